"""Records from PEER AT2 files and plain text."""

import math
import re
from pathlib import Path

import numpy as np

from uqbridge.arrays import Floats
from uqbridge.errors import InputError, located, warn
from uqbridge.motions.record import Record
from uqbridge.text import Row, first_data_row, parse_number, read_text, split_rows
from uqbridge.units import acceleration_in_g

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?"
_PEER_COUNTS = (
    re.compile(rf"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*({_DECIMAL})", re.I),
    re.compile(rf"^\s*(\d+)\s+({_DECIMAL})\s+NPTS\s*,\s*DT", re.I),
)
_PEER_TITLE = re.compile(r"(?P<event>.*?\d+/\d+/\d+[^,]*),\s*(?P<station>.+),\s*(?P<component>[^\s,(]+)\s*(\(.*)?")
_VERTICAL = re.compile(r"UP|DWN|DOWN|UD|V|VER|VERT|VRT|Z|[BEH][HLN]Z", re.I)
_NOT_ACCELERATION = re.compile(r"\b(velocity|displacement|vel|disp)\b", re.I)
_UNIT = r"[a-z]+/s(?:ec)?(?:/s(?:ec)?|\s?\^?\**[2²])?|%?g|mg|gal"
_STATED_UNITS = (
    re.compile(r"\bunits?\s*(?:of|are|in|[:=])\s*[(\[]?\s*([^\s)\].,;]+)", re.I),
    re.compile(r"\bacc\w*\.?\s*[(\[]\s*([^)\]]+?)\s*[)\]]", re.I),
    re.compile(rf"(?:[(\[]\s*|\bin\s+|\bacc[a-z]*_)({_UNIT})(?![\w/])", re.I),
)
_LARGEST_LIKELY_PGA, _LARGEST_POSSIBLE_PGA = 2.5, 10.0


def read_records(path: str | Path, *, dt: float | None = None, units: str | None = None) -> list[Record]:
    """Read a PEER AT2 file, or plain text with one column or with time and acceleration.

    Parameters
    ----------
    path : str or Path
    dt : float, optional
        Time step in s, for a file that does not hold one.
    units : str, optional
        Such as "g", "m/s2" or "cm/s2", for a file that does not state them. Without either, g is
        assumed, with a warning.

    Returns
    -------
    list of Record
        One a channel, in g.
    """
    path = Path(path)
    with located(path):
        text = read_text(path)
        lines = text.split("\n")
        for index, line in enumerate(lines[:12]):
            if counts := next(filter(None, (pattern.search(line) for pattern in _PEER_COUNTS)), None):
                header, stated_dt = lines[:index], float(counts[2])
                values = _peer_values(lines, index + 1, int(counts[1]))
                return [_record(path, header, values, _time_step(stated_dt, dt), units)]
        rows = split_rows(text)
        start = first_data_row(rows)
        if start == len(rows):
            raise InputError("holds no columns of numbers. Give a PEER AT2 file or plain text.")
        values, column_dt = _columns(rows[start:])
        return [_record(path, lines[: rows[start].line - 1], values, _time_step(column_dt, dt), units)]


def _peer_values(lines: list[str], start: int, expected: int) -> Floats:
    values, last_tokens = [], ["", ""]
    for number, line in enumerate(lines[start:], start=start + 1):
        # Fixed-width fields can run together at a minus sign.
        for token in re.sub(r"(?<=\d)-", " -", line).split():
            value = parse_number(token)
            if value is None:
                raise InputError(f"line {number}: '{token[:40]}' is not a number. Get a fresh copy of the file.")
            values.append(value)
            last_tokens = [last_tokens[1], token.upper()]
    if len(values) != expected:
        raise InputError(
            f"the header promises {expected} samples but the file holds {len(values)}. "
            "It is truncated or was edited: get a fresh copy."
        )
    exponents = [len(token.partition("E")[2]) for token in last_tokens]
    if exponents[1] < exponents[0] and lines[-1].strip():
        raise InputError(f"the last number, '{last_tokens[1]}', is truncated. Get a fresh copy of the file.")
    return np.array(values)


def _columns(rows: list[Row]) -> tuple[Floats, float | None]:
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width or width > 2:
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns. Give a PEER AT2 file, or on every line "
                "either one acceleration or a time and an acceleration."
            )
    table = np.array([[row.number(column) for column in range(width)] for row in rows])
    if width == 1 or len(rows) < 2:
        return table[:, -1], None
    steps = np.diff(table[:, 0])
    typical = np.median(steps)
    # Times printed with few digits jitter; a lost row doubles a step.
    even = np.linspace(table[0, 0], table[-1, 0], len(rows))
    uneven = np.abs(steps - typical) > 0.3 * typical
    if not uneven.any():
        uneven = np.abs(table[:, 0] - even)[1:] > 0.3 * typical
    if typical <= 0 or uneven.any():
        raise InputError(
            f"line {rows[int(uneven.argmax()) + 1].line}: the first column is not evenly rising time. "
            "Resample the record, or write any decimal commas as points."
        )
    return table[:, 1], float(f"{even[1] - even[0]:.10g}")


def _time_step(stated: float | None, given: float | None) -> float:
    if stated is None:
        if given is None:
            raise InputError("holds no time step. Give it with --dt, or with dt under [records].")
        return given
    if given is not None and not math.isclose(stated, given, rel_tol=1e-3):
        warn(f"A file's own time step of {stated:g} s is used, not the {given:g} s given for files without one.")
    return stated


def _to_g(path: Path, header: str, given: str | None) -> float:
    stated = next((match[1] for pattern in _STATED_UNITS if (match := pattern.search(header))), None)
    if stated is None:
        if given is None:
            warn(f"{path.name} states no units, so g is assumed. Give the units to confirm or change that.")
        return acceleration_in_g(given or "g")
    factor = acceleration_in_g(stated)
    if given is not None and acceleration_in_g(given) != factor:
        warn(f"{path.name} is read in its own units, {stated}, not the {given} given for files without any.")
    return factor


def _record(path: Path, header: list[str], values: Floats, dt: float, units: str | None) -> Record:
    for line in header:
        if (other := _NOT_ACCELERATION.search(line)) and "acc" not in line.lower():
            raise InputError(f"its header says '{other[0]}'. Give the acceleration file.")
    title = next(filter(None, (_PEER_TITLE.fullmatch(line.strip()) for line in header)), None)
    record = Record(
        path.stem,
        dt,
        values * _to_g(path, "\n".join(header), units),
        event=title["event"] if title else "",
        station=title["station"] if title else "",
        vertical=bool(title and _VERTICAL.fullmatch(title["component"])),
    )
    if record.pga > _LARGEST_POSSIBLE_PGA:
        raise InputError(
            f"its peak would be {record.pga:.4g} g. Give its units with --units, or with units under [records]."
        )
    if record.pga > _LARGEST_LIKELY_PGA:
        warn(f"{path.name} peaks at {record.pga:.3g} g, which is implausible. Check its units.")
    return record
