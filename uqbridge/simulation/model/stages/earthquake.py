"""Finding a script's own earthquake, which our records replace, and refusing one that they cannot replace."""

from collections.abc import Sequence

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.physics.solver import SettingsTracker
from uqbridge.simulation.model.stages.gravity import end_of_own_analyses
from uqbridge.simulation.model.stages.patterns import LoadPattern, is_steady_series, load_patterns

_UNIFORM_MOTION_REMEDY = (
    "Records are applied alike at all supports, which must be fixed. Leave those lines out with structure.skip."
)


def ground_motion_ids(commands: Sequence[Command], structure: Structure) -> set[int]:
    """Return the `id` of each command that defines the script's own earthquake.

    These are its ground motion patterns, and each varying time series that no other pattern uses. Commands are told
    apart by `id` because a script may give the same command twice.
    """
    ids = set()
    needed_series_ids = set()
    for pattern in load_patterns(commands):
        if _is_ground_motion(pattern, structure):
            ids.add(id(pattern.command))
        else:
            needed_series_ids.add(id(pattern.series))
    for command in commands:
        is_varying_series = command.name == "timeSeries" and not is_steady_series(command)
        if is_varying_series and id(command) not in needed_series_ids:
            ids.add(id(command))
    return ids


def refuse_own_earthquake(commands: Sequence[Command], motion_ids: set[int]) -> None:
    """Refuse a script that has taken a dynamic step under its own ground motion."""
    settings = SettingsTracker()
    is_shaken = False
    for command in commands:
        settings.follow(command)
        if command.name == "pattern" and id(command) in motion_ids:
            is_shaken = True
        if is_shaken and command.name == "analyze" and settings.is_dynamic:
            raise InputError(
                f"the script's own earthquake has begun before the model ends: {command.located}. "
                "Set structure.stop_at to an earlier line, or remove it."
            )


def refuse_other_excitation(commands: Sequence[Command]) -> None:
    """Refuse a script that is shaken in any other way than by one motion of all its supports."""
    unanalysed = commands[end_of_own_analyses(commands) :]
    unanalysed_ids = {id(command) for command in unanalysed}
    for pattern in load_patterns(commands):
        command = pattern.command
        if command.kind not in ("Plain", "UniformExcitation"):
            raise InputError(f"the script has multi-support motion: {command.located}. {_UNIFORM_MOTION_REMEDY}")
        if id(command) in unanalysed_ids and pattern.is_varying:
            raise InputError(
                f"the script shakes the model by its own forces or support motions: {command.located}. "
                f"{_UNIFORM_MOTION_REMEDY}"
            )


def _is_ground_motion(pattern: LoadPattern, structure: Structure) -> bool:
    if pattern.command.kind != "UniformExcitation":
        return False
    # Some scripts apply gravity as a steady acceleration of the ground.
    is_gravity = pattern.is_steady and pattern.command.arguments[2] not in structure.directions
    return not is_gravity
