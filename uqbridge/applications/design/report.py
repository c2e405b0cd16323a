"""The report of a design."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uqbridge.applications.design.line import DesignLine, Point
from uqbridge.applications.design.procedure import Design
from uqbridge.outputs.figures.style import GREY, SERIES, new_axes, plain_log_ticks, shortened, styled
from uqbridge.outputs.reports.folder import OutputFolder
from uqbridge.responses import FORMAT_VERSION, package_versions

if TYPE_CHECKING:
    from uqbridge.statistics.assessment.assess import Assessment

_DIAMETER, _BOUNDARY_ROWS = "Column diameter [m]", 5


def write_design(
    design: Design,
    out: str | Path,
    *,
    assessment: "Assessment | None" = None,
    confidence: float | None = None,
    warnings: Mapping[Point, Sequence[str]] | None = None,
) -> dict[str, Any]:
    """Write design.html, design.json, figures and tables.

    Parameters
    ----------
    design : Design
    out : str or Path
    assessment : Assessment, optional
        Of the chosen design, for its bounds. The page links to its report.html in the same folder.
    confidence : float, optional
        The probability with which the design's return periods are exceeded, if they are not point estimates.
    warnings : mapping, optional
        Those of each assessed design.

    Returns
    -------
    dict
        The content of design.json.
    """
    trials = [
        _named(point) | {"return_periods": years, "warnings": list((warnings or {}).get(point, ()))}
        for point, years in design.assessed.to_dict("index").items()
    ]
    summary = {
        "format_version": FORMAT_VERSION,
        "procedure": design.procedure,
        "targets": dict(design.targets),
        "confidence": confidence,
        "interpolated": design.interpolated and _named(design.interpolated),
        "chosen": design.chosen and _chosen(design, design.chosen, assessment),
        "boundary": [],
        "trials": trials,
        "notes": [*design.notes, *(assessment.warnings if assessment else ())],
        "versions": package_versions(),
    }
    with OutputFolder(out) as folder:
        folder.add_table("designs", design.assessed.reset_index())
        if design.surface is not None:
            ratios = design.surface["steel_ratio"].values
            boundary = design.boundary(np.linspace(ratios[0], ratios[-1], _BOUNDARY_ROWS))
            summary["boundary"] = boundary.astype(object).where(boundary.notna(), None).to_dict("records")
            folder.add_figure("design", "domain", plot_domain(design))
        folder.add_figure("design", "diagonal", _plot_diagonal(design))
        folder.finish("design.html", "design.json", summary, title="Risk-targeted design")
    return summary


def _named(point: Point) -> dict[str, Any]:
    return {"diameter": point[0], "steel_ratio": point[1]}


def _chosen(design: Design, point: Point, assessment: "Assessment | None") -> dict[str, Any]:
    entry = _named(point) | {"governing": design.governing, "return_periods": design.assessed.loc[point].to_dict()}
    if assessment is None:
        return entry
    rates = {name: r.rate for name, r in assessment.limit_states.items() if r.rate and name in design.targets}
    return entry | {
        "level": assessment.level,
        "bounds": {name: asdict(rate.return_period(assessment.level)) for name, rate in rates.items()},
        "probability_met": {name: 1 - rate.probability_below(design.targets[name]) for name, rate in rates.items()},
    }


@styled()
def plot_domain(design: Design) -> Figure:
    """Draw the feasible designs, and each target's contour.

    Parameters
    ----------
    design : Design
        From five points or the grid.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure, axes = new_axes("Feasible designs, shaded", _DIAMETER, "Steel ratio", height=3.3)
    margins = design.margins.transpose(..., "diameter")
    x, y, logs = margins["diameter"].values, margins["steel_ratio"].values, np.log(margins.values)
    axes.contourf(x, y, logs.min(axis=0), [0, np.inf], colors=["#dcefe6"])
    for index, (name, years) in enumerate(design.targets.items()):
        colour, line = SERIES[index % len(SERIES)]
        if logs[index].min() < 0 < logs[index].max():
            axes.contour(x, y, logs[index], [0], colors=[colour], linestyles=[line])
        axes.plot([], [], color=colour, ls=line, label=f"{shortened(name, 14)}, {years:,.0f} years")
    axes.plot(*zip(*design.assessed.index, strict=True), ".", color=GREY, ms=3, clip_on=False, label="Analysed")
    if design.chosen:
        axes.plot(*design.chosen, "k*", ms=8, clip_on=False, label="Chosen")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


@styled()
def _plot_diagonal(design: Design) -> Figure:
    figure, axes = new_axes("Along the diagonal", _DIAMETER, "Return period over its target", height=3.3)
    table = design.assessed.sort_index()
    line = DesignLine.through(table.index[0], table.index[-1])
    table = table[[abs(line.height(*point)) < 1e-7 for point in table.index]].droplevel("steel_ratio")
    for index, (name, years) in enumerate(design.targets.items()):
        colour, style = SERIES[index % len(SERIES)]
        axes.semilogy(table.index, table[name] / years, "o", color=colour, ls=style, ms=3, label=shortened(name, 20))
    axes.axhline(1, color="black", lw=0.5)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=3)
    return figure
