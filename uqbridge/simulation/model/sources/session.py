"""One run of a script, in either language: its variables, its lines to leave out, and where it ends."""

import hashlib
import numbers
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn, Protocol

from uqbridge.base.errors import InputError
from uqbridge.base.text import read_source
from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.script import Lines, Script
from uqbridge.simulation.model.sources.recorder import EndOfModel, Recorder
from uqbridge.simulation.model.sources.scratch import Scratch

# The name of a file follows these flags.
OUTPUT_FLAGS = ("-file", "-xml", "-binary", "-fileCSV", "-csv", "-fileAdd")
_OUTPUT_COMMANDS = ("recorder", "printModel", "printA", "printB", "printX", "modalProperties")
# Kinds of recorder that draw the model, or write it for a viewing program.
_VIEWERS = ("display", "plot", "pvd", "bgpvd", "gmsh", "mpco", "vtk")
# The word counts only where no comment has begun.
_GROUND_MOTION = re.compile(r"^[^#\n]*\bUniformExcitation\b", re.MULTILINE)

# Parts of messages that are the same in both languages.
RANDOM_NUMBERS = "the randomness of its own random numbers, which are the same in every sample"
MISSING_VALUE_ADVICE = "A value that the script expects from outside goes into structure.options. "
MISSING_FILE_ADVICE = "If the file lies outside the script's folder, name it in structure.include. "
REMEDY = (
    "If the model does not need that line, leave it out with structure.skip, or end before it with structure.stop_at."
)


@dataclass(frozen=True)
class Assignment:
    """The first number that a script gave to a global name, or a function's default for an argument.

    `value` is None for an argument that has no default. A number `is_derived` if it is computed from other names.
    """

    value: float | None
    place: str
    is_derived: bool = False


class Interpreter(Protocol):
    """What a session needs from a language."""

    def run_main(self, path: Path) -> None:
        """Run one of the files that the study names."""

    def call(self, name: str) -> None:
        """Call one of the script's functions, with the study's values as its arguments."""

    def explaining_errors(self) -> AbstractContextManager[None]:
        """Turn a failure of the script into an `InputError` that gives the place and a remedy."""


def no_place() -> str:
    """Return no place. This is `Session.locate` while no interpreter is running."""
    return ""


