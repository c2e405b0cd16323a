"""Figures of IDA curves and clouds, their dispersion and what drives it."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.outputs.figures.style import (
    BLUE,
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
from uqbridge.responses import Status, intensity_of, sampled
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.sensitivity.dispersion import demand_dispersion
from uqbridge.statistics.sensitivity.surrogate import Surrogate

_MOST_POINTS_DRAWN = 1500
_MOST_CURVES_DRAWN, _MOST_VARIABLES_DRAWN, _MOST_GROUPS_DRAWN = 300, 5, 7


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
        Of more than 300 curves a fixed random subset is drawn. The fractiles use them all.
    """
    fractiles, models = demand_dispersion(responses, demand), sampled(responses)
    unit = models["demand_unit"].sel(demand=demand).item()
    xlabel = f"Peak {shortened(demand, 30)} [{unit or '–'}]"
    figure, axes = new_axes("IDA curves", xlabel, intensity_label(intensity_of(responses)), height=3.1)
    runs = models.sizes["run"]
    im, status = (models[name].values.reshape(-1, runs) for name in ("im", "status"))
    peak = models["peak"].sel(demand=demand).values.reshape(-1, runs)
    drawn = np.random.default_rng(0).permutation(len(im))[:_MOST_CURVES_DRAWN]
    finished = (status == Status.OK) & (np.cumsum(status == Status.COLLAPSED, axis=1) == 0)
    lines = [np.column_stack([np.append(0, peak[k, finished[k]]), np.append(0, im[k, finished[k]])]) for k in drawn]
    label = f"{len(drawn)} of {len(im)} curves" if len(drawn) < len(im) else f"{len(im)} curves"
    axes.add_collection(LineCollection(lines, colors=GREY, linewidths=0.35, alpha=0.5, label=label))
    axes.plot(fractiles["p50"], fractiles.index, color=BLUE, lw=1.8, label="Median")
    axes.plot(fractiles["p16"], fractiles.index, color=BLUE, ls="--", label="16% and 84%")
    axes.plot(fractiles["p84"], fractiles.index, color=BLUE, ls="--")
    capacities = models["capacity"].values[:, models["limit_state_demand"].values == demand]
    for index, (low, middle, high) in enumerate(np.quantile(capacities, [0.16, 0.5, 0.84], axis=0).T):
        axes.axvspan(low, high, color=ORANGE, alpha=0.2, lw=0)
        name = "Capacity, 16–84%" if high > low else "Capacity"
        axes.axvline(middle, color=VERMILION, lw=0.9, label=None if index else name)
    right = max(np.quantile([line[:, 0].max() for line in lines], 0.6), 1.2 * capacities.max(initial=0))
    top = np.quantile([line[:, 1].max() for line in lines], 0.9)
    axes.set(xlim=(0, right or 1), ylim=(0, 1.1 * top or 1))
    axes.locator_params(axis="x", nbins=6)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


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
    cloud, (figure, axes) = model.cloud, new_axes(title, intensity_label(model.cloud.intensity), label, height=3.1)
    shown = cloud[np.random.default_rng(0).permutation(len(cloud))[:_MOST_POINTS_DRAWN]]
    demands = np.append(cloud.edp[cloud.regular], [capacity] if capacity else [])
    foot, top, size = demands.min() / 1.6, demands.max() * 1.6, 2.8 if len(shown) < 300 else 1.3
    kinds = [
        ("Analyses", shown.regular & ~shown.censored, shown.edp, "o", GREY),
        ("Lower bounds", shown.regular & shown.censored, shown.edp, "^", PURPLE),
        ("Collapses", shown.collapsed, np.full(len(shown), top), "x", "black"),
        ("Nil", ~shown.regular & ~shown.collapsed, np.full(len(shown), foot), "v", ORANGE),
    ]
    for name, rows, heights, marker, colour in kinds:
        if rows.any():
            axes.plot(shown.im[rows], heights[rows], marker, color=colour, ms=size, mew=0.7, alpha=0.8, label=name)
    im = np.geomspace(cloud.im.min(), cloud.im.max(), 200)
    median, dispersion = (np.median(values, axis=0) for values in (model.median(im), model.dispersion(im)))
    axes.plot(im, median, color=BLUE, label=f"Median, {model.kind}")
    axes.plot(im, median * np.exp(dispersion), color=BLUE, ls="--", lw=0.9, label="16% and 84%")
    axes.plot(im, median / np.exp(dispersion), color=BLUE, ls="--", lw=0.9)
    if capacity:
        axes.axhline(capacity, color=VERMILION, lw=0.9, label="Capacity")
    axes.set(xscale="log", yscale="log", ylim=(foot / 1.2, top * 1.2))
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=3, columnspacing=1, handlelength=1.4)
    return figure


