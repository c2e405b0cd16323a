"""The ASCII files of K-NET and KiK-net."""

import re

from uqbridge.base.errors import InputError
from uqbridge.inputs.motions.formats.channel import DECIMAL, FRESH_COPY, Channel, optional_number, read_block, required

# KiK-net numbers its channels: north, east and up in the borehole, and then at the surface.
_BOREHOLE, _VERTICAL = ("1", "2", "3"), ("U-D", "3", "6")
_WIDTH = 9


def read_knet(lines: list[str]) -> list[Channel]:
    header = "\n".join(lines[:25])
    if not (re.search(r"^\s*Origin Time", header, re.M | re.I) and re.search(r"^\s*Station Code", header, re.M | re.I)):
        return []

    def field(label: str, form: str) -> re.Match[str]:
        return required(rf"^\s*{re.escape(label)}[ \t]+{form}", header, f"'{label}'")

    start = header[: required(r"^[ \t]*Memo\.", header, "'Memo.'").end()].count("\n") + 1
    rate = float(field("Sampling Freq(Hz)", rf"({DECIMAL})\s*Hz")[1])
    duration = float(field("Duration Time(s)", rf"({DECIMAL})\s*$")[1])
    full_scale, counts = map(float, field("Scale Factor", rf"({DECIMAL})\(gal\)/({DECIMAL})\s*$").groups())
    direction, station = field("Dir.", r"(\S+)")[1].upper(), field("Station Code", r"(\S+)")[1]
    if not (0 < rate * duration < 1e15 and rate > 0 and counts > 0):
        raise InputError(f"its sampling rate, duration and scale factor must be positive. {FRESH_COPY}")
    if lines[-1].strip() and len(lines[-1].rstrip()) % _WIDTH != _WIDTH - 1:
        raise InputError(f"its last line is truncated. {FRESH_COPY}")
    values = read_block(lines, start, len(lines), round(rate * duration)) * full_scale / counts
    channel = Channel(
        # The counts hold the instrument's offset.
        values - values.mean() if len(values) else values,
        1 / rate,
        "gal",
        field("Origin Time", r"(\S.*?)\s*$")[1],
        f"{station} borehole" if direction in _BOREHOLE else station,
        direction in _VERTICAL,
        peak=optional_number(rf"^\s*Max\. Acc\. \(gal\)\s+({DECIMAL})", header),
        named_with_extension=True,
    )
    return [channel]
