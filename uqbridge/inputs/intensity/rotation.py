"""Two horizontal components, rotated to every direction, for RotD50 (Boore 2010)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from uqbridge.base.arrays import Floats

_ANGLES = np.radians(np.arange(180))
# One unit vector a degree. `DIRECTIONS @ horizontal_path(first, second)` has the history in each direction as a row.
DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)]).T
_ROUNDING_MARGIN = 1e-9


def horizontal_path(first: Floats, second: Floats) -> Floats:
    """Return two histories as the rows of one array. Zeros are added to the end of the shorter one."""
    length = max(len(first), len(second))
    path = np.zeros((2, length))
    path[0, : len(first)] = first
    path[1, : len(second)] = second
    return path


def median_peak(first: Floats, second: Floats) -> float:
    """Return the median, over all directions, of the largest absolute value in that direction."""
    path = horizontal_path(first, second)

    # Rotating every point is slow. The extreme points in four directions give a lower bound on the peak in
    # every direction, and a point that is nearer to the origin than that bound cannot be a peak.
    four_directions = DIRECTIONS[::45]
    extreme_steps = np.abs(four_directions @ path).argmax(axis=1)
    lower_bounds = np.abs(DIRECTIONS @ path[:, extreme_steps]).max(axis=1)
    lowest_bound = lower_bounds.min() * (1 - _ROUNDING_MARGIN)
    far_points = path[:, np.hypot(*path) >= lowest_bound]

    peaks = np.abs(DIRECTIONS @ far_points).max(axis=1)
    return float(np.median(peaks))
