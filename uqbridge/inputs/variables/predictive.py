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

Method = Literal["bayes", "bootstrap"]


def estimates(variable: Variable) -> tuple[float, float]:
    """Return the sample mean and standard deviation of the tests, as normal scores."""
    if variable.data is None:
        return 0.0, 1.0
    scores = variable.to_score(variable.data)
    return float(scores.mean()), float(scores.std(ddof=1))


def draw_mean_and_spread(
    centre: float, spread: float, tests: int, count: int, rng: np.random.Generator, method: Method
) -> tuple[Floats, Floats]:
    """Draw a normal population's mean and standard deviation, given their estimates from `tests` values.

    "bayes" is the posterior under p(μ, σ²) ∝ 1/σ². "bootstrap" is the sampling distribution of the estimates.
    """
    _check(method)
    ratio, error = np.sqrt(rng.chisquare(tests - 1, count) / (tests - 1)), rng.standard_normal(count)
    if method == "bayes":
        return centre + spread / ratio * error / math.sqrt(tests), spread / ratio
    return centre + spread * error / math.sqrt(tests), spread * ratio


def predictive_quantile(variable: Variable, probability: ArrayLike, method: Method = "bayes") -> Floats:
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
    _check(method)
    if (tests := variable.evidence) is None:
        return variable.quantile(probability)
    if method == "bayes":
        standard = stats.t.ppf(probability, tests - 1) * math.sqrt(1 + 1 / tests)
    else:
        variances = stats.chi2.ppf((np.arange(1000) + 0.5) / 1000, tests - 1) / (tests - 1) + 1 / tests
        grid = np.linspace(-12, 0, 601)
        lower_half = special.ndtri(special.ndtr(grid[:, None] / np.sqrt(variances)).mean(axis=1))
        score = special.ndtri(probability)
        standard = -np.sign(score) * np.interp(-np.abs(score), lower_half, grid)
    centre, spread = estimates(variable)
    return variable.from_score(centre + spread * standard)


def _check(method: str) -> None:
    if method not in ("bayes", "bootstrap"):
        raise InputError(f"the method is '{method}'. Choose 'bayes' or 'bootstrap'.")
