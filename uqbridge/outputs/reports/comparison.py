"""The report of a comparison of methods."""

import json
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from uqbridge.outputs.figures.fragility_figures import PROBABILITY
from uqbridge.outputs.figures.style import SERIES, intensity_label, new_axes, plain_log_ticks, shortened, styled
from uqbridge.outputs.reports.folder import OutputFolder
from uqbridge.responses import FORMAT_VERSION, package_versions
from uqbridge.statistics.assessment.comparison import Comparison
from uqbridge.statistics.fragility.bands import intensity_grid

_MARKERS = "osD^vP"


def write_comparison(comparison: Comparison, out: str | Path, *, title: str = "Methods compared") -> dict[str, Any]:
    """Write comparison.html, comparison.json, figures and a table.

    Parameters
    ----------
    comparison : Comparison
    out : str or Path
    title : str

    Returns
    -------
    dict
        The content of comparison.json.
    """
    with OutputFolder(out) as folder:
        return _write(comparison, folder, title)


def _write(comparison: Comparison, folder: OutputFolder, title: str) -> dict[str, Any]:
    table = comparison.table
    folder.add_table("comparison", table.reset_index())
    states: dict[str, dict[str, Any]] = {state: {} for state in comparison.fragilities}
    for (state, method), row in table.iterrows():
        fragility = comparison.fragilities[state].get(method)
        notes = fragility.notes if fragility else [f"No curve: {comparison.not_identified[state][method]}"]
        states[state][method] = json.loads(row.dropna().to_json(double_precision=15))
        states[state][method] |= {"analyses": int(row["analyses"]), "notes": list(notes)}
    measure = None
    for state, fits in comparison.fragilities.items():
        if fits:
            measure = next(iter(fits.values())).intensity
            folder.add_figure("methods", state, _plot_curves(comparison, state))
        if comparison.reference in fits:
            folder.add_figure("cost", state, _plot_cost(comparison, state))
    summary = {
        "format_version": FORMAT_VERSION,
        "level": comparison.level,
        "reference": comparison.reference,
        "limit_states": states,
        "warnings": list(comparison.warnings),
        "versions": package_versions(),
    }
    folder.finish("comparison.html", "comparison.json", summary, title=title, measure=measure, rated="rate" in table)
    return summary


def _looks(comparison: Comparison) -> dict[str, tuple[str, str, str]]:
    methods = comparison.table.index.unique("method")
    return {name: (*SERIES[k % len(SERIES)], _MARKERS[k % len(_MARKERS)]) for k, name in enumerate(methods)}


@styled()
def _plot_curves(comparison: Comparison, state: str) -> Figure:
    fits, looks = comparison.fragilities[state], _looks(comparison)
    first = fits.get(comparison.reference) or next(iter(fits.values()))
    figure, axes = new_axes(state, intensity_label(first.intensity), PROBABILITY)
    im = intensity_grid(first)
    for name, fragility in fits.items():
        band, (colour, line, _) = fragility.band(im, comparison.level), looks[name]
        axes.fill_between(im, band.lower, band.upper, color=colour, alpha=0.12, lw=0)
        axes.plot(im, band.estimate, color=colour, ls=line, label=shortened(name, 20))
    axes.set(xlim=(0, im[-1]), ylim=(-0.01, 1.01))
    axes.legend(loc="lower right")
    return figure


@styled()
def _plot_cost(comparison: Comparison, state: str) -> Figure:
    rows, looks = comparison.table.loc[state].dropna(subset="median"), _looks(comparison)
    figure, axes = new_axes(state, "Analyses", f"Median against {shortened(comparison.reference, 20)}", height=3.1)
    for name, row in rows.iterrows():
        colour, _, marker = looks[name]
        low, high = row[["median_lower", "median_upper"]] / rows.loc[comparison.reference, "median"] - 1
        axes.plot([row["analyses"]] * 2, [low, high], color=colour, lw=1)
        axes.plot(row["analyses"], row["median_error"], marker, color=colour, ms=4, label=shortened(name, 20))
    axes.axhline(0, color="black", lw=0.5)
    axes.set_xscale("log")
    plain_log_ticks(axes.xaxis)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    figure.legend(loc="outside lower center", ncols=3)
    return figure
