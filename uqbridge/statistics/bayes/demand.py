"""The posterior of a demand model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError, warn
from uqbridge.statistics.bayes.binary import excess_variance, sample_binary
from uqbridge.statistics.bayes.crossed import CrossedDraws, sample_crossed
from uqbridge.statistics.bayes.crossed_data import Trend
from uqbridge.statistics.bayes.intensities import Options, fit_intensities
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.sampling import CHAINS, by_chain, diagnose, failed_sampling
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.logistic import Logistic
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.regression import (
    SMALLEST_DISPERSION,
    Basis,
    PowerLaws,
    Regression,
    fit_regression,
    least_squares,
    record_lines,
)
from uqbridge.statistics.fragility.curve import Diagnostics, Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import LOGIT_SCALE, stripe_numbers

# Below this share of filled cells, analyses are not laid out as samples by records.
_LEAST_FILL = 0.5
# As a share of the dispersion. It adds at most 1% to that.
_LEAST_NOISE = 0.14


@dataclass(frozen=True, eq=False)
class DemandPosterior:
    """Draws of a demand model. Where one regression crosses samples with records, `crossed` splits its variance."""

    model: DemandModel
    diagnostics: Diagnostics | None
    statistics: xr.Dataset | None
    crossed: CrossedDraws | None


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
    if not (crossed := posterior.crossed):
        return posterior.model
    (branch,) = posterior.model.branches
    assert isinstance(branch, Regression)
    coefficients = branch.coefficients.copy()
    coefficients[:, 0] -= crossed.design_offset * crossed.spreads.mean(axis=1)
    return replace(posterior.model, branches=(replace(branch, coefficients=coefficients),))


def demand_posterior(
    model: DemandModel, scores: Floats | None, priors: Priors, rng: np.random.Generator, draws: int
) -> DemandPosterior:
    """Sample every part of a model. `scores` has a row for each sample number; the mean is that of those samples."""
    notes, branches, diagnostics, crossed = list(model.notes), [], [], []
    for branch, cloud in zip(model.branches, model.members, strict=True):
        if isinstance(branch, PowerLaws):
            continue
        table = _Table(cloud)
        for length, target_accept in ((draws, 0.9), (3 * draws, 0.98)):
            regression, found = table.sample(branch, scores, priors, rng, length, target_accept)
            watched = {
                f"c{k}": column for k, column in enumerate(np.hstack([regression.coefficients, regression.spreads]).T)
            }
            checked = diagnose(by_chain(watched), found.statistics)
            if checked.passed:
                break
        else:
            notes.append(failed_sampling(checked))
            warn(notes[-1])
        shift, stretch = _selection(branch, regression, cloud, model.cloud)
        regression = replace(
            regression, coefficients=regression.coefficients + shift, spreads=regression.spreads * stretch
        )
        found = replace(found, spreads=found.spreads * stretch)
        notes += table.notes
        branches.append(regression)
        diagnostics.append(checked)
        crossed.append(found if table.is_crossed else replace(found, slopes=np.empty((0, 0))))
    count = min((len(branch.coefficients) for branch in branches), default=CHAINS * draws)
    thinned = [b.take(np.arange(0, len(b.coefficients), len(b.coefficients) // count)) for b in branches]
    found_branches = tuple(thinned) or (_sample_lines(model.members[0], rng, count),)
    standing = replace(model, branches=found_branches, chances={}, evidence={})
    chances: dict[str, Logistic | Fragility] = {}
    # The user's priors speak of the limit state, and not of collapse.
    for name, evidence in model.evidence.items():
        if isinstance(evidence, FailureIntensities):
            curve = fit_intensities(evidence, Options(rng, None, {}, Priors(), "censor", "bayes", draws))
            # Both parts come from the same records, so a draw in which one is weak has the other weak too.
            ranks = np.log(standing.median(np.median(curve.draws["median"]))[:, 0]).argsort()[::-1].argsort()
            chances[name] = curve.take(curve.draws["median"].argsort()[ranks * len(curve.draws["median"]) // count])
            notes += [f"Of collapse: {note}" for note in curve.notes]
            diagnostics += filter(None, [curve.diagnostics])
        else:
            log_median, beta = sample_binary(evidence, "logit", Priors(), rng, count)
            chances[name] = Logistic(-LOGIT_SCALE * log_median / beta, LOGIT_SCALE / beta)
    alone = crossed[0] if len(crossed) == 1 else None
    return DemandPosterior(
        replace(model, branches=found_branches, chances=chances, notes=tuple(dict.fromkeys(notes))),
        min(diagnostics, key=lambda d: (d.passed, d.effective_samples), default=None),
        alone.statistics if alone else None,
        alone if alone and len(alone.slopes) else None,
    )


class _Table:
    """A cloud laid out for the crossed model: one column a scaled record, and one row a sample if they cross."""

    def __init__(self, cloud: Cloud) -> None:
        self.cloud, self.notes = cloud, []
        self.samples, rows = np.unique(cloud.sample, return_inverse=True)
        stripe = stripe_numbers(cloud.im)[0]
        # Samples share a scaled record where they share its intensity, or else its place in the order of runs.
        layouts = [
            np.unique([cloud.record, run], axis=1, return_inverse=True)[1].ravel() for run in (stripe, _runs(cloud))
        ]
        columns = min(layouts, key=lambda layout: (len(cloud) - len(np.unique([rows, layout], axis=1).T), layout.max()))
        self.is_crossed = len(self.samples) > 1 and len(cloud) >= _LEAST_FILL * len(self.samples) * (columns.max() + 1)
        self.rows, self.columns = (rows, columns) if self.is_crossed else (0 * rows, np.arange(len(cloud)))
        first = np.unique(self.columns, return_index=True)[1]
        self.events, self.records = cloud.event[first], cloud.record[first]
        if not self.is_crossed and 1 < len(self.samples) < len(cloud):
            if len(np.unique(cloud.event)) > len(self.samples):
                self.events = cloud.sample
            self.notes.append(
                "Samples recur but do not cross with records, so the band allows for only the fewer of the two."
            )

    def sample(
        self,
        fit: Regression,
        scores: Floats | None,
        priors: Priors,
        rng: np.random.Generator,
        draws: int,
        target_accept: float,
    ) -> tuple[Regression, CrossedDraws]:
        cloud, cells, shape = self.cloud, (self.rows, self.columns), (self.rows.max() + 1, self.columns.max() + 1)
        log_im = np.tile(np.bincount(self.columns, np.log(cloud.im)) / np.bincount(self.columns), (shape[0], 1))
        lower, upper = np.zeros(shape), np.full(shape, np.inf)
        log_im[cells], lower[cells], upper[cells] = (
            np.log(cloud.im),
            cloud.edp,
            np.where(cloud.censored, np.inf, cloud.edp),
        )
        labels = (tuple(map(str, numbers)) for numbers in (self.events, self.records))
        demands = FailureIntensities(lower, upper, *labels, base_only=not self.is_crossed)  # type: ignore[arg-type,misc]
        design = fit.basis.of_mean(log_im.ravel())
        noise = _LEAST_NOISE * max(float(fit.spreads.mean()), 0.01)
        root = np.linalg.cholesky(np.linalg.inv(design.T @ design / shape[0])) * max(fit.spreads.mean(), 0.01)
        trend = Trend(design, fit.basis.of_spread(log_im.ravel()), fit.coefficients[0], root, noise)
        slope = abs(least_squares(Basis(), np.log(cloud.im), np.log(cloud.edp))[0][1])
        used = scores[self.samples] if scores is not None and self.is_crossed else np.empty((shape[0], 0))
        found = sample_crossed(
            demands, used, priors.times(max(slope, 1.0)), rng, draws=draws, target_accept=target_accept, trend=trend
        )
        part = "beta_interaction" if self.is_crossed else "beta_record"
        found = replace(found, **{part: np.hypot(getattr(found, part), noise)})
        between = (found.slopes @ used.T).var(axis=1) + found.beta_residual**2
        total = np.sqrt(found.beta_record**2 + found.beta_interaction**2 + between)
        return Regression(fit.basis, found.coefficients, found.spreads * total[:, None]), found


def _selection(fit: Regression, posterior: Regression, members: Cloud, everything: Cloud) -> tuple[Floats, Floats]:
    """Return what turns the demand of all records into that of a branch's members: a shift and a stretch.

    A record's effect stands in for its collapsed analyses too, and the model then adds collapse. So the analyses
    left out are filled in from their records' and samples' residuals, and the difference that makes is taken back.
    """
    others = everything[~everything.index.isin(members.index) & np.isin(everything.record, members.record)]
    others = others[(others.im >= members.im.min() / 1.01) & (others.im <= members.im.max() * 1.01)]
    if not len(others):
        return np.zeros(1), np.ones(1)
    typical = Regression(fit.basis, *(np.median(v, axis=0)[None] for v in (posterior.coefficients, posterior.spreads)))
    scores = pd.Series(
        (np.log(members.edp) - typical.mean(np.log(members.im))[0]) / typical.dispersion(np.log(members.im))[0]
    )
    by_record = scores.groupby(members.record).mean()
    by_sample = (scores - by_record[members.record].to_numpy()).groupby(members.sample).mean()
    filled = by_record[others.record].to_numpy() + by_sample.reindex(others.sample, fill_value=0.0).to_numpy()
    edp = np.exp(typical.mean(np.log(others.im))[0] + filled * typical.dispersion(np.log(others.im))[0])
    censored = np.append(members.censored, np.zeros(len(others), dtype=bool))
    whole = fit_regression(
        fit.basis, Cloud(np.append(members.im, others.im), np.append(members.edp, edp), censored=censored)
    )
    return fit.coefficients - whole.coefficients, fit.spreads / whole.spreads


def _runs(cloud: Cloud) -> Integers:
    """Number the analyses of each sample and record by rising intensity."""
    order, runs = np.lexsort((cloud.im, cloud.record, cloud.sample)), np.empty(len(cloud), dtype=np.int64)
    curve = np.unique([cloud.sample[order], cloud.record[order]], axis=1, return_inverse=True)[1].ravel()
    runs[order] = np.arange(len(cloud)) - np.searchsorted(curve, curve)
    return runs


def _sample_lines(cloud: Cloud, rng: np.random.Generator, count: int) -> PowerLaws:
    """Draw from the conjugate posterior of a bivariate normal, with as many lines as count as independent."""
    lines, owners = record_lines(cloud)
    covariance = np.cov(lines.T) + SMALLEST_DISPERSION**2 * np.eye(2)
    at_centre = lines @ [1.0, np.log(cloud.im).mean()]
    excess = excess_variance(at_centre[:, None], (owners.event, owners.sample))[0].item()
    effective = max(len(lines) / (1 + max(excess, 0) / (len(lines) * at_centre.var(ddof=1) + 1e-20)), 3.0)
    # With n degrees of freedom, the line's value at any one intensity has the posterior that it would have alone.
    drawn = stats.invwishart.rvs(effective, covariance * (effective - 1), size=count, random_state=rng)
    errors = (np.linalg.cholesky(drawn) @ rng.standard_normal((count, 2, 1)))[..., 0]
    return PowerLaws(lines.mean(axis=0) + errors / np.sqrt(effective), drawn)
