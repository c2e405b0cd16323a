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

BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
GREY = "#8c8c8c"
SERIES = list(zip((BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY), ("-", "--", "-.", ":", "-", "--"), strict=True))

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


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def new_axes(title: str, xlabel: str, ylabel: str = "", height: float = 2.8) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(3.54, height), layout="constrained")
    axes = figure.add_subplot(xlabel=xlabel, ylabel=ylabel)
    axes.set_title(shortened(title), loc="left")
    return figure, axes


def shortened(text: str, length: int = 44) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def intensity_label(measure: IntensityMeasure | None) -> str:
    return f"{measure} [{measure.unit}]" if measure else "Intensity, as in the table"


def plain_log_ticks(axis: Axis) -> None:
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}" if x >= 0.01 else f"{x:.0e}".replace("e-0", "e-")))
    axis.set_minor_formatter(NullFormatter())


def save_figure(figure: Figure, path: Path) -> None:
    # Without a date, the same results give the same bytes.
    metadata = {".svg": {"Date": None}, ".pdf": {"CreationDate": None}}.get(path.suffix)
    with styled(), replacing(path) as scratch:
        figure.savefig(scratch, dpi=300, metadata=metadata)
    # Layout is most of the cost, and holds for the next format.
    figure.set_layout_engine(None)
