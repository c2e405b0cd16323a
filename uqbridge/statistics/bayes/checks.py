"""Prior and posterior predictive checks."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError
from uqbridge.statistics.bayes.crossed_data import record_groups
from uqbridge.statistics.bayes.priors import DispersionPrior, Priors
from uqbridge.statistics.fragility.curve import Band, Fragility, check_level
from uqbridge.statistics.fragility.failures import FailureIntensities

_REPLICATES, _LEVELS = 500, 60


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

    def dispersions(prior: DispersionPrior) -> Floats:
        whole = stats.t(4, prior.centre, prior.scale)
        return np.asarray(whole.ppf(rng.uniform(whole.cdf(0), 1, draws)))

    parts = {name: dispersions(getattr(priors, name)) for name in ("beta_record", "beta_model", "beta_interaction")}
    median = rng.lognormal(np.log(priors.median.median), priors.median.dispersion, draws)
    return Fragility({"median": median, "beta": np.sqrt(sum(part**2 for part in parts.values())), **parts})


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
    if fragility.sources is None or "event_share" not in fragility.posterior["posterior"]:
        raise InputError("only a fragility that fit_fragility found from failure intensities can be checked.")
    draws = fragility.sources.design_only()
    chosen = rng.integers(len(draws["median"]), size=_REPLICATES)
    shares = [fragility.posterior["posterior"][f"{part}_share"].values.ravel() for part in ("event", "recording")]
    recording_of, event_of = record_groups(failures)
    (samples, records), used = failures.lower.shape, ~failures.missing

    bounds = np.concatenate([bound[np.isfinite(bound)] for bound in failures.log_bounds()])
    grid: Floats = np.linspace(float(bounds.min()) - 0.2, float(bounds.max()) + 0.2, _LEVELS)
    curves = np.empty((_REPLICATES, _LEVELS))
    for row, draw in enumerate(chosen):
        event, recording = (share[draw] for share in shares)
        by_record = (
            np.sqrt(event) * rng.standard_normal((records,))[event_of[recording_of]]
            + np.sqrt(recording) * rng.standard_normal((records,))[recording_of]
            + np.sqrt(max(1 - event - recording, 0)) * rng.standard_normal(records)
        )
        table = np.log(draws["median"][draw]) + draws["beta_record"][draw] * np.tile(by_record, (samples, 1))
        if "beta_model" in draws:
            table += draws["beta_model"][draw] * rng.standard_normal((samples, 1))
            table += draws["beta_interaction"][draw] * rng.standard_normal(table.shape)
        curves[row] = np.searchsorted(np.sort(table[used]), grid) / used.sum()

    # Censoring leaves the observed curve known only at some intensities, so all are compared there.
    surely, possibly = failures.empirical(np.exp(grid))
    known: Booleans = possibly - surely <= max(0.02, float(np.quantile(possibly - surely, 0.25)))
    observed = _misfit(grid[known], (surely + possibly)[known] / 2)
    p_value = float(np.mean([_misfit(grid[known], curve[known]) >= observed for curve in curves]))
    estimate, lower, upper = np.quantile(curves, [0.5, (1 - level) / 2, (1 + level) / 2], axis=0)
    return PredictiveCheck(Band(np.exp(grid), estimate, lower, upper), p_value)


def _misfit(log_im: Floats, shares: Floats) -> float:
    """Return the largest gap between an empirical curve and the lognormal fitted to its probits."""
    inside = (shares > 0) & (shares < 1)
    if inside.sum() < 3:
        return 0.0
    probits = special.ndtri(shares[inside])
    line = np.polynomial.Polynomial.fit(log_im[inside], probits, 1, w=np.exp(-(probits**2) / 2))
    return float(np.abs(special.ndtr(line(log_im)) - shares).max())
