"""The report of one assessment."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.selection.greedy import Selection
from uqbridge.outputs.figures import demand_figures, fragility_figures, rate_figures
from uqbridge.outputs.reports.folder import OutputFolder
from uqbridge.outputs.reports.site import add_site
from uqbridge.outputs.reports.tables import result_tables
from uqbridge.outputs.stored import save_fragility
from uqbridge.outputs.summary import summarise
from uqbridge.responses import SYSTEM, intensity_of, sampled, save_results
from uqbridge.statistics.assessment.assess import Assessment
from uqbridge.statistics.bayes.sampling import posterior_groups


def write_report(
    assessment: Assessment,
    out: str | Path,
    *,
    title: str = "Fragility study",
    site: SiteHazard | None = None,
    selections: Mapping[float, Selection] | None = None,
) -> dict[str, Any]:
    """Write report.html, summary.json, results.nc, figures, tables and posteriors.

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
        about_site = add_site(folder, site, selections or {}, intensity_of(assessment.responses)) if site else None
        return _write(assessment, folder, title, about_site)


def _write(assessment: Assessment, folder: OutputFolder, title: str, site: dict[str, Any] | None) -> dict[str, Any]:
    summary, models = summarise(assessment), sampled(assessment.responses)
    summary["site"] = site
    save_results(assessment.responses, folder.file("results.nc"))
    for name, table in result_tables(assessment, summary).items():
        folder.add_table(name, table)
    for name, result in assessment.limit_states.items():
        summary["limit_states"][name]["posterior"] = file = f"posteriors/{folder.stem(name)}.nc"
        save_fragility(result.fragility, posterior_groups(result.fragility.posterior), folder.file(file))
    for section, subject, figure in _figures(assessment):
        folder.add_figure(section, subject, figure)
    folder.finish(
        "report.html",
        "summary.json",
        summary,
        title=title,
        states={name: summary["limit_states"][name] for name in _distinct_limit_states(assessment)},
        measure=intensity_of(models),
        samples=models.sizes["sample"],
        variables=assessment.variables.variables if assessment.variables else {},
    )
    return summary


def _distinct_limit_states(assessment: Assessment) -> list[str]:
    """Leave out the system where it is the one limit state over again."""
    return [name for name in assessment.limit_states if name != SYSTEM or assessment.responses.sizes["limit_state"] > 1]


def _figures(assessment: Assessment) -> Iterator[tuple[str, str, Figure]]:
    level, measure = assessment.level, intensity_of(assessment.responses)
    for name in _distinct_limit_states(assessment):
        result = assessment.limit_states[name]
        fragility, failures = result.fragility, result.failures
        yield (
            "fragility",
            name,
            fragility_figures.plot_fragility(fragility, result.counts or failures, level=level, title=name),
        )
        if result.demand:
            yield "cloud", name, demand_figures.plot_cloud(result.demand, title=name)
        if result.check and failures:
            yield "check", name, fragility_figures.plot_check(result.check, failures, assessment.prior, level, name)
        if "beta_model" in fragility.draws:
            yield "realisations", name, fragility_figures.plot_realisations(fragility, level, name)
        if result.rate and result.budget:
            yield "rate", name, fragility_figures.plot_rate(result.rate, level, name)
            yield "budget", name, fragility_figures.plot_budget(result.budget, level, name)
        if result.rate and result.demand:
            yield "demand-hazard", name, rate_figures.plot_demand_hazard(result.demand, result.rate.hazard, name)
        if result.surrogate:
            yield "sobol", name, demand_figures.plot_sobol(result.surrogate, name)
    if rates := {name: r for name in _distinct_limit_states(assessment) if (r := assessment.limit_states[name].rate)}:
        yield "by-intensity", "rates", rate_figures.plot_by_intensity(rates)
    if replays := json.loads(assessment.responses.attrs.get("audit", "{}")).get("replays"):
        yield "audit", "engines", demand_figures.plot_audit(pd.DataFrame(replays))
    for demand, table in assessment.dispersion.items():
        yield "ida", demand, demand_figures.plot_ida(assessment.responses, demand)
        if (table[["beta_R", "beta_RU"]].count() > 1).any():
            yield "dispersion", demand, demand_figures.plot_dispersion(table, demand, measure)
    for demand, table in assessment.rank_correlations.items():
        if (table.count() > 1).any():
            yield "spearman", demand, demand_figures.plot_rank_correlations(table, demand, measure)
