"""What a model's constraints say, as linear relations between degrees of freedom.

As in OpenSees, a constrained node follows a retained node.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.physics.nodes import dimension_count, dof_count

CONSTRAINTS = ("equalDOF", "equalDOF_Mixed", "rigidLink", "rigidDiaphragm")
# A factor of a relation that is no larger than this is taken for rounding error.
ROUNDING = 1e-9

# A degree of freedom: a node's tag, and its number at that node, counted from 1.
Dof = tuple[int, int]
# One degree of freedom as a sum of others: the factor on each of them.
Relation = dict[Dof, float]


@dataclass(frozen=True)
class Tie:
    """What one command says of one constrained node.

    `position` is the index of the command among the model's commands. `relations` has one entry for each degree of
    freedom that the command constrains, under its number at the constrained node.
    """

    command: Command
    position: int
    retained: int
    constrained: int
    relations: dict[int, Relation]


def followed_dofs(commands: Sequence[Command]) -> dict[Dof, Relation]:
    """Return how each constrained degree of freedom follows free ones. One that cannot move has an empty relation."""
    ties = active_ties(commands)
    supports = supports_of(ties)
    followed = {}
    for dof, relation in eliminate(ties, supports).items():
        followed[dof] = {other: factor for other, factor in relation.items() if other not in supports}
    return followed


def active_ties(commands: Sequence[Command]) -> list[Tie]:
    """Return the ties that still act after the last command."""
    if not any(command.name in CONSTRAINTS for command in commands):
        return []
    nodes = set(opensees().getNodeTags())
    ties: list[Tie] = []
    for position, command in enumerate(commands):
        if command.name in CONSTRAINTS and not command.failed:
            ties += ties_of(command, nodes, position)
        elif command.name == "remove" and command.kind in ("mp", "MPconstraint"):
            released_node = command.arguments[1]
            ties = [tie for tie in ties if tie.constrained != released_node]
    return ties


def ties_of(command: Command, nodes: set[int], position: int = 0) -> list[Tie]:
    """Return a tie for each node that a command constrains. Both ends of a tie must be among `nodes`."""
    if command.name == "rigidDiaphragm":
        retained, *constrained_nodes = command.arguments[1:]
    elif command.name == "rigidLink":
        retained, *constrained_nodes = command.arguments[1:3]
    else:
        retained, *constrained_nodes = command.arguments[:2]

    ties = []
    for constrained in constrained_nodes:
        if retained in nodes and constrained in nodes:
            tie = Tie(
                command=command,
                position=position,
                retained=retained,
                constrained=constrained,
                relations=_relations(command, retained, constrained),
            )
            ties.append(tie)
    return ties


def supports_of(ties: Sequence[Tie]) -> set[Dof]:
    """Return the fixed degrees of freedom of the nodes that these ties join."""
    nodes = {node for tie in ties for node in (tie.retained, tie.constrained)}
    return {(node, number) for node in nodes for number in opensees().getFixedDOFs(node)}


def eliminate(ties: Sequence[Tie], supports: set[Dof]) -> dict[Dof, Relation]:
    """Return each dependent degree of freedom in terms of free and supported ones, by Gauss-Jordan elimination."""
    solved: dict[Dof, Relation] = {}
    # For each degree of freedom, the dependent ones whose relations use it.
    followers: dict[Dof, set[Dof]] = defaultdict(set)
    for tie in ties:
        for number, relation in tie.relations.items():
            constrained = (tie.constrained, number)
            # The terms of this equation add up to zero.
            equation = _substituted({constrained: -1.0} | relation, solved)
            movable = [dof for dof in equation if dof not in supports]
            if not movable:
                # The earlier ties and the supports already satisfy it.
                continue

            pivot = constrained if constrained in movable else movable[0]
            pivot_relation = _solved_for(pivot, equation)
            solved[pivot] = pivot_relation
            earlier_followers = followers.pop(pivot, ())
            for follower in (*earlier_followers, pivot):
                solved[follower] = _substituted(solved[follower], {pivot: pivot_relation})
                for dof in pivot_relation:
                    followers[dof].add(follower)
    return solved


def _relations(command: Command, retained: int, constrained: int) -> dict[int, Relation]:
    if command.name == "equalDOF":
        numbers: Sequence[int] = command.arguments[2:]
        if not numbers:
            numbers = range(1, dof_count(constrained) + 1)
        return _equal_motion(retained, numbers)
    if command.name == "equalDOF_Mixed":
        # The two nodes and a count are followed by pairs of numbers, that of the retained node first.
        pairs = zip(command.arguments[3::2], command.arguments[4::2], strict=False)
        return {number: {(retained, retained_number): 1.0} for retained_number, number in pairs}
    if command.name == "rigidDiaphragm":
        return _diaphragm_motion(retained, constrained, normal=command.arguments[0])
    if command.kind.lstrip("-") == "bar":
        translations = range(1, dimension_count(constrained) + 1)
        return _equal_motion(retained, translations)
    return _rigid_body_motion(retained, constrained)


def _equal_motion(retained: int, numbers: Sequence[int]) -> dict[int, Relation]:
    return {number: {(retained, number): 1.0} for number in numbers}


def _rigid_body_motion(retained: int, constrained: int) -> dict[int, Relation]:
    """Return u = u0 + θ0 × offset and θ = θ0, where u0 and θ0 are the motion of the retained node."""
    ops = opensees()
    offset = np.subtract(ops.nodeCoord(constrained), ops.nodeCoord(retained))
    dimensions = len(offset)
    dofs = dof_count(constrained)
    matrix = np.eye(dofs)
    if dimensions == 2 and dofs == 3:
        matrix[0, 2] = -offset[1]
        matrix[1, 2] = offset[0]
    elif dimensions == 3 and dofs == 6:
        matrix[:3, 3:] = np.cross(np.eye(3), offset).T

    relations: dict[int, Relation] = {}
    for number, row in enumerate(matrix, start=1):
        relations[number] = {}
        for retained_number, factor in enumerate(row, start=1):
            if factor:
                relations[number][retained, retained_number] = float(factor)
    return relations


def _diaphragm_motion(retained: int, constrained: int, normal: int) -> dict[int, Relation]:
    """Return the rigid-body motion within the plane of a diaphragm."""
    rigid = _rigid_body_motion(retained, constrained)
    if len(rigid) == 6:
        rotation_about_normal = 3 + normal
        in_plane = {1, 2, 3, rotation_about_normal} - {normal}
    else:
        in_plane = set(rigid)

    relations = {}
    for number in sorted(in_plane):
        relations[number] = {dof: factor for dof, factor in rigid[number].items() if dof[1] in in_plane}
    return relations


def _solved_for(pivot: Dof, equation: Relation) -> Relation:
    return {dof: -factor / equation[pivot] for dof, factor in equation.items() if dof != pivot}


def _substituted(relation: Relation, known: dict[Dof, Relation]) -> Relation:
    """Replace each degree of freedom that is in `known` by its relation, and drop the terms that cancel."""
    terms: Relation = defaultdict(float)
    for dof, factor in relation.items():
        replacement = known.get(dof, {dof: 1.0})
        for other, other_factor in replacement.items():
            terms[other] += factor * other_factor
    return {dof: factor for dof, factor in terms.items() if abs(factor) > ROUNDING}
