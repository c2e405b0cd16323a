"""Adding a bent to a box girder: its columns, their foundations, and the gauges of both."""

import math

from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.box_girder import components
from uqbridge.simulation.bridges.box_girder.assembly import ALL_DOFS, Assembly, Position
from uqbridge.simulation.bridges.box_girder.column import Column
from uqbridge.simulation.bridges.box_girder.constants import DIRECTIONS, ROTATION_DOFS, UNIT_WEIGHT
from uqbridge.simulation.model.contract import NodeDisplacement

# The spacing of the columns in cell widths, by the number of columns and then of cells (Table 3.1).
_COLUMN_SPACINGS: dict[int, dict[int, float]] = {
    2: {3: 2, 5: 3, 7: 4, 9: 5},
    3: {5: 1.5, 7: 2.5, 9: 3, 11: 4},
    4: {5: 1, 7: 2, 9: 2, 11: 3, 13: 4},
}
# A footing slides and rocks in both directions. It neither settles nor twists.
_FOOTING_DOFS = (1, 2, 4, 5)
_FOLLOWER_STIFFNESS = 1e6


def add_bent(bridge: Assembly, bent: int, deck_node: int) -> None:
    """Add the bent under a node of the deck. Bents are counted from 0."""
    p = bridge.p
    deck = bridge.deck
    last_bent = len(deck.spans) - 2
    column = Column(p, deck.column_load(bent), is_inner=0 < bent < last_bent)

    # Half of each column's weight moves with the deck, and half with its footing.
    count = round(p["columns"])
    column_weight = UNIT_WEIGHT * column.top.area * column.height
    bridge.weights[deck_node] += deck.cap_weight + count * column_weight / 2

    spacing = 0.0
    if count > 1:
        spacing = deck.cell_width * _COLUMN_SPACINGS[count][round(p["cells"])]
    x = bridge.ops.nodeCoord(deck_node, 1)
    soffit = -deck.centroid
    for index in range(count):
        y = (index - (count - 1) / 2) * spacing
        footing = _add_foundation(bridge, (x, y, soffit - column.height), column, added_weight=column_weight / 2)
        cap = bridge.tags.linked_node(bridge.ops, deck_node, x, y, soffit)
        foot = column.add(bridge.ops, bridge.tags, footing, cap)

        drift = NodeDisplacement(cap, (1, 2), relative_to=footing, scale=1 / column.height)
        bridge.gauges["drift"].append(drift)
        _add_ductility_gauges(bridge, bent, column, footing=footing, cap=cap, deck_node=deck_node)
        if column.is_pinned:
            _add_pin_gauges(bridge, column, footing=footing, foot=foot)


def _add_foundation(bridge: Assembly, position: Position, column: Column, added_weight: float) -> int:
    """Add the piles or the spread footing of one column, and return the node that the column stands on."""
    ops = bridge.ops
    tags = bridge.tags
    p = bridge.p
    volume = p["cap_length"] * p["cap_breadth"] * p["cap_thickness"] + added_weight / UNIT_WEIGHT
    ground = tags.fixed_node(ops, *position)
    footing = bridge.add_block(position, _FOOTING_DOFS, volume)

    materials = {}
    for dof, suffix in DIRECTIONS.items():
        materials[dof] = _add_sliding_material(bridge, dof)
        materials[ROTATION_DOFS[dof]] = _add_rocking_material(bridge, column.foot.peak_moment(dof))
        soil = components.cap_soil(p, dof)
        for sense in (-1, 1):
            soil.add_against(ops, tags, ground, footing, direction=dof, sense=sense)

        bridge.gauges[f"bent_slide_{suffix}"].append(NodeDisplacement(footing, dof))
        rotation_in_degrees = NodeDisplacement(footing, ROTATION_DOFS[dof], scale=180 / math.pi)
        bridge.gauges[f"cap_rotation_{suffix}"].append(rotation_in_degrees)
    springs.add_springs(ops, tags, (ground, footing), materials, damped=True)
    return footing


def _add_sliding_material(bridge: Assembly, direction: int) -> int:
    p = bridge.p
    if p["pile"]:
        return components.bent_piles(p, direction).add(bridge.ops, bridge.tags)
    half_slip = p["footing_slip"] * p["cap_breadth"]
    return components.add_friction(bridge.ops, bridge.tags, components.footing_strength(p), half_slip)


def _add_rocking_material(bridge: Assembly, column_moment: float) -> int:
    """The soil and the foundation's structure each resist a multiple of the column's moment. The weaker governs."""
    p = bridge.p
    strength = min(p["rotation_soil"], p["rotation_structure"]) * column_moment
    rotation_at_half_strength = strength / p["rotation_stiffness"] / 2
    return components.add_friction(bridge.ops, bridge.tags, strength, rotation_at_half_strength)


def _add_ductility_gauges(
    bridge: Assembly, bent: int, column: Column, *, footing: int, cap: int, deck_node: int
) -> None:
    """Measure the column's own deformation over its yield displacement, in both directions."""
    ops = bridge.ops
    tags = bridge.tags
    # OpenSees mishandles a rigid link from a partly fixed node, such as the footing. So links start from this free
    # node, which follows the footing because nothing loads it.
    follower = tags.node(ops, *ops.nodeCoord(footing))
    firm = springs.material(ops, tags, "Elastic", _FOLLOWER_STIFFNESS)
    springs.add_springs(ops, tags, (footing, follower), dict.fromkeys(ALL_DOFS, firm))

    for dof, suffix in DIRECTIONS.items():
        if column.is_cantilever(dof):
            held_end = follower
            other_end = cap
        else:
            held_end = deck_node
            other_end = footing
        # This node lies where the other end would be if the column were rigid. Measuring from it takes the held end's
        # rotation out of the deformation.
        reference = tags.linked_node(ops, held_end, *ops.nodeCoord(other_end))
        ductility = NodeDisplacement(other_end, dof, relative_to=reference, scale=1 / column.yield_displacement(dof))

        if column.is_cantilever(dof) and column.is_inner:
            bridge.gauges["inner_column_trans"].append(ductility)
        else:
            bridge.gauges[f"column_{suffix}"].append(ductility)
        bridge.gauges[f"column_{suffix} bent{bent + 1}"].append(ductility)


def _add_pin_gauges(bridge: Assembly, column: Column, *, footing: int, foot: int) -> None:
    for dof, suffix in DIRECTIONS.items():
        scale = 1 / column.pin_yield_rotation(dof)
        ductility = NodeDisplacement(foot, ROTATION_DOFS[dof], relative_to=footing, scale=scale)
        bridge.gauges[f"pin_{suffix}"].append(ductility)
