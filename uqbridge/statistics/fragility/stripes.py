"""Failures counted at given intensities, and the binomial likelihood of Baker (2015)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import xarray as xr
from scipy import optimize, special

from uqbridge.base.arrays import TINY, Booleans, Floats, Integers
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import (
    NOT_RUN,
    SYSTEM,
    Status,
    analysed_curves,
    event_numbers,
    has_counts,
    has_curves,
    intensity_of,
    require_whole_curves,
    sampled,
)
from uqbridge.statistics.fragility.curve import LARGEST_BETA
from uqbridge.statistics.fragility.failures import (
    FailureIntensities,
    Policy,
    check_limit_state,
    demand_ratio,
    labelled_bounds,
    member_limit_states,
)

Link = Literal["probit", "logit"]
# The logistic function of this times z is within 0.01 of Φ(z).
LOGIT_SCALE = 1.702
# Intensities closer than this, in their logarithm, are one stripe.
_SAME_STRIPE = 1e-3
# A stripe is no wider than this, or the close intensities of a dense cloud would all join into one.
_WIDEST_STRIPE = 10 * _SAME_STRIPE
# Failures may be fractional. Less than half of one counts as none.
_SMALLEST_COUNT = 0.5
# Stripes share their records if at least this share of the curves start at the lowest stripe and skip none.
_SHARE_WITHOUT_GAPS = 0.9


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
        im = np.array(self.im, dtype=float, ndmin=1)
        analyses = np.array(self.analyses, dtype=float, ndmin=1)
        failures = np.array(self.failures, dtype=float, ndmin=1)
        if im.ndim != 1 or not im.shape == analyses.shape == failures.shape:
            raise InputError("im, analyses and failures need one value each for every stripe.")
        positive_and_finite = (im > 0) & (analyses > 0) & (im * analyses < np.inf)
        possible_failures = (failures >= 0) & (failures <= analyses)
        if not (positive_and_finite & possible_failures).all():
            raise InputError("im and analyses must be positive, and failures between 0 and analyses.")
        object.__setattr__(self, "im", im)
        object.__setattr__(self, "analyses", analyses)
        object.__setattr__(self, "failures", failures)

    def pooled(self) -> "StripeCounts":
        """Return one row an intensity, in rising order."""
        stripe, levels = stripe_numbers(self.im)
        return StripeCounts(
            im=levels,
            analyses=np.bincount(stripe, weights=self.analyses).astype(float),
            failures=np.bincount(stripe, weights=self.failures).astype(float),
            intensity=self.intensity,
        )

    @property
    def why_no_curve(self) -> str:
        """What keeps any method from estimating a curve; empty if nothing does."""
        if not len(self.im):
            return "no analysis finished, so nothing is known. See the logs."
        if self.failures.sum() < _SMALLEST_COUNT:
            return f"there are no failures, up to an intensity of {self.im.max():.3g}. Analyse higher intensities."
        if self._survivors.sum() < _SMALLEST_COUNT:
            return f"every analysis failed, down to an intensity of {self.im.min():.3g}. Analyse lower intensities."
        if len(self.pooled().im) == 1:
            share = self.failures.sum() / self.analyses.sum()
            return f"one stripe gives a probability ({share:.0%}), but not a median and beta. Add stripes."
        mean_log_im_failed = np.average(np.log(self.im), weights=self.failures)
        mean_log_im_survived = np.average(np.log(self.im), weights=self._survivors)
        if mean_log_im_failed <= mean_log_im_survived + 1e-9:
            return "the share of failures falls, or stays level, as intensity rises. Check the data, or add stripes."
        return ""

    @property
    def separated(self) -> bool:
        """Whether no survival lies above a failure, so that a step fits best."""
        stripes = self.pooled()
        highest_survival = stripes.im[stripes._survivors > 0].max(initial=0)
        lowest_failure = stripes.im[stripes.failures > 0].min(initial=np.inf)
        return bool(highest_survival <= lowest_failure)

    def log_likelihood(self, scores: Floats, link: Link = "probit") -> Floats:
        """Return the log likelihood, less its binomial coefficients, of scores whose last axis is the rows."""
        if link == "probit":
            log_failure = special.log_ndtr(scores)
            log_survival = special.log_ndtr(-scores)
        else:
            log_failure = special.log_expit(LOGIT_SCALE * scores)
            log_survival = special.log_expit(-LOGIT_SCALE * scores)
        return np.asarray(log_failure @ self.failures + log_survival @ self._survivors)

    @property
    def _survivors(self) -> Floats:
        return self.analyses - self.failures


def stripe_numbers(im: Floats) -> tuple[Integers, Floats]:
    """Return the stripe of each intensity, counted upwards, and the stripes' intensities."""
    order = np.argsort(im)
    log_im = np.log(im[order])
    after_gap = np.diff(log_im, prepend=-np.inf) > _SAME_STRIPE
    # Cut each group of close intensities into pieces, measured from the group's lowest intensity.
    group = np.cumsum(after_gap) - 1
    group_start = log_im[after_gap][group]
    piece = (log_im - group_start) // _WIDEST_STRIPE
    starts_piece = np.diff(piece, prepend=0) > 0

    numbers = np.empty(len(im), dtype=np.int64)
    numbers[order] = np.cumsum(after_gap | starts_piece) - 1
    mean_im = np.bincount(numbers, weights=im) / np.bincount(numbers)
    return numbers, mean_im


