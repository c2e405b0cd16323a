"""The model's own static analyses, and our gravity analysis of the loads that they leave out."""

from collections.abc import Sequence

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.physics.solver import SettingsTracker, Solver
from uqbridge.simulation.model.stages.patterns import load_patterns

_HOLD_LOADS = Command("loadConst", ("-time", 0.0))
_LOAD_COMMANDS = ("pattern", "load", "eleLoad", "sp")


def under_gravity(commands: Sequence[Command], solver: Solver, gravity: float) -> list[Command]:
    """Return commands that end with the loads analysed and held, at time 0."""
    our_analysis = [*solver.gravity_analysis(gravity), _HOLD_LOADS]
    end = end_of_own_analyses(commands)
    if end == 0:
        start = _end_of_last_reset(commands)
        # Holding a load before it is analysed would keep it at zero.
        unanalysed = [command for command in commands[start:] if command.name != "loadConst"]
        return [*commands[:start], *unanalysed, *our_analysis]

    # The analysed loads are held at once and the time is set to 0, so that any later loads can rise from there.
    unanalysed = [command for command in commands[end:] if command.name not in ("loadConst", "setTime")]
    completed = [*commands[:end], _HOLD_LOADS, *unanalysed]
    if any(command.name in _LOAD_COMMANDS for command in unanalysed):
        completed += our_analysis
    return completed


def end_of_own_analyses(commands: Sequence[Command]) -> int:
    """Return the position after the model's last analysis. It is 0 if there is none, or if a `reset` has undone it."""
    for position in reversed(range(len(commands))):
        command = commands[position]
        if command.name == "reset":
            return 0
        if command.name == "analyze":
            if command.failed:
                raise InputError(
                    f"the model's own analysis does not converge: {command.located}. Check its supports and loads."
                )
            return position + 1
    return 0


def rising_gravity_warnings(commands: Sequence[Command]) -> list[str]:
    """Warn if a script goes on to its earthquake without holding the loads that it has analysed."""
    analysed = commands[: end_of_own_analyses(commands)]
    rising = [pattern for pattern, series in load_patterns(analysed) if series and "Linear" in series.kind]
    is_held = any(command.name == "loadConst" for command in commands)
    if is_held or not rising or not SettingsTracker(commands).is_dynamic:
        return []
    return [
        f"The script has no loadConst, so {rising[0].located} would grow during the earthquake. It is held instead."
    ]


def _end_of_last_reset(commands: Sequence[Command]) -> int:
    """Return the position after the last `reset`, or 0 if there is none."""
    for position in reversed(range(len(commands))):
        if commands[position].name == "reset":
            return position + 1
    return 0
