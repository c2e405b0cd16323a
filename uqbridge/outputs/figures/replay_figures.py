"""Figures of one analysis: the ground's motion, a demand in time, and a force against its deformation."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from uqbridge.base.arrays import Floats
from uqbridge.outputs.figures.style import BLUE, GREY, SERIES, VERMILION, new_axes, shortened, styled

_HEIGHT = 2.2
# Capacities further above the peak than this would flatten the history.
_FURTHEST_CAPACITY = 3.0


def plot_motion(title: str, times: Floats, accelerations: Mapping[str, Floats]) -> Figure:
    with styled():
        figure, axes = new_axes(title, "Time [s]", "Ground acceleration [g]", _HEIGHT)
        for (name, values), (colour, _) in zip(accelerations.items(), SERIES, strict=False):
            axes.plot(times, values, color=colour, linewidth=0.6, label=name)
        axes.margins(x=0)
        if len(accelerations) > 1:
            figure.legend(loc="outside lower center", ncols=len(accelerations))
    return figure


def plot_history(name: str, unit: str, times: Floats, values: Floats, capacities: Mapping[str, float]) -> Figure:
    with styled():
        peak = int(np.abs(values).argmax())
        size = abs(values[peak])
        label = shortened(name, 28) + (f" [{unit}]" if unit else "")
        figure, axes = new_axes(f"{shortened(name, 24)}: peak {size:.3g}", "Time [s]", label, _HEIGHT)
        axes.plot(times, values, color=BLUE, linewidth=0.8)
        axes.plot(times[peak], values[peak], "o", color=VERMILION, markersize=3, clip_on=False)
        shown = {state: capacity for state, capacity in capacities.items() if capacity <= _FURTHEST_CAPACITY * size}
        for state, capacity in shown.items():
            for sign in (1, -1) if values.min() < 0 else (1,):
                axes.axhline(sign * capacity, color=GREY, linewidth=0.6, linestyle="--")
            place = {"xycoords": ("axes fraction", "data"), "ha": "right", "va": "bottom"}
            axes.annotate(shortened(state, 24), (1, capacity), color=GREY, fontsize=7, **place)  # type: ignore[arg-type]
        axes.margins(x=0, y=0.1)
    return figure


def plot_loop(title: str, deformation_name: str, force_name: str, deformation: Floats, force: Floats) -> Figure:
    with styled():
        figure, axes = new_axes(title, _sentence(deformation_name), _sentence(force_name))
        axes.axhline(0, color=GREY, linewidth=0.4)
        axes.axvline(0, color=GREY, linewidth=0.4)
        axes.plot(deformation, force, color=BLUE, linewidth=0.7)
        axes.locator_params(axis="x", nbins=5)
    return figure


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
