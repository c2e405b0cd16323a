"""Tcl's spellings of OpenSees commands, as those of OpenSeesPy."""

import re
from collections.abc import Callable, Sequence
from itertools import count, takewhile
from typing import Any

from uqbridge.simulation.model.sources.session import OUTPUT_FLAGS

Call = tuple[str, tuple[Any, ...]]

_INTEGER = re.compile(r"[-+]?\d+")
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LARGEST_INTEGER = 2**31 - 1
_FILE_FLAGS = (*OUTPUT_FLAGS, "-filePath", "-fileTime")
# For the series and integration rules that Tcl defines in passing. Far above any tag that a model is likely to use.
_FIRST_OWN_TAG = 1_800_000_000
# Early versions of OpenSees took the four Rayleigh factors after γ and β.
_NEWMARK_WITH_DAMPING = 7
_SERIES_FLAGS = ("-accel", "-acceleration", "-vel", "-disp")
_OTHER_NAMES = {
    ("geomTransf", "LinearWithPDelta"): "PDelta",
    ("section", "fiberSec"): "Fiber",
    ("patch", "quadr"): "quad",
    ("patch", "quadrilateral"): "quad",
    ("patch", "rectangular"): "rect",
    ("element", "nonlinearBeamColumn"): "forceBeamColumn",
    ("element", "elasticBeam"): "elasticBeamColumn",
    ("element", "truss"): "Truss",
    ("timeSeries", "Series"): "Path",
    ("timeSeries", "LinearSeries"): "Linear",
    ("timeSeries", "ConstantSeries"): "Constant",
    ("timeSeries", "Sine"): "Trig",
}
# The rule of each beam-column where its command names none.
_DEFAULT_RULES = {
    "forceBeamColumn": "Lobatto",
    "forceBeamColumnCBDI": "Lobatto",
    "forceBeamColumnCSBDI": "Lobatto",
    "elasticForceBeamColumn": "Lobatto",
    "dispBeamColumn": "Legendre",
    "dispBeamColumnNL": "Legendre",
}


def number(word: str) -> Any:
    """Return a word as an integer or a float if it spells one."""
    if _INTEGER.fullmatch(word) and abs(int(word)) <= _LARGEST_INTEGER:
        return int(word)
    return float(word) if _FLOAT.fullmatch(word) else word


class Translator:
    """Turns one Tcl command into one or more calls. `split` parses a Tcl list."""

    def __init__(self, split: Callable[[str], Sequence[str]]) -> None:
        self._split = split
        self._tags = count(_FIRST_OWN_TAG)

    def calls(self, name: str, words: Sequence[str]) -> list[Call]:
        if name in ("pattern", "groundMotion"):
            return self._with_inline_series(name, list(words))
        arguments = self._values(words)
        if arguments and isinstance(arguments[0], str):
            arguments[0] = _OTHER_NAMES.get((name, arguments[0]), arguments[0])
        if name == "element" and arguments[0] in _DEFAULT_RULES:
            return self._beam_column(arguments)
        if name == "rigidLink":
            arguments[0] = str(arguments[0]).lstrip("-")
        if name == "integrator" and arguments[0] == "Newmark" and len(arguments) == _NEWMARK_WITH_DAMPING:
            return [(name, tuple(arguments[:3])), ("rayleigh", tuple(arguments[3:]))]
        return [(name, tuple(arguments))]

    def _values(self, words: Sequence[str]) -> list[Any]:
        """Tcl gives in one list what OpenSeesPy takes one by one."""
        values: list[Any] = []
        for before, word in zip(["", *words], words, strict=False):
            if before in _FILE_FLAGS:
                values.append(word.replace("\\", "/"))
            elif len(word.split()) == 1 and "{" not in word:
                values.append(number(word.strip()))
            elif (parts := list(self._split(word))) == [word]:
                values.append(word)
            else:
                values += self._values(parts)
        return values

    def _with_inline_series(self, name: str, words: list[str]) -> list[Call]:
        """Define as a time series of its own each one that stands in the command, such as `Linear`."""
        positions = [index + 1 for index, word in enumerate(words[:-1]) if word in _SERIES_FLAGS]
        if name == "pattern" and words[0] == "Plain":
            positions = [2]
        calls = []
        for position in positions:
            if not _INTEGER.fullmatch(words[position].strip()):
                kind, *rest = self._split(words[position].replace("\\", "/"))
                words[position] = str(next(self._tags))
                calls += self.calls("timeSeries", [kind, words[position], *rest])
        spelled = {"-factor": "-fact", "-acceleration": "-accel"}
        return [*calls, (name, tuple(spelled.get(value, value) for value in self._values(words)))]

    def _beam_column(self, arguments: list[Any]) -> list[Call]:
        """Move the integration rule, which Tcl gives with the element in one of four forms, into a command."""
        head, rest = arguments[:4], arguments[4:]
        numbers = list(takewhile(lambda value: not isinstance(value, str), rest))
        rest = rest[len(numbers) :]
        if len(numbers) == 2:
            # The tags of a transformation and of a beamIntegration, as in OpenSeesPy.
            return [("element", tuple(arguments))]
        tag = next(self._tags)
        if len(numbers) == 1 and rest and not rest[0].startswith("-"):
            # transformation "HingeRadau 1 0.5 1 0.5 2"
            transformation = numbers[0]
            rule = list(takewhile(lambda value: not str(value).startswith("-") or not isinstance(value, str), rest))
            options = rest[len(rule) :]
            definition = [rule[0], tag, *rule[1:]]
        else:
            if rest[:1] == ["-sections"]:
                # points -sections 1 2 2 1 transformation
                points = numbers[0]
                sections = [points, *rest[1 : points + 1]]
                transformation, options = rest[points + 1], rest[points + 2 :]
            else:
                # points section transformation
                points, section, transformation = numbers[:3]
                sections, options = [section, points], rest
            kind = _DEFAULT_RULES[head[0]]
            if "-integration" in options:
                position = options.index("-integration")
                kind = options[position + 1]
                del options[position : position + 2]
            definition = [kind, tag, *sections]
        return [("beamIntegration", tuple(definition)), ("element", (*head, transformation, tag, *options))]
