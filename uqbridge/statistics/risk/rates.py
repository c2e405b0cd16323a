"""Annual rates of exceeding a limit state."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import TINY, Floats, even_scores, normal_weights
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility, Interval, curves_of_one_model
from uqbridge.statistics.fragility.failures import FailureIntensities

_HAZARD_DRAWS = 4000
# The models over which a lifetime probability is averaged, as normal scores of their log medians.
_MODEL_SCORES = np.linspace(-7.0, 5.0, 25)
_MODEL_WEIGHTS = normal_weights(_MODEL_SCORES)
_SHAPE_WEIGHTS = normal_weights(SHAPE_SCORES)
_HAZARD_SCORES = np.linspace(-6.0, 8.0, 29)
_TOLERATED_FRACTILE_FACTOR = 1.25


def annual_rates(
    hazard: HazardCurve, fragility: Fragility, *, epistemic: bool = True, above: float | None = None
) -> Floats:
    """Return ∫P(x)|dH(x)| for each draw, or its part above an intensity.

    P is the fragility and H the hazard curve. After integration by parts this is the mean of H over the failure
    intensity, which needs no derivative of H. With `epistemic`, each draw takes its own hazard curve.
    """
    log_im = fragility.log_quantiles()
    if above is not None:
        log_im = np.maximum(log_im, np.log(above))
    if epistemic and hazard.is_uncertain:
        log_rates = hazard.log_fractile(log_im, even_scores(len(log_im), stream=1))
    else:
        log_rates = hazard.log_rate(log_im)
    rates = np.exp(log_rates) @ _SHAPE_WEIGHTS
    # The floor keeps return periods and logarithms finite.
    return np.asarray(np.maximum(rates, TINY))


@dataclass(frozen=True, eq=False)
class LimitStateRate:
    """The annual rate of exceeding a limit state, as one value for each posterior draw."""

    fragility: Fragility = field(repr=False)
    hazard: HazardCurve

    @cached_property
    def draws(self) -> Floats:
        """Rates per year."""
        return annual_rates(self.hazard, self._curves)

    @property
    def mean(self) -> float:
        """The posterior mean rate per year, on which risk targets are set. Hazard uncertainty does not move it."""
        return float(self._central_draws.mean())

    def interval(self, level: float = 0.9) -> Interval:
        """Return the rate per year. Its `mle` and its `mean` are under the central hazard curve, which is the mean."""
        mle = None
        if self.fragility.point is not None:
            mle = float(annual_rates(self.hazard, self.fragility.point, epistemic=False)[0])
        return replace(Interval.of(self.draws, level, mle), mean=self.mean)

    def return_period(self, level: float = 0.9) -> Interval:
        """Return the reciprocal of the rate, in years."""
        rate = self.interval(level)
        return Interval(
            estimate=1 / rate.estimate,
            lower=1 / rate.upper,
            upper=1 / rate.lower,
            mle=None if rate.mle is None else 1 / rate.mle,
            mean=1 / self.mean,
        )

    def lifetime_probability(self, years: float = 50.0, level: float = 0.9) -> Interval:
        """Return the probability of at least one exceedance in a number of years.

        A bridge keeps its parameters from one earthquake to the next, so exceedances are a Poisson process
        only for given parameters. The probability is averaged over them (Deb, equation 7.9).
        """
        if not years > 0:
            raise InputError(f"years is {years}. It must be positive.")
        probabilities = self._weights_of_models @ -np.expm1(-years * self._rates_by_model)
        return replace(Interval.of(probabilities, level), mean=self._mean_probability(years))

    @cached_property
    def realisations(self) -> "LimitStateRate":
        """The rates that one bridge may have; see `Fragility.realisations`."""
        return LimitStateRate(fragility=self.fragility.realisations(), hazard=self.hazard)

    def probability_below(self, return_period: float) -> float:
        """Return the probability that the return period is shorter than a target, in years."""
        if not return_period > 0:
            raise InputError(f"the target return period is {return_period}. It must be positive.")
        return float(np.mean(self.draws > 1 / return_period))

    def share_outside(self, lowest: float, highest: float) -> float:
        """Return the share of the rate that comes from intensities outside a range, as a median over draws."""
        inside = self._rates_above(lowest) - self._rates_above(highest)
        share = float(np.median(1 - inside / self.draws))
        return max(share, 0.0)

    def by_intensity(self, edges: ArrayLike) -> Floats:
        """Return the shares of the mean rate that come from between each two of some rising intensities."""
        levels = np.asarray(edges, dtype=float)
        is_list = levels.ndim == 1 and len(levels) >= 2
        if not (is_list and levels[0] > 0 and (np.diff(levels) > 0).all()):
            raise InputError("give positive intensities, each above the last.")
        mean_rates_above = [self._rates_above(level).mean() for level in levels]
        return np.asarray(-np.diff(mean_rates_above) / self.draws.mean())

    def share_missed_below(self) -> float:
        """Return roughly how much the rate would grow if the hazard curve's first slope continued below it."""
        levels = self.hazard.levels
        rates = self.hazard.rates
        slope = np.log(rates[0] / rates[1]) / np.log(levels[1] / levels[0])
        # Add one point, at a tenth of the lowest intensity.
        extended_levels = np.append(levels[0] / 10, levels)
        extended_rates = np.append(rates[0] * 10**slope, rates)
        with_extension = annual_rates(HazardCurve(extended_levels, extended_rates), self._curves)
        without_extension = annual_rates(self.hazard, self._curves, epistemic=False)
        return float(np.median(with_extension / without_extension) - 1)

    def fractile_disagreement(self) -> str:
        """Say how far the mean rate under the fractiles lies from that under the central curve; empty if near."""
        if not self.hazard.fractiles:
            return ""
        ratio = float(self.draws.mean() / self.mean)
        if abs(math.log(ratio)) < math.log(_TOLERATED_FRACTILE_FACTOR):
            return ""
        return (
            f"The hazard's fractiles imply a mean rate {ratio:.2g} times that under its central curve. The estimate "
            "and bounds follow the fractiles, and the mean follows the central curve. Check that this is the site's "
            "mean curve, and not its median."
        )

    def error_of_mean(self) -> float:
        """Return the relative standard error of the mean rate that the finite number of draws leaves."""
        rates = self._central_draws
        return float(rates.std() / rates.mean() / math.sqrt(len(rates)))

    def _mean_probability(self, years: float) -> float:
        if not self.hazard.dispersion:
            # Fractiles give the spread about the mean rate, but the central curve gives that mean.
            rates = self._rates_by_model * self.mean / self.draws.mean()
            return float((self._weights_of_models @ -np.expm1(-years * rates)).mean())
        # The hazard's factor is taken out of each draw, and then integrated over.
        dispersion = self.hazard.dispersion
        scores = even_scores(self._rates_by_model.shape[1], stream=1)
        central_rates = self._rates_by_model / np.exp(dispersion * (scores - dispersion / 2))
        factors = np.exp(dispersion * (_HAZARD_SCORES - dispersion / 2))
        means = [(self._weights_of_models @ -np.expm1(-years * factor * central_rates)).mean() for factor in factors]
        return float(normal_weights(_HAZARD_SCORES) @ means)

    @cached_property
    def _central_draws(self) -> Floats:
        return annual_rates(self.hazard, self.fragility, epistemic=False)

    @property
    def _weights_of_models(self) -> Floats:
        return _MODEL_WEIGHTS if "beta_model" in self.fragility.draws else np.ones(1)

    def _rates_above(self, im: float) -> Floats:
        return annual_rates(self.hazard, self._curves, above=im)

    @cached_property
    def _curves(self) -> Fragility:
        """The fragility's draws, repeated until they are enough to sample an uncertain hazard."""
        count = len(self.fragility.draws["median"])
        repeats = math.ceil(_HAZARD_DRAWS / count) if self.hazard.is_uncertain else 1
        return self.fragility.take(np.tile(np.arange(count), repeats))

    @cached_property
    def _rates_by_model(self) -> Floats:
        """Rates per year, one column a draw. Where the models differ, there is one row for each of `_MODEL_SCORES`."""
        if "beta_model" not in self.fragility.draws:
            return self.draws[None]
        rates = [annual_rates(self.hazard, curves_of_one_model(self._curves, score)) for score in _MODEL_SCORES]
        return np.array(rates)