def binomial_maximum(counts: StripeCounts) -> dict[str, float]:
    """Return the maximum-likelihood "median" and "beta", or nothing where there is no maximum."""
    if counts.why_no_curve or counts.separated:
        return {}
    stripes = counts.pooled()
    log_im = np.log(stripes.im)
    centre = log_im.mean()
    spread = log_im.std()

    # The unknowns are the intercept and the slope of the probit, since in those the log likelihood is concave.
    def negative_log_likelihood(line: Floats) -> Floats:
        intercept, slope = line
        return -stripes.log_likelihood(intercept + slope * (log_im - centre) / spread)

    result = optimize.minimize(
        negative_log_likelihood, [0.0, 1.0], method="BFGS", jac="3-point", options={"gtol": 1e-8}
    )
    intercept, slope = result.x
    beta = spread / slope
    if not 0 < beta < LARGEST_BETA:
        return {}
    return {"median": math.exp(centre - intercept * beta), "beta": float(beta)}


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
    check_limit_state(responses, limit_state)
    if has_counts(responses):
        if capacity_factors or capacity_dispersions:
            raise InputError("counts hold no demands to set against another capacity. Give record, im and edp.")
        return StripeCounts(
            im=responses["stripe_im"].values,
            analyses=responses["analyses"].values,
            failures=responses["failures"].values,
            intensity=intensity_of(responses),
        )
    models = sampled(responses)
    probability, known = _outcomes(
        models, limit_state, unfinished, factors=capacity_factors or {}, dispersions=capacity_dispersions or {}
    )
    sample, record, _ = np.nonzero(known)
    return StripeCounts(
        im=models["im"].values[known],
        analyses=np.ones(len(sample)),
        failures=probability[known],
        intensity=intensity_of(models),
        groups=(event_numbers(models)[record], sample),
    )


def stripe_brackets(
    responses: xr.Dataset, limit_state: str, unfinished: Policy, capacity_factors: Mapping[str, float]
) -> tuple[FailureIntensities, float]:
    """Bound each curve's failure intensity by its stripes, and return the share that survive above a failure.

    The bracket of such a curve spans its whole stretch of mixed outcomes.
    """
    models = sampled(responses)
    probability, known = _outcomes(models, limit_state, unfinished, factors=capacity_factors, dispersions={})
    im = models["im"].values
    fails = known & (probability > 0)
    survives = known & (probability == 0)
    first_failure = np.where(fails, im, np.inf).min(axis=-1, keepdims=True)
    last_survival = np.where(survives, im, 0.0).max(axis=-1, keepdims=True)
    lower = np.where(survives & (im < first_failure), im, 0.0).max(axis=-1)
    upper = np.where(fails & (im > last_survival), im, np.inf).min(axis=-1)
    is_mixed = last_survival > first_failure
    share_mixed = float(is_mixed[analysed_curves(models)].mean())
    return labelled_bounds(models, lower, upper), share_mixed


