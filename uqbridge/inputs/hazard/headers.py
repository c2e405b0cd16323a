"""What the words around a hazard curve say of its measure, its units and its kind of value."""

import re
from dataclasses import dataclass
from typing import Literal

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.base.units import acceleration_in_g
from uqbridge.inputs.intensity import IntensityMeasure

# The USGS writes rates or one-year probabilities to its CSV, without saying which.
Kind = Literal["rate", "probability", "rate or yearly", "unstated"]

PROBABILITY = r"poe|\bprob|_prob|\bpe\b|\bp\s?[(\[]|exceed\w* in \d"
_PEAK = re.compile(r"(?<![a-z0-9])(pg[av]|sa\d+p\d+|avgsa\s?\([\d.][^)]*\))(?![a-z0-9])", re.I)
# Sa(1.0), Sa(T = 1,0 s), Sa 0.2s and SA_0.2, but not Sa 2014.
_SPECTRAL = re.compile(
    r"(?<![a-z])p?sa(?:\s?\(\s*(?:T\s*=\s*)?(\d*[.,]?\d+)\s*(?:s|sec)?\s*[,)]|[ _-]?(\d*\.\d+|\d+(?=\s?s\b)))", re.I
)
_DAMPING = re.compile(r"([\d.]+)\s*(?:%|percent)[\s-]*damp|damping\W*([\d.]+)\s*%|sa\([^)]*,\s*([\d.]+)\s*%\)", re.I)
_UNIT = re.compile(
    r"(?<![a-z])(?:[cm]?m|in|ft)(?:(?:/|p)s(?:ec)?(?:/s(?:ec)?|\^?[2²])|[ .]s\^?-2)"
    r"|%\s?g\b|(?<![a-z])(?:gal|mg)\b|[(\[]g[)\]]",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Listed:
    """A curve as its file lists it. Probabilities are for `years`, where the file says."""

    levels: Floats
    values: Floats
    site: str = ""
    measure: IntensityMeasure | None = None
    kind: Kind = "rate"
    years: float | None = None


def named_measure(text: str) -> IntensityMeasure | None:
    damping = float("".join(stated.groups(""))) / 100 if (stated := _DAMPING.search(text)) else 0.05
    measures = {IntensityMeasure.parse(name) for name in _PEAK.findall(text)}
    for groups in _SPECTRAL.findall(text):
        measures.add(IntensityMeasure("Sa", float("".join(groups).replace(",", ".")), damping))
    if len(measures) > 1:
        raise InputError(f"its header names {' and '.join(sorted(map(str, measures)))}. Keep the one that it is for.")
    return next(iter(measures), None)


def stated_years(text: str, *, is_title: bool = True) -> float | None:
    """Return the time that probabilities are for. In a title, a bare number of years may mean anything."""
    lead = r"\b(?:in|per|over)\s+" if is_title else ""
    found = {float(n) for n in re.findall(rf"{lead}(\d+(?:\.\d+)?)[\s_-]*(?:years?|yrs?|y)(?![a-z])", text, re.I)}
    found |= {1.0} if re.search(r"annual|yearly|per.year", text, re.I) else set()
    if len(found) > 1:
        raise InputError(f"its header speaks of {' and of '.join(f'{n:g}' for n in sorted(found))} years. Keep one.")
    return next(iter(found), None)


def factor_to_g(column: str, title: str, measure: IntensityMeasure | None) -> float:
    if measure and measure.kind == "PGV":
        if other := re.search(r"(?<![a-z])(m|mm|in|ft)/s", column, re.I):
            raise InputError(f"gives PGV in {other[0]}. Convert it to cm/s.")
        return 1.0
    unit = _UNIT.search(column) or _UNIT.search(title)
    return acceleration_in_g(re.sub(r"ps|[ .]s\^?-", "/s", unit[0].lower()).strip("()[]")) if unit else 1.0
