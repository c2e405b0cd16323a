"""The three layouts of a user's table: analyses, failure intensities and counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, warn
from uqbridge.base.tables import NamedTable
from uqbridge.responses.attributes import assign_collapse
from uqbridge.responses.dataset import BASE_SAMPLE, NOT_RUN, STATUS_FLAGS, Status

LIMIT_STATE = "failure"

# A demand of more than this many times the threshold comes from a solution that diverged.
_DIVERGED = 1e8
# Beyond this, a float no longer holds every whole number.
_LARGEST_COUNT = 1e15
_MOST_PHASES = 100
_TRUTH_OF_WORD = {
    "1": True,
    "true": True,
    "yes": True,
    "0": False,
    "false": False,
    "no": False,
    "": False,
    "1.0": True,
    "0.0": False,
}
_STATUS_OF_WORD = {
    **{status.label: status for status in Status},
    "": Status.OK,
    "collapse": Status.COLLAPSED,
}


class Layout(Enum):
    """What a row of a table is."""

    ANALYSES = "analyses"
    FAILURE_INTENSITIES = "failure intensities"
    COUNTS = "counts"


@dataclass(frozen=True, kw_only=True)
class TableRules:
    """The tables that a method reads. Every method reads a table of analyses.

    Attributes
    ----------
    without_demands
        The layout of a table that has no column `edp`, if the method takes one.
    needs_records
        Whether rows must name their record. If not, each row is a record of its own.
    censors_demands
        Whether a demand may be given as a lower bound, and small demands be left out.
    """

    without_demands: Layout | None
    needs_records: bool
    censors_demands: bool

    def layout_of(self, table: NamedTable) -> Layout:
        if "edp" in table or self.without_demands is None:
            return Layout.ANALYSES
        if self.without_demands is Layout.FAILURE_INTENSITIES and "capacity" not in table:
            # Read as analyses, the table gets the error that names the missing column.
            return Layout.ANALYSES
        return self.without_demands


@dataclass(frozen=True)
class Cells:
    """The sample and the record of each row of a table, as positions counted from 0."""

    sample: Integers
    record: Integers

    @property
    def index(self) -> tuple[Integers, Integers]:
        return self.sample, self.record

    @property
    def shape(self) -> tuple[int, int]:
        return int(self.sample.max()) + 1, int(self.record.max()) + 1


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


def read_counts(table: NamedTable) -> xr.Dataset:
    im = table.numbers("im")
    analyses = table.numbers("n")
    failures = table.numbers("failures")
    table.require(_is_positive(im), "im must be positive.")
    table.require(
        _is_whole(analyses) & (analyses >= 1) & (analyses < _LARGEST_COUNT),
        "n must be a whole number of analyses, at least 1.",
    )
    table.require(
        _is_whole(failures) & (failures >= 0) & (failures <= analyses),
        "failures must be a whole number from 0 to n.",
    )
    _refuse_several_cases(table)
    table.require(
        _is_first_of_its_kind(im[:, None]), "this im already appeared. Add up its rows, or give one case a file."
    )

    order = np.argsort(im)
    no_names = np.array([], dtype=str)
    return xr.Dataset(
        {
            "stripe_im": ("stripe", im[order]),
            "analyses": ("stripe", analyses[order].astype(np.int64)),
            "failures": ("stripe", failures[order].astype(np.int64)),
        },
        coords={"sample": [BASE_SAMPLE], "record": no_names, "variable": no_names, "limit_state": [LIMIT_STATE]},
    )


def _refuse_several_cases(table: NamedTable) -> None:
    """Refuse a column of words in which a few labels recur, as when one file holds several bridges."""
    for name in table.names:
        labels = table.texts(name)
        distinct = len(set(labels))
        if 1 < distinct <= len(labels) / 2 and table.rows[0].parse(table.column(name)) is None:
            raise InputError(f"the column '{name}' seems to tell {distinct} cases apart. Give one case a file.")


def read_failure_intensities(table: NamedTable, cells: Cells) -> xr.Dataset:
    statuses = _coded(table, "status", _STATUS_OF_WORD)
    censored = _coded(table, "censored", _TRUTH_OF_WORD).astype(bool)
    unfinished = statuses >= Status.NONCONVERGED
    capacity = table.numbers("capacity", optional=unfinished)
    table.require(_is_positive(capacity) | np.isnan(capacity), "capacity must be a positive intensity.")
    refuse_repeats(table, np.column_stack(cells.index), "sample and record")

    # A curve that the table lacks has the bounds 0 and infinity, which say nothing.
    lower = np.zeros(cells.shape)
    lower[cells.index] = np.nan_to_num(capacity)
    upper = np.full(cells.shape, np.inf)
    upper[cells.index] = np.where(censored | unfinished, np.inf, capacity)
    status = np.full(cells.shape, NOT_RUN, dtype=np.int8)
    status[cells.index] = statuses

    dimensions = ("sample", "record")
    return xr.Dataset(
        {
            "failure_lower": (dimensions, lower),
            "failure_upper": (dimensions, upper),
            "status": (dimensions, status, STATUS_FLAGS),
        }
    )


def read_analyses(table: NamedTable, cells: Cells, limits: DemandLimits, rules: TableRules) -> xr.Dataset:
    statuses = _coded(table, "status", _STATUS_OF_WORD)
    im = table.numbers("im")
    edp = table.numbers("edp", optional=statuses != Status.OK)
    if limits.threshold is None:
        raise InputError("demands need the positive edp at which they fail. Give it with --threshold.")

    # IDA curves are often stored with a first point at (0, 0), which is no analysis.
    is_origin = (im == 0) & (edp == 0)
    is_peak = (edp >= 0) & (edp < np.inf)
    table.require(is_origin | _is_positive(im), "im must be positive.")
    table.require((statuses != Status.OK) | is_peak, "edp is a peak, so it cannot be negative.")
    censored = _coded(table, "censored", _TRUTH_OF_WORD).astype(bool)
    if not rules.censors_demands:
        table.require(~censored, "censored applies to a capacity, or to a cloud's edp. Mark this row's status instead.")
        if limits.censor_above or limits.ignore_below:
            raise InputError("only a cloud's demands can be censored or left out. Remove that limit.")
    refuse_repeats(table, np.column_stack([*cells.index, im]), "sample, record and im")
    if is_origin.all():
        raise InputError("holds no analysis above zero intensity.")

    edp = _without_unfinished(edp, statuses, limits.threshold)
    if limits.collapse:
        statuses[(statuses == Status.OK) & (edp >= limits.collapse)] = Status.COLLAPSED
    edp, statuses = _diverged_as_collapsed(table, edp, statuses, limits.threshold)
    if limits.censor_above:
        above = (statuses == Status.OK) & (edp > limits.censor_above)
        edp[above] = limits.censor_above
        censored |= above

    too_small = (statuses == Status.OK) & (edp < (limits.ignore_below or 0)) & ~is_origin
    if too_small.any():
        warn(f"{too_small.sum()} rows with a small edp are left out. Where many are, the curve overstates fragility.")
    is_used = ~is_origin & ~too_small
    if not is_used.any():
        raise InputError("every edp lies below the limit. Lower it.")

    grid = _Grid(cells, im, is_used)
    dimensions = ("sample", "record", "run")
    demand = table.name_of("edp")
    samples = cells.shape[0]
    responses = xr.Dataset(
        {
            "im": (dimensions, grid.arrange(im, padding=np.nan)),
            "status": (dimensions, grid.arrange(statuses.astype(np.int8), padding=NOT_RUN), STATUS_FLAGS),
            "peak": ((*dimensions, "demand"), grid.arrange(edp, padding=np.nan)[..., None]),
            "capacity": (("sample", "limit_state"), np.full((samples, 1), float(limits.threshold))),
        },
        coords={
            "demand": [demand],
            "demand_unit": ("demand", [""]),
            "limit_state_demand": ("limit_state", [demand]),
        },
    )
    if censored.any():
        responses["censored"] = (dimensions, grid.arrange(censored, padding=False))
    if "phase" in table:
        responses["phase"] = (dimensions, grid.arrange(_phases(table, statuses), padding=0))
    if limits.collapse:
        responses = assign_collapse(responses, demand, [limits.collapse] * samples)
    return responses


def _without_unfinished(edp: Floats, statuses: Integers, threshold: float) -> Floats:
    unfinished = statuses >= Status.NONCONVERGED
    if (edp[unfinished] >= threshold).any():
        warn("Unfinished rows hold an edp above the threshold. It may be a diverged solution's, so it is not used.")
    return np.where(unfinished, np.nan, edp)


def _diverged_as_collapsed(
    table: NamedTable, edp: Floats, statuses: Integers, threshold: float
) -> tuple[Floats, Integers]:
    is_absurd = edp > _DIVERGED * threshold
    diverged = is_absurd & (statuses == Status.OK)
    if diverged.any():
        first_line = table.rows[diverged.argmax()].line
        warn(
            f"{diverged.sum()} rows, from line {first_line}, hold an edp of up to {edp[diverged].max():.1e}. "
            "That is a diverged solution's, so they count as collapses."
        )
    return np.where(is_absurd, np.nan, edp), np.where(diverged, Status.COLLAPSED, statuses)


class _Grid:
    """The place of each used row by sample, record and run. The runs of a curve rise in intensity."""

    def __init__(self, cells: Cells, im: Floats, is_used: np.ndarray) -> None:
        curve = np.ravel_multi_index(cells.index, cells.shape)
        rows = np.flatnonzero(is_used)
        rows = rows[np.lexsort((im[rows], curve[rows]))]
        start_of_curve = np.searchsorted(curve[rows], curve[rows])
        run = np.arange(len(rows)) - start_of_curve
        self._rows = rows
        self._places = (cells.sample[rows], cells.record[rows], run)
        self._shape = (*cells.shape, run.max() + 1)

    def arrange(self, column: np.ndarray, padding: float) -> np.ndarray:
        grid = np.full(self._shape, padding, dtype=column.dtype)
        grid[self._places] = column[self._rows]
        return grid


def _phases(table: NamedTable, statuses: Integers) -> Integers:
    phases: Floats = np.nan_to_num(table.numbers("phase", optional=statuses != Status.OK))
    is_phase = _is_whole(phases) & (phases >= 0) & (phases < _MOST_PHASES)
    table.require(is_phase, "phase must be a whole number from 0 up.")
    return phases.astype(np.int64)


def _coded(table: NamedTable, name: str, code_of_word: Mapping[str, Any]) -> Integers:
    """Return the code of each row's word, or zeros where the table lacks the column."""
    if name not in table:
        return np.zeros(len(table.rows), dtype=np.int64)
    words = [text.casefold().replace(" ", "_") for text in table.texts(name)]
    is_known = np.array([word in code_of_word for word in words])
    # The message need not offer the empty cell, or spellings such as "1.0".
    choices = [word for word in code_of_word if word.replace("_", "").isalnum()]
    table.require(is_known, f"{name} must be one of: {', '.join(choices)}.")
    return np.array([code_of_word[word] for word in words], dtype=np.int64)


def _is_positive(values: Floats) -> np.ndarray:
    return (values > 0) & (values < np.inf)


def _is_whole(values: Floats) -> np.ndarray:
    return np.asarray(values % 1 == 0)


def _is_first_of_its_kind(rows: np.ndarray) -> np.ndarray:
    _, first_positions = np.unique(rows, axis=0, return_index=True)
    is_first = np.zeros(len(rows), dtype=bool)
    is_first[first_positions] = True
    return is_first


def refuse_repeats(table: NamedTable, rows: np.ndarray, what: str) -> None:
    table.require(
        _is_first_of_its_kind(rows),
        f"this {what} already appeared. Remove the repeat, or tell models apart in a sample column.",
    )
