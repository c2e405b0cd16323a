"""A sparse polynomial chaos expansion of a study's own samples, and its Sobol indices (Sudret 2008)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, product
from typing import Any

import chaospy
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.marginals import SCORE_WEIGHTS, Variable

_FEWEST_SAMPLES = 12
_HIGHEST_DEGREE, _MOST_CANDIDATES, _MOST_TERMS, _FOLDS = 12, 3000, 60, 10


def group_names(joint: JointDistribution) -> list[str]:
    """Name each independent group. Correlated variables share one, since their effects cannot be told apart."""
    return [" + ".join(joint.names[index] for index in block) for block in joint.blocks]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A polynomial stand-in for a model. Call it with a table of samples.

    Attributes
    ----------
    error : float
        Mean squared error over the output's variance, by ten-fold cross-validation of the whole fit,
        the choice of terms included.
    samples_used, samples_failed : int
    """

    variables: JointDistribution = field(repr=False)
    degrees: Integers = field(repr=False)
    coefficients: Floats = field(repr=False)
    error: float
    samples_used: int
    samples_failed: int

    def __call__(self, samples: pd.DataFrame) -> Floats:
        return np.asarray(_columns(_univariate(self.variables, samples), self.degrees) @ self.coefficients)

    def sobol_indices(self) -> pd.DataFrame:
        """Return `first_order` and `total` indices by group, as shares of the surrogate's variance."""
        variances = np.where(self.degrees.any(axis=1), self.coefficients**2, 0)
        touches = np.array([self.degrees[:, block].any(axis=1) for block in self.variables.blocks])
        shares = variances / variances.sum()
        return pd.DataFrame(
            {"first_order": (touches & (touches.sum(axis=0) == 1)) @ shares, "total": touches @ shares},
            index=pd.Index(group_names(self.variables), name="group"),
        )


def fit_surrogate(
    variables: JointDistribution, samples: pd.DataFrame, outputs: ArrayLike, *, largest_error: float = 0.25
) -> Surrogate:
    """Fit a sparse expansion by forward selection under the extended BIC (Chen and Chen 2008).

    Parameters
    ----------
    variables : JointDistribution
    samples : pandas.DataFrame
    outputs : array_like
        One a sample, such as `FailureIntensities.sample_means()`. NaN marks a failed analysis, which is
        counted and left out.
    largest_error : float
        The cross-validated error above which the surrogate is refused.

    Returns
    -------
    Surrogate

    Raises
    ------
    NotIdentifiedError
        With the reason, if the samples are too few or the surrogate too poor.
    """
    values = np.asarray(outputs, dtype=float)
    if values.shape != (len(samples),):
        raise InputError(f"there are {len(samples)} samples, so give as many outputs.")
    known = np.isfinite(values)
    if known.sum() < _FEWEST_SAMPLES:
        raise NotIdentifiedError(
            f"a surrogate needs at least {_FEWEST_SAMPLES} samples with results, not {known.sum()}."
        )
    values = values[known]
    if not variables.names or np.ptp(values) < 1e-9 * max(np.abs(values).max(), 1e-3):
        raise NotIdentifiedError("the output does not vary over the samples.")
    univariate = _univariate(variables, samples[known])
    degrees = _candidates(tuple(len(polynomials) - 1 for polynomials in univariate))
    columns, order = _columns(univariate, degrees), degrees.sum(axis=1)

    folds, predicted = np.arange(len(values)) % _FOLDS, np.empty(len(values))
    for fold in range(_FOLDS):
        terms, coefficients = _select(columns[folds != fold], values[folds != fold], order)
        predicted[folds == fold] = columns[folds == fold][:, terms] @ coefficients
    error = float(np.mean((predicted - values) ** 2) / values.var())
    terms, coefficients = _select(columns, values, order)
    if error > largest_error or len(terms) == 1:
        raise NotIdentifiedError(
            f"the surrogate's cross-validated error is {error:.0%} of the variance, above the {largest_error:.0%} "
            "allowed. Add samples, or records to lower the noise."
        )
    return Surrogate(variables, degrees[terms], coefficients, error, len(values), int((~known).sum()))


def _select(columns: Floats, values: Floats, order: Integers) -> tuple[list[int], Floats]:
    """Try each degree in turn. A larger pool of candidates pays a larger price for each term."""
    pools = [int((order <= degree).sum()) for degree in range(1, order.max() + 1)]
    terms = min(_forward_selection(columns[:, :pool], values, linear=pool == pools[0]) for pool in pools)[1]
    return terms, linalg.lstsq(columns[:, terms], values)[0]


