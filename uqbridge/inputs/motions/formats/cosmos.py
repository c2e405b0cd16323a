"""COSMOS 1.20 files, with any number of channels."""

import re
from itertools import pairwise

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.motions.formats.blocks import read_block
from uqbridge.inputs.motions.formats.channel import FRESH_COPY, Channel
from uqbridge.inputs.motions.formats.headers import DECIMAL, is_vertical, optional_number, required_match

# The first line of a channel. It begins with the quantity, such as "Corrected acceleration".
_CHANNEL_START = re.compile(r"\s*(?P<quantity>.*?)\s*\(Format v\d+\.\d+ with\s+\d+ text lines\)", re.I)
_FIELD_WIDTH = r"Format\s*=\s*\(\d*[IFE](\d+)"
_STATION = re.compile(r"^Statn No:\s*(.*?)\s*Code:\s*(\S*)", re.I | re.M)
_COMPONENT_NAMES = (r"Chan\s*\S+?:\s*(\S+)", r"<SCNL>[^.]*\.(\w+)")

# Positions from 0: the first in the integer header, and the others in the real header.
_AZIMUTH_INDEX = 53
_STEP_IN_MS_INDEX = 61
_PEAK_INDEX = 63
# The codes for up, down and vertical.
_VERTICAL_AZIMUTHS = (400, 401, 402)
_UNKNOWN_VALUE = -999


def read_cosmos(lines: list[str]) -> list[Channel]:
    if not any(_CHANNEL_START.match(line) for line in lines[:10]):
        return []
    quantity_at = {}
    for index, line in enumerate(lines):
        if match := _CHANNEL_START.match(line):
            quantity_at[index] = match["quantity"]
    starts = list(quantity_at)

    spans = pairwise([*starts, len(lines)])
    accelerations = [(start, stop) for start, stop in spans if quantity_at[start].lower().endswith("acceleration")]
    if not accelerations:
        raise InputError(f"holds '{quantity_at[starts[0]]}'. Give the acceleration file.")
    if any(quantity_at[start].lower().startswith("uncorrected") for start, _ in accelerations):
        warn("A COSMOS file is uncorrected. Its baseline may drift, which distorts long periods.")
    return [_read_channel(lines, start, stop) for start, stop in accelerations]


def _read_channel(lines: list[str], start: int, stop: int) -> Channel:
    def find_line(pattern: str, what: str) -> int:
        for index in range(start, stop):
            if re.match(pattern, lines[index], re.I):
                return index
        raise InputError(f"the channel from line {start + 1} lacks {what}. {FRESH_COPY}")

    integers_title = find_line(r"\s*\d+ Integer.header", "its integer header")
    reals_title = find_line(r"\s*\d+ Real.header", "its real header")
    comments_title = find_line(r"\s*\d+ Comment line", "its comments")
    data_title = find_line(r"\s*\d+ .*pts.*units", "its data")
    integers = _read_titled_block(lines, integers_title, reals_title)
    reals = _read_titled_block(lines, reals_title, comments_title)
    data_end = find_line(r"\s*End-of-data", "its end")
    values = _read_titled_block(lines, data_title, data_end)

    headers_are_whole = len(integers) > _AZIMUTH_INDEX and len(reals) > _PEAK_INDEX
    if not headers_are_whole or reals[_STEP_IN_MS_INDEX] <= 0:
        raise InputError(f"its header lacks the time step. {FRESH_COPY}")
    dt = reals[_STEP_IN_MS_INDEX] / 1000
    _check_duration(lines[data_title], len(values), dt)

    header = "\n".join(lines[start:data_title])
    station = _STATION.search(header)
    peak = reals[_PEAK_INDEX]
    return Channel(
        values=values,
        dt=dt,
        units=required_match(r"units\s*=\s*([^\s(,]+)", lines[data_title], "the units")[1],
        event=re.sub(r"^Record of\s*", "", lines[start + 1].strip()),
        station=" ".join(station.groups()) if station else "",
        vertical=integers[_AZIMUTH_INDEX] in _VERTICAL_AZIMUTHS or _names_vertical(header),
        magnitude=optional_number(rf"\bMw\s*=\s*({DECIMAL})", header),
        peak=None if peak == _UNKNOWN_VALUE else peak,
    )


def _read_titled_block(lines: list[str], title_index: int, stop: int) -> Floats:
    """Read the numbers below a line that gives their count and their Fortran format."""
    title = lines[title_index]
    width = int(required_match(_FIELD_WIDTH, title, "a Fortran format")[1])
    count = int(title.split()[0])
    return read_block(lines, start=title_index + 1, stop=stop, count=count, width=max(width, 1))


def _check_duration(data_title: str, count: int, dt: float) -> None:
    seconds = optional_number(r"approx\s*(\d+) secs", data_title)
    if not seconds:
        return
    # The stated duration is approximate, and in whole seconds.
    tolerance = 1 + 0.02 * seconds
    if abs(dt * count - seconds) > tolerance:
        raise InputError(f"its {count} samples of {dt:g} s contradict its length of {seconds:g} s. {FRESH_COPY}")


def _names_vertical(header: str) -> bool:
    names = [name for pattern in _COMPONENT_NAMES for name in re.findall(pattern, header)]
    return any(is_vertical(name) for name in names)
