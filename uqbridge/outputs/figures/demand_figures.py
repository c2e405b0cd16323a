"""Figures of IDA curves and clouds, their dispersion and what drives it."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.outputs.figures.style import (
    BLUE,
    FIGURE_HEIGHT,
    GREY,
    ORANGE,
    PURPLE,
    SERIES,
    SKY,
    VERMILION,
    intensity_label,
    new_axes,
    plain_log_ticks,
    shortened,
    styled,
)
from uqbridge.responses import Status, analysed_curves, intensity_of, sampled, short_curves
from uqbridge.responses.audit_limits import LARGE_DIFFERENCE, LARGEST_MEDIAN_DIFFERENCE
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.sensitivity.curves import check_demand
from uqbridge.statistics.sensitivity.dispersion import demand_dispersion
from uqbridge.statistics.sensitivity.surrogate import Surrogate

_MOST_POINTS_DRAWN = 1500
_FEWEST_POINTS_DRAWN_SMALL = 300
_MOST_CURVES_DRAWN = 300
_MOST_VARIABLES_NAMED = 5
_MOST_GROUPS_DRAWN = 7
_MOST_LINES_IN_A_LABEL = 5
_SMALLEST_SOBOL_INDEX_DRAWN = 0.005
_DISPERSION_LABELS = {
    "beta_RU": "Both (RU)",
    "beta_R": "Records (R)",
    "beta_U": "Models (U)",
    "beta_SRSS": "SRSS shortcut",
}
# A difference of zero has no place on a logarithmic axis.
_SMALLEST_DIFFERENCE_DRAWN = 1e-10


@styled()
def plot_ida(responses: xr.Dataset, demand: str) -> Figure:
    """Draw IDA curves with the 16%, 50% and 84% fractiles of demand, and the capacities.

    Parameters
    ----------
    responses : xarray.Dataset
    demand : str

    Returns
    -------
    matplotlib.figure.Figure
        Of more than 300 curves a fixed random subset is drawn. The fractiles use them all. With
        `tracing="crossings"` there are no fractiles: the analyses are drawn as points, and any whole curves as lines.
    """
    check_demand(responses, demand)
    models = sampled(responses)
    unit = models["demand_unit"].sel(demand=demand).item()
    xlabel = f"Peak {shortened(demand, 30)} [{unit or '–'}]"
    ylabel = intensity_label(intensity_of(responses))
    figure, axes = new_axes("IDA curves", xlabel, ylabel, height=3.1)

    if short_curves(responses).any():
        curves = _draw_short_curves(axes, responses, demand)
    else:
        curves = _draw_whole_curves(axes, responses, demand)

    limits_this_demand = models["limit_state_demand"].values == demand
    capacities = models["capacity"].values[:, limits_this_demand]
    _draw_capacities(axes, capacities)

    # The axes show every capacity, but not the far ends of the longest curves.
    largest_demands = [curve[:, 0].max() for curve in curves]
    largest_intensities = [curve[:, 1].max() for curve in curves]
    right = max(np.quantile(largest_demands, 0.6), 1.2 * capacities.max(initial=0))
    top = 1.1 * np.quantile(largest_intensities, 0.9)
    axes.set(xlim=(0, right or 1), ylim=(0, top or 1))
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _draw_whole_curves(axes: Axes, responses: xr.Dataset, demand: str) -> list[Floats]:
    """Draw the curves and their fractiles, and return the curves."""
    fractiles = demand_dispersion(responses, demand)
    models = sampled(responses)
    is_analysed = analysed_curves(models)
    curves = _ida_curves(models, demand, is_analysed)
    total = is_analysed.sum()
    label = f"{len(curves)} of {total} curves" if len(curves) < total else f"{total} curves"
    axes.add_collection(LineCollection(curves, colors=GREY, linewidths=0.35, alpha=0.5, label=label))
    axes.plot(fractiles["p50"], fractiles.index, color=BLUE, lw=1.8, label="Median")
    axes.plot(fractiles["p16"], fractiles.index, color=BLUE, ls="--", label="16% and 84%")
    axes.plot(fractiles["p84"], fractiles.index, color=BLUE, ls="--")
    return curves


def _draw_short_curves(axes: Axes, responses: xr.Dataset, demand: str) -> list[Floats]:
    """Draw the analyses of the short curves as points and the whole curves as lines. Return all those curves."""
    is_short = short_curves(responses)
    short = _ida_curves(responses, demand, is_short)
    # The first point of each curve is the origin.
    demands, intensities = np.concatenate([curve[1:] for curve in short]).T
    axes.plot(demands, intensities, "o", color=GREY, ms=1.3, mew=0, alpha=0.8, label="Analyses near a capacity")
    whole = _ida_curves(responses, demand, analysed_curves(responses) & ~is_short)
    if whole:
        axes.add_collection(LineCollection(whole, colors=BLUE, linewidths=0.9, label="Base model, whole"))
    return short + whole


def _ida_curves(models: xr.Dataset, demand: str, is_chosen: Booleans) -> list[Floats]:
    """Return the curves to draw, as rows of demand and intensity from the origin to before the first collapse."""
    im = models["im"].values[is_chosen]
    status = models["status"].values[is_chosen]
    peak = models["peak"].sel(demand=demand).values[is_chosen]
    before_collapse = np.cumsum(status == Status.COLLAPSED, axis=1) == 0
    on_curve = (status == Status.OK) & before_collapse

    curves = []
    for row in _fixed_subset(len(im), _MOST_CURVES_DRAWN):
        demands = np.append(0, peak[row, on_curve[row]])
        intensities = np.append(0, im[row, on_curve[row]])
        curves.append(np.column_stack([demands, intensities]))
    return curves


def _fixed_subset(count: int, most: int) -> Integers:
    """Return at most `most` of `count` positions, in a random order that is the same every time."""
    return np.random.default_rng(0).permutation(count)[:most]


def _draw_capacities(axes: Axes, capacities: Floats) -> None:
    """Mark each limit state's median capacity and its 16% to 84% range. Each row of `capacities` is a sample."""
    fractiles = np.quantile(capacities, [0.16, 0.5, 0.84], axis=0)
    for index, (low, median, high) in enumerate(fractiles.T):
        label = None
        if index == 0:
            label = "Capacity, 16–84%" if high > low else "Capacity"
        axes.axvspan(low, high, color=ORANGE, alpha=0.2, lw=0)
        axes.axvline(median, color=VERMILION, lw=0.9, label=label)


