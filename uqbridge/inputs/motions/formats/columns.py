"""Plain text: one acceleration a line, or a time and an acceleration."""

import re

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.base.text import Row, first_data_row, split_rows
from uqbridge.inputs.motions.formats.channel import Channel
from uqbridge.inputs.motions.formats.headers import (
    DECIMAL,
    is_vertical,
    optional_number,
    refuse_other_quantities,
    stated_units,
)
from uqbridge.inputs.motions.record import check_sample_count

_FORMATS = "PEER AT2, ESM, ITACA, CSMIP V2, COSMOS, K-NET, KiK-net or USGS SMC"
# In s.
_LONGEST_STEP = 0.2
_LARGEST_TIME = 1e15
# As a share of the step. Times printed with few digits vary a little, whereas a lost row doubles a step.
_STEP_TOLERANCE = 0.3

_TIME_HEADING = re.compile(r"(time|t)\b", re.I)
_IN_MILLISECONDS = re.compile(r"[(\[]\s*m(?:s|sec|illiseconds)\s*[)\]]|\btime_ms\b", re.I)
_COMPONENT = re.compile(r"\b(?:component|channel|direction|orientation)\W+([\w-]+)", re.I)
_SAMPLE_COUNT = r"\b(?:npts|number of (?:points|samples))\W+(\d+)"
_STEP_LABEL = r"\b(?:dt|time.?(?:step|increment)|sampling.?interval)\b"
# Such as "dt = 0.01", "Time step (ms): 10" or "dt 10 ms". A number with a decimal comma does not match.
_STATED_STEP = re.compile(
    rf"{_STEP_LABEL}\s*(?:[(\[](?P<unit_before>m?s|sec)[)\]])?[\s:=,;]*"
    rf"(?P<step>{DECIMAL})(?![,.]?\d)\s*(?P<unit_after>ms\b|msec)?",
    re.I,
)


def read_columns(lines: list[str]) -> list[Channel]:
    rows = split_rows("\n".join(lines))
    start = first_data_row(rows)
    body = rows[start:]
    if not body:
        raise InputError(f"holds no columns of numbers, and is not {_FORMATS}. Convert it to one or two columns.")
    check_sample_count(len(body))
    header_lines = lines[: body[0].line - 1]
    refuse_other_quantities(header_lines)
    header = "\n".join(header_lines)

    headings = rows[start - 1].cells if start else ()
    times, accelerations = _times_and_accelerations(body, headings)
    count = optional_number(_SAMPLE_COUNT, header)
    if count is not None and count != len(body):
        raise InputError(f"the header promises {count:.0f} samples but the file holds {len(body)}. Mend one of them.")

    dt = None
    if times is None:
        _check_single_column(accelerations)
    elif len(times) > 1:
        dt = _step_in_seconds(times, body, header)
    if not dt:
        _warn_of_blank_lines(body)
        dt = _stated_step(header)

    component = _COMPONENT.search(header)
    channel = Channel(
        values=accelerations,
        dt=dt,
        units=stated_units(header),
        vertical=component is not None and is_vertical(component[1]),
    )
    return [channel]


def _times_and_accelerations(rows: list[Row], headings: tuple[str, ...]) -> tuple[Floats | None, Floats]:
    """Return no times for a single column. Of two, time is the first unless the headings say otherwise."""
    column_count = len(rows[0].cells)
    for row in rows:
        if len(row.cells) != column_count or column_count > 2:
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns, and the file is not {_FORMATS}. Give on every line "
                "either one acceleration, or a time and an acceleration."
            )
    table = np.array([[row.number(column) for column in range(column_count)] for row in rows])
    if column_count == 1:
        return None, table[:, 0]
    if len(headings) == 2 and _TIME_HEADING.match(headings[1]):
        return table[:, 1], table[:, 0]
    return table[:, 0], table[:, 1]


def _check_single_column(values: Floats) -> None:
    if len(values) <= 2:
        return
    only_rises = (np.diff(values) > 0).all()
    begins_with_count = values[0] == len(values) - 1
    if only_rises or begins_with_count:
        raise InputError("its one column only rises, or begins with a count. Give accelerations alone.")


def _warn_of_blank_lines(rows: list[Row]) -> None:
    lines_spanned = rows[-1].line - rows[0].line
    steps = len(rows) - 1
    is_single_spaced = lines_spanned == steps
    is_double_spaced = lines_spanned == 2 * steps
    if not (is_single_spaced or is_double_spaced):
        warn("A one-column record has blank lines among its samples. They are passed over, and take no time.")


def _step_in_seconds(times: Floats, rows: list[Row], header: str) -> float:
    dt = _even_step(times, rows)
    if _IN_MILLISECONDS.search(header):
        dt /= 1000
    if dt > _LONGEST_STEP:
        raise InputError(
            f"its first column rises by {dt:g}, which is no time step in seconds. Give seconds, or drop it."
        )
    return dt


def _even_step(times: Floats, rows: list[Row]) -> float:
    """Return the step of a column of times, which must rise evenly."""
    if not np.abs(times).max() < _LARGEST_TIME:
        raise InputError("its first column is not time in seconds. Check its numbers.")
    steps = np.diff(times)
    median_step = np.median(steps)
    tolerance = _STEP_TOLERANCE * median_step
    even_times = np.linspace(times[0], times[-1], len(rows))
    is_uneven = np.abs(steps - median_step) > tolerance
    if not is_uneven.any():
        # Steps that each pass may still add up to a drift.
        is_uneven = np.abs(times - even_times)[1:] > tolerance
    if median_step <= 0 or is_uneven.any():
        first_uneven = rows[int(is_uneven.argmax()) + 1]
        raise InputError(
            f"line {first_uneven.line}: the first column is not evenly rising time. "
            "Resample the record, or write any decimal commas as points."
        )
    step = even_times[1] - even_times[0]
    # Ten digits drop the rounding error of the subtraction.
    return float(f"{step:.10g}")


def _stated_step(header: str) -> float | None:
    """Return the time step that the header states, in s."""
    match = _STATED_STEP.search(header)
    if match is None:
        if re.search(_STEP_LABEL, header, re.I):
            warn("A record's header seems to hold a time step that cannot be read. Write it as dt = 0.01.")
        return None
    step = float(match["step"])
    unit_before = match["unit_before"] or ""
    if match["unit_after"] or unit_before.lower() == "ms":
        return step / 1000
    return step
