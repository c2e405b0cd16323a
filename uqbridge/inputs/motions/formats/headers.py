"""Reading the header of a record file: its units, its quantity, its direction and its numbers."""

import re
from collections.abc import Iterable

from uqbridge.base.errors import InputError
from uqbridge.base.text import parse_number
from uqbridge.base.units import acceleration_in_g
from uqbridge.inputs.motions.formats.channel import FRESH_COPY

DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?"

_VERTICAL = re.compile(r"-?(UP|DWN|DOWN|DN|UD|U-D|V|VT|VER|VERT|VERTICAL|VRT|Z|[BEH][GHLN]Z)\d?", re.I)
_SPECTRUM = re.compile(r"response spectr\w+|^\W*period\b(?!.*\d)", re.I)
_OTHER_QUANTITY = re.compile(r"(?<![a-z])(velocity|displacement|vel|veloc|disp|displ)(?![a-z])", re.I)
# With these words, a line may name a velocity that is not the samples, as in "shear-wave velocity".
_OTHER_SUBJECT = re.compile(r"acc|shear|wave|peak|pg[vd]", re.I)
_PEAK = re.compile(r"peak|pga|\bmax", re.I)
_UNIT = r"[a-z]+/s(?:ec)?(?:/s(?:ec)?|\s?\^?\**[2²])?|%?g|mg|gal"
# The first that matches a line counts.
_STATED_UNITS = (
    # "units of g", "Units: cm/s2"
    re.compile(r"\bunits?\s*(?:(?:of|are|in)\b|[:=,;\t])\s*[(\[]?\s*([^\s)\].,;]+)", re.I),
    # "Acceleration (m/s2)"
    re.compile(r"\bacc\w*\.?\s*[(\[]\s*([^)\]]+?)\s*[)\]]", re.I),
    # "[g]", "in gal", "acc_g"
    re.compile(rf"(?:[(\[]\s*|\bin\s+|\bacc[a-z]*[_ ])({_UNIT})(?![\w/])", re.I),
    # "cm/s/s" or "gal", anywhere
    re.compile(r"\b((?:[cm]?m|in|ft)/s(?:ec)?(?:/s(?:ec)?|\s?\^?\**[2²])|gal)(?![\w/])", re.I),
)


def is_vertical(component: str) -> bool:
    return bool(_VERTICAL.fullmatch(component.strip()))


def stated_units(header: str) -> str | None:
    """Return the units of the samples. A peak's own units do not count, and two that differ are refused."""
    # Two spellings of one unit have the same factor to g.
    spelling_by_factor = {}
    for line in header.split("\n"):
        if _PEAK.search(line):
            continue
        if match := first_match(_STATED_UNITS, line):
            spelling_by_factor[acceleration_in_g(match[1])] = match[1]
    units = list(spelling_by_factor.values())
    if len(units) > 1:
        raise InputError(f"its header gives the units as {' and as '.join(units)}. Keep one.")
    return units[0] if units else None


def refuse_other_quantities(lines: list[str]) -> None:
    for line in lines:
        match = _SPECTRUM.search(line)
        if match is None and not _OTHER_SUBJECT.search(line):
            match = _OTHER_QUANTITY.search(line)
        if match:
            raise InputError(f"its header says '{match[0]}'. Give the acceleration file.")


def first_match(patterns: Iterable[re.Pattern[str]], line: str) -> re.Match[str] | None:
    for pattern in patterns:
        if match := pattern.search(line):
            return match
    return None


def required_match(pattern: str, text: str, what: str) -> re.Match[str]:
    match = re.search(pattern, text, re.I | re.M)
    if match is None:
        raise InputError(f"its header lacks {what}. {FRESH_COPY}")
    return match


def optional_number(pattern: str, text: str) -> float | None:
    """Return the number in the pattern's first group, or None."""
    match = re.search(pattern, text, re.I | re.M)
    return parse_number(match[1]) if match else None
