"""The global variables of a Tcl script, and replacing them by the study's values.

Tcl reports each time that a watched variable is read or set, but not the line that does so. That line is therefore
looked for among the `set` commands in the text of the files.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from uqbridge.simulation.model.sources.session import Session
from uqbridge.simulation.model.sources.tcl_values import number_or_word, tcl_value

# `set name value`, where a command may begin. The value is only looked ahead at, since it may hold another `set`.
_SET = re.compile(r"(?:^|[;{\[])[ \t]*p?set[ \t]+([\w:()]+)[ \t]+(?=([^;]+))")


@dataclass(frozen=True)
class _SetCommand:
    """A `set` as it is written in a file. `text` is what follows the variable's name."""

    place: str
    text: str

    def spells(self, word: str) -> bool:
        """Whether it gives this value directly, without computing it."""
        return number_or_word(self.text) == number_or_word(word.strip()) or self.text.strip('"{}') == word

    def reads(self, name: str) -> bool:
        """Whether it holds $name or ${name}."""
        return re.search(rf"\${{?{re.escape(name)}\b", self.text) is not None


class TclVariables:
    """Watches the study's variables in a Tcl interpreter. In a survey it watches all that the files set."""

    def __init__(self, tcl: Any, session: Session) -> None:
        self._tcl = tcl
        self._session = session
        self._watched: set[str] = set()
        self._read: set[str] = set()
        self._assigned: set[str] = set()
        self._set_commands: dict[str, list[_SetCommand]] = defaultdict(list)

    def define_study_values(self) -> None:
        """Set the study's values before the script starts, since it may never set them itself."""
        for name, value in self._session.values.items():
            # A name such as pier::height needs its namespace to exist.
            namespace = name.rpartition("::")[0]
            self._tcl.call("namespace", "eval", f"::{namespace}", "")
            self._tcl.call("set", f"::{name}", tcl_value(value))
            self._watch(name)

    def note_set_commands(self, lines: Sequence[str], shown_name: str) -> None:
        """Find the `set` commands of a file that is about to run."""
        for line_number, line in enumerate(lines, start=1):
            if line.lstrip().startswith("#"):
                continue
            place = f"{shown_name}:{line_number}"
            for name, text in _SET.findall(line):
                # The text does not show whether a `set` is global, so each may be a local one.
                self._session.local_assignments.setdefault(name, place)
                self._set_commands[name].append(_SetCommand(place=place, text=text.strip()))
                if self._session.is_survey and name.isidentifier() and name not in self._watched:
                    self._watch(name)

    def note_read(self, name: str) -> None:
        self._session.used_names.add(name)
        self._read.add(name)

    def assigned(self, name: str, word: str) -> Any:
        """Return what a watched variable is to hold, now that the script has set it to a word."""
        is_first = name not in self._assigned
        self._assigned.add(name)
        commands = self._set_commands[name]
        is_spelled_out = any(command.spells(word) for command in commands)
        if is_first and name in self._read and not is_spelled_out:
            # `set fc [expr $fc*$ksi]` works on a value from outside, and must not be undone.
            self._session.updated(name)
            return word

        script_value = number_or_word(word.strip())
        place = self._likely_place(name, word, is_first=is_first)
        is_derived = not is_spelled_out and any("$" in command.text for command in commands)
        value = self._session.assigned(name, script_value, place, is_derived=is_derived)
        # A value that is not replaced keeps the script's own spelling.
        return word if value is script_value else value

    def final_values(self) -> dict[str, Any]:
        """Stop watching, and return every global variable. An entry of an array has a name such as steel(fy)."""
        for name in self._watched:
            self._tcl.call("::uqbridge::unwatch", name)
        values: dict[str, Any] = {}
        for name in self._tcl.splitlist(self._tcl.eval("info globals")):
            if self._tcl.call("array", "exists", f"::{name}") == "1":
                values |= self._array_entries(name)
            elif self._tcl.call("info", "exists", f"::{name}") == "1":
                word = self._tcl.call("set", f"::{name}")
                values[name] = number_or_word(word.strip())
        return values

    def _watch(self, name: str) -> None:
        self._watched.add(name)
        self._tcl.call("::uqbridge::watch", name)

    def _likely_place(self, name: str, word: str, *, is_first: bool) -> str:
        """Return the place of the `set` that has just given a variable this word, or "" if it cannot be told."""
        commands = self._set_commands[name]
        candidates = [command for command in commands if command.spells(word)]
        if not candidates and (is_first or len(commands) == 1):
            # The value was computed. A command that reads the variable itself only changes an earlier value.
            candidates = [command for command in commands if not command.reads(name)]
        if not candidates:
            return ""
        return candidates[0].place if is_first else candidates[-1].place

    def _array_entries(self, name: str) -> dict[str, Any]:
        flat = self._tcl.splitlist(self._tcl.call("array", "get", f"::{name}"))
        keys = flat[0::2]
        words = flat[1::2]
        return {f"{name}({key})": number_or_word(word) for key, word in zip(keys, words, strict=True)}
