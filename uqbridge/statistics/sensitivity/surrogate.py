"""A sparse polynomial chaos expansion of a study's own samples, and its Sobol indices (Sudret 2008)."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.statistics.sensitivity.polynomials import candidate_terms, term_values, univariate_polynomials
from uqbridge.statistics.sensitivity.sparse_regression import cross_validated_error, fit_sparse

_FEWEST_SAMPLES = 12


def group_names(joint: JointDistribution) -> list[str]:
    """Name each independent group. Correlated variables share one, since their effects cannot be told apart."""
    return [" + ".join(joint.names[index] for index in block) for block in joint.blocks]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A polynomial stand-in for a model. Call it with a table of samples.

    Attributes
    ----------
    degrees : ndarray
        The degree of each term in each variable, one row a term.
    coefficients : ndarray
        One a term.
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
        polynomials = univariate_polynomials(self.variables, samples)
        return np.asarray(term_values(polynomials, self.degrees) @ self.coefficients)

    def sobol_indices(self) -> pd.DataFrame:
        """Return `first_order` and `total` indices by group, as shares of the surrogate's variance."""
        # The terms are orthonormal, so each but the constant adds its squared coefficient to the variance.
        variances = np.where(self.degrees.any(axis=1), self.coefficients**2, 0)
        shares = variances / variances.sum()
        # One row a group and one column a term.
        in_term = np.array([self.degrees[:, block].any(axis=1) for block in self.variables.blocks])
        alone_in_term = in_term & (in_term.sum(axis=0) == 1)
        return pd.DataFrame(
            {"first_order": alone_in_term @ shares, "total": in_term @ shares},
            index=pd.Index(group_names(self.variables), name="group"),
        )


def fit_surrogate(
    variables: JointDistribution, samples: pd.DataFrame, outputs: ArrayLike, *, largest_error: float = 0.25
) -> Surrogate:
    """Fit a sparse expansion by forward selection under the extended BIC (Chen and Chen 2008).

    BIC is the Bayesian information criterion. Its extended form also counts how many terms there were to choose from.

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
    # A smaller range is rounding error.
    smallest_range = 1e-9 * max(np.abs(values).max(), 1e-3)
    if not variables.names or np.ptp(values) < smallest_range:
        raise NotIdentifiedError("the output does not vary over the samples.")

    polynomials = univariate_polynomials(variables, samples[known])
    highest_degrees = tuple(len(of_variable) - 1 for of_variable in polynomials)
    degrees = candidate_terms(highest_degrees)
    total_degrees = degrees.sum(axis=1)
    columns = term_values(polynomials, degrees)

    error = cross_validated_error(columns, values, total_degrees)
    terms, coefficients = fit_sparse(columns, values, total_degrees)
    is_constant = len(terms) == 1
    if error > largest_error or is_constant:
        raise NotIdentifiedError(
            f"the surrogate's cross-validated error is {error:.0%} of the variance, above the {largest_error:.0%} "
            "allowed. Add samples, or records to lower the noise."
        )
    return Surrogate(
        variables=variables,
        degrees=degrees[terms],
        coefficients=coefficients,
        error=error,
        samples_used=len(values),
        samples_failed=int((~known).sum()),
    )
