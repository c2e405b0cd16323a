"""IDA results from another program, as the same responses that our own analyses give."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.arrays import Floats, Integers
from uqbridge.errors import InputError, located, suggest, warn
from uqbridge.intensity import IntensityMeasure
from uqbridge.responses import (
    BASE_SAMPLE,
    FORMAT_VERSION,
    NOT_RUN,
    STATUS_FLAGS,
    Status,
    describe_intensity,
    package_versions,
)
from uqbridge.tables import NamedTable, read_table

LIMIT_STATE = "failure"
COLUMNS = ("record", "sample", "im", "edp", "capacity", "status", "censored", "event", "station")
_BASE_NAME = "base"
_SUMMARY_NAMES = {"total", "sum", "mean", "average", "median"}
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}
_TRUTHS |= {"1.0": True, "0.0": False}
_STATUSES = {status.label: status for status in Status} | {"": Status.OK, "collapse": Status.COLLAPSED}


def read_responses(
    path: str | Path,
    *,
    threshold: float | None = None,
    columns: Mapping[str, str] | None = None,
    samples: str | Path | None = None,
    intensity: IntensityMeasure | str | None = None,
) -> xr.Dataset:
    """Read a table of IDA curves, or of failure intensities already found.

    Parameters
    ----------
    path : str or Path
        With the columns `record`, `im` and `edp`, or `record` and `capacity`. Optional: `sample` (in which
        "base" marks the base model), `status`, `censored`, `event` and `station`.
    threshold : float, optional
        The `edp` at which the limit state "failure" is reached. Curves need it.
    columns : mapping of str to str, optional
        The table's own names, such as {"im": "sa_g"}.
    samples : str or Path, optional
        A table of parameter values with one row a sample, matched by its `sample` column. Without that
        column the samples must be numbered consecutively, from 0 or 1, in the order of its rows.
    intensity : IntensityMeasure or str, optional

    Returns
    -------
    xarray.Dataset
    """
    path, measure = Path(path), IntensityMeasure.parse(intensity) if isinstance(intensity, str) else intensity
    for name in columns or {}:
        if name not in COLUMNS:
            raise InputError(f"columns: '{name}' is not a column that is read. {suggest(name, COLUMNS)}")
    with located(path):
        table = read_table(path, COLUMNS, columns)
        for name in columns or {}:
            table.column(name)
        records, record_of = _numbered(table.texts("record", required=True))
        is_summary = np.array([name.casefold() in _SUMMARY_NAMES for name in records])
        table.require(~is_summary[record_of], "this looks like a summary of other rows, not a record. Remove it.")
        names, sample_of = _numbered(
            table.texts("sample", required=True) if "sample" in table else [_BASE_NAME] * len(record_of)
        )
        cells, shape = (sample_of, record_of), (len(names), len(records))
        if "capacity" in table and "edp" not in table:
            if threshold is not None:
                raise InputError("holds failure intensities, to which no threshold applies. Remove --threshold.")
            responses = _failure_intensities(table, cells, shape)
        else:
            responses = _curves(table, cells, shape, threshold)
        labels = {name: ("record", _one_for_each_record(table, name, record_of)) for name in ("event", "station")}
    is_base = np.array([name.casefold() == _BASE_NAME for name in names])
    variables: list[str] = []
    parameters = np.empty((len(names), 0))
    if samples is not None:
        with located(samples):
            variables, parameters = _parameters(Path(samples), names, is_base, columns or {})
    responses = (
        responses.assign(parameter=(("sample", "variable"), parameters))
        .assign_coords(labels)
        .assign_coords(
            sample=np.where(is_base, BASE_SAMPLE, np.cumsum(~is_base)),
            sample_name=("sample", names),
            record=records,
            limit_state=[LIMIT_STATE],
            variable=np.array(variables, dtype=str),
        )
    )
    return responses.sortby("sample").assign_attrs(
        format_version=FORMAT_VERSION,
        intensity=describe_intensity(measure),
        versions=json.dumps(package_versions()),
        table_checksum=hashlib.sha256(path.read_bytes()).hexdigest(),
    )


def _numbered(labels: list[str]) -> tuple[list[str], Integers]:
    """Number the labels in their natural order, so that the order of the rows changes nothing."""
    distinct = sorted(set(labels), key=lambda label: (len(label), label))
    positions = {label: index for index, label in enumerate(distinct)}
    return distinct, np.array([positions[label] for label in labels])


def _coded(table: NamedTable, name: str, codes: Mapping[str, Any]) -> Integers:
    if name not in table:
        return np.zeros(len(table.rows), dtype=np.int64)
    words = [text.casefold().replace(" ", "_") for text in table.texts(name)]
    choices = ", ".join(code for code in codes if code.replace("_", "").isalnum())
    table.require(np.array([word in codes for word in words]), f"{name} must be one of: {choices}.")
    return np.array([codes[word] for word in words], dtype=np.int64)


def _failure_intensities(table: NamedTable, cells: tuple[Integers, Integers], shape: tuple[int, int]) -> xr.Dataset:
    statuses, censored = _coded(table, "status", _STATUSES), _coded(table, "censored", _TRUTHS).astype(bool)
    unfinished = statuses >= Status.NONCONVERGED
    capacity = table.numbers("capacity", optional=unfinished)
    table.require((capacity > 0) & (capacity < np.inf) | np.isnan(capacity), "capacity must be a positive intensity.")
    _refuse_repeats(table, np.column_stack(cells), "sample and record")
    lower, upper, status = np.zeros(shape), np.full(shape, np.inf), np.full(shape, NOT_RUN, dtype=np.int8)
    lower[cells], status[cells] = np.nan_to_num(capacity), statuses
    upper[cells] = np.where(censored | unfinished, np.inf, capacity)
    each = ("sample", "record")
    return xr.Dataset(
        {"failure_lower": (each, lower), "failure_upper": (each, upper), "status": (each, status, STATUS_FLAGS)}
    )


def _curves(
    table: NamedTable, cells: tuple[Integers, Integers], shape: tuple[int, int], threshold: float | None
) -> xr.Dataset:
    statuses = _coded(table, "status", _STATUSES)
    im, edp = table.numbers("im"), table.numbers("edp", optional=statuses != Status.OK)
    if threshold is None or not 0 < threshold < np.inf:
        raise InputError("curves need the positive edp at which they fail. Give it with --threshold.")
    origin = (im == 0) & (edp == 0)
    table.require(origin | ((im > 0) & (im < np.inf)), "im must be positive.")
    table.require((statuses != Status.OK) | ((edp >= 0) & (edp < np.inf)), "edp is a peak, so it cannot be negative.")
    table.require(
        ~_coded(table, "censored", _TRUTHS).astype(bool),
        "censored applies to a capacity. Mark this row's status instead.",
    )
    _refuse_repeats(table, np.column_stack([*cells, im]), "sample, record and im")
    if origin.all():
        raise InputError("holds no analysis above zero intensity.")
    unfinished = statuses >= Status.NONCONVERGED
    if (edp[unfinished] >= threshold).any():
        warn("Unfinished rows hold an edp above the threshold. It may be a diverged solution's, so it is not used.")
    edp[unfinished] = np.nan

    rows = np.flatnonzero(~origin)
    curve = np.ravel_multi_index(cells, shape)
    rows = rows[np.lexsort((im[rows], curve[rows]))]
    run = np.arange(len(rows)) - np.searchsorted(curve[rows], curve[rows])

    def gridded(values: np.ndarray, padding: float) -> np.ndarray:
        grid = np.full((*shape, run.max() + 1), padding, dtype=values.dtype)
        grid[cells[0][rows], cells[1][rows], run] = values[rows]
        return grid

    each, demand = ("sample", "record", "run"), table.name_of("edp")
    return xr.Dataset(
        {
            "im": (each, gridded(im, np.nan)),
            "status": (each, gridded(statuses.astype(np.int8), NOT_RUN), STATUS_FLAGS),
            "peak": ((*each, "demand"), gridded(edp, np.nan)[..., None]),
            "capacity": (("sample", "limit_state"), np.full((shape[0], 1), float(threshold))),
        },
        coords={"demand": [demand], "demand_unit": ("demand", [""]), "limit_state_demand": ("limit_state", [demand])},
    )


def _refuse_repeats(table: NamedTable, keys: np.ndarray, what: str) -> None:
    first = np.zeros(len(keys), dtype=bool)
    first[np.unique(keys, axis=0, return_index=True)[1]] = True
    table.require(first, f"this {what} already appeared. Remove the repeat, or tell models apart in a sample column.")


def _one_for_each_record(table: NamedTable, name: str, record_of: Integers) -> list[str]:
    found: dict[int, str] = {}
    if name in table:
        labels = zip(record_of.tolist(), table.texts(name), strict=True)
        agrees = [not label or found.setdefault(record, label) == label for record, label in labels]
        table.require(np.array(agrees), f"this record had another {name} above. Give each record one.")
    return [found.get(record, "") for record in range(record_of.max() + 1)]


def _parameters(
    path: Path, names: list[str], is_base: np.ndarray, columns: Mapping[str, str]
) -> tuple[list[str], Floats]:
    table = read_table(path, ["sample"], columns)
    if "sample" in table:
        labels, variables = (
            table.texts("sample"),
            [n for n in table.names if table.column(n) != table.column("sample")],
        )
        _refuse_repeats(table, _numbered(labels)[1][:, None], "sample")
    else:
        variables, wanted = table.names, {name for name, base in zip(names, is_base, strict=True) if not base}
        labels = [str(row + ("0" not in wanted)) for row in range(len(table.rows))]
        if set(labels) != wanted:
            raise InputError(f"its {len(labels)} rows cannot be matched to the table's samples. Add a column 'sample'.")
    if not variables:
        raise InputError("holds no variables. Give one column for each.")
    values = dict(zip(labels, np.column_stack([table.numbers(name) for name in variables]), strict=True))
    for name, base in zip(names, is_base, strict=True):
        if name not in values and not base:
            raise InputError(f"has no row for the sample '{name}'. Add it.")
    return variables, np.array([values.get(name, np.full(len(variables), np.nan)) for name in names])
