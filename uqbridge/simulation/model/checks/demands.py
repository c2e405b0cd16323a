"""Checking that each capacity can be reached, and that each demand responds to the shaking."""

from collections.abc import Iterator, Sequence

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.model.bindings import Command, issue, opensees
from uqbridge.simulation.model.contract import (
    ElementForce,
    Gauge,
    NodeDisplacement,
    SectionDeformation,
    Structure,
    dofs_of,
)
from uqbridge.simulation.model.physics.gauges import components, positions
from uqbridge.simulation.model.physics.nodes import dimension_count, dof_count
from uqbridge.simulation.model.physics.ties import Dof, Relation, followed_dofs
from uqbridge.simulation.model.realisation import Realisation

# The probe is a small, steady acceleration of the ground, in g.
_PROBE_ACCELERATION = 1e-3
# Far above any tag that a model is likely to use.
_PROBE_TAG = 1_900_000_200
# A gauge lies across the shaking if it reads less than this share of a like component at the same place.
_LEAST_SHARE_OF_RESPONSE = 0.01

# By demand, an array for each of its gauges, with a value for every component at the gauge's place.
_Components = dict[str, list[Floats]]


def capacity_warnings(structure: Structure) -> Iterator[str]:
    collapse = structure.collapse
    if not collapse:
        return
    for name, state in structure.limit_states.items():
        if state.demand == collapse.demand and state.capacity > collapse.capacity:
            yield (
                f"The capacity of '{name}', {state.capacity:g}, lies beyond collapse at {collapse.capacity:g}, so its "
                "fragility will be that of collapse. Check its units: 3% is 0.03."
            )


def demand_warnings(realisation: Realisation) -> Iterator[str]:
    """Find demands that cannot move, or that hardly respond to a small steady acceleration of the ground.

    The model must be built in OpenSees. It is left with that acceleration acting on it.
    """
    structure = realisation.structure
    motions = _constrained_motions(realisation.commands)
    changes = _changes_under_probe(realisation)
    for name, gauges in structure.gauges.items():
        if name in structure.absent_demands:
            continue
        if all(_cannot_move(gauge, motions) for gauge in gauges):
            yield f"The demand '{name}' is always zero: its node is fixed or tied. Check its node and dof."
        elif changes is not None:
            gauge_changes = zip(gauges, changes[name], strict=True)
            if all(_lies_across(gauge, change, realisation) for gauge, change in gauge_changes):
                yield (
                    f"The demand '{name}' lies across the shaking: it hardly responds to ground motion along "
                    f"{list(structure.shaken)}. Check its dof."
                )


def _constrained_motions(commands: Sequence[Command]) -> dict[Dof, Relation]:
    """Return how each degree of freedom moves that follows others, or that has an imposed displacement."""
    motions = followed_dofs(commands)
    for command in commands:
        # The arguments of sp are a node, a degree of freedom and its displacement.
        if command.name == "sp" and command.arguments[2] != 0:
            node, number = command.arguments[:2]
            # It does move, so it is treated like a free one.
            motions[node, number] = {(node, number): 1.0}
    return motions


def _cannot_move(gauge: Gauge, motions: dict[Dof, Relation]) -> bool:
    if not isinstance(gauge, NodeDisplacement):
        return False
    for number in dofs_of(gauge):
        if _motion(gauge.node, number, motions) != _motion(gauge.relative_to, number, motions):
            return False
    return True


def _motion(node: int | None, number: int, motions: dict[Dof, Relation]) -> Relation:
    """Return a degree of freedom in terms of free ones. None stands for the ground, which has no motion."""
    if node is None:
        return {}
    is_fixed = number in opensees().getFixedDOFs(node)
    dof = (node, number)
    if dof in motions:
        return motions[dof]
    if is_fixed:
        return {}
    return {dof: 1.0}


def _changes_under_probe(realisation: Realisation) -> _Components | None:
    """Add the probe in each shaken direction in turn, and return the largest change that one of them causes.

    Return None if the model cannot be solved under the probe.
    """
    ops = opensees()
    structure = realisation.structure
    solver = realisation.solver
    issue([Command("wipeAnalysis"), solver.constraints, solver.numberer, Command("system", ("UmfPack",))])
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")

    readings = [_read_components(structure)]
    for direction in structure.shaken:
        tag = _PROBE_TAG + direction
        ops.timeSeries("Constant", tag, "-factor", _PROBE_ACCELERATION * structure.gravity)
        ops.pattern("UniformExcitation", tag, direction, "-accel", tag)
        if ops.analyze(1) != 0:
            return None
        readings.append(_read_components(structure))

    changes: _Components = {}
    for name, gauges in structure.gauges.items():
        changes[name] = []
        for index in range(len(gauges)):
            history = [reading[name][index] for reading in readings]
            increments = np.diff(history, axis=0)
            changes[name].append(np.abs(increments).max(axis=0))
    return changes


def _read_components(structure: Structure) -> _Components:
    reading = {}
    for name, gauges in structure.gauges.items():
        reading[name] = [np.array(components(gauge)) for gauge in gauges]
    return reading


def _lies_across(gauge: Gauge, change: Floats, realisation: Realisation) -> bool:
    """Whether a gauge reads almost nothing, compared with the components of the same kind at the same place.

    Translations are one kind and rotations another. In a section, the two curvatures are one kind.
    """
    gauge_indices = np.array(positions(gauge, realisation.section_orders)) - 1
    if isinstance(gauge, SectionDeformation):
        order = realisation.section_orders[gauge.element, gauge.section]
        # Without names, each component is a kind of its own.
        kinds = np.array([name.rstrip("YZ") for name in order]) if order else np.arange(len(change))
    elif isinstance(gauge, NodeDisplacement | ElementForce):
        node = _first_node(gauge)
        # An element's forces run through both of its ends.
        dof_numbers = np.arange(len(change)) % dof_count(node) + 1
        if any(number in realisation.structure.shaken for number in dof_numbers[gauge_indices]):
            # A part behind a gap lies along the shaking, though small motions do not reach it.
            return False
        is_rotation = dof_numbers > dimension_count(node)
        kinds = is_rotation
    else:
        return False

    is_same_kind = np.isin(kinds, kinds[gauge_indices])
    response = change[gauge_indices].max()
    largest_of_kind = change[is_same_kind].max()
    return bool(response < _LEAST_SHARE_OF_RESPONSE * largest_of_kind)


def _first_node(gauge: NodeDisplacement | ElementForce) -> int:
    if isinstance(gauge, NodeDisplacement):
        return gauge.node
    nodes: list[int] = opensees().eleNodes(gauge.element)
    return nodes[0]
