"""Earthquakes, stations, magnitudes and distances from a table beside the records."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError, located, warn
from uqbridge.base.text import Row, read_text, split_rows
from uqbridge.inputs.motions.record import Record

# The headings that each field may have, in order of preference, and spelled as `_plain_heading` does.
_HEADINGS = {
    "event": ("event", "eventname", "earthquakename", "earthquake", "eqname", "eventid", "eqid"),
    "year": ("year",),
    "station": ("station", "stationname", "stationcode"),
    "magnitude": ("magnitude", "earthquakemagnitude", "momentmagnitude", "magnitudemw", "mw", "mag", "m"),
    "distance": (
        "distance",
        "distancekm",
        "rrup",
        "rrupkm",
        "clstdkm",
        "rupdist",
        "closestdistance",
        "closestdistancekm",
    ),
    "vs30": ("vs30", "vs30mps", "vs30ms", "vs30msec", "vs30msselectedforanalysis"),
    # PEER's record sequence number.
    "rsn": ("rsn", "recordsequencenumber"),
}
_FILE_HEADING = re.compile(r"record|name|.*file(name)?(h\d|horizontal\d|vertical)?")
_EXPECTED_FIELDS = ("event", "station", "magnitude", "distance")
_POSSIBLE_RANGES = {
    "magnitude": (0.0, 10.0),
    "distance": (0.0, 20_000.0),
    "vs30": (10.0, 10_000.0),
}
_MISSING_VALUES = ("", "-", "-999", "-999.0", "na", "n/a", "nan")
_ROWS_SEARCHED_FOR_HEADER = 100


def with_flatfile(records: Mapping[Path, Sequence[Record]], path: Path) -> list[Record]:
    """Return the records of some files with what a flatfile says of them, matched by file name or else by RSN."""
    with located(path):
        header, body = _header_and_body(split_rows(read_text(path)))
        headings = [_plain_heading(cell) for cell in header.cells]
        columns = _columns_by_field(headings)
        absent = [field for field in _EXPECTED_FIELDS if field not in columns]
        if absent:
            warn(f"{path.name} has no column for {', '.join(absent)}. Rename its columns if it holds them.")
        rows_by_name = _rows_by_name(body, headings, columns.get("rsn"))

        described = []
        unmatched = []
        for file, file_records in records.items():
            for record in file_records:
                rows = _rows_of(record, file, rows_by_name)
                if rows:
                    described.append(_described_by(record, rows, columns))
                else:
                    described.append(record)
                    unmatched.append(record.name)

        if len(unmatched) == len(described):
            raise InputError(f"names none of the records, such as {unmatched[0]}. Give it a column 'file' or 'rsn'.")
        if unmatched:
            warn(f"{path.name} has no row for {len(unmatched)} records, such as {unmatched[0]}.")
        return described


def _header_and_body(rows: list[Row]) -> tuple[Row, list[Row]]:
    """Take for the header the row, near the top, that holds the most known headings."""
    known = {heading for headings in _HEADINGS.values() for heading in headings}
    counts = []
    for row in rows[:_ROWS_SEARCHED_FOR_HEADER]:
        headings = {_plain_heading(cell) for cell in row.cells}
        counts.append(len(headings & known))
    if not any(counts):
        raise InputError("has none of the columns event, station, magnitude and distance. Name them so.")
    header_index = counts.index(max(counts))
    header = rows[header_index]

    body = []
    for row in rows[header_index + 1 :]:
        # In PEER's search report, dashes begin the next section.
        if row.cells[0].startswith("--"):
            break
        if len(row.cells) > len(header.cells):
            raise InputError(f"line {row.line} has more cells than the header. Check for unquoted commas.")
        body.append(row)
    return header, body


def _columns_by_field(headings: list[str]) -> dict[str, int]:
    columns = {}
    for field, choices in _HEADINGS.items():
        present = [choice for choice in choices if choice in headings]
        if present:
            columns[field] = headings.index(present[0])
    return columns


def _rows_by_name(rows: list[Row], headings: list[str], rsn_column: int | None) -> dict[str, list[Row]]:
    """List each row under every file name in it, and under its record sequence number, as in "rsn 953"."""
    file_columns = [column for column, heading in enumerate(headings) if _FILE_HEADING.fullmatch(heading)]
    rows_by_name = defaultdict(list)
    for row in rows:
        file_names = {_plain_file_name(row.cells[column]) for column in file_columns if column < len(row.cells)}
        for name in file_names:
            rows_by_name[name].append(row)
        if rsn_column is not None and rsn_column < len(row.cells):
            rows_by_name[f"rsn {row.cells[rsn_column]}"].append(row)
    return rows_by_name


def _rows_of(record: Record, file: Path, rows_by_name: Mapping[str, list[Row]]) -> list[Row]:
    names = [_plain_file_name(name) for name in (record.name, file.name, file.stem)]
    if rsn := re.match(r"RSN(\d+)", file.name, re.I):
        names.append(f"rsn {rsn[1]}")
    for name in names:
        if name in rows_by_name:
            return rows_by_name[name]
    return []


def _described_by(record: Record, rows: list[Row], columns: Mapping[str, int]) -> Record:
    first, *others = (_record_fields(row, columns) for row in rows)
    if any(fields != first for fields in others):
        raise InputError(f"several rows describe {record.name}, and differ. Keep one.")
    return replace(record, **first)


def _record_fields(row: Row, columns: Mapping[str, int]) -> dict[str, Any]:
    """Return the fields of a `Record` that a row gives."""
    texts = {}
    for field, column in columns.items():
        if column < len(row.cells) and row.cells[column].lower() not in _MISSING_VALUES:
            texts[field] = row.cells[column]

    fields: dict[str, Any] = {field: texts[field] for field in ("event", "station") if field in texts}
    if "event" in texts and "year" in texts:
        fields["event"] += f" {texts['year']}"
    for field, (least, most) in _POSSIBLE_RANGES.items():
        if field not in texts:
            continue
        value = row.number(columns[field])
        if not least <= value <= most:
            raise InputError(f"line {row.line}: the {field} {value:g} is impossible. Mend it, or leave it empty.")
        fields[field] = value
    return fields


def _plain_heading(heading: str) -> str:
    """Return only the letters and digits, in lower case."""
    return re.sub(r"[^a-z0-9]", "", heading.lower())


def _plain_file_name(path: str) -> str:
    """Return the name without its folders, whether those are written as on Windows or not, in lower case."""
    return re.split(r"[/\\]", path)[-1].casefold()
