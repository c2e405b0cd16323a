"""What the words around a hazard curve say of its measure, and of the time that its probabilities refer to."""

import re

from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import DEFAULT_DAMPING, KINDS, IntensityMeasure

PROBABILITY = r"poe|\bprob|_prob|\bpe\b|\bp\s?[(\[]|exceed\w* in \d"

# Sa(1.0), Sa(T = 1,0 s), Sa 0.2s and SA_0.2, but not Sa 2014.
_FREELY_SPELLED_SA = re.compile(
    r"(?<![a-z])p?sa(?:\s?\(\s*(?:T\s*=\s*)?(\d*[.,]?\d+)\s*(?:s|sec)?\s*[,)]|[ _-]?(\d*\.\d+|\d+(?=\s?s\b)))", re.I
)
# "2% damped", "damping: 2%" and "Sa(1.0, 2%)".
_DAMPING = re.compile(r"([\d.]+)\s*(?:%|percent)[\s-]*damp|damping\W*([\d.]+)\s*%|sa\([^)]*,\s*([\d.]+)\s*%\)", re.I)
_YEARS = r"(\d+(?:\.\d+)?)[\s_-]*(?:years?|yrs?|y)(?![a-z])"


def measure_name_pattern() -> str:
    """Return a regular expression for the name of a measure of any kind."""
    patterns = [kind.hazard_files.name_pattern for kind in KINDS.values()]
    return "|".join(pattern for pattern in patterns if pattern is not None)


def named_measure(text: str) -> IntensityMeasure | None:
    """Return the measure that a header or a file's name gives, if it gives one."""
    damping = DEFAULT_DAMPING
    if percent := _DAMPING.search(text):
        damping = float(_matched_group(percent)) / 100
    names = re.findall(rf"(?<![a-z0-9])({measure_name_pattern()})(?![a-z0-9])", text, re.I)
    measures = {IntensityMeasure.parse(name) for name in names}
    for match in _FREELY_SPELLED_SA.finditer(text):
        period = float(_matched_group(match).replace(",", "."))
        measures.add(IntensityMeasure("Sa", period, damping))
    if len(measures) > 1:
        all_names = " and ".join(sorted(map(str, measures)))
        raise InputError(f"its header names {all_names}. Keep the one that it is for.")
    return measures.pop() if measures else None


def stated_years(text: str, *, is_title: bool = True) -> float | None:
    """Return the time that probabilities refer to. In a title, a bare number of years may mean anything."""
    preposition = r"\b(?:in|per|over)\s+" if is_title else ""
    times = {float(number) for number in re.findall(preposition + _YEARS, text, re.I)}
    if re.search(r"annual|yearly|per.year", text, re.I):
        times.add(1.0)
    if len(times) > 1:
        all_times = " and of ".join(f"{time:g}" for time in sorted(times))
        raise InputError(f"its header speaks of {all_times} years. Keep one.")
    return times.pop() if times else None


def _matched_group(match: re.Match[str]) -> str:
    """Return the text of the one group that took part, for a pattern with a group in each of its alternatives."""
    return "".join(match.groups(default=""))
