"""Latin hypercube columns whose distribution may differ from row to row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats, Integers

# Stands in for a lower bound of zero, which has no logarithm.
_NEARLY_ZERO = 1e-300


@dataclass(frozen=True)
class Draws:
    """A source of stratified columns of `count` values. Each call draws a new column.

    A distribution is four numbers: its centre, its spread, its lower bound and its upper bound. Give one distribution
    for the whole column, or an array with one in each row. Seeded results depend on the order of the calls.
    """

    count: int
    rng: np.random.Generator

    def uniform(self, lowest: float = 0.0, highest: float = 1.0) -> Floats:
        strata = self.rng.permutation(self.count)
        within_strata = self.rng.random(self.count)
        probabilities = (strata + within_strata) / self.count
        return np.asarray(lowest + (highest - lowest) * probabilities)

    def choice(self, shares: ArrayLike) -> Integers:
        """Return positions along the last axis of `shares`, which need not add up to 1."""
        totals = np.cumsum(shares, axis=-1)
        upper_ends = totals / totals[..., -1:]
        is_passed = self.uniform()[:, None] >= upper_ends
        return np.asarray(is_passed.sum(axis=1))

    def normal(self, distribution: ArrayLike, probabilities: Floats | None = None) -> Floats:
        """Return values of a truncated normal distribution: its quantiles at `probabilities`, if those are given."""
        if probabilities is None:
            probabilities = self.uniform()
        numbers = np.asarray(distribution, dtype=float)
        mean, deviation, lower, upper = np.moveaxis(numbers, -1, 0)
        below_lower = special.ndtr((lower - mean) / deviation)
        below_upper = special.ndtr((upper - mean) / deviation)
        scores = special.ndtri(below_lower + (below_upper - below_lower) * probabilities)
        return np.asarray(mean + deviation * scores)

    def lognormal(self, distribution: ArrayLike, probabilities: Floats | None = None) -> Floats:
        """Return values of a truncated lognormal distribution, whose centre is its median."""
        numbers = np.asarray(distribution, dtype=float)
        of_logarithm = np.log(np.maximum(numbers, _NEARLY_ZERO))
        # The spread is given as that of the logarithm already.
        of_logarithm[..., 1] = numbers[..., 1]
        return np.exp(self.normal(of_logarithm, probabilities))

    def normal_about(self, mean: ArrayLike, cov: float) -> Floats:
        """Return normal values with a coefficient of variation, cut at two standard deviations."""
        factors = self.normal([1, cov, 1 - 2 * cov, 1 + 2 * cov])
        return np.asarray(np.asarray(mean) * factors)

    def correlated(self, block: Mapping[str, Any]) -> dict[str, Floats]:
        """Return the lognormal columns of one `[correlated]` table of data/inputs.toml."""
        names = [name for name in block if name != "correlations"]
        size = len(names)
        above_diagonal = np.zeros((size, size))
        above_diagonal[np.triu_indices(size, 1)] = block["correlations"]
        correlation = above_diagonal + above_diagonal.T + np.eye(size)
        independent_scores = special.ndtri([self.uniform() for _ in names])
        scores = np.linalg.cholesky(correlation) @ independent_scores

        # Each column keeps its own strata, in the order of the correlated scores (Iman and Conover 1982).
        ranks = scores.argsort(axis=1).argsort(axis=1)
        columns = {}
        for name, column_ranks in zip(names, ranks, strict=True):
            probabilities = np.sort(self.uniform())[column_ranks]
            columns[name] = self.lognormal(block[name], probabilities)
        return columns
