"""What every format gives, and the reading of blocks of numbers."""

import re
from dataclasses import dataclass

import numpy as np

from uqbridge.base import limits
from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.base.text import parse_number
from uqbridge.base.units import acceleration_in_g

DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?"
FRESH_COPY = "Get a fresh copy of the file."
_VERTICAL = re.compile(r"-?(UP|DWN|DOWN|DN|UD|U-D|V|VT|VER|VERT|VERTICAL|VRT|Z|[BEH][GHLN]Z)\d?", re.I)
_NOT_ACCELERATION = re.compile(r"(?<![a-z])(velocity|displacement|vel|veloc|disp|displ)(?![a-z])", re.I)
_SPECTRUM = re.compile(r"response spectr\w+|^\W*period\b(?!.*\d)", re.I)
_UNIT = r"[a-z]+/s(?:ec)?(?:/s(?:ec)?|\s?\^?\**[2²])?|%?g|mg|gal"
_STATED_UNITS = (
    re.compile(r"\bunits?\s*(?:(?:of|are|in)\b|[:=,;\t])\s*[(\[]?\s*([^\s)\].,;]+)", re.I),
    re.compile(r"\bacc\w*\.?\s*[(\[]\s*([^)\]]+?)\s*[)\]]", re.I),
    re.compile(rf"(?:[(\[]\s*|\bin\s+|\bacc[a-z]*[_ ])({_UNIT})(?![\w/])", re.I),
    re.compile(r"\b((?:[cm]?m|in|ft)/s(?:ec)?(?:/s(?:ec)?|\s?\^?\**[2²])|gal)(?![\w/])", re.I),
)


@dataclass(frozen=True, eq=False)
class Channel:
    """One series as its file gives it. `peak` is the header's, against which the samples are checked."""

    values: Floats
    dt: float | None
    units: str | None
    event: str = ""
    station: str = ""
    vertical: bool = False
    magnitude: float | None = None
    peak: float | None = None
    # Where a recording's files differ only in their extension.
    named_with_extension: bool = False


def is_vertical(component: str) -> bool:
    return bool(_VERTICAL.fullmatch(component.strip()))


def stated_units(header: str) -> str | None:
    """Return the units of the samples. A peak's own units do not count, and two that differ are refused."""
    lines = [line for line in header.split("\n") if not re.search(r"peak|pga|\bmax", line, re.I)]
    found = [next((m[1] for pattern in _STATED_UNITS if (m := pattern.search(line))), None) for line in lines]
    units = {acceleration_in_g(unit): unit for unit in found if unit}
    if len(units) > 1:
        raise InputError(f"its header gives the units as {' and as '.join(units.values())}. Keep one.")
    return next(iter(units.values()), None)


def refuse_other_quantities(lines: list[str]) -> None:
    for line in lines:
        beside = re.search(r"acc|shear|wave|peak|pg[vd]", line, re.I)
        if other := _SPECTRUM.search(line) or (None if beside else _NOT_ACCELERATION.search(line)):
            raise InputError(f"its header says '{other[0]}'. Give the acceleration file.")


def required(pattern: str, text: str, what: str) -> re.Match[str]:
    if not (match := re.search(pattern, text, re.I | re.M)):
        raise InputError(f"its header lacks {what}. {FRESH_COPY}")
    return match


def optional_number(pattern: str, text: str) -> float | None:
    return parse_number(match[1]) if (match := re.search(pattern, text, re.I | re.M)) else None


def read_block(lines: list[str], start: int, stop: int, expected: int, width: int | None = None) -> Floats:
    """Read the numbers of some lines, which must be as many as the header says. `width` is that of a field."""
    limits.check_size(expected, limits.RECORD_SAMPLES, "samples", "Cut or resample the record.")
    values, last = [], ["", ""]
    for number, line in enumerate(lines[start:stop], start=start + 1):
        for token in _fields(line.rstrip(), width):
            if (value := parse_number(token)) is None:
                raise InputError(f"line {number}: '{token[:40]}' is not a number. {FRESH_COPY}")
            values.append(value)
            last = [last[1], token.upper()]
    if len(values) != expected:
        raise InputError(
            f"the header promises {expected} samples but the file holds {len(values)}. It is truncated or was "
            "edited: get a fresh copy."
        )
    ends = [len(token.partition("E" if "E" in last[0] else ".")[2]) for token in last]
    if ends[1] < ends[0] and stop >= len(lines) and lines[-1].strip():
        raise InputError(f"the last number, '{last[1]}', is truncated. {FRESH_COPY}")
    return np.array(values)


def _fields(line: str, width: int | None) -> list[str]:
    # Fixed-width fields run together at a minus sign, and wherever they are full.
    tokens = re.sub(r"(?<=[\d.])-", " -", line).split()
    if width is None or all(len(token) <= width for token in tokens):
        return tokens
    padded = line.rjust(-(-len(line) // width) * width)
    return [field for start in range(0, len(padded), width) if (field := padded[start : start + width].strip())]
