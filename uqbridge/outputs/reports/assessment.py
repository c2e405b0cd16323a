"""The report of one assessment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.selection.greedy import Selection
from uqbridge.outputs.figures.demand_figures import (
    plot_audit,
    plot_cloud,
    plot_dispersion,
    plot_ida,
    plot_rank_correlations,
    plot_sobol,
)
from uqbridge.outputs.figures.design_figures import plot_curves
from uqbridge.outputs.figures.fragility_figures import (
    plot_budget,
    plot_check,
    plot_fragility,
    plot_rate,
    plot_realisations,
)
from uqbridge.outputs.figures.rate_figures import plot_by_intensity, plot_demand_hazard
from uqbridge.outputs.reports.folder import OutputFolder, Page
from uqbridge.outputs.reports.site import add_site
from uqbridge.outputs.reports.tables import result_tables
from uqbridge.outputs.settings import SETTINGS_FILE, write_settings
from uqbridge.outputs.summary.assessment import summarise
from uqbridge.outputs.summary.writer import add_posteriors, finish_with_summary
from uqbridge.responses import SYSTEM, audit_of, intensity_of, sampled, save_results, short_curves
from uqbridge.statistics.assessment.results import Assessment
from uqbridge.statistics.methods import method_named


def write_report(
    assessment: Assessment,
    out: str | Path,
    *,
    title: str = "Fragility study",
    site: SiteHazard | None = None,
    selections: Mapping[float, Selection] | None = None,
) -> dict[str, Any]:
    """Write report.html, summary.json, results.nc, settings.json, figures, tables and posteriors.

    Parameters
    ----------
    assessment : Assessment
    out : str or Path
        A folder. What an earlier report wrote there is replaced, and other files are left alone.
    title : str
    site : SiteHazard, optional
    selections : mapping, optional
        From `select_stripes`. With these the report shows the site's hazard and the match of the records.

    Returns
    -------
    dict
        The content of summary.json.
    """
    with OutputFolder(out) as folder:
        site_summary = None
        if site:
            site_summary = add_site(folder, site, selections or {}, intensity_of(assessment.responses))
        summary = summarise(assessment, site_summary)

        save_results(assessment.responses, folder.file("results.nc"))
        if assessment.setup is not None:
            write_settings(assessment.setup, assessment.hazard, folder.file(SETTINGS_FILE))
        for name, table in result_tables(assessment, summary).items():
            folder.add_table(name, table)
        content = add_posteriors(folder, summary)

        for name in _shown_limit_states(assessment):
            _add_limit_state_figures(folder, assessment, name)
        for parameter, curves in assessment.given.items():
            folder.add_figure("given", parameter, plot_curves(curves, level=assessment.level, title=parameter))
        _add_rates_figure(folder, assessment)
        _add_audit_figure(folder, assessment)
        _add_demand_figures(folder, assessment)

        finish_with_summary(folder, _page(assessment, content, title), content)
    return content


def _shown_limit_states(assessment: Assessment) -> list[str]:
    """Return the limit states that the page shows. A system of one limit state would only repeat it."""
    names = list(assessment.limit_states)
    if assessment.responses.sizes["limit_state"] > 1:
        return names
    return [name for name in names if name != SYSTEM]


def _page(assessment: Assessment, content: dict[str, Any], title: str) -> Page:
    models = sampled(assessment.responses)
    entries = content["limit_states"]
    return Page(
        file="report.html",
        template="report.html",
        variables={
            "title": title,
            "curves_heading": method_named(assessment.method).curves_heading,
            "states": {name: entries[name] for name in _shown_limit_states(assessment)},
            "measure": intensity_of(models),
            "samples": models.sizes["sample"],
            "variables": assessment.variables.variables if assessment.variables else {},
        },
    )


def _add_limit_state_figures(folder: OutputFolder, assessment: Assessment, name: str) -> None:
    result = assessment.limit_states[name]
    level = assessment.level
    observations = result.counts or result.failures

    figure = plot_fragility(result.fragility, observations, level=level, title=name)
    folder.add_figure("fragility", name, figure)
    if result.demand:
        folder.add_figure("cloud", name, plot_cloud(result.demand, title=name))
    if result.check and result.failures:
        figure = plot_check(result.check, result.failures, prior=assessment.prior, level=level, title=name)
        folder.add_figure("check", name, figure)
    if "beta_model" in result.fragility.draws:
        folder.add_figure("realisations", name, plot_realisations(result.fragility, level, name))
    if result.rate and result.budget:
        folder.add_figure("rate", name, plot_rate(result.rate, level, name))
        folder.add_figure("budget", name, plot_budget(result.budget, level, name))
    if result.rate and result.demand:
        figure = plot_demand_hazard(result.demand, result.rate.hazard, name)
        folder.add_figure("demand-hazard", name, figure)
    if result.surrogate:
        folder.add_figure("sobol", name, plot_sobol(result.surrogate, name))


def _add_rates_figure(folder: OutputFolder, assessment: Assessment) -> None:
    rates = {}
    for name in _shown_limit_states(assessment):
        rate = assessment.limit_states[name].rate
        if rate:
            rates[name] = rate
    if rates:
        folder.add_figure("by-intensity", "rates", plot_by_intensity(rates))


def _add_audit_figure(folder: OutputFolder, assessment: Assessment) -> None:
    audit = audit_of(assessment.responses)
    if audit and audit.get("replays"):
        replays = pd.DataFrame(audit["replays"])
        folder.add_figure("audit", "engines", plot_audit(replays))


def _add_demand_figures(folder: OutputFolder, assessment: Assessment) -> None:
    measure = intensity_of(assessment.responses)
    responses = assessment.responses
    if short_curves(responses).any():
        for demand in dict.fromkeys(responses["limit_state_demand"].values.tolist()):
            folder.add_figure("ida", demand, plot_ida(responses, demand))
    for demand, table in assessment.dispersion.items():
        folder.add_figure("ida", demand, plot_ida(assessment.responses, demand))
        if _can_draw_a_line(table[["beta_R", "beta_RU"]]):
            folder.add_figure("dispersion", demand, plot_dispersion(table, demand, measure))
    for demand, table in assessment.rank_correlations.items():
        if _can_draw_a_line(table):
            folder.add_figure("spearman", demand, plot_rank_correlations(table, demand, measure))


def _can_draw_a_line(table: pd.DataFrame) -> bool:
    """Whether some column has the two values that are needed to draw a line."""
    return bool((table.count() > 1).any())
