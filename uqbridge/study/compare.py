"""Running every method on one study's structure, samples and records."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, warn
from uqbridge.base.text import make_folder
from uqbridge.responses import save_results
from uqbridge.simulation.campaigns.execution import run_plan, workspace
from uqbridge.simulation.campaigns.plan import AnalysisSettings, Engine
from uqbridge.simulation.campaigns.runner import Progress
from uqbridge.statistics.demand.cloud import demand_cloud
from uqbridge.statistics.demand.fitting import fit_demand
from uqbridge.statistics.fragility.failures import limit_state_names
from uqbridge.study.run import STATISTICS, Study

if TYPE_CHECKING:
    from uqbridge.statistics.assessment.comparison import Comparison

_SHARED = {"engine", "audit", "time_step", "trim", "timeout", "memory_limit"}
# Default stripes reach this factor past the limit states' medians, and are about this far apart.
_STRIPE_REACH, _STRIPE_RATIO, _MOST_STRIPES = 2.0, 1.35, 10


def compare_study(
    study: Study,
    out: str | Path,
    *,
    engine: Engine | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    progress: Progress | None = None,
) -> "Comparison":
    """Run or resume IDA, stripes, a plain and a scaled cloud and ECA, and write their comparison.

    Parameters
    ----------
    study : Study
        Its `levels` are the stripes; without them the stripes span the scaled cloud's medians. Its `scale`,
        `scaling`, `target` and `max_intensity` go to the methods that they apply to.
    out, engine, workers, scheduler, retry, progress
        See `Study.run`. The folder may be the study's own, whose analyses are then reused.

    Returns
    -------
    Comparison
    """
    with (
        collected_warnings() as messages,
        workspace(out, workers, scheduler, retry, study.content.analysis.memory_limit) as (journal, pool),
    ):
        plan, hazard, _ = study.plan(pool, engine)
        own, results = plan.settings, {}

        def run(name: str, **keys: Any) -> None:
            settings = AnalysisSettings.parse(own.model_dump(include=_SHARED) | keys)
            stripes = plan.stripes if settings.method == "msa" else None
            changed = plan.changed(settings=settings, stripes=stripes)
            results[name] = run_plan(changed, journal, pool, progress, study.attributes)
            save_results(results[name], make_folder(Path(out) / "methods") / f"{name.replace(' ', '-')}.nc")

        scaled = {"scale": own.scale, "scaling": own.scaling or "transition", "target": own.target}
        run("ida", method="eida" if len(plan.realisations) > 1 else "ida", max_intensity=own.max_intensity)
        run("cloud", method="cloud", scale=own.scale)
        run("scaled cloud", method="cloud", **scaled)
        run("eca", method="eca", **scaled)
        try:
            run("msa", method="msa", levels=own.levels or _stripes(results["scaled cloud"]))
        except NotIdentifiedError as error:
            warn(f"Stripes are left out, since the cloud cannot place them: {error} Give analysis.levels.")
        pool.close()
        from uqbridge.outputs.reports.comparison import write_comparison
        from uqbridge.statistics.assessment.comparison import compare_methods

        options = study.assessment_options
        del options["years"], options["target_return_period"]
        ordered: dict[str, xr.Dataset] = {
            name: results[name] for name in ("ida", "msa", "cloud", "scaled cloud", "eca") if name in results
        }
        found = compare_methods(ordered, rng=study.rng(STATISTICS), hazard=hazard, **options)
        found = replace(found, warnings=tuple(dict.fromkeys([*study.warnings, *messages])))
        write_comparison(found, out, title=f"Methods compared on {study.content.structure.title}")
    return found


def _stripes(cloud: xr.Dataset) -> list[float]:
    """Place stripes as a researcher would who has no IDA: from a first, rough estimate."""
    medians, reason = [], ""
    for name in limit_state_names(cloud):
        try:
            medians.append(fit_demand(demand_cloud(cloud, name)).fragility().draws["median"][0])
        except InputError as error:
            reason = str(error)
    if not medians:
        raise NotIdentifiedError(reason)
    lowest, highest = min(medians) / _STRIPE_REACH, max(medians) * _STRIPE_REACH
    count = min(int(np.ceil(np.log(highest / lowest) / np.log(_STRIPE_RATIO))) + 1, _MOST_STRIPES)
    return [float(f"{level:.2g}") for level in np.geomspace(lowest, highest, count)]
