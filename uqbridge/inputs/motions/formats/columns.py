"""Plain text: one acceleration a line, or a time and an acceleration."""

import re

import numpy as np

from uqbridge.base import limits
from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.base.text import Row, first_data_row, split_rows
from uqbridge.inputs.motions.formats.channel import (
    DECIMAL,
    Channel,
    is_vertical,
    optional_number,
    refuse_other_quantities,
    stated_units,
)

_FORMATS = "PEER AT2, ESM, ITACA, CSMIP V2, COSMOS, K-NET, KiK-net or USGS SMC"
_LONGEST_STEP = 0.2


def read_columns(lines: list[str]) -> list[Channel]:
    rows = split_rows("\n".join(lines))
    start = first_data_row(rows)
    if start == len(rows):
        raise InputError(f"holds no columns of numbers, and is not {_FORMATS}. Convert it to one or two columns.")
    limits.check_size(len(rows) - start, limits.RECORD_SAMPLES, "samples", "Cut or resample the record.")
    header_lines = lines[: rows[start].line - 1]
    header = "\n".join(header_lines)
    refuse_other_quantities(header_lines)
    table, names = _table(rows[start:]), rows[start - 1].cells if start else ()
    if len(names) == table.shape[1] == 2 and re.match(r"(time|t)\b", names[1], re.I):
        table = table[:, ::-1]
    count = optional_number(r"\b(?:npts|number of (?:points|samples))\W+(\d+)", header)
    if count is not None and count != len(table):
        raise InputError(f"the header promises {count:.0f} samples but the file holds {len(table)}. Mend one of them.")
    if table.shape[1] == 1 and len(table) > 2 and ((np.diff(table[:, 0]) > 0).all() or table[0, 0] == len(table) - 1):
        raise InputError("its one column only rises, or begins with a count. Give accelerations alone.")
    dt = _column_step(table[:, 0], rows[start:]) if table.shape[1] == 2 and len(table) > 1 else None
    if dt and re.search(r"[(\[]\s*m(?:s|sec|illiseconds)\s*[)\]]|\btime_ms\b", header, re.I):
        dt /= 1000
    if dt and dt > _LONGEST_STEP:
        raise InputError(
            f"its first column rises by {dt:g}, which is no time step in seconds. Give seconds, or drop it."
        )
    if not dt and rows[-1].line - rows[start].line not in (len(table) - 1, 2 * (len(table) - 1)):
        warn("A one-column record has blank lines among its samples. They are passed over, and take no time.")
    component = re.search(r"\b(?:component|channel|direction|orientation)\W+([\w-]+)", header, re.I)
    vertical = bool(component and is_vertical(component[1]))
    return [Channel(table[:, -1], dt or _stated_step(header), stated_units(header), vertical=vertical)]


def _stated_step(header: str) -> float | None:
    label = r"\b(?:dt|time.?(?:step|increment)|sampling.?interval)\b"
    found = re.search(
        rf"{label}\s*(?:[(\[](m?s|sec)[)\]])?[\s:=,;]*({DECIMAL})(?![,.]?\d)\s*(ms\b|msec)?", header, re.I
    )
    if found is None and re.search(label, header, re.I):
        warn("A record's header seems to hold a time step that cannot be read. Write it as dt = 0.01.")
    return float(found[2]) / (1000 if found[3] or (found[1] or "").lower() == "ms" else 1) if found else None


def _table(rows: list[Row]) -> Floats:
    width = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != width or width > 2:
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns, and the file is not {_FORMATS}. Give on every line "
                "either one acceleration, or a time and an acceleration."
            )
    return np.array([[row.number(column) for column in range(width)] for row in rows])


def _column_step(times: Floats, rows: list[Row]) -> float:
    if not np.abs(times).max() < 1e15:
        raise InputError("its first column is not time in seconds. Check its numbers.")
    steps = np.diff(times)
    typical = np.median(steps)
    # Times printed with few digits jitter; a lost row doubles a step.
    even = np.linspace(times[0], times[-1], len(rows))
    uneven = np.abs(steps - typical) > 0.3 * typical
    if not uneven.any():
        uneven = np.abs(times - even)[1:] > 0.3 * typical
    if typical <= 0 or uneven.any():
        raise InputError(
            f"line {rows[int(uneven.argmax()) + 1].line}: the first column is not evenly rising time. "
            "Resample the record, or write any decimal commas as points."
        )
    return float(f"{even[1] - even[0]:.10g}")
