"""The posterior of a demand model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.statistics.bayes.binary import excess_variance, sample_binary
from uqbridge.statistics.bayes.crossed import CrossedDraws
from uqbridge.statistics.bayes.demand_table import lay_out, sample_regression
from uqbridge.statistics.bayes.intensities import FitOptions, fit_intensities
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.regressors import Regressors, ShapeCovariate
from uqbridge.statistics.bayes.sampling import CHAINS, attempts, by_chain, diagnose, failed_sampling
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.logistic import Logistic
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.regression import (
    SMALLEST_DISPERSION,
    PowerLaws,
    Regression,
    fit_regression,
    record_lines,
)
from uqbridge.statistics.fragility.curve import Diagnostics, Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import LOGIT_SCALE, StripeCounts

# An intensity within this factor of a branch's range counts as inside it.
_RANGE_TOLERANCE = 1.01
_FEWEST_EFFECTIVE_LINES = 3.0


@dataclass(frozen=True, eq=False)
class DemandPosterior:
    """Draws of a demand model.

    Attributes
    ----------
    model : DemandModel
    diagnostics : Diagnostics or None
        The worst of any part that the sampler drew.
    statistics : xarray.Dataset or None
        The sampler's own, if the model has exactly one regression.
    crossed : CrossedDraws or None
        How the variance of that regression divides, if its samples cross with its records.
    shape_slope : ndarray or None
        The slope of the log demand in the records' spectral shape, from the regression with the most analyses.
    """

    model: DemandModel
    diagnostics: Diagnostics | None
    statistics: xr.Dataset | None
    crossed: CrossedDraws | None
    shape_slope: Floats | None


@dataclass(frozen=True, eq=False)
class _BranchPosterior:
    """Draws of one regression of a demand model, with those of the crossed model behind them."""

    regression: Regression
    crossed: CrossedDraws
    is_crossed: bool
    diagnostics: Diagnostics
    notes: tuple[str, ...]


def sample_demand(
    model: DemandModel, *, rng: np.random.Generator, priors: Priors | None = None, draws: int = 1000
) -> DemandModel:
    """Return a demand model's posterior, respecting the records, earthquakes and samples that analyses share.

    Parameters
    ----------
    model : DemandModel
        From `fit_demand`. Its knots and its sets of analyses are kept.
    rng, priors, draws
        See `fit_fragility`.

    Returns
    -------
    DemandModel
        With one row a draw.
    """
    if model.draws > 1:
        raise InputError("this model holds draws already. Give the result of fit_demand.")
    posterior = demand_posterior(model, None, priors or Priors(), rng, draws)
    crossed = posterior.crossed
    if crossed is None:
        return posterior.model

    # Move the intercept from the mean of the analysed samples to that of their population.
    (branch,) = posterior.model.branches
    assert isinstance(branch, Regression)
    coefficients = branch.coefficients.copy()
    coefficients[:, 0] -= crossed.design_offset * crossed.spreads.mean(axis=1)
    moved_branch = replace(branch, coefficients=coefficients)
    return replace(posterior.model, branches=(moved_branch,))


def demand_posterior(
    model: DemandModel,
    regressors: Regressors | None,
    priors: Priors,
    rng: np.random.Generator,
    draws: int,
    shapes: ShapeCovariate | None = None,
) -> DemandPosterior:
    """Sample every part of a model.

    `regressors` has a row for each sample number. The mean demand is that of the analysed samples.
    """
    sampled = []
    for fit, members in zip(model.branches, model.members, strict=True):
        if isinstance(fit, Regression):
            sampled.append(
                _sample_branch(
                    fit, members, model.cloud, regressors=regressors, shapes=shapes, priors=priors, rng=rng, draws=draws
                )
            )
    diagnostics = [branch.diagnostics for branch in sampled]
    notes = list(model.notes)
    for branch in sampled:
        notes += branch.notes

    branches: tuple[Regression | PowerLaws, ...]
    if sampled:
        branches = _thinned_alike([branch.regression for branch in sampled])
    else:
        branches = (_sample_power_laws(model.members[0], rng, CHAINS * draws),)
    standing = replace(model, branches=branches, chances={}, evidence={})

    chances: dict[str, Logistic | Fragility] = {}
    for name, evidence in model.evidence.items():
        if isinstance(evidence, FailureIntensities):
            collapse = _sample_collapse(evidence, rng, draws)
            chances[name] = _paired_with_demand(collapse, standing)
            notes += [f"Of collapse: {note}" for note in collapse.notes]
            if collapse.diagnostics is not None:
                diagnostics.append(collapse.diagnostics)
        else:
            chances[name] = _sample_logistic(evidence, rng, standing.draws)

    statistics = None
    crossed = None
    if len(sampled) == 1:
        statistics = sampled[0].crossed.statistics
        if sampled[0].is_crossed:
            crossed = sampled[0].crossed
    shape_slope = None
    if sampled:
        largest = int(np.argmax([len(members) for members in model.members]))
        slopes = sampled[largest].crossed.shape_slope
        shape_slope = None if slopes is None else slopes[:: len(slopes) // standing.draws]
    distinct_notes = tuple(dict.fromkeys(notes))
    return DemandPosterior(
        model=replace(model, branches=branches, chances=chances, notes=distinct_notes),
        diagnostics=min(diagnostics, key=lambda part: (part.passed, part.effective_samples), default=None),
        statistics=statistics,
        crossed=crossed,
        shape_slope=shape_slope,
    )


def _sample_branch(
    fit: Regression,
    members: Cloud,
    whole_cloud: Cloud,
    *,
    regressors: Regressors | None,
    shapes: ShapeCovariate | None,
    priors: Priors,
    rng: np.random.Generator,
    draws: int,
) -> _BranchPosterior:
    """Sample one regression, which was fitted to the `members` of a whole cloud."""
    table = lay_out(members)
    for attempt in attempts(draws):
        regression, crossed = sample_regression(
            table, fit, regressors=regressors, shapes=shapes, priors=priors, rng=rng, attempt=attempt
        )
        parameters = np.hstack([regression.coefficients, regression.spreads])
        numbered = {f"parameter_{number}": values for number, values in enumerate(parameters.T)}
        diagnostics = diagnose(by_chain(numbered), crossed.statistics)
        if diagnostics.passed:
            break
    notes = table.notes
    if not diagnostics.passed:
        note = failed_sampling(diagnostics)
        notes = (note, *notes)
        warn(note)

    shift, stretch = _selection_effect(fit, regression, members, whole_cloud)
    regression = replace(regression, coefficients=regression.coefficients + shift, spreads=regression.spreads * stretch)
    return _BranchPosterior(
        regression=regression,
        crossed=replace(crossed, spreads=crossed.spreads * stretch),
        is_crossed=table.is_crossed,
        diagnostics=diagnostics,
        notes=notes,
    )


def _selection_effect(
    fit: Regression, posterior: Regression, members: Cloud, whole_cloud: Cloud
) -> tuple[Floats, Floats]:
    """Return a shift of the coefficients and a factor on the spreads that make draws describe the members alone.

    The crossed model gives a record one effect at all intensities. So its draws also describe the analyses that the
    branch leaves out, such as collapses, which the demand model then counts a second time. To measure this, the
    regression is fitted again with those analyses filled in. The result takes that difference back.
    """
    is_member = whole_cloud.index.isin(members.index)
    shares_a_record = np.isin(whole_cloud.record, members.record)
    lowest = members.im.min() / _RANGE_TOLERANCE
    highest = members.im.max() * _RANGE_TOLERANCE
    in_range = (whole_cloud.im >= lowest) & (whole_cloud.im <= highest)
    left_out = whole_cloud[~is_member & shares_a_record & in_range]
    if not len(left_out):
        return np.zeros(1), np.ones(1)

    filled_cloud = Cloud(
        im=np.append(members.im, left_out.im),
        edp=np.append(members.edp, _predicted_demands(posterior, members, left_out)),
        censored=np.append(members.censored, np.zeros(len(left_out), dtype=bool)),
    )
    filled_fit = fit_regression(fit.basis, filled_cloud)
    return fit.coefficients - filled_fit.coefficients, fit.spreads / filled_fit.spreads


def _predicted_demands(posterior: Regression, members: Cloud, left_out: Cloud) -> Floats:
    """Predict the demands of the analyses left out, from the mean residuals of their records and their samples."""
    typical = Regression(
        basis=posterior.basis,
        coefficients=np.median(posterior.coefficients, axis=0)[None],
        spreads=np.median(posterior.spreads, axis=0)[None],
    )
    log_im = np.log(members.im)
    deviations = np.log(members.edp) - typical.mean(log_im)[0]
    residuals = pd.Series(deviations / typical.dispersion(log_im)[0])
    by_record = residuals.groupby(members.record).mean()
    within_records = residuals - by_record[members.record].to_numpy()
    by_sample = within_records.groupby(members.sample).mean()

    record_effects = by_record[left_out.record].to_numpy()
    sample_effects = by_sample.reindex(left_out.sample, fill_value=0.0).to_numpy()
    left_out_log_im = np.log(left_out.im)
    mean = typical.mean(left_out_log_im)[0]
    dispersion = typical.dispersion(left_out_log_im)[0]
    return np.asarray(np.exp(mean + (record_effects + sample_effects) * dispersion))


def _thinned_alike(regressions: list[Regression]) -> tuple[Regression, ...]:
    """Give all regressions the same number of draws. One that needed a second attempt has a multiple of it."""
    count = min(len(regression.coefficients) for regression in regressions)
    thinned = []
    for regression in regressions:
        length = len(regression.coefficients)
        thinned.append(regression.take(np.arange(0, length, length // count)))
    return tuple(thinned)


def _sample_power_laws(cloud: Cloud, rng: np.random.Generator, count: int) -> PowerLaws:
    """Draw the mean and covariance of the records' lines, from the conjugate posterior of a bivariate normal."""
    lines, analyses = record_lines(cloud)
    covariance = np.cov(lines.T) + SMALLEST_DISPERSION**2 * np.eye(2)

    # Lines that share an earthquake or a sample count as fewer independent ones. This is judged at a central intensity.
    central_values = lines @ [1.0, np.log(cloud.im).mean()]
    excess, _ = excess_variance(central_values[:, None], (analyses.event, analyses.sample))
    independent_variance = len(lines) * central_values.var(ddof=1) + 1e-20
    design_effect = 1 + max(excess.item(), 0) / independent_variance
    effective_lines = max(len(lines) / design_effect, _FEWEST_EFFECTIVE_LINES)

    # With these degrees of freedom, the line's value at any one intensity has the posterior that it would have alone.
    scale = covariance * (effective_lines - 1)
    covariances = stats.invwishart.rvs(effective_lines, scale, size=count, random_state=rng)
    deviations = (np.linalg.cholesky(covariances) @ rng.standard_normal((count, 2, 1)))[..., 0]
    means = lines.mean(axis=0) + deviations / np.sqrt(effective_lines)
    return PowerLaws(coefficients=means, covariance=covariances)