def fill_stripes_above_failure(
    responses: xr.Dataset, limit_state: str, capacity_factors: Mapping[str, float]
) -> tuple[xr.Dataset, int]:
    """Where stripes share their records, fill in the stripes above a curve that was stopped once it had failed.

    Without them, the top stripes would hold only the records that the bridge survives best. A collapse is repeated,
    and any other demand is kept as a lower bound. Return the responses, and how many analyses were added.
    """
    models = sampled(responses)
    was_run = models["status"].values != NOT_RUN
    run_counts = was_run.sum(axis=-1)
    stripes, levels = stripe_numbers(models["im"].values[was_run])
    stripe_of_run = np.zeros(was_run.shape, dtype=np.int64)
    stripe_of_run[was_run] = stripes
    # A curve of n analyses that ends at the n-th stripe has skipped none.
    has_no_gaps = (stripe_of_run.max(axis=-1) == run_counts - 1) & (run_counts > 0)
    if has_no_gaps.sum() < _SHARE_WITHOUT_GAPS * (run_counts > 0).sum():
        return responses, 0

    filled = _with_last_runs_repeated(models, run_counts, length=len(levels))
    is_repeat = np.arange(len(levels)) >= run_counts[..., None]
    probability, known = _outcomes(filled, limit_state, "censor", factors=capacity_factors, dispersions={})
    has_failed = known & (probability > 0)
    added = is_repeat & has_no_gaps[..., None] & has_failed
    if not added.any():
        return responses, 0

    # The demand of an analysis that did not converge is read as a lower bound.
    status = filled["status"].values
    added_status = np.where(status == Status.COLLAPSED, Status.COLLAPSED, Status.NONCONVERGED)
    original_status = np.where(is_repeat, NOT_RUN, status)
    original_im = np.where(is_repeat, np.nan, filled["im"].values)
    dimensions = ("sample", "record", "run")
    filled["status"] = (dimensions, np.where(added, added_status, original_status))
    filled["im"] = (dimensions, np.where(added, levels, original_im))
    return filled, int(added.sum())


def _with_last_runs_repeated(models: xr.Dataset, run_counts: Integers, length: int) -> xr.Dataset:
    """Give every curve `length` runs, by repeating its last one."""
    last_run = np.maximum(run_counts, 1) - 1
    source_run = np.minimum(np.arange(length), last_run[..., None])
    filled = models.drop_dims("run")
    for name, array in models.data_vars.items():
        if "run" in array.dims:
            # Some arrays have further axes after sample, record and run, such as the demand.
            further_axes = (1,) * (array.ndim - 3)
            index = source_run.reshape(source_run.shape + further_axes)
            filled[name] = (array.dims, np.take_along_axis(array.values, index, axis=2))
    return filled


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
    require_whole_curves(models, "counts at stripes")
    status = models["status"].values
    survival = np.ones(status.shape)
    exceeded = status == Status.COLLAPSED
    for name in member_limit_states(models, limit_state):
        ratio = np.nan_to_num(demand_ratio(models, name) / factors.get(name, 1.0))
        exceeded |= ratio >= 1
        if dispersion := dispersions.get(name):
            log_ratio = np.log(np.maximum(ratio, TINY))
            survival *= special.ndtr(-log_ratio / dispersion)
        else:
            survival *= np.where(ratio < 1, 1.0, 0.0)

    finished = status == Status.OK
    was_run = status != NOT_RUN
    # An analysis that stopped early is a failure if it had already exceeded a capacity, or if the policy says so.
    known = finished | (was_run & exceeded)
    if unfinished == "fail":
        known |= was_run
    return np.where(finished, 1 - survival, 1.0), known
