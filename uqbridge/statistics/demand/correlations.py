"""Correlation matrices between the components of a system. They may be singular."""

from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.variables.nataf import nearest_correlation_matrix

_FEWEST_SHARED_ANALYSES = 5
# How far below zero rounding may put an eigenvalue: of a matrix that is estimated here, and of one that is given.
_ESTIMATED_TOLERANCE = 1e-9
_GIVEN_TOLERANCE = 1e-8


def pairwise_correlation(residuals: pd.DataFrame) -> pd.DataFrame:
    """Correlate each pair of columns over the rows that both have, and make the result a correlation matrix."""
    table = residuals.corr(min_periods=_FEWEST_SHARED_ANALYSES)
    for first, second in combinations(table, 2):
        if np.isnan(table.loc[first, second]):
            warn(f"{first} and {second} share too few analyses to be correlated, and are taken as independent.")
    on_diagonal = np.eye(len(table), dtype=bool)
    matrix = np.where(on_diagonal, 1.0, table.fillna(0.0).to_numpy())

    if np.linalg.eigvalsh(matrix).min() < -_ESTIMATED_TOLERANCE:
        nearest = nearest_correlation_matrix(matrix)
        warn(f"The pairwise correlations conflict, and are moved by up to {np.abs(nearest - matrix).max():.2f}.")
        matrix = nearest
    return pd.DataFrame(matrix, index=table.index, columns=table.columns)


def checked_correlation(given: ArrayLike | pd.DataFrame | None, names: list[str], argument: str) -> Floats:
    """Return a user's correlation matrix in the order of `names`, or the identity. An error names the `argument`."""
    if isinstance(given, pd.DataFrame):
        labelled = set(given.index) & set(given.columns)
        missing = set(names) - labelled
        if missing:
            raise InputError(f"{argument} has no row and column '{min(missing)}'. Add them.")
        given = given.loc[names, names]
    size = len(names)
    matrix = np.eye(size) if given is None else np.asarray(given, dtype=float)

    is_symmetric = matrix.shape == (size, size) and np.allclose(matrix, matrix.T)
    if not is_symmetric or not np.allclose(np.diag(matrix), 1):
        raise InputError(f"{argument} must be symmetric, with ones on its diagonal and one row a component.")
    least = np.linalg.eigvalsh(matrix).min()
    if least < -_GIVEN_TOLERANCE:
        raise InputError(f"{argument} is no correlation matrix: it has the eigenvalue {least:.3g}. Check its entries.")
    return matrix


def matrix_root(matrix: Floats) -> Floats:
    """Return the symmetric square root, which unlike Cholesky's exists for a singular matrix."""
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    roots = np.sqrt(np.maximum(eigenvalues, 0))
    return np.asarray((eigenvectors * roots) @ eigenvectors.T)
