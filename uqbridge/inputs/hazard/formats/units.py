"""The unit of a hazard file's intensities. `HazardFileRule` gives the rule for each kind of measure."""

import re

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.base.units import acceleration_in_g
from uqbridge.inputs.hazard.formats.listed import ListedCurve
from uqbridge.inputs.intensity import IntensityMeasure, kind_of

# Such as m/s2, cm/sec/sec, mps2, m s-2, %g, gal and (g).
_ACCELERATION_UNIT = re.compile(
    r"(?<![a-z])(?:[cm]?m|in|ft)(?:(?:/|p)s(?:ec)?(?:/s(?:ec)?|\^?[2²])|[ .]s\^?-2)"
    r"|%\s?g\b|(?<![a-z])(?:gal|mg)\b|[(\[]g[)\]]",
    re.I,
)


def level_factor(*, heading: str, title: str, measure: IntensityMeasure | None) -> float:
    """Return the factor from a stated unit of acceleration to g, or else 1. `measure` is the one the file names."""
    if measure is None or measure.unit == "g":
        return _factor_to_g(heading, title)
    refused_units = kind_of(measure).hazard_files.refused_units
    if refused_units is not None and (unit := re.search(refused_units, heading, re.I)):
        raise InputError(f"gives {measure.kind} in {unit[0]}. Convert it to {measure.unit}.")
    return 1.0


def converted_levels(listed: ListedCurve, measure: IntensityMeasure | None) -> Floats:
    """Return the levels in the unit of `measure`, which is the one that the curve will be used for."""
    if measure is None or not _must_state_unit(measure):
        return listed.levels * listed.level_factor
    unit_in_brackets = rf"[(\[]\s*{re.escape(measure.unit)}\s*[)\]]"
    if not re.search(unit_in_brackets, listed.level_heading, re.I):
        raise InputError(
            f"does not say that its intensities are in {measure.unit}, the unit of {measure.kind}. Convert them if "
            f"they are not, and give a table whose column of intensities is named 'im ({measure.unit})'."
        )
    return listed.levels


def _must_state_unit(measure: IntensityMeasure) -> bool:
    return measure.unit != "g" and kind_of(measure).hazard_files.refused_units is None


def _factor_to_g(heading: str, title: str) -> float:
    match = _ACCELERATION_UNIT.search(heading) or _ACCELERATION_UNIT.search(title)
    if match is None:
        return 1.0
    # Both "mps2" and "m s-2" become "m/s2".
    unit = re.sub(r"ps|[ .]s\^?-", "/s", match[0].lower())
    return acceleration_in_g(unit.strip("()[]"))
