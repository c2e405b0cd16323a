"""One scaled motion for each bridge, such that weak designs do not meet the strongest (Appendix E)."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, stats

from uqbridge.applications.bridge_classes.draws import Draws
from uqbridge.applications.bridge_classes.taxonomy import published
from uqbridge.base.arrays import Floats

_TAIL, _LARGEST_RATIO, _EXTRA_SETS, _WITHIN_A_SET = stats.lognorm(0.25), 1.5, (3.0, 3.0), 0.2
# In squared log scale factors: what using a recording once more is worth.
_REUSE_COST = 0.5


def applied_over_design(chances: Floats) -> Floats:
    """Return quantiles of the ratio, which is flat up to 1 and then has a lognormal tail cut at 1.5."""
    flat, tail = _TAIL.pdf(1.0), _TAIL.cdf(_LARGEST_RATIO) - 0.5
    share = flat / (flat + tail)
    above = _TAIL.ppf(np.maximum((flat + tail) * chances - flat, 0) + 0.5)
    return np.asarray(np.where(chances <= share, chances / share, above))


def paired_levels(design_sa: Floats, era: int, rng: np.random.Generator) -> Floats:
    """Return each bridge's Sa(1.0 s): levels spread as in the source's suite, in the order of the targets."""
    draws, sets = (
        Draws(len(design_sa), rng),
        np.array([*published("inputs")["records"]["sets"], *_EXTRA_SETS * (era == 3)]),
    )
    levels = sets[draws.choice(np.ones(len(sets)))]
    levels = levels * np.where(levels < _EXTRA_SETS[0], draws.lognormal([1, _WITHIN_A_SET, 0.6, 1.5]), 1)
    return np.asarray(np.sort(levels)[(design_sa * applied_over_design(draws.uniform())).argsort().argsort()])


def nearest_recordings(levels: Floats, recorded: Sequence[float]) -> list[int]:
    """Return a recording for each level, keeping scale factors near 1 and the recordings' use even."""
    turns = 2 * -(-len(levels) // len(recorded))
    misfit = np.log(levels[:, None] / np.array(recorded)) ** 2
    # Scaling down leaves the bridge elastic, where the factor matters little.
    misfit = np.where(levels[:, None] < np.array(recorded), misfit / 20, misfit)
    costs = np.hstack([misfit + _REUSE_COST * turn for turn in range(turns)])
    return [int(column) % len(recorded) for column in optimize.linear_sum_assignment(costs)[1]]
