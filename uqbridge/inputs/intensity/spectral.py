"""The geometric mean of spectral accelerations at one or more periods, which Sa, AvgSa and Sae all are."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from uqbridge.inputs.intensity.definition import Accelerogram
from uqbridge.inputs.intensity.rotation import median_peak

if TYPE_CHECKING:
    from uqbridge.base.arrays import Floats


def mean_sa_of_record(record: Accelerogram, periods: Floats, damping: float) -> float:
    return _geometric_mean(record.spectrum(periods, damping))


def mean_sa_rotd50(first: Accelerogram, second: Accelerogram, periods: Floats, damping: float) -> float:
    """Take the median over the directions at each period, and then the mean over the periods."""
    peaks = []
    for period in periods:
        first_response = first.oscillator_response(period, damping)
        second_response = second.oscillator_response(period, damping)
        peaks.append(median_peak(first_response, second_response))
    return _geometric_mean(np.array(peaks))


def _geometric_mean(values: Floats) -> float:
    return float(np.exp(np.log(values).mean()))
