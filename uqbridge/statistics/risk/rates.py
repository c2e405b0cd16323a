"""Annual rates of exceeding a limit state."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats, even_scores
from uqbridge.base.errors import InputError
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility, Interval, within_model
from uqbridge.statistics.fragility.failures import FailureIntensities

_HAZARD_DRAWS = 4000
_MODEL_SCORES = np.linspace(-7.0, 5.0, 25)


def _weights(scores: Floats) -> Floats:
    return np.asarray(np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum())


def integrate(
    hazard: HazardCurve, fragility: Fragility, *, epistemic: bool = True, above: float | None = None
) -> Floats:
    """Return ∫P(x)|dH(x)| for each draw, or its part above an intensity.

    By parts this is the mean of H over the failure intensity, which needs no derivative of H.
    """
    median, beta = fragility.draws["median"], fragility.draws["beta"]
    log_im = np.log(median)[:, None] + beta[:, None] * (SHAPE_SCORES if fragility.shape is None else fragility.shape)
    if above is not None:
        log_im = np.maximum(log_im, np.log(above))
    if epistemic and hazard.is_uncertain:
        log_rates = hazard.log_fractile(log_im, even_scores(len(median), stream=1))
    else:
        log_rates = hazard.log_rate(log_im)
    # The floor keeps return periods and logarithms finite.
    return np.asarray(np.maximum(np.exp(log_rates) @ _weights(SHAPE_SCORES), 1e-300))


@dataclass(frozen=True, eq=False)
class LimitStateRate:
    """The annual rate of exceeding a limit state, as one value for each posterior draw."""

    fragility: Fragility = field(repr=False)
    hazard: HazardCurve

    @cached_property
    def draws(self) -> Floats:
        """Rates per year."""
        return integrate(self.hazard, self._curves)

    def interval(self, level: float = 0.9) -> Interval:
        """Return the rate per year. Its `mle` is that of the point estimate under the given hazard."""
        point = self.fragility.point
        return Interval.of(
            self.draws, level, float(integrate(self.hazard, point, epistemic=False)[0]) if point else None
        )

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
        if "beta_model" not in self._curves.draws:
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
        inside = integrate(self.hazard, self._curves, above=lowest) - integrate(
            self.hazard, self._curves, above=highest
        )
        return max(float(np.median(1 - inside / self.draws)), 0.0)

    def by_intensity(self, edges: ArrayLike) -> Floats:
        """Return the shares of the mean rate that come from between each two of some rising intensities."""
        levels = np.asarray(edges, dtype=float)
        if levels.ndim != 1 or len(levels) < 2 or not (levels[0] > 0 and (np.diff(levels) > 0).all()):
            raise InputError("give positive intensities, each above the last.")
        above = [integrate(self.hazard, self._curves, above=level).mean() for level in levels]
        return np.asarray(-np.diff(above) / self.draws.mean())

    def share_missed_below(self) -> float:
        """Return roughly how much the rate would grow if the hazard curve's first slope continued below it."""
        levels, rates = self.hazard.levels, self.hazard.rates
        slope = np.log(rates[0] / rates[1]) / np.log(levels[1] / levels[0])
        extended = HazardCurve(np.append(levels[0] / 10, levels), np.append(rates[0] * 10**slope, rates))
        ratios = integrate(extended, self._curves) / integrate(self.hazard, self._curves, epistemic=False)
        return float(np.median(ratios) - 1)

    @cached_property
    def _curves(self) -> Fragility:
        count = len(self.fragility.draws["median"])
        repeats = -(-_HAZARD_DRAWS // count) if self.hazard.is_uncertain else 1
        return self.fragility.take(np.tile(np.arange(count), repeats))

    @cached_property
    def _rates_by_model(self) -> Floats:
        median, beta, between = (self._curves.draws[key] for key in ("median", "beta", "beta_model"))
        models = ({"median": median * np.exp(z * between), "beta": within_model(beta, between)} for z in _MODEL_SCORES)
        return np.array([integrate(self.hazard, replace(self._curves, draws=draws)) for draws in models])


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