class Session(Recorder):
    """A recorder that gives a script the study's values, and ends it at its first dynamic step.

    Parameters
    ----------
    script : Script
    values : mapping
        The study's options, and one sample of its variables.
    scratch : Scratch
        The copy of the script's folder.
    is_survey : bool
        Note all of the script's global numbers and functions, and not only those that the study names.
    """

    def __init__(self, script: Script, values: Mapping[str, Any], scratch: Scratch, *, is_survey: bool = False) -> None:
        super().__init__(locate=no_place)
        self.script = script
        # The script may change a list or a table that it is given.
        self.values = deepcopy(dict(values))
        self.scratch = scratch
        self.is_survey = is_survey

        # Where the model ended, such as "at its first dynamic step, pier.py:40". It is empty until then.
        self.ending = ""
        self.place_of_error = ""
        self.time_step: float | None = None
        self.set_aside: list[str] = []
        self.source_hash = hashlib.sha256()

        # Returns the value of a global variable of the script, or None. The interpreter provides it.
        self.value_of: Callable[[str], Any] = lambda name: None
        self.used_names: set[str] = set()
        self.assignments: dict[str, Assignment] = {}
        # The first place where each name may be assigned inside a function, where the study cannot replace it.
        self.local_assignments: dict[str, str] = {}
        # In a survey, the arguments of each of the script's functions.
        self.functions: dict[str, dict[str, Assignment]] = {}

        # The names whose next assignment is no longer the first.
        self._settled_names: set[str] = set()
        self._command_count_at_assignment: dict[str, int] = {}
        self._has_called = False
        self._has_ground_motion = False
        self._expects_ground_motion = False
        # The place of the first dynamic step that was run while the ground motion was still to come.
        self._step_before_ground_motion = ""
        # The entries of `skip` whose file has been read.
        self._applied_lines: set[Lines] = set()

    def run(self, interpreter: Interpreter) -> None:
        """Run the script's files and then its calls, until the model ends."""
        with suppress(EndOfModel):
            for path in self.script.files:
                with interpreter.explaining_errors():
                    interpreter.run_main(self.scratch.copy_of(path))
            for name in self.script.calls:
                with interpreter.explaining_errors():
                    interpreter.call(name)

    def check_after_run(self) -> None:
        """Refuse, or warn of, what the study asked for and the script never reached."""
        if self.script.calls and not self._has_called:
            raise InputError(
                f"structure.call is never reached, since the script stops {self.ending}. "
                "Skip the line on which it builds its model itself."
            )
        if self._step_before_ground_motion and not self.ending:
            raise InputError(
                f"the script runs a dynamic analysis at {self._step_before_ground_motion}, but never comes to its "
                "ground motion. Say where the model ends with structure.stop_at."
            )
        for lines in self.script.skip:
            if lines not in self._applied_lines:
                self.warnings.append(f"structure.skip names {lines}, but the script did not run that file. Check it.")
        stop_at = self.script.stop_at
        if stop_at and not self.ending:
            raise InputError(f"structure.stop_at names {stop_at}, but the script ends without reaching it. Check it.")

    # The script's OpenSees commands.

    def __call__(self, name: str, arguments: tuple[Any, ...]) -> Any:
        self.raise_if_ended()
        pattern_kind = None
        if name == "pattern":
            pattern_kind = Command(name, arguments).kind
            if pattern_kind != "Plain":
                self._has_ground_motion = True

        if name in ("database", "save"):
            self.note_set_aside(f"{name} ({self.locate()})")
            return None
        if name in _OUTPUT_COMMANDS and not self._writes_only_to_scratch(Command(name, arguments)):
            self.note_set_aside(f"output of {name} ({self.locate()})")
            return 0
        if name == "recorder" or pattern_kind == "UniformExcitation":
            # These are set aside, so a kind that OpenSeesPy lacks, or a missing record, must not stop the script.
            try:
                return super().__call__(name, arguments)
            except opensees().OpenSeesError:
                return 0
        return super().__call__(name, arguments)

    def note_set_aside(self, what: str) -> None:
        if what not in self.set_aside:
            self.set_aside.append(what)

    def _writes_only_to_scratch(self, command: Command) -> bool:
        if command.kind.lower() in _VIEWERS or "-tcp" in command.arguments:
            return False
        names = [str(name) for flag, name in pairwise(command.arguments) if flag in OUTPUT_FLAGS]
        files = [Path(name).resolve() for name in names]
        return all(path.is_relative_to(self.scratch.root) for path in files)

    # The end of the model.

    def admit(self, command: Command, *, is_dynamic_step: bool) -> None:
        if command.name == "restore":
            raise InputError(f"a state saved in a database cannot be restored here ({command.place}). {REMEDY}")
        # Before `stop_at`, a dynamic analysis is run: it may be a preliminary one, or a way to apply gravity.
        if not is_dynamic_step or self.script.stop_at:
            return
        # The same holds before a ground motion that the script is still going to define.
        if self._expects_ground_motion and not self._has_ground_motion:
            if not self._step_before_ground_motion:
                self._step_before_ground_motion = command.place
            return
        self._stop_at_dynamic_step(command)

    def stop_as_asked(self) -> NoReturn:
        self._stop(f"before {self.script.stop_at}, as stop_at asks")

    def raise_if_ended(self) -> None:
        """Raise the end of the model again, in case the script has caught it."""
        if self.ending:
            raise EndOfModel

    def _stop_at_dynamic_step(self, step: Command) -> NoReturn:
        if not self._has_ground_motion and not self.script.skip:
            self.warnings.append(
                f"The script has no ground motion at its first dynamic step, {step.place}, where its model is taken "
                "to end. If that step only applies gravity, give the true end as structure.stop_at."
            )
        self.time_step = _time_step_of(step)
        if self._step_before_ground_motion:
            self._stop(f"at its first dynamic step with a ground motion, {step.place}")
        self._stop(f"at its first dynamic step, {step.place}")

    def _stop(self, where: str) -> NoReturn:
        if not self.ending:
            self.ending = where
        raise EndOfModel

    # The script's files.

    def read(self, path: Path) -> str:
        """Return the text of one of the script's files, and add it to `source_hash`."""
        text = read_source(path)
        if "\0" in text:
            raise InputError(f"{self.scratch.shown_name(path)} holds zero bytes, so it is no text. Get a fresh copy.")
        self.source_hash.update(text.encode(errors="replace"))
        return text

    def look_for_ground_motion(self, code: str) -> None:
        """Note whether code that may run defines a ground motion. A dynamic step before that is not the earthquake."""
        if _GROUND_MOTION.search(code):
            self._expects_ground_motion = True

    def lines_to_skip(self, path: Path) -> list[Lines]:
        in_file = [lines for lines in self.script.skip if lines.is_in(path)]
        self._applied_lines.update(in_file)
        return in_file

    def line_to_stop_at(self, path: Path) -> int | None:
        stop_at = self.script.stop_at
        if stop_at is None or not stop_at.is_in(path):
            return None
        return stop_at.first

    # The script's variables.

    def assigned(self, name: str, script_value: Any, place: str, *, is_derived: bool = False) -> Any:
        """Return what a global name is to hold after the script has assigned it.

        After the first assignment that is the study's value, if the study has one.
        """
        if name in self._settled_names:
            return self._assigned_again(name, script_value, place)
        self._settled_names.add(name)
        self._command_count_at_assignment[name] = len(self.all_commands)
        if is_number(script_value):
            self.assignments[name] = Assignment(value=script_value, place=place, is_derived=is_derived)
        if name not in self.values:
            return script_value
        self.used_names.add(name)
        return self._study_value(name, like=script_value)

    def updated(self, name: str) -> None:
        """Note that the script has computed a name from its earlier value, as in `fc = fc * ksi`.

        The study's value has then been used. It must not replace this result, or any later one.
        """
        self._settled_names.add(name)
        self.used_names.add(name)

    def arguments_for(self, function: str, *, defaults: Mapping[str, Any], required: list[str]) -> dict[str, Any]:
        """Return the study's values for the arguments of a function that is about to be called."""
        self._has_called = True
        missing = [name for name in required if name not in self.values]
        if missing:
            raise InputError(
                f"structure.call: {function} needs {', '.join(missing)}. Give each as an option or a variable."
            )
        names = [name for name in (*required, *defaults) if name in self.values]
        self.used_names.update(names)
        return {name: self._study_value(name, like=defaults.get(name)) for name in names}

    def _assigned_again(self, name: str, script_value: Any, place: str) -> Any:
        first = self.assignments.get(name)
        if first is None or name not in self.values or not is_number(script_value):
            return script_value
        is_same_value = script_value == first.value
        if is_same_value and place == first.place:
            # The same line runs again, as when a file of inputs is included twice.
            return self._study_value(name, like=script_value)

        # A script may reuse a name for something else. That is unlikely if the value is the same, or if no command
        # can have used the first value.
        is_other_line = place not in ("", first.place)
        no_command_since = len(self.all_commands) == self._command_count_at_assignment[name]
        if is_other_line and (is_same_value or no_command_since):
            self.warnings.append(
                f"The study's {name} replaces the script's at {first.place}, but the script sets it again at {place}. "
                "Skip that line if the study's value is to hold."
            )
        return script_value

    def _study_value(self, name: str, *, like: Any) -> Any:
        """Return the study's value in the type of the script's, if that keeps the value: a count must stay whole."""
        value = self.values[name]
        if not is_number(like) or not is_number(value):
            return value
        if not isinstance(like, numbers.Integral):
            return float(value)
        if float(value).is_integer():
            return int(value)
        return value


def is_number(value: Any) -> bool:
    """Whether a value is a real number. True and False do not count."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _time_step_of(step: Command) -> float | None:
    """Return the dt of `analyze(count, dt)`, if it is given and positive."""
    if len(step.arguments) > 1 and step.arguments[1] > 0:
        return float(step.arguments[1])
    return None
