"""Pairs of intensity and demand, and where each came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import NOT_RUN, SYSTEM, Status, event_numbers, has_curves, intensity_of, sampled
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, demand_ratio, members
from uqbridge.statistics.fragility.stripes import StripeCounts


def _unset() -> Any:
    return field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Cloud:
    """The analyses of one demand, one value of each array an analysis.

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
        if self.curve is None and np.shape(records) == (count,):
            samples = np.broadcast_to("" if np.shape(self.sample) != (count,) else self.sample, count)
            object.__setattr__(self, "curve", [f"{s}/{r}" for s, r in zip(samples, records, strict=True)])
        kinds: dict[str, Any] = {
            "curve": str,
            "im": float,
            "edp": float,
            "collapsed": bool,
            "censored": bool,
            "phase": int,
        }
        for name in (*kinds, "record", "event", "sample"):
            given = getattr(self, name)
            default = records if name in ("record", "event") else np.zeros(count, dtype=int)
            values = np.array(default if given is None else given, dtype=kinds.get(name), ndmin=1)
            if values.shape != (count,):
                raise InputError(f"{name} needs one value for each of the {count} analyses.")
            if name not in kinds and values.dtype.kind not in "iu":
                values = np.unique(values, return_inverse=True)[1]
            object.__setattr__(self, name, values)
        if not ((self.im > 0) & (self.im < np.inf) & (self.collapsed | (np.abs(self.edp) < np.inf))).all():
            raise InputError("im must be positive, and edp a number unless the analysis collapsed.")

    def __len__(self) -> int:
        return len(self.im)

    def __getitem__(self, rows: Booleans | Integers) -> "Cloud":
        arrays = {f.name: getattr(self, f.name)[rows] for f in fields(self) if f.name != "intensity"}
        return replace(self, **arrays)

    @property
    def regular(self) -> Booleans:
        """Where the demand has a logarithm to regress."""
        return np.asarray(~self.collapsed & (self.edp > 0))

    @property
    def index(self) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([self.curve, self.im])

    def collapse_intensities(self, collapsed: Booleans) -> FailureIntensities:
        """Bracket the first collapse of each sample under each record."""
        _, first, columns = np.unique(self.record, return_index=True, return_inverse=True)
        cells = np.unique(self.sample, return_inverse=True)[1], columns
        lower = np.zeros((cells[0].max() + 1, len(first)))
        upper = np.full(lower.shape, np.inf)
        np.minimum.at(upper, cells, np.where(collapsed, self.im, np.inf))
        np.maximum.at(lower, cells, np.where(~self.censored & (self.im < upper[cells]), self.im, 0.0))
        events = tuple(map(str, self.event[first]))
        return FailureIntensities(lower, upper, events, intensity=self.intensity, base_only=len(lower) == 1)

    def counts(self, happened: Booleans) -> StripeCounts:
        return StripeCounts(
            self.im, np.ones(len(self)), happened.astype(float), self.intensity, (self.event, self.sample)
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
    ratio, status = largest_ratio(models, limit_state, capacity_factors or {}), models["status"].values
    stopped = status >= Status.NONCONVERGED
    collapsed = (status == Status.COLLAPSED) | (stopped & (unfinished == "fail"))
    used = (status != NOT_RUN) & (collapsed | ~stopped | (ratio > 0))
    censored = ~collapsed & (stopped | (models["censored"].values if "censored" in models else False))
    phase = models["phase"].values if "phase" in models and not phases else np.zeros(status.shape, dtype=int)
    phase = phase + sum(largest_ratio(models, name, {}) >= 1 for name in phases)
    return labelled_cloud(
        models, used, im=models["im"].values, edp=ratio, collapsed=collapsed, censored=censored, phase=phase
    )


def labelled_cloud(models: xr.Dataset, used: Booleans, **arrays: Any) -> Cloud:
    sample, record, _ = np.nonzero(used)
    samples = models["sample_name" if "sample_name" in models else "sample"].values
    names = np.array([[f"{s}/{r}" for r in models["record"].values] for s in samples])
    return Cloud(
        **{name: array[used] for name, array in arrays.items()},
        record=record,
        event=event_numbers(models)[record],
        sample=sample,
        intensity=intensity_of(models),
        curve=names[sample, record],
    )


def largest_ratio(models: xr.Dataset, limit_state: str, factors: Mapping[str, float | Floats]) -> Floats:
    ratios = [demand_ratio(models, name) / factors.get(name, 1.0) for name in members(models, limit_state)]
    return np.asarray(np.max(ratios, axis=0))
