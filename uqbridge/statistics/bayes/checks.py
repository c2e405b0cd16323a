"""Prior and posterior predictive checks."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.statistics.bayes.crossed_data import record_groups
from uqbridge.statistics.bayes.priors import DISPERSIONS, STUDENT_FREEDOM, Priors
from uqbridge.statistics.fragility.curve import Band, Fragility, check_level
from uqbridge.statistics.fragility.failures import FailureIntensities

_REPLICATES = 500
# The curves are compared at this many intensities, which reach this far in ln(im) beyond the data.
_GRID_POINTS = 60
_GRID_MARGIN = 0.2
# The observed curve counts as known where censoring leaves at most this range of probability open.
_KNOWN_WITHIN = 0.02


@dataclass(frozen=True, eq=False)
class PredictiveCheck:
    """The empirical curves that the fitted model would give, beside the one observed.

    `p_value` is the share of replicated studies that lie further from their own best lognormal curve than
    the observed one does. A small value speaks against the lognormal shape.
    """

    replicated: Band
    p_value: float


def prior_predictive(priors: Priors, rng: np.random.Generator, draws: int = 4000) -> Fragility:
    """Return the fragility curves that the priors allow before any analysis.

    Parameters
    ----------
    priors : Priors
    rng : numpy.random.Generator
    draws : int

    Returns
    -------
    Fragility
    """
    parts = {}
    for name in DISPERSIONS:
        prior = getattr(priors, name)
        student = stats.t(STUDENT_FREEDOM, prior.centre, prior.scale)
        # Only the part above zero is drawn from.
        parts[name] = student.ppf(rng.uniform(student.cdf(0), 1, draws))
    median = rng.lognormal(np.log(priors.median.median), priors.median.dispersion, draws)
    beta = np.sqrt(sum(part**2 for part in parts.values()))
    return Fragility({"median": median, "beta": beta, **parts})


def posterior_predictive(
    fragility: Fragility, failures: FailureIntensities, rng: np.random.Generator, level: float = 0.9
) -> PredictiveCheck:
    """Repeat the study, with new records and samples, under draws from its fit (Gelman et al. 1996).

    Parameters
    ----------
    fragility : Fragility
        As from `fit_fragility`. Tests and capacity scatter are left out, as they are from the data.
    failures : FailureIntensities
        What it was fitted to.
    rng : numpy.random.Generator
    level : float
        Of the band of replicated empirical curves.

    Returns
    -------
    PredictiveCheck
    """
    check_level(level)
    fragility = fragility.uncorrected or fragility
    if fragility.sources is None or "event_share" not in fragility.posterior["posterior"]:
        raise InputError("only a fragility that fit_fragility found from failure intensities can be checked.")
    draws = fragility.sources.design_only()
    for share in ("event_share", "recording_share"):
        draws[share] = fragility.posterior["posterior"][share].values.ravel()

    finite_bounds = np.concatenate([bound[np.isfinite(bound)] for bound in failures.log_bounds()])
    lowest = float(finite_bounds.min()) - _GRID_MARGIN
    highest = float(finite_bounds.max()) + _GRID_MARGIN
    log_im: Floats = np.linspace(lowest, highest, _GRID_POINTS)
    curves = _replicated_curves(draws, failures, log_im, rng)

    probabilities = [0.5, (1 - level) / 2, (1 + level) / 2]
    estimate, lower, upper = np.quantile(curves, probabilities, axis=0)
    return PredictiveCheck(
        replicated=Band(im=np.exp(log_im), estimate=estimate, lower=lower, upper=upper),
        p_value=_p_value(curves, failures, log_im),
    )


def _replicated_curves(
    draws: dict[str, Floats], failures: FailureIntensities, log_im: Floats, rng: np.random.Generator
) -> Floats:
    """Simulate studies with the design of `failures`, and return the empirical curve of each as a row."""
    samples, records = failures.lower.shape
    recording_of, event_of = record_groups(failures)
    used = ~failures.missing

    curves = []
    for index in rng.integers(len(draws["median"]), size=_REPLICATES):
        draw = {name: values[index] for name, values in draws.items()}
        component_share = max(1 - draw["event_share"] - draw["recording_share"], 0)
        # There are no more events or recordings than records, so this many normal values are enough for each.
        by_event = np.sqrt(draw["event_share"]) * rng.standard_normal(records)
        by_recording = np.sqrt(draw["recording_share"]) * rng.standard_normal(records)
        by_component = np.sqrt(component_share) * rng.standard_normal(records)
        by_record = by_event[event_of[recording_of]] + by_recording[recording_of] + by_component

        table = np.log(draw["median"]) + draw["beta_record"] * np.tile(by_record, (samples, 1))
        if "beta_model" in draw:
            table += draw["beta_model"] * rng.standard_normal((samples, 1))
            table += draw["beta_interaction"] * rng.standard_normal(table.shape)
        curves.append(np.searchsorted(np.sort(table[used]), log_im) / used.sum())
    return np.array(curves)


def _p_value(curves: Floats, failures: FailureIntensities, log_im: Floats) -> float:
    """Return the share of replicated curves that are at least as far from lognormal as the observed one."""
    # Censoring leaves the observed curve known only at some intensities, so all curves are compared there. The
    # best-known quarter of the intensities is always used.
    surely, possibly = failures.empirical(np.exp(log_im))
    open_range = possibly - surely
    known = open_range <= max(_KNOWN_WITHIN, float(np.quantile(open_range, 0.25)))
    observed_curve = (surely + possibly) / 2
    observed_misfit = _misfit(log_im[known], observed_curve[known])
    misfits = np.array([_misfit(log_im[known], curve[known]) for curve in curves])
    return float(np.mean(misfits >= observed_misfit))


def _misfit(log_im: Floats, shares: Floats) -> float:
    """Return the largest gap between an empirical curve and the lognormal fitted to its probits."""
    inside = (shares > 0) & (shares < 1)
    if inside.sum() < 3:
        return 0.0
    probits = special.ndtri(shares[inside])
    # With these weights, an error in a probit counts as the error in probability that it causes.
    weights = np.exp(-(probits**2) / 2)
    line = np.polynomial.Polynomial.fit(log_im[inside], probits, deg=1, w=weights)
    fitted_shares = special.ndtr(line(log_im))
    return float(np.abs(fitted_shares - shares).max())
