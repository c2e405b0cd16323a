"""The curved part of a variable's effect: a line whose slope takes a random step at each knot.

This is a linear penalised spline (Eilers and Marx 1996) in the variable's standardised normal score. A step of the
slope is called a bend. The knots reach far beyond any design. There the bends keep their prior, so the curve's
uncertainty grows with the distance from the samples.
"""

import numpy as np
from scipy import special, stats

from uqbridge.base.arrays import Floats, normal_weights

_SPACING = 0.5
_KNOTS = _SPACING * np.arange(-12, 13)
# A curve is straight between these points, and beyond them.
_CORNERS: Floats = np.linspace(-13 * _SPACING, 13 * _SPACING, 27)
# The prior size of each bend. Another mode of failure is likelier to begin in a tail than among usual values.
_SIZES = np.hypot(1, np.clip(_KNOTS, -2.5, 2.5))
# A pattern of bends is fitted if the samples see at least this share of the curve's prior variance in it.
_LEAST_SEEN_VARIANCE = 0.002


def _hinges(scores: Floats) -> Floats:
    """Return one column a knot: a hinge that opens away from the centre, less its best line under a standard normal."""
    sides = np.where(_KNOTS < 0, -1.0, 1.0)
    distances = np.abs(_KNOTS)
    tails = special.ndtr(-distances)
    means = stats.norm.pdf(distances) - distances * tails
    outwards = sides * scores[:, None]
    return np.asarray(_SIZES * (np.maximum(outwards - distances, 0) - means - tails * outwards))


_FINE_SCORES = np.linspace(-8, 8, 1601)
# With this factor, bends of unit variance give a curve of unit variance.
_UNIT = float(1 / np.sqrt((normal_weights(_FINE_SCORES) @ _hinges(_FINE_SCORES) ** 2).sum()))


def bend_basis(scores: Floats) -> Floats:
    """Return the curve that each unit bend gives at standardised scores, one column a knot."""
    return _UNIT * _hinges(scores)


def seen_patterns(scores: Floats, most: int) -> Floats:
    """Return the orthonormal patterns of bends that samples at these scores show best, one a column."""
    basis = bend_basis(scores)
    _, singular_values, patterns = np.linalg.svd(basis - basis.mean(axis=0), full_matrices=False)
    count = min(int((singular_values**2 / len(scores) > _LEAST_SEEN_VARIANCE).sum()), most)
    seen = patterns[:count].T
    # The sign of a singular vector is arbitrary, and may differ between machines.
    return np.asarray(seen * np.sign(np.exp(_KNOTS) @ seen))


def complete_bends(fitted: Floats, patterns: Floats, spreads: Floats, rng: np.random.Generator) -> Floats:
    """Return draws of every bend: the `fitted` sizes of some patterns, and all other patterns from the prior."""
    from_prior = spreads[:, None] * rng.standard_normal((len(spreads), len(_KNOTS)))
    return np.asarray(from_prior + (fitted - from_prior @ patterns) @ patterns.T)


def curve_at(bends: Floats, scores: Floats) -> Floats:
    """Return each draw's curve at its own row of standardised scores."""
    at_corners = bends @ bend_basis(_CORNERS).T
    positions = (scores - _CORNERS[0]) / _SPACING
    left = np.clip(np.floor(positions), 0, len(_CORNERS) - 2).astype(np.int64)
    at_left = np.take_along_axis(at_corners, left, axis=1)
    at_right = np.take_along_axis(at_corners, left + 1, axis=1)
    return np.asarray(at_left + (positions - left) * (at_right - at_left))
