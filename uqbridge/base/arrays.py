"""Array type names, and evenly spread normal scores."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

_IRRATIONALS = (math.sqrt(2), math.sqrt(3), math.sqrt(5), math.sqrt(7))


def even_scores(count: int, stream: int) -> Floats:
    """Return standard normal scores that stand in for random ones beside posterior draws.

    They are a Weyl sequence, so they need no seed and have less noise. Different streams are uncorrelated.
    """
    order = (np.arange(1, count + 1) * _IRRATIONALS[stream] % 1).argsort().argsort()
    return np.asarray(special.ndtri((order + 0.5) / count))
