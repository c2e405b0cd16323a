"""Elastic response spectra."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, signal

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.motions.record import Record

# PEER's convention, on which ground-motion models and hence hazard curves rest.
_POINTS_PER_CYCLE = 10
_MOST_SUBSTEPS = 50


def response_spectrum(record: Record, periods: ArrayLike, *, damping: float = 0.05) -> Floats:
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
    wanted = np.atleast_1d(np.asarray(periods, dtype=float))
    if not ((wanted >= 0) & (wanted <= 100)).all():
        raise InputError("periods must lie between 0 and 100 seconds.")
    if not 0 <= damping < 1:
        raise InputError(f"damping is {damping}. Give a ratio below 1, such as 0.05 for 5%.")
    return np.array(
        [
            np.abs(oscillator_response(record.acceleration, record.dt, period, damping)).max() if period else record.pga
            for period in wanted
        ]
    )


def oscillator_response(acceleration: Floats, dt: float, period: float, damping: float) -> Floats:
    """Return the pseudo-acceleration history, with one cycle of free vibration at its end."""
    substeps = min(math.ceil(_POINTS_PER_CYCLE * dt / period * (1 - 1e-9)), _MOST_SUBSTEPS)
    padded = np.concatenate([[0.0], acceleration, np.zeros(math.ceil(period / dt) + 1)])
    ground = subdivide(padded, substeps)
    # In time measured in radians, the states are response, its rate, the load and the load's slope.
    angle = 2 * math.pi / period * dt / substeps
    system = np.array([[0, 1, 0, 0], [-1, -2 * damping, -1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    step = linalg.expm(system * angle)
    (a, b), (c, d) = step[:2, :2]
    from_next = step[:2, 3] / angle
    from_current = step[:2, 2] - from_next
    numerator = [
        from_next[0],
        from_current[0] - d * from_next[0] + b * from_next[1],
        b * from_current[1] - d * from_current[0],
    ]
    return np.asarray(signal.lfilter(numerator, [1, -(a + d), a * d - b * c], ground)[substeps:])


def subdivide(values: Floats, parts: int) -> Floats:
    """Interpolate linearly at `parts` points a step."""
    if parts == 1:
        return values
    return np.interp(np.arange((len(values) - 1) * parts + 1) / parts, np.arange(len(values)), values)
