"""Statics of a continuous deck."""

from collections.abc import Sequence

import numpy as np

from uqbridge.base.arrays import Floats


def interior_reactions(spans: Sequence[float]) -> Floats:
    """Return those of a continuous beam under a unit load, by the three-moment equation."""
    if len(spans) < 2:
        return np.empty(0)
    lengths = np.asarray(spans, dtype=float)
    left, right = lengths[:-1], lengths[1:]
    matrix = np.diag(2 * (left + right)) + np.diag(right[:-1], 1) + np.diag(right[:-1], -1)
    hogging = np.concatenate([[0], np.linalg.solve(matrix, (left**3 + right**3) / 4), [0]])
    return np.asarray((left + right) / 2 - np.diff(np.diff(hogging) / lengths))
