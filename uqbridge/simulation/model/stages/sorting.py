"""Separating the commands that make a model from those that are set aside."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.physics.damping import is_global, is_regional
from uqbridge.simulation.model.physics.solver import SettingsTracker, accepts_anything
from uqbridge.simulation.model.stages.earthquake import (
    ground_motion_ids,
    refuse_other_excitation,
    refuse_own_earthquake,
)
from uqbridge.simulation.model.stages.gravity import rising_gravity_warnings
from uqbridge.simulation.model.stages.patterns import refuse_missing_files
from uqbridge.simulation.model.stages.pushover import refuse_pushover

_MOST_PLACES_NAMED = 3


@dataclass(frozen=True)
class SortedCommands:
    """A model's commands, and sentences on what was left out or changed."""

    commands: list[Command]
    regional_damping: list[Command] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def sort_function(issued: Sequence[Command], structure: Structure) -> SortedCommands:
    """Sort what a build function issued. Its regions refine the damping that its `Structure` asks for."""
    commands = _without_unused_eigen(issued)
    refuse_missing_files(commands)
    if structure.damping is None:
        if not _has_damping(commands):
            raise InputError("the model has no damping. Give its Structure one, such as damping=Rayleigh(0.05).")
        return SortedCommands(commands=commands, warnings=_solver_warnings(commands))

    for command in commands:
        if is_global(command):
            raise InputError(
                f"the model calls ops.{command.name} ({command.place}), and its Structure has damping too. Keep one."
            )
    return SortedCommands(
        commands=[command for command in commands if not is_regional(command)],
        regional_damping=[command for command in commands if is_regional(command)],
        warnings=_solver_warnings(commands),
    )


def sort_script(issued: Sequence[Command], structure: Structure, *, keep_lateral_loads: bool) -> SortedCommands:
    """Sort what a script issued. Damping that the study gives replaces all of the script's own."""
    commands, set_aside = _separate_model(issued, structure)
    commands = _without_unused_eigen(commands)
    if not any(command.name == "analyze" for command in commands):
        # Our gravity analysis takes the loads from time 0 to 1.
        commands = [command for command in commands if command.name != "setTime"]

    refuse_other_excitation(commands)
    refuse_missing_files(commands)
    if not keep_lateral_loads:
        refuse_pushover(commands, structure)
    if structure.damping is None and not _has_damping(commands):
        raise InputError(
            f"the script has given no damping by the end of its model ({issued[-1].place}). "
            "Add structure.damping, such as damping = { ratio = 0.05 }. If dashpots are to be all, set ratio = 0."
        )
    return SortedCommands(
        commands=commands,
        set_aside=set_aside,
        warnings=_solver_warnings(commands) + rising_gravity_warnings(commands),
    )


def _separate_model(issued: Sequence[Command], structure: Structure) -> tuple[list[Command], list[str]]:
    """Return the commands of a script that make its model, and a phrase on each group of the others."""
    motion_ids = ground_motion_ids(issued, structure)
    refuse_own_earthquake(issued, motion_ids)
    commands = []
    left_out: dict[str, list[Command]] = defaultdict(list)
    for command in issued:
        if _concerns_recorders(command):
            left_out["its recorders"].append(command)
        elif id(command) in motion_ids:
            left_out["its ground motion"].append(command)
        elif structure.damping is not None and (is_global(command) or is_regional(command)):
            left_out["its damping, for structure.damping"].append(command)
        else:
            commands.append(command)
    set_aside = [f"{what} ({_listed_places(group)})" for what, group in left_out.items()]
    return commands, set_aside


def _concerns_recorders(command: Command) -> bool:
    removes_recorders = command.name == "remove" and command.kind.startswith("recorder")
    return command.name == "recorder" or removes_recorders


def _listed_places(commands: Sequence[Command]) -> str:
    places = list(dict.fromkeys(command.place for command in commands))
    text = ", ".join(places[:_MOST_PLACES_NAMED])
    if len(places) > _MOST_PLACES_NAMED:
        text += f" and {len(places) - _MOST_PLACES_NAMED} more"
    return text


def _has_damping(commands: Sequence[Command]) -> bool:
    return any(is_global(command) or is_regional(command) or command.name == "damping" for command in commands)


def _without_unused_eigen(commands: Sequence[Command]) -> list[Command]:
    """Drop the `eigen` commands whose modes nothing uses.

    Only modal damping uses them. It needs the last `eigen` before it, and the last one of all.
    """
    needed = set()
    latest_eigen = None
    has_modal_damping = False
    for position, command in enumerate(commands):
        if command.name == "eigen":
            latest_eigen = position
        elif command.name.startswith("modalDamping"):
            has_modal_damping = True
            needed.add(latest_eigen)
    if has_modal_damping:
        needed.add(latest_eigen)
    return [command for position, command in enumerate(commands) if command.name != "eigen" or position in needed]


def _solver_warnings(commands: Sequence[Command]) -> list[str]:
    solver = SettingsTracker(commands).solver()
    warnings = []
    if solver.test and accepts_anything(solver.test):
        warnings.append(f"{solver.test.located} would accept steps that have not converged. Here they are retried.")
    if solver.algorithm and solver.algorithm.kind == "Linear":
        warnings.append(
            f"{solver.algorithm.located} is kept. It does not iterate, so check the time step if the model yields."
        )
    return warnings
