"""Sorting a model's commands: what is its physics, what is set aside, and what still needs a gravity analysis."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.physics.damping import is_global, is_regional
from uqbridge.simulation.model.physics.solver import PUSHING_INTEGRATORS, Settings, Solver, accepts_anything

_HOLD_LOADS = Command("loadConst", ("-time", 0.0))
_LOADS = ("pattern", "load", "eleLoad", "sp")
_STEADY_SERIES = ("Constant", "ConstantSeries", "Linear", "LinearSeries")
_FILE_FLAGS = ("-filePath", "-fileTime", "-file")
_PLACES_NAMED = 3
PUSHOVER_REMEDY = (
    "End the model before it with structure.stop_at, or leave it out with structure.skip. "
    "If the bridge is to carry that load during the earthquake, set structure.keep_lateral_loads = true."
)


@dataclass
class Sorted:
    """A model's commands, and sentences on what was left out or changed."""

    commands: list[Command]
    regional_damping: list[Command] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def sort_function(issued: Sequence[Command], structure: Structure) -> Sorted:
    """Sort what a build function issued. Its regions refine the damping that its `Structure` asks for."""
    commands = _without_idle_eigen(issued)
    _refuse_missing_files(commands)
    if structure.damping is None:
        if not any(map(_is_damping, commands)):
            raise InputError("the model has no damping. Give its Structure one, such as damping=Rayleigh(0.05).")
        return Sorted(commands, warnings=_solver_warnings(commands))
    for command in filter(is_global, commands):
        raise InputError(
            f"the model calls ops.{command.name} ({command.place}), and its Structure has damping too. Keep one."
        )
    return Sorted(
        [command for command in commands if not is_regional(command)],
        regional_damping=list(filter(is_regional, commands)),
        warnings=_solver_warnings(commands),
    )


def sort_script(issued: Sequence[Command], structure: Structure, *, keep_lateral_loads: bool) -> Sorted:
    """Sort what a script issued. Damping that the study gives replaces all of the script's own."""
    left_out: dict[str, list[Command]] = defaultdict(list)
    shaking = _ground_motion(issued, structure)
    _refuse_own_earthquake(issued, shaking)
    commands = []
    for command in issued:
        if command.name == "recorder" or (command.name == "remove" and command.kind.startswith("recorder")):
            left_out["its recorders"].append(command)
        elif id(command) in shaking:
            left_out["its ground motion"].append(command)
        elif structure.damping is not None and (is_global(command) or is_regional(command)):
            left_out["its damping, for structure.damping"].append(command)
        else:
            commands.append(command)
    commands = _without_idle_eigen(commands)
    if not any(command.name == "analyze" for command in commands):
        # Our gravity analysis takes the loads from time 0 to 1.
        commands = [command for command in commands if command.name != "setTime"]

    _refuse_other_excitation(commands)
    _refuse_missing_files(commands)
    if not keep_lateral_loads:
        _refuse_pushover(commands, structure)
    if structure.damping is None and not any(map(_is_damping, commands)):
        raise InputError(
            f"the script has given no damping by the end of its model ({issued[-1].place}). "
            "Add structure.damping, such as damping = { ratio = 0.05 }. If dashpots are to be all, set ratio = 0."
        )
    return Sorted(
        commands,
        set_aside=[f"{what} ({places(group)})" for what, group in left_out.items()],
        warnings=_solver_warnings(commands) + _rising_gravity_warnings(commands),
    )


def under_gravity(commands: Sequence[Command], solver: Solver, gravity: float) -> list[Command]:
    """Return commands that end with the loads analysed and held, at time 0."""
    end = _end_of_own_analyses(commands)
    # Holding a load before it is analysed would keep it at zero.
    start = max([end, *(index + 1 for index, command in enumerate(commands) if command.name == "reset")])
    later = [command for command in commands[start:] if command.name != "loadConst"]
    if not end:
        return [*commands[:start], *later, *solver.gravity_analysis(gravity), _HOLD_LOADS]
    later = [command for command in later if command.name != "setTime"]
    finished = [*commands[:end], _HOLD_LOADS, *later]
    if any(command.name in _LOADS for command in later):
        finished += [*solver.gravity_analysis(gravity), _HOLD_LOADS]
    return finished


