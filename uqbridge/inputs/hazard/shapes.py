"""The spectral shape of a site's shaking at each intensity."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from uqbridge.base.arrays import TINY, Floats
from uqbridge.inputs.hazard import ground_motion
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure

# A shape is the logarithm of the first measure over the second.
Ratio = tuple[IntensityMeasure, IntensityMeasure]

# More scenarios than this are merged where their shapes have about the same effect.
_MOST_COMPONENTS = 10


@dataclass(frozen=True, eq=False)
class ShapeMixture:
    """A mixture of normal distributions at each intensity. The axes are intensity, component, and then the shapes.

    One normal distribution would not do: near and distant earthquakes cause the same PGA with very different shapes.
    """

    shares: Floats
    means: Floats
    covariances: Floats

    def merged(self, slopes: Floats) -> "ShapeMixture":
        """Sort many components into equal bins by the effect of their means, and keep each bin's moments."""
        if self.shares.shape[1] <= _MOST_COMPONENTS:
            return self
        effects = self.means @ slopes
        positions = (effects - effects.min(axis=1, keepdims=True)) / (np.ptp(effects, axis=1, keepdims=True) + TINY)
        bins = np.minimum(positions * _MOST_COMPONENTS, _MOST_COMPONENTS - 1).astype(int)
        return self._in_bins(self.shares[..., None] * np.eye(_MOST_COMPONENTS)[bins])

    def covariance(self) -> Floats:
        """Return that of the whole mixture at each intensity."""
        return self._in_bins(self.shares[..., None]).covariances[:, 0]

    def _in_bins(self, shares_by_bin: Floats) -> "ShapeMixture":
        shares = shares_by_bin.sum(axis=1)
        weights = shares_by_bin / (shares[:, None] + TINY)
        means = np.einsum("icb,icp->ibp", weights, self.means)
        squares = self.covariances + self.means[..., :, None] * self.means[..., None, :]
        covariances = np.einsum("icb,icpq->ibpq", weights, squares) - means[..., :, None] * means[..., None, :]
        return ShapeMixture(shares, means, covariances)


def shapes_given_intensity(
    site: SiteHazard, measure: IntensityMeasure, ratios: Sequence[Ratio], log_im: Floats
) -> ShapeMixture:
    """Return the distribution of some shapes, given that each intensity occurs.

    In each scenario, the logarithms of all measures are jointly normal. The scenarios are then mixed in the shares in
    which they cause that intensity (Lin et al. 2013).
    """
    means, covariances = _joint_moments(site, measure, ratios)
    variances = covariances[:, 0, 0]
    slopes = covariances[:, 0, 1:] / variances[:, None]
    remaining = covariances[:, 1:, 1:] - slopes[:, :, None] * covariances[:, None, 0, 1:]

    # One row an intensity, and one column a scenario.
    distances = log_im[:, None] - means[:, 0]
    return ShapeMixture(
        shares=special.softmax(np.log(site.rates / np.sqrt(variances)) - distances**2 / variances / 2, axis=1),
        means=means[:, 1:] + distances[..., None] * slopes,
        covariances=np.broadcast_to(remaining, (len(log_im), *remaining.shape)),
    )


def _joint_moments(site: SiteHazard, measure: IntensityMeasure, ratios: Sequence[Ratio]) -> tuple[Floats, Floats]:
    """Return each scenario's means and covariances of the measure's logarithm, followed by the shapes."""
    period_sets = [ground_motion.predicted_periods(one) for one in (measure, *(one for pair in ratios for one in pair))]
    periods = np.concatenate(period_sets)
    # Each row makes one measure's logarithm from those of the spectrum.
    averages = linalg.block_diag(*(np.full(len(one), 1 / len(one)) for one in period_sets))
    weights = np.vstack([averages[0], averages[1::2] - averages[2::2]])

    means, sigmas = site.log_spectra(periods)
    scaled = weights * sigmas[:, None, :]
    return means @ weights.T, scaled @ ground_motion.correlations(periods) @ scaled.transpose(0, 2, 1)
