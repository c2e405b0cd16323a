"""Where a rate comes from, and the rates of other demands."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.outputs.figures.style import (
    BLUE,
    EXCEEDANCE_RATE,
    GREY,
    intensity_label,
    new_axes,
    plain_log_ticks,
    series_style,
    shortened,
    styled,
)
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.risk.demand_hazard import demand_hazard
from uqbridge.statistics.risk.rates import LimitStateRate

_INTENSITY_BINS = 40
# The bins reach this factor below the lowest median, and this factor above the highest.
_REACH_BELOW = 6
_REACH_ABOVE = 4


@styled()
def plot_by_intensity(rates: Mapping[str, LimitStateRate]) -> Figure:
    """Draw how much of each limit state's rate comes from each intensity."""
    first = next(iter(rates.values()))
    xlabel = intensity_label(first.fragility.intensity)
    figure, axes = new_axes("Where the rates come from", xlabel, "Share per ln(im)")

    medians = [rate.fragility.interval("median").estimate for rate in rates.values()]
    edges = np.geomspace(min(medians) / _REACH_BELOW, max(medians) * _REACH_ABOVE, _INTENSITY_BINS + 1)
    centres = np.sqrt(edges[1:] * edges[:-1])
    log_width = np.log(edges[1] / edges[0])
    for index, (name, rate) in enumerate(rates.items()):
        colour, line_style = series_style(index)
        density = rate.by_intensity(edges) / log_width
        axes.plot(centres, density, color=colour, ls=line_style, label=shortened(name, 20))
    axes.set(xscale="log", ylim=(0, None))
    plain_log_ticks(axes.xaxis)
    axes.legend()
    return figure


@styled()
def plot_demand_hazard(model: DemandModel, hazard: HazardCurve, title: str) -> Figure:
    """Draw the annual rate of exceeding each demand, from the point estimate of a demand model."""
    figure, axes = new_axes(title, "Demand over median capacity", EXCEEDANCE_RATE)
    ratios = np.geomspace(0.1, 3, 30)
    rates = demand_hazard(model, hazard, ratios)[0]
    axes.loglog(ratios, rates, color=BLUE)
    axes.axvline(1, color=GREY, lw=0.6)
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    return figure
