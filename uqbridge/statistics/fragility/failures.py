"""Failure intensities: where each IDA curve first exceeds a limit state."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError, suggest
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import BASE_SAMPLE, NOT_RUN, SYSTEM, Status, has_counts, has_curves, intensity_of, sampled

Policy = Literal["censor", "fail"]

# A bracket narrower than this ratio gives one value; a wider one is kept as an interval.
_NARROW, _NARROW_WITH_BOTH_DEMANDS = 1.05, 1.3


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
    """

    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    events: tuple[str, ...] = field(default=(), repr=False)
    stations: tuple[str, ...] = field(default=(), repr=False)
    parameters: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    intensity: IntensityMeasure | None = None
    base_only: bool = False

    def __post_init__(self) -> None:
        lower, upper = (np.atleast_2d(np.array(bound, dtype=float)) for bound in (self.lower, self.upper))
        if lower.ndim != 2 or lower.shape != upper.shape or not lower.size:
            raise InputError("lower and upper must both have one row a sample and one column a record.")
        if not ((lower >= 0) & (upper >= lower) & (upper > 0) & np.isfinite(lower)).all():
            raise InputError("failure intensities must be positive, with lower finite and not above upper.")
        if any(len(labels) not in (0, lower.shape[1]) for labels in (self.events, self.stations)):
            raise InputError("events and stations need one entry for each record.")
        if self.base_only and len(lower) > 1:
            raise InputError("base_only describes one model, so give one row.")
        if any(len(values) != len(lower) for values in self.parameters.values()):
            raise InputError("each parameter needs one value for each sample.")
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)

    @property
    def observed(self) -> Booleans:
        return np.asarray(self.lower == self.upper)

    @property
    def missing(self) -> Booleans:
        return np.asarray((self.lower == 0) & np.isinf(self.upper))

    @property
    def bracketed(self) -> Booleans:
        """Where both bounds are known."""
        return np.asarray((self.lower > 0) & np.isfinite(self.upper))

    def log_bounds(self) -> tuple[Floats, Floats]:
        with np.errstate(divide="ignore"):
            return np.log(self.lower), np.log(self.upper)

    def sample_means(self) -> Floats:
        """Return each sample's mean log failure intensity over records; NaN unless all are bracketed."""
        lower, upper = (np.where(self.bracketed, bound, np.nan) for bound in self.log_bounds())
        return np.asarray((lower + upper).mean(axis=1) / 2)

    def empirical(self, im: ArrayLike) -> tuple[Floats, Floats]:
        """Count directly: the shares of curves that surely, and that possibly, have failed by `im`."""
        levels, used = np.asarray(im, dtype=float), ~self.missing
        surely = np.searchsorted(np.sort(self.upper[used]), levels, side="right")
        possibly = np.searchsorted(np.sort(self.lower[used]), levels, side="left")
        return surely / used.sum(), np.maximum(possibly, surely) / used.sum()

    def without_missing(self) -> "FailureIntensities":
        """Leave out the samples and records about which nothing is known."""
        samples, records = (np.atleast_1d(~self.missing.all(axis=axis)) for axis in (1, 0))
        cells = np.ix_(samples, records)
        return replace(
            self,
            lower=self.lower[cells],
            upper=self.upper[cells],
            events=tuple(compress(self.events, records)),
            stations=tuple(compress(self.stations, records)),
            parameters={name: np.asarray(values)[samples] for name, values in self.parameters.items()},
        )


def limit_state_names(responses: xr.Dataset) -> list[str]:
    return [*responses["limit_state"].values.tolist(), SYSTEM]


def members(responses: xr.Dataset, limit_state: str) -> list[str]:
    """Return the limit states that make up `limit_state`: itself, or all of them for the system."""
    names = limit_state_names(responses)
    if limit_state not in names:
        raise InputError(f"there is no limit state '{limit_state}'. {suggest(limit_state, names)}")
    return [name for name in names[:-1] if is_in_system(responses, name)] if limit_state == SYSTEM else [limit_state]


def is_in_system(responses: xr.Dataset, limit_state: str) -> bool:
    """Whether a limit state is the structure's own, and not made from others."""
    return limit_state not in json.loads(responses.attrs.get("cut_sets", "{}"))


def demand_ratio(responses: xr.Dataset, limit_state: str) -> Floats:
    """Return peak demand over capacity, by sample, record and run."""
    state = responses.sel(limit_state=limit_state)
    peak = responses["peak"].sel(demand=state["limit_state_demand"].item())
    return np.asarray(peak.values / state["capacity"].values[:, None, None])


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
    models, factors = sampled(responses), capacity_factors or {}
    for name in factors:
        members(responses, name)
    bounds = [_bounds(models, name, factors.get(name, 1.0), unfinished) for name in members(responses, limit_state)]
    return labelled_bounds(models, *np.min(bounds, axis=0))


def labelled_bounds(models: xr.Dataset, lower: Floats, upper: Floats) -> FailureIntensities:
    return FailureIntensities(
        lower,
        upper,
        events=tuple(models["event"].values.tolist()),
        stations=tuple(models["station"].values.tolist()),
        parameters=parameters_of(models),
        intensity=intensity_of(models),
        base_only=BASE_SAMPLE in models["sample"].values,
    )


def parameters_of(models: xr.Dataset) -> dict[str, Floats]:
    return dict(zip(models["variable"].values.tolist(), models["parameter"].values.T, strict=True))


def _bounds(models: xr.Dataset, name: str, factor: float, unfinished: Policy) -> tuple[Floats, Floats]:
    if has_curves(models):
        ratio = demand_ratio(models, name) / factor
        lower, upper, _ = first_exceedance(models["im"].values, ratio, models["status"].values, unfinished)
        return lower, upper
    if has_counts(models):
        raise InputError("counts of failures give no failure intensities. Fit them as msa.")
    if factor != 1:
        raise InputError("a capacity factor needs whole IDA curves. Give a table with im and edp.")
    lower, upper = models["failure_lower"].values, models["failure_upper"].values
    if unfinished == "fail":
        upper = np.where((models["status"].values >= Status.NONCONVERGED) & (lower > 0), lower, upper)
    return lower, upper


def first_exceedance(im: Floats, ratio: Floats, status: Integers, unfinished: Policy) -> tuple[Floats, Floats, Floats]:
    """Bound the first intensity at which `ratio` reaches 1, along the last axis.

    The third array interpolates every closed bracket, however wide, and is NaN elsewhere.
    """
    exceeds = (status == Status.COLLAPSED) | ((ratio >= 1) & (status != NOT_RUN))
    if unfinished == "fail":
        exceeds |= status >= Status.NONCONVERGED
    upper = np.where(exceeds, im, np.inf).min(axis=-1)
    survives = (status == Status.OK) & (im < upper[..., None])
    lower = np.where(survives, im, 0.0).max(axis=-1)

    def ratio_at(bound: Floats) -> Floats:
        return np.asarray(np.where((im == bound[..., None]) & (status == Status.OK), ratio, 0.0).max(axis=-1))

    below, above = ratio_at(lower), ratio_at(upper)
    both = (below > 0) & (above > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        position = np.where(both, np.log(below) / np.log(below / above), 0.5)
        value = lower * (upper / lower) ** position
    narrow = upper <= lower * np.where(both, _NARROW_WITH_BOTH_DEMANDS, _NARROW)
    closed = (lower > 0) & np.isfinite(upper)
    return np.where(narrow, value, lower), np.where(narrow, value, upper), np.where(closed, value, np.nan)
