"""One scaled motion for each bridge, such that weak designs do not meet the strongest (Zheng et al. 2025, App. E)."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import optimize, stats

from uqbridge.applications.bridge_classes.draws import Draws
from uqbridge.applications.bridge_classes.taxonomy import published
from uqbridge.base.arrays import Floats

# Of the ratio of applied to design Sa(1.0 s), above 1.
_RATIO_TAIL = stats.lognorm(0.25)
_LARGEST_RATIO = 1.5

# Era 3 adds two sets of records to the published ones, with every record at this Sa(1.0 s) in g.
_EXTRA_LEVEL = 3.0
# The lognormal distribution of a record's level over that of its set.
_WITHIN_A_SET = (1, 0.2, 0.6, 1.5)

# A pairing costs the square of the logarithm of its scale factor. Each earlier use of the recording adds this.
_REUSE_COST = 0.5
# The cost of scaling down is divided by this. The bridge then stays elastic, where the factor matters little.
_SCALING_DOWN_DISCOUNT = 20


def applied_over_design(probabilities: Floats) -> Floats:
    """Return quantiles of the ratio of applied to design Sa. Its density is flat up to 1, and lognormal up to 1.5."""
    flat_area = _RATIO_TAIL.pdf(1.0)
    # The lognormal distribution has a median of 1, so half of it lies below the tail.
    tail_area = _RATIO_TAIL.cdf(_LARGEST_RATIO) - 0.5
    total_area = flat_area + tail_area
    flat_share = flat_area / total_area

    area_into_tail = np.maximum(total_area * probabilities - flat_area, 0)
    in_tail = _RATIO_TAIL.ppf(area_into_tail + 0.5)
    in_flat_part = probabilities / flat_share
    return np.asarray(np.where(probabilities <= flat_share, in_flat_part, in_tail))


def paired_levels(design_sa: Floats, era: int, rng: np.random.Generator) -> Floats:
    """Return each bridge's Sa(1.0 s).

    The levels are spread as in the source's suite. Each bridge has a target, its design value times a random ratio,
    and gets the level that has the same rank as its target.
    """
    draws = Draws(len(design_sa), rng)
    set_levels = list(published("inputs")["records"]["sets"])
    if era == 3:
        set_levels += [_EXTRA_LEVEL, _EXTRA_LEVEL]
    sets = draws.choice(np.ones(len(set_levels)))
    centres = np.array(set_levels)[sets]
    scattered = centres * draws.lognormal(_WITHIN_A_SET)
    levels = np.where(centres < _EXTRA_LEVEL, scattered, centres)

    targets = design_sa * applied_over_design(draws.uniform())
    ranks = targets.argsort().argsort()
    return np.asarray(np.sort(levels)[ranks])


def nearest_recordings(levels: Floats, recorded: Sequence[float]) -> list[int]:
    """Return a recording for each level, keeping scale factors near 1 and the recordings' use even."""
    # One row a level, and one column a recording.
    scales = levels[:, None] / np.array(recorded)
    costs = np.log(scales) ** 2
    costs = np.where(scales < 1, costs / _SCALING_DOWN_DISCOUNT, costs)

    # An assignment uses each column once, so the columns are repeated for each further use of the recordings.
    most_uses = 2 * math.ceil(len(levels) / len(recorded))
    costs_by_use = [costs + _REUSE_COST * earlier_uses for earlier_uses in range(most_uses)]
    _, columns = optimize.linear_sum_assignment(np.hstack(costs_by_use))
    return [int(column) % len(recorded) for column in columns]
