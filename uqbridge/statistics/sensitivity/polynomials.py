"""The orthonormal polynomials of a polynomial chaos expansion.

A term is a product of one polynomial in each variable, and is described by the degrees of those polynomials.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import Any

import chaospy
import numpy as np
import pandas as pd
from scipy import linalg, special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import NotIdentifiedError
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.marginals import SCORE_WEIGHTS, Variable

_HIGHEST_DEGREE = 12
_HIGHEST_DISCRETE_DEGREE = 4
_MOST_VARIABLES_IN_TERM = 3
_MOST_CANDIDATES = 3000


def univariate_polynomials(joint: JointDistribution, samples: pd.DataFrame) -> list[Floats]:
    """Return each variable's polynomials, one row a degree and one column a sample.

    Correlated variables are first made independent.
    """
    scores = joint.scores(samples)
    independent_scores = linalg.solve_triangular(np.linalg.cholesky(joint.copula), scores.T, lower=True)
    uncorrelated = {block[0] for block in joint.blocks if len(block) == 1}
    polynomials = []
    for index, name in enumerate(joint.names):
        variable = joint.variables[name]
        if variable.is_discrete:
            if index not in uncorrelated:
                raise NotIdentifiedError(f"{name} is both discrete and correlated, which the expansion cannot follow.")
            values = _discrete_polynomials(variable, scores[:, index])
        elif index in uncorrelated and _is_uniform(variable):
            probabilities = special.ndtr(scores[:, index])
            values = _legendre_polynomials()(2 * probabilities - 1)
        else:
            values = _hermite_polynomials()(independent_scores[index])
        polynomials.append(values)
    return polynomials


@cache
def candidate_terms(highest_degrees: tuple[int, ...]) -> Integers:
    """Return the degrees of terms, one row a term, from the constant upwards in total degree.

    The terms of one total degree are added all together, as long as they stay few enough to search. The linear
    terms are always added.
    """
    terms = [np.zeros(len(highest_degrees), dtype=np.int64)]
    for total_degree in range(1, _HIGHEST_DEGREE + 1):
        added = []
        for term in _terms_of_degree(total_degree, highest_degrees):
            added.append(term)
            if total_degree > 1 and len(terms) + len(added) > _MOST_CANDIDATES:
                return np.array(terms)
        terms += added
    return np.array(terms)


def term_values(polynomials: Sequence[Floats], degrees: Integers) -> Floats:
    """Multiply the variables' polynomials into terms. The result has one row a sample and one column a term."""
    sample_count = polynomials[0].shape[1]
    values = np.ones((len(degrees), sample_count))
    for of_variable, degree_by_term in zip(polynomials, degrees.T, strict=True):
        in_term = degree_by_term > 0
        values[in_term] *= of_variable[degree_by_term[in_term]]
    return values.T


def _terms_of_degree(total_degree: int, highest_degrees: tuple[int, ...]) -> Iterator[Integers]:
    variable_count = len(highest_degrees)
    for size in range(1, min(total_degree, _MOST_VARIABLES_IN_TERM) + 1):
        # The ways to share the total degree among this many variables.
        splits = [split for split in product(range(1, total_degree + 1), repeat=size) if sum(split) == total_degree]
        for variables, split in product(combinations(range(variable_count), size), splits):
            if all(degree <= highest_degrees[index] for index, degree in zip(variables, split, strict=True)):
                term = np.zeros(variable_count, dtype=np.int64)
                term[list(variables)] = split
                yield term


@cache
def _legendre_polynomials() -> Any:
    return chaospy.generate_expansion(_HIGHEST_DEGREE, chaospy.Uniform(-1, 1), normed=True)


@cache
def _hermite_polynomials() -> Any:
    return chaospy.generate_expansion(_HIGHEST_DEGREE, chaospy.Normal(0, 1), normed=True)


def _is_uniform(variable: Variable) -> bool:
    """Whether equally spaced probabilities give equally spaced values."""
    steps = np.diff(variable.quantile(np.linspace(0.01, 0.99, 9)))
    return bool(np.allclose(steps, steps[0], atol=0))


def _discrete_polynomials(variable: Variable, standardised: Floats) -> Floats:
    """Make the powers of a discrete variable orthonormal under its distribution, by a QR decomposition."""
    grid = (variable.on_score_grid - variable.mean) / variable.std
    # A variable with n possible values has only n independent polynomials.
    count = min(len(np.unique(grid)), _HIGHEST_DISCRETE_DEGREE + 1)
    weighted_powers = np.vander(grid, count, increasing=True) * np.sqrt(SCORE_WEIGHTS)[:, None]
    triangle = np.linalg.qr(weighted_powers).R
    powers_at_samples = np.vander(standardised, count, increasing=True)
    return np.asarray(np.linalg.solve(triangle.T, powers_at_samples.T))
