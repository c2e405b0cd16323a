"""Constraints that OpenSees's Plain and Transformation handlers get wrong, and their correction.

Those handlers need every constrained node to follow one other node, which follows none itself. They give wrong
answers in silence for a chain, for two constraints on a node, and for a support on a constrained degree of freedom.
Where an equivalent set of constraints has the form that they need, we issue it. Elsewhere we change to Lagrange
multipliers, which are exact for any independent set.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.engines.bindings import Command, opensees
from uqbridge.engines.solver import TRANSFORMATION

CONSTRAINTS = ("equalDOF", "equalDOF_Mixed", "rigidLink", "rigidDiaphragm")
_FRAGILE_HANDLERS = ("Plain", "Transformation")
# What OpenSees uses where none is named.
_DEFAULT_HANDLERS = {"analysis": "Plain", "eigen": "Transformation"}
# The multipliers are forces divided by this number, so that they do not swamp a test on displacement increments.
_MULTIPLIER_SCALE = 1e9
_ROUNDING = 1e-9
_NODES_NAMED = 6

# A degree of freedom is a node's tag and a number from 1.
Dof = tuple[int, int]
# The factors with which one degree of freedom follows others.
Relation = dict[Dof, float]


@dataclass(frozen=True)
class _Tie:
    """What one command says of one constrained node."""

    command: Command
    retained: int
    constrained: int
    relations: dict[int, Relation]


def correct_constraints(commands: Sequence[Command]) -> tuple[list[Command], list[str]]:
    """Return commands with the physics that these ones state, and a note on each correction.

    The model must stand in OpenSees, which is asked for its nodes and supports.
    """
    commands = list(commands)
    ties = _ties(commands)
    handlers = _handlers(commands)
    if not ties or not set(handlers.values()) & set(_FRAGILE_HANDLERS):
        return commands, []
    notes = []
    if "Plain" in handlers.values() and not all(map(_is_identity, ties)):
        commands = _without_plain_handler(commands, handlers)
        notes.append("The Plain constraint handler would ignore the model's rigid links, so Transformation is used.")
    supports = _supports(ties)
    tangled = _tangled_nodes(ties, supports)
    if not tangled:
        return commands, notes

    relations, independent = _eliminate(ties, supports)
    flat = _flattened(ties, relations, supports) if _in_one_stage(commands) else None
    names = ", ".join(map(str, tangled[:_NODES_NAMED])) + (" and others" if len(tangled) > _NODES_NAMED else "")
    first = next(tie.command for tie in ties if tie.constrained == tangled[0])
    fault = f"Constraints are chained or doubled at node {names}, as by {first.located}. OpenSees gets that wrong"
    if flat is not None:
        notes.append(f"{fault}, so each such node is tied directly to the node that it follows in the end.")
        return _with_constraints(commands, flat), notes
    notes.append(f"{fault} under its Plain and Transformation handlers, so the Lagrange handler is used.")
    if _in_one_stage(commands):
        commands = _with_constraints(commands, independent)
    return _with_multipliers(commands), notes


def followed_dofs(commands: Sequence[Command]) -> dict[Dof, Relation]:
    """Return how each constrained degree of freedom follows free ones. One that cannot move has an empty relation."""
    ties = _ties(commands)
    supports = _supports(ties)
    relations, _ = _eliminate(ties, supports)
    return {
        dof: {other: factor for other, factor in relation.items() if other not in supports}
        for dof, relation in relations.items()
    }


def _handlers(commands: Sequence[Command]) -> dict[int, str]:
    """Return the handler of each `analysis` and `eigen` command by its position, and last that of our own analyses."""
    handlers: dict[int, str] = {}
    present = latest = ""
    for index, command in enumerate(commands):
        if command.name == "constraints":
            present = latest = command.kind
        elif command.name == "wipeAnalysis":
            present = ""
        elif command.name in _DEFAULT_HANDLERS:
            handlers[index] = present or _DEFAULT_HANDLERS[command.name]
    return handlers | {len(commands): latest or "Transformation"}


def _without_plain_handler(commands: Sequence[Command], handlers: dict[int, str]) -> list[Command]:
    changed = []
    for index, command in enumerate(commands):
        if handlers.get(index) == "Plain":
            changed.append(TRANSFORMATION)
        changed.append(TRANSFORMATION if (command.name, command.kind) == ("constraints", "Plain") else command)
    return changed


def _ties(commands: Sequence[Command]) -> list[_Tie]:
    """Return the constraints that stand at the end."""
    if not any(command.name in CONSTRAINTS for command in commands):
        return []
    nodes = set(opensees().getNodeTags())
    ties: list[_Tie] = []
    for command in commands:
        if command.name in CONSTRAINTS and not command.failed:
            ties += _ties_of(command, nodes)
        elif command.name == "remove" and command.kind in ("mp", "MPconstraint"):
            ties = [tie for tie in ties if tie.constrained != command.arguments[1]]
    return ties


def _ties_of(command: Command, nodes: set[int]) -> Iterator[_Tie]:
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
            dofs = command.arguments[2:] or range(1, _size(constrained) + 1)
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
        alone = (normal, retained, constrained) if command.name == "rigidDiaphragm" else command.arguments
        yield _Tie(replace(command, arguments=alone), retained, constrained, relations)


def _size(node: int) -> int:
    return len(opensees().nodeDisp(node))


def _rigid_body(retained: int, constrained: int) -> dict[int, Relation]:
    """Return u = u0 + θ0 × offset and θ = θ0."""
    offset = np.subtract(opensees().nodeCoord(constrained), opensees().nodeCoord(retained))
    matrix = np.eye(_size(constrained))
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


def _is_identity(tie: _Tie) -> bool:
    return all(list(relation.values()) == [1.0] for relation in tie.relations.values())


def _supports(ties: Sequence[_Tie]) -> set[Dof]:
    nodes = {node for tie in ties for node in (tie.retained, tie.constrained)}
    return {(node, dof) for node in nodes for dof in opensees().getFixedDOFs(node)}


def _tangled_nodes(ties: Sequence[_Tie], supports: set[Dof]) -> list[int]:
    counts = Counter(tie.constrained for tie in ties)
    tangled = set()
    for tie in ties:
        # A support is harmless if what it follows is held as well.
        pulls_on_support = any(
            (tie.constrained, own) in supports and not relation.keys() <= supports
            for own, relation in tie.relations.items()
        )
        if counts[tie.constrained] > 1 or tie.retained in counts or pulls_on_support:
            tangled.add(tie.constrained)
    return sorted(tangled)


def _eliminate(ties: Sequence[_Tie], supports: set[Dof]) -> tuple[dict[Dof, Relation], list[Command]]:
    """Solve the constraints by Gauss-Jordan elimination.

    Returns
    -------
    relations
        Each dependent degree of freedom in terms of independent and supported ones.
    independent
        The commands, without what earlier ones and the supports have said already.
    """
    relations: dict[Dof, Relation] = {}
    followers: dict[Dof, set[Dof]] = defaultdict(set)
    independent = []
    for tie in ties:
        new_dofs = []
        for own, relation in tie.relations.items():
            wanted = (tie.constrained, own)
            equation = _substituted({wanted: -1.0} | relation, relations)
            movable = [dof for dof in equation if dof not in supports]
            if not movable:
                continue
            new_dofs.append(own)
            pivot = wanted if wanted in movable else movable[0]
            solved = {dof: -factor / equation[pivot] for dof, factor in equation.items() if dof != pivot}
            relations[pivot] = solved
            for follower in (*followers.pop(pivot, ()), pivot):
                relations[follower] = _substituted(relations[follower], {pivot: solved})
                for dof in solved:
                    followers[dof].add(follower)
        if len(new_dofs) < len(tie.relations) and _is_identity(tie) and tie.command.name != "equalDOF_Mixed":
            rest = Command("equalDOF", (tie.retained, tie.constrained, *new_dofs), tie.command.place)
            independent += [rest] if new_dofs else []
        elif new_dofs:
            independent.append(tie.command)
    return relations, independent


def _substituted(relation: Relation, known: dict[Dof, Relation]) -> Relation:
    result: Relation = defaultdict(float)
    for dof, factor in relation.items():
        for other, inner in known.get(dof, {dof: 1.0}).items():
            result[other] += factor * inner
    return {dof: factor for dof, factor in result.items() if abs(factor) > _ROUNDING}


def _flattened(ties: Sequence[_Tie], relations: dict[Dof, Relation], supports: set[Dof]) -> list[Command] | None:
    """Return one command for each dependent node, or None if OpenSees has no command for some node's relations."""
    by_node: dict[int, dict[int, Relation]] = defaultdict(dict)
    for (node, own), relation in relations.items():
        by_node[node][own] = relation
    places = {node: tie.command.place for tie in ties for node in (tie.retained, tie.constrained)}
    commands = []
    for node, own_relations in by_node.items():
        roots = {root for relation in own_relations.values() for root, _ in relation}
        if len(roots) != 1 or roots & by_node.keys():
            return None
        (root,) = roots
        candidates = [
            Command("equalDOF", (root, node, *sorted(own_relations))),
            Command("rigidLink", ("beam", root, node)),
        ]
        if _size(node) == 6:
            candidates += [Command("rigidDiaphragm", (normal, root, node)) for normal in (1, 2, 3)]
        for candidate in candidates:
            (tie,) = _ties_of(candidate, {root, node})
            if _same(tie.relations, own_relations) and not _tangled_nodes([tie], supports):
                commands.append(replace(candidate, place=places[node]))
                break
        else:
            return None
    return commands


