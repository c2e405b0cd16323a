"""Figures of fragility bands, their checks and their rates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uqbridge.base.arrays import Floats
from uqbridge.outputs.figures.style import (
    BLUE,
    FIGURE_HEIGHT,
    FIGURE_WIDTH,
    GREEN,
    GREY,
    PROBABILITY,
    PROBABILITY_LIMITS,
    SKY,
    VERMILION,
    intensity_label,
    new_axes,
    plain_log_ticks,
    shortened,
    styled,
)
from uqbridge.statistics.bayes.checks import PredictiveCheck
from uqbridge.statistics.fragility.bands import intensity_grid
from uqbridge.statistics.fragility.curve import Band, Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import StripeCounts
from uqbridge.statistics.risk.budget import REMEDY_LABELS, Budget
from uqbridge.statistics.risk.rates import LimitStateRate

_EMPIRICAL_POINTS = 30
_COUNTED_STYLE: dict[str, Any] = {
    "color": "black",
    "markerfacecolor": "white",
    "markersize": 2.8,
    "markeredgewidth": 0.7,
    "label": "Counted",
}
# The histogram of a rate has this many bins, between these quantiles of its draws.
_RATE_BINS = 40
_RATE_QUANTILES = (0.003, 0.997)


@styled()
def plot_fragility(
    fragility: Fragility,
    failures: FailureIntensities | StripeCounts | None = None,
    *,
    level: float = 0.9,
    title: str = "",
) -> Figure:
    """Draw a fragility curve with its pointwise and simultaneous bands.

    Parameters
    ----------
    fragility : Fragility
    failures : FailureIntensities or StripeCounts, optional
        Their empirical curve is drawn too. A bar spans what censoring leaves open.
    level : float
    title : str

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = new_axes(title, intensity_label(fragility.intensity), PROBABILITY)
    im = intensity_grid(fragility)
    simultaneous = fragility.band(im, level, simultaneous=True)
    pointwise = fragility.band(im, level)
    _draw_band(axes, simultaneous, colour=SKY, alpha=0.25, label=f"{level:.0%} simultaneous")
    _draw_band(axes, pointwise, colour=BLUE, alpha=0.3, label=f"{level:.0%} pointwise")
    axes.plot(im, pointwise.estimate, color=BLUE, label="Posterior median")
    if fragility.point:
        point_estimate = fragility.point.probability(im)
        axes.plot(im, point_estimate, color=VERMILION, ls="--", lw=1, label="Point estimate")
    if fragility.uncorrected:
        axes.plot(im, fragility.uncorrected.band(im).estimate, color="black", ls=":", lw=1, label="Uncorrected")

    if isinstance(failures, StripeCounts):
        stripes = failures.pooled()
        axes.plot(stripes.im, stripes.failures / stripes.analyses, "o", **_COUNTED_STYLE)
    elif failures is not None:
        with_both_ends = np.linspace(0, im[-1], _EMPIRICAL_POINTS + 2)
        _draw_empirical(axes, failures, with_both_ends[1:-1])
    axes.set(xlim=(0, im[-1]), ylim=PROBABILITY_LIMITS)
    axes.legend(loc="lower right")
    return figure


@styled()
def plot_check(
    check: PredictiveCheck, failures: FailureIntensities, *, prior: Fragility, level: float, title: str
) -> Figure:
    """Draw the empirical curve over the band of studies replicated from the posterior, and that of the prior."""
    figure, axes = new_axes(title, intensity_label(failures.intensity), "Share of curves failed")
    im = check.replicated.im
    _draw_band(axes, prior.band(im, level), colour=GREY, alpha=0.12, label=f"Prior, {level:.0%}")
    _draw_band(axes, check.replicated, colour=GREEN, alpha=0.3, label=f"Replicated studies, {level:.0%}")
    _draw_empirical(axes, failures, im[::2])
    axes.set(xscale="log", xlim=(im[0], im[-1]), ylim=PROBABILITY_LIMITS)
    plain_log_ticks(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1, handlelength=1.4)
    return figure


