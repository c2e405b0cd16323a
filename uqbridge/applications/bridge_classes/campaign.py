"""Shaking each bridge of a class once."""

from dataclasses import replace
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
from uqbridge.simulation.campaigns.execution import run_plan, workspace
from uqbridge.simulation.campaigns.launch import Records
from uqbridge.simulation.campaigns.plan import AnalysisSettings, Plan
from uqbridge.simulation.campaigns.runner import Progress
from uqbridge.simulation.campaigns.samples import realise_samples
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
    pool = as_motions(records, directions=2)
    recorded = [motion.intensity(MEASURE) for motion in pool]
    levels = paired_levels(bridges["design_sa"].to_numpy(), round(bridges["era"].iloc[0]), rng)
    chosen = nearest_recordings(levels, recorded)
    scales, turned = levels / np.take(recorded, chosen), rng.permutation(len(levels)) % 2
    if large := int((scales > _LARGEST_UNNOTED_SCALE).sum()):
        warn(
            f"{large} of {len(scales)} records are scaled by over {_LARGEST_UNNOTED_SCALE:g}, up to {scales.max():.1f}."
        )
    own = [Motion(*pool[index].components[:: 1 - 2 * turn]) for index, turn in zip(chosen, turned, strict=True)]
    motions = list(dict.fromkeys(own))
    cases = {
        number: (motions.index(motion), float(scale))
        for number, (motion, scale) in enumerate(zip(own, scales, strict=True), 1)
    }
    # The base model only sets how records are trimmed, so it is a bridge of middling flexibility.
    flexibility = (bridges["deck_area"] * bridges["height"] ** 3 / (1 + bridges["diameter"]) ** 4).to_numpy()
    model = box_girder(bridges.iloc[flexibility.argsort()[len(bridges) // 2]])
    with workspace(out, workers, scheduler, retry, None) as (journal, workers_at_hand):
        built = realise_samples(model, bridges, workers_at_hand, timeout)
        settings = AnalysisSettings(method="cloud", timeout=timeout)
        plan = Plan(model, built.realisations, motions, MEASURE, settings, source=built.source)
        return run_plan(replace(plan, cases=cases), journal, workers_at_hand, progress)
