"""Carrying out a plan."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import get_args

import xarray as xr

from uqbridge.base.errors import warn
from uqbridge.responses import StudyOrigin, assign_audit, assign_journal_counts, assign_origin, assign_step_trial
from uqbridge.simulation.campaigns.audit import audit
from uqbridge.simulation.campaigns.curve import Curve
from uqbridge.simulation.campaigns.dataset import collect, provenance
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.rescaling import second_scales
from uqbridge.simulation.campaigns.runner import Progress, trace_curves
from uqbridge.simulation.campaigns.settings import Engine
from uqbridge.simulation.campaigns.step_trial import with_tried_step
from uqbridge.simulation.campaigns.workspace import Workspace
from uqbridge.simulation.execution.journal import Journal


def run_plan(
    plan: Plan,
    workspace: Workspace,
    *,
    progress: Progress | None = None,
    origin: StudyOrigin | None = None,
    audited: bool = True,
) -> xr.Dataset:
    """Trace a plan's curves, and return the responses. `origin` is stored in both the journal and the responses."""
    journal = workspace.journal
    origin = origin or StudyOrigin()
    note_campaign(plan, journal, origin)
    plan, step_trial = with_tried_step(plan, workspace)

    new_in_first_pass = 0
    if plan.settings.second_scaling:
        first = trace_curves(plan, journal, workspace.pool, _progress_of_pass(progress, passes_done=0))
        new_in_first_pass = sum(len(curve.trace.outcomes) - curve.reused for curve in first)
        plan = plan.changed(second_scales=second_scales(plan, collect(plan, first)))
        progress = _progress_of_pass(progress, passes_done=1)
    curves = trace_curves(plan, journal, workspace.pool, progress)

    responses = collect(plan, curves)
    _warn_of_zero_demands(plan, responses)
    if step_trial:
        responses = assign_step_trial(responses, asdict(step_trial))
    if audited and plan.settings.engine == "compiled":
        responses = assign_audit(responses, audit(plan, curves, journal, workspace.pool))

    # A second pass finds all of the first in the journal, which does not count as reuse.
    reused = sum(curve.reused for curve in curves) - new_in_first_pass
    responses = assign_journal_counts(responses, reused=reused, unused=_count_unused(plan, curves, journal))
    return assign_origin(responses, origin)


def note_campaign(plan: Plan, journal: Journal, origin: StudyOrigin) -> None:
    # An analysis that crashed or timed out is run again once any of these has changed.
    journal.conditions = f"{plan.source[:16]} {plan.settings.timeout:g} {plan.settings.memory_limit}"
    checksums = {motion.record.name: motion.checksum for motion in plan.motions}
    journal.note_campaign(json.dumps({**provenance(plan), **origin.as_attributes(), "records": checksums}))


def _progress_of_pass(progress: Progress | None, passes_done: int) -> Progress | None:
    """Show one of two passes as one half of the whole."""
    if progress is None:
        return None
    return lambda done, total: progress(passes_done * total + done, 2 * total)


def _count_unused(plan: Plan, curves: Sequence[Curve], journal: Journal) -> int:
    keys = {plan.curve_key(curve.sample, curve.motion, engine) for curve in curves for engine in get_args(Engine)}
    return journal.count_others(keys)


def _warn_of_zero_demands(plan: Plan, responses: xr.Dataset) -> None:
    demands = dict.fromkeys(state.demand for state in plan.base.structure.limit_states.values())
    for name in demands:
        largest = float(responses["peak"].sel(demand=name).fillna(-1).max())
        already_warned = any(f"'{name}' is always zero" in warning for warning in plan.base.warnings)
        if largest == 0 and not already_warned:
            warn(f"The demand '{name}' was zero in every analysis. Check its node or element, and its dof.")
