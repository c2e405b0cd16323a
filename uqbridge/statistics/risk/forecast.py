"""How wide a rate's bounds will be, before any analysis has been run."""

import math
from collections import Counter
from collections.abc import Sequence

from scipy import special

from uqbridge.inputs.hazard.curves import HazardCurve

# Dispersions of the failure intensity that are typical of the built-in bridges.
_BETA_RECORD = 0.35
_BETA_MODEL = 0.25
_BETA_INTERACTION = 0.10
# The share of β_record² that the records of one earthquake have in common.
_EVENT_SHARE = 0.3
# The share of β_model² that a linear effect of the variables leaves to chance.
_UNEXPLAINED_SHARE = 0.3
# The hazard's slope is read where it has this rate a year. Without a hazard curve the slope is the usual one.
_TYPICAL_RATE = 1e-3
_USUAL_SLOPE = 2.5
_SLOPE_STEP = 0.1


def likely_width(events: Sequence[str], samples: int, curves: int, hazard: HazardCurve | None, level: float) -> float:
    """Return the rate's likely upper bound over its lower, from few records and few samples alone.

    `events` names each record's earthquake, or is "". Under a hazard of slope k, the logarithm of the rate is
    -k ln(median) + k²β²/2 and a constant (Cornell et al. 2002). The errors of those two terms are added.
    """
    records = len(events)
    event_sizes = [*Counter(event for event in events if event).values(), *(1 for event in events if not event)]
    # The chance that two records, drawn with replacement, come from one earthquake.
    same_event = sum(size**2 for size in event_sizes) / records**2

    # The variances of the estimates of the log median, and of β².
    of_mean = _BETA_RECORD**2 * (_EVENT_SHARE * same_event + (1 - _EVENT_SHARE) / records)
    of_beta_squared = 2 * _BETA_RECORD**4 * (_EVENT_SHARE**2 * same_event + 1 / max(records - 1, 1))
    if samples:
        of_mean += _UNEXPLAINED_SHARE * _BETA_MODEL**2 / samples + _BETA_INTERACTION**2 / curves
        of_beta_squared += 2 * _BETA_MODEL**4 / samples

    slope = _USUAL_SLOPE if hazard is None else _slope_of(hazard)
    standard_error = math.sqrt(slope**2 * of_mean + slope**4 / 4 * of_beta_squared)
    return math.exp(2 * special.ndtri((1 + level) / 2) * standard_error)


def _slope_of(hazard: HazardCurve) -> float:
    """Return minus the slope of the log rate against the log intensity, at the point nearest the typical rate."""
    distances = [abs(math.log(rate / _TYPICAL_RATE)) if rate > 0 else math.inf for rate in hazard.rates]
    level = float(hazard.levels[distances.index(min(distances))])
    rate, rate_above = hazard.rate([level, level * math.exp(_SLOPE_STEP)])
    return math.log(rate / rate_above) / _SLOPE_STEP
