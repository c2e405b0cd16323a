"""Failure intensities: where each IDA curve first exceeds a limit state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError, suggest
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import (
    BASE_SAMPLE,
    NOT_RUN,
    SYSTEM,
    Status,
    analysed_curves,
    cut_sets_of,
    has_counts,
    has_curves,
    has_sparse_layout,
    intensity_of,
    sampled,
    short_curves,
)
from uqbridge.responses.model_uncertainty import capacities_of

Policy = Literal["censor", "fail"]

# A bracket whose ends have at most this ratio gives one value. A wider one is kept as an interval.
_NARROW_RATIO = 1.05
# Where the demand is known at both ends, interpolation allows a wider bracket.
_NARROW_RATIO_WITH_BOTH_DEMANDS = 1.3


@dataclass(frozen=True, eq=False)
class FailureIntensities:
    """Bounds on the intensity at which each model first fails under each record.

    Parameters
    ----------
    lower, upper : ndarray
        One row a sample and one column a record. Equal bounds are an observed value. An `upper` of
        infinity is right-censored, a `lower` of 0 left-censored, and both together are missing.
    events, stations : tuple of str, optional
        One a record; empty where unknown.
    parameters : mapping of str to ndarray, optional
        Each variable's value in each sample.
    intensity : IntensityMeasure, optional
    base_only : bool
        The one row is a model taken as known, and not a sample from a population of models.
    planned : ndarray of bool, optional
        The cells that a sparse design holds. Only a missing cell among these is reported as lost. By default all.
    """

    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    events: tuple[str, ...] = field(default=(), repr=False)
    stations: tuple[str, ...] = field(default=(), repr=False)
    parameters: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    intensity: IntensityMeasure | None = None
    base_only: bool = False
    planned: Booleans | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        lower = np.atleast_2d(np.array(self.lower, dtype=float))
        upper = np.atleast_2d(np.array(self.upper, dtype=float))
        if lower.ndim != 2 or lower.shape != upper.shape or not lower.size:
            raise InputError("lower and upper must both have one row a sample and one column a record.")
        valid_lower = (lower >= 0) & np.isfinite(lower)
        valid_upper = (upper > 0) & (upper >= lower)
        if not (valid_lower & valid_upper).all():
            raise InputError("failure intensities must be positive, with lower finite and not above upper.")
        sample_count, record_count = lower.shape
        if any(len(labels) not in (0, record_count) for labels in (self.events, self.stations)):
            raise InputError("events and stations need one entry for each record.")
        if self.base_only and sample_count > 1:
            raise InputError("base_only describes one model, so give one row.")
        if any(len(values) != sample_count for values in self.parameters.values()):
            raise InputError("each parameter needs one value for each sample.")
        if self.planned is not None and np.shape(self.planned) != lower.shape:
            raise InputError("planned must have the shape of lower and upper.")
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)

    @property
    def observed(self) -> Booleans:
        return np.asarray(self.lower == self.upper)

    @property
    def missing(self) -> Booleans:
        return np.asarray((self.lower == 0) & np.isinf(self.upper))

    @property
    def lost(self) -> Booleans:
        """Where a curve was planned, but nothing is known of it."""
        if self.planned is None:
            return self.missing
        return np.asarray(self.missing & self.planned, dtype=bool)

    @property
    def bracketed(self) -> Booleans:
        """Where both bounds are known."""
        return np.asarray((self.lower > 0) & np.isfinite(self.upper))

    def log_bounds(self) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            return np.log(self.lower), np.log(self.upper)

    def sample_means(self) -> Floats:
        """Return each sample's mean log failure intensity over records; NaN unless all are bracketed.

        In a sparse design all are NaN, since a mean over a sample's few records would hold those records' effects.
        """
        log_lower, log_upper = self.log_bounds()
        log_lower = np.where(self.bracketed, log_lower, np.nan)
        log_upper = np.where(self.bracketed, log_upper, np.nan)
        return np.asarray((log_lower + log_upper).mean(axis=1) / 2)

    def empirical(self, im: ArrayLike) -> tuple[Floats, Floats]:
        """Count directly: the shares of curves that surely, and that possibly, have failed by `im`."""
        intensities = np.asarray(im, dtype=float)
        known = ~self.missing
        surely = np.searchsorted(np.sort(self.upper[known]), intensities, side="right")
        possibly = np.searchsorted(np.sort(self.lower[known]), intensities, side="left")
        # A value observed exactly at an intensity is counted only by the first search.
        possibly = np.maximum(possibly, surely)
        return surely / known.sum(), possibly / known.sum()

    def times(self, factors: Floats) -> "FailureIntensities":
        """Return the bounds multiplied by a factor for each record."""
        return replace(self, lower=self.lower * factors, upper=self.upper * factors)

    def without_missing(self) -> "FailureIntensities":
        """Leave out the samples and records about which nothing is known."""
        samples = np.atleast_1d(~self.missing.all(axis=1))
        records = np.atleast_1d(~self.missing.all(axis=0))
        cells = np.ix_(samples, records)
        return replace(
            self,
            lower=self.lower[cells],
            upper=self.upper[cells],
            events=tuple(compress(self.events, records)),
            stations=tuple(compress(self.stations, records)),
            parameters={name: np.asarray(values)[samples] for name, values in self.parameters.items()},
            planned=None if self.planned is None else np.asarray(self.planned)[cells],
        )


def limit_state_names(responses: xr.Dataset) -> list[str]:
    return [*responses["limit_state"].values.tolist(), SYSTEM]


def check_limit_state(responses: xr.Dataset, limit_state: str) -> None:
    names = limit_state_names(responses)
    if limit_state not in names:
        raise InputError(f"there is no limit state '{limit_state}'. {suggest(limit_state, names)}")


def member_limit_states(responses: xr.Dataset, limit_state: str) -> list[str]:
    """Return the limit states that make up `limit_state`: itself, or all of them for the system."""
    check_limit_state(responses, limit_state)
    if limit_state != SYSTEM:
        return [limit_state]
    components = responses["limit_state"].values.tolist()
    return [name for name in components if is_in_system(responses, name)]


def is_in_system(responses: xr.Dataset, limit_state: str) -> bool:
    """Whether a limit state is the structure's own, and not made from others."""
    return limit_state not in cut_sets_of(responses)


