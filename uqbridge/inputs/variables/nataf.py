"""The Gaussian copula that gives stated Pearson correlations (Liu and Der Kiureghian 1986)."""

import math

import numpy as np
from scipy import optimize

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.variables.marginals import SCORE_GRID, SCORE_WEIGHTS, Variable

# Smooth marginals need about ten terms; the steps of discrete ones need many.
_HERMITE_TERMS = 200
# A correlation this close to the lowest or highest possible one counts as out of reach.
_MARGIN = 1e-9

_MOST_PROJECTIONS = 500
_PROJECTION_TOLERANCE = 1e-10
_SMALLEST_REPAIRED_EIGENVALUE = 1e-4
# Smaller entries are rounding error. They are set to 0, so that independent variables stay independent.
_SMALLEST_REPAIRED_CORRELATION = 1e-12


def copula_correlation(first: Variable, second: Variable, pearson: float) -> float:
    """Solve for the correlation of the normal scores that gives two variables a Pearson correlation.

    By Mehler's formula the Pearson correlation is a power series in the copula's, whose coefficients are
    products of the two marginals' Hermite coefficients.
    """
    if not math.isfinite(first.std * second.std):
        raise InputError("a variable without a finite variance has no Pearson correlation. Truncate it.")
    first_values = _standardised(first)
    second_values = _standardised(second)
    # A copula correlation of -1 pairs each score with its negative, and one of 1 with itself.
    lowest = SCORE_WEIGHTS @ (first_values * second_values[::-1])
    highest = SCORE_WEIGHTS @ (first_values * second_values)
    if not lowest + _MARGIN < pearson < highest - _MARGIN:
        raise InputError(
            f"their distributions can only reach correlations strictly between {lowest:.3f} and "
            f"{highest:.3f}, not {pearson:g}. Choose a value inside that range."
        )
    series = np.polynomial.Polynomial(_hermite_coefficients(first_values) * _hermite_coefficients(second_values))

    def residual(copula: float) -> float:
        # The series converges most slowly at the two ends, where the exact values are known.
        if copula == -1:
            return float(lowest - pearson)
        if copula == 1:
            return float(highest - pearson)
        return float(series(copula) - pearson)

    return float(optimize.brentq(residual, -1.0, 1.0))


def nearest_correlation_matrix(matrix: Floats) -> Floats:
    """Return the nearest positive definite correlation matrix, by Higham's (2002) projections."""
    unit_diagonal = matrix.copy()
    correction = np.zeros_like(matrix)
    for _ in range(_MOST_PROJECTIONS):
        corrected = unit_diagonal - correction
        eigenvalues, eigenvectors = np.linalg.eigh(corrected)
        eigenvalues = np.maximum(eigenvalues, _SMALLEST_REPAIRED_EIGENVALUE)
        definite = (eigenvectors * eigenvalues) @ eigenvectors.T
        correction = definite - corrected
        unit_diagonal = definite.copy()
        np.fill_diagonal(unit_diagonal, 1.0)
        if np.abs(unit_diagonal - definite).max() < _PROJECTION_TOLERANCE:
            break
    scale = np.sqrt(np.diag(definite))
    correlations = definite / np.outer(scale, scale)
    return np.where(np.abs(definite) < _SMALLEST_REPAIRED_CORRELATION, 0.0, correlations)


def _standardised(variable: Variable) -> Floats:
    """Return a variable's values on the score grid, shifted and scaled to a mean of 0 and a variance of 1."""
    centred = variable.on_score_grid - SCORE_WEIGHTS @ variable.on_score_grid
    return np.asarray(centred / math.sqrt(SCORE_WEIGHTS @ centred**2))


def _hermite_coefficients(values: Floats) -> Floats:
    """Expand values on the score grid in orthonormal Hermite polynomials, made by their three-term recurrence."""
    weighted = SCORE_WEIGHTS * values
    previous = np.zeros_like(SCORE_GRID)
    current = np.ones_like(SCORE_GRID)
    coefficients = np.empty(_HERMITE_TERMS)
    for order in range(_HERMITE_TERMS):
        coefficients[order] = weighted @ current
        following = (SCORE_GRID * current - math.sqrt(order) * previous) / math.sqrt(order + 1)
        previous = current
        current = following
    return coefficients
