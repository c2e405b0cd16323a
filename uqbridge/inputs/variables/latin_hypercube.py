"""Latin hypercubes whose correlation comes from reordering alone, so that every stratum stays filled."""

import math

import numpy as np
from scipy import special

from uqbridge.base.arrays import Floats, Integers

_ROWS_SEARCHED = 120
_MOST_SWEEPS = 300
# A swap is made only if it lowers the cost by this share of the cost, plus this amount.
_SMALLEST_RELATIVE_GAIN = 1e-3
_SMALLEST_GAIN = 1e-12
# A point stays this far inside its stratum, so that no probability is exactly 0 or 1.
_STRATUM_MARGIN = 1e-9
_SMALLEST_EIGENVALUE = 1e-9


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
        ranks = _swapped_towards(ranks, rank_correlation(copula), rng)
    if midpoints:
        return (ranks + 0.5) / count
    within_stratum = rng.uniform(_STRATUM_MARGIN, 1 - _STRATUM_MARGIN, ranks.shape)
    return (ranks + within_stratum) / count


def _iman_conover(count: int, copula: Floats, rng: np.random.Generator) -> Integers:
    """Return ranks from 0, one column a variable, whose correlations are near those of the copula."""
    variable_count = len(copula)
    sorted_scores = special.ndtri(np.arange(1, count + 1) / (count + 1))
    scores = rng.permuted(np.tile(sorted_scores[:, None], variable_count), axis=0)
    if count > variable_count + 1:
        # Remove the correlation that the shuffled columns have by chance. That needs more samples than variables.
        eigenvalues, eigenvectors = np.linalg.eigh(scores.T @ scores)
        eigenvalues = np.maximum(eigenvalues, _SMALLEST_EIGENVALUE)
        scores = scores @ (eigenvectors / np.sqrt(eigenvalues)) @ eigenvectors.T
    correlated = scores @ np.linalg.cholesky(copula).T
    return np.asarray(correlated.argsort(axis=0).argsort(axis=0))


def _swapped_towards(start: Integers, target: Floats, rng: np.random.Generator) -> Integers:
    """In each column in turn, swap the two ranks that most lower the cost, until no swap helps.

    The cost is the sum of the fourth powers of the errors in rank correlation. With few samples the sum of squares
    cannot reach 0, and its minimum may leave a few pairs of variables almost fully correlated.
    """
    ranks = start.copy(order="K")
    count, variable_count = ranks.shape
    # With centred columns of length 1, the product of two columns is their rank correlation.
    normalised = ranks - (count - 1) / 2
    normalised /= np.linalg.norm(normalised[:, 0])
    for _ in range(_MOST_SWEEPS):
        improved = False
        for column in rng.permutation(variable_count):
            rows = rng.permutation(count)[:_ROWS_SEARCHED]
            correlations = normalised.T @ normalised[:, column]
            errors = np.delete(correlations - target[column], column)
            other_columns = np.delete(normalised[rows], column, axis=1)
            changes = _cost_changes(normalised[rows, column], other_columns, errors)
            cost = (errors**4).sum()
            if changes.min() < -_SMALLEST_RELATIVE_GAIN * cost - _SMALLEST_GAIN:
                best_swap = np.unravel_index(changes.argmin(), changes.shape)
                pair = rows[list(best_swap)]
                normalised[pair, column] = normalised[pair[::-1], column]
                ranks[pair, column] = ranks[pair[::-1], column]
                improved = True
        if not improved:
            break
    return ranks


def _cost_changes(column: Floats, others: Floats, errors: Floats) -> Floats:
    """Return the change in cost from swapping rows i and j of `column`, for every i and j.

    The swap adds (column_i - column_j)(others_j - others_i) to the errors. The binomial theorem turns the new
    fourth powers into matrix products, and Horner's rule sums them over the powers of the first factor.
    """
    differences = column[:, None] - column
    changes = np.zeros((len(column), len(column)))
    # powers[k] is others**k.
    powers = np.cumprod([np.ones_like(others), others, others, others, others], axis=0)
    for order in (4, 3, 2, 1):
        weights = math.comb(4, order) * errors ** (4 - order)
        for k in range(order + 1):
            coefficient = (-1) ** k * math.comb(order, k)
            changes += coefficient * (powers[k] * weights) @ powers[order - k].T
        changes *= differences
    return changes