def _same(first: dict[int, Relation], second: dict[int, Relation]) -> bool:
    return first.keys() == second.keys() and all(
        np.isclose(first[own].get(dof, 0.0), second[own].get(dof, 0.0), rtol=_ROUNDING, atol=10 * _ROUNDING)
        for own in first
        for dof in first[own].keys() | second[own].keys()
    )


def _in_one_stage(commands: Sequence[Command]) -> bool:
    """Whether the constraints may be rewritten together: no analysis comes before the last, and none is removed."""
    last = max(index for index, command in enumerate(commands) if command.name in CONSTRAINTS)
    analysed_before = any(command.name == "analyze" for command in commands[:last])
    removed = any(command.name == "remove" and command.kind[:2].lower() in ("mp", "sp") for command in commands)
    return not analysed_before and not removed


def _with_constraints(commands: Sequence[Command], constraints: Sequence[Command]) -> list[Command]:
    last = max(index for index, command in enumerate(commands) if command.name in CONSTRAINTS)
    before = [command for command in commands[:last] if command.name not in CONSTRAINTS]
    return [*before, *constraints, *commands[last + 1 :]]


def _with_multipliers(commands: Sequence[Command]) -> list[Command]:
    """Use the Lagrange handler throughout, and a solver that accepts the zeros it puts on the diagonal."""
    ours = [Command("constraints", ("Lagrange", _MULTIPLIER_SCALE, _MULTIPLIER_SCALE)), Command("system", ("UmfPack",))]
    changed = []
    for command in commands:
        if command.name not in ("constraints", "system"):
            changed.append(command)
        if command.name in ("model", "wipeAnalysis"):
            changed += ours
    return changed
