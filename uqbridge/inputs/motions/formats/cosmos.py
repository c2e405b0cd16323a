"""COSMOS 1.20 files, with any number of channels."""

import re
from itertools import pairwise

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.motions.formats.channel import (
    DECIMAL,
    FRESH_COPY,
    Channel,
    is_vertical,
    optional_number,
    read_block,
    required,
)

_START = re.compile(r"\s*(.*?)\s*\(Format v\d+\.\d+ with\s+\d+ text lines\)", re.I)
_WIDTH = r"Format\s*=\s*\(\d*[IFE](\d+)"
# Positions in the headers, from 0, and the azimuths that mean up, down and vertical.
_AZIMUTH, _MILLISECONDS, _PEAK = 53, 61, 63
_VERTICAL, _UNKNOWN = (400, 401, 402), -999


def read_cosmos(lines: list[str]) -> list[Channel]:
    if not any(map(_START.match, lines[:10])):
        return []
    kinds = {index: match[1] for index, line in enumerate(lines) if (match := _START.match(line))}
    wanted = [span for span in pairwise([*kinds, len(lines)]) if kinds[span[0]].lower().endswith("acceleration")]
    if not wanted:
        raise InputError(f"holds '{next(iter(kinds.values()))}'. Give the acceleration file.")
    if any(kinds[start].lower().startswith("uncorrected") for start, _ in wanted):
        warn("A COSMOS file is uncorrected. Its baseline may drift, which distorts long periods.")
    return [_channel(lines, start, stop) for start, stop in wanted]


def _channel(lines: list[str], start: int, stop: int) -> Channel:
    def line_of(pattern: str, what: str) -> int:
        found = next((index for index in range(start, stop) if re.match(pattern, lines[index], re.I)), None)
        if found is None:
            raise InputError(f"the channel from line {start + 1} lacks {what}. {FRESH_COPY}")
        return found

    def block(first: int, last: int) -> Floats:
        width = int(required(_WIDTH, lines[first], "a Fortran format")[1])
        return read_block(lines, first + 1, last, int(lines[first].split()[0]), max(width, 1))

    at_integers = line_of(r"\s*\d+ Integer.header", "its integer header")
    at_reals = line_of(r"\s*\d+ Real.header", "its real header")
    at_comments = line_of(r"\s*\d+ Comment line", "its comments")
    at_data = line_of(r"\s*\d+ .*pts.*units", "its data")
    integers, reals = block(at_integers, at_reals), block(at_reals, at_comments)
    values, text = block(at_data, line_of(r"\s*End-of-data", "its end")), "\n".join(lines[start:at_data])
    if len(integers) <= _AZIMUTH or len(reals) <= _PEAK or reals[_MILLISECONDS] <= 0:
        raise InputError(f"its header lacks the time step. {FRESH_COPY}")
    dt, seconds = reals[_MILLISECONDS] / 1000, optional_number(r"approx\s*(\d+) secs", lines[at_data])
    if seconds and abs(dt * len(values) - seconds) > 1 + 0.02 * seconds:
        raise InputError(f"its {len(values)} samples of {dt:g} s contradict its length of {seconds:g} s. {FRESH_COPY}")
    names = [r"Chan\s*\S+?:\s*(\S+)", r"<SCNL>[^.]*\.(\w+)"]
    station = re.search(r"^Statn No:\s*(.*?)\s*Code:\s*(\S*)", text, re.I | re.M)
    return Channel(
        values,
        dt,
        required(r"units\s*=\s*([^\s(,]+)", lines[at_data], "the units")[1],
        re.sub(r"^Record of\s*", "", lines[start + 1].strip()),
        " ".join(station.groups()) if station else "",
        integers[_AZIMUTH] in _VERTICAL or any(is_vertical(name) for form in names for name in re.findall(form, text)),
        optional_number(rf"\bMw\s*=\s*({DECIMAL})", text),
        None if reals[_PEAK] == _UNKNOWN else reals[_PEAK],
    )