def demand_ratio(responses: xr.Dataset, limit_state: str) -> Floats:
    """Return peak demand over capacity, by sample, record and run."""
    state = responses.sel(limit_state=limit_state)
    demand = state["limit_state_demand"].item()
    peak = responses["peak"].sel(demand=demand).values
    capacity = state["capacity"].values
    return np.asarray(peak / capacity[:, None, None])


def failure_intensities(
    responses: xr.Dataset,
    limit_state: str = SYSTEM,
    *,
    unfinished: Policy = "censor",
    capacity_factors: Mapping[str, float] | None = None,
) -> FailureIntensities:
    """Find where each curve first exceeds a limit state.

    Parameters
    ----------
    responses : xarray.Dataset
        As from `run_ida`. The base model is used only if there are no samples.
    limit_state : str
        "system" fails when any limit state does. Collapse exceeds them all.
    unfinished : {"censor", "fail"}
        What an analysis that did not converge, crashed or timed out below the capacity means: nothing, so
        that the bracket widens around it, or failure.
    capacity_factors : mapping of str to float, optional
        Factors on the capacities of limit states. They move the threshold along the stored curves.

    Returns
    -------
    FailureIntensities
        Narrow brackets are interpolated in the logarithms of intensity and demand.
    """
    if unfinished not in ("censor", "fail"):
        raise InputError(f"unfinished is '{unfinished}'. Choose 'censor' or 'fail'.")
    models = sampled(responses)
    factors = capacity_factors or {}
    for name in factors:
        check_limit_state(responses, name)
    bounds_by_member = [
        _failure_bounds(models, name, factors.get(name, 1.0), unfinished)
        for name in member_limit_states(responses, limit_state)
    ]
    # A system fails at the lowest intensity at which one of its members does.
    lower, upper = np.min(bounds_by_member, axis=0)
    return labelled_bounds(models, lower, upper)


def labelled_bounds(models: xr.Dataset, lower: Floats, upper: Floats) -> FailureIntensities:
    """Return bounds together with the events, stations, parameters and intensity measure of their analyses."""
    return FailureIntensities(
        lower=lower,
        upper=upper,
        events=tuple(models["event"].values.tolist()),
        stations=tuple(models["station"].values.tolist()),
        parameters=parameters_of(models),
        intensity=intensity_of(models),
        base_only=BASE_SAMPLE in models["sample"].values,
        planned=analysed_curves(models) if has_sparse_layout(models) else None,
    )


