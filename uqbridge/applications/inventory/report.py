"""The report of an inventory."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from uqbridge.applications.inventory.screening import Screening
from uqbridge.outputs.figures.style import BLUE, GREY, VERMILION, new_axes, styled
from uqbridge.outputs.reports.folder import OutputFolder
from uqbridge.responses import FORMAT_VERSION

_ROWS_SHOWN = 200
_LABELS = {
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
        "not_ranked": int(screening.problems["line"].nunique()),
        "lines": {name: asdict(line) for name, line in screening.lines.items()},
        "warnings": list(screening.notes),
    }
    with OutputFolder(out) as folder:
        shown = {}
        for name, table in (("ranking", screening.ranking), ("problems", screening.problems)):
            folder.add_table(name, table)
            shown[name] = table.head(_ROWS_SHOWN).to_dict("records")
        for name in screening.lines:
            folder.add_figure("line", name or "all", plot_line(screening, name))
        folder.finish("inventory.html", "inventory.json", summary, title="Retrofit ranking", most=_ROWS_SHOWN, **shown)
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
    line, rows = screening.lines[site_class], screening.ranking[screening.ranking["site_class"] == site_class]
    title = f"Site class {site_class}" if site_class else "Generalised line"
    figure, axes = new_axes(title, _LABELS[screening.parameter], "Probability of damage [%]", height=3.1)
    own, analysed = rows[screening.parameter], rows[rows["analysed"]]
    x = np.linspace(0, 1.05 * max(own.quantile(0.99), *line.calibrated), 200)
    centre, margin = line(x), line.margin(x, screening.level)
    axes.axvspan(min(line.calibrated), max(line.calibrated), color=GREY, alpha=0.15, lw=0, label="Calibrated range")
    if line.scatter is not None:
        axes.fill_between(
            x, centre - margin, centre + margin, color=BLUE, alpha=0.2, lw=0, label=f"{screening.level:.0%} interval"
        )
        axes.plot(
            analysed[screening.parameter], analysed["damage_percent"], "o", color=VERMILION, ms=3, label="Analysed"
        )
    axes.plot(x, centre, color=BLUE)
    axes.plot(
        own.quantile(np.linspace(0, 1, min(len(own), 200))),
        np.full(min(len(own), 200), 0.02),
        "k|",
        ms=5,
        mew=0.4,
        transform=axes.get_xaxis_transform(),
        label="Bridges",
    )
    axes.set(xlim=(0, x[-1]), ylim=(0, min(axes.get_ylim()[1], 100)))
    figure.legend(loc="outside lower center", ncols=2)
    return figure
