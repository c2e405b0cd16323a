"""Target distributions of ln Sa."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.hazard.ground_motion import correlations, predicted_periods
from uqbridge.inputs.hazard.scenarios import Given, SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure, as_measure

Mixing = Literal["exact", "pooled"]

# The default periods of a conditional spectrum. The ratios are to the measure's shortest period.
_PERIOD_COUNT = 30
_SHORTEST_RATIO = 0.2
_LONGEST_RATIO = 2.5
_SHORTEST_PERIOD = 0.01
_PERIOD_RANGE_FOR_PGA = (0.05, 2.0)
# Rounding may leave the variance at the conditioning period just below zero.
_LOWEST_VARIANCE = -1e-9


@dataclass(frozen=True, eq=False)
class TargetSpectrum:
    """The mean and covariance of ln Sa, in g and 5% damped.

    Parameters
    ----------
    periods : array_like
        In s.
    mean, covariance : array_like
    intensity : IntensityMeasure, optional
    level : float, optional
        With `intensity`, what the target is conditional on, and what records are scaled to.
    """

    periods: Floats
    mean: Floats = field(repr=False)
    covariance: Floats = field(repr=False)
    intensity: IntensityMeasure | None = None
    level: float | None = None

    def __post_init__(self) -> None:
        for name in ("periods", "mean", "covariance"):
            values = np.array(getattr(self, name), dtype=float, ndmin=1)
            object.__setattr__(self, name, values)
        count = len(self.periods)
        if not (self.periods >= 0).all():
            raise InputError("a target's periods cannot be negative.")
        if self.mean.shape != (count,) or self.covariance.shape != (count, count):
            raise InputError("give one mean, and one row and column of the covariance, for each period.")
        is_finite = np.isfinite(self.mean + self.covariance).all()
        if not (is_finite and self.covariance.diagonal().min() > _LOWEST_VARIANCE):
            raise InputError("a target needs finite means and variances that are not negative.")
        if (self.intensity is None) != (self.level is None):
            raise InputError("a conditional target needs both its intensity measure and its level.")

    @classmethod
    def of(cls, periods: ArrayLike, medians: ArrayLike, dispersion: ArrayLike = 0.0) -> "TargetSpectrum":
        """Return the unconditional target of a given spectrum in g, such as a code's, and the scatter of ln Sa."""
        periods = np.asarray(periods, dtype=float)
        medians = np.asarray(medians, dtype=float)
        dispersion = np.asarray(dispersion)
        if periods.shape != medians.shape or not (medians > 0).all() or not (dispersion >= 0).all():
            raise InputError("give one positive spectral acceleration for each period, and no negative dispersion.")
        if dispersion.size not in (1, periods.size):
            raise InputError("give one dispersion, or one for each period.")
        sigmas = np.broadcast_to(dispersion, periods.shape)
        return cls(
            periods=periods,
            mean=np.log(medians),
            covariance=correlations(periods) * np.outer(sigmas, sigmas),
        )

    @property
    def dispersion(self) -> Floats:
        variances = np.maximum(self.covariance.diagonal(), 0)
        return np.asarray(np.sqrt(variances))


