"""The three layouts of a user's table: analyses, failure intensities and counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, warn
from uqbridge.base.tables import NamedTable
from uqbridge.responses import BASE_SAMPLE, NOT_RUN, STATUS_FLAGS, Status

LIMIT_STATE = "failure"
# A demand this many times the threshold is a solver's debris.
_DIVERGED = 1e8
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}
_TRUTHS |= {"1.0": True, "0.0": False}
_STATUSES = {status.label: status for status in Status} | {"": Status.OK, "collapse": Status.COLLAPSED}


@dataclass(frozen=True)
class DemandLimits:
    """The values of edp that `read_responses` takes."""

    threshold: float | None = None
    collapse: float | None = None
    censor_above: float | None = None
    ignore_below: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"{name} is {value}. Give a positive edp.")
        if self.collapse and self.threshold and self.collapse < self.threshold:
            raise InputError("the edp of collapse lies below the threshold. Raise it, or lower the threshold.")


def counts(table: NamedTable) -> xr.Dataset:
    im, number, failures = (table.numbers(name) for name in ("im", "n", "failures"))
    table.require((im > 0) & (im < np.inf), "im must be positive.")
    table.require(
        (number >= 1) & (number < 1e15) & (number % 1 == 0), "n must be a whole number of analyses, at least 1."
    )
    table.require(
        (failures >= 0) & (failures <= number) & (failures % 1 == 0), "failures must be a whole number from 0 to n."
    )
    for name in table.names:
        labels = table.texts(name)
        if 1 < len(set(labels)) <= len(labels) / 2 and table.rows[0].parse(table.column(name)) is None:
            raise InputError(f"the column '{name}' seems to tell {len(set(labels))} cases apart. Give one case a file.")
    table.require(first_of_each(im[:, None]), "this im already appeared. Add up its rows, or give one case a file.")
    order = np.argsort(im)
    columns = {"stripe_im": im, "analyses": number.astype(np.int64), "failures": failures.astype(np.int64)}
    nothing = np.array([], dtype=str)
    return xr.Dataset(
        {name: ("stripe", values[order]) for name, values in columns.items()},
        coords={"sample": [BASE_SAMPLE], "record": nothing, "variable": nothing, "limit_state": [LIMIT_STATE]},
    )


def _coded(table: NamedTable, name: str, codes: Mapping[str, Any]) -> Integers:
    if name not in table:
        return np.zeros(len(table.rows), dtype=np.int64)
    words = [text.casefold().replace(" ", "_") for text in table.texts(name)]
    choices = ", ".join(code for code in codes if code.replace("_", "").isalnum())
    table.require(np.array([word in codes for word in words]), f"{name} must be one of: {choices}.")
    return np.array([codes[word] for word in words], dtype=np.int64)


def failure_table(table: NamedTable, cells: tuple[Integers, Integers], shape: tuple[int, int]) -> xr.Dataset:
    statuses, censored = _coded(table, "status", _STATUSES), _coded(table, "censored", _TRUTHS).astype(bool)
    unfinished = statuses >= Status.NONCONVERGED
    capacity = table.numbers("capacity", optional=unfinished)
    table.require((capacity > 0) & (capacity < np.inf) | np.isnan(capacity), "capacity must be a positive intensity.")
    refuse_repeats(table, np.column_stack(cells), "sample and record")
    lower, upper, status = np.zeros(shape), np.full(shape, np.inf), np.full(shape, NOT_RUN, dtype=np.int8)
    lower[cells], status[cells] = np.nan_to_num(capacity), statuses
    upper[cells] = np.where(censored | unfinished, np.inf, capacity)
    each = ("sample", "record")
    return xr.Dataset(
        {"failure_lower": (each, lower), "failure_upper": (each, upper), "status": (each, status, STATUS_FLAGS)}
    )


def analyses(
    table: NamedTable, cells: tuple[Integers, Integers], shape: tuple[int, int], limits: DemandLimits, method: str
) -> xr.Dataset:
    statuses = _coded(table, "status", _STATUSES)
    im, edp = table.numbers("im"), table.numbers("edp", optional=statuses != Status.OK)
    if (threshold := limits.threshold) is None:
        raise InputError("demands need the positive edp at which they fail. Give it with --threshold.")
    origin = (im == 0) & (edp == 0)
    table.require(origin | ((im > 0) & (im < np.inf)), "im must be positive.")
    table.require((statuses != Status.OK) | ((edp >= 0) & (edp < np.inf)), "edp is a peak, so it cannot be negative.")
    censored = _coded(table, "censored", _TRUTHS).astype(bool)
    if method != "cloud":
        table.require(~censored, "censored applies to a capacity, or to a cloud's edp. Mark this row's status instead.")
        if limits.censor_above or limits.ignore_below:
            raise InputError("only a cloud's demands can be censored or left out. Remove that limit.")
    refuse_repeats(table, np.column_stack([*cells, im]), "sample, record and im")
    if origin.all():
        raise InputError("holds no analysis above zero intensity.")
    unfinished = statuses >= Status.NONCONVERGED
    if (edp[unfinished] >= threshold).any():
        warn("Unfinished rows hold an edp above the threshold. It may be a diverged solution's, so it is not used.")
    edp[unfinished] = np.nan

    if limits.collapse:
        statuses[(statuses == Status.OK) & (edp >= limits.collapse)] = Status.COLLAPSED
    if (diverged := (statuses == Status.OK) & (edp > _DIVERGED * threshold)).any():
        warn(
            f"{diverged.sum()} rows, from line {table.rows[diverged.argmax()].line}, hold an edp of up to "
            f"{edp[diverged].max():.1e}. That is a diverged solution's, so they count as collapses."
        )
        statuses[diverged] = Status.COLLAPSED
    edp[edp > _DIVERGED * threshold] = np.nan
    if limits.censor_above:
        above = (statuses == Status.OK) & (edp > limits.censor_above)
        edp[above], censored = limits.censor_above, censored | above
    if (ignored := (statuses == Status.OK) & (edp < (limits.ignore_below or 0)) & ~origin).any():
        warn(f"{ignored.sum()} rows with a small edp are left out. Where many are, the curve overstates fragility.")
    if (origin | ignored).all():
        raise InputError("every edp lies below the limit. Lower it.")

    rows = np.flatnonzero(~origin & ~ignored)
    curve = np.ravel_multi_index(cells, shape)
    rows = rows[np.lexsort((im[rows], curve[rows]))]
    run = np.arange(len(rows)) - np.searchsorted(curve[rows], curve[rows])

    def gridded(values: np.ndarray, padding: float) -> np.ndarray:
        grid = np.full((*shape, run.max() + 1), padding, dtype=values.dtype)
        grid[cells[0][rows], cells[1][rows], run] = values[rows]
        return grid

    each, demand = ("sample", "record", "run"), table.name_of("edp")
    responses = xr.Dataset(
        {
            "im": (each, gridded(im, np.nan)),
            "status": (each, gridded(statuses.astype(np.int8), NOT_RUN), STATUS_FLAGS),
            "peak": ((*each, "demand"), gridded(edp, np.nan)[..., None]),
            "capacity": (("sample", "limit_state"), np.full((shape[0], 1), float(threshold))),
        },
        coords={"demand": [demand], "demand_unit": ("demand", [""]), "limit_state_demand": ("limit_state", [demand])},
    )
    if censored.any():
        responses["censored"] = each, gridded(censored, False)
    if "phase" in table:
        responses["phase"] = each, gridded(_phases(table, statuses), 0)
    if limits.collapse:
        responses["collapse_capacity"], responses.attrs["collapse_demand"] = (
            ("sample", [limits.collapse] * shape[0]),
            demand,
        )
    return responses


def _phases(table: NamedTable, statuses: Integers) -> Integers:
    phases: Floats = np.nan_to_num(table.numbers("phase", optional=statuses != Status.OK))
    table.require((phases >= 0) & (phases < 100) & (phases % 1 == 0), "phase must be a whole number from 0 up.")
    return phases.astype(np.int64)


def first_of_each(keys: np.ndarray) -> np.ndarray:
    first = np.zeros(len(keys), dtype=bool)
    first[np.unique(keys, axis=0, return_index=True)[1]] = True
    return first


def refuse_repeats(table: NamedTable, keys: np.ndarray, what: str) -> None:
    table.require(
        first_of_each(keys),
        f"this {what} already appeared. Remove the repeat, or tell models apart in a sample column.",
    )