def places(commands: Sequence[Command]) -> str:
    distinct = list(dict.fromkeys(command.place for command in commands))
    more = len(distinct) - _PLACES_NAMED
    return ", ".join(distinct[:_PLACES_NAMED]) + (f" and {more} more" if more > 0 else "")


def _end_of_own_analyses(commands: Sequence[Command]) -> int:
    """Return the position after the model's last analysis, or 0 if none still has an effect."""
    for index in reversed(range(len(commands))):
        command = commands[index]
        if command.name == "reset":
            return 0
        if command.name == "analyze":
            if command.failed:
                raise InputError(
                    f"the model's own analysis does not converge: {command.located}. Check its supports and loads."
                )
            return index + 1
    return 0


def _is_damping(command: Command) -> bool:
    return is_global(command) or is_regional(command) or command.name == "damping"


def _without_idle_eigen(commands: Sequence[Command]) -> list[Command]:
    """Only modal damping uses the modes that an eigen command leaves behind, and only the last ones."""
    modal = [index for index, command in enumerate(commands) if command.name.startswith("modalDamping")]
    eigens = [index for index, command in enumerate(commands) if command.name == "eigen"]
    needed = set(eigens[-1:]) if modal else set()
    needed |= {max((index for index in eigens if index < position), default=-1) for position in modal}
    return [command for index, command in enumerate(commands) if command.name != "eigen" or index in needed]


def _series_of(pattern: Command) -> int | None:
    arguments = pattern.arguments
    if pattern.kind == "Plain":
        return int(arguments[2])
    return int(arguments[arguments.index("-accel") + 1]) if "-accel" in arguments else None


def _series_in_use(commands: Sequence[Command]) -> list[tuple[Command, Command | None]]:
    """Return each load pattern with its time series."""
    series: dict[int | None, Command] = {}
    pairs = []
    for command in commands:
        if command.name == "timeSeries" and not command.failed:
            series[command.arguments[1]] = command
        elif command.name == "pattern" and (command.kind != "Plain" or not command.failed):
            pairs.append((command, series.get(_series_of(command))))
    return pairs


def _ground_motion(commands: Sequence[Command], structure: Structure) -> set[int]:
    """Return the ids of the commands that define the script's own earthquake."""
    shaking, needed = set(), set()
    for pattern, series in _series_in_use(commands):
        is_steady = series is not None and series.kind in _STEADY_SERIES
        # Some scripts apply gravity as a steady acceleration of the ground.
        is_gravity = is_steady and pattern.arguments[2] not in structure.directions
        if pattern.kind == "UniformExcitation" and not is_gravity:
            shaking.add(id(pattern))
        else:
            needed.add(id(series))
    unused = (c for c in commands if c.name == "timeSeries" and c.kind not in _STEADY_SERIES and id(c) not in needed)
    return shaking | set(map(id, unused))


def _refuse_own_earthquake(commands: Sequence[Command], shaking: set[int]) -> None:
    settings, is_shaken = Settings(), False
    for command in commands:
        settings.follow(command)
        is_shaken |= command.name == "pattern" and id(command) in shaking
        if is_shaken and command.name == "analyze" and settings.is_dynamic:
            raise InputError(
                f"the script's own earthquake has begun before the model ends: {command.located}. "
                "Set structure.stop_at to an earlier line, or remove it."
            )


def _refuse_other_excitation(commands: Sequence[Command]) -> None:
    remedy = (
        "Records are applied alike at all supports, which must be fixed. Leave those lines out with structure.skip."
    )
    unanalysed = set(map(id, commands[_end_of_own_analyses(commands) :]))
    for pattern, series in _series_in_use(commands):
        if pattern.kind not in ("Plain", "UniformExcitation"):
            raise InputError(f"the script has multi-support motion: {pattern.located}. {remedy}")
        if id(pattern) in unanalysed and series and series.kind not in _STEADY_SERIES:
            raise InputError(
                f"the script shakes the model by its own forces or support motions: {pattern.located}. {remedy}"
            )


