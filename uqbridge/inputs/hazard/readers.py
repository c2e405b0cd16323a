"""From hazard files to the one curve that is asked for."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, located, suggest, warn
from uqbridge.base.text import read_text
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.formats import listed_curves
from uqbridge.inputs.hazard.headers import Listed, named_measure
from uqbridge.inputs.intensity import IntensityMeasure

Files = str | Path | Sequence[str | Path]

_LARGEST_WIGGLE = 0.05
# Above these, intensities are in another unit than g or cm/s.
_LARGEST_LEVEL = {"g": 100.0, "cm/s": 1e4}


@dataclass(frozen=True)
class _Found:
    path: Path
    listed: Listed


def read_hazard(
    path: Files,
    *,
    site: str | int | None = None,
    intensity: IntensityMeasure | str | None = None,
    years: float | None = None,
) -> HazardCurve:
    """Read a hazard curve of the USGS, OpenQuake or OpenSHA, or a table. Probabilities become annual rates.

    Parameters
    ----------
    path : str or Path, or several
        Files or patterns, such as one file for each period.
    site : str or int, optional
        A name, or a position counted from 0, where a file holds several sites.
    intensity : IntensityMeasure or str, optional
        The curve to pick among several. Sa between two periods is interpolated, in the logarithms of period and
        intensity at equal rates. A file that does not name its measure is taken to be for this one.
    years : float, optional
        The time that probabilities refer to, where the file does not say.

    Returns
    -------
    HazardCurve
    """
    given = IntensityMeasure.parse(intensity) if isinstance(intensity, str) else intensity
    curve = pick_hazard(path, site, given, years)
    if given is None:
        return curve
    stated = curve.intensity.component if curve.intensity else None
    return replace(curve, intensity=replace(given, component=given.component or stated))


def read_all_hazards(path: Files, site: str | int | None, years: float | None) -> list[HazardCurve]:
    return [_curve(found, years) for found in _at_site(path, site)]


def pick_hazard(
    path: Files, site: str | int | None, wanted: IntensityMeasure | None, years: float | None
) -> HazardCurve:
    found = _at_site(path, site)
    measures = [entry.listed.measure for entry in found]
    if len(found) == 1 and not (wanted and measures[0]):
        return _curve(found[0], years, wanted)
    with located(found[0].path):
        names = "; ".join(map(str, measures))
        if None in measures:
            raise InputError("does not name its measure, or another file does not. Give one file, or rename them.")
        if wanted is None:
            raise InputError(f"holds curves for {names}. Name one with intensity.")
        matches = [entry for entry in found if entry.listed.measure and entry.listed.measure.matches(wanted)]
        if len(matches) > 1:
            raise InputError(f"there are {len(matches)} curves for {wanted}. Give one.")
        by_period = {
            m.period or 0.0: entry
            for m, entry in zip(measures, found, strict=True)
            if m and m.kind == wanted.kind == "Sa" and m.damping == wanted.damping
        }
        shorter, longer = ([t for t in by_period if side * (t - (wanted.period or 0)) > 0] for side in (-1, 1))
        if not matches and not (shorter and longer):
            what = "is a curve" if len(found) == 1 else "holds curves"
            raise InputError(
                f"the hazard {what} for {names}, not {wanted}. Give that curve, or those of Sa on either side."
            )
    if matches:
        return _curve(matches[0], years)
    return _between(_curve(by_period[max(shorter)], years), _curve(by_period[min(longer)], years), wanted)


def _at_site(given: Files, site: str | int | None) -> list[_Found]:
    found = []
    for pattern in [given] if isinstance(given, str | Path) else given:
        for path in map(Path, ([] if Path(pattern).exists() else sorted(glob.glob(str(pattern)))) or [str(pattern)]):
            with located(path):
                curves = listed_curves(read_text(path))
                if not curves:
                    raise InputError("a hazard curve needs at least two intensities, each with a rate above zero.")
                for curve in _of_site(curves, site):
                    measure = curve.measure or named_measure(path.stem) or named_measure(path.resolve().parent.name)
                    found.append(_Found(path, replace(curve, measure=measure)))
    if not found:
        raise InputError("no hazard file is given.")
    if len(sites := {entry.listed.site for entry in found} - {""}) > 1:
        raise InputError(f"the hazard files are for different sites: {'; '.join(sorted(sites))}. Give those of one.")
    return found


def _of_site(curves: list[Listed], site: str | int | None) -> list[Listed]:
    names = list(dict.fromkeys(curve.site for curve in curves))
    if len({(curve.site, curve.measure) for curve in curves}) < len(curves):
        # Sites that share a name can still be told apart by their position.
        names = [curve.site for curve in curves]
    if site is None and len(names) > 1:
        raise InputError(f"holds {len(names)} sites. Name one with --site, or site: {'; '.join(names[:10])}.")
    wanted = str(site or 0).strip()
    matches = [index for index, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if not matches and wanted.isdecimal() and int(wanted) < len(names):
        matches = [int(wanted)]
    if len(matches) != 1:
        remedy = "Choose one by its position, from 0." if matches else suggest(wanted, list(filter(None, names[:50])))
        raise InputError(f"has {len(matches) or 'no'} sites named '{wanted}'. {remedy}")
    return [curves[matches[0]]] if len(names) == len(curves) else [c for c in curves if c.site == names[matches[0]]]


def _curve(found: _Found, years: float | None, wanted: IntensityMeasure | None = None) -> HazardCurve:
    listed, name = found.listed, found.path.name
    with located(found.path):
        order = slice(None, None, -1 if (listed.levels[1:] < listed.levels[:-1]).all() else 1)
        levels, rates = listed.levels[order], _rates(listed, years)[order]
        if not (rates >= 0).all():
            raise InputError("a rate is negative or missing. Mend it.")
        first, last = int(np.isfinite(rates).argmax() if len(rates) else 0), len(np.trim_zeros(rates, "b"))
        if first:
            warn(f"{name}: the probability is 1 up to {levels[first - 1]:g}, so those points are left out.")
        if 0 < last < len(rates):
            warn(f"{name}: rates are zero from {levels[last]:g} up. The last slope continues in their place.")
        levels, rates = levels[first:last], _falling(levels[first:last], rates[first:last], name)
        if len(rates) > 2 and rates[0] > rates[-1] == rates[-2]:
            kept = int((rates == rates[-1]).argmax()) + 1
            warn(f"{name}: the rate stays level from {levels[kept - 1]:g} up. The slope before continues instead.")
            levels, rates = levels[:kept], rates[:kept]
        curve = HazardCurve(levels, rates, listed.measure, ", ".join(filter(None, [name, listed.site])))
        if (measure := listed.measure or wanted) and levels[-1] > _LARGEST_LEVEL[measure.unit]:
            raise InputError(f"its intensities reach {levels[-1]:g}, so they are not in {measure.unit}. Convert them.")
        return curve


def _rates(listed: Listed, years: float | None) -> Floats:
    if years is not None and not 0 < years < np.inf:
        raise InputError(f"years is {years}. It must be positive.")
    stated = {"probability": listed.years, "rate or yearly": 1.0}.get(listed.kind)
    if years and (listed.kind == "rate" or (stated and years != stated)):
        held = f"values for {stated:g} year(s)" if stated else "annual rates"
        raise InputError(f"holds {held}, not probabilities in {years:g} years. Remove years.")
    if listed.kind != "probability" and not years:
        return listed.values
    if not (time := stated or years):
        raise InputError("holds probabilities, but not the time that they refer to. Give it with --years, or years.")
    if not ((listed.values >= 0) & (listed.values <= 1)).all():
        raise InputError("a probability lies outside 0 to 1. If these are percentages, divide them by 100.")
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(-np.log1p(-listed.values) / time)


def _falling(levels: Floats, rates: Floats, name: str) -> Floats:
    lowest = np.minimum.accumulate(rates)
    if (wiggles := rates > lowest).any() and (rates / (1 + _LARGEST_WIGGLE) <= lowest).all():
        rise = (rates[wiggles] / lowest[wiggles]).max() - 1
        warn(f"{name}: the rate rises by up to {rise:.2%}, first at {levels[wiggles.argmax()]:g}. It is held level.")
        return lowest
    return rates


def _between(shorter: HazardCurve, longer: HazardCurve, wanted: IntensityMeasure) -> HazardCurve:
    assert shorter.intensity is not None
    assert longer.intensity is not None
    periods = [measure.periods[0] for measure in (shorter.intensity, wanted, longer.intensity)]
    share = np.log(periods[1] / periods[0]) / np.log(periods[2] / periods[0])
    rates = np.unique(np.concatenate([shorter.rates, longer.rates]))[::-1]
    rates = rates[rates <= min(shorter.rates[0], longer.rates[0])]
    levels = shorter.level_at(1 / rates) ** (1 - share) * longer.level_at(1 / rates) ** share
    warn(f"The hazard for {wanted} is interpolated between the curves at {periods[0]:g} s and {periods[2]:g} s.")
    distinct, measure = np.diff(levels, prepend=0) > 0, replace(wanted, component=shorter.intensity.component)
    name = shorter.name if shorter.name == longer.name else f"{shorter.name} and {longer.name}"
    return HazardCurve(levels[distinct], rates[distinct], measure, f"{name}, interpolated")
