"""The ASCII files of K-NET and KiK-net."""

import re

from uqbridge.base.errors import InputError
from uqbridge.inputs.motions.formats.blocks import read_block
from uqbridge.inputs.motions.formats.channel import FRESH_COPY, Channel
from uqbridge.inputs.motions.formats.headers import DECIMAL, optional_number, required_match

_IDENTIFYING_LABELS = ("Origin Time", "Station Code")
_MOST_HEADER_LINES = 25
# KiK-net numbers its channels: north, east and up in the borehole, and then at the surface.
_BOREHOLE_DIRECTIONS = ("1", "2", "3")
_VERTICAL_DIRECTIONS = ("U-D", "3", "6")
# A number and the space after it.
_FIELD_WIDTH = 9
_MOST_SAMPLES_STATED = 1e15


def read_knet(lines: list[str]) -> list[Channel]:
    header = "\n".join(lines[:_MOST_HEADER_LINES])
    if not all(re.search(rf"^\s*{label}", header, re.M | re.I) for label in _IDENTIFYING_LABELS):
        return []

    def field(label: str, pattern: str) -> re.Match[str]:
        return required_match(rf"^\s*{re.escape(label)}[ \t]+{pattern}", header, f"'{label}'")

    # The memo is the last line of the header.
    memo = required_match(r"^[ \t]*Memo\.", header, "'Memo.'")
    data_start = header[: memo.end()].count("\n") + 1
    sampling_rate = float(field("Sampling Freq(Hz)", rf"({DECIMAL})\s*Hz")[1])
    duration = float(field("Duration Time(s)", rf"({DECIMAL})\s*$")[1])
    scale = field("Scale Factor", rf"({DECIMAL})\(gal\)/({DECIMAL})\s*$")
    full_scale_gal = float(scale[1])
    full_scale_counts = float(scale[2])
    direction = field("Dir.", r"(\S+)")[1].upper()
    station = field("Station Code", r"(\S+)")[1]
    if direction in _BOREHOLE_DIRECTIONS:
        station += " borehole"

    sample_count = sampling_rate * duration
    if not (0 < sample_count < _MOST_SAMPLES_STATED and sampling_rate > 0 and full_scale_counts > 0):
        raise InputError(f"its sampling rate, duration and scale factor must be positive. {FRESH_COPY}")
    last_line = lines[-1].rstrip()
    if last_line and len(last_line) % _FIELD_WIDTH != _FIELD_WIDTH - 1:
        raise InputError(f"its last line is truncated. {FRESH_COPY}")

    counts = read_block(lines, start=data_start, stop=len(lines), count=round(sample_count))
    values = counts * full_scale_gal / full_scale_counts
    if len(values):
        # The counts include the instrument's offset.
        values = values - values.mean()
    channel = Channel(
        values=values,
        dt=1 / sampling_rate,
        units="gal",
        event=field("Origin Time", r"(\S.*?)\s*$")[1],
        station=station,
        vertical=direction in _VERTICAL_DIRECTIONS,
        peak=optional_number(rf"^\s*Max\. Acc\. \(gal\)\s+({DECIMAL})", header),
        named_with_extension=True,
    )
    return [channel]
