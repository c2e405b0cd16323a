"""From failure intensities to a fragility whose band holds every source of uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from scipy import stats

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, NotIdentifiedError, warn
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Method
from uqbridge.responses import SYSTEM
from uqbridge.statistics.bayes.capacity import CapacityEffect
from uqbridge.statistics.bayes.crossed import CrossedDraws, sample_crossed
from uqbridge.statistics.bayes.crossed_data import record_groups
from uqbridge.statistics.bayes.parameters import Populations, draw_populations, estimated_population
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.sampling import (
    CHAINS,
    as_posterior,
    by_chain,
    diagnose,
    failed_sampling,
    posterior_groups,
)
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, members
from uqbridge.statistics.fragility.sources import EXTRA_TESTS, RECORDS, SAMPLES, SPECIMENS, TESTS, Factors, Sources
from uqbridge.statistics.fragility.thresholds import threshold_curves

_FEW = 5
_LARGEST_UNNOTED_SHARE = 0.05


@dataclass(frozen=True)
class Options:
    """The arguments of `fit_fragility` that every method shares."""

    rng: np.random.Generator
    variables: JointDistribution | None
    capacities: Mapping[str, CapacityModel]
    priors: Priors
    unfinished: Policy
    estimation: Method
    draws: int

    @property
    def has_tests(self) -> bool:
        return self.variables is not None and any(v.evidence for v in self.variables.variables.values())

    def scores(self, parameters: Mapping[str, Floats], count: int, notes: list[str]) -> Floats:
        """Return the samples' normal scores, one column a variable; none without the variables."""
        joint = self.variables
        if joint is None or not joint.names:
            return np.empty((count, 0))
        scores = joint.scores(parameters)
        notes += _coverage_notes(joint, parameters, scores) if count > 1 else []
        return scores


def fit_intensities(failures: FailureIntensities, options: Options) -> Fragility:
    """Fit the crossed, censored lognormal model. The capacities' scatter is not yet in it."""
    failures, notes = _usable(failures)
    scores = np.empty((1, 0)) if failures.base_only else options.scores(failures.parameters, len(failures.lower), notes)
    joint, rng, draws = options.variables if scores.shape[1] else None, options.rng, options.draws
    if failures.base_only and options.has_tests:
        notes.append("Only the base model was analysed, so the tests behind its variables are not in the band.")
    for length, target_accept in ((draws, 0.9), (3 * draws, 0.98)):
        crossed = sample_crossed(failures, scores, options.priors, rng, draws=length, target_accept=target_accept)
        sources = _design_sources(crossed, joint, failures.base_only)
        diagnostics = diagnose(by_chain(sources.combine()), crossed.statistics)
        if diagnostics.passed:
            break
    else:
        notes.append(failed_sampling(diagnostics))
        warn(notes[-1])
    sources = all_sources(crossed, scores, failures.base_only, options, notes)
    posterior = _posterior(sources.combine(), crossed, failures, joint)
    return Fragility(
        sources.combine(),
        failures.intensity,
        diagnostics=diagnostics,
        notes=tuple(notes),
        posterior=posterior,
        sources=sources,
    )


def all_sources(crossed: CrossedDraws, scores: Floats, base_only: bool, options: Options, notes: list[str]) -> Sources:
    joint = options.variables if scores.shape[1] else None
    sources = _design_sources(crossed, joint, base_only)
    if joint and any(joint.variables[name].evidence for name in joint.names):
        return _with_tests(sources, crossed, joint, scores, options.rng, options.estimation, notes)
    return sources


def with_sources(fragility: Fragility, sources: Sources, notes: Sequence[str] = ()) -> Fragility:
    """Return a fragility with the draws of other sources."""
    draws, groups = sources.combine(), posterior_groups(fragility.posterior)
    groups["posterior"] = groups.get("posterior", xr.Dataset()).assign(by_chain(draws))
    return replace(
        fragility, draws=draws, sources=sources, posterior=as_posterior(groups), notes=(*fragility.notes, *notes)
    )


def biases(capacities: Mapping[str, CapacityModel]) -> dict[str, float]:
    if SYSTEM in capacities:
        raise InputError(f"capacities: '{SYSTEM}' has no capacity of its own. Name its limit states.")
    return {name: model.bias for name, model in capacities.items()}


def _usable(failures: FailureIntensities) -> tuple[FailureIntensities, list[str]]:
    """Set aside records and samples about which nothing is known, and state the design's limits."""
    if failures.missing.all():
        raise NotIdentifiedError("no analysis finished, so nothing is known. See the logs.")
    if np.isinf(failures.upper).all():
        raise NotIdentifiedError(
            f"no curve reached the limit state, up to an intensity of {failures.lower.max():.3g}. "
            "Analyse higher intensities."
        )
    if not failures.lower.any():
        raise NotIdentifiedError("every curve had failed at its lowest intensity. Analyse lower intensities.")
    notes = []
    if failures.missing.any():
        notes.append(f"Nothing is known of {failures.missing.sum()} of {failures.missing.size} curves.")
    failures = failures.without_missing()
    samples, events = len(failures.lower), int(record_groups(failures)[1].max()) + 1
    if events < _FEW:
        notes.append(f"The records come from only {events} event(s), so beta_record leans on its prior.")
    if samples == 1 and not failures.base_only:
        notes.append("One sample says nothing of model variability: beta_model is its prior, and the band is wide.")
    elif 1 < samples < _FEW:
        notes.append(f"There are only {samples} samples, so beta_model leans on its prior.")
    if (censored := 1 - failures.bracketed[~failures.missing].mean()) > 0.5:
        notes.append(f"{censored:.0%} of the curves are censored, so the median rests on the lognormal shape.")
    if failures.lower.max() <= failures.upper.min() and not failures.observed.all():
        notes.append("One intensity lies inside every bracket, so beta is little more than its prior. Add levels.")
    return failures, notes


