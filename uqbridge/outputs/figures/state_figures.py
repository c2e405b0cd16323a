"""The figure of successive damage states."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from uqbridge.outputs.figures.fragility_figures import PROBABILITY
from uqbridge.outputs.figures.style import intensity_label, new_axes, shortened, styled
from uqbridge.statistics.fragility.curve import Fragility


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
    figure, axes = new_axes(title, intensity_label(next(iter(states.values())).intensity), PROBABILITY, height=3.2)
    im = np.linspace(0, highest, 121)[1:]
    for (name, curve), colour in zip(
        states.items(), colormaps["viridis"](np.linspace(0.9, 0, len(states))), strict=True
    ):
        band = curve.band(im, level)
        axes.fill_between(im, band.lower, band.upper, color=colour, alpha=0.15, lw=0)
        axes.plot(im, band.estimate, color=colour, label=shortened(name, 14))
    axes.set(xlim=(0, highest), ylim=(-0.01, 1.01))
    figure.legend(loc="outside lower center", ncols=4, columnspacing=1, handlelength=1.2)
    return figure
