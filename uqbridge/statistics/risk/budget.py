"""Which source of uncertainty makes a rate's bounds wide, and what more data would do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.statistics.fragility.curve import Interval
from uqbridge.statistics.fragility.sources import HAZARD, RECORDS, SAMPLES, SPECIMENS, TESTS, Sources
from uqbridge.statistics.risk.rates import LimitStateRate, annual_rates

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
# Twice the data divide a standard error by the square root of 2.
_WEIGHT_AFTER_DOUBLING = 1 / math.sqrt(2)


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

    together = _rates(rate, sources.combine())
    variance = _log_variance(together)
    names = list(sources.terms)
    if rate.hazard.is_uncertain:
        names.append(HAZARD)
    shares = {name: _log_variance(_rates_with_only(name, rate, sources)) / variance for name in names}
    widths_after = {name: _width(_rates_with_more_data(name, rate, sources), level) for name in sources.terms}
    return Budget(variance=variance, shares=shares, width=_width(together, level), widths_after=widths_after)


def width_with_weights(rate: LimitStateRate, weights: Mapping[str, float], level: float) -> float:
    """Return the ratio of the rate's bounds, with the deviations of each source multiplied by its weight."""
    sources = rate.fragility.sources
    assert sources is not None
    return _width(_rates(rate, sources.combine(weights), record_weight=weights.get(RECORDS, 1.0)), level)


def rates_of_shared_sources(rate: LimitStateRate) -> Floats:
    """Return the rate's draws with only the sources on that two designs can share: tests, specimens and hazard."""
    sources = rate.fragility.sources
    assert sources is not None
    return _rates(rate, sources.combine({RECORDS: 0.0, SAMPLES: 0.0}), record_weight=0.0)


def _rates_with_only(source: str, rate: LimitStateRate, sources: Sources) -> Floats:
    """Return the rate's draws with every other source of uncertainty switched off."""
    weights = dict.fromkeys(sources.terms, 0.0)
    weights[source] = 1.0
    return _rates(rate, sources.combine(weights), record_weight=weights[RECORDS], epistemic=source == HAZARD)


def _rates_with_more_data(source: str, rate: LimitStateRate, sources: Sources) -> Floats:
    """Return the rate's draws after the remedy that `REMEDY_LABELS` names for a source."""
    if source in sources.after_more_tests:
        draws = sources.combine(more_tests=source)
    else:
        draws = sources.combine({source: _WEIGHT_AFTER_DOUBLING})
    record_weight = _WEIGHT_AFTER_DOUBLING if source == RECORDS else 1.0
    return _rates(rate, draws, record_weight=record_weight)


def _rates(
    rate: LimitStateRate, draws: Mapping[str, Floats], *, record_weight: float = 1.0, epistemic: bool = True
) -> Floats:
    """Integrate the rate's fragility again, with other draws of its median and beta."""
    shape = rate.fragility.shape
    if shape is not None:
        # The variation of the shape from draw to draw also comes from the records, so it takes their weight.
        shape = record_weight * shape + (1 - record_weight) * np.median(shape, axis=0)
    fragility = replace(rate.fragility, draws=draws, shape=shape)
    return annual_rates(rate.hazard, fragility, epistemic=epistemic)


def _log_variance(rates: Floats) -> float:
    return float(np.log(rates).var())


def _width(rates: Floats, level: float) -> float:
    bounds = Interval.of(rates, level)
    return bounds.upper / bounds.lower
