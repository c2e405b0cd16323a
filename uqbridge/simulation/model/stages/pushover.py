"""Recognising from its commands a pushover that a script has left in its model.

A lateral load that still acts at the end is found later, by measuring it; see `checks.loads`.
"""

from collections.abc import Sequence
from itertools import takewhile

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.physics.solver import PUSHING_INTEGRATORS, SettingsTracker
from uqbridge.simulation.model.stages.patterns import load_patterns

PUSHOVER_REMEDY = (
    "End the model before it with structure.stop_at, or leave it out with structure.skip. "
    "If the bridge is to carry that load during the earthquake, set structure.keep_lateral_loads = true."
)


def refuse_pushover(commands: Sequence[Command], structure: Structure) -> None:
    pushes = _imposed_displacements(commands, structure)
    if not pushes:
        pushes = _withdrawn_lateral_loads(commands, structure)
    if not pushes:
        return
    first_push = pushes[0]
    pattern = _last_pattern_before(first_push, commands)
    beginning = f", whose loads begin at {pattern.place}" if pattern else ""
    raise InputError(f"a pushover is left in the model: {first_push.located}{beginning}. {PUSHOVER_REMEDY}")


def _imposed_displacements(commands: Sequence[Command], structure: Structure) -> list[Command]:
    """Return the commands since the last `reset` that move the structure by a prescribed amount."""
    settings = SettingsTracker()
    pushes: list[Command] = []
    for command in commands:
        settings.follow(command)
        if command.name == "reset":
            pushes.clear()
        elif command.name == "analyze":
            if settings.kind("integrator") in PUSHING_INTEGRATORS:
                pushes.append(command)
        elif command.name == "sp":
            is_lateral = command.arguments[1] in structure.directions
            if is_lateral and command.arguments[2] != 0:
                pushes.append(command)
    return pushes


def _withdrawn_lateral_loads(commands: Sequence[Command], structure: Structure) -> list[Command]:
    """Return the analyses of lateral loads that are then reversed or removed, and so leave no load to measure."""
    horizontal = set(structure.directions)
    varying_tags = {pattern.command.arguments[1] for pattern in load_patterns(commands) if pattern.is_varying}
    # By the tag of a pattern: the degrees of freedom that it loads, and for a lateral one its first analysis.
    loaded_dofs: dict[int, set[int]] = {}
    first_analyses: dict[int, Command] = {}
    withdrawn: list[Command] = []
    for command in commands:
        if command.name == "pattern":
            loaded_dofs[command.arguments[1]] = set()
        elif command.name == "load" and loaded_dofs:
            latest_tag = next(reversed(loaded_dofs))
            loaded_dofs[latest_tag] |= _dofs_with_force(command)
        elif command.name == "analyze":
            lateral_tags = [tag for tag, dofs in loaded_dofs.items() if dofs and dofs <= horizontal]
            # A pattern that was analysed before keeps its entry.
            first_analyses = dict.fromkeys(lateral_tags, command) | first_analyses
            withdrawn += [first_analyses[tag] for tag in lateral_tags if tag in varying_tags]
        elif _reverses_loading(command):
            withdrawn += first_analyses.values()
        elif _removes_pattern(command):
            removed_tag = command.arguments[1]
            loaded_dofs.pop(removed_tag, None)
            if removed_tag in first_analyses:
                withdrawn.append(first_analyses[removed_tag])
        elif command.name == "reset":
            first_analyses = {}
            withdrawn = []
    return withdrawn


def _dofs_with_force(load: Command) -> set[int]:
    # The forces follow the node's tag, and end at the first option.
    forces = takewhile(lambda value: not isinstance(value, str), load.arguments[1:])
    return {dof for dof, force in enumerate(forces, start=1) if force}


def _reverses_loading(command: Command) -> bool:
    is_load_control = command.name == "integrator" and command.kind == "LoadControl"
    return is_load_control and command.arguments[1] < 0


def _removes_pattern(command: Command) -> bool:
    # This matches both "pattern" and "loadPattern".
    return command.name == "remove" and "attern" in command.kind


def _last_pattern_before(push: Command, commands: Sequence[Command]) -> Command | None:
    pattern = None
    for command in commands:
        if command is push:
            break
        if command.name == "pattern":
            pattern = command
    return pattern
