"""One run of a script, in whatever language: its variables, its lines to leave out, and where it ends."""

import hashlib
import numbers
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from uqbridge.base.errors import InputError
from uqbridge.base.text import read_source
from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.script import Lines, Script
from uqbridge.simulation.model.sources.recorder import EndOfModel, Recorder
from uqbridge.simulation.model.sources.scratch import Scratch

# The name of a file follows these flags.
OUTPUT_FLAGS = ("-file", "-xml", "-binary", "-fileCSV", "-csv", "-fileAdd")
_WRITING = ("recorder", "printModel", "printA", "printB", "printX", "modalProperties")
_EARTHQUAKE = re.compile(r"^[^#\n]*\bUniformExcitation\b", re.MULTILINE)
_VIEWERS = ("display", "plot", "pvd", "bgpvd", "gmsh", "mpco", "vtk")
RANDOM_NUMBERS = "the randomness of its own random numbers, which are the same in every sample"
REMEDY = (
    "If the model does not need that line, leave it out with structure.skip, or end before it with structure.stop_at."
)


@dataclass(frozen=True)
class Assignment:
    """The first number that a script gave to a global name, or a function's default for an argument."""

    value: float | None
    place: str
    is_derived: bool = False


class Session(Recorder):
    """A recorder that ends a script at its first dynamic step. With `listing`, it notes every global number."""

    def __init__(self, script: Script, values: Mapping[str, Any], scratch: Scratch, *, listing: bool = False) -> None:
        super().__init__(locate=str)
        self.script = script
        self.values = deepcopy(dict(values))
        self.scratch = scratch
        self.listing = listing
        self.ending = ""
        self.place_of_error = ""
        self.has_called = False
        self.time_step: float | None = None
        self.value_of: Callable[[str], Any] = lambda name: None
        self.used: set[str] = set()
        self.assignments: dict[str, Assignment] = {}
        self.local_assignments: dict[str, str] = {}
        self.functions: dict[str, dict[str, Assignment]] = {}
        self.set_aside: list[str] = []
        self.source = hashlib.sha256()
        self._settled: set[str] = set()
        self._commands_when_assigned: dict[str, int] = {}
        self._is_shaken = self._mentions_earthquake = False
        self._quiet_step = ""
        self._lines_met: set[Lines] = set()

    def __call__(self, name: str, arguments: tuple[Any, ...]) -> Any:
        self.check()
        if name == "pattern":
            self._is_shaken |= arguments[:1] != ("Plain",)
        if name in ("database", "save"):
            self.note(f"{name} ({self.locate()})")
            return None
        if name in _WRITING and not self._writes_to_scratch(Command(name, arguments)):
            self.note(f"output of {name} ({self.locate()})")
            return 0
        if name == "recorder" or (name == "pattern" and arguments[:1] == ("UniformExcitation",)):
            # These are set aside, so a kind that OpenSeesPy lacks, or a missing record, must not stop the script.
            with suppress(opensees().OpenSeesError):
                return super().__call__(name, arguments)
            return 0
        return super().__call__(name, arguments)

    def admit(self, command: Command, *, is_dynamic_step: bool) -> None:
        if command.name == "restore":
            raise InputError(f"a state saved in a database cannot be restored here ({command.place}). {REMEDY}")
        # Before `stop_at`, a dynamic analysis is run: it may be a preliminary one, or a way to apply gravity.
        if not is_dynamic_step or self.script.stop_at:
            return
        if not self._is_shaken and self._mentions_earthquake:
            self._quiet_step = self._quiet_step or command.place
            return
        if not self._is_shaken and not self.script.skip:
            self.warnings.append(
                f"The script has no ground motion at its first dynamic step, {command.place}, where its model is taken "
                "to end. If that step only applies gravity, give the true end as structure.stop_at."
            )
        steps = command.arguments[1:2]
        self.time_step = float(steps[0]) if steps and steps[0] > 0 else None
        self.stop(f"at its first dynamic step{' with a ground motion' if self._quiet_step else ''}, {command.place}")

    def stop(self, where: str) -> NoReturn:
        self.ending = self.ending or where
        raise EndOfModel

    def check(self) -> None:
        """Go on unwinding, if a script has caught the end of its model."""
        if self.ending:
            raise EndOfModel

    def note(self, what: str) -> None:
        if what not in self.set_aside:
            self.set_aside.append(what)

    def read(self, path: Path) -> str:
        text = read_source(path)
        if "\0" in text:
            raise InputError(f"{self.scratch.name(path)} holds zero bytes, so it is no text. Get a fresh copy.")
        self.source.update(text.encode(errors="replace"))
        return text

    def look_for_earthquake(self, code: str) -> None:
        """Note whether code that may run defines a ground motion. A dynamic step before that is not the earthquake."""
        self._mentions_earthquake |= _EARTHQUAKE.search(code) is not None

    def lines_to_skip(self, path: Path) -> list[Lines]:
        own = [lines for lines in self.script.skip if lines.is_in(path)]
        self._lines_met.update(own)
        return own

    def line_to_stop_at(self, path: Path) -> int | None:
        stop_at = self.script.stop_at
        if stop_at is None or not stop_at.is_in(path):
            return None
        self._lines_met.add(stop_at)
        return stop_at.first

    def stop_as_asked(self) -> NoReturn:
        self.stop(f"before {self.script.stop_at}, as stop_at asks")

    def refuse_unmet_keys(self) -> None:
        """After the run, look at what the study asked for and the script never came to."""
        if self.script.calls and not self.has_called:
            raise InputError(
                f"structure.call is never reached, since the script stops {self.ending}. "
                "Skip the line on which it builds its model itself."
            )
        if self._quiet_step and not self.ending:
            raise InputError(
                f"the script runs a dynamic analysis at {self._quiet_step}, but never comes to its ground motion. "
                "Say where the model ends with structure.stop_at."
            )
        for lines in self.script.skip:
            if lines not in self._lines_met:
                self.warnings.append(f"structure.skip names {lines}, but the script did not run that file. Check it.")
        stop_at = self.script.stop_at
        if stop_at and not self.ending:
            raise InputError(f"structure.stop_at names {stop_at}, but the script ends without reaching it. Check it.")

    def assigned(self, name: str, own: Any, place: str, *, is_derived: bool = False) -> Any:
        """Return what a global name is to hold after an assignment: at the first, the study's value if it has one."""
        if name in self._settled:
            return self._assigned_again(name, own, place)
        self._settled.add(name)
        self._commands_when_assigned[name] = len(self.heard)
        if _is_number(own):
            self.assignments[name] = Assignment(own, place, is_derived)
        if name not in self.values:
            return own
        self.used.add(name)
        return like(own, self.values[name])

    def was_read(self, name: str) -> None:
        """Note that the script uses a value that it has not assigned. Any later assignment is its own work on it."""
        self._settled.add(name)
        self.used.add(name)

    def arguments_for(self, function: str, defaults: Mapping[str, Any], required: list[str]) -> dict[str, Any]:
        self.has_called = True
        if missing := [name for name in required if name not in self.values]:
            raise InputError(
                f"structure.call: {function} needs {', '.join(missing)}. Give each as an option or a variable."
            )
        names = [name for name in (*required, *defaults) if name in self.values]
        self.used.update(names)
        return {name: like(defaults.get(name), self.values[name]) for name in names}

    def _assigned_again(self, name: str, own: Any, place: str) -> Any:
        first = self.assignments.get(name)
        if first is None or name not in self.values or not _is_number(own):
            return own
        if own == first.value and place == first.place:
            # The same line runs again, as when a file of inputs is included twice.
            return like(own, self.values[name])
        is_unused = len(self.heard) == self._commands_when_assigned[name]
        if place and place != first.place and (own == first.value or is_unused):
            self.warnings.append(
                f"The study's {name} replaces the script's at {first.place}, but the script sets it again at {place}. "
                "Skip that line if the study's value is to hold."
            )
        return own

    def _writes_to_scratch(self, command: Command) -> bool:
        if command.kind.lower() in _VIEWERS or "-tcp" in command.arguments:
            return False
        pairs = zip(command.arguments, command.arguments[1:], strict=False)
        files = [Path(str(name)).resolve() for flag, name in pairs if flag in OUTPUT_FLAGS]
        return all(path.is_relative_to(self.scratch.root) for path in files)


def like(own: Any, given: Any) -> Any:
    """Give a number the type of the script's own, where that changes no value: a count must stay whole."""
    if not _is_number(own) or not _is_number(given):
        return given
    if isinstance(own, numbers.Integral):
        return int(given) if float(given).is_integer() else given
    return float(given)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
