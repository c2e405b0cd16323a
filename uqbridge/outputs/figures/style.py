"""The look shared by all figures: one journal column wide, in the colours of Okabe and Ito."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from uqbridge.base.text import replacing
from uqbridge.inputs.intensity import IntensityMeasure

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
ORANGE = "#E69F00"
SKY = "#56B4E9"
GREY = "#8c8c8c"
# The colour and the line style of each curve in a figure that has several.
SERIES = [
    (BLUE, "-"),
    (VERMILION, "--"),
    (GREEN, "-."),
    (PURPLE, ":"),
    (ORANGE, "-"),
    (SKY, "--"),
]

# In inches. The width is 90 mm.
FIGURE_WIDTH = 3.54
FIGURE_HEIGHT = 2.8

PROBABILITY = "Probability of exceedance"
EXCEEDANCE_RATE = "Annual rate of exceedance"
# A little wider than 0 to 1, so that a line at either end is drawn whole.
PROBABILITY_LIMITS = (-0.01, 1.01)

_SETTINGS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,
    "svg.hashsalt": "uqbridge",
    # A dollar sign in a user's name is not mathematics.
    "text.parse_math": False,
}
# Without a date, the same results give the same bytes.
_METADATA_BY_SUFFIX = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the shared settings, as a decorator or in a `with` block, and leave the user's own unchanged."""
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def new_axes(title: str, xlabel: str, ylabel: str = "", height: float = FIGURE_HEIGHT) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(FIGURE_WIDTH, height), layout="constrained")
    axes = figure.add_subplot(xlabel=xlabel, ylabel=ylabel)
    axes.set_title(shortened(title), loc="left")
    return figure, axes


def series_style(index: int) -> tuple[str, str]:
    """Return the colour and the line style of a curve. They repeat after the last of `SERIES`."""
    return SERIES[index % len(SERIES)]


def shortened(text: str, length: int = 44) -> str:
    if len(text) <= length:
        return text
    return text[: length - 1] + "…"


def intensity_label(measure: IntensityMeasure | None) -> str:
    if measure is None:
        return "Intensity, as in the table"
    return f"{measure} [{measure.unit}]"


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers. Call it once the limits of the axis are final."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    multiples = (1, 2, 5) if decades < 2 else (1,)
    axis.set_major_locator(LogLocator(subs=multiples, numticks=7))
    axis.set_major_formatter(FuncFormatter(_tick_label))
    axis.set_minor_formatter(NullFormatter())


def _tick_label(value: float, _position: int | None) -> str:
    if value >= 0.01:
        return f"{value:g}"
    return f"{value:.0e}".replace("e-0", "e-")


def save_figure(figure: Figure, path: Path) -> None:
    metadata = _METADATA_BY_SUFFIX.get(path.suffix)
    with styled(), replacing(path) as scratch:
        figure.savefig(scratch, dpi=300, metadata=metadata)
    # Finding the layout takes most of the time, so it is kept for saving in the next format.
    figure.set_layout_engine(None)
