"""The figure of successive damage states."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from uqbridge.outputs.figures.style import PROBABILITY, PROBABILITY_LIMITS, intensity_label, new_axes, shortened, styled
from uqbridge.statistics.fragility.curve import Fragility

_CURVE_POINTS = 120


@styled()
def plot_states(
    states: Mapping[str, Fragility], *, level: float = 0.9, title: str = "", highest: float = 3.0
) -> Figure:
    """Draw successive damage states with their bands.

    Parameters
    ----------
    states : mapping of str to Fragility
    level : float
    title : str
    highest : float
        The intensity at which the axis ends.

    Returns
    -------
    matplotlib.figure.Figure
    """
    first = next(iter(states.values()))
    figure, axes = new_axes(title, intensity_label(first.intensity), PROBABILITY, height=3.2)
    # An intensity of zero has no logarithm, and is left out.
    im = np.linspace(0, highest, _CURVE_POINTS + 1)[1:]
    # The more severe a state is, the darker is its colour.
    colours = colormaps["viridis"](np.linspace(0.9, 0, len(states)))
    for (name, curve), colour in zip(states.items(), colours, strict=True):
        band = curve.band(im, level)
        axes.fill_between(im, band.lower, band.upper, color=colour, alpha=0.15, lw=0)
        axes.plot(im, band.estimate, color=colour, label=shortened(name, 14))
    axes.set(xlim=(0, highest), ylim=PROBABILITY_LIMITS)
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1, handlelength=1.2)
    return figure
