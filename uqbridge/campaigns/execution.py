"""Carrying out a plan in a folder."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from uqbridge.campaigns.audit import audit
from uqbridge.campaigns.dataset import collect, provenance
from uqbridge.campaigns.journal import Journal
from uqbridge.campaigns.plan import Plan
from uqbridge.campaigns.rescaling import second_scales
from uqbridge.campaigns.runner import Progress, trace_curves
from uqbridge.campaigns.workers import Workers
from uqbridge.text import make_folder


@contextmanager
def workspace(out: str | Path | None, workers: int | None) -> Iterator[tuple[Journal, Workers]]:
    """Open the journal and the workers of an output folder, or of a temporary one."""
    with ExitStack() as stack:
        folder = make_folder(Path(stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out))
        journal = stack.enter_context(Journal(folder / "journal.sqlite"))
        yield journal, stack.enter_context(Workers(workers, folder / "logs"))


def run_plan(
    plan: Plan,
    journal: Journal,
    workers: Workers,
    progress: Progress | None,
    attributes: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Trace a plan's curves. `attributes` are stored in both the journal and the responses."""
    records = {motion.record.name: motion.checksum for motion in plan.motions}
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
    if plan.settings.engine == "compiled":
        responses.attrs["audit"] = json.dumps(audit(plan, curves, journal, workers))
    return responses.assign_attrs(attributes or {})
