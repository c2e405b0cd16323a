"""The maximum-likelihood lognormal curve of censored failure intensities."""

import math

import numpy as np
from scipy import optimize, special

from uqbridge.base.arrays import Floats
from uqbridge.statistics.fragility.failures import FailureIntensities


def maximum_likelihood(failures: FailureIntensities) -> dict[str, float]:
    """Return "median" and "beta" with all values pooled, or nothing where the likelihood has no maximum.

    Pooling gives a fair point estimate, but its standard errors would be far too small.
    """
    lower, upper = (bound[~failures.missing] for bound in failures.log_bounds())
    # If one intensity lies inside every bracket, a step there fits perfectly.
    if not len(lower) or lower.max() <= upper.min():
        return {}
    exact = lower[lower == upper]
    lower, upper = lower[lower < upper], upper[lower < upper]

    def cost(point: Floats) -> float:
        centre, spread = point[0], math.exp(point[1])
        density = -0.5 * (((exact - centre) / spread) ** 2).sum() - len(exact) * point[1]
        return -float(density + log_interval_probability((lower - centre) / spread, (upper - centre) / spread).sum())

    finite = np.concatenate([exact, lower[np.isfinite(lower)], upper[np.isfinite(upper)]])
    start = np.array([finite.mean(), math.log(finite.std())])
    # The default simplex is a share of the start, and so vanishes for a median near 1.
    simplex = start + np.array([[0, 0], [finite.std(), 0], [0, 0.5]])
    options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-7, "maxiter": 2000}
    found = optimize.minimize(cost, start, method="Nelder-Mead", options=options)
    if not found.success or found.x[1] > math.log(20):
        return {}
    return {"median": math.exp(found.x[0]), "beta": math.exp(found.x[1])}


def log_interval_probability(lower: Floats, upper: Floats) -> Floats:
    """Return ln(Φ(upper) − Φ(lower)), working in whichever tail keeps its digits."""
    mirrored = lower > 0
    high = special.log_ndtr(np.where(mirrored, -lower, upper))
    low = special.log_ndtr(np.where(mirrored, -upper, lower))
    return np.asarray(high + np.log(np.maximum(-np.expm1(low - high), 1e-300)))
