"""One recorded component of ground acceleration."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid

from uqbridge.base import limits
from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.base.units import STANDARD_GRAVITY

_SHORTEST_TIME_STEP = 1e-5
_LONGEST_TIME_STEP = 1
_CM_PER_M = 100


@dataclass(frozen=True, eq=False)
class Record:
    """One component of a ground motion.

    Parameters
    ----------
    name : str
    dt : float
        Time step in s.
    acceleration : ndarray
        In g.
    event, station : str
        Empty when unknown. Two horizontal records that share both form a pair.
    vertical : bool
    magnitude, distance, vs30 : float, optional
        Moment magnitude, the distance to the rupture in km, and the site's shear-wave velocity in m/s.
    """

    name: str
    dt: float
    acceleration: Floats = field(repr=False)
    event: str = ""
    station: str = ""
    vertical: bool = False
    magnitude: float | None = None
    distance: float | None = None
    vs30: float | None = None

    def __post_init__(self) -> None:
        values = np.array(self.acceleration, dtype=float)
        if not _SHORTEST_TIME_STEP <= self.dt <= _LONGEST_TIME_STEP:
            raise InputError(f"the time step is {self.dt:g}. Give one from 0.00001 to 1, in seconds.")
        if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
            raise InputError("a record needs a series of at least two finite accelerations.")
        check_sample_count(len(values))
        if not values.any():
            raise InputError("every acceleration is zero, so the record cannot be scaled. Leave it out.")
        # The checksum is cached, so the samples must not change.
        values.flags.writeable = False
        object.__setattr__(self, "acceleration", values)

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the time step and the samples."""
        numbers = np.append(self.dt, self.acceleration)
        little_endian = numbers.astype("<f8")
        return hashlib.sha256(little_endian.tobytes()).hexdigest()

    @property
    def pga(self) -> float:
        """Peak ground acceleration in g."""
        return float(np.abs(self.acceleration).max())

    @property
    def velocity(self) -> Floats:
        """Ground velocity in cm/s, with no baseline correction."""
        integral = cumulative_trapezoid(self.acceleration, dx=self.dt, initial=0)
        return np.asarray(_CM_PER_M * STANDARD_GRAVITY * integral)

    @property
    def pgv(self) -> float:
        """Peak ground velocity in cm/s."""
        return float(np.abs(self.velocity).max())

    @property
    def arias_intensity(self) -> float:
        """Arias (1970) intensity in m/s."""
        return float(self._arias_history()[-1])

    def significant_duration(self, start: float = 0.05, end: float = 0.95) -> float:
        """Return the time, in s, between two shares of the Arias intensity (Trifunac and Brady 1975)."""
        history = self._arias_history()
        shares = history / history[-1]
        times = self.dt * np.arange(len(history))
        start_time, end_time = np.interp([start, end], shares, times)
        return float(end_time - start_time)

    def _arias_history(self) -> Floats:
        integral = cumulative_trapezoid(self.acceleration**2, dx=self.dt, initial=0)
        return np.asarray(math.pi * STANDARD_GRAVITY / 2 * integral)


def check_sample_count(count: int) -> None:
    limits.check_size(count, limits.RECORD_SAMPLES, "samples", "Cut or resample the record.")