@styled()
def plot_cloud(
    model: DemandModel, *, capacity: float | None = 1.0, title: str = "", label: str = "Demand over capacity"
) -> Figure:
    """Draw a demand model's analyses, its median, and its 16% and 84% fractiles.

    Parameters
    ----------
    model : DemandModel
        Of a posterior, the median over the draws is shown.
    capacity : float, optional
    title, label : str
        Of the figure, and of the demand's axis. Collapses stand at its top and nil demands at its foot.

    Returns
    -------
    matplotlib.figure.Figure
    """
    cloud = model.cloud
    figure, axes = new_axes(title, intensity_label(cloud.intensity), label, height=3.1)

    demands = cloud.edp[cloud.regular]
    if capacity:
        demands = np.append(demands, capacity)
    bottom = demands.min() / 1.6
    top = demands.max() * 1.6
    shown = cloud[_fixed_subset(len(cloud), _MOST_POINTS_DRAWN)]
    _draw_analyses(axes, shown, nil_height=bottom, collapse_height=top)

    im = np.geomspace(cloud.im.min(), cloud.im.max(), 200)
    median = np.median(model.median(im), axis=0)
    dispersion = np.median(model.dispersion(im), axis=0)
    axes.plot(im, median, color=BLUE, label=f"Median, {model.kind}")
    axes.plot(im, median * np.exp(dispersion), color=BLUE, ls="--", lw=0.9, label="16% and 84%")
    axes.plot(im, median / np.exp(dispersion), color=BLUE, ls="--", lw=0.9)
    if capacity:
        axes.axhline(capacity, color=VERMILION, lw=0.9, label="Capacity")

    axes.set(xscale="log", yscale="log", ylim=(bottom / 1.2, top * 1.2))
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1, handlelength=1.4)
    return figure


def _draw_analyses(axes: Axes, cloud: Cloud, *, nil_height: float, collapse_height: float) -> None:
    """Mark each analysis. Collapses and nil demands have no place on a logarithmic axis, and get fixed heights."""
    is_nil = ~cloud.regular & ~cloud.collapsed
    heights = np.select([cloud.collapsed, is_nil], [collapse_height, nil_height], default=cloud.edp)
    size = 2.8 if len(cloud) < _FEWEST_POINTS_DRAWN_SMALL else 1.3
    kinds = [
        ("Analyses", cloud.regular & ~cloud.censored, "o", GREY),
        ("Lower bounds", cloud.regular & cloud.censored, "^", PURPLE),
        ("Collapses", cloud.collapsed, "x", "black"),
        ("Nil", is_nil, "v", ORANGE),
    ]
    for label, rows, marker, colour in kinds:
        if rows.any():
            im = cloud.im[rows]
            axes.plot(im, heights[rows], marker, color=colour, ms=size, mew=0.7, alpha=0.8, label=label)


