"""Latin hypercube columns whose distribution may differ from row to row."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats, Integers


@dataclass(frozen=True)
class Draws:
    """Each call gives a fresh stratified column. A distribution is its centre, spread and bounds, on the last axis."""

    count: int
    rng: np.random.Generator

    def uniform(self, lowest: float = 0.0, highest: float = 1.0) -> Floats:
        strata = (self.rng.permutation(self.count) + self.rng.random(self.count)) / self.count
        return np.asarray(lowest + (highest - lowest) * strata)

    def choice(self, shares: ArrayLike) -> Integers:
        totals = np.cumsum(shares, axis=-1)
        return np.asarray((self.uniform()[:, None] >= totals / totals[..., -1:]).sum(axis=1))

    def normal(self, distribution: ArrayLike, chances: Floats | None = None) -> Floats:
        mean, spread, *bounds = np.moveaxis(np.asarray(distribution, dtype=float), -1, 0)
        low, high = special.ndtr((np.array(bounds) - mean) / spread)
        return np.asarray(
            mean + spread * special.ndtri(low + (high - low) * (self.uniform() if chances is None else chances))
        )

    def lognormal(self, distribution: ArrayLike, chances: Floats | None = None) -> Floats:
        values = np.asarray(distribution, dtype=float)
        return np.exp(self.normal(np.where(np.arange(4) == 1, values, np.log(np.maximum(values, 1e-300))), chances))

    def about(self, mean: ArrayLike, cov: float) -> Floats:
        """Return normal values cut at two standard deviations."""
        return np.asarray(np.asarray(mean) * self.normal([1, cov, 1 - 2 * cov, 1 + 2 * cov]))

    def correlated(self, block: Mapping[str, Any]) -> dict[str, Floats]:
        names = [name for name in block if name != "correlations"]
        upper = np.zeros((len(names),) * 2)
        upper[np.triu_indices(len(names), 1)] = block["correlations"]
        scores = np.linalg.cholesky(upper + upper.T + np.eye(len(names))) @ special.ndtri(
            [self.uniform() for _ in names]
        )
        # Each column keeps its own strata, in the order of the correlated scores (Iman and Conover 1982).
        ranks = scores.argsort(axis=1).argsort(axis=1)
        return {
            name: self.lognormal(block[name], np.sort(self.uniform())[rank])
            for name, rank in zip(names, ranks, strict=True)
        }
