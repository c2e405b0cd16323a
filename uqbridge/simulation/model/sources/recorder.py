"""Carrying out a model's commands as it gives them, and keeping those that make the model."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, execute, issue, opensees, overheard, quotation
from uqbridge.simulation.model.physics.constraints import correct_constraints
from uqbridge.simulation.model.physics.solver import Settings
from uqbridge.simulation.model.physics.ties import CONSTRAINTS

# These ask questions, test a material or write a file, and leave the model as it was.
_QUERIES = re.compile(
    r"(get|print|sens|basic|convert)[A-Z]\w*"
    r"|node(Disp|Vel|Accel|Reaction|Eigenvector|Unbalance|Response|Coord|DOFs|Mass|Pressure|Bounds)"
    r"|ele(Response|Force|DynamicalForce|Nodes|Type)"
    r"|section(Force|Deformation|Stiffness|Flexibility|Location|Weight|Tag|Displacement)"
    r"|test(Norm|Norms|Iter|UniaxialMaterial)|setStrain|reactions|modalProperties|record|classType|cbdiDisplacement"
    r"|(total|solve|accel)CPU|numFact|numIter|systemSize|version|pyversion|start|stop|sdfResponse"
    r"|setPrecision|setMaxOpenFiles|stripXML|metaData|barrier"
)
# After any of these, constraints may need another correction.
_CHANGING_CONSTRAINTS = (*CONSTRAINTS, "fix", "constraints", "system", "wipeAnalysis")
_REJECTION = re.compile(r"incorrect number|invalid|unknown", re.IGNORECASE)
_SERIES_FILES = {"-filePath": "-values", "-fileTime": "-time"}


class EndOfModel(BaseException):
    """Unwinds a script whose model is complete. It is no `Exception`, so that the script does not catch it."""


class _OneEigenvalue(list[float]):
    """Older versions of OpenSeesPy returned a single eigenvalue as a number, and scripts use it either way."""

    def __float__(self) -> float:
        return self[0]

    def __pow__(self, exponent: float) -> float:
        return float(self[0] ** exponent)


class Recorder:
    """A listener for `listening`.

    Parameters
    ----------
    locate : callable
        Returns the file and line of the command under way.
    folders : sequence of Path
        Where else than in the current folder to look for a time series's file.
    """

    def __init__(self, locate: Callable[[], str], folders: Sequence[Path] = ()) -> None:
        self.locate = locate
        self.heard: list[Command] = []
        self.series_files: list[bytes] = []
        self.warnings: list[str] = []
        self.last_error = ""
        self._folders = folders
        self._issued: list[Command] = []
        self._before_wipe: list[Command] = []
        self._settings = Settings()
        self._constraints_changed = False

    @property
    def commands(self) -> list[Command]:
        """What was issued since the last wipe, unless that was a closing one."""
        return self._issued if _has_model(self._issued) else self._before_wipe or self._issued

    def __call__(self, name: str, arguments: tuple[Any, ...]) -> Any:
        if _QUERIES.fullmatch(name):
            self.heard.append(Command(name, arguments))
            return self._carry_out(Command(name, arguments))
        command = Command(name, arguments, self.locate())
        self.heard.append(command)
        if name == "wipe":
            self._before_wipe = self.commands if _has_model(self.commands) else []
            self._issued, self._settings = [], Settings()
            return execute(command)
        if name == "logFile":
            # It would take OpenSees's messages away from our errors and logs.
            return None
        if name == "analyze" and self._settings.forms_matrices:
            return self._carry_out(command)
        self.admit(command, is_dynamic_step=name == "analyze" and self._settings.is_dynamic)
        return self._keep(self._with_values(command) if name == "timeSeries" else command)

    def admit(self, command: Command, *, is_dynamic_step: bool) -> None:
        """Raise if a command is not to be carried out."""
        if command.name == "pattern" and command.kind != "Plain":
            raise InputError(
                f"the model calls ops.pattern('{command.kind}') at {command.place}. Remove it: the engine applies the "
                "records. To use a script as it is, name it as structure.script."
            )

    def _keep(self, command: Command) -> Any:
        if command.name in ("analyze", "eigen"):
            self._correct_constraints(command)
        try:
            result = self._carry_out(command)
        except opensees().OpenSeesError:
            self._issued.append(replace(command, failed=True))
            raise
        if command.name == "analyze" and result != 0:
            command = replace(command, failed=True)
        self._issued.append(command)
        self._settings.follow(command)
        self._constraints_changed |= command.name in _CHANGING_CONSTRAINTS
        return _OneEigenvalue(result) if command.name == "eigen" and len(result or ()) == 1 else result

    def _carry_out(self, command: Command) -> Any:
        with overheard() as said:
            try:
                result = execute(command)
                # OpenSees goes on with a default here, which is not what the model asks for.
                if command.name in ("integrator", "constraints") and _REJECTION.search(said.getvalue()):
                    raise opensees().OpenSeesError
                return result
            except opensees().OpenSeesError:
                command = replace(command, place=command.place or self.locate())
                self.last_error = f"OpenSees refused {command.located}.{quotation(said)}"
                raise

    def _correct_constraints(self, pending: Command) -> None:
        """Correct them before the model's own analyses, since it may take its damping from the periods it finds."""
        if self._constraints_changed:
            corrected, notes = correct_constraints([*self._issued, pending])
            if notes:
                issue([Command("wipe"), *corrected[:-1]])
                self.warnings += notes
        self._constraints_changed = False

    def _with_values(self, series: Command) -> Command:
        """Put a file's numbers into the command that names it, so that analyses need no file."""
        arguments = list(series.arguments)
        for flag, inline in _SERIES_FILES.items():
            if flag not in arguments[:-1]:
                continue
            position = arguments.index(flag)
            paths = [folder / str(arguments[position + 1]) for folder in (Path(), *self._folders)]
            if path := next(filter(Path.is_file, paths), None):
                self.series_files.append(path.read_bytes())
                if values := _leading_numbers(self.series_files[-1]):
                    arguments[position : position + 2] = [inline, *values]
        return replace(series, arguments=tuple(arguments))


def _has_model(commands: Sequence[Command]) -> bool:
    return any(command.name == "node" for command in commands)


def _leading_numbers(content: bytes) -> list[float]:
    """Read as OpenSees does: up to the first word that is no number."""
    values = []
    for word in content.split():
        try:
            values.append(float(word))
        except ValueError:
            break
    return values
