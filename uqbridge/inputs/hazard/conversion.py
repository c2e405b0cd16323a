"""From a curve as a file lists it to a `HazardCurve`: annual rates, without the points that cannot be used."""

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.formats.listed import ListedCurve
from uqbridge.inputs.hazard.formats.units import converted_levels
from uqbridge.inputs.intensity import IntensityMeasure, kind_of

# A rate may rise by this share with the intensity, and is then held level. A larger rise is an error.
_LARGEST_MENDED_RISE = 0.05


def to_hazard_curve(
    listed: ListedCurve, *, file_name: str, years: float | None, assumed_measure: IntensityMeasure | None
) -> HazardCurve:
    """Convert and check a curve. `years` and `assumed_measure` are the user's, for a file that states neither."""
    measure = listed.measure or assumed_measure
    levels = converted_levels(listed, measure)
    rates = _annual_rates(listed, years)
    if (levels[1:] < levels[:-1]).all():
        levels = levels[::-1]
        rates = rates[::-1]
    if not (rates >= 0).all():
        raise InputError("a rate is negative or missing. Mend it.")

    levels, rates = _without_infinite_and_zero_ends(levels, rates, file_name)
    rates = _without_small_rises(levels, rates, file_name)
    levels, rates = _without_flat_tail(levels, rates, file_name)
    name = f"{file_name}, {listed.site}" if listed.site else file_name
    curve = HazardCurve(levels=levels, rates=rates, intensity=listed.measure, name=name)
    if measure and levels[-1] > kind_of(measure).hazard_files.largest_level:
        raise InputError(f"its intensities reach {levels[-1]:g}, so they are not in {measure.unit}. Convert them.")
    return curve


def _annual_rates(listed: ListedCurve, given_years: float | None) -> Floats:
    stated_years = _stated_years(listed)
    if given_years is not None:
        _check_given_years(given_years, stated_years, holds_rates=listed.value_kind == "rate")
    elif listed.value_kind != "probability":
        return listed.values

    years = stated_years or given_years
    if not years:
        raise InputError("holds probabilities, but not the time that they refer to. Give it with --years, or years.")
    probabilities = listed.values
    if not ((probabilities >= 0) & (probabilities <= 1)).all():
        raise InputError("a probability lies outside 0 to 1. If these are percentages, divide them by 100.")
    # Earthquakes are taken as a Poisson process. A probability of 1 gives an infinite rate.
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(-np.log1p(-probabilities) / years)


def _stated_years(listed: ListedCurve) -> float | None:
    if listed.value_kind == "probability":
        return listed.years
    if listed.value_kind == "rate or yearly":
        return 1.0
    return None


def _check_given_years(given: float, stated: float | None, *, holds_rates: bool) -> None:
    if not 0 < given < np.inf:
        raise InputError(f"years is {given}. It must be positive.")
    if holds_rates:
        raise InputError(f"holds annual rates, not probabilities in {given:g} years. Remove years.")
    if stated and given != stated:
        raise InputError(f"holds values for {stated:g} year(s), not probabilities in {given:g} years. Remove years.")


def _without_infinite_and_zero_ends(levels: Floats, rates: Floats, file_name: str) -> tuple[Floats, Floats]:
    first_finite = int(np.isfinite(rates).argmax()) if len(rates) else 0
    zeros_start = len(np.trim_zeros(rates, "b"))
    if first_finite > 0:
        warn(f"{file_name}: the probability is 1 up to {levels[first_finite - 1]:g}, so those points are left out.")
    if 0 < zeros_start < len(rates):
        warn(f"{file_name}: rates are zero from {levels[zeros_start]:g} up. The last slope continues in their place.")
    return levels[first_finite:zeros_start], rates[first_finite:zeros_start]


def _without_small_rises(levels: Floats, rates: Floats, file_name: str) -> Floats:
    """Return the rates held level wherever they rise, if all rises are small. `HazardCurve` refuses larger ones."""
    lowest_so_far = np.minimum.accumulate(rates)
    has_risen = rates > lowest_so_far
    all_are_small = (rates / (1 + _LARGEST_MENDED_RISE) <= lowest_so_far).all()
    if not (has_risen.any() and all_are_small):
        return rates
    largest_rise = (rates[has_risen] / lowest_so_far[has_risen]).max() - 1
    first_level = levels[has_risen.argmax()]
    warn(f"{file_name}: the rate rises by up to {largest_rise:.2%}, first at {first_level:g}. It is held level.")
    return lowest_so_far


def _without_flat_tail(levels: Floats, rates: Floats, file_name: str) -> tuple[Floats, Floats]:
    has_flat_tail = len(rates) > 2 and rates[-1] == rates[-2] and rates[0] > rates[-1]
    if not has_flat_tail:
        return levels, rates
    tail_start = int((rates == rates[-1]).argmax())
    warn(f"{file_name}: the rate stays level from {levels[tail_start]:g} up. The slope before continues instead.")
    return levels[: tail_start + 1], rates[: tail_start + 1]
