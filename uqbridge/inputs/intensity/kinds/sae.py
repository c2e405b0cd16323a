"""The geometric mean of Sa at a period and at an elongated period (Ghalami Sfahani)."""

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity.definition import (
    LARGEST_HAZARD_LEVEL_IN_G,
    LARGEST_TRACED_IN_G,
    HazardFileRule,
    KindDefinition,
)
from uqbridge.inputs.intensity.periods import PeriodRule
from uqbridge.inputs.intensity.spectral import mean_sa_of_record, mean_sa_rotd50

SAE = KindDefinition(
    name="Sae",
    example="Sae(0.6-1.1)",
    unit="g",
    # `elongated_period` may return a period that is shorter than the first.
    periods=PeriodRule(count=2, must_rise=False, longest_meaning="the elongated period"),
    of_record=mean_sa_of_record,
    rotd50=mean_sa_rotd50,
    largest_traced=LARGEST_TRACED_IN_G,
    predicted_by_models=True,
    hazard_files=HazardFileRule(name_pattern=None, largest_level=LARGEST_HAZARD_LEVEL_IN_G),
    openquake=None,
    pelicun=None,
)


def elongated_period(periods: ArrayLike) -> float:
    """Return the second period of the measure Sae (Ghalami Sfahani, equation 4.5).

    Parameters
    ----------
    periods : array_like
        In s and falling, from the first longitudinal mode to the first transverse one. The rule is empirical:
        where those two are close, the result is shorter than the first period.

    Returns
    -------
    float
        In s.

    Examples
    --------
    >>> round(elongated_period([0.6080, 0.4077, 0.4076, 0.4074, 0.4072, 0.4071, 0.1726]), 3)
    1.126
    """
    values = np.asarray(periods, dtype=float)
    problem = "give two or more positive periods, the longest first."
    if values.ndim != 1 or len(values) < 2:
        raise InputError(problem)
    drops = -np.diff(values)
    is_falling = (drops >= 0).all() and values[0] > values[-1]
    if not (is_falling and values[-1] > 0):
        raise InputError(problem)
    relative_drops = drops / values[1:]
    return float(values[0] * relative_drops.sum())
