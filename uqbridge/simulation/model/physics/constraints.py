"""Constraints that OpenSees's Plain and Transformation handlers get wrong, and their correction.

Those handlers need every constrained node to follow one other node, which follows none itself. They give wrong
answers in silence for a chain, for two constraints on a node, and for a support on a constrained degree of freedom.
Transformation also does so where a node follows both fixed and free degrees of freedom of another.

Where an equivalent set of constraints has the form that they need, we issue it. Elsewhere very stiff springs part the
constraints from each other. Lagrange multipliers would be exact, but OpenSees 3.7 and 3.8 end the process if one ties
only some of a node's degrees of freedom.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.physics.solver import TRANSFORMATION
from uqbridge.simulation.model.physics.stiff_springs import StiffSprings
from uqbridge.simulation.model.physics.ties import (
    ROUNDING,
    Dof,
    Relation,
    Tie,
    dof_count,
    eliminate,
    standing_ties,
    supports_of,
    ties_of,
)

_FRAGILE_HANDLERS = ("Plain", "Transformation")
# What OpenSees uses where none is named.
_DEFAULT_HANDLERS = {"analysis": "Plain", "eigen": "Transformation"}
_NODES_NAMED = 6

# What to issue in place of the command at each position.
Replacements = dict[int, list[Command]]


def correct_constraints(commands: Sequence[Command]) -> tuple[list[Command], list[str]]:
    """Return commands with the physics that these ones state, and a note on each correction.

    The model must stand in OpenSees, which is asked for its nodes and supports.
    """
    commands = list(commands)
    ties = standing_ties(commands)
    handlers = _handlers(commands)
    if not ties or not set(handlers.values()) & set(_FRAGILE_HANDLERS):
        return commands, []
    notes = []
    is_late = any(command.name == "analyze" for command in commands[: ties[-1].position])
    if "Plain" in handlers.values() and (is_late or not all(map(_is_identity, ties))):
        what = "constraints that are added under load" if is_late else "rigid links"
        notes.append(f"The Plain constraint handler would get the model's {what} wrong, so Transformation is used.")
        commands = _without_plain_handler(commands, handlers)
        ties, handlers = standing_ties(commands), _handlers(commands)
    supports = supports_of(ties)
    tangled = _tangled_nodes(ties, supports)
    half_held = [tie.constrained for tie in ties if _is_half_held(tie, supports)]
    if not tangled and not (half_held and "Transformation" in handlers.values()):
        return commands, notes

    involved = _connected(ties, tangled + half_held)
    remedy = "Each such node is tied directly to the node that it follows in the end."
    replacements = _flattened(involved, supports, commands)
    if replacements is None:
        remedy = "Very stiff springs are used there instead."
        replacements = _with_springs(involved, supports, commands)
    corrected = []
    for position, command in enumerate(commands):
        corrected += replacements.get(position, [command])

    nodes = tangled or half_held
    names = ", ".join(map(str, nodes[:_NODES_NAMED])) + (" and others" if len(nodes) > _NODES_NAMED else "")
    fault = "are chained or doubled" if tangled else "follow a partly fixed node"
    first = next(tie.command for tie in ties if tie.constrained == nodes[0])
    note = f"Constraints {fault} at node {names}, as by {first.located}. OpenSees's handler gets that wrong. {remedy}"
    return corrected, [*notes, note]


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


def _is_identity(tie: Tie) -> bool:
    return all(list(relation.values()) == [1.0] for relation in tie.relations.values())


def _is_equality(tie: Tie) -> bool:
    """Whether a spring along each of its degrees of freedom says the same."""
    is_plain = tie.command.name == "equalDOF" or tie.command.kind.endswith("bar")
    return is_plain and dof_count(tie.retained) == dof_count(tie.constrained)


def _tangled_nodes(ties: Sequence[Tie], supports: set[Dof]) -> list[int]:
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


def _is_half_held(tie: Tie, supports: set[Dof]) -> bool:
    followed = {dof for relation in tie.relations.values() for dof in relation}
    return bool(followed & supports) and bool(followed - supports)


def _is_sound(ties: Sequence[Tie], supports: set[Dof]) -> bool:
    return not _tangled_nodes(ties, supports) and not any(_is_half_held(tie, supports) for tie in ties)


def _connected(ties: Sequence[Tie], nodes: Sequence[int]) -> list[Tie]:
    """Return the ties that lead, directly or through others, to any of some nodes."""
    neighbours = defaultdict(set)
    for tie in ties:
        neighbours[tie.retained].add(tie.constrained)
        neighbours[tie.constrained].add(tie.retained)
    reached, pending = set(), set(nodes)
    while pending:
        reached.add(node := pending.pop())
        pending |= neighbours[node] - reached
    return [tie for tie in ties if tie.constrained in reached]


def _flattened(ties: Sequence[Tie], supports: set[Dof], commands: Sequence[Command]) -> Replacements | None:
    """Give each dependent node one command, or return None if OpenSees has no command for some node's relations."""
    if _is_sound(ties, supports):
        return {}
    between = commands[ties[0].position : ties[-1].position]
    if any(command.name in ("analyze", "remove") for command in between):
        # A constraint of a later stage holds only the motion after it was added.
        return None
    by_node: dict[int, dict[int, Relation]] = defaultdict(dict)
    for (node, own), relation in eliminate(ties, supports).items():
        by_node[node][own] = relation
    places = {node: tie.command.place for tie in ties for node in (tie.retained, tie.constrained)}
    flat = []
    for node, own_relations in by_node.items():
        roots = {root for relation in own_relations.values() for root, _ in relation}
        if len(roots) != 1 or roots & by_node.keys():
            return None
        (root,) = roots
        candidates = [
            Command("equalDOF", (root, node, *sorted(own_relations))),
            Command("rigidLink", ("beam", root, node)),
        ]
        if dof_count(node) == 6:
            offset = np.subtract(opensees().nodeCoord(node), opensees().nodeCoord(root))
            candidates += [Command("rigidDiaphragm", (axis, root, node)) for axis in (1, 2, 3) if not offset[axis - 1]]
        for candidate in candidates:
            (tie,) = ties_of(candidate, {root, node})
            if _same(tie.relations, own_relations) and _is_sound([tie], supports):
                flat.append(replace(candidate, place=places[node]))
                break
        else:
            return None
    return {tie.position: [] for tie in ties} | {ties[-1].position: flat}


