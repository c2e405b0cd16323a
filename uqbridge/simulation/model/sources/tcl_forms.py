"""Translating Tcl's spellings of OpenSees commands into those of OpenSeesPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

from uqbridge.simulation.model.sources.session import OUTPUT_FLAGS
from uqbridge.simulation.model.sources.tcl_values import number_or_word, spells_integer

# The name of an OpenSeesPy function, and its arguments.
Call = tuple[str, tuple[Any, ...]]

# The name of a file follows these flags.
_FILE_FLAGS = (*OUTPUT_FLAGS, "-filePath", "-fileTime")
# A time series, or its tag, follows these flags.
_SERIES_FLAGS = ("-accel", "-acceleration", "-vel", "-disp")
# Tcl can define a time series or an integration rule without a tag, inside another command. OpenSeesPy needs a tag,
# and ours are far above any that a model is likely to use.
_FIRST_ADDED_TAG = 1_800_000_000
# Early versions of OpenSees took `Newmark γ β`, and then the four Rayleigh factors.
_NEWMARK_LENGTH = 3
_NEWMARK_WITH_DAMPING_LENGTH = 7
# Two flags of `pattern` and `groundMotion`, as OpenSeesPy spells them.
_OPENSEESPY_FLAGS = {"-factor": "-fact", "-acceleration": "-accel"}
# A command and its kind in Tcl, and that kind in OpenSeesPy.
_OPENSEESPY_KINDS = {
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
# The integration rule of each beam-column, if its command names none.
_DEFAULT_RULES = {
    "forceBeamColumn": "Lobatto",
    "forceBeamColumnCBDI": "Lobatto",
    "forceBeamColumnCSBDI": "Lobatto",
    "elasticForceBeamColumn": "Lobatto",
    "dispBeamColumn": "Legendre",
    "dispBeamColumnNL": "Legendre",
}


@dataclass(frozen=True)
class _Integration:
    """What follows the nodes in a beam-column's command: its integration rule, its transformation and its options."""

    rule: Any
    rule_arguments: list[Any]
    transformation: Any
    options: list[Any]


class Translator:
    """Turns one Tcl command into one or more calls of OpenSeesPy. `split` parses a Tcl list."""

    def __init__(self, split: Callable[[str], Sequence[str]]) -> None:
        self._split = split
        self._tags = count(_FIRST_ADDED_TAG)

    def calls(self, name: str, words: Sequence[str]) -> list[Call]:
        """Return the calls for a command. One that is malformed may raise IndexError, ValueError or TypeError."""
        if name in ("pattern", "groundMotion"):
            return self._with_inline_series(name, words)
        arguments = self._arguments(words)
        if arguments and isinstance(arguments[0], str):
            kind = arguments[0]
            arguments[0] = _OPENSEESPY_KINDS.get((name, kind), kind)

        if name == "element" and arguments[0] in _DEFAULT_RULES:
            return self._beam_column(arguments)
        if name == "rigidLink":
            # Tcl also accepts -beam and -bar.
            arguments[0] = str(arguments[0]).lstrip("-")
        if name == "integrator" and arguments[0] == "Newmark" and len(arguments) == _NEWMARK_WITH_DAMPING_LENGTH:
            newmark = tuple(arguments[:_NEWMARK_LENGTH])
            rayleigh_factors = tuple(arguments[_NEWMARK_LENGTH:])
            return [("integrator", newmark), ("rayleigh", rayleigh_factors)]
        return [(name, tuple(arguments))]

    def _arguments(self, words: Sequence[str]) -> list[Any]:
        """Return words as numbers and texts. A Tcl list is flattened, since OpenSeesPy takes its items one by one."""
        arguments: list[Any] = []
        for previous, word in pairwise(["", *words]):
            if previous in _FILE_FLAGS:
                # A path may hold spaces, and is no list.
                arguments.append(word.replace("\\", "/"))
            elif len(word.split()) == 1 and "{" not in word:
                arguments.append(number_or_word(word.strip()))
            else:
                arguments += self._list_items(word)
        return arguments

    def _list_items(self, word: str) -> list[Any]:
        items = list(self._split(word))
        if items == [word]:
            # It cannot be split any further.
            return items
        return self._arguments(items)

    def _with_inline_series(self, name: str, words: Sequence[str]) -> list[Call]:
        """Define each time series that is written out in a command, such as `Linear`, and put its tag there."""
        if name == "pattern" and words[0] == "Plain":
            # pattern Plain tag series
            series_positions = [2]
        else:
            series_positions = [index + 1 for index, word in enumerate(words[:-1]) if word in _SERIES_FLAGS]

        words = list(words)
        series_calls = []
        for position in series_positions:
            series = words[position]
            if spells_integer(series.strip()):
                continue
            # Splitting would take the backslashes of a Windows path for escapes.
            kind, *series_words = self._split(series.replace("\\", "/"))
            tag = str(next(self._tags))
            series_calls += self.calls("timeSeries", [kind, tag, *series_words])
            words[position] = tag

        arguments = tuple(_OPENSEESPY_FLAGS.get(value, value) for value in self._arguments(words))
        return [*series_calls, (name, arguments)]

    def _beam_column(self, arguments: list[Any]) -> list[Call]:
        """Move the integration rule, which Tcl gives with the element, into a `beamIntegration` command."""
        kind_tag_and_nodes = arguments[:4]
        numbers, rest = _split_before(arguments[4:], lambda value: isinstance(value, str))
        if len(numbers) == 2:
            # The tags of a transformation and of a beamIntegration, as in OpenSeesPy.
            return [("element", tuple(arguments))]

        if len(numbers) == 1 and rest and not _is_flag(rest[0]):
            integration = _named_rule(numbers, rest)
        else:
            integration = _counted_points(numbers, rest, default_rule=_DEFAULT_RULES[arguments[0]])
        tag = next(self._tags)
        rule = (integration.rule, tag, *integration.rule_arguments)
        element = (*kind_tag_and_nodes, integration.transformation, tag, *integration.options)
        return [("beamIntegration", rule), ("element", element)]


def _named_rule(numbers: list[Any], rest: list[Any]) -> _Integration:
    """Read the form `transformation "HingeRadau 1 0.5 1 0.5 2"`. `rest` begins at the first word that is no number."""
    definition, options = _split_before(rest, _is_flag)
    return _Integration(
        rule=definition[0],
        rule_arguments=definition[1:],
        transformation=numbers[0],
        options=options,
    )


def _counted_points(numbers: list[Any], rest: list[Any], *, default_rule: str) -> _Integration:
    """Read the two forms that begin with the number of integration points."""
    if rest and rest[0] == "-sections":
        # points -sections 1 2 2 1 transformation
        points = numbers[0]
        sections = rest[1 : points + 1]
        rule_arguments = [points, *sections]
        transformation = rest[points + 1]
        options = rest[points + 2 :]
    else:
        # points section transformation
        points, section, transformation = numbers[:3]
        rule_arguments = [section, points]
        options = rest

    rule = default_rule
    if "-integration" in options:
        position = options.index("-integration")
        rule = options[position + 1]
        options = options[:position] + options[position + 2 :]
    return _Integration(
        rule=rule,
        rule_arguments=rule_arguments,
        transformation=transformation,
        options=options,
    )


def _is_flag(value: Any) -> bool:
    return isinstance(value, str) and value.startswith("-")


def _split_before(values: list[Any], is_boundary: Callable[[Any], bool]) -> tuple[list[Any], list[Any]]:
    """Return the values before the first one that meets a condition, and the rest."""
    for index, value in enumerate(values):
        if is_boundary(value):
            return values[:index], values[index:]
    return values, []
