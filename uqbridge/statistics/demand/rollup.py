"""From components to regions to the bridge, by correlated Monte Carlo (Zheng et al. 2025, section 6.6)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.base.errors import InputError, suggest
from uqbridge.inputs.intensity import common_measure
from uqbridge.statistics.demand.correlations import checked_correlation, matrix_root, pairwise_correlation
from uqbridge.statistics.demand.model import COLLAPSE, DemandModel
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.tabulated import from_probits, log_grid, to_probits

_MOST_DRAWS = 400
_FEWEST_TRIALS = 256
# With fewer failures than this among the trials, the count is too noisy to use.
_FEWEST_COUNTED = 20
# No trials are counted at an intensity where no component is likelier to fail than this.
_LEAST_COUNTED_CHANCE = 1e-4
# Added to a divisor that may be zero, or taken as its least value.
_TINY = 1e-300


@dataclass(frozen=True)
class Component:
    """A demand and the lognormal capacity that it is set against.

    Parameters
    ----------
    demand : DemandModel
    capacity, capacity_dispersion : float
        The median, in the demand's unit, and the standard deviation of the logarithm.
    share : float
        Of the bridges that have this component.
    subtype_of : str
        Components with the same name here exclude each other, so their shares add up to at most 1.
    subtype : str
        Those that also share this name are one subtype, and present together, as a pile is in two directions.
    """

    demand: DemandModel
    capacity: float = 1.0
    capacity_dispersion: float = 0.0
    share: float = 1.0
    subtype_of: str = ""
    subtype: str = ""


@dataclass(frozen=True, eq=False)
class _Trials:
    """Quasi-random bridges, one row a bridge and one column a component: two normal scores, and who is present."""

    demand_scores: Floats
    capacity_scores: Floats
    present: Booleans


def residual_correlation(models: Mapping[str, DemandModel]) -> pd.DataFrame:
    """Correlate the standardised residuals of demand models, which leaves out the trend that they share.

    Parameters
    ----------
    models : mapping of str to DemandModel
        Analyses are matched by the names of their sample and record, and their intensity.

    Returns
    -------
    pandas.DataFrame
        Each pair is estimated from the analyses that both have. If the result is no correlation matrix, the
        nearest one (Higham 2002) takes its place, with a warning.
    """
    residuals = {name: _standardised_residuals(model) for name, model in models.items()}
    return pairwise_correlation(pd.DataFrame(residuals))


def _standardised_residuals(model: DemandModel) -> pd.Series:
    """Return the residual of each exact demand, in dispersions and as a mean over draws."""
    model = model.take(np.arange(min(model.draws, _MOST_DRAWS)))
    by_branch = []
    for members in model.members:
        exact = members[~members.censored]
        residuals = np.log(exact.edp / model.median(exact.im)) / model.dispersion(exact.im)
        by_branch.append(pd.Series(residuals.mean(axis=0), exact.index))
    return pd.concat(by_branch)


def roll_up(
    components: Mapping[str, Component],
    stages: Mapping[str, Sequence[str]] | None = None,
    *,
    rng: np.random.Generator,
    demand_correlation: ArrayLike | pd.DataFrame | None = None,
    capacity_correlation: ArrayLike | pd.DataFrame | None = None,
    trials: int = 4096,
) -> dict[str, Fragility]:
    """Return the fragility of series systems of components, for one damage state.

    Parameters
    ----------
    components : mapping of str to Component
        With demand models from `sample_demand`, the results have bands.
    stages : mapping of str to sequence of str, optional
        Each system and its members: components, or systems named before it. By default one, "system", of all.
    rng : numpy.random.Generator
    demand_correlation, capacity_correlation : array_like or pandas.DataFrame, optional
        Of the logarithms at a given intensity, in the order of `components` or labelled by their names. They may
        be singular. Left out, the components are independent.
    trials : int
        Quasi-random bridges, the same at every intensity. Rounded up to a power of 2.

    Returns
    -------
    dict of str to Fragility
    """
    names = list(components)
    parts = list(components.values())
    systems = _members_of_systems(stages or {"system": names}, names)
    demand_matrix = checked_correlation(demand_correlation, names, "demand_correlation")
    capacity_matrix = checked_correlation(capacity_correlation, names, "capacity_correlation")

    clouds = [part.demand.cloud for part in parts]
    lowest_im = min(cloud.im.min() for cloud in clouds)
    highest_im = max(cloud.im.max() for cloud in clouds)
    analysed_range = (lowest_im, highest_im)
    log_im = log_grid(*analysed_range)
    im = np.exp(log_im)

    parts = _with_paired_draws(parts, demand_matrix, rng)
    collapse = _common_collapse(parts, im)
    # By component, draw and intensity.
    chances = np.array([_chance_given_no_collapse(part, collapse, im) for part in parts])
    bridges = _draw_trials(parts, demand_matrix, capacity_matrix, trials, rng)
    counted = _count_failures(parts, systems, bridges, chances, im)

    measure = common_measure(cloud.intensity for cloud in clouds)
    fragilities = {}
    for name, members in systems.items():
        lower_bound, independent = _first_order_bounds([parts[index] for index in members], chances[members])
        estimate = _with_tail(counted[name], independent, len(bridges.present))
        probability = collapse + (1 - collapse) * np.maximum(estimate, lower_bound)
        fragilities[name] = from_probits(log_im, to_probits(probability), measure, analysed_range)
    return fragilities


def _members_of_systems(stages: Mapping[str, Sequence[str]], names: list[str]) -> dict[str, list[int]]:
    """Return the positions of all the components in each system, including those of the systems inside it."""
    positions = {name: [index] for index, name in enumerate(names)}
    for stage, members in stages.items():
        if stage in positions or isinstance(members, str) or not members:
            raise InputError(f"the stage '{stage}' needs a name of its own and a list of members.")
        inside: set[int] = set()
        for member in members:
            if member not in positions:
                raise InputError(f"'{stage}' has the unknown member '{member}'. {suggest(member, positions)}")
            inside.update(positions[member])
        positions[stage] = sorted(inside)
    return {stage: positions[stage] for stage in stages}


def _with_paired_draws(parts: list[Component], correlation: Floats, rng: np.random.Generator) -> list[Component]:
    """Order posterior draws so that components fitted to the same analyses err together, as their residuals do."""
    most_draws = max(part.demand.draws for part in parts)
    count = min(most_draws, _MOST_DRAWS)
    scores = rng.standard_normal((count, len(parts))) @ matrix_root(correlation)
    paired = []
    for part, ranks in zip(parts, _ranks(scores).T, strict=True):
        evenly_spaced = np.linspace(0, part.demand.draws - 1, count).astype(np.int64)
        model = part.demand.take(evenly_spaced)
        by_median = np.argsort(model.fragility(part.capacity).draws["median"])
        paired.append(replace(part, demand=model.take(by_median[ranks])))
    return paired


def _common_collapse(parts: list[Component], im: Floats) -> Floats:
    """Return the probability of collapse, which happens to all components at once."""

    def preference(model: DemandModel) -> tuple[bool, int, float]:
        # It is known best where no limit on one demand is mixed into it, and then from the most analyses.
        has_own_limit = model.collapse_above is not None
        return has_own_limit, -len(model.cloud), model.chance(COLLAPSE, im).mean()

    best = min((part.demand for part in parts), key=preference)
    return best.chance(COLLAPSE, im)


def _chance_given_no_collapse(part: Component, common_collapse: Floats, im: Floats) -> Floats:
    """Return the probability that a component fails in a bridge that has not collapsed."""
    model = part.demand
    other_chances = {name: chance for name, chance in model.chances.items() if name != COLLAPSE}
    standing = replace(model, chances=other_chances)
    exceedance = standing.exceedance(im, part.capacity, part.capacity_dispersion)
    if model.collapse_above is None:
        return exceedance
    # This model also counts its own very high demands as collapses. Those are failures of this component alone.
    excess = np.maximum(model.chance(COLLAPSE, im) - common_collapse, 0)
    above_limit = excess / (1 - common_collapse + _TINY)
    return np.asarray(above_limit + (1 - above_limit) * exceedance)


def _draw_trials(
    parts: list[Component], demand_matrix: Floats, capacity_matrix: Floats, trials: int, rng: np.random.Generator
) -> _Trials:
    # Each component takes three dimensions of a Sobol' sequence: for its demand, its capacity and its presence.
    size = len(parts)
    exponent = int(np.ceil(np.log2(max(trials, _FEWEST_TRIALS))))
    uniforms = stats.qmc.Sobol(3 * size, seed=rng).random_base2(exponent)
    scores = special.ndtri(np.clip(uniforms[:, : 2 * size], 1e-12, 1 - 1e-12))
    return _Trials(
        demand_scores=scores[:, :size] @ matrix_root(demand_matrix),
        capacity_scores=scores[:, size:] @ matrix_root(capacity_matrix),
        present=_presence(parts, uniforms[:, 2 * size :]),
    )


def _presence(parts: list[Component], uniforms: Floats) -> Booleans:
    """Return which components each trial has. One uniform value chooses among the subtypes of a family."""
    present = np.empty(uniforms.shape, dtype=bool)
    for family in _families(parts):
        first_member = family[0][0]
        uniform = uniforms[:, first_member, None]
        start = 0.0
        for subtype in family:
            share, *other_shares = {parts[index].share for index in subtype}
            if other_shares or not 0 <= share <= 1 + 1e-9 - start:
                raise InputError("a share lies between 0 and 1, each subtype has one, and they add up to at most 1.")
            present[:, subtype] = (uniform >= start) & (uniform < start + share)
            start += share
    return present


def _families(parts: list[Component]) -> list[list[list[int]]]:
    """Group the components' positions by family, and within it by subtype. One without such a name stands alone."""
    families: dict[object, dict[object, list[int]]] = {}
    for index, part in enumerate(parts):
        family = families.setdefault(part.subtype_of or index, {})
        subtype = family.setdefault(part.subtype or index, [])
        subtype.append(index)
    return [list(family.values()) for family in families.values()]