def conditional_spectrum(
    site: SiteHazard,
    intensity: IntensityMeasure | str,
    level: float,
    periods: ArrayLike | None = None,
    *,
    given: Given = "occurrence",
    mixing: Mixing = "exact",
) -> TargetSpectrum:
    """Return the distribution of spectra at one level of a measure, over all scenarios.

    Parameters
    ----------
    site : SiteHazard
    intensity : IntensityMeasure or str
    level : float
        In g.
    periods : array_like, optional
        In s. By default 30, from 0.2 to 2.5 times the measure's first period.
    given : {"occurrence", "exceedance"}
        The disaggregation that weights the scenarios. Only the first is consistent with a stripe (Fox et al. 2016).
    mixing : {"exact", "pooled"}
        Condition each scenario and then mix them (Lin et al. 2013; Kohrangi et al. 2017), or as in Deb mix
        them into one normal distribution first.

    Returns
    -------
    TargetSpectrum
    """
    if mixing not in get_args(Mixing):
        raise InputError(f"mixing is '{mixing}'. Choose 'exact' or 'pooled'.")
    measure = as_measure(intensity)
    measure_periods = predicted_periods(measure)
    target_periods = _default_periods(measure) if periods is None else np.atleast_1d(periods)
    weights = site.disaggregate(measure, level, given)["share"].to_numpy()

    # The joint distribution of ln Sa at the target's periods and then at the measure's, one row a scenario.
    all_periods = np.concatenate([target_periods, measure_periods])
    means, sigmas = site.log_spectra(all_periods)
    if mixing == "pooled":
        means, sigmas = _pooled(weights, means, sigmas)
        weights = np.ones(1)
    covariances = _covariances(all_periods, sigmas)

    # The logarithm of the measure is the average of ln Sa over the measure's periods.
    count = len(target_periods)
    averaging = np.zeros(len(all_periods))
    averaging[count:] = 1 / len(measure_periods)
    means, covariances = _conditioned(means, covariances, averaging=averaging, log_level=np.log(level))
    mean, covariance = _mixture_moments(weights, means, covariances)
    return TargetSpectrum(
        periods=all_periods[:count],
        mean=mean[:count],
        covariance=covariance[:count, :count],
        intensity=measure,
        level=float(level),
    )


def unconditional_spectrum(site: SiteHazard, periods: ArrayLike, weights: ArrayLike | None = None) -> TargetSpectrum:
    """Return the distribution of spectra in a site's earthquakes, whatever their intensity (Jayaram et al. 2011).

    Parameters
    ----------
    site : SiteHazard
        Often of one scenario.
    periods : array_like
        In s.
    weights : array_like, optional
        One a scenario, such as a disaggregation's shares; by default their rates.

    Returns
    -------
    TargetSpectrum
    """
    periods = np.atleast_1d(np.asarray(periods, dtype=float))
    weights = site.rates if weights is None else np.asarray(weights, dtype=float)
    if weights.shape != site.rates.shape or not (weights.min() >= 0 and weights.sum() > 0):
        raise InputError(f"give {len(site.rates)} weights, one a scenario, none of them negative.")
    means, sigmas = site.log_spectra(periods)
    mean, covariance = _mixture_moments(weights / weights.sum(), means, _covariances(periods, sigmas))
    return TargetSpectrum(periods=periods, mean=mean, covariance=covariance)


def _covariances(periods: Floats, sigmas: Floats) -> Floats:
    """Return the covariance matrix of ln Sa in each scenario."""
    return correlations(periods) * sigmas[:, :, None] * sigmas[:, None, :]


def _pooled(weights: Floats, means: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
    """Return the means and the standard deviations of the mixture of all scenarios, as those of one scenario."""
    mean = weights @ means
    variance = weights @ (sigmas**2 + (means - mean) ** 2)
    return mean[None], np.sqrt(variance)[None]


def _conditioned(means: Floats, covariances: Floats, *, averaging: Floats, log_level: float) -> tuple[Floats, Floats]:
    """Return each scenario's normal distribution of ln Sa, given that `ln Sa @ averaging` equals `log_level`."""
    covariances_with_measure = covariances @ averaging
    measure_variances = covariances_with_measure @ averaging
    slopes = covariances_with_measure / measure_variances[:, None]
    residuals = log_level - means @ averaging
    conditional_means = means + slopes * residuals[:, None]
    conditional_covariances = covariances - slopes[:, :, None] * covariances_with_measure[:, None, :]
    return conditional_means, conditional_covariances


def _mixture_moments(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the covariance over all scenarios."""
    mean = weights @ means
    offsets = means - mean
    within_scenarios = np.tensordot(weights, covariances, 1)
    between_scenarios = (offsets.T * weights) @ offsets
    return mean, within_scenarios + between_scenarios


def _default_periods(measure: IntensityMeasure) -> Floats:
    if measure.period is None:
        return np.geomspace(*_PERIOD_RANGE_FOR_PGA, _PERIOD_COUNT)
    first = measure.periods.min()
    shortest = max(_SHORTEST_RATIO * first, _SHORTEST_PERIOD)
    longest = max(_LONGEST_RATIO * first, measure.periods.max())
    return np.geomspace(shortest, longest, _PERIOD_COUNT)
