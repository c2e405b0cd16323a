"""Correcting the elements whose mass OpenSees shakes wrongly, by moving that mass to their nodes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.physics.masses import ElementMass

# Each of these is followed by a value.
_MASS_FLAGS = ("-mass", "-rho")
_CONSISTENT_FLAGS = ("-cMass", "-consistentMass")


def correct_masses(commands: Sequence[Command], measured: dict[int, ElementMass]) -> tuple[list[Command], list[str]]:
    """Move the mass of wrongly loaded elements to their nodes. Return the commands, and a note if they changed."""
    definitions = _element_definitions(commands)
    _refuse_ignored_mass(definitions, measured)
    faulty = {tag: element for tag, element in measured.items() if not element.is_loaded_correctly}
    if not faulty:
        return list(commands), []

    for tag, element in faulty.items():
        _refuse_immovable_mass(definitions.get(tag), tag, element)
    # Commands are told apart by identity, since an element may be removed and defined again in the same words.
    to_strip = {id(definitions[tag]) for tag in faulty}
    massless = [_without_mass(command) if id(command) in to_strip else command for command in commands]
    corrected = _with_nodal_masses(massless, _mass_commands(faulty.values()))

    first = next(iter(faulty))
    fault = _describe_fault(definitions[first], first, faulty[first])
    if len(faulty) > 1:
        fault += f", and of {len(faulty) - 1} more"
    return corrected, [f"{fault}. That mass is moved to the nodes."]


def _element_definitions(commands: Sequence[Command]) -> dict[int, Command]:
    """Return the last command that defined each element, by the element's tag."""
    definitions = {}
    for command in commands:
        if command.name == "element" and not command.failed:
            tag = command.arguments[1]
            definitions[tag] = command
    return definitions


def _refuse_ignored_mass(definitions: dict[int, Command], measured: dict[int, ElementMass]) -> None:
    existing = set(opensees().getEleTags())
    for tag, definition in definitions.items():
        if tag in existing and tag not in measured and _states_mass(definition):
            raise InputError(f"OpenSees ignores the mass of {definition.located}. Put it on the element's nodes.")


def _refuse_immovable_mass(definition: Command | None, tag: int, element: ElementMass) -> None:
    """Only a lumped mass that the element's own command states can be moved."""
    if definition is None or not _states_mass(definition) or _has_consistent_mass(tag, element):
        raise InputError(
            f"{_describe_fault(definition, tag, element)}. "
            "That mass cannot be moved to the nodes without changing the model. "
            "Give it with the mass command, or as a lumped '-mass'."
        )


def _describe_fault(definition: Command | None, tag: int, element: ElementMass) -> str:
    name = definition.located if definition else f"element {tag}"
    return f"OpenSees applies {element.load_ratio:.3g} times the earthquake load to the mass of {name}"


def _states_mass(definition: Command) -> bool:
    return any(flag in _MASS_FLAGS and value for flag, value in pairwise(definition.arguments))


def _has_consistent_mass(tag: int, element: ElementMass) -> bool:
    """Whether the element's mass matrix couples its degrees of freedom, which a nodal mass cannot do."""
    ops = opensees()
    dimensions = len(element.inertia)
    at_rest = np.array(ops.eleDynamicalForce(tag))
    for direction in range(1, dimensions + 1):
        ops.setNodeAccel(element.nodes[0], direction, 1.0, "-commit")
    forces = ops.eleDynamicalForce(tag) - at_rest
    ops.reset()
    # A lumped mass gives forces only along the translations of the node that accelerates.
    forces_elsewhere = forces[dimensions:]
    return bool(np.abs(forces_elsewhere).max() > element.negligible_force)


def _without_mass(definition: Command) -> Command:
    arguments = [value for value in definition.arguments if value not in _CONSISTENT_FLAGS]
    for flag in _MASS_FLAGS:
        while flag in arguments:
            position = arguments.index(flag)
            del arguments[position : position + 2]
    return replace(definition, arguments=tuple(arguments))


def _mass_commands(elements: Iterable[ElementMass]) -> list[Command]:
    """Return a `mass` command for each node of these elements, with their mass added to what the node has."""
    added: dict[int, Floats] = {}
    for element in elements:
        for node, mass in element.at_nodes().items():
            added[node] = added.get(node, 0.0) + mass

    commands = []
    for node, mass in added.items():
        total = np.array(opensees().nodeMass(node))
        total[: len(mass)] += mass
        commands.append(Command("mass", (node, *total.tolist())))
    return commands


def _with_nodal_masses(commands: Sequence[Command], mass_commands: Sequence[Command]) -> list[Command]:
    """Insert the `mass` commands at the end, and also before each of the model's own analyses.

    Modal damping takes the model's own modes, and gravity may act on the mass as an acceleration.
    """
    corrected = []
    defined_nodes = set()
    for command in commands:
        if command.name == "node":
            defined_nodes.add(command.arguments[0])
        if command.name in ("eigen", "analyze"):
            corrected += [mass for mass in mass_commands if mass.arguments[0] in defined_nodes]
        corrected.append(command)
    return [*corrected, *mass_commands]
