"""Running every method on one study's structure, samples and records."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, warn
from uqbridge.base.text import make_folder
from uqbridge.responses import StudyOrigin, save_results
from uqbridge.simulation.campaigns.execution import run_plan
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.runner import Progress
from uqbridge.simulation.campaigns.settings import AnalysisSettings, Engine
from uqbridge.simulation.campaigns.workspace import Workspace
from uqbridge.statistics.assessment.comparison import Comparison, compare_methods
from uqbridge.statistics.demand.cloud import demand_cloud
from uqbridge.statistics.demand.fitting import fit_demand
from uqbridge.statistics.fragility.failures import limit_state_names
from uqbridge.study.file import Stream
from uqbridge.study.planning import plan_study
from uqbridge.study.run import Study

_SHARED_SETTINGS = {"engine", "audit", "time_step", "trim", "timeout", "memory_limit"}
_ORDER_IN_REPORT = ("ida", "msa", "cloud", "scaled cloud", "eca")
# Default stripes reach this factor below the lowest median and above the highest.
_STRIPE_REACH = 2.0
_STRIPE_RATIO = 1.35
_MOST_STRIPES = 10


def compare_study(
    study: Study,
    out: str | Path,
    *,
    engine: Engine | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run or resume IDA, stripes, a plain and a scaled cloud and ECA, and write their comparison.

    Parameters
    ----------
    study : Study
        Its `levels` are the stripes; without them the stripes span the scaled cloud's medians. Its `scale`,
        `scaling`, `target`, `max_intensity` and `tracing` go to the methods that they apply to.
    out, engine, workers, scheduler, retry, progress
        See `Study.run`. The folder may be the study's own, whose analyses are then reused.

    Returns
    -------
    Comparison
    """
    with (
        collected_warnings() as warnings,
        study.workspace(out, workers=workers, scheduler=scheduler, retry=retry) as workspace,
    ):
        study.warn_of_ignored_precision("compare")
        planned = plan_study(study, workspace.pool, engine)
        results = _run_every_method(planned.plan, workspace, Path(out) / "methods", study.origin, progress)
        workspace.pool.close()

        comparison = compare_methods(
            results,
            rng=study.rng(Stream.STATISTICS),
            hazard=planned.hazard,
            variables=study.model.variables,
            level=study.content.statistics.level,
            **study.content.fit_options(planned.hazard),
        )
        comparison = replace(comparison, warnings=study.all_warnings(warnings))

        # matplotlib is slow to import, which bad input should not have to wait for.
        from uqbridge.outputs.reports.comparison import write_comparison

        write_comparison(comparison, out, title=f"Methods compared on {study.content.structure.title}")
    return comparison


def _run_every_method(
    plan: Plan, workspace: Workspace, folder: Path, origin: StudyOrigin, progress: Progress | None
) -> dict[str, xr.Dataset]:
    """Run each method on the plan's samples and motions, and save its responses in a folder."""
    given = plan.settings
    results = {}

    def run(name: str, stripes: Sequence[Sequence[float]] | None = None, **settings: Any) -> None:
        settings |= given.model_dump(include=_SHARED_SETTINGS)
        changed = plan.changed(settings=AnalysisSettings.parse(settings), stripes=stripes)
        results[name] = run_plan(changed, workspace, progress=progress, origin=origin)
        save_results(results[name], make_folder(folder) / f"{name.replace(' ', '-')}.nc")

    has_samples = len(plan.realisations) > 1
    scaling = given.scaling or "transition"
    run(
        "ida",
        method="eida" if has_samples else "ida",
        max_intensity=given.max_intensity,
        records_per_sample=given.records_per_sample,
        tracing=given.tracing,
        whole_curves=given.whole_curves,
        trace_collapse=given.trace_collapse,
    )
    if given.records_per_sample:
        warn(
            "records_per_sample applies to IDA and stripes. The clouds and ECA analyse each sample under every record."
        )
    run("cloud", method="cloud", scale=given.scale)
    run("scaled cloud", method="cloud", scale=given.scale, scaling=scaling, target=given.target)
    run("eca", method="eca", scale=given.scale, scaling=scaling, target=given.target)
    try:
        levels = given.levels or _stripes_from(results["scaled cloud"])
    except NotIdentifiedError as error:
        warn(f"Stripes are left out, since the cloud cannot place them: {error} Give analysis.levels.")
    else:
        run("msa", method="msa", levels=levels, stripes=plan.stripes, records_per_sample=given.records_per_sample)
    return {name: results[name] for name in _ORDER_IN_REPORT if name in results}


def _stripes_from(cloud: xr.Dataset) -> list[float]:
    """Place stripes as a researcher would who has no IDA: from a first, rough estimate."""
    medians = []
    why_no_median = ""
    for name in limit_state_names(cloud):
        try:
            curve = fit_demand(demand_cloud(cloud, name)).fragility()
        except InputError as error:
            why_no_median = str(error)
        else:
            medians.append(curve.draws["median"][0])
    if not medians:
        raise NotIdentifiedError(why_no_median)

    lowest = min(medians) / _STRIPE_REACH
    highest = max(medians) * _STRIPE_REACH
    gaps = int(np.ceil(np.log(highest / lowest) / np.log(_STRIPE_RATIO)))
    levels = np.geomspace(lowest, highest, min(gaps + 1, _MOST_STRIPES))
    # Two significant digits, as a person would choose them.
    return [float(f"{level:.2g}") for level in levels]
