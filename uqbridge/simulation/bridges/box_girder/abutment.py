"""Adding a seat abutment to a box girder: its base, soil, bearings, backwall and shear keys, and their gauges.

A sense is +1 or -1 along an axis. `outward` is the sense of x that leads from the deck into the backfill.
"""

import math
from dataclasses import dataclass

from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.box_girder import components
from uqbridge.simulation.bridges.box_girder.assembly import Assembly, Position
from uqbridge.simulation.bridges.box_girder.components import Soil
from uqbridge.simulation.bridges.box_girder.constants import ACROSS, ALONG, DIRECTIONS, GRAVITY, UNIT_WEIGHT
from uqbridge.simulation.bridges.springs import Backbone
from uqbridge.simulation.model.contract import NodeDisplacement, Peak

_VERTICAL = 3
_HORIZONTAL_DOFS = (ALONG, ACROSS)
_BEARING_VERTICAL_STIFFNESS = 1e5
_POUNDING_YIELD_PENETRATION = 0.1

# The soil in front of an abutment starts this far below the deck.
_CLEARANCE_UNDER_DECK = 48
# Less soil than this is left out.
_LEAST_FRONT_SOIL_HEIGHT = 6

# The dashpot of a backwall or a key, over its mass, in 1/s.
_DASHPOT_OVER_MASS = 60.0
_KEY_VOLUME = 60.0**3
# The contact between the deck and a key is this much stiffer than the key, and too strong ever to yield.
_CONTACT_OVER_KEY_STIFFNESS = 10
_CONTACT_STRENGTH = 1e9


@dataclass(frozen=True, kw_only=True)
class _Corner:
    """One of the two points at which the deck meets an abutment, with a node on each of them.

    `side` is the sense of y in which it lies, and `seat` is the abutment's central node.
    """

    position: Position
    side: int
    on_deck: int
    on_seat: int
    seat: int


def add_abutment(bridge: Assembly, deck_node: int, outward: int) -> None:
    """Add the abutment under one end of the deck."""
    ops = bridge.ops
    tags = bridge.tags
    x = ops.nodeCoord(deck_node, 1)
    ground = tags.fixed_node(ops, x, 0, 0)
    seat = bridge.add_block((x, 0, 0), _HORIZONTAL_DOFS, components.abutment_volume(bridge.p))
    _add_base(bridge, ground, seat)
    _add_soil_around_stem(bridge, ground, seat, outward)

    unseating = NodeDisplacement(deck_node, ALONG, relative_to=seat, peak=_peak_towards(-outward))
    bridge.gauges["unseating"].append(unseating)
    bridge.gauges["sway"].append(NodeDisplacement(deck_node, ACROSS, relative_to=seat))

    for side in (-1, 1):
        # Two points here have the rotational stiffness of springs spread over the width.
        position = (x, side * bridge.p["width"] / math.sqrt(12), 0.0)
        on_deck = tags.linked_node(ops, deck_node, *position)
        on_seat = bridge.add_guided_node(position, _HORIZONTAL_DOFS)
        ops.equalDOF(seat, on_seat, *_HORIZONTAL_DOFS)
        corner = _Corner(position=position, side=side, on_deck=on_deck, on_seat=on_seat, seat=seat)

        _add_bearings(bridge, corner)
        _add_backwall(bridge, corner, outward)
        if bridge.p["key_strength"]:
            _add_key(bridge, corner)


def _add_base(bridge: Assembly, ground: int, seat: int) -> None:
    """Add two lines of piles, or a spread footing."""
    ops = bridge.ops
    tags = bridge.tags
    p = bridge.p
    if p["abutment_pile"]:
        kind = p["abutment_pile"]
        depth = p["abutment_thickness"]
        piles_per_line = p["abutment_piles"] / 2
        along = components.pile_group(kind, depth, rows=2, across=piles_per_line, length=p["abutment_breadth"])
        across = components.pile_group(kind, depth, rows=piles_per_line, across=2, length=p["width"])
        materials = {ALONG: along.add(ops, tags), ACROSS: across.add(ops, tags)}
    else:
        strength = p["abutment_stress"] * p["abutment_breadth"] * p["width"]
        half_slip = p["abutment_slip"] * p["abutment_breadth"]
        friction = components.add_friction(ops, tags, strength, half_slip)
        materials = {ALONG: friction, ACROSS: friction}
    springs.add_springs(ops, tags, (ground, seat), materials, damped=True)
    for dof, suffix in DIRECTIONS.items():
        bridge.gauges[f"abutment_slide_{suffix}"].append(NodeDisplacement(seat, dof))


