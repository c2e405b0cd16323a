"""What a model's constraints say, as linear relations between degrees of freedom."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from uqbridge.simulation.model.bindings import Command, opensees

CONSTRAINTS = ("equalDOF", "equalDOF_Mixed", "rigidLink", "rigidDiaphragm")
ROUNDING = 1e-9

# A degree of freedom is a node's tag and a number from 1.
Dof = tuple[int, int]
# The factors with which one degree of freedom follows others.
Relation = dict[Dof, float]


@dataclass(frozen=True)
class Tie:
    """What the command at a `position` among all says of one constrained node."""

    command: Command
    position: int
    retained: int
    constrained: int
    relations: dict[int, Relation]


def followed_dofs(commands: Sequence[Command]) -> dict[Dof, Relation]:
    """Return how each constrained degree of freedom follows free ones. One that cannot move has an empty relation."""
    ties = standing_ties(commands)
    supports = supports_of(ties)
    return {
        dof: {other: factor for other, factor in relation.items() if other not in supports}
        for dof, relation in eliminate(ties, supports).items()
    }


def standing_ties(commands: Sequence[Command]) -> list[Tie]:
    """Return the constraints that stand at the end."""
    if not any(command.name in CONSTRAINTS for command in commands):
        return []
    nodes = set(opensees().getNodeTags())
    ties: list[Tie] = []
    for position, command in enumerate(commands):
        if command.name in CONSTRAINTS and not command.failed:
            ties += ties_of(command, nodes, position)
        elif command.name == "remove" and command.kind in ("mp", "MPconstraint"):
            ties = [tie for tie in ties if tie.constrained != command.arguments[1]]
    return ties


def ties_of(command: Command, nodes: set[int], position: int = 0) -> Iterator[Tie]:
    if command.name == "rigidDiaphragm":
        normal, retained, *followers = command.arguments
    elif command.name == "rigidLink":
        retained, *followers = command.arguments[1:3]
    else:
        retained, *followers = command.arguments[:2]
    for constrained in followers:
        if not {retained, constrained} <= nodes:
            continue
        if command.name == "equalDOF":
            dofs = command.arguments[2:] or range(1, dof_count(constrained) + 1)
            relations = {dof: {(retained, dof): 1.0} for dof in dofs}
        elif command.name == "equalDOF_Mixed":
            pairs = zip(command.arguments[3::2], command.arguments[4::2], strict=False)
            relations = {own: {(retained, other): 1.0} for other, own in pairs}
        elif command.name == "rigidDiaphragm":
            relations = _diaphragm(retained, constrained, normal)
        elif command.kind.lstrip("-") == "bar":
            dimensions = len(opensees().nodeCoord(constrained))
            relations = {dof: {(retained, dof): 1.0} for dof in range(1, dimensions + 1)}
        else:
            relations = _rigid_body(retained, constrained)
        yield Tie(command, position, retained, constrained, relations)


def supports_of(ties: Sequence[Tie]) -> set[Dof]:
    nodes = {node for tie in ties for node in (tie.retained, tie.constrained)}
    return {(node, dof) for node in nodes for dof in opensees().getFixedDOFs(node)}


def eliminate(ties: Sequence[Tie], supports: set[Dof]) -> dict[Dof, Relation]:
    """Return each dependent degree of freedom in terms of free and supported ones, by Gauss-Jordan elimination."""
    relations: dict[Dof, Relation] = {}
    followers: dict[Dof, set[Dof]] = defaultdict(set)
    for tie in ties:
        for own, relation in tie.relations.items():
            wanted = (tie.constrained, own)
            equation = _substituted({wanted: -1.0} | relation, relations)
            movable = [dof for dof in equation if dof not in supports]
            if not movable:
                continue
            pivot = wanted if wanted in movable else movable[0]
            solved = {dof: -factor / equation[pivot] for dof, factor in equation.items() if dof != pivot}
            relations[pivot] = solved
            for follower in (*followers.pop(pivot, ()), pivot):
                relations[follower] = _substituted(relations[follower], {pivot: solved})
                for dof in solved:
                    followers[dof].add(follower)
    return relations


def dof_count(node: int) -> int:
    return len(opensees().nodeDisp(node))


def _rigid_body(retained: int, constrained: int) -> dict[int, Relation]:
    """Return u = u0 + θ0 × offset and θ = θ0."""
    offset = np.subtract(opensees().nodeCoord(constrained), opensees().nodeCoord(retained))
    matrix = np.eye(dof_count(constrained))
    if (len(offset), len(matrix)) == (2, 3):
        matrix[:2, 2] = -offset[1], offset[0]
    elif (len(offset), len(matrix)) == (3, 6):
        matrix[:3, 3:] = np.cross(np.eye(3), offset).T
    return {
        own: {(retained, other): float(factor) for other, factor in enumerate(row, start=1) if factor}
        for own, row in enumerate(matrix, start=1)
    }


def _diaphragm(retained: int, constrained: int, normal: int) -> dict[int, Relation]:
    """Return the rigid-body motion within the plane of a diaphragm."""
    rigid = _rigid_body(retained, constrained)
    in_plane = {1, 2, 3, 3 + normal} - {normal} if len(rigid) == 6 else set(rigid)
    return {own: {dof: factor for dof, factor in rigid[own].items() if dof[1] in in_plane} for own in sorted(in_plane)}


def _substituted(relation: Relation, known: dict[Dof, Relation]) -> Relation:
    result: Relation = defaultdict(float)
    for dof, factor in relation.items():
        for other, inner in known.get(dof, {dof: 1.0}).items():
            result[other] += factor * inner
    return {dof: factor for dof, factor in result.items() if abs(factor) > ROUNDING}
