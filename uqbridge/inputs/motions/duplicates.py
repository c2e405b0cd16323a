"""Noticing one record that came twice: scaled, in other units, resampled, or with its quiet ends cut off."""

from collections.abc import Sequence

import numpy as np
from scipy import signal, spatial
from scipy.integrate import cumulative_trapezoid

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import warn
from uqbridge.inputs.motions.record import Record

# Records are compared at this time step, in s. Few are sampled more coarsely.
_COMMON_STEP = 0.02
# Two records are candidates if they pass these shares of their energy at the same times, to within so many seconds.
_ENERGY_SHARES = np.linspace(0.1, 0.9, 17)
_SAME_TIME = 0.25
# The histories of two copies correlate above this. No two of the 100 built-in records reach 0.6.
_SAME_HISTORY = 0.9
_MOST_LISTED = 5


def warn_of_duplicates(records: Sequence[Record]) -> None:
    histories = [_resampled(record) for record in records]
    times = np.array([_energy_times(history) for history in histories])
    # The mean gap is used, since the time of a share that falls into a lull can move far.
    candidates = spatial.KDTree(times).query_pairs(_SAME_TIME * len(_ENERGY_SHARES), p=1)
    copies = [
        f"{records[first].name} and {records[second].name}"
        for first, second in sorted(candidates)
        if _largest_correlation(histories[first], histories[second]) > _SAME_HISTORY
    ]
    if copies:
        more = f"; and {len(copies) - _MOST_LISTED} more" if len(copies) > _MOST_LISTED else ""
        warn(
            f"These records have the same history, apart from scale or sampling: {'; '.join(copies[:_MOST_LISTED])}"
            f"{more}. A copy counts as a further record, which makes the band too narrow. Remove the copies."
        )


def _resampled(record: Record) -> Floats:
    """Return the mean acceleration over each common step, in units of the peak. Averaging avoids aliasing."""
    time = record.dt * np.arange(len(record.acceleration))
    velocity = cumulative_trapezoid(record.acceleration / record.pga, time, initial=0)
    common_time = np.arange(0, time[-1] + 2 * _COMMON_STEP, _COMMON_STEP)
    return np.asarray(np.diff(np.interp(common_time, time, velocity)))


def _energy_times(history: Floats) -> Floats:
    """Return the times in s at which `_ENERGY_SHARES` are reached, measured from their median."""
    energy = np.cumsum(history**2)
    times = _COMMON_STEP * np.searchsorted(energy, _ENERGY_SHARES * energy[-1])
    return np.asarray(times - np.median(times))


def _largest_correlation(first: Floats, second: Floats) -> float:
    """Return the size of the correlation at the time lag that makes it largest."""
    norms = np.linalg.norm(first) * np.linalg.norm(second)
    if norms == 0:
        return 0.0
    return float(np.abs(signal.correlate(first, second, method="fft")).max() / norms)
