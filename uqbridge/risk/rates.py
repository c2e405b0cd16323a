"""Annual rates of exceeding a limit state."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uqbridge.arrays import Floats, even_scores
from uqbridge.errors import InputError
from uqbridge.fragility.curve import Fragility, Interval, within_model
from uqbridge.fragility.failures import FailureIntensities
from uqbridge.hazard.curves import HazardCurve

_HAZARD_DRAWS = 4000
# A steep hazard curve draws the integral far into the capacity's lower tail.
_CAPACITY_SCORES = np.linspace(-10.0, 6.0, 129)
_MODEL_SCORES = np.linspace(-7.0, 5.0, 25)


def _weights(scores: Floats) -> Floats:
    return np.asarray(np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum())


def integrate(
    hazard: HazardCurve, median: Floats, beta: Floats, *, epistemic: bool = True, above: float | None = None
) -> Floats:
    """Return ∫P(x)|dH(x)| for each draw, or its part above an intensity.

    By parts this is the mean of H over the lognormal capacity, which needs no derivative of H.
    """
    log_im = np.log(median)[:, None] + beta[:, None] * _CAPACITY_SCORES
    if above is not None:
        log_im = np.maximum(log_im, np.log(above))
    if epistemic and hazard.is_uncertain:
        log_rates = hazard.log_fractile(log_im, even_scores(len(median), stream=1))
    else:
        log_rates = hazard.log_rate(log_im)
    # The floor keeps return periods and logarithms finite.
    return np.asarray(np.maximum(np.exp(log_rates) @ _weights(_CAPACITY_SCORES), 1e-300))


@dataclass(frozen=True, eq=False)
class LimitStateRate:
    """The annual rate of exceeding a limit state, as one value for each posterior draw."""

    fragility: Fragility = field(repr=False)
    hazard: HazardCurve

    @cached_property
    def draws(self) -> Floats:
        """Rates per year."""
        return integrate(self.hazard, self._curves["median"], self._curves["beta"])

    def interval(self, level: float = 0.9) -> Interval:
        """Return the rate per year. Its `mle` is that of the maximum-likelihood curve under the given hazard."""
        mle, rate = self.fragility.mle, None
        if mle:
            rate = float(integrate(self.hazard, np.array([mle["median"]]), np.array([mle["beta"]]), epistemic=False)[0])
        return Interval.of(self.draws, level, rate)

    def return_period(self, level: float = 0.9) -> Interval:
        """Return the reciprocal of the rate, in years."""
        rate = self.interval(level)
        return Interval(1 / rate.estimate, 1 / rate.upper, 1 / rate.lower, rate.mle and 1 / rate.mle)

    def lifetime_probability(self, years: float = 50.0, level: float = 0.9) -> Interval:
        """Return the probability of at least one exceedance in a number of years.

        A bridge keeps its parameters from one earthquake to the next, so exceedances are a Poisson process
        only for given parameters. The probability is averaged over them (Deb, equation 7.9).
        """
        if not years > 0:
            raise InputError(f"years is {years}. It must be positive.")
        if "beta_model" not in self._curves:
            return Interval.of(-np.expm1(-years * self.draws), level)
        return Interval.of(_weights(_MODEL_SCORES) @ -np.expm1(-years * self._rates_by_model), level)

    @cached_property
    def realisations(self) -> "LimitStateRate":
        """The rates that one bridge may have; see `Fragility.realisations`."""
        return LimitStateRate(self.fragility.realisations(), self.hazard)

    def probability_below(self, return_period: float) -> float:
        """Return the probability that the return period is shorter than a target, in years."""
        if not return_period > 0:
            raise InputError(f"the target return period is {return_period}. It must be positive.")
        return float(np.mean(self.draws > 1 / return_period))

    def share_outside(self, lowest: float, highest: float) -> float:
        """Return the share of the rate that comes from intensities outside a range, as a median over draws."""
        median, beta = self._curves["median"], self._curves["beta"]
        inside = integrate(self.hazard, median, beta, above=lowest) - integrate(
            self.hazard, median, beta, above=highest
        )
        return max(float(np.median(1 - inside / self.draws)), 0.0)

    def share_missed_below(self) -> float:
        """Return roughly how much the rate would grow if the hazard curve's first slope continued below it."""
        levels, rates = self.hazard.levels, self.hazard.rates
        slope = np.log(rates[0] / rates[1]) / np.log(levels[1] / levels[0])
        extended = HazardCurve(np.append(levels[0] / 10, levels), np.append(rates[0] * 10**slope, rates))
        median, beta = self._curves["median"], self._curves["beta"]
        return float(
            np.median(integrate(extended, median, beta) / integrate(self.hazard, median, beta, epistemic=False)) - 1
        )

    @cached_property
    def _curves(self) -> dict[str, Floats]:
        count = len(self.fragility.draws["median"])
        repeats = -(-_HAZARD_DRAWS // count) if self.hazard.is_uncertain else 1
        return {name: np.tile(values, repeats) for name, values in self.fragility.draws.items()}

    @cached_property
    def _rates_by_model(self) -> Floats:
        median, between = self._curves["median"], self._curves["beta_model"]
        within = within_model(self._curves["beta"], between)
        return np.array([integrate(self.hazard, median * np.exp(score * between), within) for score in _MODEL_SCORES])


def counted_rate(failures: FailureIntensities, hazard: HazardCurve) -> tuple[float, float]:
    """Return the least and the most that the analysed curves give for the rate, with no lognormal fit."""
    least, most = (
        float(np.exp(hazard.log_rate(bound[~failures.missing])).mean()) for bound in failures.log_bounds()[::-1]
    )
    return least, most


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
    return LimitStateRate(fragility, hazard)
