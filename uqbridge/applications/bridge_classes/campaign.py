"""Shaking each bridge of a class once."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.applications.bridge_classes.pairing import nearest_recordings, paired_levels
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.suite import Motion, as_motions
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.marginals import discrete
from uqbridge.simulation.bridges.box_girder.bridge import build
from uqbridge.simulation.campaigns.execution import run_plan
from uqbridge.simulation.campaigns.launch import Records
from uqbridge.simulation.campaigns.plan import Case, make_plan
from uqbridge.simulation.campaigns.runner import Progress
from uqbridge.simulation.campaigns.samples import realise_samples
from uqbridge.simulation.campaigns.settings import AnalysisSettings
from uqbridge.simulation.campaigns.workspace import open_workspace
from uqbridge.simulation.model.models import Model

MEASURE = IntensityMeasure("Sa", 1.0, component="rotd50")
_LARGEST_UNNOTED_SCALE = 4.0


def box_girder(bridge: pd.Series) -> Model:
    """Return the model of one bridge, for any campaign.

    Parameters
    ----------
    bridge : pandas.Series
        A row of `sample_bridges`.

    Returns
    -------
    Model
    """
    return Model(build, JointDistribution({name: discrete([value]) for name, value in bridge.items()}))


def run_class(
    bridges: pd.DataFrame,
    records: Records,
    *,
    rng: np.random.Generator,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    retry: bool = False,
    timeout: float = 600.0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Analyse each bridge in OpenSeesPy under one pair of records, scaled in Sa(1.0 s) (Zheng et al. 2025, 5.7.3).

    Parameters
    ----------
    bridges : pandas.DataFrame
        From `sample_bridges`.
    records : sequence of Record, or of two-component motions
        The pool. A recording may serve several bridges, and its components go to the axes at random.
    rng : numpy.random.Generator
    out, workers, scheduler, retry, timeout, progress
        See `run_ida`.

    Returns
    -------
    xarray.Dataset
        For `assess_class`.
    """
    if "design_sa" not in bridges or len(bridges[["era"]].drop_duplicates()) != 1:
        raise InputError("give the bridges of one class, as from sample_bridges.")
    motions, cases = _pair_with_motions(bridges, as_motions(records, directions=2), rng)
    model = box_girder(_middling_bridge(bridges))
    with open_workspace(out, workers=workers, scheduler=scheduler, retry=retry, memory_limit=None) as workspace:
        built = realise_samples(model, bridges, workspace.pool, timeout)
        settings = AnalysisSettings(method="cloud", timeout=timeout)
        plan = make_plan(model, built, motions, MEASURE, settings, cases=cases)
        return run_plan(plan, workspace, progress=progress)


def _pair_with_motions(
    bridges: pd.DataFrame, recordings: Sequence[Motion], rng: np.random.Generator
) -> tuple[list[Motion], dict[int, Case]]:
    """Return the motions that are used, and the analysis of each bridge by its number from 1."""
    recorded = [recording.intensity(MEASURE) for recording in recordings]
    era = round(bridges["era"].iloc[0])
    levels = paired_levels(bridges["design_sa"].to_numpy(), era, rng)
    chosen = nearest_recordings(levels, recorded)
    scales = levels / np.take(recorded, chosen)
    large = int((scales > _LARGEST_UNNOTED_SCALE).sum())
    if large:
        warn(
            f"{large} of {len(scales)} records are scaled by over {_LARGEST_UNNOTED_SCALE:g}, up to {scales.max():.1f}."
        )

    # A random half of the bridges get the two components the other way round.
    is_swapped = rng.permutation(len(bridges)) % 2 == 1
    motions: list[Motion] = []
    cases = {}
    for row in range(len(bridges)):
        first, second = recordings[chosen[row]].components
        motion = Motion(second, first) if is_swapped[row] else Motion(first, second)
        if motion not in motions:
            motions.append(motion)
        cases[row + 1] = Case(motion=motions.index(motion), scale=float(scales[row]))
    return motions, cases


def _middling_bridge(bridges: pd.DataFrame) -> pd.Series:
    """Return a bridge of median flexibility. As the base model, it only sets how the records are trimmed."""
    flexibility = bridges["deck_area"] * bridges["height"] ** 3 / (1 + bridges["diameter"]) ** 4
    by_flexibility = flexibility.to_numpy().argsort()
    return bridges.iloc[by_flexibility[len(bridges) // 2]]
