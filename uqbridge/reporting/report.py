"""Writing an output folder."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from uqbridge.assessment import Assessment
from uqbridge.bayes.sampling import save_posterior
from uqbridge.reporting import demand_figures, formatting, fragility_figures
from uqbridge.reporting.style import save_figure
from uqbridge.reporting.summary import summarise
from uqbridge.reporting.tables import result_tables
from uqbridge.responses import SYSTEM, intensity_of, sampled, save_results
from uqbridge.tables import write_csv
from uqbridge.text import make_folder, write_text

_SUBFOLDERS = ("figures", "tables", "posteriors")
_MANIFEST = ".written.json"
_ENGINES = "engines"


@dataclass(frozen=True)
class _Drawn:
    section: str
    subject: str
    figure: Figure


def write_report(assessment: Assessment, out: str | Path, *, title: str = "Fragility study") -> dict[str, Any]:
    """Write report.html, summary.json, results.nc, figures, tables and posteriors.

    Parameters
    ----------
    assessment : Assessment
    out : str or Path
        A folder. What an earlier report wrote there is replaced, and other files are left alone.
    title : str

    Returns
    -------
    dict
        The content of summary.json.
    """
    folder, summary = make_folder(Path(out)), summarise(assessment)
    for name in _SUBFOLDERS:
        make_folder(folder / name)
    save_results(assessment.responses, folder / "results.nc")
    stems = _file_stems([*assessment.limit_states, *assessment.dispersion, _ENGINES])
    written: list[str] = []

    def path(name: str) -> Path:
        written.append(name)
        return folder / name

    for name, table in result_tables(assessment, summary).items():
        write_csv(table, path(f"tables/{name}.csv"))
    for name, result in assessment.limit_states.items():
        save_posterior(result.fragility.posterior, path(f"posteriors/{stems[name]}.nc"))
    images: dict[str, list[dict[str, str]]] = {}
    for drawn in _figures(assessment):
        svg, pdf = (path(f"figures/{drawn.section}-{stems[drawn.subject]}.{kind}") for kind in ("svg", "pdf"))
        save_figure(drawn.figure, svg)
        save_figure(drawn.figure, pdf)
        image = {"subject": drawn.subject, "data": base64.b64encode(svg.read_bytes()).decode()}
        images.setdefault(drawn.section, []).append(image)
    write_text(folder / "report.html", _page(assessment, summary, images, title))
    write_text(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False, default=float) + "\n")
    _remove_outdated(folder, written)
    return summary


def _distinct_limit_states(assessment: Assessment) -> list[str]:
    """Leave out the system where it is the one limit state over again."""
    return [name for name in assessment.limit_states if name != SYSTEM or assessment.responses.sizes["limit_state"] > 1]


def _figures(assessment: Assessment) -> Iterator[_Drawn]:
    level, measure = assessment.level, intensity_of(assessment.responses)
    for name in _distinct_limit_states(assessment):
        result = assessment.limit_states[name]
        fragility, failures = result.fragility, result.failures
        yield _Drawn("fragility", name, fragility_figures.plot_fragility(fragility, failures, level=level, title=name))
        yield _Drawn("check", name, fragility_figures.plot_check(result.check, failures, assessment.prior, level, name))
        if "beta_model" in fragility.draws:
            yield _Drawn("realisations", name, fragility_figures.plot_realisations(fragility, level, name))
        if result.rate and result.budget:
            yield _Drawn("rate", name, fragility_figures.plot_rate(result.rate, level, name))
            yield _Drawn("budget", name, fragility_figures.plot_budget(result.budget, level, name))
        if result.surrogate:
            yield _Drawn("sobol", name, demand_figures.plot_sobol(result.surrogate, name))
    if replays := json.loads(assessment.responses.attrs.get("audit", "{}")).get("replays"):
        yield _Drawn("audit", _ENGINES, demand_figures.plot_audit(pd.DataFrame(replays)))
    for demand, table in assessment.dispersion.items():
        yield _Drawn("ida", demand, demand_figures.plot_ida(assessment.responses, demand))
        if (table[["beta_R", "beta_RU"]].count() > 1).any():
            yield _Drawn("dispersion", demand, demand_figures.plot_dispersion(table, demand, measure))
    for demand, table in assessment.rank_correlations.items():
        if (table.count() > 1).any():
            yield _Drawn("spearman", demand, demand_figures.plot_rank_correlations(table, demand, measure))


def _page(assessment: Assessment, summary: dict[str, Any], images: dict[str, Any], title: str) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": formatting.number, "bounds": formatting.bounds, "percent": "{:.0%}".format}
    models = sampled(assessment.responses)
    return environment.get_template("report.html").render(
        title=title,
        summary=summary,
        states={name: summary["limit_states"][name] for name in _distinct_limit_states(assessment)},
        images=images,
        measure=intensity_of(models),
        samples=models.sizes["sample"],
        variables=assessment.variables.variables if assessment.variables else {},
    )


def _file_stems(names: Iterable[str]) -> dict[str, str]:
    """Give each name a file name that is safe, and distinct even where case is ignored."""
    stems: dict[str, str] = {}
    for name in dict.fromkeys(names):
        stem = re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:50] or "unnamed"
        stems[name] = f"{stem}.{len(stems) + 1}" if stem in stems.values() else stem
    return stems


def _remove_outdated(folder: Path, written: list[str]) -> None:
    """Remove our own files that no longer belong, so that no figure outlives its results."""
    try:
        earlier = set(json.loads((folder / _MANIFEST).read_text("utf-8")))
    except (OSError, ValueError):
        earlier = set()
    for name in _SUBFOLDERS:
        for file in (folder / name).iterdir():
            if f"{name}/{file.name}" in earlier.difference(written):
                file.unlink()
    write_text(folder / _MANIFEST, json.dumps(written))
