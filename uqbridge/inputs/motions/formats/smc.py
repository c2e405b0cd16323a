"""The SMC files of the U.S. Geological Survey."""

import re

from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.motions.formats.channel import (
    DECIMAL,
    FRESH_COPY,
    Channel,
    is_vertical,
    optional_number,
    read_block,
)

_KIND = re.compile(r"\s*(\d) ((?:UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER.*)\s*", re.I)
_TEXT_LINES, _INTEGER_LINES, _REAL_LINES = 11, 6, 10
_UNDEFINED = 1e38


def read_smc(lines: list[str]) -> list[Channel]:
    top = next((index for index, line in enumerate(lines[:10]) if _KIND.fullmatch(line)), None)
    if top is None:
        return []
    if "ACCELEROGRAM" not in lines[top].upper():
        raise InputError(f"holds '{lines[top].strip()}'. Give the acceleration file.")
    first_integer = top + _TEXT_LINES
    first_real = first_integer + _INTEGER_LINES
    if len(lines) <= first_real + _REAL_LINES:
        raise InputError(f"ends inside its header. {FRESH_COPY}")
    integers = read_block(lines, first_integer, first_real, 48, 10)
    reals = read_block(lines, first_real, first_real + _REAL_LINES, 50, 15)
    inclination, comments, count, rate = integers[12], int(integers[15]), int(integers[16]), reals[1]
    if not 0 < rate < _UNDEFINED:
        raise InputError("holds no time step, as its samples are unevenly spaced. Give the corrected accelerogram.")
    if "UNCORRECTED" in lines[top].upper():
        warn("An SMC file is uncorrected. Its baseline may drift, which distorts long periods.")
    values = read_block(lines, first_real + _REAL_LINES + max(comments, 0), len(lines), count, 10)
    site = re.search(r"station\s*=\s*(.*?)\s*component\s*=\s*(\S*)", lines[top + 5], re.I)
    peaks = [abs(peak) for peak in reals[[29, 31]] if abs(peak) < _UNDEFINED]
    channel = Channel(
        values,
        1 / rate,
        "cm/s2",
        " ".join(lines[top + 3].split()),
        site[1] if site else "",
        inclination in (0, 180) or bool(site and is_vertical(site[2])),
        optional_number(rf"Moment Mag=\s*({DECIMAL})", lines[top + 4]),
        max(peaks) if len(peaks) == 2 else None,
    )
    return [channel]
