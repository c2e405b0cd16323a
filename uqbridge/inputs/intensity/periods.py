"""Which periods a kind of intensity measure takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from uqbridge.base.errors import InputError

if TYPE_CHECKING:
    from uqbridge.base.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class PeriodRule:
    """How the `period` and the `longest_period` of a measure give the periods that it is computed at.

    Parameters
    ----------
    count : int
        How many periods. Two or more are evenly spaced in their logarithm, from `period` to `longest_period`.
    default_ratio : float, optional
        The ratio of `longest_period` to `period`, where the user leaves it out. Without it, the user must give both.
    must_rise : bool
        Whether `longest_period` must be longer than `period`.
    longest_meaning : str
        What `longest_period` is, for the message that asks for it.
    """

    count: int
    default_ratio: float | None = None
    must_rise: bool = True
    longest_meaning: str = "a second period"

    @property
    def takes_period(self) -> bool:
        return self.count > 0

    @property
    def takes_longest_period(self) -> bool:
        return self.count > 1

    def check(self, period: float | None, longest_period: float | None, *, name: str, example: str) -> None:
        """Refuse a `period` that is not wanted, and the lack of any period that is needed."""
        if not self.takes_period and period is not None:
            raise InputError(f"{name} has no period. Remove it, or use the kind 'Sa'.")
        if self.takes_period and not _is_positive(period):
            raise InputError(f"{name} needs a positive period, in seconds.")
        needs_longest_period = self.takes_longest_period and self.default_ratio is None
        if needs_longest_period and not _is_positive(longest_period):
            raise InputError(f"{name} needs {self.longest_meaning} as its longest_period, as in {example}.")

    def accepts_longest_period(self, period: float | None, longest_period: float) -> bool:
        if period is None or not self.takes_longest_period:
            return False
        return not (self.must_rise and longest_period <= period)

    def values(self, period: float | None, longest_period: float | None) -> Floats:
        """Return the periods in s, of a measure that has passed the checks."""
        if period is None:
            return np.empty(0)
        if not self.takes_longest_period:
            return np.array([period], dtype=float)
        if longest_period is None:
            assert self.default_ratio is not None
            longest_period = self.default_ratio * period
        return np.geomspace(period, longest_period, self.count)


NO_PERIOD = PeriodRule(count=0)
ONE_PERIOD = PeriodRule(count=1)


def _is_positive(period: float | None) -> bool:
    return period is not None and 0 < period < math.inf
