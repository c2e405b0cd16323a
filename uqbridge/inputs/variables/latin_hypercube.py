"""Latin hypercubes whose correlation comes from reordering alone, so that every stratum stays filled."""

import math

import numpy as np
from scipy import special

from uqbridge.base.arrays import Floats, Integers

_ROWS_SEARCHED = 120
_MOST_SWEEPS = 300


def rank_correlation(copula: Floats) -> Floats:
    """Return Spearman's correlation under a Gaussian copula."""
    return np.asarray(6 / np.pi * np.arcsin(copula / 2))


def latin_hypercube(count: int, copula: Floats, rng: np.random.Generator, midpoints: bool = False) -> Floats:
    """Return probabilities, one row a sample, with one random point in each stratum of each column.

    The order starts from Iman and Conover (1982). Swaps then close the remaining gap to the target rank
    correlation, which also works with fewer samples than variables (Dolšek 2009).
    """
    ranks = _iman_conover(count, copula, rng)
    if count > 2 and len(copula) > 1:
        _swap_towards(ranks, rank_correlation(copula), rng)
    return (ranks + (0.5 if midpoints else rng.uniform(1e-9, 1 - 1e-9, ranks.shape))) / count


def _iman_conover(count: int, copula: Floats, rng: np.random.Generator) -> Integers:
    column = special.ndtri(np.arange(1, count + 1) / (count + 1))
    scores = rng.permuted(np.tile(column[:, None], len(copula)), axis=0)
    if count > len(copula) + 1:
        values, vectors = np.linalg.eigh(scores.T @ scores)
        scores = scores @ (vectors / np.sqrt(np.maximum(values, 1e-9))) @ vectors.T
    return np.asarray((scores @ np.linalg.cholesky(copula).T).argsort(axis=0).argsort(axis=0))


def _swap_towards(ranks: Integers, target: Floats, rng: np.random.Generator) -> None:
    """In each column in turn, make the swap that most lowers the sum of the errors' fourth powers.

    With few samples the sum of squares has a floor, which it may reach by making a few pairs nearly equal.
    """
    count, width = ranks.shape
    unit = ranks - (count - 1) / 2
    unit /= np.linalg.norm(unit[:, 0])
    for _ in range(_MOST_SWEEPS):
        improved = False
        for column in rng.permutation(width):
            rows = rng.permutation(count)[:_ROWS_SEARCHED]
            error = np.delete(unit.T @ unit[:, column] - target[column], column)
            change = _change_by_swap(unit[rows, column], np.delete(unit[rows], column, axis=1), error)
            if change.min() < -1e-3 * (error**4).sum() - 1e-12:
                pair = rows[list(np.unravel_index(change.argmin(), change.shape))]
                for array in (unit, ranks):
                    array[pair, column] = array[pair[::-1], column]
                improved = True
        if not improved:
            return


def _change_by_swap(own: Floats, others: Floats, error: Floats) -> Floats:
    """Swapping rows i and j adds (own_i - own_j)(others_j - others_i) to each error. Expand the fourth power."""
    step, change = own[:, None] - own, np.zeros((len(own), len(own)))
    powers = np.cumprod([np.ones_like(others), *[others] * 4], axis=0)
    for order in (4, 3, 2, 1):
        weights = math.comb(4, order) * error ** (4 - order)
        for k in range(order + 1):
            change += (-1) ** k * math.comb(order, k) * (powers[k] * weights) @ powers[order - k].T
        change *= step
    return change
