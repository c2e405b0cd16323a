"""The report of a comparison of two designs."""

from pathlib import Path
from typing import Any

import pandas as pd

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.base.text import write_text
from uqbridge.outputs.exports.latex import latex_ratios
from uqbridge.outputs.figures.design_figures import plot_curves, plot_design_ratios
from uqbridge.outputs.reports.folder import OutputFolder, Page
from uqbridge.outputs.summary.writer import plain_interval
from uqbridge.responses import FORMAT_VERSION, package_versions
from uqbridge.statistics.assessment.designs import DesignComparison, DesignRatios


def write_design_comparison(
    comparison: DesignComparison, out: str | Path, *, title: str = "Two designs compared"
) -> dict[str, Any]:
    """Write designs.html, designs.json, figures, and the table as CSV and for LaTeX.

    Parameters
    ----------
    comparison : DesignComparison
    out : str or Path
    title : str

    Returns
    -------
    dict
        The content of designs.json.
    """
    if not comparison.limit_states:
        reasons = " ".join(f"{state}: {reason}" for state, reason in comparison.not_identified.items())
        raise NotIdentifiedError(f"no limit state has a curve in both designs. {reasons}")
    entries = {state: _entry(ratios, comparison.level) for state, ratios in comparison.limit_states.items()}
    summary = {
        "format_version": FORMAT_VERSION,
        "level": comparison.level,
        "names": list(comparison.names),
        "limit_states": entries,
        "not_identified": dict(comparison.not_identified),
        "warnings": list(comparison.warnings),
        "versions": package_versions(),
    }
    with OutputFolder(out) as folder:
        folder.add_table("designs", _table(entries))
        write_text(folder.file("tables/designs.tex"), latex_ratios(summary))
        folder.add_figure("ratios", "designs", plot_design_ratios(comparison))
        for state, ratios in comparison.limit_states.items():
            # Curves in different intensity measures have no common axis.
            if ratios.median_ratio:
                curves = dict(zip(comparison.names, ratios.fragilities, strict=True))
                folder.add_figure("designs", state, plot_curves(curves, level=comparison.level, title=state))
        page = Page(file="designs.html", template="designs.html", variables={"title": title})
        folder.finish(page, "designs.json", summary)
    return summary


def _entry(ratios: DesignRatios, level: float) -> dict[str, Any]:
    intervals = {}
    for position, side in enumerate(("before", "after")):
        intervals[f"median_{side}"] = ratios.fragilities[position].interval("median", level)
        if ratios.rates:
            intervals[f"rate_{side}"] = ratios.rates[position].interval(level)
    for key, ratio in {"median_ratio": ratios.median_ratio, "rate_ratio": ratios.rate_ratio}.items():
        if ratio:
            intervals[key] = ratio
    return {
        **{key: plain_interval(interval) for key, interval in intervals.items()},
        "probability_improved": ratios.probability_improved,
        "notes": list(ratios.notes),
    }


def _table(entries: dict[str, dict[str, Any]]) -> pd.DataFrame:
    rows = []
    for state, entry in entries.items():
        for quantity, value in entry.items():
            if isinstance(value, dict):
                rows.append({"limit_state": state, "quantity": quantity, **value})
        rows.append(
            {"limit_state": state, "quantity": "probability_improved", "estimate": entry["probability_improved"]}
        )
    return pd.DataFrame(rows)
