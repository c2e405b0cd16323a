"""Fitting any method at the records' mean spectral shape, from which the site's curve follows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.statistics.bayes.intensities import SHAPE_SLOPES, FitOptions, shape_slope_draws
from uqbridge.statistics.bayes.regressors import ShapeCovariate
from uqbridge.statistics.bayes.sampling import as_posterior, by_chain, posterior_groups
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.likelihood import record_slopes
from uqbridge.statistics.methods.interface import Estimator
from uqbridge.statistics.methods.observations import Observations

# The normal priors of κ. The first is 0 if the intensity measure alone predicts failure, and 1 if the reference does.
# The shorter periods matter less as a rule, but a suite can differ from a site in them by far.
_PRIOR_CENTRES = np.array([0.5, 0.0])
_PRIOR_SPREADS = np.array([1.0, 0.25])
# A point estimate is drawn towards the prior as if the records scattered by this about their shapes' effect.
# Otherwise, records of nearly one shape would give any value.
_USUAL_SCATTER = 0.3
_LEAST_DEMAND_SLOPE = 0.1
_LEAST_VARIANCE_LEFT = 0.01
_LEAST_SCATTER = 0.01


@dataclass(frozen=True, eq=False)
class MeanShapeFit:
    """One limit state, with `shapes` holding each record's shapes less the records' mean, one row a record."""

    estimator: Estimator
    observations: Observations
    shapes: Floats

    @cached_property
    def slopes(self) -> Floats:
        """The point estimate of κ."""
        fitted = self._plane[0] if self.failures is None else record_slopes(self.failures, self.shapes)
        precision = self.shapes.T @ self.shapes / _USUAL_SCATTER**2
        from_prior = np.linalg.solve(precision + np.diag(_PRIOR_SPREADS**-2), precision @ (fitted - _PRIOR_CENTRES))
        return np.asarray(_PRIOR_CENTRES + from_prior)

    @property
    def effects(self) -> Floats:
        """What each record's shapes add to its log failure intensity, by the point estimate."""
        return np.asarray(self.shapes @ self.slopes)

    @cached_property
    def failures(self) -> FailureIntensities | None:
        return self.estimator.fitted_data(self.observations).failures

    def point_estimate(self) -> Fragility:
        if self._is_shifted:
            return self.estimator.point_estimate(self._shifted)
        # The shapes are centred, so they leave the median as it is, and only take their part of the variance.
        curve = self.estimator.point_estimate(self.observations)
        variance = curve.draws["beta"] ** 2
        left = np.maximum(variance - self.effects.var(), _LEAST_VARIANCE_LEFT * variance)
        return replace(curve, draws={**curve.draws, "beta": np.sqrt(left)})

    def posterior(self, options: FitOptions) -> tuple[Fragility, Floats]:
        """Return the draws of the curve, and those of κ."""
        removed = self.slopes if self._is_shifted else np.zeros(len(_PRIOR_CENTRES))
        covariate = ShapeCovariate(self.shapes, prior_centre=_PRIOR_CENTRES - removed, prior_spread=_PRIOR_SPREADS)
        observations = self._shifted if self._is_shifted else self.observations
        fragility = self.estimator.posterior(observations, replace(options, shapes=covariate))

        groups = posterior_groups(fragility.posterior)
        if SHAPE_SLOPES[0] in groups["posterior"]:
            slopes = removed + np.column_stack([groups["posterior"][name].values.ravel() for name in SHAPE_SLOPES])
        else:
            # Counts and pooled lines have no place for a covariate. Their κ has the error of a plain regression.
            precision = self.shapes.T @ self.shapes / self._plane[1] ** 2 + np.diag(_PRIOR_SPREADS**-2)
            slopes = options.rng.multivariate_normal(removed, np.linalg.inv(precision), len(fragility.draws["median"]))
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
        im = responses["im"].copy(data=responses["im"].values * np.exp(-self.effects)[:, None])
        return replace(self.observations, responses=responses.assign(im=im))

    @cached_property
    def _plane(self) -> tuple[Floats, float]:
        """Return κ from a plane through the log demands, and the records' scatter about it in log intensity."""
        cloud = self.observations.cloud
        cloud = cloud[cloud.regular & ~cloud.censored]
        design = np.column_stack([np.ones(len(cloud)), np.log(cloud.im), self.shapes[cloud.record]])
        records, record_of_analysis = np.unique(cloud.record, return_inverse=True)
        freedom = len(records) - design.shape[1]
        if freedom <= 0:
            return _PRIOR_CENTRES, _USUAL_SCATTER
        coefficients = np.linalg.lstsq(design, np.log(cloud.edp), rcond=None)[0]
        growth = max(coefficients[1], _LEAST_DEMAND_SLOPE)
        residuals = (np.log(cloud.edp) - design @ coefficients) / growth
        by_record = np.bincount(record_of_analysis, residuals) / np.bincount(record_of_analysis)
        return -coefficients[2:] / growth, max(float(np.sqrt((by_record**2).sum() / freedom)), _LEAST_SCATTER)
