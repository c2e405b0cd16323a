"""Figures of one analysis: the ground's motion, a demand in time, and a force against its deformation."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uqbridge.base.arrays import Floats
from uqbridge.outputs.figures.style import BLUE, GREY, SERIES, VERMILION, new_axes, shortened, styled

_HISTORY_HEIGHT = 2.2
# A capacity above this multiple of the peak is not drawn, as it would flatten the history.
_FURTHEST_CAPACITY = 3.0


@styled()
def plot_motion(title: str, times: Floats, accelerations: Mapping[str, Floats]) -> Figure:
    figure, axes = new_axes(title, "Time [s]", "Ground acceleration [g]", height=_HISTORY_HEIGHT)
    for (name, values), (colour, _) in zip(accelerations.items(), SERIES, strict=False):
        axes.plot(times, values, color=colour, linewidth=0.6, label=name)
    axes.margins(x=0)
    if len(accelerations) > 1:
        figure.legend(loc="outside lower center", ncols=len(accelerations))
    return figure


@styled()
def plot_history(name: str, unit: str, times: Floats, values: Floats, capacities: Mapping[str, float]) -> Figure:
    peak_step = int(np.abs(values).argmax())
    peak = abs(values[peak_step])
    title = f"{shortened(name, 24)}: peak {peak:.3g}"
    ylabel = shortened(name, 28)
    if unit:
        ylabel += f" [{unit}]"

    figure, axes = new_axes(title, "Time [s]", ylabel, height=_HISTORY_HEIGHT)
    axes.plot(times, values, color=BLUE, linewidth=0.8)
    axes.plot(times[peak_step], values[peak_step], "o", color=VERMILION, markersize=3, clip_on=False)
    for state, capacity in capacities.items():
        if capacity <= _FURTHEST_CAPACITY * peak:
            _draw_capacity(axes, state, capacity, on_both_sides=values.min() < 0)
    axes.margins(x=0, y=0.1)
    return figure


def _draw_capacity(axes: Axes, state: str, capacity: float, *, on_both_sides: bool) -> None:
    axes.axhline(capacity, color=GREY, linewidth=0.6, linestyle="--")
    if on_both_sides:
        axes.axhline(-capacity, color=GREY, linewidth=0.6, linestyle="--")
    axes.annotate(
        shortened(state, 24),
        (1, capacity),
        xycoords=("axes fraction", "data"),
        ha="right",
        va="bottom",
        color=GREY,
        fontsize=7,
    )


@styled()
def plot_loop(title: str, deformation_name: str, force_name: str, deformation: Floats, force: Floats) -> Figure:
    figure, axes = new_axes(title, _capitalised(deformation_name), _capitalised(force_name))
    axes.axhline(0, color=GREY, linewidth=0.4)
    axes.axvline(0, color=GREY, linewidth=0.4)
    axes.plot(deformation, force, color=BLUE, linewidth=0.7)
    axes.locator_params(axis="x", nbins=5)
    return figure


def _capitalised(text: str) -> str:
    """Make the first letter a capital. Unlike `str.capitalize`, leave the other letters as they are."""
    return text[:1].upper() + text[1:]
