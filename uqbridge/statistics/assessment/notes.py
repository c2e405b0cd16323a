"""What a reader must be told about an assessment, whatever its method."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import xarray as xr

from uqbridge.base.errors import warn
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.responses import Status, outcome_counts
from uqbridge.statistics.assessment.one_fit import CurveShape
from uqbridge.statistics.assessment.rate_checks import CountedRate
from uqbridge.statistics.assessment.results import LimitStateResult
from uqbridge.statistics.bayes.checks import PredictiveCheck
from uqbridge.statistics.fragility.bands import intensity_grid
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import Policy
from uqbridge.statistics.fragility.system import describe_crossing
from uqbridge.statistics.risk.rates import LimitStateRate, annual_rates

_LARGEST_UNNOTED_SHARE = 0.05
_LARGEST_UNNOTED_CHANGE = 0.02
_SMALLEST_UNNOTED_P_VALUE = 0.02
_LARGEST_UNNOTED_RATE_FACTOR = 1.25
_LARGEST_UNNOTED_ERROR_OF_MEAN = 0.1


def warn_of_unfinished(responses: xr.Dataset, policy: Policy) -> None:
    counts = outcome_counts(responses)
    labels = [status.label for status in Status if status.is_unfinished]
    listed = [f"{counts[label]} {label}" for label in labels if counts[label]]
    if listed:
        meaning = "as failures" if policy == "fail" else "as neither failure nor survival"
        warn(f"Of {counts['total']} analyses some did not finish ({', '.join(listed)}). They count {meaning}.")


def shape_notes(check: PredictiveCheck | None, counted: CountedRate | None, curve_shape: CurveShape) -> list[str]:
    """Say where the curve's shape does not follow the failure intensities, and what that does to the rate."""
    sentences = []
    if check and check.p_value < _SMALLEST_UNNOTED_P_VALUE and curve_shape == "lognormal":
        sentences.append(f"The empirical curve departs from the lognormal shape (predictive p = {check.p_value:.3f}).")
    if counted:
        is_outside = counted.upper < counted.fitted.lower or counted.lower > counted.fitted.upper
        if sentences or is_outside:
            sentences.append(
                f"The fitted rate of the analysed curves differs by {counted.excess:+.0%} from the counted one."
            )
    if sentences and curve_shape == "lognormal":
        sentences.append('curve_shape = "flexible" follows their shape.')
    return [" ".join(sentences)] if sentences else []


def policy_notes(fragility: Fragility, other: Fragility, other_policy: Policy, hazard: HazardCurve | None) -> list[str]:
    """Say how far the curve and the rate move when unfinished analyses are taken the other way."""
    median_change = other.interval("median").estimate / fragility.interval("median").estimate - 1
    beta_change = other.interval("beta").estimate / fragility.interval("beta").estimate - 1
    rate_change = 0.0 if hazard is None else _rate_change(fragility, other, hazard)
    # Beta may move twice as far as the median before it is noted, and the rate five times.
    if max(abs(median_change), abs(beta_change) / 2, abs(rate_change) / 5) <= _LARGEST_UNNOTED_CHANGE:
        return []
    note = (
        f'With unfinished = "{other_policy}" the median moves by {median_change:+.0%} and beta by {beta_change:+.0%}.'
    )
    return [note if hazard is None else f"{note} The rate moves by {rate_change:+.0%}."]


def lift_notes(own: Fragility, ordered: Fragility, hazard: HazardCurve | None) -> list[str]:
    """Say where putting the system and its parts in order changed a rate much, or without a hazard a curve."""
    if hazard is None:
        im = intensity_grid(own, count=40)
        gaps = ordered.probability(im) - own.probability(im)
        change = float(gaps[np.abs(gaps).argmax()])
        is_large = abs(change) > _LARGEST_UNNOTED_SHARE
        effect = f"its probability by up to {100 * change:+.0f} percentage points"
    else:
        change = LimitStateRate(ordered, hazard).mean / LimitStateRate(own, hazard).mean - 1
        is_large = abs(np.log1p(change)) > np.log(_LARGEST_UNNOTED_RATE_FACTOR)
        effect = f"its mean rate by {change:+.0%}"
    if not is_large:
        return []
    if change > 0:
        return [f"Its own fit is in places safer than a part's, and is lifted to it. That moves {effect}."]
    return [f"Its own fit is in places less safe than the system's, and is lowered to it. That moves {effect}."]


def _rate_change(fragility: Fragility, other: Fragility, hazard: HazardCurve) -> float:
    before, after = (np.median(annual_rates(hazard, curve, epistemic=False)) for curve in (fragility, other))
    return float(after / before - 1)


def rate_notes(rate: LimitStateRate, shares: Mapping[str, float]) -> list[str]:
    notes = []
    if shares["outside_analysed"] > _LARGEST_UNNOTED_SHARE:
        notes.append(f"{shares['outside_analysed']:.0%} of the rate comes from outside the analysed intensities.")
    if shares["outside_hazard"] > _LARGEST_UNNOTED_SHARE:
        notes.append(f"{shares['outside_hazard']:.0%} of the rate comes from above the hazard curve's last point.")
    missed = rate.share_missed_below()
    if missed > _LARGEST_UNNOTED_CHANGE:
        notes.append(f"The hazard curve starts too high: weaker shaking could add about {missed:.0%} to the rate.")
    if (error := rate.error_of_mean()) > _LARGEST_UNNOTED_ERROR_OF_MEAN:
        notes.append(f"A few draws rule the mean rate, whose own standard error is {error:.0%}. Raise draws.")
    if disagreement := rate.fractile_disagreement():
        notes.append(disagreement)
        warn("The hazard's fractiles and its central curve disagree. See the notes on each rate.")
    return notes


def warn_of_crossing_states(
    results: Mapping[str, LimitStateResult], responses: xr.Dataset, capacities: Mapping[str, CapacityModel]
) -> None:
    """Warn where a milder state of a demand has the lower curve, as separate fits allow."""
    names = [name for name in results if name in responses["limit_state"]]
    for mild, severe in permutations(names, 2):
        if not _is_milder(mild, severe, responses, capacities):
            continue
        sentence = describe_crossing(mild, results[mild].fragility, severe, results[severe].fragility)
        if sentence:
            warn(f"{sentence} Each is fitted on its own; `ordered_states` lifts the milder one.")


def _is_milder(name: str, other: str, responses: xr.Dataset, capacities: Mapping[str, CapacityModel]) -> bool:
    """Whether a limit state has the same demand as another, and in most samples a lower capacity."""
    states = responses.sel(limit_state=[name, other])
    demand, other_demand = states["limit_state_demand"].values
    if demand != other_demand:
        return False
    biases = [capacities.get(state, CapacityModel()).bias for state in (name, other)]
    limits = states["capacity"].values * biases
    return bool(np.median(limits[:, 0] / limits[:, 1]) < 1)
