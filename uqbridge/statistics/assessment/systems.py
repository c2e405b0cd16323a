"""Fitting the limit states of one bridge together, so that the system is never safer than a part.

Separate fits allow that, and a joint normal model of the parts is more biased than either. So the draws are paired by
rank, as fits of the same records and samples warrant, and each of the system's is lifted to the worst of its parts'.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.responses import COLLAPSE, SYSTEM, has_curves, sampled
from uqbridge.statistics.assessment.limit_states import ByLimitState, FitSetup, prepare_fits
from uqbridge.statistics.assessment.one_fit import LimitStateFit
from uqbridge.statistics.bayes.sampling import reordered, with_posterior_of_draws
from uqbridge.statistics.demand.cloud import largest_ratio
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import check_limit_state, limit_state_names, member_limit_states
from uqbridge.statistics.fragility.quantiles import matching_draws, with_quantiles


@dataclass(frozen=True, eq=False)
class FittedState:
    """A limit state's curve as its `own` fit gave it, and its `fragility` in order with the others.

    `same_as` names the part whose fit the system shares.
    """

    fit: LimitStateFit
    own: Fragility
    fragility: Fragility
    same_as: str | None = None


def fit_states(
    setup: FitSetup, rng: np.random.Generator, only: Collection[str] | None = None
) -> ByLimitState[FittedState]:
    """Fit every limit state, or `only` some. The system needs its parts, and collapse the system, so they come too."""
    prepared = prepare_fits(setup, rng)
    members = member_limit_states(setup.responses, SYSTEM)
    adds_collapse = COLLAPSE not in limit_state_names(setup.responses)
    wanted = _with_needed(setup, setup.names if only is None else only)

    states: dict[str, FittedState] = {}
    not_identified = {name: reason for name, reason in prepared.not_identified.items() if name in wanted}
    for name, fit in prepared.results.items():
        if name not in wanted:
            continue
        equal_part = _equal_part(fit, {part: states[part].fit for part in members if part in states})
        if equal_part:
            states[name] = replace(states[equal_part], same_as=equal_part)
            continue
        try:
            own = fit.posterior()
        except NotIdentifiedError as error:
            not_identified[name] = str(error)
        else:
            states[name] = FittedState(fit=fit, own=own, fragility=own)

    if SYSTEM in states:
        names = [*members, SYSTEM, COLLAPSE] if adds_collapse else [*members, SYSTEM]
        ordered = _in_order({name: states[name].own for name in names if name in states}, members)
        states |= {name: replace(states[name], fragility=curve) for name, curve in ordered.items()}
    return ByLimitState(results=states, not_identified=not_identified)


def fit_state(setup: FitSetup, name: str, rng: np.random.Generator) -> FittedState:
    """Fit one limit state, or raise the reason why it has no curve."""
    if name not in setup.names:
        check_limit_state(setup.responses, name)
    fitted = fit_states(setup, rng, only={name})
    if name in fitted.not_identified:
        raise NotIdentifiedError(fitted.not_identified[name])
    return fitted.results[name]


def point_estimates(setup: FitSetup, rng: np.random.Generator, only: Collection[str]) -> ByLimitState[Fragility]:
    """Return the one curve of some limit states, in the same order as `fit_states` puts them."""
    prepared = prepare_fits(setup, rng)
    curves = {}
    not_identified = dict(prepared.not_identified)
    for name in _with_needed(setup, only) & prepared.results.keys():
        try:
            curves[name] = prepared.results[name].point_estimate()
        except NotIdentifiedError as error:
            not_identified[name] = str(error)
    if SYSTEM in curves:
        curves |= _bounded(curves, member_limit_states(setup.responses, SYSTEM))
    return ByLimitState(results=curves, not_identified=not_identified)


def _with_needed(setup: FitSetup, names: Collection[str]) -> set[str]:
    needed = set(names)
    if COLLAPSE in needed - set(limit_state_names(setup.responses)):
        needed.add(SYSTEM)
    if SYSTEM in needed:
        needed.update(member_limit_states(setup.responses, SYSTEM))
    return needed


def _equal_part(fit: LimitStateFit, parts: Mapping[str, LimitStateFit]) -> str | None:
    """If a fit is the system's, return the part that has the same data."""
    observations = fit.observations
    if observations.limit_state != SYSTEM:
        return None
    members = member_limit_states(observations.responses, SYSTEM)
    for name, part in parts.items():
        if members == [name]:
            return name
        # Another part's capacity may scatter down to govern, though its median never does.
        if observations.dispersions.keys() <= {name} and _same_data(fit, part):
            return name
    return None


def _same_data(system: LimitStateFit, part: LimitStateFit) -> bool:
    observations = system.observations
    if has_curves(observations.responses):
        models = sampled(observations.responses)
        of_system = largest_ratio(models, SYSTEM, observations.biases)
        of_part = largest_ratio(models, part.observations.limit_state, observations.biases)
        if np.array_equal(of_system, of_part, equal_nan=True):
            return True
    if system.estimator.draws_capacities or observations.dispersions:
        return False
    failures = system.estimator.fitted_data(observations).failures
    other = part.estimator.fitted_data(part.observations).failures
    if failures is None or other is None:
        return False
    return np.array_equal(failures.lower, other.lower) and np.array_equal(failures.upper, other.upper)


def _in_order(curves: Mapping[str, Fragility], members: Collection[str]) -> dict[str, Fragility]:
    """Order the draws, and likewise the point estimates and the uncorrected curves."""
    count = min(len(curve.draws["median"]) for curve in curves.values())
    system = _thinned(curves[SYSTEM], count)
    ordered = {}
    for name, curve in curves.items():
        if curve is curves[SYSTEM]:
            ordered[name] = system
        else:
            thinned = _thinned(curve, count)
            ordered[name] = reordered(thinned, matching_draws(system, thinned))
    for name, curve in _bounded(ordered, members).items():
        ordered[name] = with_posterior_of_draws(curve)

    points = {name: curve.point for name, curve in curves.items() if curve.point}
    if SYSTEM in points:
        ordered |= {name: ordered[name].with_point(point) for name, point in _bounded(points, members).items()}
    uncorrected = {name: curve.uncorrected for name, curve in curves.items() if curve.uncorrected}
    if SYSTEM in uncorrected:
        for name, curve in _in_order(uncorrected, members).items():
            if curve is not uncorrected[name]:
                ordered[name] = replace(ordered[name], uncorrected=curve)
    return ordered


def _bounded(curves: Mapping[str, Fragility], members: Collection[str]) -> dict[str, Fragility]:
    """Return the curves that change: the system's lifted to its parts, and that of collapse lowered to the system's."""
    quantiles = {name: curve.log_quantiles() for name, curve in curves.items()}
    bounded = {SYSTEM: np.min([quantiles[name] for name in (SYSTEM, *members) if name in curves], axis=0)}
    if COLLAPSE in curves and COLLAPSE not in members:
        bounded[COLLAPSE] = np.maximum(quantiles[COLLAPSE], bounded[SYSTEM])
    return {
        name: with_quantiles(curves[name], values)
        for name, values in bounded.items()
        if not np.array_equal(values, quantiles[name])
    }


def _thinned(fragility: Fragility, count: int) -> Fragility:
    """Return so many draws. A fit that needed a second attempt has a multiple of them."""
    length = len(fragility.draws["median"])
    return fragility if length == count else reordered(fragility, np.arange(count) * length // count)
