"""From hazard files to the one curve that is asked for."""

import glob
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from uqbridge.base.errors import InputError, located, suggest, warn
from uqbridge.base.text import read_text
from uqbridge.inputs.hazard.conversion import to_hazard_curve
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.formats import listed_curves
from uqbridge.inputs.hazard.formats.headers import named_measure
from uqbridge.inputs.hazard.formats.listed import ListedCurve
from uqbridge.inputs.intensity import IntensityMeasure, as_measure, kind_of

Files = str | Path | Sequence[str | Path]


@dataclass(frozen=True)
class _FileCurve:
    """A listed curve and its file. Only the curves that are used get converted, so only those can give warnings."""

    path: Path
    listed: ListedCurve

    @property
    def measure(self) -> IntensityMeasure | None:
        return self.listed.measure

    def convert(self, years: float | None, assumed_measure: IntensityMeasure | None = None) -> HazardCurve:
        with located(self.path):
            return to_hazard_curve(self.listed, file_name=self.path.name, years=years, assumed_measure=assumed_measure)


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
    if intensity is None:
        return pick_hazard(path, site=site, wanted=None, years=years)
    measure = as_measure(intensity)
    curve = pick_hazard(path, site=site, wanted=measure, years=years)
    if measure.component is None and curve.intensity is not None:
        measure = replace(measure, component=curve.intensity.component)
    return replace(curve, intensity=measure)


def read_all_hazards(path: Files, site: str | int | None, years: float | None) -> list[HazardCurve]:
    """Return the curve of every measure that the files hold for one site."""
    return [curve.convert(years) for curve in _read_site(path, site)]


def pick_hazard(
    path: Files, site: str | int | None, wanted: IntensityMeasure | None, years: float | None
) -> HazardCurve:
    """Return the curve for a measure. Unlike in `read_hazard`, a curve whose file names no measure stays unnamed."""
    curves = _read_site(path, site)
    first = curves[0]
    if len(curves) == 1 and (wanted is None or first.measure is None):
        return first.convert(years, assumed_measure=wanted)

    names = "; ".join(str(curve.measure) for curve in curves)
    with located(first.path):
        if any(curve.measure is None for curve in curves):
            raise InputError("does not name its measure, or another file does not. Give one file, or rename them.")
        if wanted is None:
            raise InputError(f"holds curves for {names}. Name one with intensity.")
        matches = [curve for curve in curves if curve.measure and curve.measure.matches(wanted)]
        if len(matches) > 1:
            raise InputError(f"there are {len(matches)} curves for {wanted}. Give one.")
    if matches:
        return matches[0].convert(years)

    neighbours = _neighbours_in_period(curves, wanted)
    if neighbours is None:
        what = "is a curve" if len(curves) == 1 else "holds curves"
        with located(first.path):
            raise InputError(
                f"the hazard {what} for {names}, not {wanted}. Give that curve, or those of Sa on either side."
            )
    shorter, longer = neighbours
    return _interpolated(shorter.convert(years), longer.convert(years), wanted)


def _read_site(files: Files, site: str | int | None) -> list[_FileCurve]:
    curves = []
    for path in _paths(files):
        with located(path):
            curves += _read_file(path, site)
    if not curves:
        raise InputError("no hazard file is given.")
    sites = {curve.listed.site for curve in curves if curve.listed.site}
    if len(sites) > 1:
        raise InputError(f"the hazard files are for different sites: {'; '.join(sorted(sites))}. Give those of one.")
    return curves


def _paths(files: Files) -> Iterator[Path]:
    patterns = [files] if isinstance(files, str | Path) else files
    for pattern in patterns:
        matches = [] if Path(pattern).exists() else sorted(glob.glob(str(pattern)))
        if matches:
            yield from map(Path, matches)
        else:
            # If this is no file either, reading it gives the error.
            yield Path(pattern)


