"""Results from another program, as the same responses that our own analyses give."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, located, suggest, warn
from uqbridge.base.tables import NamedTable, read_table
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses.attributes import table_attributes
from uqbridge.responses.dataset import BASE_SAMPLE
from uqbridge.responses.layouts import (
    LIMIT_STATE,
    Cells,
    DemandLimits,
    Layout,
    TableRules,
    read_analyses,
    read_counts,
    read_failure_intensities,
    refuse_repeats,
)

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


def responses_from_table(
    path: Path,
    *,
    method: str,
    rules: TableRules,
    limits: DemandLimits,
    columns: Mapping[str, str],
    samples: Path | None,
    intensity: IntensityMeasure | None,
) -> xr.Dataset:
    """Read a table by a method's rules. `read_responses` describes the arguments."""
    for name in columns:
        if name not in COLUMNS:
            raise InputError(f"columns: '{name}' is not a column that is read. {suggest(name, COLUMNS)}")

    with located(path):
        table = read_table(path, COLUMNS, columns)
        for name in columns:
            # This refuses a renamed column that the table lacks, even if it is an optional one.
            table.column(name)
        checksum = hashlib.sha256(path.read_bytes()).hexdigest()
        attributes = table_attributes(method=method, intensity=intensity, checksum=checksum)

        layout = rules.layout_of(table)
        has_limits = limits != DemandLimits()
        if layout is Layout.COUNTS:
            if has_limits or samples is not None:
                raise InputError("has no column edp, so it is read as counts, which take no threshold or samples.")
            return read_counts(table).assign_attrs(attributes)

        record_names, record_of_row = _records(table, path, rules)
        sample_names, sample_of_row = _samples(table)
        cells = Cells(sample=sample_of_row, record=record_of_row)
        if layout is Layout.FAILURE_INTENSITIES:
            if has_limits:
                raise InputError("holds failure intensities, to which no threshold applies. Remove --threshold.")
            responses = read_failure_intensities(table, cells)
        else:
            responses = read_analyses(table, cells, limits, rules)
        events = _label_of_each_record(table, "event", record_of_row)
        stations = _label_of_each_record(table, "station", record_of_row)

    variables: list[str] = []
    parameters = np.empty((len(sample_names), 0))
    if samples is not None:
        with located(samples):
            variables, parameters = _read_parameters(samples, sample_names, columns)

    is_base = np.array([_is_base(name) for name in sample_names])
    sample_numbers = np.where(is_base, BASE_SAMPLE, np.cumsum(~is_base))
    responses = responses.assign(parameter=(("sample", "variable"), parameters))
    responses = responses.assign_coords(
        event=("record", events),
        station=("record", stations),
        sample=sample_numbers,
        sample_name=("sample", sample_names),
        record=record_names,
        limit_state=[LIMIT_STATE],
        variable=np.array(variables, dtype=str),
    )
    return responses.sortby("sample").assign_attrs(attributes)


def _records(table: NamedTable, path: Path, rules: TableRules) -> tuple[list[str], Integers]:
    if rules.needs_records or "record" in table:
        labels = table.texts("record", required=True)
    else:
        warn(f"{path.name} has no column 'record', so each row counts as a record of its own.")
        labels = [f"line {row.line}" for row in table.rows]
    names, record_of_row = _numbered(labels)
    is_summary = np.array([name.casefold() in _SUMMARY_NAMES for name in names])
    table.require(~is_summary[record_of_row], "this looks like a summary of other rows, not a record. Remove it.")
    return names, record_of_row


def _samples(table: NamedTable) -> tuple[list[str], Integers]:
    if "sample" in table:
        return _numbered(table.texts("sample", required=True))
    return _numbered([_BASE_NAME] * len(table.rows))


def _is_base(sample_name: str) -> bool:
    return sample_name.casefold() == _BASE_NAME


def _numbered(labels: list[str]) -> tuple[list[str], Integers]:
    """Return the distinct labels, and the position of each given label among them.

    They are sorted so that "r2" comes before "r10". The order of the rows then changes nothing.
    """
    distinct = sorted(set(labels), key=lambda label: (len(label), label))
    _warn_of_two_spellings(distinct)
    position_of = {label: position for position, label in enumerate(distinct)}
    return distinct, np.array([position_of[label] for label in labels])


def _warn_of_two_spellings(labels: list[str]) -> None:
    """Warn of names that differ only in case, spaces or characters beyond ASCII."""
    first_spelling: dict[str, str] = {}
    for label in labels:
        # Short codes, such as "1a" and "1A", may well differ on purpose.
        has_a_word = re.search(r"[a-zA-Z]{3}", label)
        simplified = re.sub(r"[^!-~]", "", label.casefold()) if has_a_word else label
        other = first_spelling.setdefault(simplified, label)
        if other != label:
            warn(f"'{other}' and '{label}' count as two names. If they are one, spell it one way.")


def _label_of_each_record(table: NamedTable, column: str, record_of_row: Integers) -> list[str]:
    """Return each record's event or station. It may be given in only some of the record's rows."""
    labels = [""] * (record_of_row.max() + 1)
    if column not in table:
        return labels
    agrees = []
    for record, label in zip(record_of_row.tolist(), table.texts(column), strict=True):
        if not labels[record]:
            labels[record] = label
        agrees.append(label in ("", labels[record]))
    table.require(np.array(agrees), f"this record had another {column} above. Give each record one.")
    return labels


def _read_parameters(path: Path, sample_names: list[str], columns: Mapping[str, str]) -> tuple[list[str], Floats]:
    """Return the names of the variables, and their values by sample. Those of the base model may be NaN."""
    table = read_table(path, ["sample"], columns)
    if "sample" in table:
        labels = table.texts("sample")
        variables = [name for name in table.names if table.column(name) != table.column("sample")]
        _, sample_of_row = _numbered(labels)
        refuse_repeats(table, sample_of_row[:, None], "sample")
    else:
        labels = _consecutive_labels(len(table.rows), sample_names)
        variables = table.names
    if not variables:
        raise InputError("holds no variables. Give one column for each.")

    rows = np.column_stack([table.numbers(name) for name in variables])
    row_of = dict(zip(labels, rows, strict=True))
    for name in sample_names:
        if name not in row_of and not _is_base(name):
            raise InputError(f"has no row for the sample '{name}'. Add it.")
    unknown = np.full(len(variables), np.nan)
    return variables, np.array([row_of.get(name, unknown) for name in sample_names])


def _consecutive_labels(rows: int, sample_names: list[str]) -> list[str]:
    """Label rows that have no names from 0 or from 1, as the results do."""
    wanted = {name for name in sample_names if not _is_base(name)}
    first = 0 if "0" in wanted else 1
    labels = [str(number) for number in range(first, first + rows)]
    if set(labels) != wanted:
        raise InputError(f"its {rows} rows cannot be matched to the table's samples. Add a column 'sample'.")
    return labels
