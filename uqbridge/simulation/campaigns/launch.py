"""Starting a campaign from Python: one function a method."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure, as_measure
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.suite import Motion, as_motions
from uqbridge.inputs.selection.greedy import Selection
from uqbridge.responses import BASE_SAMPLE, SYSTEM
from uqbridge.simulation.campaigns.execution import run_plan
from uqbridge.simulation.campaigns.plan import make_plan
from uqbridge.simulation.campaigns.runner import Progress
from uqbridge.simulation.campaigns.samples import realise_samples
from uqbridge.simulation.campaigns.settings import AnalysisSettings, Engine, Tracing
from uqbridge.simulation.campaigns.workspace import open_workspace
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.models import Model
from uqbridge.statistics.demand.scaling import Scaling

Records = Sequence[Record] | Sequence[Motion]
Suites = Mapping[float, Records | Selection]


class CampaignOptions(TypedDict, total=False):
    """The keywords of every campaign; see `run_ida`."""

    samples: pd.DataFrame | None
    records_per_sample: int | None
    out: str | Path | None
    workers: int | None
    engine: Engine
    audit: int
    time_step: float | Literal["trial"] | None
    trim: bool
    timeout: float
    memory_limit: float | None
    retry: bool
    scheduler: Any
    progress: Progress | None


def run_ida(
    model: Model,
    records: Records,
    intensity: IntensityMeasure | str,
    *,
    levels: Sequence[float] | None = None,
    max_intensity: float | None = None,
    tracing: Tracing = "curves",
    whole_curves: int = 0,
    trace_collapse: bool = False,
    **options: Unpack[CampaignOptions],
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
    records_per_sample : int, optional
        Analyse each sample under only so many records, at least 2, in a balanced layout. By default every sample
        is analysed under every record. It applies to IDA, and to stripes that share their records.
    out : str or Path, optional
        A folder for the journal and the logs. Calling again with it repeats no finished analysis.
    workers : int, optional
        Processes to use; one a core by default. Results do not depend on it.
    engine : {"opensees", "compiled"}
        "opensees" by default. The compiled engine supports part of OpenSees, and is checked against it in every run.
    audit : int
        How many compiled analyses to replay in OpenSeesPy (24). If they disagree, `AuditError` is raised.
    levels : sequence of float, optional
        Fixed intensities. By default each curve is traced until every limit state is bracketed to 2%.
    max_intensity : float, optional
        Where tracing gives up and the curve is censored; 10 g or 1,000 cm/s by default.
    tracing : {"curves", "crossings"}
        "crossings" finds only each limit state's first exceedance, with far fewer analyses. Results that need whole
        curves are then left out.
    whole_curves : int
        With "crossings", the base model is still traced whole under this many records, to be drawn.
    trace_collapse : bool
        Bracket the model's collapse limit too, so that collapse gets its own curve however far above the limit
        states it lies.
    time_step : float or "trial", optional
        The longest step in s. By default it follows from the base model's modes. "trial" takes the longest step
        that keeps the base model's peaks within 1% under three records.
    trim : bool
        Leave out the quiet start and end of each record (true).
    timeout : float
        Seconds after which one analysis is recorded as timed out (600).
    memory_limit : float, optional
        GB above which a worker's analysis is recorded as crashed. By default the memory is shared out evenly.
    retry : bool
        Run again what did not converge, crashed or timed out before.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, whose workers take the place of local ones.
    progress : callable, optional
        Called with the number of curves done and their total.

    Returns
    -------
    xarray.Dataset
        Intensities, outcomes and peak demands by sample, record and run. It also holds the model's variables and
        capacity models, which `assess` and `fit_fragility` then apply.
    """
    method = "ida" if options.get("samples") is None else "eida"
    settings: dict[str, Any] = {
        "method": method,
        "levels": _as_list(levels),
        "max_intensity": max_intensity,
        "tracing": tracing,
        "whole_curves": whole_curves,
        "trace_collapse": trace_collapse,
        **options,
    }
    return _run(model, records, intensity, **settings)


