"""From components to regions to the bridge, by correlated Monte Carlo (Zheng et al. 2025, section 6.6)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.inputs.intensity import common_measure
from uqbridge.inputs.variables.nataf import nearest_correlation_matrix
from uqbridge.statistics.demand.model import COLLAPSE, DemandModel
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.tabulated import from_probits, log_grid, to_probits

_MOST_DRAWS = 400
# With fewer failures than this among the trials, counting is noise.
_FEWEST_COUNTED = 20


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
    residuals = {}
    for name, model in models.items():
        typical = model.take(np.arange(min(model.draws, _MOST_DRAWS)))
        columns = []
        for cloud in (member[~member.censored] for member in model.members):
            scores = np.log(cloud.edp / typical.median(cloud.im)) / typical.dispersion(cloud.im)
            columns.append(pd.Series(scores.mean(axis=0), cloud.index))
        residuals[name] = pd.concat(columns)
    table = pd.DataFrame(residuals).corr(min_periods=5)
    for first, second in combinations(table, 2):
        if np.isnan(table.loc[first, second]):
            warn(f"{first} and {second} share too few analyses to be correlated, and are taken as independent.")
    matrix = np.where(np.eye(len(table), dtype=bool), 1.0, table.fillna(0.0).to_numpy())
    if np.linalg.eigvalsh(matrix).min() < -1e-9:
        matrix, pairwise = nearest_correlation_matrix(matrix), matrix
        warn(f"The pairwise correlations conflict, and are moved by up to {np.abs(matrix - pairwise).max():.2f}.")
    return pd.DataFrame(matrix, index=table.index, columns=table.columns)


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
    names, parts = list(components), list(components.values())
    systems = _flattened(stages or {"system": names}, names)
    of_demands = _matrix(demand_correlation, names, "demand_correlation")
    of_capacities = _matrix(capacity_correlation, names, "capacity_correlation")
    analysed = min(part.demand.cloud.im.min() for part in parts), max(part.demand.cloud.im.max() for part in parts)
    log_im = log_grid(*analysed)
    im, models = np.exp(log_im), _paired_draws(parts, of_demands, rng)
    collapse, chances = _given_no_collapse(parts, models, im)

    uniforms = stats.qmc.Sobol(3 * len(parts), seed=rng).random_base2(int(np.ceil(np.log2(max(trials, 256)))))
    by_demand, by_capacity = np.split(
        special.ndtri(np.clip(uniforms[:, : 2 * len(parts)], 1e-12, 1 - 1e-12)), 2, axis=1
    )
    by_demand, by_capacity = by_demand @ _root(of_demands), by_capacity @ _root(of_capacities)
    present = _presence(parts, uniforms[:, 2 * len(parts) :])
    spreads = np.array([np.median(model.dispersion(im), axis=0) for model in models])
    scatter = np.array([part.capacity_dispersion for part in parts])

    counted = {name: np.zeros(chances.shape[1:]) for name in systems}
    for level in np.flatnonzero((chances.max(axis=(0, 1)) > 1e-4) & (chances.min(axis=(0, 1)) < 1)):
        margins = spreads[:, level] * by_demand - scatter * by_capacity
        # A component fails in its worst trials, as many as its own exact probability says.
        ranks = (-margins).argsort(axis=0).argsort(axis=0)
        needed = np.where(present, (ranks + 0.5) / len(ranks), np.inf).T.astype(np.float32)
        fails = needed[:, None, :] < chances[:, :, level, None].astype(np.float32)
        for name, members in systems.items():
            counted[name][:, level] = fails[members].any(axis=0).mean(axis=1)
    measure, found = common_measure(part.demand.cloud.intensity for part in parts), {}
    for name, members in systems.items():
        lowest, independent = _bounds([parts[k] for k in members], chances[members])
        estimate = np.where(counted[name] * len(uniforms) >= _FEWEST_COUNTED, counted[name], independent)
        # Where counting gives out, the curve goes on at the ratio to the independent bound that it last had.
        edge = (counted[name] * len(uniforms) >= _FEWEST_COUNTED).argmax(axis=1)[:, None]
        ratio = np.take_along_axis(estimate / np.maximum(independent, 1e-300), edge, axis=1)
        estimate = np.where(np.arange(len(im)) < edge, independent * ratio, estimate)
        total = collapse + (1 - collapse) * np.maximum(estimate, lowest)
        found[name] = from_probits(log_im, to_probits(total), measure, analysed)
    return found


def _given_no_collapse(parts: list[Component], models: list[DemandModel], im: Floats) -> tuple[Floats, Floats]:
    """Take out collapse, which befalls all components at once. Return its probability, and theirs given none."""
    # It is known best from the most analyses, and where no demand's own limit is mixed into it.
    best = min(models, key=lambda m: (m.collapse_above is not None, -len(m.cloud), m.chance(COLLAPSE, im).mean()))
    common, chances = best.chance(COLLAPSE, im), []
    for part, model in zip(parts, models, strict=True):
        own_limit = model.collapse_above is not None
        standing = replace(model, chances={name: c for name, c in model.chances.items() if name != COLLAPSE})
        chance = standing.exceedance(im, part.capacity, part.capacity_dispersion)
        own = np.maximum(model.chance(COLLAPSE, im) - common, 0) / (1 - common + 1e-300) * own_limit
        chances.append(own + (1 - own) * chance)
    return common, np.array(chances)


def _flattened(stages: Mapping[str, Sequence[str]], names: list[str]) -> dict[str, list[int]]:
    known = {name: [index] for index, name in enumerate(names)}
    for stage, members in stages.items():
        if stage in known or isinstance(members, str) or not members:
            raise InputError(f"the stage '{stage}' needs a name of its own and a list of members.")
        for member in members:
            if member not in known:
                raise InputError(f"'{stage}' has the unknown member '{member}'. {suggest(member, known)}")
        known[stage] = sorted({index for member in members for index in known[member]})
    return {stage: known[stage] for stage in stages}


def _matrix(given: ArrayLike | pd.DataFrame | None, names: list[str], what: str) -> Floats:
    if isinstance(given, pd.DataFrame):
        if missing := set(names) - (set(given.index) & set(given.columns)):
            raise InputError(f"{what} has no row and column '{min(missing)}'. Add them.")
        given = given.loc[names, names]
    matrix = np.eye(len(names)) if given is None else np.asarray(given, dtype=float)
    if matrix.shape != (len(names),) * 2 or not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError(f"{what} must be symmetric, with ones on its diagonal and one row a component.")
    if (least := np.linalg.eigvalsh(matrix).min()) < -1e-8:
        raise InputError(f"{what} is no correlation matrix: it has the eigenvalue {least:.3g}. Check its entries.")
    return matrix


def _root(matrix: Floats) -> Floats:
    """Return the symmetric square root, which unlike Cholesky's exists for a singular matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def _paired_draws(parts: list[Component], correlation: Floats, rng: np.random.Generator) -> list[DemandModel]:
    """Order posterior draws so that components fitted to the same analyses err together, as their residuals do."""
    count = min(max(part.demand.draws for part in parts), _MOST_DRAWS)
    ranks = (rng.standard_normal((count, len(parts))) @ _root(correlation)).argsort(axis=0).argsort(axis=0)
    models = []
    for part, rank in zip(parts, ranks.T, strict=True):
        model = part.demand.take(np.linspace(0, part.demand.draws - 1, count).astype(np.int64))
        models.append(model.take(np.argsort(model.fragility(part.capacity).draws["median"])[rank]))
    return models


