"""Figures of a site's hazard, and of the records selected for it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uqbridge.base.arrays import Floats
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.selection.greedy import Selection
from uqbridge.outputs.figures.style import (
    BLUE,
    EXCEEDANCE_RATE,
    GREY,
    SERIES,
    VERMILION,
    intensity_label,
    new_axes,
    plain_log_ticks,
    styled,
)

_SPECTRUM_PERIODS = np.geomspace(0.05, 4, 25)
# The part of a hazard curve that is drawn, as shares of its highest rate.
_LOWEST_RATE_SHARE = 1e-5
_HIGHEST_RATE_SHARE = 0.9
_LABELLED_SCENARIOS = 3


@styled()
def plot_selection(selection: Selection, title: str = "") -> Figure:
    """Draw the spectra of the selected records, and their distribution beside that of the target."""
    figure, axes = new_axes(title, "Period [s]", "Sa [g]")
    target = selection.target
    log_spectra = selection.log_spectra
    axes.loglog(target.periods, np.exp(log_spectra.T), color=GREY, lw=0.3, alpha=0.6)
    _draw_distribution(axes, target.periods, target.mean, target.dispersion, colour=BLUE, label="Target")

    mean = log_spectra.mean(axis=0)
    dispersion = log_spectra.std(axis=0, ddof=1)
    _draw_distribution(axes, target.periods, mean, dispersion, colour=VERMILION, label="Records")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    axes.legend(loc="lower left")
    return figure


def _draw_distribution(
    axes: Axes, periods: Floats, mean: Floats, dispersion: Floats, *, colour: str, label: str
) -> None:
    """Draw a median spectrum and two standard deviations on each side, from the mean and the dispersion of ln Sa."""
    axes.plot(periods, np.exp(mean), color=colour, label=f"{label}, ± 2σ")
    bounds = np.exp([mean - 2 * dispersion, mean + 2 * dispersion])
    axes.plot(periods, bounds.T, color=colour, ls="--", lw=0.8)


@styled()
def plot_hazard_curve(curve: HazardCurve, stripe_levels: list[float]) -> Figure:
    figure, axes = new_axes("Hazard curve", intensity_label(curve.intensity), EXCEEDANCE_RATE)
    lowest = _LOWEST_RATE_SHARE * curve.rates[0]
    highest = _HIGHEST_RATE_SHARE * curve.rates[0]
    shown = (curve.rates > lowest) & (curve.rates < highest)
    axes.loglog(curve.levels[shown], curve.rates[shown], color=BLUE)
    if stripe_levels:
        axes.plot(stripe_levels, curve.rate(stripe_levels), "o", color=VERMILION, ms=3, label="Stripes")
        axes.legend()
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    return figure


@styled()
def plot_uniform_spectra(site: SiteHazard, return_periods: list[int]) -> Figure:
    figure, axes = new_axes("Uniform hazard spectra", "Period [s]", "Sa [g]")
    for years, (colour, line_style) in zip(return_periods, SERIES, strict=False):
        spectrum = site.uniform_spectrum(_SPECTRUM_PERIODS, years)
        axes.semilogx(_SPECTRUM_PERIODS, spectrum, color=colour, ls=line_style, label=f"{years:,} years")
    axes.set_ylim(0, None)
    plain_log_ticks(axes.xaxis)
    axes.legend()
    return figure


@styled()
def plot_scenario_shares(shares: pd.DataFrame, return_period: int) -> Figure:
    """Draw a disaggregation, in which each scenario is a disc whose area shows its share of the rate."""
    figure, axes = new_axes(f"Scenarios’ shares at {return_period:,} years", "Distance [km]", "Magnitude")
    areas = 2 + 1200 * shares["share"]
    axes.scatter(shares["distance"], shares["magnitude"], s=areas, color=BLUE, alpha=0.45, lw=0)
    for scenario in shares.nlargest(_LABELLED_SCENARIOS, "share").itertuples():
        centre = (scenario.distance, scenario.magnitude)
        axes.annotate(f"{scenario.share:.0%}", centre, ha="center", va="center", fontsize=6)
    axes.margins(0.15)
    return figure
