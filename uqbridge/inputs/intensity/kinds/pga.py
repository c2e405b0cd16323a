"""Peak ground acceleration."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from uqbridge.inputs.intensity.definition import (
    LARGEST_HAZARD_LEVEL_IN_G,
    LARGEST_TRACED_IN_G,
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
    return float(np.abs(record.acceleration).max())


def _rotd50(first: Accelerogram, second: Accelerogram, periods: Floats, damping: float) -> float:
    return median_peak(first.acceleration, second.acceleration)


PGA = KindDefinition(
    name="PGA",
    example="PGA",
    unit="g",
    periods=NO_PERIOD,
    of_record=_of_record,
    rotd50=_rotd50,
    largest_traced=LARGEST_TRACED_IN_G,
    predicted_by_models=True,
    hazard_files=HazardFileRule(name_pattern="pga", largest_level=LARGEST_HAZARD_LEVEL_IN_G),
    openquake=OpenQuakeName(imt="PGA"),
    pelicun=PelicunName(demand_type="Peak Ground Acceleration", unit="g"),
)
