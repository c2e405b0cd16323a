"""Simply supported overpasses on pier walls (Ghalami Sfahani, chapter 5), seen in plan, in kN, m, t and s.

The deck runs along x. docs/classes.md lists what stands in for the sections that the source does not give.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.base.units import STANDARD_GRAVITY
from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.built_in import DATA_FOLDER, EXAMPLES_FOLDER, BuiltInModel
from uqbridge.simulation.bridges.springs import Backbone
from uqbridge.simulation.bridges.tags import Tags
from uqbridge.simulation.model.contract import LimitState, NodeDisplacement, Peak, Rayleigh, Structure

# The degrees of freedom along and across the deck.
_ALONG = 1
_ACROSS = 2

_LIMIT_STATES = ("operational", "damaged", "unstable", "collapse")
# Each component's capacity in those states (Tables 5.7 and 5.8): ductilities for the walls, and otherwise in m.
# None means that the component does not count towards that state.
_CAPACITIES = {
    "wall_long": (1.0, 2.3, 3.3, 4.5),
    "wall_trans": (1.0, 2.1, 3.4, 6.7),
    "abutment_active": (0.025, 0.0501, None, None),
    "abutment_passive": (0.025, 0.0501, 0.064, None),
    "abutment_trans": (0.025, 0.0501, 0.061, None),
    "bearing_long": (0.029, 0.104, 0.136, 0.387),
    "bearing_trans": (0.029, 0.091, 0.142, None),
}
_TIME_STEP = 0.0025

_WIDTH = 10.0
_GIRDERS = 15
_DECK_MASS_PER_METRE = 20.0
_DECK_AREA = 3.78
_DECK_MODULUS = 33.47e6
_DECK_INERTIA = 103.0
_GAP = 0.025
# Pounding at the joints (Nielson 2005). The stiffnesses are for each metre of the deck's width.
_IMPACT_FIRST_STIFFNESS = 587e3
_IMPACT_SECOND_STIFFNESS = 202e3
_IMPACT_YIELD_PENETRATION = 0.00254

_PAD_AREA = 0.05
_PAD_HEIGHT = 0.034
_PAD_SHEAR_MODULUS = 1300.0
# These are of the pair of dowels under one girder.
_DOWEL_STRENGTH = 116.0
_DOWEL_FAILURE_DISPLACEMENT = 0.0056

_WALL_THICKNESS = 0.5
_CONCRETE_DENSITY = 2.4
_HEADSTOCK_MASS = 20.0
_FOOTING_MASS = 12.6
# The piles' assumed distance from the footing's centre, by degree of freedom.
_PILE_OFFSETS = {_ALONG: 1.0, _ACROSS: 3.0}

_ABUTMENT_MASS = 120.0
_BACKWALL_HEIGHT = 0.77
_WING_WIDTH = 5 * 2 / 3

# The source's "seed" wall, whose pushover is published. Its strengths are in MPa, and its forces out of plane.
_SEED_HEIGHT = 7.2
_SEED_FY = 459.0
_SEED_FC = 33.8
_SEED_YIELD_FORCE = 258.0
_SEED_PEAK_FORCE = 308.0


@dataclass(frozen=True)
class _Pushover:
    """The seed wall's backbone in one direction."""

    yield_drift: float
    yield_force: float
    peak_ductility: float
    ultimate_ductility: float


_SEED_PUSHOVERS = {
    _ALONG: _Pushover(yield_drift=0.0043, yield_force=_SEED_YIELD_FORCE, peak_ductility=3.3, ultimate_ductility=4.5),
    _ACROSS: _Pushover(
        yield_drift=0.0013,
        yield_force=_SEED_YIELD_FORCE * _WIDTH / _WALL_THICKNESS,
        peak_ductility=2.1,
        ultimate_ductility=6.7,
    ),
}


def wall_backbone(p: Mapping[str, Any], direction: int) -> Backbone:
    """Scale the published pushover as a cantilever whose steel sets its strength and its yield curvature."""
    seed = _SEED_PUSHOVERS[direction]
    height_ratio = p["height"] / _SEED_HEIGHT
    fy_ratio = p["fy"] / _SEED_FY
    concrete_factor = (_SEED_FC / p["fc"]) ** 0.25
    yield_displacement = seed.yield_drift * _SEED_HEIGHT * height_ratio**2 * fy_ratio * concrete_factor
    yield_force = seed.yield_force * fy_ratio / height_ratio
    peak_force = yield_force * _SEED_PEAK_FORCE / _SEED_YIELD_FORCE
    corners = [
        (yield_displacement, yield_force),
        (seed.peak_ductility * yield_displacement, peak_force),
        (seed.ultimate_ductility * yield_displacement, 0.8 * peak_force),
    ]
    return Backbone(corners)


def pile_backbone(count: float) -> Backbone:
    """Return the backbone of an abutment's piles."""
    stiffness = count * 7000
    yield_displacement = 0.0254
    strength = stiffness * yield_displacement
    corners = [(yield_displacement, strength), (0.0508, strength), (0.064, 0.8 * strength)]
    return Backbone(corners, pinch=(0.75, 0.5))