def _count_failures(
    parts: list[Component], systems: Mapping[str, list[int]], bridges: _Trials, chances: Floats, im: Floats
) -> dict[str, Floats]:
    """Return the share of the trials in which each system fails, by draw and intensity."""
    demand_dispersions = np.array([np.median(part.demand.dispersion(im), axis=0) for part in parts])
    capacity_dispersions = np.array([part.capacity_dispersion for part in parts])
    # At the other intensities the share stays 0, and the first-order bounds take its place.
    some_may_fail = chances.max(axis=(0, 1)) > _LEAST_COUNTED_CHANCE
    some_may_survive = chances.min(axis=(0, 1)) < 1

    counted = {name: np.zeros(chances.shape[1:]) for name in systems}
    for level in np.flatnonzero(some_may_fail & some_may_survive):
        demands = demand_dispersions[:, level] * bridges.demand_scores
        capacities = capacity_dispersions * bridges.capacity_scores
        # A component fails in its worst trials, as many as its own exact probability says.
        ranks = _ranks(capacities - demands)
        chance_needed = np.where(bridges.present, (ranks + 0.5) / len(ranks), np.inf)
        chance_needed = chance_needed.T.astype(np.float32)
        # By component, draw and trial.
        fails = chance_needed[:, None, :] < chances[:, :, level, None].astype(np.float32)
        for name, members in systems.items():
            counted[name][:, level] = fails[members].any(axis=0).mean(axis=1)
    return counted


