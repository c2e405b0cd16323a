"""Array type names, evenly spread normal scores and their weights, and random streams by name."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]

# A floor that keeps a logarithm or a quotient finite, and is too small to change any other value.
TINY = 1e-300

# No small multiples of two of these may add up to nearly a whole number, as 3√5 + 2√7 does.
_IRRATIONALS = (math.sqrt(2), math.sqrt(3), math.sqrt(5), math.sqrt(13))


def even_scores(count: int, stream: int) -> Floats:
    """Return standard normal scores that stand in for random ones beside posterior draws.

    Their order follows a Weyl sequence, the fractional parts of the multiples of an irrational number. So they
    need no seed and have less noise. Different streams use different numbers, and are uncorrelated.
    """
    fractions = np.arange(1, count + 1) * _IRRATIONALS[stream] % 1
    ranks = fractions.argsort().argsort()
    return np.asarray(special.ndtri((ranks + 0.5) / count))


def normal_weights(scores: Floats) -> Floats:
    """Return the weights that turn a sum over equally spaced scores into a mean over the standard normal."""
    density = np.exp(-(scores**2) / 2)
    return np.asarray(density / density.sum())


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def named_rng(seed: int, name: str) -> np.random.Generator:
    """Return a random stream that depends only on a seed and a name, and not on what else has been drawn."""
    return np.random.default_rng([seed, zlib.crc32(ascii(name).encode())])