def backfill(width: float) -> tuple[float, float]:
    """Return the stiffness and the strength of the soil behind a wall (Caltrans 2013)."""
    # The source's values are for a wall 1.7 m high, and are scaled in proportion to the height.
    scaled_width = width * _BACKWALL_HEIGHT / 1.7
    stiffness = 14_340 * scaled_width
    strength = 239 * scaled_width * _BACKWALL_HEIGHT
    return stiffness, strength


def add_bearing(ops: Any, tags: Tags, load: float, gap: float) -> int:
    """Add the pads and dowels under one end of a span, which carries `load`. The dowels have a slot of `gap`."""
    pad_stiffness = _PAD_SHEAR_MODULUS * _PAD_AREA / _PAD_HEIGHT
    pad_friction_force = 0.05 * load / _GIRDERS + 400 * _PAD_AREA
    pads = springs.material(ops, tags, "ElasticPP", _GIRDERS * pad_stiffness, pad_friction_force / pad_stiffness)
    dowels = springs.add_fuse(
        ops, tags, gap=gap, strength=_GIRDERS * _DOWEL_STRENGTH, lost_at=gap + _DOWEL_FAILURE_DISPLACEMENT
    )
    return springs.parallel(ops, tags, [pads, dowels])


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build the spans, each fixed at its first end and free to expand at the other."""
    span_count = round(p["spans"])
    has_whole_spans = p["spans"] == span_count and 2 <= span_count <= 20
    if not has_whole_spans or min(p["span"], p["height"], p["piles"]) <= 0:
        raise InputError("a pier-wall bridge has 2 to 20 whole spans, and a positive span, height and piles.")

    ops.model("basic", "-ndm", 2, "-ndf", 3)
    bridge = _Bridge(ops, p)
    supports = [bridge.add_abutment(0, outward=-1)]
    for index in range(1, span_count):
        supports.append(bridge.add_wall(index))
    supports.append(bridge.add_abutment(span_count, outward=1))

    before_joint = supports[0]
    for index in range(span_count):
        first_end, last_end = bridge.add_span(index, supports[index], supports[index + 1])
        bridge.add_joint(before_joint, first_end)
        before_joint = last_end
    bridge.add_joint(before_joint, supports[-1])

    demands = dict(bridge.gauges)
    for state in _LIMIT_STATES:
        demands[state] = _capacity_ratios(bridge.gauges, state)
    return Structure(
        directions=[_ALONG, _ACROSS],
        main_direction=_ALONG,
        gravity=STANDARD_GRAVITY,
        damping=Rayleigh(p["damping"], stiffness="initial"),
        demands=demands,
        limit_states={state: LimitState(state, 1.0) for state in _LIMIT_STATES},
        collapse=LimitState("collapse", 1.0),
        time_step=_TIME_STEP,
    )


def _capacity_ratios(gauges: Mapping[str, list[NodeDisplacement]], state: str) -> list[NodeDisplacement]:
    """Return the gauges of every component that counts towards a limit state, scaled to read demand over capacity."""
    ratios = []
    for component, component_gauges in gauges.items():
        capacity = _CAPACITIES[component][_LIMIT_STATES.index(state)]
        if capacity is not None:
            ratios += [replace(gauge, scale=gauge.scale / capacity) for gauge in component_gauges]
    return ratios


class _Bridge:
    """A bridge while it is built. Its supports and its spans are each counted from 0."""

    def __init__(self, ops: Any, p: Mapping[str, Any]) -> None:
        self.ops = ops
        self.p = p
        self.tags = Tags()
        self.span_mass = _DECK_MASS_PER_METRE * p["span"] * p["deck_mass"]
        self.gauges: dict[str, list[NodeDisplacement]] = defaultdict(list)

    def add_wall(self, index: int) -> int:
        """Add a wall and return the node at its top. The footing's sliding and rocking act as one spring below it."""
        p = self.p
        wall_mass = _CONCRETE_DENSITY * _WIDTH * _WALL_THICKNESS * p["height"]
        ground = self._add_ground_node(index)
        foot = self._add_sliding_node(index, mass=_FOOTING_MASS + wall_mass / 2)
        top = self._add_sliding_node(index, mass=_HEADSTOCK_MASS + wall_mass / 2)

        footing_materials = {}
        wall_materials = {}
        for dof, component in ((_ALONG, "wall_long"), (_ACROSS, "wall_trans")):
            footing_materials[dof] = springs.material(self.ops, self.tags, "Elastic", self._footing_stiffness(dof))
            backbone = wall_backbone(p, dof)
            wall_materials[dof] = backbone.add(self.ops, self.tags)
            yield_displacement, _ = backbone.positive[0]
            ductility = NodeDisplacement(top, dof, relative_to=foot, scale=1 / yield_displacement)
            self.gauges[component].append(ductility)
        springs.add_springs(self.ops, self.tags, (ground, foot), footing_materials, damped=True)
        springs.add_springs(self.ops, self.tags, (foot, top), wall_materials, damped=True)
        return top

    def add_abutment(self, index: int, outward: int) -> int:
        """Add an abutment and return its seat. `outward` is +1 if its backfill lies towards +x, and -1 otherwise."""
        ops = self.ops
        tags = self.tags
        ground = self._add_ground_node(index)
        seat = self._add_sliding_node(index, mass=_ABUTMENT_MASS)

        piles = pile_backbone(self.p["piles"]).add(ops, tags)
        soil_stiffness, soil_strength = backfill(_WIDTH)
        soil = springs.material(ops, tags, "ElasticPPGap", soil_stiffness, outward * soil_strength, 0.0)
        wing_stiffness, wing_strength = backfill(_WING_WIDTH)
        wings = springs.material(ops, tags, "ElasticPP", wing_stiffness, wing_strength / wing_stiffness)
        materials = {
            _ALONG: springs.parallel(ops, tags, [piles, soil]),
            _ACROSS: springs.parallel(ops, tags, [piles, wings]),
        }
        springs.add_springs(ops, tags, (ground, seat), materials, damped=True)

        into_soil: Peak = "positive" if outward > 0 else "negative"
        away_from_soil: Peak = "negative" if outward > 0 else "positive"
        self.gauges["abutment_passive"].append(NodeDisplacement(seat, _ALONG, peak=into_soil))
        self.gauges["abutment_active"].append(NodeDisplacement(seat, _ALONG, peak=away_from_soil))
        self.gauges["abutment_trans"].append(NodeDisplacement(seat, _ACROSS))
        return seat

    def add_span(self, index: int, first_support: int, last_support: int) -> tuple[int, int]:
        """Add a span of two beams on its bearings, and return the nodes at its ends."""
        ops = self.ops
        tags = self.tags
        nodes = [tags.node(ops, (index + share) * self.p["span"], 0) for share in (0, 0.5, 1)]
        transformation = tags.new()
        ops.geomTransf("Linear", transformation)
        for node, share in zip(nodes, (0.25, 0.5, 0.25), strict=True):
            mass = share * self.span_mass
            ops.mass(node, mass, mass, mass * _WIDTH**2 / 12)
        section = (_DECK_AREA, _DECK_MODULUS, _DECK_INERTIA)
        for start, end in pairwise(nodes):
            ops.element("elasticBeamColumn", tags.new(), start, end, *section, transformation)

        first_end, _, last_end = nodes
        self._add_bearings(first_support, first_end, slot_along=0.0)
        self._add_bearings(last_support, last_end, slot_along=_GAP)
        return first_end, last_end

    def add_joint(self, before: int, after: int) -> None:
        impact = springs.add_impact(
            self.ops,
            self.tags,
            gap=_GAP,
            first=_WIDTH * _IMPACT_FIRST_STIFFNESS,
            second=_WIDTH * _IMPACT_SECOND_STIFFNESS,
            yielding=_IMPACT_YIELD_PENETRATION,
        )
        springs.add_springs(self.ops, self.tags, (before, after), {_ALONG: impact})

    def _add_bearings(self, support: int, span_end: int, slot_along: float) -> None:
        load = self.span_mass * STANDARD_GRAVITY / 2
        for dof, slot in ((_ALONG, slot_along), (_ACROSS, 0.0)):
            bearing = add_bearing(self.ops, self.tags, load, gap=slot)
            # Damping follows the initial stiffness. That of a tight dowel would go on acting after it has broken.
            springs.add_springs(self.ops, self.tags, (support, span_end), {dof: bearing}, damped=slot > 0)
        self.gauges["bearing_long"].append(NodeDisplacement(span_end, _ALONG, relative_to=support))
        self.gauges["bearing_trans"].append(NodeDisplacement(span_end, _ACROSS, relative_to=support))

    def _footing_stiffness(self, dof: int) -> float:
        """Return the stiffness that the footing's sliding and rocking give in series, at the top of the wall."""
        # Both stiffnesses are those of one pile.
        sliding_stiffness = 51.3e3
        rocking_stiffness = 2.11e4 + 175e3 * _PILE_OFFSETS[dof] ** 2
        flexibility = 1 / sliding_stiffness + self.p["height"] ** 2 / rocking_stiffness
        return float(self.p["piles"] / flexibility)

    def _add_ground_node(self, index: int) -> int:
        node = self.tags.node(self.ops, index * self.p["span"], 0)
        self.ops.fix(node, 1, 1, 1)
        return node

    def _add_sliding_node(self, index: int, mass: float) -> int:
        node = self.tags.node(self.ops, index * self.p["span"], 0)
        self.ops.fix(node, 0, 0, 1)
        self.ops.mass(node, mass, mass, 0.0)
        return node


MODEL: BuiltInModel = BuiltInModel(
    build=build,
    defaults=DATA_FOLDER / "pier-wall.toml",
    example=EXAMPLES_FOLDER / "pier-wall.toml",
)
