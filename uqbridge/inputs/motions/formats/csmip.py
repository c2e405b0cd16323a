"""The V2 files of the California Strong Motion Instrumentation Program, with any number of channels."""

import re
from itertools import pairwise

from uqbridge.base.errors import InputError
from uqbridge.inputs.motions.formats.channel import (
    DECIMAL,
    FRESH_COPY,
    Channel,
    is_vertical,
    optional_number,
    read_block,
    required,
)

_START = re.compile(r"\s*corrected accelerogram\b.*\bchan", re.I)
_OTHER_VOLUME = re.compile(r"\s*(uncorrected accelerogram data|response and fourier amplitude spectra)", re.I)
_BLOCK = re.compile(r"\s*\d+ points of (accel|veloc|displ) data equally|\s*/&", re.I)


def read_csmip(lines: list[str]) -> list[Channel]:
    if not any(map(_START.match, lines[:10])):
        if other := next(filter(None, map(_OTHER_VOLUME.match, lines[:3])), None):
            raise InputError(f"holds '{other[1]}'. Give the corrected accelerogram, which is the V2 file.")
        return []
    starts = [index for index, line in enumerate(lines) if _START.match(line)]
    channels = [_channel(lines, start, stop) for start, stop in pairwise([*starts, len(lines)])]
    ends = [index for index, line in enumerate(lines) if line.lstrip().startswith("/&")]
    if len(ends) != len(starts) or any(line.strip() for line in lines[ends[-1] + 1 :]):
        raise InputError(f"its channels do not each begin with a header and end with '/&'. {FRESH_COPY}")
    return channels


def _channel(lines: list[str], start: int, stop: int) -> Channel:
    marks = [index for index in range(start, stop) if _BLOCK.match(lines[index])]
    if len(marks) < 2 or "accel" not in lines[marks[0]].lower() or marks[0] - start < 8:
        raise InputError(f"the channel from line {start + 1} has no whole block of accelerations. {FRESH_COPY}")
    header = "\n".join(lines[start : marks[0]])
    form = rf"(\d+) points.* at\s+({DECIMAL})\s+sec\W*(?:in|units:)\s*([^\s).]+)"
    count, dt, units = required(form, lines[marks[0]], "the count, time step and units").groups()
    width = optional_number(r"\(\d+f(\d+)\.", lines[marks[0]]) or 10
    number = required(r"^\s*station no\.\s*(\S+)", header, "the station")[1]
    return Channel(
        read_block(lines, marks[0] + 1, marks[1], int(count), int(width)),
        float(dt),
        units,
        " ".join(re.split(r"\s{3,}", lines[start + 2].strip())[0].split()),
        f"{number} {lines[start + 6].strip()[:40].strip()}",
        is_vertical(required(r"chan\s*\d+:\s*(\S+)", lines[start], "the channel")[1]),
        peak=optional_number(rf"peak acceleration\s*=\s*({DECIMAL})\s+cm", header),
    )