def _families(parts: list[Component]) -> list[list[list[int]]]:
    """Group the components' positions by family, and within it by subtype."""
    found: dict[object, dict[object, list[int]]] = {}
    for index, part in enumerate(parts):
        found.setdefault(part.subtype_of or index, {}).setdefault(part.subtype or index, []).append(index)
    return [list(family.values()) for family in found.values()]


def _presence(parts: list[Component], uniforms: Floats) -> Booleans:
    present = np.empty(uniforms.shape, dtype=bool)
    for family in _families(parts):
        chance, start = uniforms[:, family[0][0], None], 0.0
        for members in family:
            share, *others = {parts[index].share for index in members}
            if others or not 0 <= share <= 1 + 1e-9 - start:
                raise InputError("a share lies between 0 and 1, each subtype has one, and they add up to at most 1.")
            present[:, members], start = (chance >= start) & (chance < start + share), start + share
    return present


def _bounds(parts: list[Component], chances: Floats) -> tuple[Floats, Floats]:
    """Return the first-order bounds, with each family of subtypes as one part."""

    def any_of(table: Any) -> Floats:
        return np.asarray(-np.expm1(np.log1p(-np.minimum(table, 1 - 1e-16)).sum(axis=0)))

    families = _families(parts)
    lowest = [sum(parts[k[0]].share * chances[k].max(axis=0) for k in family) for family in families]
    return np.max(lowest, axis=0), any_of([sum(parts[k[0]].share * any_of(chances[k]) for k in f) for f in families])
