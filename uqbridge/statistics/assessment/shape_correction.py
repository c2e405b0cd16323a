"""Fitting any method at the records' mean spectral shape, from which the site's curve follows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uqbridge.base.arrays import Floats, even_scores
from uqbridge.statistics.bayes.binary import excess_variance
from uqbridge.statistics.bayes.intensities import SHAPE_SLOPE, FitOptions, shape_slope_draws
from uqbridge.statistics.bayes.regressors import ShapeCovariate
from uqbridge.statistics.bayes.sampling import as_posterior, by_chain, posterior_groups
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.likelihood import record_slope
from uqbridge.statistics.methods.interface import Estimator
from uqbridge.statistics.methods.observations import Observations

# The normal prior of κ. It is 0 if the intensity measure alone predicts failure, and 1 if the reference does.
_PRIOR_CENTRE = 0.5
_PRIOR_SPREAD = 1.0
# A point estimate of κ is kept within this many prior standard deviations. Records of one shape would give any value.
_PRIOR_REACH = 2.0
_LEAST_DEMAND_SLOPE = 0.1
_LEAST_VARIANCE_LEFT = 0.01


@dataclass(frozen=True, eq=False)
class MeanShapeFit:
    """One limit state, with `shapes` holding each record's shape less the records' mean."""

    estimator: Estimator
    observations: Observations
    shapes: Floats

    @cached_property
    def slope(self) -> float:
        """The point estimate of κ."""
        slope = self._demand_slope[0] if self.failures is None else record_slope(self.failures, self.shapes)
        return _PRIOR_CENTRE + float(np.clip(slope - _PRIOR_CENTRE, *_PRIOR_REACH * _PRIOR_SPREAD * np.array([-1, 1])))

    @cached_property
    def failures(self) -> FailureIntensities | None:
        return self.estimator.fitted_data(self.observations).failures

    def point_estimate(self) -> Fragility:
        if self._is_shifted:
            return self.estimator.point_estimate(self._shifted)
        # The shapes are centred, so they leave the median as it is, and only take their part of the variance.
        curve = self.estimator.point_estimate(self.observations)
        variance = curve.draws["beta"] ** 2
        left = np.maximum(variance - self.slope**2 * self.shapes.var(), _LEAST_VARIANCE_LEFT * variance)
        return replace(curve, draws={**curve.draws, "beta": np.sqrt(left)})

    def posterior(self, options: FitOptions) -> tuple[Fragility, Floats]:
        """Return the draws of the curve, and those of κ."""
        removed = self.slope if self._is_shifted else 0.0
        covariate = ShapeCovariate(self.shapes, prior_centre=_PRIOR_CENTRE - removed, prior_spread=_PRIOR_SPREAD)
        observations = self._shifted if self._is_shifted else self.observations
        fragility = self.estimator.posterior(observations, replace(options, shapes=covariate))

        groups = posterior_groups(fragility.posterior)
        if SHAPE_SLOPE in groups["posterior"]:
            slopes = removed + groups["posterior"][SHAPE_SLOPE].values.ravel()
        else:
            # Counts and pooled lines have no place for a covariate. Their κ has the error of the regression.
            slopes = removed + self._demand_slope[1] * even_scores(len(fragility.draws["median"]), stream=2)
        groups["posterior"] = groups["posterior"].assign(by_chain(shape_slope_draws(slopes)))
        return replace(fragility, posterior=as_posterior(groups)), slopes

    @property
    def _is_shifted(self) -> bool:
        """Whether the intensities are first moved to the mean shape, so that bends and collapse follow it too.

        Failure intensities have no need of that, and stripes of demands would be stripes no longer.
        """
        return self.failures is None and self.observations.settings.model != "stripes"

    @cached_property
    def _shifted(self) -> Observations:
        responses = self.observations.responses
        im = responses["im"].copy(data=responses["im"].values * np.exp(-self.slope * self.shapes)[:, None])
        return replace(self.observations, responses=responses.assign(im=im))

    @cached_property
    def _demand_slope(self) -> tuple[float, float]:
        """Return κ and its standard error, from a plane through the log demands."""
        cloud = self.observations.cloud
        cloud = cloud[cloud.regular & ~cloud.censored]
        design = np.column_stack([np.ones(len(cloud)), np.log(cloud.im), self.shapes[cloud.record]])
        if len(cloud) <= design.shape[1]:
            return _PRIOR_CENTRE, _PRIOR_SPREAD
        solver = np.linalg.pinv(design)
        coefficients = solver @ np.log(cloud.edp)
        growth = max(coefficients[1], _LEAST_DEMAND_SLOPE)
        slope = -coefficients[2] / growth

        # What each analysis adds to the error of κ. Those of one earthquake go together.
        errors = (solver[2] + slope * solver[1]) / growth * (np.log(cloud.edp) - design @ coefficients)
        excess, _ = excess_variance(errors[:, None], (cloud.event,))
        variance = (errors**2).sum() * len(cloud) / (len(cloud) - design.shape[1]) + max(excess.item(), 0)
        return float(slope), min(float(np.sqrt(variance)), _PRIOR_SPREAD)
