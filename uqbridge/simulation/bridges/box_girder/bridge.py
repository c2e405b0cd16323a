"""One sampled box girder on seat abutments. The deck runs along x, and z is up."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.box_girder import components
from uqbridge.simulation.bridges.box_girder.bars import root
from uqbridge.simulation.bridges.box_girder.column import Column
from uqbridge.simulation.bridges.box_girder.components import Soil
from uqbridge.simulation.bridges.box_girder.deck import UNIT_WEIGHT, Deck
from uqbridge.simulation.bridges.springs import Backbone
from uqbridge.simulation.bridges.tags import Tags
from uqbridge.simulation.model.contract import Gauge, LimitState, NodeDisplacement, Peak, Rayleigh, Structure

GRAVITY, MOST_BENTS = 386.09, 5
DIRECTIONS = {1: "long", 2: "trans"}
_ELEMENTS_A_SPAN, _COLLAPSE_DRIFT, _SHORTEST_SEAT = 4, 0.15, 30.0
# A dashpot over its mass, in 1/s, and the size of a key in in³.
_FUSE_DRAG, _KEY_VOLUME = 60.0, 60.0**3
# In cell widths, by the number of columns and of cells (Table 3.1).
_SPACINGS: dict[int, dict[int, float]] = {
    2: {3: 2, 5: 3, 7: 4, 9: 5},
    3: {5: 1.5, 7: 2.5, 9: 3, 11: 4},
    4: {5: 1, 7: 2, 9: 2, 11: 3, 13: 4},
}
_BY_DIRECTION = ("column", "pin", "bent_slide", "cap_rotation", "bearing", "abutment_slide")
DEMANDS = (
    *(f"{name}_{way}" for name in _BY_DIRECTION for way in DIRECTIONS.values()),
    *(f"column_{way} bent{bent + 1}" for way in DIRECTIONS.values() for bent in range(MOST_BENTS)),
    *("inner_column_trans", "unseating", "closure", "backwall", "shear_key", "sway", "drift"),
)


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build the bridge of one row of `sample_bridges`."""
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    # A row also describes parts that this bridge lacks. Copying it reads them, so none is taken for a misspelling.
    bridge = _Bridge(ops, dict(p))
    supports = bridge.add_deck()
    for bent, node in enumerate(supports[1:-1]):
        bridge.add_bent(bent, node)
    bridge.add_abutment(supports[0], -1)
    bridge.add_abutment(supports[-1], 1)
    bridge.add_weights()
    # What a bridge lacks is read at a node that never moves.
    still = NodeDisplacement(bridge.tags.fixed_node(ops, 0, 0, 0), 1)
    return Structure(
        directions=[1, 2],
        gravity=GRAVITY,
        damping=Rayleigh(p["damping"], modes=(1, 5)),
        demands={name: bridge.gauges.get(name, [still]) for name in DEMANDS},
        limit_states={"unseating": LimitState("unseating", _SHORTEST_SEAT)},
        collapse=LimitState("drift", _COLLAPSE_DRIFT),
        time_step=0.005,
        absent_demands=tuple(name for name in DEMANDS if name not in bridge.gauges),
    )


