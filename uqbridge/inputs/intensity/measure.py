"""The intensity measure as a typed value."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np

from uqbridge.base.errors import InputError, suggest
from uqbridge.inputs.intensity.definition import KindDefinition
from uqbridge.inputs.intensity.kinds import KINDS, Kind

if TYPE_CHECKING:
    from uqbridge.base.arrays import Floats

Component = Literal["geomean", "rotd50", "as-recorded"]

DEFAULT_DAMPING = 0.05

# Such as "pga", "sa(1.0s,2%)" or "avgsa(0.8-2.0)": in lower case, and without spaces.
_NAME = re.compile(
    r"""
    (?P<kind>[^(]+)
    (?:
        \(
        (?P<period>\d*\.?\d+) s?
        (?: - (?P<longest_period>\d*\.?\d+) s? )?
        (?: , (?P<damping_percent>\d*\.?\d+) % )?
        \)
    )?
    """,
    re.VERBOSE,
)


@dataclass(frozen=True)
class IntensityMeasure:
    """What the intensity of a ground motion is measured by.

    Parameters
    ----------
    kind : {"PGA", "PGV", "Sa", "AvgSa", "Sae"}
        PGV is in cm/s and the others in g. AvgSa is the geometric mean of Sa at ten periods, evenly
        spaced in their logarithm from `period` to `longest_period`. Sae is that of Sa at those two periods
        alone; see `elongated_period`.
    period : float, optional
        In s, for the spectral measures.
    damping : float
        Damping ratio of the spectrum.
    component : {"geomean", "rotd50", "as-recorded"}, optional
        How the two horizontal components are combined. Left out, it is "geomean" when all records come
        in pairs and "as-recorded" otherwise.
    longest_period : float, optional
        In s, for Sae and AvgSa. That of AvgSa is 2.5 times `period` unless given.
    """

    kind: Kind
    period: float | None = None
    damping: float = DEFAULT_DAMPING
    component: Component | None = None
    longest_period: float | None = None

    def __post_init__(self) -> None:
        definition = kind_of(self)
        if self.component is not None and self.component not in get_args(Component):
            raise InputError(f"unknown component. {suggest(self.component, get_args(Component))}")
        check_damping(self.damping)
        rule = definition.periods
        rule.check(self.period, self.longest_period, name=definition.name, example=definition.example)
        if self.longest_period is not None and not rule.accepts_longest_period(self.period, self.longest_period):
            names = [kind.name for kind in KINDS.values() if kind.periods.takes_longest_period]
            raise InputError(
                f"longest_period belongs to {_in_words(names, 'and')}, and must be longer than its period."
            )

    @classmethod
    def parse(cls, text: str) -> "IntensityMeasure":
        """Read a name such as "PGA", "Sa(1.0)", "Sa(1.0 s, 2%)", "SA1P0" or "AvgSa(0.8-2.0)"."""
        match = _NAME.fullmatch(_standard_spelling(text))
        definition = _kind_named_in(match) if match else None
        if match is None or definition is None:
            examples = [kind.example for kind in KINDS.values()]
            raise InputError(f"'{text}' is not an intensity measure. Write {_in_words(examples, 'or')}.")
        damping = DEFAULT_DAMPING
        if match["damping_percent"]:
            damping = float(match["damping_percent"]) / 100
        return cls(
            kind=definition.name,
            period=_optional_number(match["period"]),
            damping=damping,
            longest_period=_optional_number(match["longest_period"]),
        )

    @property
    def periods(self) -> "Floats":
        """The periods, in s, whose spectral accelerations make up the measure."""
        return kind_of(self).periods.values(self.period, self.longest_period)

    @property
    def unit(self) -> str:
        return kind_of(self).unit

    def matches(self, other: "IntensityMeasure") -> bool:
        """Whether kind, periods (to 1%) and damping agree. The component is not compared."""
        if self.kind != other.kind:
            return False
        if self.period is None:
            return True
        same_periods = bool(np.allclose(self.periods, other.periods, rtol=0.01))
        return same_periods and math.isclose(self.damping, other.damping)

    def __str__(self) -> str:
        if self.period is None:
            return self.kind
        first, last = self.periods[[0, -1]].tolist()
        span = str(round(first, 3))
        if last != first:
            span += f"-{round(last, 3)}"
        return f"{self.kind}({span} s, {100 * self.damping:g}%)"


def kind_of(measure: IntensityMeasure) -> KindDefinition:
    """Return the entry of a measure in the table of kinds."""
    if measure.kind not in KINDS:
        raise InputError(f"unknown intensity measure '{measure.kind}'. {suggest(measure.kind, KINDS)}")
    return KINDS[measure.kind]


def as_measure(measure: IntensityMeasure | str) -> IntensityMeasure:
    return IntensityMeasure.parse(measure) if isinstance(measure, str) else measure


def spectral_ordinate(period: float, component: Component | None = None) -> IntensityMeasure:
    """Return the measure of one point of a 5% damped spectrum: Sa, or PGA at a period of 0."""
    if period == 0:
        return IntensityMeasure("PGA", component=component)
    return IntensityMeasure("Sa", float(period), component=component)


def common_measure(measures: Iterable[IntensityMeasure | None]) -> IntensityMeasure | None:
    """Return the first measure that is not None, and refuse any that does not match it."""
    named = [measure for measure in measures if measure]
    if not named:
        return None
    first = named[0]
    for other in named:
        if not other.matches(first):
            raise InputError(f"the parts are in different intensity measures, {first} and {other}. Use one.")
    return first


def check_damping(damping: float) -> None:
    if not 0 <= damping < 1:
        raise InputError(f"damping is {damping}. Give a ratio below 1, such as 0.05 for 5%.")


def _standard_spelling(text: str) -> str:
    name = re.sub(r"\s", "", text.lower())
    for kind in KINDS.values():
        for spelling in kind.other_spellings:
            name = re.sub(spelling.pattern, spelling.replacement, name)
    return name


def _kind_named_in(match: re.Match[str]) -> KindDefinition | None:
    """Return the kind with that name, if the text has a period exactly when the kind takes one."""
    has_period = match["period"] is not None
    for kind in KINDS.values():
        if kind.name.lower() == match["kind"] and kind.periods.takes_period == has_period:
            return kind
    return None


def _optional_number(text: str | None) -> float | None:
    return None if text is None else float(text)


def _in_words(items: list[str], conjunction: str) -> str:
    """Return two or more items as "A, B and C"."""
    return f"{', '.join(items[:-1])} {conjunction} {items[-1]}"
