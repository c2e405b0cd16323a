"""Scenario tables, and the disaggregations of the USGS."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from uqbridge.base.errors import InputError, located, warn
from uqbridge.base.tables import NamedTable, read_table
from uqbridge.base.text import read_text
from uqbridge.inputs.hazard import ground_motion
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.scenarios import REFERENCE_VS30, SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure

_OURS, _USGS = ("magnitude", "distance", "rate"), ("m\u0305", "r\u0305", "Σε")
_RETURN_PERIOD = re.compile(r"Return period:\s*([\d.]+)\s*yr")
_LEVEL = re.compile(r"(?:PGA|([\d.]+) s SA) ground motion:\s*([\d.]+(?:E-?\d+)?)\s*g\b")
_WHOLE = (97.0, 101.0)


def read_scenarios(
    path: str | Path,
    vs30: float,
    *,
    model: str = ground_motion.DEFAULT_MODEL,
    reference: HazardCurve | None = None,
    reference_vs30: float = REFERENCE_VS30,
    matched: bool = False,
) -> SiteHazard:
    """Read a table of `magnitude`, `distance` in km and annual `rate`, or a USGS disaggregation.

    A disaggregation at the level x gives each bin the rate ν(x)·P[bin | Sa > x] / P[Sa > x | bin]. That meets the
    site's curve at x, and falls short of it at lower levels, to which other earthquakes contribute.

    Parameters
    ----------
    path : str or Path
        Of a disaggregation, the file whose name ends in "data.csv". Its "summary.txt" must lie beside it.
    vs30, model, reference, matched
        See `SiteHazard`.
    reference_vs30 : float
        That of the disaggregation and of the reference curve, in m/s.

    Returns
    -------
    SiteHazard
    """
    path = Path(path)
    with located(path):
        table = read_table(path, (*_OURS, *_USGS))
        rows, years = _disaggregated(table, path, model, reference_vs30) if "Σε" in table else (_listed(table), None)
        return SiteHazard(rows, vs30, model, path.name, years, reference, reference_vs30, matched)


def _listed(table: NamedTable) -> pd.DataFrame:
    if absent := [name for name in _OURS if name not in table]:
        raise InputError(f"has no column '{absent[0]}'. Give magnitude, distance in km and annual rate.")
    numbers = {name: table.numbers(name) for name in (*_OURS, *ground_motion.NUMERIC_COLUMNS) if name in table}
    texts = {name: table.texts(name, required=True) for name in ground_motion.TEXT_COLUMNS if name in table}
    if unused := set(table.names) - {table.name_of(name) for name in (*numbers, *texts)}:
        warn(f"These columns of the scenarios are not used: {', '.join(sorted(unused))}.")
    return pd.DataFrame(numbers | texts)


def _disaggregated(table: NamedTable, path: Path, model: str, vs30: float) -> tuple[pd.DataFrame, float]:
    summary = path.with_name(re.sub(r"(data)?\.\w+$", "summary.txt", path.name))
    if not summary.is_file():
        raise InputError(f"its level and return period are in {summary.name}. Put that file beside it.")
    text = read_text(summary)
    period, level = _RETURN_PERIOD.search(text), _LEVEL.search(text)
    if not (period and level):
        raise InputError(f"{summary.name} states no return period or no ground motion in g. Download it again.")
    measure = IntensityMeasure("Sa", float(level[1])) if level[1] else IntensityMeasure("PGA")
    # T stands for a trace, too small to print.
    percent = np.nan_to_num(table.numbers("Σε", optional=[cell == "T" for cell in table.texts("Σε")]))
    if not _WHOLE[0] <= percent.sum() <= _WHOLE[1] or percent.min() < 0:
        raise InputError(f"its bins add up to {percent.sum():.1f}%. Give the whole disaggregation, of the total.")
    bins = pd.DataFrame({"magnitude": table.numbers(_USGS[0]), "distance": table.numbers(_USGS[1]), "rate": 1.0})
    site = SiteHazard(bins[percent > 0], vs30, model)
    means, spreads = site.moments(measure)
    exceeding = percent[percent > 0] / percent.sum() / float(period[1])
    rates = exceeding / special.ndtr((means - np.log(float(level[2]))) / spreads)
    return replace(site, scenarios=site.scenarios.assign(rate=rates)).scenarios, float(period[1])