@styled()
def plot_rate(rate: LimitStateRate, level: float, title: str) -> Figure:
    """Draw the posterior of an annual rate, and where the models differ, that of one bridge."""
    figure, axes = new_axes(title, "Annual rate of exceedance [1/year]", "Density per decade")
    has_model_scatter = "beta_model" in rate.fragility.draws
    one_bridge = rate.realisations.draws if has_model_scatter else rate.draws
    all_draws = np.concatenate([rate.draws, one_bridge])
    log_lowest, log_highest = np.log10(np.quantile(all_draws, _RATE_QUANTILES))
    log_edges = np.linspace(log_lowest, log_highest, _RATE_BINS + 1)
    edges = 10**log_edges

    density = _density_per_decade(rate.draws, log_edges)
    axes.stairs(density, edges, fill=True, color=BLUE, alpha=0.45, label="Posterior")
    if has_model_scatter:
        one_bridge_density = _density_per_decade(one_bridge, log_edges)
        axes.stairs(one_bridge_density, edges, color=VERMILION, lw=1.1, label="One bridge")

    # The interval is drawn just above the histogram, and the legend above that.
    interval = rate.interval(level)
    height = 1.07 * density.max()
    axes.plot([interval.lower, interval.upper], [height, height], "k|-", lw=1, label=f"{level:.0%} bounds")
    axes.plot(interval.estimate, height, "ko", ms=3.5)
    axes.plot(rate.mean, height, "D", color=GREEN, ms=3, label="Mean")
    axes.set(xscale="log", ylim=(0, 1.3 * density.max()))
    plain_log_ticks(axes.xaxis)
    axes.legend(loc="upper center", ncols=4, columnspacing=0.7, handlelength=1.1, handletextpad=0.4, borderaxespad=0)
    return figure


def _density_per_decade(draws: Floats, log_edges: Floats) -> Floats:
    counts, _ = np.histogram(np.log10(draws), log_edges)
    bin_width = log_edges[1] - log_edges[0]
    return np.asarray(counts / len(draws) / bin_width)


@styled()
def plot_realisations(fragility: Fragility, level: float, title: str) -> Figure:
    """Draw where the curve of one bridge may lie, beside the curve of the population."""
    figure, axes = new_axes(title, intensity_label(fragility.intensity), PROBABILITY)
    im = intensity_grid(fragility, 100)
    one_bridge = fragility.realisations().band(im, level)
    population = fragility.band(im)
    _draw_band(axes, one_bridge, colour=VERMILION, alpha=0.2, label=f"One bridge, {level:.0%}")
    axes.plot(im, one_bridge.estimate, color=VERMILION, ls="--", label="One bridge, median")
    axes.plot(im, population.estimate, color=BLUE, label="Population")
    axes.set(xlim=(0, im[-1]), ylim=PROBABILITY_LIMITS)
    axes.legend(loc="lower right")
    return figure


@styled()
def plot_budget(budget: Budget, level: float = 0.9, title: str = "") -> Figure:
    """Draw each source's share of a rate's uncertainty, and what more data would do to its bounds.

    Parameters
    ----------
    budget : Budget
    level : float
        That of the budget.
    title : str

    Returns
    -------
    matplotlib.figure.Figure
    """
    shares = {source.capitalize(): share for source, share in budget.shares.items()}
    shares["Jointly"] = budget.joint_share
    widths = {"Now": budget.width}
    for remedy, width in budget.widths_after.items():
        widths[REMEDY_LABELS[remedy].capitalize()] = width

    figure = Figure(figsize=(FIGURE_WIDTH, FIGURE_HEIGHT), layout="constrained")
    share_axes, width_axes = figure.subplots(2, height_ratios=[len(shares), len(widths)])
    figure.suptitle(shortened(title), x=0.02, ha="left", fontsize=9)

    _draw_bars(share_axes, shares, origin=0, colour=BLUE, number_format=".0%")
    share_axes.set_xlabel("Share of the variance of ln(rate)")
    share_axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))

    # A width is the ratio of two bounds, so no uncertainty is a width of 1.
    _draw_bars(width_axes, widths, origin=1, colour=GREEN, number_format=".3g")
    width_axes.set_xlabel(f"Upper over lower {level:.0%} bound")
    return figure


def _draw_bars(axes: Axes, values: Mapping[str, float], *, origin: float, colour: str, number_format: str) -> None:
    lengths = [value - origin for value in values.values()]
    bars = axes.barh(list(values), lengths, left=origin, color=colour)
    labels = [format(value, number_format).replace("-0%", "0%") for value in values.values()]
    axes.bar_label(bars, labels, padding=2, fontsize=7)
    axes.invert_yaxis()
    axes.margins(x=0.18)


def _draw_band(axes: Axes, band: Band, *, colour: str, alpha: float, label: str) -> None:
    axes.fill_between(band.im, band.lower, band.upper, color=colour, alpha=alpha, lw=0, label=label)


def _draw_empirical(axes: Axes, failures: FailureIntensities, im: Floats) -> None:
    """Mark the share of curves that has surely failed, with a bar up to the share that may have failed."""
    surely, possibly = failures.empirical(im)
    axes.vlines(im, surely, possibly, color="black", lw=0.5)
    axes.plot(im, surely, "o", **_COUNTED_STYLE)