def parameters_of(models: xr.Dataset) -> dict[str, Floats]:
    """Return each variable's value in each sample."""
    names = models["variable"].values.tolist()
    return dict(zip(names, models["parameter"].values.T, strict=True))


def _failure_bounds(models: xr.Dataset, limit_state: str, factor: float, unfinished: Policy) -> tuple[Floats, Floats]:
    if has_curves(models):
        _require_traced_capacity(models, limit_state, factor)
        ratio = demand_ratio(models, limit_state) / factor
        exceedance = first_exceedance(models["im"].values, ratio, models["status"].values, unfinished)
        return exceedance.lower, exceedance.upper
    if has_counts(models):
        raise InputError("counts of failures give no failure intensities. Fit them as msa.")

    # The responses are a user's table of failure intensities.
    if factor != 1:
        raise InputError("a capacity factor needs whole IDA curves. Give a table with im and edp.")
    lower = models["failure_lower"].values
    upper = models["failure_upper"].values
    if unfinished == "fail":
        is_unfinished = models["status"].values >= Status.NONCONVERGED
        upper = np.where(is_unfinished & (lower > 0), lower, upper)
    return lower, upper


def _require_traced_capacity(models: xr.Dataset, limit_state: str, factor: float) -> None:
    """Refuse to read short curves at another capacity. They end just past their own, which would bias the fit."""
    if not short_curves(models).any():
        return
    traced = capacities_of(models).get(limit_state, CapacityModel()).bias
    if not math.isclose(factor, traced):
        raise InputError(
            f"the crossings of '{limit_state}' were traced at {traced:g} times its capacity, and cannot be read at "
            f"{factor:g} times. Give {traced:g} in capacity_factors, or run the campaign again in its folder with "
            "another capacity model. No analysis is lost."
        )


@dataclass(frozen=True, eq=False)
class Exceedance:
    """Where curves first reach their capacity.

    `lower` and `upper` are equal where the bracket is narrow. `interpolated` has a value in every bracket with two
    known ends, however wide, and is NaN elsewhere.
    """

    lower: Floats
    upper: Floats
    interpolated: Floats


def first_exceedance(im: Floats, ratio: Floats, status: Integers, unfinished: Policy) -> Exceedance:
    """Bound the first intensity at which `ratio`, of demand to capacity, reaches 1 along the last axis."""
    finished = status == Status.OK
    reaches_capacity = (ratio >= 1) & (status != NOT_RUN)
    fails = reaches_capacity | (status == Status.COLLAPSED)
    if unfinished == "fail":
        fails |= status >= Status.NONCONVERGED
    upper = np.where(fails, im, np.inf).min(axis=-1)
    survives = finished & (im < upper[..., None])
    lower = np.where(survives, im, 0.0).max(axis=-1)

    def ratio_at(bound: Floats) -> Floats:
        """Return the ratio of the finished analysis at each curve's bound, or 0 if there is none."""
        at_bound = finished & (im == bound[..., None])
        return np.asarray(np.where(at_bound, ratio, 0.0).max(axis=-1))

    lower_ratio = ratio_at(lower)
    upper_ratio = ratio_at(upper)
    has_both_demands = (lower_ratio > 0) & (upper_ratio > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Interpolate in the logarithms. Without a demand at both ends, take the middle of the bracket.
        position = np.log(lower_ratio) / np.log(lower_ratio / upper_ratio)
        position = np.where(has_both_demands, position, 0.5)
        interpolated = lower * (upper / lower) ** position

    narrow_ratio = np.where(has_both_demands, _NARROW_RATIO_WITH_BOTH_DEMANDS, _NARROW_RATIO)
    is_narrow = upper <= lower * narrow_ratio
    has_both_ends = (lower > 0) & np.isfinite(upper)
    return Exceedance(
        lower=np.where(is_narrow, interpolated, lower),
        upper=np.where(is_narrow, interpolated, upper),
        interpolated=np.where(has_both_ends, interpolated, np.nan),
    )
