"""Figures that set several versions of one bridge side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from uqbridge.base.errors import InputError
from uqbridge.outputs.figures.style import (
    BLUE,
    GREY,
    PROBABILITY,
    PROBABILITY_LIMITS,
    VERMILION,
    intensity_label,
    new_axes,
    plain_log_ticks,
    series_style,
    shortened,
    styled,
)
from uqbridge.statistics.assessment.designs import DesignComparison
from uqbridge.statistics.fragility.bands import intensity_grid
from uqbridge.statistics.fragility.curve import Fragility


@styled()
def plot_curves(
    curves: Mapping[str, Fragility] | Mapping[float, Fragility], *, level: float = 0.9, title: str = ""
) -> Figure:
    """Draw several curves with their bands, such as those of two designs or the result of `fragility_given`.

    Parameters
    ----------
    curves : mapping of a name or a number to Fragility
    level : float
    title : str

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not curves:
        raise InputError("give at least one fragility.")
    first = next(iter(curves.values()))
    figure, axes = new_axes(title, intensity_label(first.intensity), PROBABILITY)
    im = max((intensity_grid(curve) for curve in curves.values()), key=lambda grid: grid[-1])
    lines = []
    for index, curve in enumerate(curves.values()):
        band = curve.band(im, level)
        colour, line_style = series_style(index)
        axes.fill_between(im, band.lower, band.upper, color=colour, alpha=0.15, lw=0)
        lines += axes.plot(im, band.estimate, color=colour, ls=line_style)
    labels = [shortened(name, 20) if isinstance(name, str) else f"{name:g}" for name in curves]
    axes.set(xlim=(0, im[-1]), ylim=PROBABILITY_LIMITS)
    axes.legend(lines, labels, loc="lower right")
    return figure


@styled()
def plot_design_ratios(comparison: DesignComparison) -> Figure:
    """Draw each limit state's ratios of rates and of medians, with their bounds.

    Parameters
    ----------
    comparison : DesignComparison

    Returns
    -------
    matplotlib.figure.Figure
    """
    states = comparison.limit_states
    before, after = (shortened(name, 18) for name in comparison.names)
    xlabel = f"Ratio, with {comparison.level:.0%} bounds"
    figure, axes = new_axes(f"{after} over {before}", xlabel, height=1.3 + 0.4 * len(states))
    series = {
        "Rate": ([ratios.rate_ratio for ratios in states.values()], BLUE, "o", -0.12),
        "Median": ([ratios.median_ratio for ratios in states.values()], VERMILION, "s", 0.12),
    }
    for label, (intervals, colour, marker, offset) in series.items():
        known = [(row + offset, one.estimate, one.lower, one.upper) for row, one in enumerate(intervals) if one]
        if known:
            rows, estimates, lower, upper = np.array(known).T
            axes.hlines(rows, lower, upper, color=colour, lw=1.2)
            axes.plot(estimates, rows, marker, color=colour, ms=3.5, label=label)
    axes.axvline(1, color=GREY, lw=0.6)
    axes.set_yticks(range(len(states)), [shortened(name, 16) for name in states])
    axes.set(xscale="log", ylim=(len(states) - 0.5, -0.5))
    # With this range, a tick lies on each side of 1 however small the change is.
    lowest, highest = axes.get_xlim()
    axes.set_xlim(min(lowest, 0.48), max(highest, 2.1))
    plain_log_ticks(axes.xaxis)
    figure.legend(loc="outside lower center", ncols=2)
    return figure
