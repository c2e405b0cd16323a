"""The error of a difference between two designs that were analysed under the same records and samples.

Earthquakes, samples and single curves are left out in turn, from both designs at once. This two-way jackknife
(MacKinnon, Nielsen and Webb 2023) keeps whatever pairing there is, and needs none.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from uqbridge.base.arrays import TINY, Booleans, Floats
from uqbridge.base.errors import held_warnings
from uqbridge.responses import NOT_RUN, has_curves, has_samples, sampled
from uqbridge.statistics.assessment.one_fit import LimitStateFit
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import parameters_of

# Each group costs one point estimate of each design.
_MOST_EVENT_GROUPS = 60
_MOST_SAMPLE_GROUPS = 100
_CELL_GROUPS = 30
_RIDGE_PENALTIES = np.geomspace(1e-3, 1e4, 15)
_LEAST_FREEDOM = 1.0

# From the point estimates of the two designs to some differences between them.
Differences = Callable[[Sequence[Fragility]], Floats]
# From a design's responses to those without one group.
_Deletion = Callable[[xr.Dataset], xr.Dataset]


@dataclass(frozen=True, eq=False)
class PairedErrors:
    """The standard error of each difference, and the degrees of freedom of its Student's t."""

    standard_errors: Floats
    freedom: Floats


@dataclass(frozen=True, eq=False)
class _Variance:
    values: Floats
    freedom: Floats


def paired_errors(fits: Sequence[LimitStateFit], differences: Differences, rng: np.random.Generator) -> PairedErrors:
    """Raise `NotIdentifiedError` if a point estimate is lacking, with all the data or with a group left out."""
    designs = [sampled(fit.observations.responses) for fit in fits]

    def replicates(deletions: Sequence[_Deletion]) -> Floats:
        with held_warnings():
            return np.array([differences([_point(fit, delete) for fit in fits]) for delete in deletions])

    events = _groups([_event_names(design) for design in designs], _MOST_EVENT_GROUPS, rng)
    by_event = _jackknife(replicates([partial(_without_events, group) for group in events]))
    samples = _groups([design["sample"].values for design in designs if has_samples(design)], _MOST_SAMPLE_GROUPS, rng)
    if len(samples) < 2:
        return PairedErrors(np.sqrt(by_event.values), by_event.freedom)

    by_sample = _jackknife(
        replicates([partial(_without_samples, group) for group in samples]), _group_scores(fits, samples)
    )
    # Both of those hold the scatter of single curves, so it is taken out once.
    cells = _cell_groups(designs, rng)
    by_cell = _jackknife(replicates([partial(_without_cells, cells == group) for group in range(_CELL_GROUPS)]))
    larger = np.maximum(by_event.values, by_sample.values)
    variance = np.maximum(by_event.values + by_sample.values - by_cell.values, larger)

    # Satterthwaite's approximation.
    unevenness = sum(part.values**2 / part.freedom for part in (by_event, by_sample, by_cell))
    freedom = np.divide(variance**2, unevenness, out=np.ones_like(variance), where=variance > 0)
    return PairedErrors(np.sqrt(variance), np.maximum(freedom, _LEAST_FREEDOM))


def _point(fit: LimitStateFit, delete: _Deletion) -> Fragility:
    # Some methods have no point estimate for a capacity that scatters, and its effect on an error is small.
    responses = delete(sampled(fit.observations.responses))
    observations = replace(fit.observations, responses=responses, dispersions={}, drawn_factors={})
    return replace(fit, observations=observations).point_estimate()


def _jackknife(replicates: Floats, scores: Floats | None = None) -> _Variance:
    """Return the variance of each column. What `scores` explain of it is left out, as the fits regress it out."""
    groups = len(replicates)
    deviations = replicates - replicates.mean(axis=0)
    squares = (deviations**2).sum(axis=0)
    # A few groups may rule a difference in β. The variance is then less certain than so many normal values leave it.
    kurtosis = groups * (deviations**4).sum(axis=0) / np.maximum(squares**2, TINY)
    freedom = np.maximum(2 * (groups - 1) / np.maximum(kurtosis - 1, 2), _LEAST_FREEDOM)
    if scores is not None:
        squares = np.minimum(squares, _unexplained_squares(deviations, scores))
    return _Variance(values=squares * (groups - 1) / groups, freedom=freedom)


def _unexplained_squares(deviations: Floats, scores: Floats) -> Floats:
    """Return the least sum of squared leave-one-out errors of a ridge regression, for each column."""
    directions, singular_values, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    sums = []
    for penalty in _RIDGE_PENALTIES * singular_values[0] ** 2:
        hat = (directions * singular_values**2 / (singular_values**2 + penalty)) @ directions.T + 1 / len(scores)
        errors = (deviations - hat @ deviations) / (1 - np.diag(hat))[:, None]
        sums.append((errors**2).sum(axis=0))
    return np.asarray(np.min(sums, axis=0))


def _group_scores(fits: Sequence[LimitStateFit], groups: Sequence[np.ndarray]) -> Floats | None:
    """Return the mean normal scores of each group of samples, in the variables of either design."""
    columns = []
    for fit in fits:
        models = sampled(fit.observations.responses)
        joint = fit.options.variables
        members = np.array([np.isin(models["sample"].values, group) for group in groups])
        if joint is not None and joint.names and members.any(axis=1).all():
            columns.append(members @ joint.scores(parameters_of(models)) / members.sum(axis=1, keepdims=True))
    return np.hstack(columns) if columns else None


def _groups(labels: Sequence[np.ndarray], most: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Deal the labels of all designs into groups, which hold one each if there are few enough."""
    if not labels:
        return []
    distinct = rng.permutation(np.unique(np.concatenate(labels)))
    return np.array_split(distinct, min(len(distinct), most))


def _event_names(responses: xr.Dataset) -> np.ndarray:
    """Name each record's earthquake. Without that name its station stands in, or the record itself."""
    labels = zip(*(responses[name].values.tolist() for name in ("event", "station", "record")), strict=True)
    return np.array([str(event or station or record) for event, station, record in labels])


def _cell_groups(designs: Sequence[xr.Dataset], rng: np.random.Generator) -> xr.DataArray:
    """Put each combination of sample and record into a random group."""
    labels = {
        name: np.unique(np.concatenate([design[name].values for design in designs])) for name in ("sample", "record")
    }
    shape = (len(labels["sample"]), len(labels["record"]))
    return xr.DataArray(rng.integers(_CELL_GROUPS, size=shape), coords=labels, dims=("sample", "record"))


def _without_events(events: np.ndarray, responses: xr.Dataset) -> xr.Dataset:
    return responses.isel(record=~np.isin(_event_names(responses), events))


def _without_samples(samples: np.ndarray, responses: xr.Dataset) -> xr.Dataset:
    return responses.isel(sample=~np.isin(responses["sample"].values, samples))


def _without_cells(cells: xr.DataArray, responses: xr.Dataset) -> xr.Dataset:
    left_out: Booleans = cells.sel(sample=responses["sample"].values, record=responses["record"].values).values
    unknown: dict[str, float] = {"status": NOT_RUN}
    if not has_curves(responses):
        unknown |= {"failure_lower": 0.0, "failure_upper": np.inf}
    emptied = {name: responses[name].copy() for name in unknown}
    for name, value in unknown.items():
        emptied[name].values[left_out] = value
    return responses.assign(emptied)
