"""What a reader must be told about an assessment, whatever its method."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import warn
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.responses import SYSTEM, Status, outcome_counts
from uqbridge.statistics.assessment.results import LimitStateResult
from uqbridge.statistics.bayes.checks import PredictiveCheck
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import Policy
from uqbridge.statistics.fragility.system import describe_crossing
from uqbridge.statistics.risk.rates import LimitStateRate

_LARGEST_UNNOTED_SHARE = 0.05
_LARGEST_UNNOTED_CHANGE = 0.02
_SMALLEST_UNNOTED_P_VALUE = 0.02
_STANDARD_ERRORS = 3


def warn_of_unfinished(responses: xr.Dataset, policy: Policy) -> None:
    counts = outcome_counts(responses)
    labels = [status.label for status in Status if status.is_unfinished]
    listed = [f"{counts[label]} {label}" for label in labels if counts[label]]
    if listed:
        meaning = "as failures" if policy == "fail" else "as neither failure nor survival"
        warn(f"Of {counts['total']} analyses some did not finish ({', '.join(listed)}). They count {meaning}.")


def shape_notes(check: PredictiveCheck) -> list[str]:
    if check.p_value < _SMALLEST_UNNOTED_P_VALUE:
        return [f"The empirical curve departs from the lognormal shape (predictive p = {check.p_value:.3f})."]
    return []


def policy_notes(fragility: Fragility, other: Fragility, other_policy: Policy) -> list[str]:
    """Say how far the curve moves when unfinished analyses are taken the other way."""
    median_change = other.interval("median").estimate / fragility.interval("median").estimate - 1
    beta_change = other.interval("beta").estimate / fragility.interval("beta").estimate - 1
    # Beta may move twice as far as the median before it is noted.
    if max(abs(median_change), abs(beta_change) / 2) > _LARGEST_UNNOTED_CHANGE:
        return [
            f'With unfinished = "{other_policy}" the median moves by {median_change:+.0%} '
            f"and beta by {beta_change:+.0%}."
        ]
    return []


def rate_notes(rate: LimitStateRate, shares: Mapping[str, float]) -> list[str]:
    notes = []
    if shares["outside_analysed"] > _LARGEST_UNNOTED_SHARE:
        notes.append(f"{shares['outside_analysed']:.0%} of the rate comes from outside the analysed intensities.")
    if shares["outside_hazard"] > _LARGEST_UNNOTED_SHARE:
        notes.append(f"{shares['outside_hazard']:.0%} of the rate comes from above the hazard curve's last point.")
    missed = rate.share_missed_below()
    if missed > _LARGEST_UNNOTED_CHANGE:
        notes.append(f"The hazard curve starts too high: weaker shaking could add about {missed:.0%} to the rate.")
    return notes


def warn_of_crossing_states(
    results: Mapping[str, LimitStateResult], responses: xr.Dataset, capacities: Mapping[str, CapacityModel]
) -> None:
    """Warn where a milder state of a demand has the lower curve, as separate fits allow."""
    names = [name for name in results if name != SYSTEM]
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


def warn_of_safer_system(results: Mapping[str, LimitStateResult]) -> None:
    """Warn where the system has a lower rate than one of its parts, as separate fits allow."""
    draws = {name: result.rate.draws for name, result in results.items() if result.rate}
    if SYSTEM not in draws:
        return
    rates = {name: float(np.median(values)) for name, values in draws.items()}
    worst = max(rates, key=lambda name: rates[name])
    # Where one part always fails first, both fits have the same data, and differ only by their random draws.
    sampling_error = np.hypot(_error_of_median(draws[worst]), _error_of_median(draws[SYSTEM]))
    if rates[worst] - rates[SYSTEM] > _STANDARD_ERRORS * sampling_error:
        warn(
            f"The fitted rate of '{worst}' is {rates[worst] / rates[SYSTEM] - 1:.1%} above the system's, which the "
            "true rate cannot be. Each curve is fitted on its own: take the larger rate for the system."
        )


def _error_of_median(draws: Floats) -> float:
    """Return the standard error of the median of independent draws, from the binomial error of its rank."""
    error_of_rank = 0.5 / np.sqrt(len(draws))
    lower, upper = np.quantile(draws, [0.5 - error_of_rank, 0.5 + error_of_rank])
    return float(upper - lower) / 2
