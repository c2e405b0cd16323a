"""Scenario tables, and the disaggregations of the USGS."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, located, warn
from uqbridge.base.tables import NamedTable, read_table
from uqbridge.base.text import read_text
from uqbridge.inputs.hazard import ground_motion
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.scenarios import REFERENCE_VS30, REQUIRED_COLUMNS, SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure

# The headings in a USGS disaggregation: m and r with a bar for a bin's means, and its percentage over all epsilons.
_USGS_MAGNITUDE = "m\u0305"
_USGS_DISTANCE = "r\u0305"
_USGS_PERCENT = "Σε"
_RETURN_PERIOD = re.compile(r"Return period:\s*([\d.]+)\s*yr")
_GROUND_MOTION = re.compile(r"(?:PGA|(?P<period>[\d.]+) s SA) ground motion:\s*(?P<level>[\d.]+(?:E-?\d+)?)\s*g\b")
# The bins of a whole disaggregation add up to a percentage in this range.
_LEAST_TOTAL_PERCENT = 97.0
_MOST_TOTAL_PERCENT = 101.0


@dataclass(frozen=True, kw_only=True)
class _Summary:
    """The point of the hazard curve that was disaggregated."""

    measure: IntensityMeasure
    level: float
    return_period: float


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
        table = read_table(path, (*REQUIRED_COLUMNS, _USGS_MAGNITUDE, _USGS_DISTANCE, _USGS_PERCENT))
        if _USGS_PERCENT in table:
            summary = _read_summary_beside(path)
            scenarios = _scenarios_of_bins(table, summary, model=model, vs30=reference_vs30)
            disaggregated_at = summary.return_period
        else:
            scenarios = _listed_scenarios(table)
            disaggregated_at = None
        return SiteHazard(
            scenarios=scenarios,
            vs30=vs30,
            model=model,
            name=path.name,
            disaggregated_at=disaggregated_at,
            reference=reference,
            reference_vs30=reference_vs30,
            matched=matched,
        )


def _listed_scenarios(table: NamedTable) -> pd.DataFrame:
    for name in REQUIRED_COLUMNS:
        if name not in table:
            raise InputError(f"has no column '{name}'. Give magnitude, distance in km and annual rate.")
    columns: dict[str, Floats | list[str]] = {}
    for name in (*REQUIRED_COLUMNS, *ground_motion.NUMERIC_COLUMNS):
        if name in table:
            columns[name] = table.numbers(name)
    for name in ground_motion.TEXT_COLUMNS:
        if name in table:
            columns[name] = table.texts(name, required=True)
    used_headings = {table.name_of(name) for name in columns}
    unused = sorted(set(table.names) - used_headings)
    if unused:
        warn(f"These columns of the scenarios are not used: {', '.join(unused)}.")
    return pd.DataFrame(columns)


def _read_summary_beside(data_path: Path) -> _Summary:
    path = data_path.with_name(re.sub(r"(data)?\.\w+$", "summary.txt", data_path.name))
    if not path.is_file():
        raise InputError(f"its level and return period are in {path.name}. Put that file beside it.")
    text = read_text(path)
    return_period = _RETURN_PERIOD.search(text)
    motion = _GROUND_MOTION.search(text)
    if not (return_period and motion):
        raise InputError(f"{path.name} states no return period or no ground motion in g. Download it again.")
    period = motion["period"]
    return _Summary(
        measure=IntensityMeasure("Sa", float(period)) if period else IntensityMeasure("PGA"),
        level=float(motion["level"]),
        return_period=float(return_period[1]),
    )


def _scenarios_of_bins(table: NamedTable, summary: _Summary, *, model: str, vs30: float) -> pd.DataFrame:
    """Give each bin the rate at which it exceeds the level as often as the disaggregation says."""
    percentages = _bin_percentages(table)
    contributes = percentages > 0
    # The ground-motion model needs no rates, so any will do until they are known.
    bins = pd.DataFrame(
        {
            "magnitude": table.numbers(_USGS_MAGNITUDE),
            "distance": table.numbers(_USGS_DISTANCE),
            "rate": 1.0,
        }
    )
    site = SiteHazard(scenarios=bins[contributes], vs30=vs30, model=model)
    means, sigmas = site.moments(summary.measure)
    exceedance_probabilities = special.ndtr((means - np.log(summary.level)) / sigmas)
    exceedance_rates = percentages[contributes] / percentages.sum() / summary.return_period
    scenarios = site.scenarios.assign(rate=exceedance_rates / exceedance_probabilities)
    # A new site checks the rates.
    return replace(site, scenarios=scenarios).scenarios


def _bin_percentages(table: NamedTable) -> Floats:
    # T stands for a trace, too small to print.
    is_trace = [cell == "T" for cell in table.texts(_USGS_PERCENT)]
    percentages = np.nan_to_num(table.numbers(_USGS_PERCENT, optional=is_trace))
    total = percentages.sum()
    if not _LEAST_TOTAL_PERCENT <= total <= _MOST_TOTAL_PERCENT or percentages.min() < 0:
        raise InputError(f"its bins add up to {total:.1f}%. Give the whole disaggregation, of the total.")
    return percentages
