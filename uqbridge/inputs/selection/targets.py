"""Target distributions of ln Sa."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.hazard.ground_motion import correlations, periods_of
from uqbridge.inputs.hazard.scenarios import Given, SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure

_PERIODS, _SHORTEST, _LONGEST = 30, 0.2, 2.5
_PGA_RANGE = (0.05, 2.0)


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
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float, ndmin=1))
        count = len(self.periods)
        if not (self.periods >= 0).all():
            raise InputError("a target's periods cannot be negative.")
        if (self.mean.shape, self.covariance.shape) != ((count,), (count, count)):
            raise InputError("give one mean, and one row and column of the covariance, for each period.")
        if not (np.isfinite(self.mean + self.covariance).all() and self.covariance.diagonal().min() > -1e-9):
            raise InputError("a target needs finite means and variances that are not negative.")
        if (self.intensity is None) != (self.level is None):
            raise InputError("a conditional target needs both its intensity measure and its level.")

    @classmethod
    def of(cls, periods: ArrayLike, medians: ArrayLike, dispersion: ArrayLike = 0.0) -> "TargetSpectrum":
        """Return the unconditional target of a given spectrum in g, such as a code's, and the scatter of ln Sa."""
        wanted, values = np.asarray(periods, dtype=float), np.asarray(medians, dtype=float)
        if wanted.shape != values.shape or not (values > 0).all() or not (np.asarray(dispersion) >= 0).all():
            raise InputError("give one positive spectral acceleration for each period, and no negative dispersion.")
        if np.size(dispersion) not in (1, wanted.size):
            raise InputError("give one dispersion, or one for each period.")
        spread = np.broadcast_to(dispersion, wanted.shape)
        return cls(wanted, np.log(values), correlations(wanted) * np.outer(spread, spread))

    @property
    def dispersion(self) -> Floats:
        return np.asarray(np.sqrt(np.maximum(self.covariance.diagonal(), 0)))


def conditional_spectrum(
    site: SiteHazard,
    intensity: IntensityMeasure | str,
    level: float,
    periods: ArrayLike | None = None,
    *,
    given: Given = "occurrence",
    mixing: Literal["exact", "pooled"] = "exact",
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
    if mixing not in ("exact", "pooled"):
        raise InputError(f"mixing is '{mixing}'. Choose 'exact' or 'pooled'.")
    measure = IntensityMeasure.parse(intensity) if isinstance(intensity, str) else intensity
    own, wanted = periods_of(measure), _default_periods(measure) if periods is None else np.atleast_1d(periods)
    weights, both = site.disaggregate(measure, level, given)["share"].to_numpy(), np.concatenate([wanted, own])
    means, spreads = site.log_spectra(both)
    if mixing == "pooled":
        centre = weights @ means
        means, spreads, weights = (
            centre[None],
            np.sqrt(weights @ (spreads**2 + (means - centre) ** 2))[None],
            np.ones(1),
        )
    covariances = correlations(both) * spreads[:, :, None] * spreads[:, None, :]
    average, count = np.append(np.zeros(len(wanted)), np.full(len(own), 1 / len(own))), len(wanted)
    with_measure = covariances @ average
    gains = with_measure / (with_measure @ average)[:, None]
    means = means + gains * (np.log(level) - means @ average)[:, None]
    mean, covariance = _mixed(weights, means, covariances - gains[:, :, None] * with_measure[:, None, :])
    return TargetSpectrum(both[:count], mean[:count], covariance[:count, :count], measure, float(level))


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
    wanted = np.atleast_1d(np.asarray(periods, dtype=float))
    shares = site.rates if weights is None else np.asarray(weights, dtype=float)
    if shares.shape != site.rates.shape or not (shares.min() >= 0 and shares.sum() > 0):
        raise InputError(f"give {len(site.rates)} weights, one a scenario, none of them negative.")
    means, spreads = site.log_spectra(wanted)
    covariances = correlations(wanted) * spreads[:, :, None] * spreads[:, None, :]
    return TargetSpectrum(wanted, *_mixed(shares / shares.sum(), means, covariances))


def _mixed(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    offsets = means - weights @ means
    return weights @ means, np.tensordot(weights, covariances, 1) + offsets.T * weights @ offsets


def _default_periods(measure: IntensityMeasure) -> Floats:
    if measure.period is None:
        return np.geomspace(*_PGA_RANGE, _PERIODS)
    first = measure.periods.min()
    return np.geomspace(max(_SHORTEST * first, 0.01), max(_LONGEST * first, measure.periods.max()), _PERIODS)