def _with_tail(counted: Floats, independent: Floats, trials: int) -> Floats:
    """Replace the shares that rest on too few failures by the probability for independent components.

    Below the first intensity with enough failures, that is scaled by the ratio of the two at this intensity.
    """
    has_enough = counted * trials >= _FEWEST_COUNTED
    estimate = np.where(has_enough, counted, independent)
    first_with_enough = has_enough.argmax(axis=1)[:, None]
    ratios = estimate / np.maximum(independent, _TINY)
    first_ratio = np.take_along_axis(ratios, first_with_enough, axis=1)
    in_tail = np.arange(counted.shape[1]) < first_with_enough
    return np.where(in_tail, independent * first_ratio, estimate)


def _first_order_bounds(parts: list[Component], chances: Floats) -> tuple[Floats, Floats]:
    """Return the probabilities that a system fails if its parts are fully dependent, and if they are independent.

    A family of subtypes counts as one part.
    """
    if_dependent = []
    if_independent = []
    for family in _families(parts):
        dependent = np.zeros(chances.shape[1:])
        independent = np.zeros(chances.shape[1:])
        for subtype in family:
            share = parts[subtype[0]].share
            dependent += share * chances[subtype].max(axis=0)
            independent += share * _any_fails(chances[subtype])
        if_dependent.append(dependent)
        if_independent.append(independent)
    return np.max(if_dependent, axis=0), _any_fails(np.array(if_independent))


def _any_fails(chances: Floats) -> Floats:
    """Return 1 − Π(1 − P) along the first axis, in a form that keeps its precision for small P."""
    log_survivals = np.log1p(-np.minimum(chances, 1 - 1e-16))
    return np.asarray(-np.expm1(log_survivals.sum(axis=0)))


def _ranks(values: Floats) -> Integers:
    """Return the rank of each value in its column, from 0 for the least."""
    return values.argsort(axis=0).argsort(axis=0)
