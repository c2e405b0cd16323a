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
    GREEN,
    GREY,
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
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import StripeCounts
from uqbridge.statistics.risk.budget import REMEDY_LABELS, Budget
from uqbridge.statistics.risk.rates import LimitStateRate

_EMPIRICAL_POINTS = 30
_COUNTED: dict[str, Any] = {"color": "black", "mfc": "white", "ms": 2.8, "mew": 0.7, "label": "Counted"}
PROBABILITY = "Probability of exceedance"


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
    whole, band = fragility.band(im, level, simultaneous=True), fragility.band(im, level)
    axes.fill_between(im, whole.lower, whole.upper, color=SKY, alpha=0.25, lw=0, label=f"{level:.0%} simultaneous")
    axes.fill_between(im, band.lower, band.upper, color=BLUE, alpha=0.3, lw=0, label=f"{level:.0%} pointwise")
    axes.plot(im, band.estimate, color=BLUE, label="Posterior median")
    if fragility.point:
        axes.plot(im, fragility.point.probability(im), color=VERMILION, ls="--", lw=1, label="Point estimate")
    if isinstance(failures, StripeCounts):
        stripes = failures.pooled()
        axes.plot(stripes.im, stripes.failures / stripes.analyses, "o", **_COUNTED)
    elif failures is not None:
        _empirical(axes, failures, np.linspace(0, im[-1], _EMPIRICAL_POINTS + 2)[1:-1])
    axes.set(xlim=(0, im[-1]), ylim=(-0.01, 1.01))
    axes.legend(loc="lower right")
    return figure


@styled()
def plot_check(
    check: PredictiveCheck, failures: FailureIntensities, prior: Fragility, level: float, title: str
) -> Figure:
    figure, axes = new_axes(title, intensity_label(failures.intensity), "Share of curves failed")
    replicated, allowed = check.replicated, prior.band(check.replicated.im, level)
    im = replicated.im
    axes.fill_between(im, allowed.lower, allowed.upper, color=GREY, alpha=0.12, lw=0, label=f"Prior, {level:.0%}")
    label = f"Replicated studies, {level:.0%}"
    axes.fill_between(im, replicated.lower, replicated.upper, color=GREEN, alpha=0.3, lw=0, label=label)
    _empirical(axes, failures, im[::2])
    axes.set(xscale="log", xlim=(im[0], im[-1]), ylim=(-0.01, 1.01))
    plain_log_ticks(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1, handlelength=1.4)
    return figure


@styled()
def plot_rate(rate: LimitStateRate, level: float, title: str) -> Figure:
    figure, axes = new_axes(title, "Annual rate of exceedance [1/year]", "Density per decade")
    one_bridge = rate.realisations.draws if "beta_model" in rate.fragility.draws else rate.draws
    ends = np.log10(np.quantile(np.concatenate([rate.draws, one_bridge]), [0.003, 0.997]))
    edges, bounds = np.linspace(ends[0], ends[1], 41), rate.interval(level)

    def density(draws: Floats) -> Floats:
        return np.asarray(np.histogram(np.log10(draws), edges)[0] / len(draws) / (edges[1] - edges[0]))

    axes.stairs(density(rate.draws), 10**edges, fill=True, color=BLUE, alpha=0.45, label="Posterior")
    if one_bridge is not rate.draws:
        axes.stairs(density(one_bridge), 10**edges, color=VERMILION, lw=1.1, label="One bridge")
    top = density(rate.draws).max()
    axes.plot([bounds.lower, bounds.upper], [1.07 * top] * 2, "k|-", lw=1, label=f"{level:.0%} bounds")
    axes.plot(bounds.estimate, 1.07 * top, "ko", ms=3.5)
    axes.set(xscale="log", ylim=(0, 1.3 * top))
    plain_log_ticks(axes.xaxis)
    axes.legend(loc="upper center", ncols=3, columnspacing=1, handlelength=1.4, borderaxespad=0)
    return figure


@styled()
def plot_realisations(fragility: Fragility, level: float, title: str) -> Figure:
    figure, axes = new_axes(title, intensity_label(fragility.intensity), PROBABILITY)
    im, one_bridge = intensity_grid(fragility, 100), fragility.realisations()
    band = one_bridge.band(im, level)
    axes.fill_between(im, band.lower, band.upper, color=VERMILION, alpha=0.2, lw=0, label=f"One bridge, {level:.0%}")
    axes.plot(im, band.estimate, color=VERMILION, ls="--", label="One bridge, median")
    axes.plot(im, fragility.band(im).estimate, color=BLUE, label="Population")
    axes.set(xlim=(0, im[-1]), ylim=(-0.01, 1.01))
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
    shares = {name.capitalize(): share for name, share in budget.shares.items()} | {"Jointly": budget.joint_share}
    widths = {"Now": budget.width} | {REMEDY_LABELS[k].capitalize(): w for k, w in budget.widths_after.items()}
    figure = Figure(figsize=(3.54, 2.8), layout="constrained")
    upper, lower = figure.subplots(2, height_ratios=[len(shares), len(widths)])
    figure.suptitle(shortened(title), x=0.02, ha="left", fontsize=9)
    _bars(upper, shares, 0, BLUE, "{:.0%}", "Share of the variance of ln(rate)")
    upper.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _bars(lower, widths, 1, GREEN, "{:.3g}", f"Upper over lower {level:.0%} bound")
    return figure


def _bars(axes: Axes, values: Mapping[str, float], origin: float, colour: str, form: str, label: str) -> None:
    bars = axes.barh(list(values), [value - origin for value in values.values()], left=origin, color=colour)
    axes.bar_label(bars, [form.format(value).replace("-0%", "0%") for value in values.values()], padding=2, fontsize=7)
    axes.invert_yaxis()
    axes.margins(x=0.18)
    axes.set_xlabel(label)


def _empirical(axes: Axes, failures: FailureIntensities, im: Floats) -> None:
    surely, possibly = failures.empirical(im)
    axes.vlines(im, surely, possibly, color="black", lw=0.5)
    axes.plot(im, surely, "o", **_COUNTED)