def _sample_collapse(intensities: FailureIntensities, rng: np.random.Generator, draws: int) -> Fragility:
    """Sample a lognormal curve of collapse. It takes the default priors, since the user's are of the limit state."""
    options = FitOptions(
        rng=rng,
        variables=None,
        capacities={},
        priors=Priors(),
        unfinished="censor",
        estimation="bayes",
        draws=draws,
    )
    return fit_intensities(intensities, options)


def _paired_with_demand(collapse: Fragility, standing: DemandModel) -> Fragility:
    """Return one draw of collapse for each draw of the demand, so that a higher demand has an earlier collapse.

    Both were fitted to the same records, so their errors go together.
    """
    medians = collapse.draws["median"]
    log_demands = np.log(standing.median(np.median(medians))[:, 0])
    highest_demand_first = log_demands.argsort()[::-1]
    ranks = highest_demand_first.argsort()
    # The two may have different numbers of draws.
    collapse_ranks = ranks * len(medians) // standing.draws
    return collapse.take(medians.argsort()[collapse_ranks])


def _sample_logistic(counts: StripeCounts, rng: np.random.Generator, count: int) -> Logistic:
    """Sample a logistic probability. It takes the default priors, since the user's are of the limit state."""
    log_median, beta = sample_binary(counts, "logit", Priors(), rng, count)
    return Logistic(intercept=-LOGIT_SCALE * log_median / beta, slope=LOGIT_SCALE / beta)
