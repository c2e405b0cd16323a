"""Simply supported overpasses on pier walls (Ghalami Sfahani, chapter 5), seen in plan, in kN, m, t and s.

The deck runs along x. docs/classes.md lists what stands in for the sections that the source does not give.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.base.units import STANDARD_GRAVITY
from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.springs import Backbone
from uqbridge.simulation.bridges.tags import Tags
from uqbridge.simulation.model.contract import Gauge, LimitState, NodeDisplacement, Peak, Rayleigh, Structure

LEVELS = ("operational", "damaged", "unstable", "collapse")
# Tables 5.7 and 5.8, as ductilities and in m.
_LIMITS = {
    "wall_long": (1.0, 2.3, 3.3, 4.5),
    "wall_trans": (1.0, 2.1, 3.4, 6.7),
    "abutment_active": (0.025, 0.0501, None, None),
    "abutment_passive": (0.025, 0.0501, 0.064, None),
    "abutment_trans": (0.025, 0.0501, 0.061, None),
    "bearing_long": (0.029, 0.104, 0.136, 0.387),
    "bearing_trans": (0.029, 0.091, 0.142, None),
}
_WIDTH, _GIRDERS, _DECK_MASS, _DECK_SECTION = 10.0, 15, 20.0, (3.78, 33.47e6, 103.0)
_SEED_HEIGHT, _SEED_YIELD, _SEED_CONCRETE = 7.2, 459.0, 33.8
_WALL_THICKNESS, _DENSITY, _HEADSTOCK_MASS, _FOOTING_MASS, _ABUTMENT_MASS = 0.5, 2.4, 20.0, 12.6, 120.0
_GAP, _BACKWALL_HEIGHT, _WING_WIDTH = 0.025, 0.77, 5 * 2 / 3
_PAD_AREA, _PAD_HEIGHT, _PAD_MODULUS = 0.05, 0.034, 1300.0
_DOWEL_STRENGTH, _DOWEL_REACH = 116.0, 0.0056
# Nielson (2005), for each metre of deck.
_IMPACT = (587e3, 202e3, 0.00254)
_PILE_OFFSETS = {1: 1.0, 2: 3.0}


def wall_backbone(p: Mapping[str, Any], direction: int) -> Backbone:
    """Scale the published pushover as a cantilever whose steel sets its strength and its yield curvature."""
    tall, strong = p["height"] / _SEED_HEIGHT, p["fy"] / _SEED_YIELD
    drift, force, peak, ultimate = (
        (0.0043, 258.0, 3.3, 4.5) if direction == 1 else (0.0013, 258.0 * _WIDTH / _WALL_THICKNESS, 2.1, 6.7)
    )
    yielding = drift * _SEED_HEIGHT * tall**2 * strong * (_SEED_CONCRETE / p["fc"]) ** 0.25
    force, top = force * strong / tall, force * strong / tall * 308 / 258
    return Backbone([(yielding, force), (peak * yielding, top), (ultimate * yielding, 0.8 * top)])


def pile_backbone(count: float) -> Backbone:
    strength = count * 7000 * 0.0254
    return Backbone([(0.0254, strength), (0.0508, strength), (0.064, 0.8 * strength)], pinch=(0.75, 0.5))


def backfill(width: float) -> tuple[float, float]:
    """Return the stiffness and the strength of the soil behind a wall (Caltrans 2013)."""
    size = width * _BACKWALL_HEIGHT / 1.7
    return 14_340 * size, 239 * size * _BACKWALL_HEIGHT


def add_bearing(ops: Any, tags: Tags, load: float, gap: float) -> int:
    """Add the pads and dowels under one end of a span, which carries `load`."""
    stiffness, friction = _PAD_MODULUS * _PAD_AREA / _PAD_HEIGHT, 0.05 * load / _GIRDERS + 400 * _PAD_AREA
    pads = springs.material(ops, tags, "ElasticPP", _GIRDERS * stiffness, friction / stiffness)
    return springs.parallel(
        ops, tags, [pads, springs.add_fuse(ops, tags, gap, _GIRDERS * _DOWEL_STRENGTH, gap + _DOWEL_REACH)]
    )


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build the spans, each fixed at its first end and free to expand at the other."""
    if (
        p["spans"] != round(p["spans"])
        or not 2 <= p["spans"] <= 20
        or min(p[k] for k in ("span", "height", "piles")) <= 0
    ):
        raise InputError("a pier-wall bridge has 2 to 20 whole spans, and a positive span, height and piles.")
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    bridge, count = _Bridge(ops, p), round(p["spans"])
    supports = [bridge.add_wall(k) if 0 < k < count else bridge.add_abutment(k) for k in range(count + 1)]
    behind = supports[0]
    for index in range(count):
        first, last = bridge.add_span(index, supports[index], supports[index + 1])
        bridge.add_joint(behind, first)
        behind = last
    bridge.add_joint(behind, supports[-1])
    demands: dict[str, list[Gauge]] = {
        name: [NodeDisplacement(*g[:2], **g[2]) for g in found] for name, found in bridge.watched.items()
    }
    for index, level in enumerate(LEVELS):
        demands[level] = [
            NodeDisplacement(node, dof, **keys | {"scale": keys["scale"] / limit})
            for name, found in bridge.watched.items()
            for node, dof, keys in found
            if (limit := _LIMITS[name][index])
        ]
    return Structure(
        directions=[1, 2],
        main_direction=1,
        gravity=STANDARD_GRAVITY,
        damping=Rayleigh(p["damping"], stiffness="initial"),
        demands=demands,
        limit_states={level: LimitState(level, 1.0) for level in LEVELS},
        collapse=LimitState("collapse", 1.0),
        time_step=0.0025,
    )


