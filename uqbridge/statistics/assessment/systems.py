"""Fitting the limit states of one bridge together, so that the system is never safer than a part.

Separate fits allow that, and a joint normal model of the parts is more biased than either. So the draws are paired by
rank, as fits of the same records and samples warrant, and each of the system's is lifted to the worst of its parts'.
A part that governs nowhere in the data is lowered to the system instead. Its own tail may rest on a few failures.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import NotIdentifiedError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.responses import COLLAPSE, SYSTEM, has_curves, sampled
from uqbridge.statistics.assessment.limit_states import ByLimitState, FitSetup, prepare_fits
from uqbridge.statistics.assessment.one_fit import LimitStateFit
from uqbridge.statistics.bayes.intensities import biases
from uqbridge.statistics.bayes.sampling import reordered, with_posterior_of_draws
from uqbridge.statistics.demand.cloud import largest_ratio
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility
from uqbridge.statistics.fragility.failures import check_limit_state, limit_state_names, member_limit_states
from uqbridge.statistics.fragility.quantiles import matching_draws, with_quantiles

# Most of a rate comes from about one β below the median.
_COLUMN_OF_RATE = int(np.searchsorted(SHAPE_SCORES, -1.0))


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
        governing = governing_parts(setup, states[SYSTEM].same_as)
        ordered = in_order({name: states[name].own for name in names if name in states}, governing)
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
        members = member_limit_states(setup.responses, SYSTEM)
        same_as = _equal_part(prepared.results[SYSTEM], {name: prepared.results[name] for name in members})
        of_system = {name: curves[name] for name in (*members, SYSTEM) if name in curves}
        curves |= _bounded(of_system, governing_parts(setup, same_as))
    return ByLimitState(results=curves, not_identified=not_identified)


def governing_parts(setup: FitSetup, same_as: str | None = None) -> list[str]:
    """Return the parts that can fail first. One cannot if another is nearer to its capacity in every analysis."""
    if same_as:
        return [same_as]
    members = member_limit_states(setup.responses, SYSTEM)
    if len(members) == 1:
        return members
    models = sampled(setup.responses)
    ratios = {name: np.nan_to_num(largest_ratio(models, name, biases(setup.capacities))) for name in members}
    exact = [name for name in members if not setup.capacities.get(name, CapacityModel()).scatter]

    def is_sheltered(name: str) -> bool:
        return any((ratios[other] >= ratios[name]).all() and (ratios[other] > ratios[name]).any() for other in exact)

    return [name for name in members if name not in exact or not is_sheltered(name)]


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
        # Where a capacity scatters, another part may govern though its median never does.
        if not observations.dispersions and _same_data(fit, part):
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
    if system.estimator.draws_capacities:
        return False
    failures = system.estimator.fitted_data(observations).failures
    other = part.estimator.fitted_data(part.observations).failures
    if failures is None or other is None:
        return False
    return np.array_equal(failures.lower, other.lower) and np.array_equal(failures.upper, other.upper)


def in_order(curves: Mapping[str, Fragility], governing: Collection[str]) -> dict[str, Fragility]:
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
    for name, curve in _bounded(ordered, governing).items():
        ordered[name] = with_posterior_of_draws(curve)

    points = {name: curve.point for name, curve in curves.items() if curve.point}
    if SYSTEM in points:
        ordered |= {name: ordered[name].with_point(point) for name, point in _bounded(points, governing).items()}
    uncorrected = {name: curve.uncorrected for name, curve in curves.items() if curve.uncorrected}
    if SYSTEM in uncorrected:
        for name, curve in in_order(uncorrected, governing).items():
            if curve is not uncorrected[name]:
                ordered[name] = replace(ordered[name], uncorrected=curve)
    return ordered


def _bounded(curves: Mapping[str, Fragility], governing: Collection[str]) -> dict[str, Fragility]:
    """Return the curves that change: the system's lifted to the governing parts, and the others lowered to it."""
    quantiles = {name: curve.log_quantiles() for name, curve in curves.items()}
    lifting = [name for name in (SYSTEM, *governing) if name in curves]
    of_system = np.min([quantiles[name] for name in lifting], axis=0)

    changed = {}
    if not np.array_equal(of_system, quantiles[SYSTEM]):
        worst = np.argmin([quantiles[name][:, _COLUMN_OF_RATE] for name in lifting], axis=0)
        parts = _parts_of_beta([curves[name] for name in lifting], worst)
        changed[SYSTEM] = with_quantiles(curves[SYSTEM], of_system, parts)
    for name in curves.keys() - set(lifting):
        if (quantiles[name] < of_system).any():
            changed[name] = with_quantiles(curves[name], np.maximum(quantiles[name], of_system))
    return changed


def _parts_of_beta(curves: Sequence[Fragility], worst: Integers) -> dict[str, Floats] | None:
    """Return the first curve's parts of β, with the models' share taken from the worst curve of each draw.

    That share sets the lifetime probability and the curves of single bridges, which should be in order too.
    """
    if not all("beta_model" in curve.draws for curve in curves):
        return None
    shares = np.array([curve.draws["beta_model"] / curve.draws["beta"] for curve in curves])
    share = shares[worst, np.arange(len(worst))]
    on_others = np.sqrt((1 - share**2) / (1 - shares[0] ** 2))
    draws = curves[0].draws
    parts = {name: on_others * values for name, values in draws.items() if name.startswith("beta_")}
    return parts | {"beta_model": share * draws["beta"]}


def _thinned(fragility: Fragility, count: int) -> Fragility:
    """Return so many draws. A fit that needed a second attempt has a multiple of them."""
    length = len(fragility.draws["median"])
    return fragility if length == count else reordered(fragility, np.arange(count) * length // count)
