"""Earthquakes, stations, magnitudes and distances from a table beside the records."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError, located, warn
from uqbridge.base.text import Row, read_text, split_rows
from uqbridge.inputs.motions.record import Record

# In order of preference, with all but letters and digits left out.
_NAMES = {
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
    "number": ("rsn", "recordsequencenumber"),
}
_FILE = re.compile(r"record|name|.*file(name)?(h\d|horizontal\d|vertical)?")
_RANGES = {"magnitude": (0.0, 10.0), "distance": (0.0, 20_000.0), "vs30": (10.0, 10_000.0)}
_UNKNOWN = ("", "-", "-999", "-999.0", "na", "n/a", "nan")


def with_flatfile(records: Mapping[Path, Sequence[Record]], path: Path) -> list[Record]:
    """Return the records of some files with what a flatfile says of them, matched by file name or else by RSN."""
    with located(path):
        header, rows = _table(split_rows(read_text(path)))
        keys = [_key(cell) for cell in header.cells]
        columns = {
            field: keys.index(name) for field, names in _NAMES.items() for name in reversed(names) if name in keys
        }
        if absent := [field for field in ("event", "station", "magnitude", "distance") if field not in columns]:
            warn(f"{path.name} has no column for {', '.join(absent)}. Rename its columns if it holds them.")
        by_name: dict[str, list[Row]] = {}
        for row in rows:
            names = {_base(cell) for key, cell in zip(keys, row.cells, strict=False) if _FILE.fullmatch(key)}
            numbers = [f"rsn {cell}" for cell in row.cells[columns["number"] :][:1]] if "number" in columns else []
            for name in (*names, *numbers):
                by_name.setdefault(name, []).append(row)
        described, unmatched = [], []
        for file, channels in records.items():
            number = re.match(r"RSN(\d+)", file.name, re.I)
            for record in channels:
                names_tried = (_base(record.name), _base(file.name), _base(file.stem), f"rsn {number and number[1]}")
                found = [_fields(row, columns) for row in next(filter(None, map(by_name.get, names_tried)), [])]
                if any(fields != found[0] for fields in found):
                    raise InputError(f"several rows describe {record.name}, and differ. Keep one.")
                described.append(replace(record, **found[0]) if found else record)
                unmatched += [] if found else [record.name]
        if len(unmatched) == len(described):
            raise InputError(f"names none of the records, such as {unmatched[0]}. Give it a column 'file' or 'rsn'.")
        if unmatched:
            warn(f"{path.name} has no row for {len(unmatched)} records, such as {unmatched[0]}.")
        return described


def _table(rows: list[Row]) -> tuple[Row, list[Row]]:
    known = {name for names in _NAMES.values() for name in names}
    hits = [len(known.intersection(map(_key, row.cells))) for row in rows[:100]]
    if not any(hits):
        raise InputError("has none of the columns event, station, magnitude and distance. Name them so.")
    header = rows[hits.index(max(hits))]
    # In PEER's search report, dashes begin the next section.
    body = list(takewhile(lambda row: not row.cells[0].startswith("--"), rows[rows.index(header) + 1 :]))
    for row in body:
        if len(row.cells) > len(header.cells):
            raise InputError(f"line {row.line} has more cells than the header. Check for unquoted commas.")
    return header, body


def _fields(row: Row, columns: Mapping[str, int]) -> dict[str, Any]:
    cells = {field: row.cells[column] for field, column in columns.items() if column < len(row.cells)}
    fields: dict[str, Any] = {field: cell for field, cell in cells.items() if cell.lower() not in _UNKNOWN}
    for field, (least, most) in _RANGES.items():
        if field in fields:
            fields[field] = row.number(columns[field])
            if not least <= fields[field] <= most:
                raise InputError(
                    f"line {row.line}: the {field} {fields[field]:g} is impossible. Mend it, or leave it empty."
                )
    if "event" in fields and "year" in fields:
        fields["event"] += f" {fields['year']}"
    return {field: value for field, value in fields.items() if field not in ("year", "number")}


def _key(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _base(name: str) -> str:
    return re.split(r"[/\\]", name)[-1].casefold()