def _refuse_missing_files(commands: Sequence[Command]) -> None:
    """The values of a file that exists were read when it was named. For one that does not, OpenSees applies no load."""
    for _, series in _series_in_use(commands):
        if series and set(series.arguments) & set(_FILE_FLAGS):
            raise InputError(f"the file of {series.located} cannot be read. Put it beside the model.")


def _refuse_pushover(commands: Sequence[Command], structure: Structure) -> None:
    settings = Settings()
    pushing: list[Command] = []
    for command in commands:
        settings.follow(command)
        if command.name == "reset":
            pushing.clear()
        elif (command.name == "analyze" and settings.kind("integrator") in PUSHING_INTEGRATORS) or (
            command.name == "sp" and command.arguments[1] in structure.directions and command.arguments[2]
        ):
            pushing.append(command)
    pushing = pushing or _withdrawn_lateral_loads(commands, structure)
    if pushing:
        patterns = [c for c in commands[: [*map(id, commands)].index(id(pushing[0]))] if c.name == "pattern"]
        start = f", whose loads begin at {patterns[-1].place}" if patterns else ""
        raise InputError(f"a pushover is left in the model: {pushing[0].located}{start}. {PUSHOVER_REMEDY}")


def _withdrawn_lateral_loads(commands: Sequence[Command], structure: Structure) -> list[Command]:
    """Return the analyses of lateral loads that are then reversed or removed, and so leave no load to measure."""
    varying = {p.arguments[1] for p, series in _series_in_use(commands) if series and series.kind not in _STEADY_SERIES}
    dofs: dict[int, set[int]] = {}
    analyses: dict[int, Command] = {}
    withdrawn: list[Command] = []
    for command in commands:
        if command.name == "pattern":
            dofs[command.arguments[1]] = set()
        elif command.name == "load" and dofs:
            forces = takewhile(lambda value: not isinstance(value, str), command.arguments[1:])
            dofs[next(reversed(dofs))] |= {dof for dof, force in enumerate(forces, start=1) if force}
        elif command.name == "analyze":
            lateral = [tag for tag, loaded in dofs.items() if loaded and loaded <= set(structure.directions)]
            analyses = dict.fromkeys(lateral, command) | analyses
            withdrawn += [analyses[tag] for tag in lateral if tag in varying]
        elif (command.name, command.kind) == ("integrator", "LoadControl") and command.arguments[1] < 0:
            withdrawn += analyses.values()
        elif command.name == "remove" and "attern" in command.kind:
            dofs.pop(command.arguments[1], None)
            withdrawn += [analysis for tag, analysis in analyses.items() if tag == command.arguments[1]]
        elif command.name == "reset":
            analyses, withdrawn = {}, []
    return withdrawn


def _solver_warnings(commands: Sequence[Command]) -> list[str]:
    solver, warnings = Settings(commands).solver(), []
    if solver.test and accepts_anything(solver.test):
        warnings.append(f"{solver.test.located} would accept steps that have not converged. Here they are retried.")
    if solver.algorithm and solver.algorithm.kind == "Linear":
        warnings.append(
            f"{solver.algorithm.located} is kept. It does not iterate, so check the time step if the model yields."
        )
    return warnings


def _rising_gravity_warnings(commands: Sequence[Command]) -> list[str]:
    end = _end_of_own_analyses(commands)
    is_held = any(command.name == "loadConst" for command in commands)
    rising = [pattern for pattern, series in _series_in_use(commands[:end]) if series and "Linear" in series.kind]
    if is_held or not rising or not Settings(commands).is_dynamic:
        return []
    return [
        f"The script has no loadConst, so {rising[0].located} would grow during the earthquake. It is held instead."
    ]