def run_msa(
    model: Model,
    records: Records | Suites,
    intensity: IntensityMeasure | str,
    *,
    levels: Sequence[float] | None = None,
    **options: Unpack[CampaignOptions],
) -> xr.Dataset:
    """Run multiple-stripe analysis (Jalayer and Cornell 2009).

    Parameters
    ----------
    model, intensity, options
        See `run_ida`.
    records : sequence of records or motions, or a mapping from each stripe's intensity to its own
        The result of `select_stripes` is such a mapping. In one direction, both components of its pairs are applied.
    levels : sequence of float, optional
        The stripes, where they share their records.

    Returns
    -------
    xarray.Dataset
    """
    has_own_levels = isinstance(records, Mapping)
    if has_own_levels == (levels is not None):
        raise InputError("give either records with levels, or a mapping from each level to its records.")
    stripes = _as_list(list(records) if levels is None else levels)
    settings: dict[str, Any] = {**options, "method": "msa", "levels": stripes}
    return _run(model, records, intensity, **settings)


def run_cloud(
    model: Model,
    records: Records,
    intensity: IntensityMeasure | str,
    *,
    scale: float = 1.0,
    scaling: Scaling | None = None,
    target: str = SYSTEM,
    **options: Unpack[CampaignOptions],
) -> xr.Dataset:
    """Run cloud analysis (Cornell et al. 2002): each record once, and with `scaling` once more.

    Parameters
    ----------
    model, records, intensity, options
        See `run_ida`.
    scale : float
        A factor on every record.
    scaling : {"transition", "stripe", "mapping", "sorting"}, optional
        See `cloud_scale_factors`.
    target : str
        The limit state that the scaling aims at.

    Returns
    -------
    xarray.Dataset
    """
    settings: dict[str, Any] = {**options, "method": "cloud", "scale": scale, "scaling": scaling, "target": target}
    return _run(model, records, intensity, **settings)


def run_eca(
    model: Model,
    records: Records,
    intensity: IntensityMeasure | str,
    *,
    scale: float = 1.0,
    scaling: Scaling = "transition",
    target: str = SYSTEM,
    **options: Unpack[CampaignOptions],
) -> xr.Dataset:
    """Run extended cloud analysis (Ghalami Sfahani): a scaled cloud whose factors stay 1.3 times away from 1.

    Parameters
    ----------
    model, records, intensity, scale, scaling, target, options
        See `run_cloud`.

    Returns
    -------
    xarray.Dataset
    """
    settings: dict[str, Any] = {**options, "method": "eca", "scale": scale, "scaling": scaling, "target": target}
    return _run(model, records, intensity, **settings)


def _as_list(levels: Any) -> list[float] | None:
    return None if levels is None else np.asarray(levels, dtype=float).tolist()


def _run(
    model: Model,
    records: Records | Suites,
    intensity: IntensityMeasure | str,
    *,
    samples: pd.DataFrame | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    progress: Progress | None = None,
    **analysis_settings: Any,
) -> xr.Dataset:
    settings = AnalysisSettings.parse(analysis_settings)
    measure = as_measure(intensity)
    if isinstance(records, Mapping):
        measure = _measure_of_selections(records, measure)
    models = 1 if samples is None else len(samples) + 1
    settings.check_size(models, len(records))

    with open_workspace(
        out, workers=workers, scheduler=scheduler, retry=retry, memory_limit=settings.memory_limit
    ) as workspace:
        built = realise_samples(model, samples, workspace.pool, settings.timeout)
        structure = built.realisations[BASE_SAMPLE].structure
        motions: list[Motion] | dict[float, list[Motion]]
        if isinstance(records, Mapping):
            motions = {level: _motions(suite, structure) for level, suite in records.items()}
        else:
            motions = _motions(records, structure)
        plan = make_plan(model, built, motions, measure, settings)
        return run_plan(plan, workspace, progress=progress)


def _measure_of_selections(suites: Suites, measure: IntensityMeasure) -> IntensityMeasure:
    """Return the measure that the records were selected for, after checking that it is the one asked for."""
    for suite in suites.values():
        if not isinstance(suite, Selection) or suite.target.intensity is None:
            continue
        selected_for = suite.target.intensity
        same_component = measure.component in (None, selected_for.component)
        if not (selected_for.matches(measure) and same_component):
            raise InputError(
                f"the records were selected for {selected_for}, {selected_for.component}. Give that intensity."
            )
        measure = selected_for
    return measure


def _motions(suite: Records | Selection, structure: Structure) -> list[Motion]:
    if isinstance(suite, Selection):
        return suite.applied(len(structure.directions))
    return as_motions(suite, len(structure.directions), vertical=bool(structure.vertical))
