"""Pairs of intensity and demand, and where each came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import (
    NOT_RUN,
    SYSTEM,
    Status,
    event_numbers,
    has_curves,
    intensity_of,
    require_whole_curves,
    sampled,
)
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, demand_ratio, member_limit_states
from uqbridge.statistics.fragility.stripes import StripeCounts

# The arrays of a cloud that have a fixed type, and those that are labels.
_ARRAY_TYPES = {"curve": str, "im": float, "edp": float, "collapsed": bool, "censored": bool, "phase": int}
_LABELS = ("record", "event", "sample")


def _unset() -> Any:
    """Return a field that may be left out. `__post_init__` fills it in, so its type need not allow None."""
    return field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Cloud:
    """The analyses of one demand. Each array has one value for each analysis.

    Parameters
    ----------
    im, edp : array_like
        The `edp` of a collapsed analysis is not used.
    collapsed : array_like of bool, optional
    censored : array_like of bool, optional
        Where `edp` is only a lower bound.
    phase : array_like of int, optional
        The stage of response that the analysis reached, such as 0 for a gap still open.
    record, event, sample : array_like, optional
        Labels. By default each analysis has a record and an event of its own, and all share one model.
    intensity : IntensityMeasure, optional
    curve : array_like of str, optional
        What matches analyses between clouds; by default the labels of sample and record.
    """

    im: Floats = field(repr=False)
    edp: Floats = field(repr=False)
    collapsed: Booleans = _unset()  # noqa: RUF009
    censored: Booleans = _unset()  # noqa: RUF009
    phase: Integers = _unset()  # noqa: RUF009
    record: Integers = _unset()  # noqa: RUF009
    event: Integers = _unset()  # noqa: RUF009
    sample: Integers = _unset()  # noqa: RUF009
    intensity: IntensityMeasure | None = None
    curve: NDArray[np.str_] = _unset()  # noqa: RUF009

    def __post_init__(self) -> None:
        count = np.size(self.im)
        records = np.arange(count) if self.record is None else self.record
        defaults: dict[str, ArrayLike] = {"record": records, "event": records}
        # Labels of the wrong length are refused below.
        if self.curve is None and np.shape(records) == (count,):
            has_samples = np.shape(self.sample) == (count,)
            samples = np.asarray(self.sample) if has_samples else np.full(count, "")
            defaults["curve"] = [_curve_name(*labels) for labels in zip(samples, records, strict=True)]

        for name in (*_ARRAY_TYPES, *_LABELS):
            given = getattr(self, name)
            if given is None:
                given = defaults.get(name, np.zeros(count, dtype=int))
            values = np.array(given, dtype=_ARRAY_TYPES.get(name), ndmin=1)
            if values.shape != (count,):
                raise InputError(f"{name} needs one value for each of the {count} analyses.")
            if name in _LABELS and values.dtype.kind not in "iu":
                # Labels that are not integers are replaced by numbers.
                values = np.unique(values, return_inverse=True)[1]
            object.__setattr__(self, name, values)

        valid_im = (self.im > 0) & np.isfinite(self.im)
        valid_edp = self.collapsed | np.isfinite(self.edp)
        if not (valid_im & valid_edp).all():
            raise InputError("im must be positive, and edp a number unless the analysis collapsed.")

    def __len__(self) -> int:
        return len(self.im)

    def __getitem__(self, rows: Booleans | Integers) -> "Cloud":
        arrays = {name: getattr(self, name)[rows] for name in (*_ARRAY_TYPES, *_LABELS)}
        return replace(self, **arrays)

    @property
    def regular(self) -> Booleans:
        """Where the demand has a logarithm to regress."""
        return np.asarray(~self.collapsed & (self.edp > 0))

    @property
    def index(self) -> pd.MultiIndex:
        """What identifies an analysis in any cloud of the same study: its curve and its intensity."""
        return pd.MultiIndex.from_arrays([self.curve, self.im])

    def collapse_intensities(self, collapsed: Booleans) -> FailureIntensities:
        """Bracket the first collapse of each sample under each record."""
        samples, rows = np.unique(self.sample, return_inverse=True)
        records, first_of_record, columns = np.unique(self.record, return_index=True, return_inverse=True)
        cells = (rows, columns)
        shape = (rows.max() + 1, len(records))

        upper = np.full(shape, np.inf)
        np.minimum.at(upper, cells, np.where(collapsed, self.im, np.inf))
        survived = ~self.censored & (self.im < upper[cells])
        lower = np.zeros(shape)
        np.maximum.at(lower, cells, np.where(survived, self.im, 0.0))
        return FailureIntensities(
            lower=lower,
            upper=upper,
            events=tuple(map(str, self.event[first_of_record])),
            intensity=self.intensity,
            base_only=len(samples) == 1,
        )

    def counts(self, happened: Booleans) -> StripeCounts:
        """Return one row an analysis, which counts as a failure where something `happened`."""
        return StripeCounts(
            im=self.im,
            analyses=np.ones(len(self)),
            failures=happened.astype(float),
            intensity=self.intensity,
            groups=(self.event, self.sample),
        )


def demand_cloud(
    responses: xr.Dataset,
    limit_state: str = SYSTEM,
    *,
    unfinished: Policy = "censor",
    capacity_factors: Mapping[str, float | Floats] | None = None,
    phases: Sequence[str] = (),
) -> Cloud:
    """Gather every analysis's demand over the capacity of its own sample, so that the limit state is at 1.

    Parameters
    ----------
    responses : xarray.Dataset
    limit_state : str
        For "system", the largest ratio of any limit state.
    unfinished : {"censor", "fail"}
        An unfinished analysis gives a lower bound on its demand, or nothing if it has no peak; or it is a collapse.
    capacity_factors : mapping of str to float, optional
    phases : sequence of str
        Limit states. An analysis's phase is how many of them it reached. By default a table's own `phase`.

    Returns
    -------
    Cloud
    """
    if not has_curves(responses):
        raise InputError("a cloud needs each analysis's im and edp.")
    models = sampled(responses)
    require_whole_curves(models, "a demand model")
    ratio = largest_ratio(models, limit_state, capacity_factors or {})
    status = models["status"].values
    collapsed = counted_as_collapsed(models, unfinished)
    stopped = status >= Status.NONCONVERGED
    censored = ~collapsed & (stopped | marked_as_censored(models))
    # An analysis that stopped before it had any peak says nothing.
    used = (status != NOT_RUN) & (collapsed | ~stopped | (ratio > 0))
    return labelled_cloud(
        models,
        used,
        im=models["im"].values,
        edp=ratio,
        collapsed=collapsed,
        censored=censored,
        phase=_phases(models, phases),
    )


def labelled_cloud(models: xr.Dataset, used: Booleans, **arrays: Any) -> Cloud:
    """Return the cloud of the `used` analyses. `arrays` are fields of `Cloud`, by sample, record and run."""
    sample, record, _ = np.nonzero(used)
    sample_names = models["sample_name"] if "sample_name" in models else models["sample"]
    curve_names = []
    for sample_name in sample_names.values:
        curve_names.append([_curve_name(sample_name, record_name) for record_name in models["record"].values])
    return Cloud(
        **{name: array[used] for name, array in arrays.items()},
        record=record,
        event=event_numbers(models)[record],
        sample=sample,
        intensity=intensity_of(models),
        curve=np.array(curve_names)[sample, record],
    )


def largest_ratio(models: xr.Dataset, limit_state: str, factors: Mapping[str, float | Floats]) -> Floats:
    """Return demand over factored capacity, by sample, record and run. For the system, the largest such ratio."""
    ratios = [demand_ratio(models, name) / factors.get(name, 1.0) for name in member_limit_states(models, limit_state)]
    return np.asarray(np.max(ratios, axis=0))


def counted_as_collapsed(models: xr.Dataset, unfinished: Policy) -> Booleans:
    """Return the analyses that collapsed, and under the policy "fail" also those that did not finish."""
    status = models["status"].values
    collapsed = status == Status.COLLAPSED
    if unfinished == "fail":
        collapsed |= status >= Status.NONCONVERGED
    return np.asarray(collapsed)


def marked_as_censored(models: xr.Dataset) -> Booleans:
    """Return the analyses whose demand a user's table gives only as a lower bound."""
    if "censored" in models:
        return np.asarray(models["censored"].values)
    return np.zeros(models["status"].shape, dtype=bool)


def _phases(models: xr.Dataset, limit_states: Sequence[str]) -> Integers:
    """Count the limit states that each analysis reached. Without any, take the phases of a user's table."""
    if not limit_states and "phase" in models:
        return np.asarray(models["phase"].values)
    phases = np.zeros(models["status"].shape, dtype=np.int64)
    for name in limit_states:
        phases[largest_ratio(models, name, {}) >= 1] += 1
    return phases


def _curve_name(sample: object, record: object) -> str:
    return f"{sample}/{record}"
