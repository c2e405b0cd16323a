"""Constraints that OpenSees's Plain and Transformation handlers get wrong, and their correction.

Those handlers need every constrained node to follow one other node, which follows none itself. They give wrong
answers in silence for a chain, for two constraints on a node, and for a support on a constrained degree of freedom.
Transformation also does so where a node follows both fixed and free degrees of freedom of another.

Where an equivalent set of constraints has the form that they need, we issue it. Elsewhere very stiff springs separate
the constraints from each other. Lagrange multipliers would be exact, but OpenSees 3.7 and 3.8 end the process if one
ties only some of a node's degrees of freedom.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.physics.nodes import dof_count
from uqbridge.simulation.model.physics.solver import TRANSFORMATION
from uqbridge.simulation.model.physics.stiff_springs import StiffSprings
from uqbridge.simulation.model.physics.ties import (
    ROUNDING,
    Dof,
    Relation,
    Tie,
    active_ties,
    eliminate,
    supports_of,
    ties_of,
)

_UNRELIABLE_HANDLERS = {"Plain", "Transformation"}
# What OpenSees uses where none is named.
_DEFAULT_HANDLERS = {"analysis": "Plain", "eigen": "Transformation"}
_MOST_NODES_NAMED = 6

# What to issue in place of the command at each position.
_Replacements = dict[int, list[Command]]


def correct_constraints(commands: Sequence[Command]) -> tuple[list[Command], list[str]]:
    """Return commands that give OpenSees the physics that these ones state, and a note on each correction.

    The model must be built in OpenSees, which is asked for its nodes and supports.
    """
    commands = list(commands)
    ties = active_ties(commands)
    handlers = _handlers(commands)
    if not ties or _UNRELIABLE_HANDLERS.isdisjoint(handlers.values()):
        return commands, []

    handler_notes = []
    mishandled = _mishandled_by_plain(commands, ties)
    if mishandled and "Plain" in handlers.values():
        handler_notes.append(
            f"The Plain constraint handler would get the model's {mishandled} wrong, so Transformation is used."
        )
        commands = _without_plain_handler(commands, handlers)
        # That has inserted commands, so the positions have changed.
        ties = active_ties(commands)
        handlers = _handlers(commands)

    commands, tie_notes = _correct_ties(commands, ties, uses_transformation="Transformation" in handlers.values())
    return commands, handler_notes + tie_notes


def _handlers(commands: Sequence[Command]) -> dict[int, str]:
    """Return the handler of each `analysis` and `eigen` command, by the command's position.

    One more entry, at the position after the last command, holds the handler of our own analyses.
    """
    handlers: dict[int, str] = {}
    in_force = ""
    last_named = ""
    for position, command in enumerate(commands):
        if command.name == "constraints":
            in_force = command.kind
            last_named = command.kind
        elif command.name == "wipeAnalysis":
            in_force = ""
        elif command.name in _DEFAULT_HANDLERS:
            handlers[position] = in_force or _DEFAULT_HANDLERS[command.name]
    handlers[len(commands)] = last_named or "Transformation"
    return handlers


def _mishandled_by_plain(commands: Sequence[Command], ties: Sequence[Tie]) -> str:
    """Name what the Plain handler would get wrong among these ties. Return an empty string if there is nothing."""
    before_last_tie = commands[: ties[-1].position]
    if any(command.name == "analyze" for command in before_last_tie):
        return "constraints that are added under load"
    if not all(_is_identity(tie) for tie in ties):
        return "rigid links"
    return ""


def _is_identity(tie: Tie) -> bool:
    """Whether each constrained degree of freedom follows just one other, with a factor of 1."""
    return all(list(relation.values()) == [1.0] for relation in tie.relations.values())


def _without_plain_handler(commands: Sequence[Command], handlers: dict[int, str]) -> list[Command]:
    changed = []
    for position, command in enumerate(commands):
        # An analysis may have the Plain handler by default, with no command to replace.
        if handlers.get(position) == "Plain":
            changed.append(TRANSFORMATION)
        if command.name == "constraints" and command.kind == "Plain":
            changed.append(TRANSFORMATION)
        else:
            changed.append(command)
    return changed


def _correct_ties(
    commands: list[Command], ties: Sequence[Tie], *, uses_transformation: bool
) -> tuple[list[Command], list[str]]:
    """Replace the ties that the handler would get wrong. Return the commands, and a note if they changed."""
    supports = supports_of(ties)
    chained = _chained_or_doubled_nodes(ties, supports)
    following_partly_fixed = [tie.constrained for tie in ties if _follows_partly_fixed_node(tie, supports)]
    if chained:
        faulty_nodes = chained
        fault = "are chained or doubled"
    elif following_partly_fixed and uses_transformation:
        faulty_nodes = following_partly_fixed
        fault = "follow a partly fixed node"
    else:
        return commands, []

    involved = _connected_ties(ties, chained + following_partly_fixed)
    replacements = _as_direct_ties(involved, supports, commands)
    if replacements is not None:
        remedy = "Each such node is tied directly to the node that it follows in the end."
    else:
        replacements = _as_springs(involved, supports, commands)
        remedy = "Very stiff springs are used there instead."

    corrected = []
    for position, command in enumerate(commands):
        corrected += replacements.get(position, [command])

    example = next(tie.command for tie in ties if tie.constrained == faulty_nodes[0])
    note = (
        f"Constraints {fault} at node {_listed(faulty_nodes)}, as by {example.located}. "
        f"OpenSees's handler gets that wrong. {remedy}"
    )
    return corrected, [note]


def _listed(nodes: Sequence[int]) -> str:
    text = ", ".join(str(node) for node in nodes[:_MOST_NODES_NAMED])
    if len(nodes) > _MOST_NODES_NAMED:
        text += " and others"
    return text


def _chained_or_doubled_nodes(ties: Sequence[Tie], supports: set[Dof]) -> list[int]:
    """Return the nodes that follow a constrained node, that have two ties, or that have both a tie and a support."""
    tie_counts = Counter(tie.constrained for tie in ties)
    nodes = set()
    for tie in ties:
        is_chained = tie.retained in tie_counts
        is_doubled = tie_counts[tie.constrained] > 1
        if is_chained or is_doubled or _pulls_on_support(tie, supports):
            nodes.add(tie.constrained)
    return sorted(nodes)


def _pulls_on_support(tie: Tie, supports: set[Dof]) -> bool:
    for number, relation in tie.relations.items():
        is_fixed = (tie.constrained, number) in supports
        # A support is harmless if all that it follows is fixed as well.
        if is_fixed and not supports.issuperset(relation):
            return True
    return False


def _follows_partly_fixed_node(tie: Tie, supports: set[Dof]) -> bool:
    followed = {dof for relation in tie.relations.values() for dof in relation}
    follows_fixed = bool(followed & supports)
    follows_free = bool(followed - supports)
    return follows_fixed and follows_free


def _are_handled_correctly(ties: Sequence[Tie], supports: set[Dof]) -> bool:
    if _chained_or_doubled_nodes(ties, supports):
        return False
    return not any(_follows_partly_fixed_node(tie, supports) for tie in ties)


def _connected_ties(ties: Sequence[Tie], nodes: Sequence[int]) -> list[Tie]:
    """Return the ties that lead, directly or through others, to any of some nodes."""
    neighbours = defaultdict(set)
    for tie in ties:
        neighbours[tie.retained].add(tie.constrained)
        neighbours[tie.constrained].add(tie.retained)

    reached = set()
    pending = set(nodes)
    while pending:
        node = pending.pop()
        reached.add(node)
        pending |= neighbours[node] - reached
    return [tie for tie in ties if tie.constrained in reached]


def _as_direct_ties(ties: Sequence[Tie], supports: set[Dof], commands: Sequence[Command]) -> _Replacements | None:
    """Tie each dependent node to the end of its chain by one command. Return None if that cannot be done."""
    if _are_handled_correctly(ties, supports):
        return {}
    between = commands[ties[0].position : ties[-1].position]
    if any(command.name in ("analyze", "remove") for command in between):
        # A constraint of a later stage holds only the motion after it was added.
        return None

    relations_by_node: dict[int, dict[int, Relation]] = defaultdict(dict)
    for (node, number), relation in eliminate(ties, supports).items():
        relations_by_node[node][number] = relation
    places = {}
    for tie in ties:
        places[tie.retained] = tie.command.place
        places[tie.constrained] = tie.command.place

    direct_commands = []
    for node, relations in relations_by_node.items():
        followed_nodes = {followed for relation in relations.values() for followed, _ in relation}
        if len(followed_nodes) != 1:
            return None
        retained = followed_nodes.pop()
        if retained in relations_by_node:
            # It is itself constrained, so a chain would remain.
            return None
        direct = _command_for(relations, retained, node, supports)
        if direct is None:
            return None
        direct_commands.append(replace(direct, place=places[node]))

    # The new commands go where the last tie was, because every node exists by then.
    replacements: _Replacements = {tie.position: [] for tie in ties}
    replacements[ties[-1].position] = direct_commands
    return replacements


def _command_for(relations: dict[int, Relation], retained: int, constrained: int, supports: set[Dof]) -> Command | None:
    """Return a command that states just these relations and that OpenSees handles correctly, if there is one."""
    ops = opensees()
    candidates = [
        Command("equalDOF", (retained, constrained, *sorted(relations))),
        Command("rigidLink", ("beam", retained, constrained)),
    ]
    if dof_count(constrained) == 6:
        offset = np.subtract(ops.nodeCoord(constrained), ops.nodeCoord(retained))
        for normal in (1, 2, 3):
            # Both nodes must lie in the plane of a diaphragm.
            if offset[normal - 1] == 0:
                candidates.append(Command("rigidDiaphragm", (normal, retained, constrained)))

    for candidate in candidates:
        (tie,) = ties_of(candidate, {retained, constrained})
        if _same_relations(tie.relations, relations) and _are_handled_correctly([tie], supports):
            return candidate
    return None


def _same_relations(first: dict[int, Relation], second: dict[int, Relation]) -> bool:
    if first.keys() != second.keys():
        return False
    for number in first:
        for dof in first[number].keys() | second[number].keys():
            first_factor = first[number].get(dof, 0.0)
            second_factor = second[number].get(dof, 0.0)
            if not np.isclose(first_factor, second_factor, rtol=ROUNDING, atol=10 * ROUNDING):
                return False
    return True


def _as_springs(ties: Sequence[Tie], supports: set[Dof], commands: Sequence[Command]) -> _Replacements:
    """Turn into springs the ties that only make two nodes move alike.

    The other ties become direct ties if they can. If not, each acts between two new nodes of its own.
    """
    springs = StiffSprings()
    other_ties = [tie for tie in ties if not _can_be_spring(tie)]
    direct = _as_direct_ties(other_ties, supports, commands)
    replacements: _Replacements = defaultdict(list, direct or {})
    for tie in ties:
        if _can_be_spring(tie):
            numbers = list(tie.relations)
            replacements[tie.position] += springs.between(tie.retained, tie.constrained, numbers, tie.command.place)
        elif direct is None:
            replacements[tie.position] += _between_twin_nodes(tie, springs)
    return replacements


def _can_be_spring(tie: Tie) -> bool:
    """Whether a spring along each constrained degree of freedom would have the same effect as the tie."""
    moves_alike = tie.command.name == "equalDOF" or tie.command.kind.endswith("bar")
    return moves_alike and dof_count(tie.retained) == dof_count(tie.constrained)


def _between_twin_nodes(tie: Tie, springs: StiffSprings) -> list[Command]:
    """Return commands that move a tie to two new nodes, which springs join to its original nodes."""
    command = tie.command
    retained, retained_commands = springs.twin(tie.retained, command.place)
    constrained, constrained_commands = springs.twin(tie.constrained, command.place)
    arguments: tuple[Any, ...]
    if command.name in ("rigidLink", "rigidDiaphragm"):
        arguments = (command.arguments[0], retained, constrained)
    else:
        arguments = (retained, constrained, *command.arguments[2:])
    return [*retained_commands, *constrained_commands, replace(command, arguments=arguments)]