class _Bridge:
    def __init__(self, ops: Any, p: Mapping[str, Any]) -> None:
        self.ops, self.p, self.tags = ops, p, Tags()
        self.span_mass = _DECK_MASS * p["span"] * p["deck_mass"]
        self.watched: dict[str, list[tuple[int, int, dict[str, Any]]]] = defaultdict(list)

    def add_wall(self, index: int) -> int:
        """Return its top. The footing's sliding and rocking act as one spring below it."""
        p, wall_mass = self.p, _DENSITY * _WIDTH * _WALL_THICKNESS * self.p["height"]
        ground, foot, top = (
            self._node(index, m) for m in (None, _FOOTING_MASS + wall_mass / 2, _HEADSTOCK_MASS + wall_mass / 2)
        )
        footing, wall = {}, {}
        for dof, name in ((1, "wall_long"), (2, "wall_trans")):
            flexibility = 1 / 51.3e3 + p["height"] ** 2 / (2.11e4 + 175e3 * _PILE_OFFSETS[dof] ** 2)
            footing[dof] = springs.material(self.ops, self.tags, "Elastic", p["piles"] / flexibility)
            wall[dof] = (backbone := wall_backbone(p, dof)).add(self.ops, self.tags)
            self._watch(name, top, dof, foot, scale=1 / backbone.positive[0][0])
        springs.add_springs(self.ops, self.tags, (ground, foot), footing, *springs.DAMPED)
        springs.add_springs(self.ops, self.tags, (foot, top), wall, *springs.DAMPED)
        return top

    def add_abutment(self, index: int) -> int:
        ops, tags, outward = self.ops, self.tags, 1 if index else -1
        ground, seat = self._node(index, None), self._node(index, _ABUTMENT_MASS)
        piles, (stiffness, strength), wing = (
            pile_backbone(self.p["piles"]).add(ops, tags),
            backfill(_WIDTH),
            backfill(_WING_WIDTH),
        )
        soil = springs.material(ops, tags, "ElasticPPGap", stiffness, outward * strength, 0.0)
        wings = springs.material(ops, tags, "ElasticPP", wing[0], wing[1] / wing[0])
        springs.add_springs(
            ops,
            tags,
            (ground, seat),
            {dof: springs.parallel(ops, tags, [piles, m]) for dof, m in ((1, soil), (2, wings))},
            *springs.DAMPED,
        )
        senses: tuple[Peak, Peak] = ("positive", "negative")
        for name, peak in zip(("abutment_passive", "abutment_active"), senses[::outward], strict=True):
            self._watch(name, seat, 1, peak=peak)
        self._watch("abutment_trans", seat, 2)
        return seat

    def add_span(self, index: int, before: int, after: int) -> tuple[int, int]:
        ops, tags = self.ops, self.tags
        nodes = [tags.node(ops, (index + share) * self.p["span"], 0) for share in (0, 0.5, 1)]
        ops.geomTransf("Linear", axes := tags.new())
        for node, share in zip(nodes, (0.25, 0.5, 0.25), strict=True):
            ops.mass(node, *[share * self.span_mass] * 2, share * self.span_mass * _WIDTH**2 / 12)
        for ends in (nodes[:2], nodes[1:]):
            ops.element("elasticBeamColumn", tags.new(), *ends, *_DECK_SECTION, axes)
        load = self.span_mass * STANDARD_GRAVITY / 2
        for support, end, gap in ((before, nodes[0], 0.0), (after, nodes[2], _GAP)):
            for dof, slot in ((1, gap), (2, 0.0)):
                # Damping follows the initial stiffness. That of a tight dowel would go on acting after it has broken.
                damping = springs.DAMPED if slot else ()
                springs.add_springs(ops, tags, (support, end), {dof: add_bearing(ops, tags, load, slot)}, *damping)
            self._watch("bearing_long", end, 1, support)
            self._watch("bearing_trans", end, 2, support)
        return nodes[0], nodes[2]

    def add_joint(self, before: int, after: int) -> None:
        impact = springs.add_impact(self.ops, self.tags, _GAP, _WIDTH * _IMPACT[0], _WIDTH * _IMPACT[1], _IMPACT[2])
        springs.add_springs(self.ops, self.tags, (before, after), {1: impact})

    def _node(self, index: int, mass: float | None) -> int:
        node = self.tags.node(self.ops, index * self.p["span"], 0)
        self.ops.fix(node, *[int(mass is None)] * 2, 1)
        if mass:
            self.ops.mass(node, mass, mass, 0.0)
        return node

    def _watch(self, name: str, node: int, dof: int, other: int | None = None, **keys: Any) -> None:
        self.watched[name].append((node, dof, {"relative_to": other, "scale": 1.0} | keys))
