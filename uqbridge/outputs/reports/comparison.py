"""The report of a comparison of methods."""

import json
from pathlib import Path
from typing import Any

from uqbridge.outputs.figures.comparison_figures import plot_error_against_cost, plot_method_curves
from uqbridge.outputs.reports.folder import OutputFolder, Page
from uqbridge.responses import FORMAT_VERSION, package_versions
from uqbridge.statistics.assessment.comparison import Comparison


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
        folder.add_table("comparison", comparison.table.reset_index())

        measure = None
        for state, by_method in comparison.fragilities.items():
            if by_method:
                # All curves of a comparison have the same intensity measure.
                measure = next(iter(by_method.values())).intensity
                folder.add_figure("methods", state, plot_method_curves(comparison, state))
            if comparison.reference in by_method:
                folder.add_figure("cost", state, plot_error_against_cost(comparison, state))

        summary = {
            "format_version": FORMAT_VERSION,
            "level": comparison.level,
            "reference": comparison.reference,
            "limit_states": _entries(comparison),
            "warnings": list(comparison.warnings),
            "versions": package_versions(),
        }
        page = Page(
            file="comparison.html",
            template="comparison.html",
            variables={"title": title, "measure": measure, "has_rates": "rate" in comparison.table},
        )
        folder.finish(page, "comparison.json", summary)
    return summary


def _entries(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Return the rows of the comparison's table with their notes, by limit state and then by method."""
    entries: dict[str, dict[str, Any]] = {state: {} for state in comparison.fragilities}
    for (state, method), row in comparison.table.iterrows():
        entry = json.loads(row.dropna().to_json(double_precision=15))
        entry["analyses"] = int(row["analyses"])
        fragility = comparison.fragilities[state].get(method)
        if fragility:
            entry["notes"] = list(fragility.notes)
        else:
            entry["notes"] = [f"No curve: {comparison.not_identified[state][method]}"]
        entries[state][method] = entry
    return entries
