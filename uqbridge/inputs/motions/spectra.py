"""Elastic response spectra."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, signal

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import DEFAULT_DAMPING, check_damping
from uqbridge.inputs.motions.record import Record

# PEER's convention. Ground-motion models, and so hazard curves, are based on PEER's spectra.
_POINTS_PER_CYCLE = 10
_MOST_SUBSTEPS = 50
# Keeps a rounding error from adding a substep where the period is a whole number of steps.
_ROUNDING_MARGIN = 1e-9
_LONGEST_PERIOD = 100


def response_spectrum(record: Record, periods: ArrayLike, *, damping: float = DEFAULT_DAMPING) -> Floats:
    """Return pseudo-spectral accelerations in g.

    The oscillator is solved exactly for a ground acceleration that is linear between samples (Nigam and
    Jennings 1969), and followed into its free vibration after the record ends. As in PEER's spectra,
    the peak is read at the samples, subdivided to at least ten a cycle.

    Parameters
    ----------
    record : Record
    periods : array_like
        In s. A period of 0 gives the peak ground acceleration.
    damping : float
        Damping ratio.

    Returns
    -------
    ndarray
        One value a period.
    """
    periods = np.atleast_1d(np.asarray(periods, dtype=float))
    in_range = (periods >= 0) & (periods <= _LONGEST_PERIOD)
    if not in_range.all():
        raise InputError(f"periods must lie between 0 and {_LONGEST_PERIOD} seconds.")
    check_damping(damping)
    return np.array([_spectral_acceleration(record, period, damping) for period in periods])


def oscillator_response(acceleration: Floats, dt: float, period: float, damping: float) -> Floats:
    """Return the pseudo-acceleration history, with one cycle of free vibration at its end."""
    substeps_needed = math.ceil(_POINTS_PER_CYCLE * dt / period * (1 - _ROUNDING_MARGIN))
    substeps = min(substeps_needed, _MOST_SUBSTEPS)
    free_vibration = np.zeros(math.ceil(period / dt) + 1)
    # The ground is at rest one step before the record. That step is cut from the result.
    padded = np.concatenate([[0.0], acceleration, free_vibration])
    ground = subdivide(padded, substeps)
    step_angle = 2 * math.pi / period * dt / substeps
    numerator, denominator = _oscillator_filter(step_angle, damping)
    response = signal.lfilter(numerator, denominator, ground)
    return np.asarray(response[substeps:])


def subdivide(values: Floats, parts: int) -> Floats:
    """Interpolate linearly at `parts` points a step."""
    if parts == 1:
        return values
    point_count = (len(values) - 1) * parts + 1
    positions = np.arange(point_count) / parts
    return np.interp(positions, np.arange(len(values)), values)


def _spectral_acceleration(record: Record, period: float, damping: float) -> float:
    if period == 0:
        return record.pga
    response = oscillator_response(record.acceleration, record.dt, period, damping)
    return float(np.abs(response).max())


def _oscillator_filter(step_angle: float, damping: float) -> tuple[list[float], list[float]]:
    """Return the numerator and the denominator of the digital filter that steps the oscillator exactly.

    `step_angle` is the time step times the oscillator's circular frequency.
    """
    # Time is measured in radians. The states are the response, its rate, the load and the load's slope.
    system = np.array(
        [
            [0, 1, 0, 0],
            [-1, -2 * damping, -1, 0],
            [0, 0, 0, 1],
            [0, 0, 0, 0],
        ]
    )
    transition = linalg.expm(system * step_angle)

    # For x = (response, rate): x[n + 1] = [[a, b], [c, d]] x[n] + from_current load[n] + from_next load[n + 1].
    a, b = transition[0, :2]
    c, d = transition[1, :2]
    from_next = transition[:2, 3] / step_angle
    from_current = transition[:2, 2] - from_next

    # Eliminating the rate leaves a recurrence in the response alone.
    numerator = [
        from_next[0],
        from_current[0] - d * from_next[0] + b * from_next[1],
        b * from_current[1] - d * from_current[0],
    ]
    denominator = [1, -(a + d), a * d - b * c]
    return numerator, denominator
