"""Least squares on a few terms, chosen from many candidates by forward selection.

`columns` has one row a sample and one column a candidate term. The terms are in order of rising total degree, so the
first is the constant.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from uqbridge.base.arrays import TINY, Floats, Integers

_FOLDS = 10
_MOST_TERMS = 60
_FEWEST_SAMPLES_PER_TERM = 3
# The search stops once this many further terms have not improved the criterion.
_MOST_TERMS_WITHOUT_GAIN = 8
# A candidate with a smaller mean square left is a combination of the terms already chosen.
_SMALLEST_MEAN_SQUARE = 1e-8
# Below this share of the variance, further terms would only fit rounding error.
_SMALLEST_RESIDUAL_SHARE = 1e-10


class _Selection(NamedTuple):
    """Chosen terms and their Bayesian information criterion. Selections compare by it, and the lower is better."""

    criterion: float
    terms: list[int]


def fit_sparse(columns: Floats, values: Floats, total_degrees: Integers) -> tuple[list[int], Floats]:
    """Return the chosen terms and their coefficients.

    The search is repeated up to each degree in turn, since the more candidates there are, the larger the penalty
    on each term.
    """
    linear_count = int((total_degrees <= 1).sum())
    selections = []
    for degree in range(1, total_degrees.max() + 1):
        count = int((total_degrees <= degree).sum())
        selections.append(_forward_selection(columns[:, :count], values, is_linear=count == linear_count))
    terms = min(selections).terms
    coefficients, *_ = linalg.lstsq(columns[:, terms], values)
    return terms, coefficients


def cross_validated_error(columns: Floats, values: Floats, total_degrees: Integers) -> float:
    """Return the mean squared error of `fit_sparse` on samples that it has not seen, over the variance."""
    fold_of_sample = np.arange(len(values)) % _FOLDS
    predicted = np.empty(len(values))
    for fold in range(_FOLDS):
        held_out = fold_of_sample == fold
        terms, coefficients = fit_sparse(columns[~held_out], values[~held_out], total_degrees)
        predicted[held_out] = columns[held_out][:, terms] @ coefficients
    return float(np.mean((predicted - values) ** 2) / values.var())


def _forward_selection(columns: Floats, values: Floats, *, is_linear: bool) -> _Selection:
    """Add one term at a time, always that which lowers the residual most. Return the best selection on the way."""
    sample_count, candidate_count = columns.shape
    # These two are kept orthogonal to the chosen terms, of which the first is the constant.
    candidates = columns - columns.mean(axis=0)
    residual = values - values.mean()
    floor = _SMALLEST_RESIDUAL_SHARE * (residual @ residual) + TINY

    def misfit(residual: Floats) -> float:
        return float(sample_count * math.log(residual @ residual + floor))

    terms = [0]
    best = _Selection(criterion=misfit(residual), terms=[0])
    most_terms = min(candidate_count - 1, sample_count // _FEWEST_SAMPLES_PER_TERM, _MOST_TERMS)
    for size in range(1, most_terms + 1):
        squared_lengths = np.einsum("ij,ij->j", candidates, candidates)
        is_independent = squared_lengths > _SMALLEST_MEAN_SQUARE * sample_count
        gains = (residual @ candidates) ** 2 / np.maximum(squared_lengths, TINY)
        gains = np.where(is_independent, gains, 0)
        if gains.max() == 0 or size > len(best.terms) + _MOST_TERMS_WITHOUT_GAIN:
            break

        chosen = int(gains.argmax())
        terms.append(chosen)
        direction = candidates[:, chosen] / math.sqrt(squared_lengths[chosen])
        residual = residual - direction * (direction @ residual)
        candidates -= np.outer(direction, direction @ candidates)

        penalty = size * math.log(sample_count)
        # The extended criterion adds a penalty for the number of possible selections. Linear terms are spared it,
        # because many variables each have a small linear effect.
        if not is_linear:
            penalty += 2 * math.log(math.comb(candidate_count - 1, size))
        best = min(best, _Selection(criterion=misfit(residual) + penalty, terms=terms.copy()))
    return best
