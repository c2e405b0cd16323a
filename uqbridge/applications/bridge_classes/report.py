"""The report of a bridge class."""

from pathlib import Path
from typing import Any

import pandas as pd

from uqbridge.applications.bridge_classes.assessment import (
    PRELIMINARY,
    STATES,
    WHOLE_BRIDGE,
    ClassAssessment,
    highest_intensity,
)
from uqbridge.outputs.figures.demand_figures import plot_cloud
from uqbridge.outputs.figures.state_figures import plot_states
from uqbridge.outputs.reports.folder import OutputFolder, Page
from uqbridge.outputs.summary.writer import LimitStateEntry, Summary, add_posteriors, finish_with_summary
from uqbridge.responses import sampled, save_results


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
    responses = assessment.responses
    fragilities = assessment.table(level)
    bridges = pd.DataFrame(sampled(responses)["parameter"].to_pandas())
    with OutputFolder(out) as folder:
        save_results(responses, folder.file("results.nc"))
        folder.add_table("fragilities", fragilities.reset_index())
        folder.add_table("bridges", bridges.reset_index())
        content = add_posteriors(folder, _summary(assessment, level))
        _add_figures(folder, assessment, level)
        finish_with_summary(folder, _page(assessment, fragilities, title), content)
    return content


def _summary(assessment: ClassAssessment, level: float) -> Summary:
    """Return the summary, whose limit states are the damage states of the whole bridge."""
    curves = assessment.systems[WHOLE_BRIDGE]
    entries = {state: LimitStateEntry(fragility=curve, notes=curve.notes) for state, curve in curves.items()}
    return Summary(
        responses=assessment.responses,
        method="class",
        level=level,
        limit_states=entries,
        damage_states=[list(entries)],
        # This key is for limit states. The demands without a model are named in the warnings.
        not_identified={},
        warnings=assessment.notes,
        extra={"caveat": PRELIMINARY},
    )


def _add_figures(folder: OutputFolder, assessment: ClassAssessment, level: float) -> None:
    highest = highest_intensity(assessment.responses)
    smaller_systems = [name for name in assessment.systems if name != WHOLE_BRIDGE]
    for name in [WHOLE_BRIDGE, *smaller_systems]:
        figure = plot_states(assessment.systems[name], level=level, title=name, highest=highest)
        folder.add_figure("systems", name, figure)
    for name, model in assessment.demands.items():
        figure = plot_cloud(model, title=name, capacity=None, label="Peak demand")
        folder.add_figure("cloud", name, figure)


def _page(assessment: ClassAssessment, fragilities: pd.DataFrame, title: str) -> Page:
    # By system or component, and then by damage state.
    rows = {}
    for name, group in fragilities.groupby("name", sort=False):
        rows[name] = group.droplevel("name").to_dict("index")
    return Page(
        file="report.html",
        template="class.html",
        package=__package__,
        variables={
            "title": title,
            "rows": rows,
            "states": STATES,
            "systems": list(assessment.systems),
            "highest": highest_intensity(assessment.responses),
        },
    )
