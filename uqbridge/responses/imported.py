"""Results from another program, as the same responses that our own analyses give."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, located, suggest, warn
from uqbridge.base.tables import NamedTable, read_table
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import (
    BASE_SAMPLE,
    FORMAT_VERSION,
    describe_intensity,
    method_of,
    package_versions,
)
from uqbridge.responses.layouts import LIMIT_STATE, DemandLimits, analyses, counts, failure_table, refuse_repeats

COLUMNS = (
    "record",
    "sample",
    "im",
    "edp",
    "capacity",
    "n",
    "failures",
    "status",
    "censored",
    "phase",
    "event",
    "station",
)
_BASE_NAME = "base"
_SUMMARY_NAMES = {"total", "sum", "mean", "average", "median"}


def read_responses(
    path: str | Path,
    *,
    method: str = "ida",
    threshold: float | None = None,
    collapse: float | None = None,
    censor_above: float | None = None,
    ignore_below: float | None = None,
    columns: Mapping[str, str] | None = None,
    samples: str | Path | None = None,
    intensity: IntensityMeasure | str | None = None,
) -> xr.Dataset:
    """Read a table of analyses, of failure intensities already found, or of counts at stripes.

    Parameters
    ----------
    path : str or Path
        With the columns `record`, `im` and `edp`, or `record` and `capacity`, or `im`, `n` and `failures`.
        Optional: `sample` (in which "base" marks the base model), `status`, `censored`, `phase`, `event` and
        `station`. A cloud may leave out `record`.
    method : {"ida", "eida", "msa", "cloud", "eca"}
        What the analyses were planned for.
    threshold : float, optional
        The `edp` at which the limit state "failure" is reached. Demands need it.
    collapse : float, optional
        The `edp` from which an analysis has collapsed. ECA extrapolates to it.
    censor_above, ignore_below : float, optional
        For a cloud: a larger `edp` is known only to exceed the first, and a row below the second is left out.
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
    method_of(xr.Dataset(), method)
    limits = DemandLimits(threshold, collapse, censor_above, ignore_below)
    for name in columns or {}:
        if name not in COLUMNS:
            raise InputError(f"columns: '{name}' is not a column that is read. {suggest(name, COLUMNS)}")
    with located(path):
        table = read_table(path, COLUMNS, columns)
        for name in columns or {}:
            table.column(name)
        attributes = {
            "format_version": FORMAT_VERSION,
            "method": method,
            "intensity": describe_intensity(measure),
            "versions": json.dumps(package_versions()),
            "table_checksum": hashlib.sha256(path.read_bytes()).hexdigest(),
        }
        if method == "msa" and "edp" not in table:
            if limits != DemandLimits() or samples is not None:
                raise InputError("has no column edp, so it is read as counts, which take no threshold or samples.")
            return counts(table).assign_attrs(attributes)
        unnamed = method == "cloud" and "record" not in table
        if unnamed:
            warn(f"{path.name} has no column 'record', so each row counts as a record of its own.")
        lines = [f"line {row.line}" for row in table.rows] if unnamed else table.texts("record", required=True)
        records, record_of = _numbered(lines)
        is_summary = np.array([name.casefold() in _SUMMARY_NAMES for name in records])
        table.require(~is_summary[record_of], "this looks like a summary of other rows, not a record. Remove it.")
        names, sample_of = _numbered(
            table.texts("sample", required=True) if "sample" in table else [_BASE_NAME] * len(record_of)
        )
        cells, shape = (sample_of, record_of), (len(names), len(records))
        if "capacity" in table and "edp" not in table and method in ("ida", "eida"):
            if limits != DemandLimits():
                raise InputError("holds failure intensities, to which no threshold applies. Remove --threshold.")
            responses = failure_table(table, cells, shape)
        else:
            responses = analyses(table, cells, shape, limits, method)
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
    return responses.sortby("sample").assign_attrs(attributes)


def _numbered(labels: list[str]) -> tuple[list[str], Integers]:
    """Number the labels in their natural order, so that the order of the rows changes nothing."""
    distinct = sorted(set(labels), key=lambda label: (len(label), label))
    spellings: dict[str, str] = {}
    for label in distinct:
        key = re.sub(r"[^!-~]", "", label.casefold()) if re.search(r"[a-zA-Z]{3}", label) else label
        if (other := spellings.setdefault(key, label)) != label:
            warn(f"'{other}' and '{label}' count as two names. If they are one, spell it one way.")
    positions = {label: index for index, label in enumerate(distinct)}
    return distinct, np.array([positions[label] for label in labels])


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
        refuse_repeats(table, _numbered(labels)[1][:, None], "sample")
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