def _read_file(path: Path, site: str | int | None) -> list[_FileCurve]:
    all_sites = listed_curves(read_text(path), path.name)
    if not all_sites:
        raise InputError("a hazard curve needs at least two intensities, each with a rate above zero.")
    curves = []
    for listed in _of_site(all_sites, site):
        measure = listed.measure or _measure_in_path(path)
        curves.append(_FileCurve(path=path, listed=replace(listed, measure=measure)))
    return curves


def _measure_in_path(path: Path) -> IntensityMeasure | None:
    """Return the measure in the name of a file, or else in that of its folder."""
    return named_measure(path.stem) or named_measure(path.resolve().parent.name)


def _of_site(curves: list[ListedCurve], site: str | int | None) -> list[ListedCurve]:
    names = [curve.site for curve in curves]
    distinct_curves = {(curve.site, curve.measure) for curve in curves}
    if len(distinct_curves) < len(curves):
        # Several sites share a name. They can still be told apart by their position.
        return [curves[_site_position(names, site)]]
    distinct_names = list(dict.fromkeys(names))
    chosen = distinct_names[_site_position(distinct_names, site)]
    return [curve for curve in curves if curve.site == chosen]


def _site_position(names: list[str], site: str | int | None) -> int:
    """Find a site by its name, or else by its position."""
    if site is None and len(names) > 1:
        raise InputError(f"holds {len(names)} sites. Name one with --site, or site: {'; '.join(names[:10])}.")
    wanted = str(site or 0).strip()
    positions = [position for position, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if len(positions) == 1:
        return positions[0]
    if positions:
        raise InputError(f"has {len(positions)} sites named '{wanted}'. Choose one by its position, from 0.")
    if wanted.isdecimal() and int(wanted) < len(names):
        return int(wanted)
    choices = [name for name in names[:50] if name]
    raise InputError(f"has no sites named '{wanted}'. {suggest(wanted, choices)}")


def _neighbours_in_period(curves: list[_FileCurve], wanted: IntensityMeasure) -> tuple[_FileCurve, _FileCurve] | None:
    """Return the curves at the next shorter and the next longer period, if a curve may be interpolated from them."""
    if wanted.period is None or not kind_of(wanted).hazard_files.interpolated:
        return None
    by_period = {}
    for curve in curves:
        measure = curve.measure
        if measure and measure.period and measure.kind == wanted.kind and measure.damping == wanted.damping:
            by_period[measure.period] = curve
    shorter = [period for period in by_period if period < wanted.period]
    longer = [period for period in by_period if period > wanted.period]
    if not (shorter and longer):
        return None
    return by_period[max(shorter)], by_period[min(longer)]


def _interpolated(shorter: HazardCurve, longer: HazardCurve, wanted: IntensityMeasure) -> HazardCurve:
    """Interpolate between two periods at equal rates, in the logarithms of period and intensity."""
    assert shorter.intensity is not None
    assert longer.intensity is not None
    shorter_period = shorter.intensity.periods[0]
    longer_period = longer.intensity.periods[0]
    weight = np.log(wanted.periods[0] / shorter_period) / np.log(longer_period / shorter_period)

    # The rates of both curves, falling, from the highest rate that both reach.
    rates = np.unique(np.concatenate([shorter.rates, longer.rates]))[::-1]
    rates = rates[rates <= min(shorter.rates[0], longer.rates[0])]
    return_periods = 1 / rates
    levels = shorter.level_at(return_periods) ** (1 - weight) * longer.level_at(return_periods) ** weight
    is_rising = np.diff(levels, prepend=0) > 0

    warn(f"The hazard for {wanted} is interpolated between the curves at {shorter_period:g} s and {longer_period:g} s.")
    name = shorter.name if shorter.name == longer.name else f"{shorter.name} and {longer.name}"
    return HazardCurve(
        levels=levels[is_rising],
        rates=rates[is_rising],
        intensity=replace(wanted, component=shorter.intensity.component),
        name=f"{name}, interpolated",
    )
