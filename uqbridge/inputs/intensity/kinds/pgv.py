"""Peak ground velocity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from uqbridge.inputs.intensity.definition import (
    Accelerogram,
    HazardFileRule,
    KindDefinition,
    OpenQuakeName,
    PelicunName,
)
from uqbridge.inputs.intensity.periods import NO_PERIOD
from uqbridge.inputs.intensity.rotation import median_peak

if TYPE_CHECKING:
    from uqbridge.base.arrays import Floats


def _of_record(record: Accelerogram, periods: Floats, damping: float) -> float:
    return float(np.abs(record.velocity).max())


def _rotd50(first: Accelerogram, second: Accelerogram, periods: Floats, damping: float) -> float:
    return median_peak(first.velocity, second.velocity)


PGV = KindDefinition(
    name="PGV",
    example="PGV",
    unit="cm/s",
    periods=NO_PERIOD,
    of_record=_of_record,
    rotd50=_rotd50,
    largest_traced=1000.0,
    predicted_by_models=False,
    hazard_files=HazardFileRule(
        name_pattern="pgv",
        largest_level=1e4,
        refused_units=r"(?<![a-z])(m|mm|in|ft)/s",
    ),
    openquake=OpenQuakeName(imt="PGV"),
    pelicun=PelicunName(demand_type="Peak Ground Velocity", unit="cmps"),
)
