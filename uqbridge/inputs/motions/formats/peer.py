"""PEER AT2 files, from before and since NGA-West2."""

import re

from uqbridge.base.errors import InputError
from uqbridge.inputs.motions.formats.channel import (
    DECIMAL,
    FRESH_COPY,
    Channel,
    is_vertical,
    read_block,
    refuse_other_quantities,
    stated_units,
)

_COUNTS = (
    re.compile(rf"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*({DECIMAL})\s*(?:SEC|S\b|,|$)", re.I),
    re.compile(rf"^\s*(\d+)\s+({DECIMAL})\s+NPTS\s*,\s*DT", re.I),
)
_TITLE = re.compile(r"(?P<event>.*?\d+/\d+/\d+[^,]*),\s*(?P<station>.+),\s*(?P<component>[^\s,(]+)\s*(\(.*)?")


def read_peer(lines: list[str]) -> list[Channel]:
    for index, line in enumerate(lines[:20]):
        if counts := next(filter(None, (pattern.search(line) for pattern in _COUNTS)), None):
            header = lines[:index]
            refuse_other_quantities(header)
            title = next(filter(None, (_TITLE.fullmatch(text.strip()) for text in header)), None)
            event, station, component = title.group("event", "station", "component") if title else ("", "", "")
            values = read_block(lines, index + 1, len(lines), int(counts[1]))
            return [
                Channel(
                    values, float(counts[2]), stated_units("\n".join(header)), event, station, is_vertical(component)
                )
            ]
    if any(re.search(r"NPTS.*DT", line) for line in lines[:20]):
        raise InputError(f"its line of NPTS and DT cannot be read. {FRESH_COPY}")
    return []