def _coverage_notes(joint: JointDistribution, parameters: Mapping[str, Floats], scores: Floats) -> list[str]:
    joint.check_samples(parameters)
    # Even plain random samples leave more than this outside their range only once in a thousand times.
    unusual = stats.beta.ppf(0.999, 2, len(scores) - 1)
    return [
        f"The samples leave {share:.0%} of the distribution of {name} outside their range: its effect is extrapolated."
        for name, share in zip(joint.names, estimated_population(joint).share_outside(scores), strict=True)
        if share > unusual and not joint.variables[name].is_discrete
    ]


def _design_sources(crossed: CrossedDraws, joint: JointDistribution | None, base_only: bool) -> Sources:
    logs = {RECORDS: {"median": crossed.design_mean, "beta_record": np.log(crossed.beta_record)}}
    if not base_only:
        shift, explained = estimated_population(joint).effect(crossed.slopes) if joint else (0.0, 0.0)
        logs[RECORDS]["beta_interaction"] = np.log(crossed.beta_interaction)
        logs[SAMPLES] = {
            "median": shift - crossed.design_offset,
            "beta_model": np.log(explained + crossed.beta_residual**2) / 2,
        }
    return Sources.of(logs)


def _with_tests(
    sources: Sources,
    crossed: CrossedDraws,
    joint: JointDistribution,
    scores: Floats,
    rng: np.random.Generator,
    method: Method,
    notes: list[str],
) -> Sources:
    estimated_shift, estimated_variance = estimated_population(joint).effect(crossed.slopes)

    def term(populations: Populations) -> Factors:
        (shift, variance), residual = populations.effect(crossed.slopes), crossed.beta_residual**2
        stretch = (variance + residual) / (estimated_variance + residual)
        return {"median": shift - estimated_shift, "beta_model": np.log(stretch) / 2}

    now, later = (draw_populations(joint, len(crossed.slopes), rng, method, extra) for extra in (0, EXTRA_TESTS))
    outside = {
        name: share
        for name, share in zip(joint.names, now.share_outside(scores), strict=True)
        if joint.variables[name].evidence and share > _LARGEST_UNNOTED_SHARE
    }
    if outside:
        listed = ", ".join(f"{name} {share:.0%}" for name, share in outside.items())
        notes.append(
            f"Part of the predictive distribution lies outside the sampled range ({listed}), where the effect "
            'is extrapolated. To cover it, use more samples and design = "predictive".'
        )
    return Sources(sources.fixed, {**sources.terms, TESTS: term(now)}, {TESTS: term(later)})


def with_curve_scatter(fragility: Fragility, responses: xr.Dataset, limit_state: str, options: Options) -> Fragility:
    """Add the capacities' scatter, as read along the stored curves."""
    models = {name: options.capacities.get(name, CapacityModel()) for name in members(responses, limit_state)}
    sources, rng, method, unfinished, notes = fragility.sources, options.rng, options.estimation, options.unfinished, []
    assert sources is not None
    curves = threshold_curves(responses, biases(models), unfinished)
    for name, model in models.items():
        if model.scatter and (share := curves[name].share_extrapolated(model.scatter)) > _LARGEST_UNNOTED_SHARE:
            notes.append(f"{share:.0%} of the scatter of '{name}' lies beyond the stored curves, and is extrapolated.")
    betas = sources.design_only()["beta"]
    effect, count = CapacityEffect(curves, models, float(np.median(betas)), rng), len(betas)
    if effect.curves_used < _FEW:
        notes.append(f"Only {effect.curves_used} curve(s) show how the capacity's scatter moves the failure intensity.")

    def named(rows: Floats) -> Factors:
        return dict.fromkeys(fragility.draws.keys() - {"beta"}, rows[1]) | {"median": rows[0], "beta_capacity": rows[2]}

    estimated = effect.estimated()
    sources = replace(sources, capacity={key: float(value[0]) for key, value in named(estimated).items()})
    if not any(model.evidence for model in models.values()):
        return with_sources(fragility, sources, notes)
    now, later = (named(effect.draws(count, rng, method, extra) - estimated) for extra in (0, EXTRA_TESTS))
    terms, after = {**sources.terms, SPECIMENS: now}, {**sources.after_more_tests, SPECIMENS: later}
    return with_sources(fragility, replace(sources, terms=terms, after_more_tests=after), notes)


def _posterior(
    draws: Mapping[str, Floats], crossed: CrossedDraws, failures: FailureIntensities, joint: JointDistribution | None
) -> object:
    shares = crossed.record_variances / crossed.record_variances.sum(axis=1, keepdims=True)
    posterior = by_chain({**draws, "recording_share": shares[:, 1], "event_share": shares[:, 2]})
    observed = xr.Dataset({name: (("sample", "record"), getattr(failures, name)) for name in ("lower", "upper")})
    observed["sample_effect"] = ("sample", crossed.row_means)
    if joint:
        slopes = crossed.slopes.reshape(CHAINS, -1, len(joint.names))
        posterior["slope"] = xr.DataArray(slopes, dims=("chain", "draw", "variable"), coords={"variable": joint.names})
    return as_posterior({"posterior": posterior, "sample_stats": crossed.statistics, "observed_data": observed})
