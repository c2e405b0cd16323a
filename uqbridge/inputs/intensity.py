"""The intensity measure as a typed value."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, suggest

Kind = Literal["PGA", "PGV", "Sa", "AvgSa", "Sae"]
Component = Literal["geomean", "rotd50", "as-recorded"]

_SPECTRAL_KINDS: dict[str, Kind] = {"sa": "Sa", "avgsa": "AvgSa", "sae": "Sae"}
_SPECTRAL = re.compile(
    r"(?P<kind>sa|avgsa|sae)\((?P<period>\d*\.?\d+)s?(?:-(?P<longest>\d*\.?\d+)s?)?(?:,(?P<damping>\d*\.?\d+)%)?\)"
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
    damping: float = 0.05
    component: Component | None = None
    longest_period: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"unknown intensity measure '{self.kind}'. {suggest(self.kind, get_args(Kind))}")
        if self.component is not None and self.component not in get_args(Component):
            raise InputError(f"unknown component. {suggest(self.component, get_args(Component))}")
        if not 0 <= self.damping < 1:
            raise InputError(f"damping is {self.damping}. Give a ratio below 1, such as 0.05 for 5%.")
        if self.kind in ("PGA", "PGV"):
            if self.period is not None:
                raise InputError(f"{self.kind} has no period. Remove it, or use the kind 'Sa'.")
        elif self.period is None or not 0 < self.period < math.inf:
            raise InputError(f"{self.kind} needs a positive period, in seconds.")
        if self.kind == "Sae":
            if not 0 < (self.longest_period or 0) < math.inf:
                raise InputError("Sae needs the elongated period as its longest_period, as in Sae(0.6-1.1).")
        elif self.longest_period is not None and (self.kind != "AvgSa" or self.longest_period <= (self.period or 0)):
            raise InputError("longest_period belongs to AvgSa and Sae, and must be longer than its period.")

    @classmethod
    def parse(cls, text: str) -> "IntensityMeasure":
        """Read a name such as "PGA", "Sa(1.0)", "Sa(1.0 s, 2%)", "SA1P0" or "AvgSa(0.8-2.0)"."""
        name = re.sub(r"^sa(\d+)p(\d+)$", r"sa(\1.\2)", re.sub(r"\s", "", text.lower()))
        if name in ("pga", "pgv"):
            return cls("PGA" if name == "pga" else "PGV")
        match = _SPECTRAL.fullmatch(name)
        if match is None:
            raise InputError(f"'{text}' is not an intensity measure. Write PGA, PGV, Sa(1.0) or AvgSa(0.8-2.0).")
        return cls(
            _SPECTRAL_KINDS[match["kind"]],
            float(match["period"]),
            damping=float(match["damping"] or 5) / 100,
            longest_period=float(match["longest"]) if match["longest"] else None,
        )

    @property
    def periods(self) -> Floats:
        """The periods, in s, whose spectral accelerations make up the measure."""
        if self.period is None:
            return np.empty(0)
        if self.kind == "Sa":
            return np.array([self.period], dtype=float)
        return np.geomspace(self.period, self.longest_period or 2.5 * self.period, 2 if self.kind == "Sae" else 10)

    @property
    def unit(self) -> str:
        return "cm/s" if self.kind == "PGV" else "g"

    def matches(self, other: "IntensityMeasure") -> bool:
        """Whether kind, periods (to 1%) and damping agree. The component is not compared."""
        if self.kind != other.kind:
            return False
        return self.period is None or bool(
            np.allclose(self.periods, other.periods, rtol=0.01) and math.isclose(self.damping, other.damping)
        )

    def __str__(self) -> str:
        if self.period is None:
            return self.kind
        ends = "-".join(str(round(float(period), 3)) for period in dict.fromkeys(self.periods[[0, -1]]))
        return f"{self.kind}({ends} s, {100 * self.damping:g}%)"


def common_measure(measures: Iterable[IntensityMeasure | None]) -> IntensityMeasure | None:
    named = [measure for measure in measures if measure]
    if other := next((measure for measure in named if not measure.matches(named[0])), None):
        raise InputError(f"the parts are in different intensity measures, {named[0]} and {other}. Use one.")
    return named[0] if named else None


def elongated_period(periods: ArrayLike) -> float:
    """Return the second period of the measure Sae (Ghalami Sfahani, equation 4.5).

    Parameters
    ----------
    periods : array_like
        In s and falling, from the first longitudinal mode to the first transverse one. The rule is empirical:
        where those two are close, the result is shorter than the first period.

    Returns
    -------
    float
        In s.

    Examples
    --------
    >>> round(elongated_period([0.6080, 0.4077, 0.4076, 0.4074, 0.4072, 0.4071, 0.1726]), 3)
    1.126
    """
    values = np.asarray(periods, dtype=float)
    if values.ndim != 1 or len(values) < 2 or not (values[-1] > 0 and (np.diff(values) <= 0).all() and np.ptp(values)):
        raise InputError("give two or more positive periods, the longest first.")
    return float(values[0] * (-np.diff(values) / values[1:]).sum())