@styled()
def plot_dispersion(table: pd.DataFrame, demand: str, measure: IntensityMeasure | None) -> Figure:
    figure, axes = new_axes(demand, intensity_label(measure), "Dispersion β of the demand")
    for index, (column, label) in enumerate(_DISPERSION_LABELS.items()):
        if table[column].notna().any():
            colour, line_style = SERIES[index]
            axes.plot(table.index, table[column], color=colour, ls=line_style, label=label)
    largest = table[list(_DISPERSION_LABELS)].max().max()
    axes.set_xlim(left=0)
    # This leaves room for the legend, and gives the axis a length even if every dispersion is zero.
    axes.set_ylim(0, 1.3 * largest + 1e-3)
    axes.legend(ncols=2, loc="upper center")
    return figure


@styled()
def plot_rank_correlations(table: pd.DataFrame, demand: str, measure: IntensityMeasure | None) -> Figure:
    """Draw each variable's rank correlation with a demand. The strongest are named, and the others are grey."""
    figure, axes = new_axes(demand, intensity_label(measure), "Spearman coefficient", height=3.2)
    strongest = table.abs().mean().nlargest(_MOST_VARIABLES_NAMED).index
    for name in table.columns.difference(strongest):
        axes.plot(table.index, table[name], color=GREY, lw=0.4, alpha=0.6)
    lines = []
    for name, (colour, line_style) in zip(strongest, SERIES, strict=False):
        lines += axes.plot(table.index, table[name], color=colour, ls=line_style)
    axes.axhline(0, color="black", lw=0.5)
    axes.set(ylim=(-1, 1), xlim=(0, None))
    labels = [shortened(name, 26) for name in strongest]
    figure.legend(lines, labels, loc="outside lower center", ncols=2)
    return figure


@styled()
def plot_sobol(surrogate: Surrogate, title: str) -> Figure:
    indices = surrogate.sobol_indices().nlargest(_MOST_GROUPS_DRAWN, "total")
    indices = indices[indices["total"] >= _SMALLEST_SOBOL_INDEX_DRAWN]
    labels = [_group_label(group) for group in indices.index]
    # The vertical axis counts lines of text, so that each group gets the room that its label needs.
    row_heights = np.array([label.count("\n") + 1.7 for label in labels])
    centres = np.cumsum(row_heights) - row_heights / 2
    total_height = row_heights.sum()

    xlabel = f"Sobol index\n(cross-validated error {surrogate.error:.0%})"
    figure, axes = new_axes(title, xlabel, height=max(FIGURE_HEIGHT, 0.9 + 0.12 * total_height))
    axes.barh(centres - 0.3, indices["first_order"], height=0.6, color=BLUE, label="First order")
    axes.barh(centres + 0.3, indices["total"], height=0.6, color=SKY, label="Total")
    axes.set_yticks(centres, labels, fontsize=7)
    axes.set(xlim=(0, 1), ylim=(max(total_height, 8), 0))
    axes.legend(loc="lower right")
    return figure


def _group_label(group: str) -> str:
    """Return the names of a group of correlated variables, one a line."""
    names = [shortened(name, 24) for name in group.split(" + ")]
    if len(names) > _MOST_LINES_IN_A_LABEL:
        listed = _MOST_LINES_IN_A_LABEL - 1
        names = [*names[:listed], f"and {len(names) - listed} more"]
    return "\n".join(names)


@styled()
def plot_audit(replays: pd.DataFrame) -> Figure:
    """Draw how far the compiled engine's peak demands lie from those of OpenSeesPy."""
    figure, axes = new_axes(
        title="Compiled engine against OpenSeesPy",
        xlabel="Demand over capacity",
        ylabel="Difference in peak demand [%]",
    )
    percent = np.maximum(100 * replays["difference"].abs(), _SMALLEST_DIFFERENCE_DRAWN)
    axes.plot(replays["ratio"], percent, "o", color=BLUE, ms=3.5, clip_on=False)
    axes.axhline(100 * LARGEST_MEDIAN_DIFFERENCE, color=VERMILION, ls="-", lw=0.9, label="Limit on the median")
    axes.axhline(100 * LARGE_DIFFERENCE, color=VERMILION, ls="--", lw=0.9, label="Limit on nine in ten")
    axes.set(yscale="log", xlim=(0, None))
    axes.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside lower center", ncols=2)
    return figure
