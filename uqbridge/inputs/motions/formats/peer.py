"""PEER AT2 files, from before and since NGA-West2."""

import re

from uqbridge.base.errors import InputError
from uqbridge.inputs.motions.formats.blocks import read_block
from uqbridge.inputs.motions.formats.channel import FRESH_COPY, Channel
from uqbridge.inputs.motions.formats.headers import (
    DECIMAL,
    first_match,
    is_vertical,
    refuse_other_quantities,
    stated_units,
)

_MOST_HEADER_LINES = 20
# The last line of the header, in its two styles.
_COUNT_AND_STEP = (
    re.compile(rf"NPTS\s*=\s*(?P<count>\d+)[\s,]*DT\s*=\s*(?P<dt>{DECIMAL})\s*(?:SEC|S\b|,|$)", re.I),
    re.compile(rf"^\s*(?P<count>\d+)\s+(?P<dt>{DECIMAL})\s+NPTS\s*,\s*DT", re.I),
)
# Such as "Northridge-01, 1/17/1994, Beverly Hills - 14145 Mulhol, 9". The event includes its date.
_TITLE = re.compile(r"(?P<event>.*?\d+/\d+/\d+[^,]*),\s*(?P<station>.+),\s*(?P<component>[^\s,(]+)\s*(\(.*)?")


def read_peer(lines: list[str]) -> list[Channel]:
    top = lines[:_MOST_HEADER_LINES]
    for index, line in enumerate(top):
        if match := first_match(_COUNT_AND_STEP, line):
            return [_read_channel(lines, index, count=int(match["count"]), dt=float(match["dt"]))]
    if any(re.search(r"NPTS.*DT", line) for line in top):
        raise InputError(f"its line of NPTS and DT cannot be read. {FRESH_COPY}")
    return []


def _read_channel(lines: list[str], count_line: int, *, count: int, dt: float) -> Channel:
    header_lines = lines[:count_line]
    refuse_other_quantities(header_lines)
    title = _title_fields(header_lines)
    return Channel(
        values=read_block(lines, start=count_line + 1, stop=len(lines), count=count),
        dt=dt,
        units=stated_units("\n".join(header_lines)),
        event=title["event"],
        station=title["station"],
        vertical=is_vertical(title["component"]),
    )


def _title_fields(header_lines: list[str]) -> dict[str, str]:
    for line in header_lines:
        if match := _TITLE.fullmatch(line.strip()):
            return match.groupdict()
    return {"event": "", "station": "", "component": ""}