def _forward_selection(columns: Floats, values: Floats, *, linear: bool) -> tuple[float, list[int]]:
    count, pool = columns.shape
    remaining, residual = columns - columns.mean(axis=0), values - values.mean()
    # Beyond this, further terms would only fit rounding error.
    floor, terms = 1e-10 * (residual @ residual) + 1e-300, [0]
    best = (count * math.log(residual @ residual + floor), [0])
    for size in range(1, min(pool - 1, count // 3, _MOST_TERMS) + 1):
        lengths = np.einsum("ij,ij->j", remaining, remaining)
        gains = np.where(lengths > 1e-8 * count, (residual @ remaining) ** 2 / np.maximum(lengths, 1e-300), 0)
        if gains.max() == 0 or size > len(best[1]) + 8:
            break
        terms.append(int(gains.argmax()))
        direction = remaining[:, terms[-1]] / math.sqrt(lengths[terms[-1]])
        residual = residual - direction * (direction @ residual)
        remaining -= np.outer(direction, direction @ remaining)
        # Many variables each have a small linear effect, so there the choice itself is not charged for.
        price = size * math.log(count) + (0 if linear else 2 * math.log(math.comb(pool - 1, size)))
        best = min(best, (count * math.log(residual @ residual + floor) + price, terms.copy()))
    return best


@cache
def _candidates(highest: tuple[int, ...]) -> Integers:
    """Return terms in up to three variables, by rising degree, while they stay few enough to search."""
    rows = [np.zeros(len(highest), dtype=np.int64)]
    for degree in range(1, _HIGHEST_DEGREE + 1):
        added = []
        for size in range(1, min(degree, 3) + 1):
            splits = [split for split in product(range(1, degree + 1), repeat=size) if sum(split) == degree]
            for chosen, split in product(combinations(range(len(highest)), size), splits):
                if all(power <= highest[index] for index, power in zip(chosen, split, strict=True)):
                    added.append(np.bincount(chosen, split, len(highest)).astype(np.int64))
                if degree > 1 and len(rows) + len(added) > _MOST_CANDIDATES:
                    return np.array(rows)
        rows += added
    return np.array(rows)


def _columns(univariate: Sequence[Floats], degrees: Integers) -> Floats:
    columns = np.ones((len(degrees), univariate[0].shape[1]))
    for polynomials, powers in zip(univariate, degrees.T, strict=True):
        columns[powers > 0] *= polynomials[powers[powers > 0]]
    return columns.T


def _univariate(joint: JointDistribution, samples: pd.DataFrame) -> list[Floats]:
    """Return each input's orthonormal polynomials at the samples, after making the inputs independent."""
    scores = joint.scores(samples)
    independent = linalg.solve_triangular(np.linalg.cholesky(joint.copula), scores.T, lower=True)
    alone, found = {block[0] for block in joint.blocks if len(block) == 1}, []
    for index, name in enumerate(joint.names):
        variable = joint.variables[name]
        if variable.is_discrete and index not in alone:
            raise NotIdentifiedError(f"{name} is both discrete and correlated, which the expansion cannot follow.")
        if variable.is_discrete:
            found.append(_discrete_polynomials(variable, scores[:, index]))
        elif index in alone and _is_uniform(variable):
            found.append(_expansion("legendre")(2 * special.ndtr(scores[:, index]) - 1))
        else:
            found.append(_expansion("hermite")(independent[index]))
    return found


@cache
def _expansion(family: str) -> Any:
    weight = chaospy.Uniform(-1, 1) if family == "legendre" else chaospy.Normal(0, 1)
    return chaospy.generate_expansion(_HIGHEST_DEGREE, weight, normed=True)


def _is_uniform(variable: Variable) -> bool:
    steps = np.diff(variable.quantile(np.linspace(0.01, 0.99, 9)))
    return bool(np.allclose(steps, steps[0], atol=0))


def _discrete_polynomials(variable: Variable, standardised: Floats) -> Floats:
    grid = (variable.on_score_grid - variable.mean) / variable.std
    size = min(len(np.unique(grid)), 5)
    triangle = np.linalg.qr(np.vander(grid, size, increasing=True) * np.sqrt(SCORE_WEIGHTS)[:, None]).R
    return np.asarray(np.linalg.solve(triangle.T, np.vander(standardised, size, increasing=True).T))
