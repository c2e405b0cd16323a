"""The classical ways to fit a lognormal curve. Each gives one curve and no band."""

import math
from typing import Literal, get_args

import numpy as np
from scipy import optimize, special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, NotIdentifiedError, suggest
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.likelihood import maximum_likelihood
from uqbridge.statistics.fragility.stripes import StripeCounts, binomial_maximum
from uqbridge.statistics.fragility.tabulated import least_squares_beta

Estimator = Literal["likelihood", "moments", "least-squares", "median-first"]

SEPARATED = "failures and survivals are perfectly separated, so a step fits best and beta has no estimate."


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
        fit = _of_counts(data, estimator)
    elif estimator == "likelihood":
        fit = maximum_likelihood(data)
    else:
        fit = _of_values(data, estimator)
    if not fit:
        raise NotIdentifiedError("the likelihood has no maximum: a step or a level line fits best. Add analyses.")
    return Fragility.lognormal(fit["median"], fit["beta"], data.intensity)


def _of_counts(counts: StripeCounts, estimator: Estimator) -> dict[str, float]:
    if estimator == "moments":
        raise InputError("moments need failure intensities, which stripes do not give. Use the likelihood.")
    if counts.why_no_curve or counts.separated:
        raise NotIdentifiedError(counts.why_no_curve or SEPARATED)
    if estimator == "likelihood":
        return binomial_maximum(counts)
    stripes = counts.pooled()
    return _of_shares(np.log(stripes.im), stripes.failures / stripes.analyses, stripes.analyses, estimator)


def _of_values(failures: FailureIntensities, estimator: Estimator) -> dict[str, float]:
    if not failures.observed[~failures.missing].all():
        raise InputError(f"{estimator} would be biased by censored or bracketed values. Use the likelihood.")
    logs = np.sort(np.log(failures.lower[failures.observed]))
    if len(logs) < 2 or logs[0] == logs[-1]:
        raise NotIdentifiedError("beta needs at least two different failure intensities. Add records.")
    if estimator == "moments":
        return {"median": math.exp(logs.mean()), "beta": float(logs.std(ddof=1))}
    return _of_shares(logs, (np.arange(len(logs)) + 0.5) / len(logs), np.ones(len(logs)), estimator)


def _of_shares(log_im: Floats, shares: Floats, weights: Floats, estimator: Estimator) -> dict[str, float]:
    start = [log_im[np.abs(shares - 0.5).argmin()], math.log(log_im.std() / 2)]
    centre, log_beta = optimize.least_squares(
        lambda point: np.sqrt(weights) * (special.ndtr((log_im - point[0]) / np.exp(point[1])) - shares),
        start,
        xtol=1e-12,
        ftol=1e-12,
    ).x
    rising = optimize.isotonic_regression(shares, weights=weights).x
    beta, above = math.exp(log_beta), int((rising >= 0.5).argmax())
    if estimator == "median-first" and above > 0:
        centre = np.interp(0.5, rising[above - 1 : above + 1], log_im[above - 1 : above + 1])
        beta = float(least_squares_beta(log_im, shares[None], np.array([centre]), np.array([beta]))[0])
    return {"median": math.exp(centre), "beta": beta} if beta < 20 else {}
