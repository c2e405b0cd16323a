"""The maximum-likelihood lognormal curve of censored failure intensities."""

import math

import numpy as np
from scipy import optimize, special

from uqbridge.base.arrays import TINY, Floats
from uqbridge.statistics.fragility.curve import LARGEST_BETA
from uqbridge.statistics.fragility.failures import FailureIntensities

_SMALLEST_BETA = 0.01


def maximum_likelihood(failures: FailureIntensities) -> dict[str, float]:
    """Return "median" and "beta" with all values pooled, or nothing where the likelihood has no maximum.

    Pooling gives a fair point estimate, but its standard errors would be far too small.
    """
    lower, upper = failures.log_bounds()
    lower = lower[~failures.missing]
    upper = upper[~failures.missing]
    # If one intensity lies inside every bracket, a step there fits perfectly.
    if not len(lower) or lower.max() <= upper.min():
        return {}
    observed = lower[lower == upper]
    censored_lower = lower[lower < upper]
    censored_upper = upper[lower < upper]
    if not len(censored_lower):
        return {"median": math.exp(observed.mean()), "beta": float(observed.std())}

    def negative_log_likelihood(parameters: Floats) -> float:
        log_median, log_beta = parameters
        beta = math.exp(log_beta)
        observed_scores = (observed - log_median) / beta
        lower_scores = (censored_lower - log_median) / beta
        upper_scores = (censored_upper - log_median) / beta
        of_observed = -0.5 * (observed_scores**2).sum() - len(observed) * log_beta
        of_censored = log_interval_probability(lower_scores, upper_scores).sum()
        return -float(of_observed + of_censored)

    values = np.concatenate([observed, censored_lower, censored_upper])
    finite = values[np.isfinite(values)]
    start = np.array([finite.mean(), math.log(finite.std())])
    # SciPy's default simplex is proportional to the start, and so has almost no size for a median near 1.
    simplex = start + np.array([[0, 0], [finite.std(), 0], [0, 0.5]])
    options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-7, "maxiter": 2000}
    result = optimize.minimize(negative_log_likelihood, start, method="Nelder-Mead", options=options)
    log_median, log_beta = result.x
    if not result.success or log_beta > math.log(LARGEST_BETA):
        return {}
    return {"median": math.exp(log_median), "beta": math.exp(log_beta)}


def record_slopes(failures: FailureIntensities, covariates: Floats) -> Floats:
    """Return the maximum-likelihood slopes of the log failure intensity in values of each record, with all pooled."""
    rows, columns = np.nonzero(~failures.missing)
    lower, upper = (bound[rows, columns] for bound in failures.log_bounds())
    design = np.column_stack([np.ones(len(rows)), covariates[columns]])
    values = typical_values(lower, upper)
    line = np.linalg.lstsq(design, values, rcond=None)[0]
    observed = lower == upper
    if observed.all():
        return np.asarray(line[1:])

    def negative_log_likelihood(parameters: Floats) -> float:
        means = design @ parameters[:-1]
        lower_scores = (lower - means) / math.exp(parameters[-1])
        upper_scores = (upper - means) / math.exp(parameters[-1])
        of_observed = -(lower_scores[observed] ** 2 / 2 + parameters[-1]).sum()
        of_censored = log_interval_probability(lower_scores[~observed], upper_scores[~observed]).sum()
        return -float(of_observed + of_censored)

    start = [*line, math.log(values.std() + _SMALLEST_BETA)]
    bounds = [*[(None, None)] * len(line), (math.log(_SMALLEST_BETA), math.log(LARGEST_BETA))]
    return np.asarray(optimize.minimize(negative_log_likelihood, start, method="L-BFGS-B", bounds=bounds).x[1:-1])


def typical_values(lower: Floats, upper: Floats) -> Floats:
    """Return the middle of each bracket, or its one finite end."""
    return np.asarray((np.where(np.isfinite(lower), lower, upper) + np.where(np.isfinite(upper), upper, lower)) / 2)


def log_interval_probability(lower: Floats, upper: Floats) -> Floats:
    """Return ln(Φ(upper) − Φ(lower)), working in whichever tail keeps its digits."""
    mirrored = lower > 0
    log_larger = special.log_ndtr(np.where(mirrored, -lower, upper))
    log_smaller = special.log_ndtr(np.where(mirrored, -upper, lower))
    # ln(a - b) = ln(a) + ln(1 - b / a)
    one_less_ratio = -np.expm1(log_smaller - log_larger)
    return np.asarray(log_larger + np.log(np.maximum(one_less_ratio, TINY)))
