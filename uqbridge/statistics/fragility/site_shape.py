"""From a curve at the records' mean spectral shape to the curve of a site.

After Haselton et al. (2011), Eads et al. (2016) and Zhong et al. (2022). A record's log failure intensity rises by κ·s,
where s holds its shapes. The site's curve at an intensity is the mean over the shapes that occur there.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from uqbridge.base.arrays import TINY, Floats
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.hazard.shapes import ShapeMixture, shapes_given_intensity
from uqbridge.responses.shapes import RecordShapes
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility
from uqbridge.statistics.fragility.quantiles import MEDIAN_COLUMN, made_rising, with_quantiles
from uqbridge.statistics.fragility.tabulated import made_monotonic, to_probits

# The log intensities at which curves are tabulated, from the typical median. They are closest near it.
_GRID = 0.8 * np.sinh(np.linspace(-3.6, 3.6, 145))
# Most of a rate comes from about this many β below the median.
_SCORE_OF_RATE = -1.0


@dataclass(frozen=True, eq=False)
class SiteShapes:
    """The spectral shapes of some records, and the site whose shapes they should have."""

    records: RecordShapes
    site: SiteHazard

    @property
    def centred(self) -> Floats:
        """Each record's shape, less the records' mean."""
        return np.asarray(self.records.values - self.records.values.mean(axis=0))

    def at(self, log_im: Floats) -> ShapeMixture:
        """Return the distribution of the site's shapes, less the records' mean."""
        (measure, _), _ = self.records.ratios
        mixture = shapes_given_intensity(self.site, measure, self.records.ratios, log_im)
        return replace(mixture, means=mixture.means - self.records.values.mean(axis=0))

    def share_outside(self, curve: Fragility) -> float:
        """Return the share of the site's shapes that no record spans, at the intensity that matters most to a rate."""
        log_im = np.median(np.log(curve.draws["median"]) + _SCORE_OF_RATE * curve.draws["beta"])
        mixture = self.at(np.array([log_im]))
        spreads = np.sqrt(np.maximum(np.diagonal(mixture.covariances[0], axis1=1, axis2=2), TINY))
        below = special.ndtr((self.centred.min(axis=0) - mixture.means[0]) / spreads)
        above = special.ndtr((mixture.means[0] - self.centred.max(axis=0)) / spreads)
        return float((mixture.shares[0] @ (below + above)).max())

    def site_curve(self, at_mean_shape: Fragility, slopes: Floats) -> Fragility:
        """Return the site's curve for each draw of the curve at the records' mean shape, and each row of κ."""
        log_median = np.log(at_mean_shape.draws["median"])
        beta = at_mean_shape.draws["beta"]
        log_im = np.median(log_median) + _GRID
        mixture = self.at(log_im).merged(np.median(slopes, axis=0))
        slope_products = (slopes[:, :, None] * slopes[:, None, :]).reshape(len(slopes), -1)

        def variances_of_effect(covariances: Floats) -> Floats:
            return np.asarray(np.maximum(slope_products @ covariances.reshape(len(log_im), -1).T, 0))

        probabilities = np.zeros((len(beta), len(log_im)))
        for component, share in enumerate(mixture.shares.T):
            shifted = log_median[:, None] + slopes @ mixture.means[:, component].T
            widened = np.sqrt(beta[:, None] ** 2 + variances_of_effect(mixture.covariances[:, component]))
            probabilities += share * special.ndtr(at_mean_shape.probits_of_scores((log_im - shifted) / widened))
        probits = made_monotonic(to_probits(probabilities), anchor=len(log_im) // 2)
        quantiles = np.array([np.interp(SHAPE_SCORES, row, log_im) for row in probits])
        quantiles = made_rising(quantiles)

        # The scatter of the site's shapes is variability between its records.
        at_median = np.abs(log_im - np.median(quantiles[:, MEDIAN_COLUMN])).argmin()
        added_variance = variances_of_effect(mixture.covariance())[:, at_median]
        parts = {name: values for name, values in at_mean_shape.draws.items() if name.startswith("beta_")}
        if parts:
            parts["beta_record"] = np.sqrt(parts["beta_record"] ** 2 + added_variance)
        if at_mean_shape.sources is not None:
            # Stronger shaking has a more benign shape, so a stronger bridge gains twice. That holds for every source.
            stretch = with_quantiles(at_mean_shape, quantiles).draws["beta"] / np.sqrt(beta**2 + added_variance)
            at_mean_shape = replace(at_mean_shape, sources=at_mean_shape.sources.stretched(float(np.median(stretch))))
        return with_quantiles(at_mean_shape, quantiles, parts)
