"""One uncertain parameter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from uqbridge.base.arrays import Floats, normal_weights
from uqbridge.base.errors import InputError

# Beyond this normal score, the probability rounds to 1.
_LARGEST_SCORE = 8.0
# Means over a variable's distribution are sums over these normal scores, with these weights.
SCORE_GRID = np.linspace(-_LARGEST_SCORE, _LARGEST_SCORE, 16_001)
# The type is Any because NumPy's type hints take the product of two vectors for an array, and not a number.
SCORE_WEIGHTS: Any = normal_weights(SCORE_GRID)

_FEWEST_TESTS = 3
_SMALLEST_TRUNCATED_PROBABILITY = 1e-6
_PROBABILITY_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Variable:
    """An uncertain parameter: its distribution, and the evidence behind it.

    Parameters
    ----------
    distribution
        A frozen `scipy.stats` distribution or a univariate chaospy one.
    tests : int, optional
        The number of tests from which the distribution's mean and dispersion were estimated.
    data : sequence of float, optional
        The test results themselves. With neither `tests` nor `data`, the distribution is taken as known.
    unit : str
        Shown in tables.
    scale : float
        A factor on the value that the model is given, such as -1 for a compressive strength. Samples and
        results keep the unscaled value.
    """

    distribution: Any
    tests: int | None = None
    data: Sequence[float] | None = None
    unit: str = ""
    scale: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < abs(self.scale) < math.inf:
            raise InputError("scale must be a finite number other than 0.")
        if not all(hasattr(self.distribution, method) for method in ("ppf", "cdf")):
            raise InputError(f"{self.distribution!r} is not a frozen scipy or chaospy distribution.")
        if not np.isfinite(self.quantile([0.01, 0.5, 0.99])).all():
            raise InputError("the distribution's parameters are outside their valid range. Check them.")
        if self.evidence is not None:
            self._check_evidence(self.evidence)

    def _check_evidence(self, count: int) -> None:
        if self.data is not None and self.tests not in (None, count):
            raise InputError(f"tests is {self.tests} but data has {count} values. Remove tests.")
        if count < _FEWEST_TESTS:
            raise InputError(f"a mean and a dispersion need at least {_FEWEST_TESTS} tests or data values.")
        if self.is_discrete:
            raise InputError("tests and data apply to continuous variables with some spread. Remove them.")
        if self.data is None:
            return
        scores = self.to_score(self.data)
        if not np.isfinite(scores).all():
            raise InputError("data holds a value the distribution cannot take. Check its units and bounds.")
        if np.ptp(scores) == 0:
            raise InputError("all data values are equal, so they give no dispersion. Use mean and cov.")

    @property
    def evidence(self) -> int | None:
        """The number of tests behind the distribution, or None if it is taken as known."""
        return len(self.data) if self.data is not None else self.tests

    def quantile(self, probability: ArrayLike) -> Floats:
        probability = np.asarray(probability, dtype=float)
        return np.asarray(self.distribution.ppf(probability), dtype=float)

    def from_score(self, score: ArrayLike) -> Floats:
        """Return the values whose standard normal scores are `score`."""
        score = np.asarray(score, dtype=float)
        if hasattr(self.distribution, "isf") and not self.is_discrete:
            # A probability near 1 loses digits, so each half is computed from its own tail.
            tail = special.ndtr(-np.abs(score))
            return np.where(score > 0, self.distribution.isf(tail), self.quantile(tail))
        clipped = np.clip(score, -_LARGEST_SCORE, _LARGEST_SCORE)
        return self.quantile(special.ndtr(clipped))

    def to_score(self, value: ArrayLike) -> Floats:
        """Return the standard normal scores of `value`."""
        value = np.asarray(value, dtype=float)
        below = np.asarray(self.distribution.cdf(value), dtype=float)
        above = self.distribution.sf(value) if hasattr(self.distribution, "sf") else 1 - below
        return np.asarray(np.where(below > 0.5, -special.ndtri(above), special.ndtri(below)))

    @cached_property
    def on_score_grid(self) -> Floats:
        """The values at the normal scores of `SCORE_GRID`."""
        return self.from_score(SCORE_GRID)

    @cached_property
    def is_discrete(self) -> bool:
        """Whether some values have a probability of their own."""
        quantiles = self.quantile(np.linspace(0.001, 0.999, 999))
        return bool((np.diff(quantiles) == 0).any())

    @cached_property
    def is_constant(self) -> bool:
        extremes = self.quantile([1e-9, 1 - 1e-9])
        return bool(np.ptp(extremes) == 0)

    @cached_property
    def mean(self) -> float:
        if hasattr(self.distribution, "mean"):
            return float(self.distribution.mean())
        return float(SCORE_WEIGHTS @ self.on_score_grid)

    @cached_property
    def std(self) -> float:
        if hasattr(self.distribution, "std"):
            return float(self.distribution.std())
        return math.sqrt(SCORE_WEIGHTS @ (self.on_score_grid - self.mean) ** 2)

    @property
    def base_value(self) -> float:
        """The value in the base model: the mean, or the median where the mean is not a possible value."""
        if self.is_discrete or not math.isfinite(self.mean):
            return float(self.quantile(0.5))
        return self.mean


@dataclass(frozen=True)
class Truncated:
    """A continuous distribution restricted to a range."""

    parent: Any
    lower: float
    upper: float

    def __post_init__(self) -> None:
        probability_inside = self.parent.cdf(self.upper) - self.parent.cdf(self.lower)
        if not probability_inside > _SMALLEST_TRUNCATED_PROBABILITY:
            raise InputError("lower and upper leave almost none of the distribution. Check their units.")

    def cdf(self, value: Floats) -> Floats:
        at_lower, at_upper = self.parent.cdf([self.lower, self.upper])
        probability = (self.parent.cdf(value) - at_lower) / (at_upper - at_lower)
        return np.asarray(np.clip(probability, 0, 1))

    def ppf(self, probability: Floats) -> Floats:
        at_lower, at_upper = self.parent.cdf([self.lower, self.upper])
        in_parent = at_lower + probability * (at_upper - at_lower)
        # At a probability of exactly 1, the parent's quantile may be infinite.
        in_parent = np.minimum(in_parent, np.nextafter(1, 0))
        return np.asarray(np.clip(self.parent.ppf(in_parent), self.lower, self.upper))


def discrete(values: Sequence[float], probabilities: Sequence[float] | None = None) -> Any:
    """Return a frozen SciPy distribution of listed values, equally likely by default. One value is a constant."""
    if probabilities is None:
        probabilities = [1 / len(values)] * len(values)
    weights = np.array(probabilities)
    if len(weights) != len(values) or abs(weights.sum() - 1) > _PROBABILITY_SUM_TOLERANCE:
        raise InputError("probabilities needs one entry for each value, and they must add up to 1.")
    if len(set(values)) != len(values):
        raise InputError("values lists a number twice. List each once.")
    family = stats.rv_discrete(values=(np.array(values, dtype=float), weights / weights.sum()))
    return family.freeze()
