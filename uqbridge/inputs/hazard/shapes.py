"""The spectral shape of a site's shaking at each intensity."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from uqbridge.base.arrays import TINY, Floats
from uqbridge.inputs.hazard import ground_motion
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure

# More scenarios than this are merged where their mean shapes are close.
_MOST_COMPONENTS = 10


@dataclass(frozen=True, eq=False)
class ShapeMixture:
    """A mixture of normal distributions at each intensity. Arrays have one row an intensity and one column a component.

    One normal distribution would not do: near and distant earthquakes cause the same PGA with very different shapes.
    """

    shares: Floats
    means: Floats
    variances: Floats

    @property
    def variance(self) -> Floats:
        mean = (self.shares * self.means).sum(axis=1, keepdims=True)
        return np.asarray((self.shares * (self.variances + (self.means - mean) ** 2)).sum(axis=1))


def shape_given_intensity(
    site: SiteHazard, measure: IntensityMeasure, reference: IntensityMeasure, log_im: Floats
) -> ShapeMixture:
    """Return the distribution of ln(measure / reference), given that each intensity occurs.

    In each scenario the two logarithms are jointly normal. The scenarios are then mixed in the shares in which they
    cause that intensity (Lin et al. 2013).
    """
    means, sigmas = site.moments(measure)
    reference_means, reference_sigmas = site.moments(reference)
    covariances = _covariances(site, measure, reference)

    # One row an intensity, and one column a scenario.
    epsilons = (log_im[:, None] - means) / sigmas
    shares = special.softmax(np.log(site.rates / sigmas) - epsilons**2 / 2, axis=1)
    shape_means = log_im[:, None] - (reference_means + epsilons * covariances / sigmas)
    shape_variances = np.maximum(reference_sigmas**2 - (covariances / sigmas) ** 2, 0)
    mixture = ShapeMixture(shares, shape_means, np.broadcast_to(shape_variances, shares.shape))
    return mixture if len(means) <= _MOST_COMPONENTS else _merged(mixture)


def _merged(mixture: ShapeMixture) -> ShapeMixture:
    """Sort the components into equal bins by their means, and keep each bin's share, mean and variance."""
    lowest = mixture.means.min(axis=1, keepdims=True)
    span = np.ptp(mixture.means, axis=1, keepdims=True) + TINY
    bins = np.minimum((mixture.means - lowest) / span * _MOST_COMPONENTS, _MOST_COMPONENTS - 1).astype(int)

    def by_bin(values: Floats | float) -> Floats:
        return np.column_stack([(mixture.shares * values * (bins == k)).sum(axis=1) for k in range(_MOST_COMPONENTS)])

    shares = by_bin(1.0)
    means = by_bin(mixture.means) / (shares + TINY)
    squares = by_bin(mixture.variances + mixture.means**2) / (shares + TINY)
    return ShapeMixture(shares, means, np.maximum(squares - means**2, 0))


def _covariances(site: SiteHazard, first: IntensityMeasure, second: IntensityMeasure) -> Floats:
    """Return the covariance of two measures' logarithms in each scenario."""
    first_periods = ground_motion.predicted_periods(first)
    second_periods = ground_motion.predicted_periods(second)
    count = len(first_periods)
    correlations = ground_motion.correlations(np.append(first_periods, second_periods))[:count, count:]
    _, first_sigmas = site.log_spectra(first_periods)
    _, second_sigmas = site.log_spectra(second_periods)
    return np.asarray(np.einsum("sp,pq,sq->s", first_sigmas, correlations, second_sigmas) / correlations.size)
