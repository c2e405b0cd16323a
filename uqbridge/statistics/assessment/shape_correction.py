"""Fitting any method at the records' mean spectral shape, from which the site's curve follows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.statistics.bayes.intensities import SHAPE_SLOPES, FitOptions, shape_slope_draws
from uqbridge.statistics.bayes.regressors import ShapeCovariate
from uqbridge.statistics.bayes.sampling import as_posterior, by_chain, posterior_groups
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.estimators import fit_lognormal
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.likelihood import record_slopes
from uqbridge.statistics.methods.interface import Estimator
from uqbridge.statistics.methods.observations import Observations

# The normal priors of κ. The first is 0 if the intensity measure alone predicts failure, and 1 if the reference does.
# The shorter periods matter less as a rule, but a suite can differ from a site in them by far.
_PRIOR_CENTRES = np.array([0.5, 0.0])
_PRIOR_SPREADS = np.array([1.0, 0.25])
# A point estimate is drawn towards the prior, or records of nearly one shape would give any value. For that, failure
# intensities are taken to scatter by this about their shapes' effect.
_USUAL_SCATTER = 0.3
_LEAST_DEMAND_SLOPE = 0.1
_LEAST_VARIANCE_LEFT = 0.01
_LEAST_SCATTER = 0.01
_LARGEST_SCORE = 4.0


class _Estimate(NamedTuple):
    """κ from the data alone, and the inverse of its covariance."""

    slopes: Floats
    precision: Floats


_UNKNOWN = _Estimate(_PRIOR_CENTRES, np.zeros((2, 2)))


@dataclass(frozen=True, eq=False)
class MeanShapeFit:
    """One limit state, with `shapes` holding each record's shapes less the records' mean, one row a record."""

    estimator: Estimator
    observations: Observations
    shapes: Floats

    @cached_property
    def slopes(self) -> Floats:
        """The point estimate of κ."""
        fitted, precision = self._estimate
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
            precision = self._estimate[1] + np.diag(_PRIOR_SPREADS**-2)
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
    def _estimate(self) -> _Estimate:
        if self.failures is not None:
            return _Estimate(record_slopes(self.failures, self.shapes), self.shapes.T @ self.shapes / _USUAL_SCATTER**2)
        cloud = self.observations.cloud
        with_demand = cloud[cloud.regular & ~cloud.censored]
        # Collapse has no demand.
        return _from_demands(with_demand, self.shapes) if len(with_demand) else _from_collapses(cloud, self.shapes)


def _from_demands(cloud: Cloud, shapes: Floats) -> _Estimate:
    """Fit a plane through the log demands."""
    design = np.column_stack([np.ones(len(cloud)), np.log(cloud.im), shapes[cloud.record]])
    records, record_of_analysis = np.unique(cloud.record, return_inverse=True)
    freedom = len(records) - design.shape[1]
    if freedom <= 0:
        return _UNKNOWN
    coefficients = np.linalg.lstsq(design, np.log(cloud.edp), rcond=None)[0]
    growth = max(coefficients[1], _LEAST_DEMAND_SLOPE)
    residuals = (np.log(cloud.edp) - design @ coefficients) / growth
    by_record = np.bincount(record_of_analysis, residuals) / np.bincount(record_of_analysis)
    variance = max((by_record**2).sum() / freedom, _LEAST_SCATTER**2)
    return _Estimate(-coefficients[2:] / growth, shapes[records].T @ shapes[records] / variance)


def _from_collapses(cloud: Cloud, shapes: Floats) -> _Estimate:
    """Fit a probit regression, in which each analysis bounds an intensity of collapse from one side."""
    try:
        curve = fit_lognormal(cloud.counts(cloud.collapsed))
    except InputError:
        return _UNKNOWN
    bounds = FailureIntensities(np.where(cloud.collapsed, 0, cloud.im), np.where(cloud.collapsed, cloud.im, np.inf))
    # What each outcome tells, where the intensity itself would tell 1. No record tells more than that.
    scores = np.clip(curve.probits(cloud.im)[0], -_LARGEST_SCORE, _LARGEST_SCORE)
    information = stats.norm.pdf(scores) ** 2 / (stats.norm.cdf(scores) * stats.norm.sf(scores))
    by_record = np.minimum(np.bincount(cloud.record, information, minlength=len(shapes)), 1)
    precision = shapes.T @ (by_record[:, None] * shapes) / curve.draws["beta"][0] ** 2
    # Where the shapes separate the outcomes, the likelihood has no maximum.
    reach = _LARGEST_SCORE * _PRIOR_SPREADS
    slopes = np.clip(record_slopes(bounds, shapes[cloud.record]), _PRIOR_CENTRES - reach, _PRIOR_CENTRES + reach)
    return _Estimate(slopes, precision)