@styled()
def plot_dispersion(table: pd.DataFrame, demand: str, measure: IntensityMeasure | None) -> Figure:
    figure, axes = new_axes(demand, intensity_label(measure), "Dispersion β of the demand")
    labels = {"beta_RU": "Both (RU)", "beta_R": "Records (R)", "beta_U": "Models (U)", "beta_SRSS": "SRSS shortcut"}
    for (column, label), (colour, line) in zip(labels.items(), SERIES, strict=False):
        if table[column].notna().any():
            axes.plot(table.index, table[column], color=colour, ls=line, label=label)
    axes.set_xlim(left=0)
    axes.set_ylim(0, 1.3 * table[list(labels)].max().max() + 1e-3)
    axes.legend(ncols=2, loc="upper center")
    return figure


@styled()
def plot_rank_correlations(table: pd.DataFrame, demand: str, measure: IntensityMeasure | None) -> Figure:
    figure, axes = new_axes(demand, intensity_label(measure), "Spearman coefficient", height=3.2)
    leading = table.abs().mean().nlargest(_MOST_VARIABLES_DRAWN).index
    for name in table.columns.difference(leading):
        axes.plot(table.index, table[name], color=GREY, lw=0.4, alpha=0.6)
    lines = [
        axes.plot(table.index, table[name], color=c, ls=ls)[0] for name, (c, ls) in zip(leading, SERIES, strict=False)
    ]
    axes.axhline(0, color="black", lw=0.5)
    axes.set(ylim=(-1, 1), xlim=(0, None))
    figure.legend(lines, [shortened(name, 26) for name in leading], loc="outside lower center", ncols=2)
    return figure


@styled()
def plot_sobol(surrogate: Surrogate, title: str) -> Figure:
    indices = surrogate.sobol_indices().nlargest(_MOST_GROUPS_DRAWN, "total")
    indices = indices[indices["total"] >= 0.005]
    labels = [_group_label(name) for name in indices.index]
    # Each group gets the room that its names need.
    room = np.array([label.count("\n") + 1.7 for label in labels])
    rows, xlabel = np.cumsum(room) - room / 2, f"Sobol index\n(cross-validated error {surrogate.error:.0%})"
    figure, axes = new_axes(title, xlabel, height=max(2.8, 0.9 + 0.12 * room.sum()))
    axes.barh(rows - 0.3, indices["first_order"], 0.6, color=BLUE, label="First order")
    axes.barh(rows + 0.3, indices["total"], 0.6, color=SKY, label="Total")
    axes.set_yticks(rows, labels, fontsize=7)
    axes.set(xlim=(0, 1), ylim=(max(room.sum(), 8), 0))
    axes.legend(loc="lower right")
    return figure


def _group_label(group: str) -> str:
    names = [shortened(name, 24) for name in group.split(" + ")]
    return "\n".join(names if len(names) <= 5 else [*names[:4], f"and {len(names) - 4} more"])


@styled()
def plot_audit(replays: pd.DataFrame) -> Figure:
    figure, axes = new_axes(
        "Compiled engine against OpenSeesPy", "Demand over capacity", "Difference in peak demand [%]"
    )
    floor = 1e-10
    axes.plot(
        replays["ratio"], np.maximum(100 * replays["difference"].abs(), floor), "o", color=BLUE, ms=3.5, clip_on=False
    )
    for limit, line, label in ((0.2, "-", "Limit on the median"), (1.0, "--", "Limit on nine in ten")):
        axes.axhline(limit, color=VERMILION, ls=line, lw=0.9, label=label)
    axes.set(yscale="log", xlim=(0, None))
    axes.yaxis.set_major_formatter("{x:g}")
    figure.legend(loc="outside lower center", ncols=2)
    return figure
