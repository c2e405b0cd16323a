"""A report's part on the site's hazard and the selected records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.selection.greedy import Selection
from uqbridge.outputs.figures.rate_figures import EXCEEDANCE_RATE
from uqbridge.outputs.figures.style import (
    BLUE,
    GREY,
    SERIES,
    VERMILION,
    intensity_label,
    new_axes,
    plain_log_ticks,
    styled,
)
from uqbridge.outputs.reports.folder import OutputFolder

_SPECTRUM_PERIODS, _SHOWN_YEARS = np.geomspace(0.05, 4, 25), (475, 975, 2475)


def add_site(
    folder: OutputFolder, site: SiteHazard, selections: Mapping[float, Selection], measure: IntensityMeasure | None
) -> dict[str, Any]:
    """Add the figures and tables, and return the part of the summary."""
    curve = site.curve(measure or IntensityMeasure("PGA"))
    years = {level: 1 / float(curve.rate(level)) for level in selections}
    folder.add_figure("site", "curve", _plot_curve(curve, list(selections)))
    if shown := [period for period in _SHOWN_YEARS if period * curve.rates[0] > 1.01]:
        folder.add_figure("site", "uniform hazard", _plot_uniform(site, shown))
        assert curve.intensity is not None
        shares = site.disaggregate(curve.intensity, float(curve.level_at(shown[-1])))
        folder.add_figure("site", "scenarios", _plot_shares(shares, shown[-1]))
    for level, selection in selections.items():
        folder.add_figure(
            "selection", f"{years[level]:.0f} years", plot_selection(selection, f"{years[level]:,.0f} years")
        )
    if selections:
        folder.add_table("selection", pd.concat(s.table.assign(level=level) for level, s in selections.items()))
    return {
        "scenarios": len(site.scenarios),
        "model": site.model,
        "vs30": site.vs30,
        "matched": site.matched,
        "recovered": {f"{t:g}": share for t, share in site.recovered().items()} if site.reference else None,
        "stripes": [
            {"return_period": years[level], "level": level, "records": len(s.motions), "eligible": s.eligible}
            | {"mean_error": s.mean_error, "dispersion_error": s.dispersion_error}
            for level, s in selections.items()
        ],
    }


@styled()
def plot_selection(selection: Selection, title: str = "") -> Figure:
    figure, axes = new_axes(title, "Period [s]", "Sa [g]")
    target, logs = selection.target, selection.log_spectra
    axes.loglog(target.periods, np.exp(logs.T), color=GREY, lw=0.3, alpha=0.6)
    suites = {
        "Target": (target.mean, target.dispersion, BLUE),
        "Records": (logs.mean(0), logs.std(0, ddof=1), VERMILION),
    }
    for label, (mean, spread, colour) in suites.items():
        axes.plot(target.periods, np.exp(mean), color=colour, label=f"{label}, ± 2σ")
        axes.plot(target.periods, np.exp([mean - 2 * spread, mean + 2 * spread]).T, color=colour, ls="--", lw=0.8)
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="lower left")
    return figure


@styled()
def _plot_curve(curve: HazardCurve, stripes: list[float]) -> Figure:
    figure, axes = new_axes("Hazard curve", intensity_label(curve.intensity), EXCEEDANCE_RATE)
    shown = (curve.rates > 1e-5 * curve.rates[0]) & (curve.rates < 0.9 * curve.rates[0])
    axes.loglog(curve.levels[shown], curve.rates[shown], color=BLUE)
    if stripes:
        axes.plot(stripes, curve.rate(stripes), "o", color=VERMILION, ms=3, label="Stripes")
        axes.legend()
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    return figure


@styled()
def _plot_uniform(site: SiteHazard, return_periods: list[int]) -> Figure:
    figure, axes = new_axes("Uniform hazard spectra", "Period [s]", "Sa [g]")
    for years, (colour, line) in zip(return_periods, SERIES, strict=False):
        spectrum = site.uniform_spectrum(_SPECTRUM_PERIODS, years)
        axes.semilogx(_SPECTRUM_PERIODS, spectrum, color=colour, ls=line, label=f"{years:,} years")
    axes.set_ylim(0, None)
    plain_log_ticks(axes.xaxis)
    axes.legend()
    return figure


@styled()
def _plot_shares(shares: pd.DataFrame, years: int) -> Figure:
    figure, axes = new_axes(f"Scenarios’ shares at {years:,} years", "Distance [km]", "Magnitude")
    axes.scatter(shares["distance"], shares["magnitude"], s=2 + 1200 * shares["share"], color=BLUE, alpha=0.45, lw=0)
    for row in shares.nlargest(3, "share").itertuples():
        axes.annotate(f"{row.share:.0%}", (row.distance, row.magnitude), ha="center", va="center", fontsize=6)
    axes.margins(0.15)
    return figure
