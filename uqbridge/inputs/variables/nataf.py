"""The Gaussian copula that gives stated Pearson correlations (Liu and Der Kiureghian 1986)."""

import math

import numpy as np
from scipy import optimize

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.variables.marginals import SCORE_GRID, SCORE_WEIGHTS, Variable

# Smooth marginals need about ten terms; the steps of discrete ones need many.
_HERMITE_TERMS = 200
SMALLEST_EIGENVALUE = 1e-8


def copula_correlation(first: Variable, second: Variable, pearson: float) -> float:
    """Solve for the correlation of the normal scores that gives two variables a Pearson correlation.

    By Mehler's formula the Pearson correlation is a power series in the copula's, whose coefficients are
    products of the two marginals' Hermite coefficients.
    """
    if not math.isfinite(first.std * second.std):
        raise InputError("a variable without a finite variance has no Pearson correlation. Truncate it.")
    left, right = _standardised(first), _standardised(second)
    lowest, highest = SCORE_WEIGHTS @ (left * right[::-1]), SCORE_WEIGHTS @ (left * right)
    if not lowest + 1e-9 < pearson < highest - 1e-9:
        raise InputError(
            f"their distributions can only reach correlations strictly between {lowest:.3f} and "
            f"{highest:.3f}, not {pearson:g}. Choose a value inside that range."
        )
    series = np.polynomial.Polynomial(_hermite_coefficients(left) * _hermite_coefficients(right))

    def shortfall(copula: float) -> float:
        return float({-1.0: lowest, 1.0: highest}.get(copula, series(copula)) - pearson)

    return float(optimize.brentq(shortfall, -1.0, 1.0))


def nearest_correlation_matrix(matrix: Floats) -> Floats:
    """Return the nearest positive definite correlation matrix, by Higham's (2002) projections."""
    current, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(500):
        shifted = current - correction
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, 1e-4)) @ vectors.T
        correction = definite - shifted
        current = definite.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(current - definite).max() < 1e-10:
            break
    scale = np.sqrt(np.diag(definite))
    return np.where(np.abs(definite) < 1e-12, 0.0, definite / np.outer(scale, scale))


def _standardised(variable: Variable) -> Floats:
    centred = variable.on_score_grid - SCORE_WEIGHTS @ variable.on_score_grid
    return np.asarray(centred / math.sqrt(SCORE_WEIGHTS @ centred**2))


def _hermite_coefficients(values: Floats) -> Floats:
    weighted = SCORE_WEIGHTS * values
    previous, current = np.zeros_like(SCORE_GRID), np.ones_like(SCORE_GRID)
    coefficients = np.empty(_HERMITE_TERMS)
    for order in range(_HERMITE_TERMS):
        coefficients[order] = weighted @ current
        previous, current = (current, (SCORE_GRID * current - math.sqrt(order) * previous) / math.sqrt(order + 1))
    return coefficients
