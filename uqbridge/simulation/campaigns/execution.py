"""Carrying out a plan in a folder."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, get_args

import xarray as xr

from uqbridge.base.errors import InputError, warn
from uqbridge.base.text import make_folder
from uqbridge.simulation.campaigns.audit import audit
from uqbridge.simulation.campaigns.dataset import collect, provenance
from uqbridge.simulation.campaigns.plan import Engine, Plan
from uqbridge.simulation.campaigns.rescaling import second_scales
from uqbridge.simulation.campaigns.runner import Progress, trace_curves
from uqbridge.simulation.execution.cluster import Cluster
from uqbridge.simulation.execution.journal import Journal
from uqbridge.simulation.execution.workers import Pool, Workers


@contextmanager
def workspace(
    out: str | Path | None, workers: int | None, scheduler: Any, retry: bool, memory_limit: float | None
) -> Iterator[tuple[Journal, Pool]]:
    """Open the journal and the workers of an output folder, or of a temporary one."""
    if scheduler is not None and workers is not None:
        raise InputError("a cluster has its own number of workers. Give either workers or a scheduler.")
    with ExitStack() as stack:
        folder = make_folder(Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out))
        journal = stack.enter_context(Journal(folder / "journal.sqlite", retry))
        pool: Pool = stack.enter_context(Workers(workers, folder / "logs", memory_limit))
        if scheduler is not None:
            pool = stack.enter_context(closing(Cluster(scheduler, pool.local, memory_limit)))
        yield journal, pool


def run_plan(
    plan: Plan,
    journal: Journal,
    workers: Pool,
    progress: Progress | None,
    attributes: Mapping[str, Any] | None = None,
    audited: bool = True,
) -> xr.Dataset:
    """Trace a plan's curves. `attributes` are stored in both the journal and the responses."""
    records = {motion.record.name: motion.checksum for motion in plan.motions}
    journal.conditions = f"{plan.source[:16]} {plan.settings.timeout:g} {plan.settings.memory_limit}"
    journal.note_campaign(json.dumps({**provenance(plan), **(attributes or {}), "records": records}))
    if plan.settings.second_scaling is None:
        curves = trace_curves(plan, journal, workers, progress)
        responses = collect(plan, curves)
    else:
        first = trace_curves(plan, journal, workers, progress and (lambda done, total: progress(done, 2 * total)))
        plan = plan.changed(second_scales=second_scales(plan, collect(plan, first)))
        curves = trace_curves(
            plan, journal, workers, progress and (lambda done, total: progress(total + done, 2 * total))
        )
        responses = collect(plan, curves)
        # The second pass finds all of the first in the journal.
        responses.attrs["reused"] -= sum(len(curve.trace.outcomes) - curve.reused for curve in first)
        responses["rescaled"] = responses["scale"].notnull() & (responses["scale"] != plan.first_scale)
    _warn_of_idle_demands(plan, responses)
    if audited and plan.settings.engine == "compiled":
        responses.attrs["audit"] = json.dumps(audit(plan, curves, journal, workers))
    keys = {plan.curve_key(curve.sample, curve.motion, engine) for curve in curves for engine in get_args(Engine)}
    return responses.assign_attrs(attributes or {}, unused=journal.count_others(keys))


def _warn_of_idle_demands(plan: Plan, responses: xr.Dataset) -> None:
    for name in dict.fromkeys(state.demand for state in plan.base.structure.limit_states.values()):
        is_known = any(f"'{name}' is always zero" in warning for warning in plan.base.warnings)
        if float(responses["peak"].sel(demand=name).fillna(-1).max()) == 0 and not is_known:
            warn(f"The demand '{name}' was zero in every analysis. Check its node or element, and its dof.")
