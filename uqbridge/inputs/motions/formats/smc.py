"""The SMC files of the U.S. Geological Survey."""

import re

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.motions.formats.blocks import read_block
from uqbridge.inputs.motions.formats.channel import FRESH_COPY, Channel
from uqbridge.inputs.motions.formats.headers import DECIMAL, is_vertical, optional_number

_FIRST_LINE = re.compile(
    r"\s*(\d) ((?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER.*)\s*", re.I
)
_STATION_AND_COMPONENT = re.compile(r"station\s*=\s*(?P<station>.*?)\s*component\s*=\s*(?P<component>\S*)", re.I)

# A file holds text, integers, real numbers, comments and then the samples. All positions count from 0.
_TEXT_LINES = 11
_EVENT_LINE = 3
_MAGNITUDE_LINE = 4
_STATION_LINE = 5

_INTEGER_LINES = 6
_INTEGER_COUNT = 48
_INTEGER_WIDTH = 10
_INCLINATION_INDEX = 12
_COMMENT_LINES_INDEX = 15
_SAMPLE_COUNT_INDEX = 16

_REAL_LINES = 10
_REAL_COUNT = 50
_REAL_WIDTH = 15
_SAMPLING_RATE_INDEX = 1
_MAXIMUM_INDEX = 29
_MINIMUM_INDEX = 31

_SAMPLE_WIDTH = 10
# In degrees.
_VERTICAL_INCLINATIONS = (0, 180)
# A real number above this stands for a missing one.
_UNDEFINED = 1e38


def read_smc(lines: list[str]) -> list[Channel]:
    for index, line in enumerate(lines[:10]):
        if _FIRST_LINE.fullmatch(line):
            return [_read_channel(lines, index)]
    return []


def _read_channel(lines: list[str], text_start: int) -> Channel:
    quantity = lines[text_start].strip()
    if "ACCELEROGRAM" not in quantity.upper():
        raise InputError(f"holds '{quantity}'. Give the acceleration file.")
    integers_start = text_start + _TEXT_LINES
    reals_start = integers_start + _INTEGER_LINES
    comments_start = reals_start + _REAL_LINES
    if len(lines) <= comments_start:
        raise InputError(f"ends inside its header. {FRESH_COPY}")

    text = lines[text_start:integers_start]
    integers = read_block(lines, start=integers_start, stop=reals_start, count=_INTEGER_COUNT, width=_INTEGER_WIDTH)
    reals = read_block(lines, start=reals_start, stop=comments_start, count=_REAL_COUNT, width=_REAL_WIDTH)
    # A missing integer is written as a negative one.
    comment_lines = max(int(integers[_COMMENT_LINES_INDEX]), 0)
    sample_count = int(integers[_SAMPLE_COUNT_INDEX])
    sampling_rate = reals[_SAMPLING_RATE_INDEX]
    if not 0 < sampling_rate < _UNDEFINED:
        raise InputError("holds no time step, as its samples are unevenly spaced. Give the corrected accelerogram.")
    if "UNCORRECTED" in quantity.upper():
        warn("An SMC file is uncorrected. Its baseline may drift, which distorts long periods.")

    station = ""
    component = ""
    if match := _STATION_AND_COMPONENT.search(text[_STATION_LINE]):
        station = match["station"]
        component = match["component"]
    samples_start = comments_start + comment_lines
    return Channel(
        values=read_block(lines, start=samples_start, stop=len(lines), count=sample_count, width=_SAMPLE_WIDTH),
        dt=1 / sampling_rate,
        units="cm/s2",
        event=" ".join(text[_EVENT_LINE].split()),
        station=station,
        vertical=integers[_INCLINATION_INDEX] in _VERTICAL_INCLINATIONS or is_vertical(component),
        magnitude=optional_number(rf"Moment Mag=\s*({DECIMAL})", text[_MAGNITUDE_LINE]),
        peak=_stated_peak(reals),
    )


def _stated_peak(reals: Floats) -> float | None:
    highest = abs(reals[_MAXIMUM_INDEX])
    lowest = abs(reals[_MINIMUM_INDEX])
    peak = float(max(highest, lowest))
    return peak if peak < _UNDEFINED else None
