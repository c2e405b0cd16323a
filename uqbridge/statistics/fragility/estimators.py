"""The classical ways to fit a lognormal curve. Each gives one curve and no band."""

import math
from typing import Literal, get_args

import numpy as np
from scipy import optimize, special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, NotIdentifiedError, suggest
from uqbridge.statistics.fragility.curve import LARGEST_BETA, Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.likelihood import maximum_likelihood
from uqbridge.statistics.fragility.stripes import StripeCounts, binomial_maximum
from uqbridge.statistics.fragility.tabulated import least_squares_beta

Estimator = Literal["likelihood", "moments", "least-squares", "median-first"]

SEPARATED = "failures and survivals are perfectly separated, so a step fits best and beta has no estimate."

_TOLERANCE = 1e-12


def fit_lognormal(data: FailureIntensities | StripeCounts, estimator: Estimator = "likelihood") -> Fragility:
    """Fit one lognormal curve, with all values pooled.

    Parameters
    ----------
    data : FailureIntensities or StripeCounts
        Give points of a curve as counts with one analysis each and fractional failures.
    estimator : {"likelihood", "moments", "least-squares", "median-first"}
        Maximum likelihood, censored or binomial (Baker 2015). The mean and the n − 1 standard deviation of the
        log failure intensities. Least squares on the shares that failed, weighted by their analyses. Or the
        median where those shares reach a half and then β by least squares, which
        fits both if they never do (Zheng et al. 2025).

    Returns
    -------
    Fragility

    Raises
    ------
    NotIdentifiedError
        If the data hold no such estimate.

    Examples
    --------
    >>> curve = fit_lognormal(StripeCounts([0.5, 1.0, 2.0], [20, 20, 20], [2, 10, 18]))
    >>> print(f"{curve.interval('median').estimate:.3f} {curve.interval('beta').estimate:.3f}")
    1.000 0.541
    """
    if estimator not in get_args(Estimator):
        raise InputError(f"unknown estimator '{estimator}'. {suggest(estimator, get_args(Estimator))}")
    if isinstance(data, StripeCounts):
        fit = _fit_counts(data, estimator)
    elif estimator == "likelihood":
        fit = maximum_likelihood(data)
    else:
        fit = _fit_failure_intensities(data, estimator)
    if not fit:
        raise NotIdentifiedError("the likelihood has no maximum: a step or a level line fits best. Add analyses.")
    return Fragility.lognormal(fit["median"], fit["beta"], data.intensity)


def _fit_counts(counts: StripeCounts, estimator: Estimator) -> dict[str, float]:
    if estimator == "moments":
        raise InputError("moments need failure intensities, which stripes do not give. Use the likelihood.")
    if reason := counts.why_no_curve:
        raise NotIdentifiedError(reason)
    if counts.separated:
        raise NotIdentifiedError(SEPARATED)
    if estimator == "likelihood":
        return binomial_maximum(counts)
    stripes = counts.pooled()
    shares = stripes.failures / stripes.analyses
    return _fit_shares(np.log(stripes.im), shares, weights=stripes.analyses, estimator=estimator)


def _fit_failure_intensities(failures: FailureIntensities, estimator: Estimator) -> dict[str, float]:
    if not failures.observed[~failures.missing].all():
        raise InputError(f"{estimator} would be biased by censored or bracketed values. Use the likelihood.")
    log_im = np.sort(np.log(failures.lower[failures.observed]))
    count = len(log_im)
    if count < 2 or log_im[0] == log_im[-1]:
        raise NotIdentifiedError("beta needs at least two different failure intensities. Add records.")
    if estimator == "moments":
        return {"median": math.exp(log_im.mean()), "beta": float(log_im.std(ddof=1))}
    plotting_positions = (np.arange(count) + 0.5) / count
    return _fit_shares(log_im, plotting_positions, weights=np.ones(count), estimator=estimator)


def _fit_shares(log_im: Floats, shares: Floats, weights: Floats, estimator: Estimator) -> dict[str, float]:
    """Fit the shares that failed at rising intensities. Return nothing if a level line fits best."""

    def residuals(parameters: Floats) -> Floats:
        log_median, log_beta = parameters
        fitted = special.ndtr((log_im - log_median) / np.exp(log_beta))
        return np.asarray(np.sqrt(weights) * (fitted - shares))

    nearest_to_half = np.abs(shares - 0.5).argmin()
    start = [log_im[nearest_to_half], math.log(log_im.std() / 2)]
    log_median, log_beta = optimize.least_squares(residuals, start, xtol=_TOLERANCE, ftol=_TOLERANCE).x
    beta = math.exp(log_beta)

    if estimator == "median-first":
        crossing = _log_im_at_half(log_im, shares, weights)
        if crossing is not None:
            log_median = crossing
            betas = least_squares_beta(log_im, shares[None], log_median=np.array([crossing]), start=np.array([beta]))
            beta = float(betas[0])
    if beta < LARGEST_BETA:
        return {"median": math.exp(log_median), "beta": beta}
    return {}


def _log_im_at_half(log_im: Floats, shares: Floats, weights: Floats) -> float | None:
    """Return where the shares, smoothed so that they never fall, cross a half. Return None if they do not."""
    rising = optimize.isotonic_regression(shares, weights=weights).x
    if rising[0] >= 0.5 or rising[-1] < 0.5:
        return None
    first_above = int((rising >= 0.5).argmax())
    neighbours = slice(first_above - 1, first_above + 1)
    return float(np.interp(0.5, rising[neighbours], log_im[neighbours]))
