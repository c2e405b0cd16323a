"""The V2 files of the California Strong Motion Instrumentation Program, with any number of channels."""

import re
from itertools import pairwise

from uqbridge.base.errors import InputError
from uqbridge.inputs.motions.formats.blocks import read_block
from uqbridge.inputs.motions.formats.channel import FRESH_COPY, Channel
from uqbridge.inputs.motions.formats.headers import DECIMAL, is_vertical, optional_number, required_match

_CHANNEL_START = re.compile(r"\s*corrected accelerogram\b.*\bchan", re.I)
_OTHER_VOLUME = re.compile(r"\s*(uncorrected accelerogram data|response and fourier amplitude spectra)", re.I)
# The title of a block of numbers, or the mark that ends a channel.
_BLOCK_BOUNDARY = re.compile(r"\s*\d+ points of (accel|veloc|displ) data equally|\s*/&", re.I)
_COUNT_STEP_AND_UNITS = rf"(\d+) points.* at\s+({DECIMAL})\s+sec\W*(?:in|units:)\s*([^\s).]+)"
_DEFAULT_FIELD_WIDTH = 10
_FEWEST_HEADER_LINES = 8
# Lines of a channel's header, from 0.
_EVENT_LINE = 2
_STATION_LINE = 6
_STATION_NAME_WIDTH = 40


def read_csmip(lines: list[str]) -> list[Channel]:
    if not any(_CHANNEL_START.match(line) for line in lines[:10]):
        _refuse_other_volumes(lines)
        return []
    starts = [index for index, line in enumerate(lines) if _CHANNEL_START.match(line)]
    channels = [_read_channel(lines, start, stop) for start, stop in pairwise([*starts, len(lines)])]
    ends = [index for index, line in enumerate(lines) if line.lstrip().startswith("/&")]
    if len(ends) != len(starts) or _has_text_after(lines, ends[-1]):
        raise InputError(f"its channels do not each begin with a header and end with '/&'. {FRESH_COPY}")
    return channels


def _refuse_other_volumes(lines: list[str]) -> None:
    for line in lines[:3]:
        if match := _OTHER_VOLUME.match(line):
            raise InputError(f"holds '{match[1]}'. Give the corrected accelerogram, which is the V2 file.")


def _has_text_after(lines: list[str], index: int) -> bool:
    return any(line.strip() for line in lines[index + 1 :])


def _read_channel(lines: list[str], start: int, stop: int) -> Channel:
    title_index, block_end = _acceleration_block(lines, start, stop)
    title = lines[title_index]
    count, dt, units = required_match(_COUNT_STEP_AND_UNITS, title, "the count, time step and units").groups()
    width = optional_number(r"\(\d+f(\d+)\.", title) or _DEFAULT_FIELD_WIDTH

    header_lines = lines[start:title_index]
    header = "\n".join(header_lines)
    station_number = required_match(r"^\s*station no\.\s*(\S+)", header, "the station")[1]
    station_name = header_lines[_STATION_LINE].strip()[:_STATION_NAME_WIDTH].strip()
    # A wide gap separates the event from whatever follows on its line.
    event = re.split(r"\s{3,}", header_lines[_EVENT_LINE].strip())[0]

    values = read_block(lines, start=title_index + 1, stop=block_end, count=int(count), width=int(width))
    component = required_match(r"chan\s*\d+:\s*(\S+)", header_lines[0], "the channel")[1]
    return Channel(
        values=values,
        dt=float(dt),
        units=units,
        event=" ".join(event.split()),
        station=f"{station_number} {station_name}",
        vertical=is_vertical(component),
        peak=optional_number(rf"peak acceleration\s*=\s*({DECIMAL})\s+cm", header),
    )


def _acceleration_block(lines: list[str], start: int, stop: int) -> tuple[int, int]:
    """Return the index of the title of a channel's first block, and that of the line after the block."""
    boundaries = [index for index in range(start, stop) if _BLOCK_BOUNDARY.match(lines[index])]
    if len(boundaries) >= 2:
        title_index, block_end = boundaries[:2]
        has_header = title_index - start >= _FEWEST_HEADER_LINES
        if has_header and "accel" in lines[title_index].lower():
            return title_index, block_end
    raise InputError(f"the channel from line {start + 1} has no whole block of accelerations. {FRESH_COPY}")
