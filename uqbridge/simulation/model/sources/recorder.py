"""Carrying out a model's commands as it gives them, and keeping those that make the model."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, captured_output, execute, issue, opensees, quotation
from uqbridge.simulation.model.physics.constraints import correct_constraints
from uqbridge.simulation.model.physics.solver import SettingsTracker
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
# If one of these is wrong, OpenSees only prints a complaint. It goes on with a default that the model did not ask for.
_SILENTLY_REPLACED = ("integrator", "constraints")
_COMPLAINT = re.compile(r"incorrect number|invalid|unknown", re.IGNORECASE)
# Each flag of a time series that names a file, and the flag that gives the same numbers in the command itself.
_INLINE_FLAGS = {"-filePath": "-values", "-fileTime": "-time"}


class EndOfModel(BaseException):
    """Unwinds a script whose model is complete. It is no `Exception`, so that the script does not catch it."""


class _OneEigenvalue(list[float]):
    """Older versions of OpenSeesPy returned a single eigenvalue as a number, and scripts use it either way."""

    def __float__(self) -> float:
        return self[0]

    def __pow__(self, exponent: float) -> float:
        return float(self[0] ** exponent)


class Recorder:
    """Receives each command that a model gives OpenSeesPy, carries it out and keeps it. Pass it to `listening`.

    Parameters
    ----------
    locate : callable
        Returns the file and line of the command under way.
    folders : sequence of Path
        Where to look for the file of a time series, after the current folder.

    Attributes
    ----------
    all_commands : list of Command
        Every command as it was given, including queries and those before a wipe.
    series_files : list of bytes
        The content of each file that a time series has named.
    warnings : list of str
    last_error : str
        A sentence on the last command that OpenSees refused.
    """

    def __init__(self, locate: Callable[[], str], folders: Sequence[Path] = ()) -> None:
        self.locate = locate
        self.all_commands: list[Command] = []
        self.series_files: list[bytes] = []
        self.warnings: list[str] = []
        self.last_error = ""
        self._folders = folders
        self._since_wipe: list[Command] = []
        self._wiped_model: list[Command] = []
        self._settings = SettingsTracker()
        self._constraints_changed = False

    @property
    def commands(self) -> list[Command]:
        """The commands of the model: those since the last wipe. If no node followed that wipe, those before it."""
        if self._wiped_model and not has_nodes(self._since_wipe):
            return self._wiped_model
        return self._since_wipe

    def __call__(self, name: str, arguments: tuple[Any, ...]) -> Any:
        if _QUERIES.fullmatch(name):
            query = Command(name, arguments)
            self.all_commands.append(query)
            return self._carry_out(query)

        command = Command(name, arguments, place=self.locate())
        self.all_commands.append(command)
        if name == "wipe":
            self._begin_new_model()
            return execute(command)
        if name == "logFile":
            # It would take OpenSees's messages away from our errors and logs.
            return None
        if name == "analyze" and self._settings.forms_matrices:
            # Such a step moves nothing, so it is not part of the model.
            return self._carry_out(command)

        is_dynamic_step = name == "analyze" and self._settings.is_dynamic
        self.admit(command, is_dynamic_step=is_dynamic_step)
        if name == "timeSeries":
            command = self._with_file_values(command)
        return self._carry_out_and_keep(command)

    def admit(self, command: Command, *, is_dynamic_step: bool) -> None:
        """Raise if a command is not to be carried out. This is the rule for a build function; `Session` has another."""
        if command.name == "pattern" and command.kind != "Plain":
            raise InputError(
                f"the model calls ops.pattern('{command.kind}') at {command.place}. Remove it: the engine applies the "
                "records. To use a script as it is, name it as structure.script."
            )

    def _begin_new_model(self) -> None:
        # Many scripts end with a wipe, so the model that it removes may still be needed.
        model = self.commands
        self._wiped_model = model if has_nodes(model) else []
        self._since_wipe = []
        self._settings = SettingsTracker()

    def _carry_out_and_keep(self, command: Command) -> Any:
        if command.name in ("analyze", "eigen"):
            self._correct_constraints(command)
        try:
            result = self._carry_out(command)
        except opensees().OpenSeesError:
            # The model may catch the error and go on, and the command may have had part of its effect.
            self._since_wipe.append(replace(command, failed=True))
            raise

        if command.name == "analyze" and result != 0:
            command = replace(command, failed=True)
        self._since_wipe.append(command)
        self._settings.follow(command)
        if command.name in _CHANGING_CONSTRAINTS:
            self._constraints_changed = True

        if command.name == "eigen" and result and len(result) == 1:
            return _OneEigenvalue(result)
        return result

    def _carry_out(self, command: Command) -> Any:
        with captured_output() as output:
            try:
                result = execute(command)
                if command.name in _SILENTLY_REPLACED and _COMPLAINT.search(output.getvalue()):
                    raise opensees().OpenSeesError
                return result
            except opensees().OpenSeesError:
                # A query is located only when it fails.
                if not command.place:
                    command = replace(command, place=self.locate())
                self.last_error = f"OpenSees refused {command.located}.{quotation(output)}"
                raise

    def _correct_constraints(self, analysis: Command) -> None:
        """Correct them before an analysis of the model's own, since it may take its damping from the periods."""
        if not self._constraints_changed:
            return
        corrected, notes = correct_constraints([*self._since_wipe, analysis])
        if notes:
            # Build the model again, without the analysis at the end: the caller carries that out.
            issue([Command("wipe"), *corrected[:-1]])
            self.warnings += notes
        self._constraints_changed = False

    def _with_file_values(self, series: Command) -> Command:
        """Put a file's numbers into the command that names it, so that analyses need no file."""
        arguments = list(series.arguments)
        for file_flag, inline_flag in _INLINE_FLAGS.items():
            if file_flag not in arguments[:-1]:
                continue
            position = arguments.index(file_flag)
            path = self._find_file(str(arguments[position + 1]))
            if path is None:
                continue
            content = path.read_bytes()
            self.series_files.append(content)
            if values := _leading_numbers(content):
                arguments[position : position + 2] = [inline_flag, *values]
        return replace(series, arguments=tuple(arguments))

    def _find_file(self, name: str) -> Path | None:
        for folder in (Path(), *self._folders):
            path = folder / name
            if path.is_file():
                return path
        return None


def has_nodes(commands: Sequence[Command]) -> bool:
    """Whether some commands define a model at all."""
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