class _Bridge:
    def __init__(self, ops: Any, p: Mapping[str, Any]) -> None:
        self.ops, self.p, self.tags, self.deck = ops, p, Tags(), Deck(p)
        self.weights: dict[int, float] = defaultdict(float)
        self.gauges: dict[str, list[Gauge]] = defaultdict(list)

    def add_deck(self) -> list[int]:
        ops, tags, deck, modulus = self.ops, self.tags, self.deck, 57_000 * root(self.p["deck_fc"])
        ops.geomTransf("Linear", axes := tags.new(), 0.0, 0.0, 1.0)
        supports, x = [last := tags.node(ops, 0, 0, 0)], 0.0
        for span in deck.spans:
            for _ in range(_ELEMENTS_A_SPAN):
                x += span / _ELEMENTS_A_SPAN
                last, before = tags.node(ops, x, 0, 0), last
                ops.element(
                    "elasticBeamColumn",
                    tags.new(),
                    before,
                    last,
                    deck.area,
                    modulus,
                    modulus / 2.4,
                    *deck.inertias,
                    axes,
                )
                for node in (before, last):
                    self.weights[node] += deck.line_weight * span / _ELEMENTS_A_SPAN / 2
            supports.append(last)
        return supports

    def add_bent(self, bent: int, deck: int) -> None:
        ops, tags, p, count = self.ops, self.tags, self.p, round(self.p["columns"])
        column, x, soffit = (
            Column(p, self.deck.column_load(bent), 0 < bent < len(self.deck.spans) - 2),
            ops.nodeCoord(deck, 1),
            -self.deck.centroid,
        )
        own_weight = UNIT_WEIGHT * column.top.area * column.height
        self.weights[deck] += self.deck.cap_weight + count * own_weight / 2
        spacing = self.deck.cell * _SPACINGS[count][round(p["cells"])] if count > 1 else 0.0
        for index in range(count):
            y = (index - (count - 1) / 2) * spacing
            footing = self._add_foundation((x, y, soffit - column.height), column, own_weight / 2)
            foot = column.add(ops, tags, footing, cap := tags.linked_node(ops, deck, x, y, soffit))
            self.gauges["drift"].append(NodeDisplacement(cap, (1, 2), relative_to=footing, scale=1 / column.height))
            # OpenSees mishandles a link from a partly fixed node. This one follows the footing, as nothing loads it.
            follower, firm = tags.node(ops, *ops.nodeCoord(footing)), springs.material(ops, tags, "Elastic", 1e6)
            springs.add_springs(ops, tags, (footing, follower), dict.fromkeys(range(1, 7), firm))
            for dof, way in DIRECTIONS.items():
                # A node carried by the held end takes that end's rotation out of the column's deformation.
                held, free = (follower, cap) if column.is_cantilever(dof) else (deck, footing)
                carried = tags.linked_node(ops, held, *ops.nodeCoord(free))
                ductility = NodeDisplacement(free, dof, relative_to=carried, scale=1 / column.yield_displacement(dof))
                is_inner = column.is_cantilever(dof) and column.is_inner
                for name in ("inner_column_trans" if is_inner else f"column_{way}", f"column_{way} bent{bent + 1}"):
                    self.gauges[name].append(ductility)
                if column.is_pinned:
                    scale = 1 / column.pin_yield_rotation(dof)
                    self.gauges[f"pin_{way}"].append(NodeDisplacement(foot, 6 - dof, relative_to=footing, scale=scale))

    def add_abutment(self, deck: int, outward: int) -> None:
        ops, tags, p, x = self.ops, self.tags, self.p, self.ops.nodeCoord(deck, 1)
        ground, width, high = tags.fixed_node(ops, x, 0, 0), p["width"], p["backwall_height"] + p["stem_height"]
        volume = width * (p["abutment_breadth"] * p["abutment_thickness"] + 48 * p["stem_height"])
        seat, upper = self._sliding_node((x, 0, 0), (1, 2), volume), Soil.behind(p, p["backwall_height"], width)
        self._add_abutment_base(ground, seat)
        Soil.behind(p, high, width).less(upper).push(ops, tags, ground, seat, 1, outward)
        if (front := high - p["depth"] - 48) > 6:
            Soil.behind(p, front, width).push(ops, tags, ground, seat, 1, -outward)
        for sense in (-1, 1):
            Soil.behind(p, (high + max(front, 0)) / 2, p["side_width"]).push(ops, tags, ground, seat, 2, sense)
        towards: Peak = "positive" if outward > 0 else "negative"
        away: Peak = "negative" if outward > 0 else "positive"
        self.gauges["unseating"].append(NodeDisplacement(deck, 1, relative_to=seat, peak=away))
        self.gauges["sway"].append(NodeDisplacement(deck, 2, relative_to=seat))
        for side in (-1, 1):
            # Two points here have the rotational stiffness of springs spread over the width.
            place = (x, side * width / math.sqrt(12), 0.0)
            corner, below = tags.linked_node(ops, deck, *place), self._sliding_node(place, (1, 2), 0.0, follows=seat)
            pads = {d: components.add_bearings(ops, tags, p, self.deck.abutment_load / 2, d) for d in DIRECTIONS}
            pads[3] = springs.material(ops, tags, "Elastic", 1e5)
            springs.add_springs(ops, tags, (below, corner), pads, *springs.DAMPED)
            for dof, way in DIRECTIONS.items():
                self.gauges[f"bearing_{way}"].append(
                    NodeDisplacement(corner, dof, relative_to=seat, scale=1 / p["pad_height"])
                )
            wall = self._add_fuse(
                place, 1, below, 6 * p["backwall_height"] * width, components.backwall(p, width / 2), outward
            )
            slopes = components.pounding(p, self.deck.area * sum(self.deck.spans))
            impact = springs.add_impact(ops, tags, p["gap_long"], slopes[0] / 2, slopes[1] / 2, 0.1)
            springs.add_springs(ops, tags, (corner, wall)[::outward], {1: impact})

            Soil.behind(p, p["backwall_height"], width / 2).push(
                ops, tags, tags.fixed_node(ops, *place), wall, 1, outward
            )
            self.gauges["closure"].append(NodeDisplacement(corner, 1, relative_to=wall, peak=towards))
            self.gauges["backwall"].append(NodeDisplacement(wall, 1, relative_to=seat, peak=towards))
            if p["key_strength"]:
                self._add_key(place, corner, below, side)

    def add_weights(self) -> None:
        ops, pattern, (_, about_y, about_z) = self.ops, self.tags.new(), self.deck.inertias
        ops.timeSeries("Linear", pattern)
        ops.pattern("Plain", pattern, pattern)
        for node, weight in self.weights.items():
            mass, area = weight / GRAVITY, self.deck.area
            ops.mass(node, mass, mass, mass, mass * (about_y + about_z) / area, 0.0, mass * about_z / area)
            ops.load(node, 0.0, 0.0, -weight, 0.0, 0.0, 0.0)

    def _add_key(self, place: tuple[float, ...], corner: int, seat: int, side: int) -> None:
        ops, tags, backbone = self.ops, self.tags, components.shear_key(self.p)
        key, stiffness = (
            self._add_fuse(place, 2, seat, _KEY_VOLUME, backbone, side),
            10 * backbone.positive[0][1] / backbone.positive[0][0],
        )
        contact = springs.material(ops, tags, "ElasticPPGap", stiffness, -1e9, -self.p["gap_trans"])
        springs.add_springs(ops, tags, (corner, key)[::side], {2: contact})
        self.gauges["shear_key"].append(
            NodeDisplacement(key, 2, relative_to=seat, peak="positive" if side > 0 else "negative")
        )

    def _add_abutment_base(self, ground: int, seat: int) -> None:
        ops, tags, p = self.ops, self.tags, self.p
        if p["abutment_pile"]:
            groups = ((2, p["abutment_piles"] / 2, p["abutment_breadth"]), (p["abutment_piles"] / 2, 2, p["width"]))
            found = [
                components.pile_group(p["abutment_pile"], p["abutment_thickness"], *group).add(ops, tags)
                for group in groups
            ]
        else:
            found = [
                components.add_friction(
                    ops,
                    tags,
                    p["abutment_stress"] * p["abutment_breadth"] * p["width"],
                    p["abutment_slip"] * p["abutment_breadth"],
                )
            ] * 2
        springs.add_springs(ops, tags, (ground, seat), dict(zip(DIRECTIONS, found, strict=True)), *springs.DAMPED)
        for dof, way in DIRECTIONS.items():
            self.gauges[f"abutment_slide_{way}"].append(NodeDisplacement(seat, dof))

    def _add_foundation(self, place: tuple[float, ...], column: Column, weight: float) -> int:
        ops, tags, p, found = self.ops, self.tags, self.p, {}
        volume = p["cap_length"] * p["cap_breadth"] * p["cap_thickness"] + weight / UNIT_WEIGHT
        ground, footing = tags.fixed_node(ops, *place), self._sliding_node(place, (1, 2, 4, 5), volume)
        for dof, way in DIRECTIONS.items():
            slip = p["footing_slip"] * p["cap_breadth"]
            found[dof] = (
                components.bent_piles(p, dof).add(ops, tags)
                if p["pile"]
                else components.add_friction(ops, tags, components.footing_strength(p), slip)
            )
            moment = min(p["rotation_soil"], p["rotation_structure"]) * column.foot.strength(dof)[0]
            found[6 - dof] = components.add_friction(ops, tags, moment, moment / p["rotation_stiffness"] / 2)
            for sense in (-1, 1):
                components.cap_soil(p, dof).push(ops, tags, ground, footing, dof, sense)
            self.gauges[f"bent_slide_{way}"].append(NodeDisplacement(footing, dof))
            self.gauges[f"cap_rotation_{way}"].append(NodeDisplacement(footing, 6 - dof, scale=180 / math.pi))
        springs.add_springs(ops, tags, (ground, footing), found, *springs.DAMPED)
        return footing

    def _add_fuse(
        self, place: tuple[float, ...], dof: int, seat: int, volume: float, backbone: Backbone, sense: int
    ) -> int:
        """Add a wall or a key. Undamped, it would rattle faster than a time step can follow, and gain energy."""
        ops, tags, node = self.ops, self.tags, self._sliding_node(place, (dof,), volume)
        springs.add_springs(ops, tags, (seat, node)[::sense], {dof: backbone.add(ops, tags)}, *springs.DAMPED)
        dashpot = springs.material(ops, tags, "Elastic", 0, _FUSE_DRAG * UNIT_WEIGHT * volume / GRAVITY)
        springs.add_springs(ops, tags, (seat, node), {dof: dashpot})
        return node

    def _sliding_node(
        self, place: tuple[float, ...], free: tuple[int, ...], volume: float, follows: int | None = None
    ) -> int:
        node = self.tags.node(self.ops, *place)
        self.ops.fix(node, *(int(dof not in free) for dof in range(1, 7)))
        if follows:
            self.ops.equalDOF(follows, node, *free)
        else:
            self.ops.mass(node, *(UNIT_WEIGHT * volume / GRAVITY * (dof in free) for dof in (1, 2)), 0.0, 0.0, 0.0, 0.0)
        return node