def _add_soil_around_stem(bridge: Assembly, ground: int, seat: int, outward: int) -> None:
    """Add the soil behind, in front of and beside the stem wall. The backwall above it has its own."""
    ops = bridge.ops
    tags = bridge.tags
    p = bridge.p
    whole_height = p["backwall_height"] + p["stem_height"]
    behind_backwall = Soil.behind(p, p["backwall_height"], p["width"])
    behind_stem = Soil.behind(p, whole_height, p["width"]).less(behind_backwall)
    behind_stem.add_against(ops, tags, ground, seat, direction=ALONG, sense=outward)

    front_height = whole_height - p["depth"] - _CLEARANCE_UNDER_DECK
    if front_height > _LEAST_FRONT_SOIL_HEIGHT:
        in_front = Soil.behind(p, front_height, p["width"])
        in_front.add_against(ops, tags, ground, seat, direction=ALONG, sense=-outward)

    side_height = (whole_height + max(front_height, 0)) / 2
    beside = Soil.behind(p, side_height, p["side_width"])
    for sense in (-1, 1):
        beside.add_against(ops, tags, ground, seat, direction=ACROSS, sense=sense)


def _add_bearings(bridge: Assembly, corner: _Corner) -> None:
    ops = bridge.ops
    tags = bridge.tags
    load = bridge.deck.abutment_load / 2
    materials = {dof: components.add_bearings(ops, tags, bridge.p, load, dof) for dof in DIRECTIONS}
    materials[_VERTICAL] = springs.material(ops, tags, "Elastic", _BEARING_VERTICAL_STIFFNESS)
    springs.add_springs(ops, tags, (corner.on_seat, corner.on_deck), materials, damped=True)
    for dof, suffix in DIRECTIONS.items():
        shear_strain = NodeDisplacement(corner.on_deck, dof, relative_to=corner.seat, scale=1 / bridge.p["pad_height"])
        bridge.gauges[f"bearing_{suffix}"].append(shear_strain)


def _add_backwall(bridge: Assembly, corner: _Corner, outward: int) -> None:
    """Add half of the backwall, the deck's pounding against it, and the backfill behind it."""
    ops = bridge.ops
    tags = bridge.tags
    p = bridge.p
    half_width = p["width"] / 2
    # The mass is that of a wall 12 in thick, over half the width.
    volume = 6 * p["backwall_height"] * p["width"]
    backbone = components.backwall(p, half_width)
    wall = _add_breakable_block(bridge, corner, backbone, volume=volume, direction=ALONG, sense=outward)

    deck_volume = bridge.deck.area * sum(bridge.deck.spans)
    first_slope, second_slope = components.pounding(p, deck_volume)
    impact = springs.add_impact(
        ops,
        tags,
        gap=p["gap_long"],
        first=first_slope / 2,
        second=second_slope / 2,
        yielding=_POUNDING_YIELD_PENETRATION,
    )
    springs.add_springs(ops, tags, springs.ordered_along(outward, corner.on_deck, wall), {ALONG: impact})

    ground = tags.fixed_node(ops, *corner.position)
    backfill = Soil.behind(p, p["backwall_height"], half_width)
    backfill.add_against(ops, tags, ground, wall, direction=ALONG, sense=outward)

    peak = _peak_towards(outward)
    bridge.gauges["closure"].append(NodeDisplacement(corner.on_deck, ALONG, relative_to=wall, peak=peak))
    bridge.gauges["backwall"].append(NodeDisplacement(wall, ALONG, relative_to=corner.seat, peak=peak))


def _add_key(bridge: Assembly, corner: _Corner) -> None:
    """Add a shear key, which the deck meets once it has closed a gap."""
    ops = bridge.ops
    tags = bridge.tags
    backbone = components.shear_key(bridge.p)
    key = _add_breakable_block(bridge, corner, backbone, volume=_KEY_VOLUME, direction=ACROSS, sense=corner.side)

    yield_displacement, yield_force = backbone.positive[0]
    stiffness = _CONTACT_OVER_KEY_STIFFNESS * yield_force / yield_displacement
    contact = springs.material(ops, tags, "ElasticPPGap", stiffness, -_CONTACT_STRENGTH, -bridge.p["gap_trans"])
    springs.add_springs(ops, tags, springs.ordered_along(corner.side, corner.on_deck, key), {ACROSS: contact})

    gauge = NodeDisplacement(key, ACROSS, relative_to=corner.on_seat, peak=_peak_towards(corner.side))
    bridge.gauges["shear_key"].append(gauge)


def _add_breakable_block(
    bridge: Assembly, corner: _Corner, backbone: Backbone, *, volume: float, direction: int, sense: int
) -> int:
    """Add a wall or a key on the seat, and return its node. The backbone's positive side acts in the given sense."""
    ops = bridge.ops
    tags = bridge.tags
    block = bridge.add_block(corner.position, (direction,), volume)
    nodes = springs.ordered_along(sense, corner.on_seat, block)
    springs.add_springs(ops, tags, nodes, {direction: backbone.add(ops, tags)}, damped=True)

    # Without a dashpot the block would rattle faster than a time step can follow, and gain energy.
    viscosity = _DASHPOT_OVER_MASS * UNIT_WEIGHT * volume / GRAVITY
    dashpot = springs.material(ops, tags, "Elastic", 0, viscosity)
    springs.add_springs(ops, tags, (corner.on_seat, block), {direction: dashpot})
    return block


def _peak_towards(sense: int) -> Peak:
    return "positive" if sense > 0 else "negative"
