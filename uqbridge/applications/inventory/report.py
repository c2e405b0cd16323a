"""The report of an inventory."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from uqbridge.applications.inventory.screening import Screening
from uqbridge.applications.inventory.table import DAMAGE
from uqbridge.outputs.figures.style import BLUE, GREY, VERMILION, new_axes, styled
from uqbridge.outputs.reports.folder import OutputFolder, Page
from uqbridge.responses import FORMAT_VERSION

_MOST_ROWS_SHOWN = 200
_MOST_BRIDGES_MARKED = 200
_PARAMETER_LABELS = {
    "steel": "Effective steel ratio [%]",
    "hoops": "Effective hoop ratio [%]",
    "slenderness": "Effective span over height",
}


def write_inventory(screening: Screening, out: str | Path) -> dict[str, Any]:
    """Write inventory.html, inventory.json, figures, and the tables of the ranking and the problems.

    Parameters
    ----------
    screening : Screening
    out : str or Path

    Returns
    -------
    dict
        The content of inventory.json.
    """
    summary = {
        "format_version": FORMAT_VERSION,
        "parameter": screening.parameter,
        "level": screening.level,
        "ranked": len(screening.ranking),
        # One row may have several problems.
        "not_ranked": int(screening.problems["line"].nunique()),
        "lines": {site_class: asdict(line) for site_class, line in screening.lines.items()},
        "warnings": list(screening.notes),
    }
    page = Page(
        file="inventory.html",
        template="inventory.html",
        package=__package__,
        variables={
            "title": "Retrofit ranking",
            "most_rows": _MOST_ROWS_SHOWN,
            "ranking": screening.ranking.head(_MOST_ROWS_SHOWN).to_dict("records"),
            "problems": screening.problems.head(_MOST_ROWS_SHOWN).to_dict("records"),
        },
    )
    with OutputFolder(out) as folder:
        folder.add_table("ranking", screening.ranking)
        folder.add_table("problems", screening.problems)
        for site_class in screening.lines:
            folder.add_figure("line", site_class or "all", plot_line(screening, site_class))
        folder.finish(page, "inventory.json", summary)
    return summary


@styled()
def plot_line(screening: Screening, site_class: str = "") -> Figure:
    """Draw one site class's line, its interval, and where the inventory's bridges lie.

    Parameters
    ----------
    screening : Screening
    site_class : str

    Returns
    -------
    matplotlib.figure.Figure
    """
    line = screening.lines[site_class]
    bridges = screening.ranking[screening.ranking["site_class"] == site_class]
    values = bridges[screening.parameter]
    title = f"Site class {site_class}" if site_class else "Generalised line"
    figure, axes = new_axes(title, _PARAMETER_LABELS[screening.parameter], "Probability of damage [%]", height=3.1)

    # The axis shows every analysed bridge, but is not stretched for the most extreme of the others.
    right = 1.05 * max(values.quantile(0.99), *line.calibrated)
    x = np.linspace(0, right, 200)
    damage = line(x)
    axes.axvspan(min(line.calibrated), max(line.calibrated), color=GREY, alpha=0.15, lw=0, label="Calibrated range")
    if line.scatter is not None:
        margin = line.margin(x, screening.level)
        label = f"{screening.level:.0%} interval"
        axes.fill_between(x, damage - margin, damage + margin, color=BLUE, alpha=0.2, lw=0, label=label)
        analysed = bridges[bridges["analysed"]]
        axes.plot(analysed[screening.parameter], analysed[DAMAGE], "o", color=VERMILION, ms=3, label="Analysed")
    axes.plot(x, damage, color=BLUE)
    _mark_bridges(axes, values)

    _, top = axes.get_ylim()
    axes.set(xlim=(0, right), ylim=(0, min(top, 100)))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _mark_bridges(axes: Axes, values: pd.Series) -> None:
    """Draw a tick for each bridge just above the horizontal axis. A large inventory is shown by its quantiles."""
    count = min(len(values), _MOST_BRIDGES_MARKED)
    positions = values.quantile(np.linspace(0, 1, count))
    heights = np.full(count, 0.02)
    axes.plot(positions, heights, "k|", ms=5, mew=0.4, transform=axes.get_xaxis_transform(), label="Bridges")