def counted_rate(
    failures: FailureIntensities, hazard: HazardCurve, sample_weights: Floats | None = None
) -> tuple[float, float]:
    """Return the least and the most that the analysed curves give for the rate, with no lognormal fit."""
    rows, columns = np.nonzero(~failures.missing)
    weights = None if sample_weights is None else sample_weights[rows]

    def mean_rate(log_im: Floats) -> float:
        return float(np.average(np.exp(hazard.log_rate(log_im[rows, columns])), weights=weights))

    log_lower, log_upper = failures.log_bounds()
    # A higher failure intensity gives a lower rate.
    return mean_rate(log_upper), mean_rate(log_lower)


def limit_state_rate(fragility: Fragility, hazard: HazardCurve) -> LimitStateRate:
    """Integrate a fragility over a hazard curve (Cornell et al. 2002), once for each posterior draw.

    Parameters
    ----------
    fragility : Fragility
    hazard : HazardCurve
        For the fragility's intensity measure. Its `dispersion` or `fractiles` widen the bounds.

    Returns
    -------
    LimitStateRate

    Examples
    --------
    >>> rate = limit_state_rate(Fragility.lognormal(1.0, 0.4), HazardCurve.parametric(1e-4, 2.5))
    >>> print(f"{rate.interval().estimate:.3e}")
    1.649e-04
    """
    hazard.check_intensity(fragility.intensity)
    if hazard.site is not None and fragility.lacks_site_shape:
        warn(
            "This fragility is that of its records' spectral shapes, which are not the site's. To correct it, give "
            "site=hazard.site to fit_fragility."
        )
    rate = LimitStateRate(fragility=fragility, hazard=hazard)
    if disagreement := rate.fractile_disagreement():
        warn(disagreement)
    return rate
