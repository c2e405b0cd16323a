"""Where a rate comes from, and the rates of other demands."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.outputs.figures.style import (
    BLUE,
    GREY,
    SERIES,
    intensity_label,
    new_axes,
    plain_log_ticks,
    shortened,
    styled,
)
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.risk.demand_hazard import demand_hazard
from uqbridge.statistics.risk.rates import LimitStateRate

EXCEEDANCE_RATE = "Annual rate of exceedance"


@styled()
def plot_by_intensity(rates: Mapping[str, LimitStateRate]) -> Figure:
    first, medians = next(iter(rates.values())), [r.fragility.interval("median").estimate for r in rates.values()]
    figure, axes = new_axes("Where the rates come from", intensity_label(first.fragility.intensity), "Share per ln(im)")
    edges = np.geomspace(min(medians) / 6, max(medians) * 4, 41)
    for index, (name, rate) in enumerate(rates.items()):
        colour, line = SERIES[index % len(SERIES)]
        density = rate.by_intensity(edges) / np.log(edges[1] / edges[0])
        axes.plot(np.sqrt(edges[1:] * edges[:-1]), density, color=colour, ls=line, label=shortened(name, 20))
    axes.set(xscale="log", ylim=(0, None))
    plain_log_ticks(axes.xaxis)
    axes.legend()
    return figure


@styled()
def plot_demand_hazard(model: DemandModel, hazard: HazardCurve, title: str) -> Figure:
    figure, axes = new_axes(title, "Demand over median capacity", EXCEEDANCE_RATE)
    ratios = np.geomspace(0.1, 3, 30)
    axes.loglog(ratios, demand_hazard(model, hazard, ratios)[0], color=BLUE)
    axes.axvline(1, color=GREY, lw=0.6)
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    return figure