def _same(first: dict[int, Relation], second: dict[int, Relation]) -> bool:
    return first.keys() == second.keys() and all(
        np.isclose(first[own].get(dof, 0.0), second[own].get(dof, 0.0), rtol=ROUNDING, atol=10 * ROUNDING)
        for own in first
        for dof in first[own].keys() | second[own].keys()
    )


def _with_springs(ties: Sequence[Tie], supports: set[Dof], commands: Sequence[Command]) -> Replacements:
    """Turn equalities into springs. If the other ties are still unsound, give each a pair of nodes of its own."""
    springs = StiffSprings()
    rigid = [tie for tie in ties if not _is_equality(tie)]
    flat = _flattened(rigid, supports, commands)
    replacements: Replacements = defaultdict(list, flat or {})
    for tie in ties:
        place = tie.command.place
        if _is_equality(tie):
            replacements[tie.position] += springs.between(tie.retained, tie.constrained, list(tie.relations), place)
        elif flat is None:
            retained, before = springs.twin(tie.retained, place)
            constrained, after = springs.twin(tie.constrained, place)
            arguments = tie.command.arguments
            if tie.command.name in ("rigidLink", "rigidDiaphragm"):
                arguments = (arguments[0], retained, constrained)
            else:
                arguments = (retained, constrained, *arguments[2:])
            replacements[tie.position] += [*before, *after, replace(tie.command, arguments=arguments)]
    return replacements
