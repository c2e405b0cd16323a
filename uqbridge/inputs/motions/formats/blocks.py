"""Reading a block of numbers, several to a line."""

import math
import re

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.base.text import parse_number
from uqbridge.inputs.motions.formats.channel import FRESH_COPY
from uqbridge.inputs.motions.record import check_sample_count


def read_block(lines: list[str], *, start: int, stop: int, count: int, width: int | None = None) -> Floats:
    """Read the numbers in `lines[start:stop]`. `count` is how many the header promises, and `width` that of a field."""
    check_sample_count(count)
    values = []
    previous_field = ""
    last_field = ""
    for line_number, line in enumerate(lines[start:stop], start=start + 1):
        for field in _fields(line.rstrip(), width):
            value = parse_number(field)
            if value is None:
                raise InputError(f"line {line_number}: '{field[:40]}' is not a number. {FRESH_COPY}")
            values.append(value)
            previous_field = last_field
            last_field = field
    if len(values) != count:
        raise InputError(
            f"the header promises {count} samples but the file holds {len(values)}. It is truncated or was "
            "edited: get a fresh copy."
        )
    # A file that was cut inside its last number still has the right count, but no line break at its end.
    if stop >= len(lines) and lines[-1].strip():
        _check_last_number(last_field.upper(), previous_field.upper())
    return np.array(values)


def _check_last_number(last: str, previous: str) -> None:
    """Refuse a number with a shorter exponent than the one before it, or with fewer decimals if that has none."""
    mark = "E" if "E" in previous else "."
    last_ending = last.partition(mark)[2]
    previous_ending = previous.partition(mark)[2]
    if len(last_ending) < len(previous_ending):
        raise InputError(f"the last number, '{last}', is truncated. {FRESH_COPY}")


def _fields(line: str, width: int | None) -> list[str]:
    # Fixed-width fields run together at a minus sign, and wherever they are full.
    fields = re.sub(r"(?<=[\d.])-", " -", line).split()
    if width is None or all(len(field) <= width for field in fields):
        return fields
    # Fields are aligned to the right, so this restores any spaces that the line has lost at its start.
    field_count = math.ceil(len(line) / width)
    padded = line.rjust(field_count * width)
    fields = [padded[start : start + width].strip() for start in range(0, len(padded), width)]
    return [field for field in fields if field]
