"""One variable whose mean and dispersion are estimated from few tests.

All of it happens in the variable's normal scores. For a normal or lognormal variable that is the usual
conjugate model; for any other it shifts and stretches the scores, which keeps the variable's bounds.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.variables.marginals import Variable

Estimation = Literal["bayes", "bootstrap"]

# The bootstrap's predictive distribution has no closed form. It is tabulated for this many values of the variance.
_VARIANCE_POINTS = 1000


def score_estimates(variable: Variable) -> tuple[float, float]:
    """Return the sample mean and standard deviation of the tests, as normal scores."""
    if variable.data is None:
        return 0.0, 1.0
    scores = variable.to_score(variable.data)
    return float(scores.mean()), float(scores.std(ddof=1))


def draw_mean_and_spread(
    centre: float, spread: float, tests: int, count: int, rng: np.random.Generator, method: Estimation
) -> tuple[Floats, Floats]:
    """Draw a normal population's mean and standard deviation, given their estimates from `tests` values.

    "bayes" is the posterior under p(μ, σ²) ∝ 1/σ². "bootstrap" is the sampling distribution of the estimates.
    """
    _check_method(method)
    degrees_of_freedom = tests - 1
    # With a stream for each, a larger count extends a smaller one.
    spread_rng, mean_rng = rng.spawn(2)
    # These two compare an estimate with the truth: the ratio of the standard deviations, and the error of the mean.
    spread_ratio = np.sqrt(spread_rng.chisquare(degrees_of_freedom, count) / degrees_of_freedom)
    mean_score = mean_rng.standard_normal(count)
    if method == "bayes":
        spreads = spread / spread_ratio
        means = centre + spreads * mean_score / math.sqrt(tests)
    else:
        spreads = spread * spread_ratio
        means = centre + spread * mean_score / math.sqrt(tests)
    return means, spreads


def predictive_quantile(variable: Variable, probability: ArrayLike, method: Estimation = "bayes") -> Floats:
    """Return quantiles of a variable, allowing for the few tests behind its distribution.

    Parameters
    ----------
    variable : Variable
    probability : array_like
    method : {"bayes", "bootstrap"}
        Student's t of the conjugate model, or the thinner-tailed mixture of Deb's parametric bootstrap.

    Returns
    -------
    ndarray
        In the variable's unit. Without `tests` or `data`, its ordinary quantiles.

    Examples
    --------
    >>> tested = Variable(stats.norm(0, 1), tests=5)
    >>> print(f"{predictive_quantile(tested, 0.95):.2f}")
    2.34
    """
    _check_method(method)
    tests = variable.evidence
    if tests is None:
        return variable.quantile(probability)
    centre, spread = score_estimates(variable)
    return variable.from_score(centre + spread * standardised_quantile(probability, tests, method))


def standardised_quantile(probability: ArrayLike, tests: int, method: Estimation) -> Floats:
    """Return predictive quantiles of a normal variable whose estimated mean and standard deviation are 0 and 1."""
    if method == "bayes":
        return np.asarray(stats.t.ppf(probability, tests - 1) * math.sqrt(1 + 1 / tests))
    return _bootstrap_quantile(probability, tests)


def _bootstrap_quantile(probability: ArrayLike, tests: int) -> Floats:
    """Return quantiles of a normal variable whose mean and variance are resampled around estimates of 0 and 1.

    That is a mixture of normal distributions. It is symmetric, so only its lower half is tabulated.
    """
    degrees_of_freedom = tests - 1
    midpoints = (np.arange(_VARIANCE_POINTS) + 0.5) / _VARIANCE_POINTS
    sample_variances = stats.chi2.ppf(midpoints, degrees_of_freedom) / degrees_of_freedom
    variance_of_mean = 1 / tests
    deviations = np.sqrt(sample_variances + variance_of_mean)

    table_values = np.linspace(-12, 0, 601)
    table_probabilities = special.ndtr(table_values[:, None] / deviations).mean(axis=1)
    table_scores = special.ndtri(table_probabilities)

    score = special.ndtri(probability)
    in_lower_half = np.interp(-np.abs(score), table_scores, table_values)
    return np.asarray(-np.sign(score) * in_lower_half)


def _check_method(method: str) -> None:
    if method not in ("bayes", "bootstrap"):
        raise InputError(f"the method is '{method}'. Choose 'bayes' or 'bootstrap'.")
