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
from uqbridge.outputs.figures.style import GREY, new_axes, plain_log_ticks, series_style, shortened, styled
from uqbridge.outputs.reports.folder import OutputFolder, Page
from uqbridge.responses import FORMAT_VERSION, package_versions

if TYPE_CHECKING:
    from uqbridge.statistics.assessment.results import Assessment

_BOUNDARY_ROWS = 5
_DIAMETER_LABEL = "Column diameter [m]"
_FEASIBLE_COLOUR = "#dcefe6"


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
    notes = list(design.notes)
    if assessment:
        notes += assessment.warnings
    summary = {
        "format_version": FORMAT_VERSION,
        "procedure": design.procedure,
        "targets": dict(design.targets),
        "confidence": confidence,
        "interpolated": _point_entry(design.interpolated) if design.interpolated else None,
        "chosen": _chosen_entry(design, assessment),
        "boundary": _boundary_entries(design),
        "trials": _trial_entries(design, warnings or {}),
        "notes": notes,
        "versions": package_versions(),
    }
    page = Page(
        file="design.html",
        template="design.html",
        package=__package__,
        variables={"title": "Risk-targeted design"},
    )
    with OutputFolder(out) as folder:
        folder.add_table("designs", design.assessed.reset_index())
        if design.surface is not None:
            folder.add_figure("design", "domain", plot_domain(design))
        folder.add_figure("design", "diagonal", _plot_diagonal(design))
        folder.finish(page, "design.json", summary)
    return summary


def _point_entry(point: Point) -> dict[str, Any]:
    diameter, steel_ratio = point
    return {"diameter": diameter, "steel_ratio": steel_ratio}


def _chosen_entry(design: Design, assessment: "Assessment | None") -> dict[str, Any] | None:
    if design.chosen is None:
        return None
    entry = _point_entry(design.chosen)
    entry["governing"] = design.governing
    entry["return_periods"] = design.assessed.loc[design.chosen].to_dict()
    if assessment is None:
        return entry

    bounds = {}
    probability_met = {}
    for name, result in assessment.limit_states.items():
        if result.rate and name in design.targets:
            bounds[name] = asdict(result.rate.return_period(assessment.level))
            probability_met[name] = 1 - result.rate.probability_below(design.targets[name])
    return entry | {"level": assessment.level, "bounds": bounds, "probability_met": probability_met}


def _boundary_entries(design: Design) -> list[dict[str, Any]]:
    if design.surface is None:
        return []
    steel_ratios = design.surface["steel_ratio"].values
    boundary = design.boundary(np.linspace(steel_ratios[0], steel_ratios[-1], _BOUNDARY_ROWS))
    # JSON has no NaN, so the diameter is None where no design is feasible.
    without_nan = boundary.astype(object).where(boundary.notna(), None)
    return list(without_nan.to_dict("records"))


def _trial_entries(design: Design, warnings: Mapping[Point, Sequence[str]]) -> list[dict[str, Any]]:
    entries = []
    for point, return_periods in design.assessed.to_dict("index").items():
        entry = _point_entry(point)
        entry["return_periods"] = return_periods
        entry["warnings"] = list(warnings.get(point, ()))
        entries.append(entry)
    return entries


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
    figure, axes = new_axes("Feasible designs, shaded", _DIAMETER_LABEL, "Steel ratio", height=3.3)
    # A contour plot takes the horizontal axis last.
    margins = design.margins.transpose(..., "diameter")
    diameters = margins["diameter"].values
    steel_ratios = margins["steel_ratio"].values
    log_margins = np.log(margins.values)
    least_log_margin = log_margins.min(axis=0)
    axes.contourf(diameters, steel_ratios, least_log_margin, [0, np.inf], colors=[_FEASIBLE_COLOUR])

    for index, (name, target) in enumerate(design.targets.items()):
        colour, line_style = series_style(index)
        log_margin = log_margins[index]
        if log_margin.min() < 0 < log_margin.max():
            axes.contour(diameters, steel_ratios, log_margin, [0], colors=[colour], linestyles=[line_style])
        # A contour has no entry in the legend, so an empty line stands in for it.
        axes.plot([], [], color=colour, ls=line_style, label=f"{shortened(name, 14)}, {target:,.0f} years")

    analysed_diameters, analysed_ratios = zip(*design.assessed.index, strict=True)
    axes.plot(analysed_diameters, analysed_ratios, ".", color=GREY, ms=3, clip_on=False, label="Analysed")
    if design.chosen:
        axes.plot(*design.chosen, "k*", ms=8, clip_on=False, label="Chosen")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside lower center", ncols=2)
    return figure


@styled()
def _plot_diagonal(design: Design) -> Figure:
    figure, axes = new_axes("Along the diagonal", _DIAMETER_LABEL, "Return period over its target", height=3.3)
    assessed = design.assessed.sort_index()
    diagonal = DesignLine.through(assessed.index[0], assessed.index[-1])
    is_on_diagonal = [diagonal.holds(point) for point in assessed.index]
    by_diameter = assessed[is_on_diagonal].droplevel("steel_ratio")
    for index, (name, target) in enumerate(design.targets.items()):
        colour, line_style = series_style(index)
        margins = by_diameter[name] / target
        axes.semilogy(by_diameter.index, margins, "o", color=colour, ls=line_style, ms=3, label=shortened(name, 20))
    axes.axhline(1, color="black", lw=0.5)
    plain_log_ticks(axes.yaxis)
    figure.legend(loc="outside lower center", ncols=3)
    return figure
