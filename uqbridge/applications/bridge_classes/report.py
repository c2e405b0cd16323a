"""The report of a bridge class."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from uqbridge.applications.bridge_classes.assessment import PRELIMINARY, STATES, ClassAssessment
from uqbridge.outputs.figures.demand_figures import plot_cloud
from uqbridge.outputs.figures.state_figures import plot_states
from uqbridge.outputs.reports.folder import OutputFolder
from uqbridge.outputs.stored import save_fragility
from uqbridge.responses import FORMAT_VERSION, outcome_counts, package_versions, sampled, save_results
from uqbridge.statistics.bayes.sampling import by_chain


def write_class_report(
    assessment: ClassAssessment, out: str | Path, *, title: str = "Bridge class", level: float = 0.9
) -> dict[str, Any]:
    """Write report.html, summary.json, results.nc, figures, tables and the whole bridge's draws.

    Parameters
    ----------
    assessment : ClassAssessment
    out : str or Path
        A folder, from which `load_fragilities` and `export_results` then take the whole bridge's curves.
    title : str
    level : float

    Returns
    -------
    dict
        The content of summary.json.
    """
    responses, table = assessment.responses, assessment.table(level)
    states: dict[str, dict[str, Any]] = {}
    highest = float(responses["im"].max())
    with OutputFolder(out) as folder:
        save_results(responses, folder.file("results.nc"))
        folder.add_table("fragilities", table.reset_index())
        folder.add_table("bridges", pd.DataFrame(sampled(responses)["parameter"].to_pandas()).reset_index())
        for state, curve in assessment.systems["bridge"].items():
            states[state] = {
                key: {k: v for k, v in asdict(curve.interval(key, level)).items() if v is not None}
                for key in ("median", "beta")
            }
            states[state] |= {
                "lognormal": curve.shape is None,
                "diagnostics": None,
                "notes": list(curve.notes),
                "posterior": f"posteriors/{state}.nc",
            }
            save_fragility(curve, {"posterior": by_chain(dict(curve.draws))}, folder.file(states[state]["posterior"]))
        for name in ("bridge", *(name for name in assessment.systems if name != "bridge")):
            folder.add_figure(
                "systems", name, plot_states(assessment.systems[name], level=level, title=name, highest=highest)
            )
        for name, model in assessment.demands.items():
            folder.add_figure("cloud", name, plot_cloud(model, title=name, capacity=None, label="Peak demand"))
        summary = {
            "format_version": FORMAT_VERSION,
            "method": "class",
            "level": level,
            "intensity": json.loads(responses.attrs["intensity"]),
            "analyses": outcome_counts(responses),
            "limit_states": states,
            "damage_states": [list(states)],
            "not_identified": {},
            "caveat": PRELIMINARY,
            "warnings": list(assessment.notes),
            "provenance": {"versions": package_versions()},
        }
        rows = {name: group.droplevel("name").to_dict("index") for name, group in table.groupby("name", sort=False)}
        folder.finish(
            "class.html",
            "summary.json",
            summary,
            page="report.html",
            title=title,
            rows=rows,
            states=STATES,
            systems=list(assessment.systems),
            highest=highest,
        )
    return summary
