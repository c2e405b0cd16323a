"""Incremental dynamic analysis, of the base model alone or extended over samples."""

import json
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.campaigns.audit import audit as run_audit
from uqbridge.campaigns.dataset import checksums, collect, provenance
from uqbridge.campaigns.journal import Journal
from uqbridge.campaigns.plan import Engine, IdaSettings, Plan, realise_samples
from uqbridge.campaigns.runner import Progress, trace_curves
from uqbridge.campaigns.workers import Workers
from uqbridge.errors import InputError
from uqbridge.intensity import IntensityMeasure
from uqbridge.motions.record import Record
from uqbridge.motions.suite import Motion, select_motions, with_component
from uqbridge.responses import BASE_SAMPLE
from uqbridge.structures.models import Model
from uqbridge.text import make_folder


def run_ida(
    model: Model,
    records: Sequence[Record] | Sequence[Motion],
    intensity: IntensityMeasure | str,
    *,
    samples: pd.DataFrame | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    engine: Engine = "opensees",
    audit: int = 24,
    levels: Sequence[float] | None = None,
    max_intensity: float | None = None,
    time_step: float | None = None,
    trim: bool = True,
    timeout: float = 600.0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Run IDA (Vamvatsikos and Cornell 2002), or with `samples` extended IDA (Dolšek 2009).

    Parameters
    ----------
    model : Model
    records : sequence of Record, or the result of `select_motions`
    intensity : IntensityMeasure or str
        Such as "Sa(1.0)".
    samples : pandas.DataFrame, optional
        One row a model, as from `model.variables.sample`. They are numbered from 1; the base model is
        always analysed too, as sample 0.
    out : str or Path, optional
        A folder for the journal and the logs. Calling again with it repeats no finished analysis.
    workers : int, optional
        Processes to use; one a core by default. Results do not depend on it.
    engine : {"opensees", "compiled"}
        The compiled engine supports part of OpenSees, and is checked against it in every run.
    audit : int
        How many compiled analyses to replay in OpenSeesPy. If they disagree, `AuditError` is raised.
    levels : sequence of float, optional
        Fixed intensities. By default each curve is traced until every limit state is bracketed to 2%.
    max_intensity : float, optional
        Where tracing gives up and the curve is censored; 10 g or 1,000 cm/s by default.
    time_step : float, optional
        The longest step in s. By default it follows from the base model's modes.
    trim : bool
        Leave out the quiet start and end of each record.
    timeout : float
        Seconds after which one analysis is recorded as timed out.
    progress : callable, optional
        Called with the number of curves done and their total.

    Returns
    -------
    xarray.Dataset
        Intensities, outcomes and peak demands by sample, record and run.
    """
    settings = IdaSettings.parse(
        {
            "engine": engine,
            "audit": audit,
            "levels": None if levels is None else np.asarray(levels, dtype=float).tolist(),
            "max_intensity": max_intensity,
            "time_step": time_step,
            "trim": trim,
            "timeout": timeout,
        }
    )
    measure = IntensityMeasure.parse(intensity) if isinstance(intensity, str) else intensity
    with workspace(out, workers) as (journal, pool):
        realisations = realise_samples(model, samples, pool, timeout)
        motions = [item for item in records if isinstance(item, Motion)] or select_motions(
            [item for item in records if isinstance(item, Record)],
            directions=len(realisations[BASE_SAMPLE].structure.directions),
        )
        plan = Plan(model, realisations, motions, with_component(measure, motions), settings)
        return run_plan(plan, journal, pool, progress)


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
    names = [motion.record.name for motion in plan.motions]
    if len(set(names)) < len(names):
        raise InputError("two motions have the same name. Give each once.")
    directions = len(plan.base.structure.directions)
    if any(len(motion.components) < directions for motion in plan.motions):
        raise InputError("the model is shaken in two directions. Select the motions with directions=2.")
    records = dict(zip(names, checksums(plan), strict=True))
    journal.note_campaign(json.dumps({**provenance(plan), **(attributes or {}), "records": records}))
    curves = trace_curves(plan, journal, workers, progress)
    responses = collect(plan, curves).assign_attrs(attributes or {})
    if plan.settings.engine == "compiled":
        responses.attrs["audit"] = json.dumps(run_audit(plan, curves, journal, workers))
    return responses
