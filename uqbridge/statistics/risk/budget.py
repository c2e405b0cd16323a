"""Which source of uncertainty makes a rate's bounds wide, and what more data would do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.statistics.fragility.curve import Interval
from uqbridge.statistics.fragility.sources import HAZARD, RECORDS, SAMPLES, SPECIMENS, TESTS
from uqbridge.statistics.risk.rates import LimitStateRate, integrate

SOURCE_LABELS = {
    RECORDS: "the finite number of records",
    SAMPLES: "the finite number of samples",
    TESTS: "the few tests behind the variables",
    SPECIMENS: "the few specimens behind the capacity",
    HAZARD: "the hazard curve",
}
REMEDY_LABELS = {
    RECORDS: "twice the records",
    SAMPLES: "twice the samples",
    TESTS: "ten more tests",
    SPECIMENS: "ten more specimens",
}


@dataclass(frozen=True)
class Budget:
    """The uncertainty budget of a rate.

    Attributes
    ----------
    variance : float
        Of the rate's logarithm, with every source on.
    shares : mapping of str to float
        Each source's variance on its own, over `variance`. Sources also act together, so the shares need
        not add up to 1; `joint_share` is the remainder.
    width : float
        The upper bound of the rate over its lower bound.
    widths_after : mapping of str to float
        The same after twice the "records" or "samples", or ten more "tests" or "specimens", if those
        confirmed today's estimates.
    """

    variance: float
    shares: Mapping[str, float]
    width: float
    widths_after: Mapping[str, float]

    @property
    def joint_share(self) -> float:
        return 1 - sum(self.shares.values())

    @property
    def sentence(self) -> str:
        largest = max(self.shares, key=lambda source: self.shares[source])
        best = min(self.widths_after, key=lambda source: self.widths_after[source])
        return (
            f"The largest uncertainty in the rate is {SOURCE_LABELS[largest]} ({self.shares[largest]:.0%} of the "
            f"variance of its logarithm); its bounds span a factor of {self.width:.3g}, which "
            f"{REMEDY_LABELS[best]} would narrow most, to about {self.widths_after[best]:.3g}."
        )


def uncertainty_budget(rate: LimitStateRate, level: float = 0.9) -> Budget:
    """Switch the sources of uncertainty on one at a time, and together.

    Parameters
    ----------
    rate : LimitStateRate
        Of a fragility from `fit_fragility`.
    level : float
        Of the bounds whose widths are compared.

    Returns
    -------
    Budget
    """
    sources = rate.fragility.sources
    if sources is None:
        raise InputError("only a fragility from fit_fragility knows its sources of uncertainty.")

    def rates(draws: Mapping[str, Floats], of_records: float = 1.0, hazard_on: bool = True) -> Floats:
        # How a curve's shape varies from draw to draw comes from the records too.
        if (shape := rate.fragility.shape) is not None:
            shape = of_records * shape + (1 - of_records) * np.median(shape, axis=0)
        return integrate(rate.hazard, replace(rate.fragility, draws=draws, shape=shape), epistemic=hazard_on)

    def width(draws: Floats) -> float:
        bounds = Interval.of(draws, level)
        return bounds.upper / bounds.lower

    def alone(source: str) -> Floats:
        return rates(
            sources.combine({other: float(other == source) for other in sources.terms}),
            source == RECORDS,
            source == HAZARD,
        )

    together = rates(sources.combine())
    variance = float(np.log(together).var())
    names = [*sources.terms, *([HAZARD] if rate.hazard.is_uncertain else [])]
    after = {
        source: sources.combine(more_tests=source)
        if source in sources.after_more_tests
        else sources.combine({source: 1 / math.sqrt(2)})
        for source in sources.terms
    }
    return Budget(
        variance,
        {source: float(np.log(alone(source)).var()) / variance for source in names},
        width(together),
        {source: width(rates(draws, 1 / math.sqrt(1 + (source == RECORDS)))) for source, draws in after.items()},
    )
