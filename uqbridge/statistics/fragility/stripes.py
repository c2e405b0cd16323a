"""Failures counted at given intensities, and the binomial likelihood of Baker (2015)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr
from scipy import optimize, special

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import NOT_RUN, SYSTEM, Status, event_numbers, has_counts, has_curves, intensity_of, sampled
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, demand_ratio, labelled_bounds, members

Link = Literal["probit", "logit"]
# The logistic function of this times z is within 0.01 of Φ(z).
LOGIT_SCALE = 1.702
# Intensities closer than this, in their logarithm, are one stripe.
_SAME_STRIPE = 1e-3


@dataclass(frozen=True, eq=False)
class StripeCounts:
    """How many analyses failed, of how many, at each intensity.

    Parameters
    ----------
    im, analyses, failures : array_like
        One value a row. An intensity may recur. `failures` is fractional where capacities have scatter.
    intensity : IntensityMeasure, optional
    groups : tuple of ndarray, optional
        Numbers that say which rows share an earthquake, and which a model sample.
    """

    im: Floats
    analyses: Floats
    failures: Floats
    intensity: IntensityMeasure | None = None
    groups: tuple[Integers, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        im, analyses, failures = (np.array(v, dtype=float, ndmin=1) for v in (self.im, self.analyses, self.failures))
        if im.ndim != 1 or not im.shape == analyses.shape == failures.shape:
            raise InputError("im, analyses and failures need one value each for every stripe.")
        if not ((im > 0) & (analyses > 0) & (failures >= 0) & (failures <= analyses) & (im * analyses < np.inf)).all():
            raise InputError("im and analyses must be positive, and failures between 0 and analyses.")
        for name, values in (("im", im), ("analyses", analyses), ("failures", failures)):
            object.__setattr__(self, name, values)

    def pooled(self) -> "StripeCounts":
        """Return one row an intensity, in rising order."""
        stripe, levels = stripe_numbers(self.im)
        analyses, failures = (np.bincount(stripe, values).astype(float) for values in (self.analyses, self.failures))
        return StripeCounts(levels, analyses, failures, self.intensity)

    @property
    def why_no_curve(self) -> str:
        """What keeps any method from estimating a curve; empty if nothing does."""
        if not len(self.im):
            return "no analysis finished, so nothing is known. See the logs."
        if self.failures.sum() < 0.5:
            return f"there are no failures, up to an intensity of {self.im.max():.3g}. Analyse higher intensities."
        if (self.analyses - self.failures).sum() < 0.5:
            return f"every analysis failed, down to an intensity of {self.im.min():.3g}. Analyse lower intensities."
        if len(self.pooled().im) == 1:
            share = self.failures.sum() / self.analyses.sum()
            return f"one stripe gives a probability ({share:.0%}), but not a median and beta. Add stripes."
        failed, survived = (np.average(np.log(self.im), weights=w) for w in (self.failures, self._survivors))
        if failed <= survived + 1e-9:
            return "the share of failures falls, or stays level, as intensity rises. Check the data, or add stripes."
        return ""

    @property
    def separated(self) -> bool:
        """Whether no survival lies above a failure, so that a step fits best."""
        stripes = self.pooled()
        survived, failed = stripes.im[stripes._survivors > 0], stripes.im[stripes.failures > 0]
        return bool(survived.max(initial=0) <= failed.min(initial=np.inf))

    def log_likelihood(self, scores: Floats, link: Link = "probit") -> Floats:
        """Return the log likelihood, less its binomial coefficients, of scores whose last axis is the rows."""
        log_cdf, factor = (special.log_ndtr, 1.0) if link == "probit" else (special.log_expit, LOGIT_SCALE)
        return np.asarray(log_cdf(factor * scores) @ self.failures + log_cdf(-factor * scores) @ self._survivors)

    @property
    def _survivors(self) -> Floats:
        return self.analyses - self.failures


def stripe_numbers(im: Floats) -> tuple[Integers, Floats]:
    """Return the stripe of each intensity, counted upwards, and the stripes' intensities."""
    order, numbers = np.argsort(im), np.empty(len(im), dtype=np.int64)
    logs = np.log(im[order])
    starts = np.diff(logs, prepend=-np.inf) > _SAME_STRIPE
    # A dense cloud would otherwise chain into one stripe.
    first = logs[starts][np.cumsum(starts) - 1]
    starts |= np.diff((logs - first) // (10 * _SAME_STRIPE), prepend=0) > 0
    numbers[order] = np.cumsum(starts) - 1
    return numbers, np.bincount(numbers, im) / np.bincount(numbers)


def binomial_maximum(counts: StripeCounts) -> dict[str, float]:
    """Return the maximum-likelihood "median" and "beta", or nothing where there is no maximum."""
    if counts.why_no_curve or counts.separated:
        return {}
    stripes = counts.pooled()
    logs = np.log(stripes.im)
    centre, spread = logs.mean(), logs.std()
    # In intercept and slope the likelihood is concave.
    found = optimize.minimize(
        lambda line: -stripes.log_likelihood(line[0] + line[1] * (logs - centre) / spread),
        [0.0, 1.0],
        method="BFGS",
        jac="3-point",
        options={"gtol": 1e-8},
    )
    beta = spread / found.x[1]
    return {"median": math.exp(centre - found.x[0] * beta), "beta": float(beta)} if 0 < beta < 20 else {}


def stripe_counts(
    responses: xr.Dataset,
    limit_state: str = SYSTEM,
    *,
    unfinished: Policy = "censor",
    capacity_factors: Mapping[str, float] | None = None,
    capacity_dispersions: Mapping[str, float] | None = None,
) -> StripeCounts:
    """Count the analyses that exceed a limit state. For "system" this is direct counting.

    Parameters
    ----------
    responses : xarray.Dataset
    limit_state, unfinished, capacity_factors
        See `failure_intensities`. Under "censor" an unfinished analysis that had not failed is not counted.
    capacity_dispersions : mapping of str to float, optional
        With these, an analysis counts by its probability of exceeding independent lognormal capacities.

    Returns
    -------
    StripeCounts
        One row an analysis; `pooled()` gives one a stripe.
    """
    members(responses, limit_state)
    if has_counts(responses):
        if capacity_factors or capacity_dispersions:
            raise InputError("counts hold no demands to set against another capacity. Give record, im and edp.")
        im, analyses, failures = (responses[name].values for name in ("stripe_im", "analyses", "failures"))
        return StripeCounts(im, analyses, failures, intensity_of(responses))
    models = sampled(responses)
    failed, known = _outcomes(models, limit_state, unfinished, capacity_factors or {}, capacity_dispersions or {})
    sample, record, _ = np.nonzero(known)
    groups = (event_numbers(models)[record], sample)
    return StripeCounts(models["im"].values[known], np.ones(len(sample)), failed[known], intensity_of(models), groups)


def stripe_brackets(
    responses: xr.Dataset, limit_state: str, unfinished: Policy, capacity_factors: Mapping[str, float]
) -> tuple[FailureIntensities, float]:
    """Bound each curve's failure intensity by its stripes, and return the share that survive above a failure.

    The bracket of such a curve spans its whole stretch of mixed outcomes.
    """
    models = sampled(responses)
    failed, known = _outcomes(models, limit_state, unfinished, capacity_factors, {})
    im, fails, survives = models["im"].values, known & (failed > 0), known & (failed == 0)
    first_failure = np.where(fails, im, np.inf).min(axis=-1, keepdims=True)
    last_survival = np.where(survives, im, 0.0).max(axis=-1, keepdims=True)
    lower = np.where(survives & (im < first_failure), im, 0.0).max(axis=-1)
    upper = np.where(fails & (im > last_survival), im, np.inf).min(axis=-1)
    return labelled_bounds(models, lower, upper), float((last_survival > first_failure).mean())


def carried_upward(
    responses: xr.Dataset, limit_state: str, capacity_factors: Mapping[str, float]
) -> tuple[xr.Dataset, int]:
    """Where stripes share their records, fill in the stripes above a curve that was stopped once it had failed.

    Left out, they would leave only strong records at the top. A collapse is repeated, and any other demand stands
    as a lower bound. Return how many analyses that adds.
    """
    models = sampled(responses)
    run = models["status"].values != NOT_RUN
    stripe, levels = stripe_numbers(models["im"].values[run])
    numbers, lengths = np.zeros(run.shape, dtype=np.int64), run.sum(axis=-1)
    numbers[run] = stripe
    from_the_bottom = (numbers.max(axis=-1) == lengths - 1) & (lengths > 0)
    if from_the_bottom.sum() < 0.9 * (lengths > 0).sum():
        return responses, 0
    each = ("sample", "record", "run")
    source = np.minimum(np.arange(len(levels)), np.maximum(lengths, 1)[..., None] - 1)
    filled = models.drop_dims("run")
    for name, array in models.data_vars.items():
        if "run" in array.dims:
            index = source.reshape(source.shape + (1,) * (array.ndim - 3))
            filled[name] = array.dims, np.take_along_axis(array.values, index, axis=2)
    status, beyond = filled["status"].values, np.arange(len(levels)) >= lengths[..., None]
    failed = _outcomes(filled, limit_state, "censor", capacity_factors, {})
    added = beyond & from_the_bottom[..., None] & failed[1] & (failed[0] > 0)
    repeated = np.where(status == Status.COLLAPSED, Status.COLLAPSED, Status.NONCONVERGED)
    filled["status"] = each, np.where(added, repeated, np.where(beyond, NOT_RUN, status))
    filled["im"] = each, np.where(added, levels, np.where(beyond, np.nan, filled["im"].values))
    return (filled, int(added.sum())) if added.any() else (responses, 0)


def _outcomes(
    models: xr.Dataset,
    limit_state: str,
    unfinished: Policy,
    factors: Mapping[str, float],
    dispersions: Mapping[str, float],
) -> tuple[Floats, Booleans]:
    """Return each analysis's probability of having failed, and whether that is known."""
    if not has_curves(models):
        raise InputError("stripes need each analysis's im and edp, or counts, and not failure intensities.")
    status, survival = models["status"].values, np.ones(models["status"].shape)
    exceeded = status == Status.COLLAPSED
    for name in members(models, limit_state):
        ratio = np.nan_to_num(demand_ratio(models, name) / factors.get(name, 1.0))
        exceeded |= ratio >= 1
        scatter = dispersions.get(name)
        survival *= special.ndtr(-np.log(np.maximum(ratio, 1e-300)) / scatter) if scatter else ratio < 1
    known = (status == Status.OK) | ((status != NOT_RUN) & (exceeded | (unfinished == "fail")))
    return np.where(status == Status.OK, 1 - survival, 1.0), known
