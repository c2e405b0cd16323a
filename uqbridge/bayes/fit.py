"""From failure intensities to a fragility whose band holds every source of uncertainty."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import stats

from uqbridge.arrays import Floats
from uqbridge.bayes.capacity import CapacityEffect, CapacityModel
from uqbridge.bayes.crossed import CrossedDraws, record_groups, sample_crossed
from uqbridge.bayes.parameters import Populations, draw_populations, estimated_population
from uqbridge.bayes.priors import Priors
from uqbridge.bayes.sampling import CHAINS, as_posterior, diagnose
from uqbridge.errors import InputError, NotIdentifiedError, warn
from uqbridge.fragility.curve import Diagnostics, Fragility
from uqbridge.fragility.failures import FailureIntensities, Policy, failure_intensities, members
from uqbridge.fragility.likelihood import maximum_likelihood
from uqbridge.fragility.sources import EXTRA_TESTS, RECORDS, SAMPLES, SPECIMENS, TESTS, Factors, Sources
from uqbridge.fragility.thresholds import threshold_curves
from uqbridge.responses import SYSTEM, has_curves
from uqbridge.variables.joint import JointDistribution
from uqbridge.variables.predictive import Method

_FEW = 5
_LARGEST_UNNOTED_SHARE = 0.05


def fit_fragility(
    results: xr.Dataset | FailureIntensities,
    limit_state: str = SYSTEM,
    *,
    rng: np.random.Generator,
    variables: JointDistribution | None = None,
    capacities: Mapping[str, CapacityModel] | None = None,
    priors: Priors | None = None,
    unfinished: Policy = "censor",
    estimation: Method = "bayes",
    draws: int = 1000,
) -> Fragility:
    """Fit the crossed, censored lognormal model of docs/bayes.md.

    Parameters
    ----------
    results : xarray.Dataset or FailureIntensities
        Responses as from `run_ida`, or failure intensities already found.
    limit_state : str
    rng : numpy.random.Generator
    variables : JointDistribution, optional
        The distribution of the samples' parameters. With it the band credits a Latin hypercube with its
        precision, and widens for variables that have `tests` or `data`.
    capacities : mapping of str to CapacityModel, optional
        The bias and scatter of limit states' capacity models.
    priors : Priors, optional
    unfinished : {"censor", "fail"}
        See `failure_intensities`.
    estimation : {"bayes", "bootstrap"}
        How few tests and specimens become uncertainty. Deb's bootstrap gives narrower bands, for comparison.
    draws : int
        For each of four chains. A fit that fails its diagnostics is run once more, longer and more finely.

    Returns
    -------
    Fragility

    Raises
    ------
    NotIdentifiedError
        If nothing failed, or nothing survived.
    """
    capacities = capacities or {}
    if isinstance(results, FailureIntensities):
        failures, scattered = results, False
    else:
        failures = failure_intensities(results, limit_state, unfinished=unfinished, capacity_factors=biases(capacities))
        scattered = any(capacities[name].scatter for name in members(results, limit_state) if name in capacities)
    if capacities and not (isinstance(results, xr.Dataset) and has_curves(results)):
        raise InputError("a capacity model moves the threshold along IDA curves. Give whole curves, or remove it.")
    failures, notes = _usable(failures)
    joint = variables if variables is not None and variables.names and not failures.base_only else None
    scores = joint.scores(failures.parameters) if joint else np.empty((len(failures.lower), 0))
    if joint and len(scores) > 1:
        notes += _coverage_notes(joint, failures, scores)
    if failures.base_only and variables and any(v.evidence for v in variables.variables.values()):
        notes.append("Only the base model was analysed, so the tests behind its variables are not in the band.")

    for length, target_accept in ((draws, 0.9), (3 * draws, 0.98)):
        crossed = sample_crossed(failures, scores, priors or Priors(), rng, draws=length, target_accept=target_accept)
        sources = _design_sources(crossed, joint, failures.base_only)
        diagnostics = diagnose(_by_chain(sources.combine()), crossed.statistics)
        if diagnostics.passed:
            break
    else:
        notes.append(_failed_sampling(diagnostics))
        warn(f"{limit_state}: {notes[-1]}")
    if joint and any(joint.variables[name].evidence for name in joint.names):
        sources = _with_tests(sources, crossed, joint, scores, rng, estimation, notes)
    if scattered and isinstance(results, xr.Dataset):
        models = {name: capacities.get(name, CapacityModel()) for name in members(results, limit_state)}
        sources = _with_capacities(sources, results, models, unfinished, rng, estimation, notes)
    combined = sources.combine()
    mle = {} if scattered else maximum_likelihood(failures)
    posterior = _posterior(combined, crossed, failures, joint)
    return Fragility(combined, failures.intensity, mle, diagnostics, tuple(notes), posterior, sources)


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


def _coverage_notes(joint: JointDistribution, failures: FailureIntensities, scores: Floats) -> list[str]:
    joint.check_samples(failures.parameters)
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
    fixed = dict.fromkeys(["median", "beta_record", *([] if base_only else ["beta_model", "beta_interaction"])], 0.0)
    for factors in logs.values():
        for quantity, values in factors.items():
            centre = float(np.median(values))
            fixed[quantity] += centre
            factors[quantity] = values - centre
    return Sources(fixed, logs)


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


def _with_capacities(
    sources: Sources,
    responses: xr.Dataset,
    models: Mapping[str, CapacityModel],
    unfinished: Policy,
    rng: np.random.Generator,
    method: Method,
    notes: list[str],
) -> Sources:
    curves = threshold_curves(responses, biases(models), unfinished)
    for name, model in models.items():
        if model.scatter and (share := curves[name].share_extrapolated(model.scatter)) > _LARGEST_UNNOTED_SHARE:
            notes.append(f"{share:.0%} of the scatter of '{name}' lies beyond the stored curves, and is extrapolated.")
    betas = sources.design_only()["beta"]
    effect, count = CapacityEffect(curves, models, float(np.median(betas)), rng), len(betas)
    if effect.curves_used < _FEW:
        notes.append(f"Only {effect.curves_used} curve(s) show how the capacity's scatter moves the failure intensity.")

    def named(rows: Floats) -> Factors:
        return dict.fromkeys(sources.fixed, rows[1]) | {"median": rows[0], "beta_capacity": rows[2]}

    estimated = effect.estimated()
    sources = replace(sources, capacity={key: float(value[0]) for key, value in named(estimated).items()})
    if not any(model.evidence for model in models.values()):
        return sources
    now, later = (named(effect.draws(count, rng, method, extra) - estimated) for extra in (0, EXTRA_TESTS))
    terms, after = {**sources.terms, SPECIMENS: now}, {**sources.after_more_tests, SPECIMENS: later}
    return replace(sources, terms=terms, after_more_tests=after)


def _by_chain(draws: Mapping[str, Floats]) -> xr.Dataset:
    length = len(draws["median"]) // CHAINS
    return xr.Dataset(
        {name: (("chain", "draw"), values.reshape(CHAINS, length)) for name, values in draws.items()},
        coords={"chain": np.arange(CHAINS), "draw": np.arange(length)},
    )


def _posterior(
    draws: Mapping[str, Floats], crossed: CrossedDraws, failures: FailureIntensities, joint: JointDistribution | None
) -> object:
    shares = crossed.record_variances / crossed.record_variances.sum(axis=1, keepdims=True)
    posterior = _by_chain({**draws, "recording_share": shares[:, 1], "event_share": shares[:, 2]})
    observed = xr.Dataset({name: (("sample", "record"), getattr(failures, name)) for name in ("lower", "upper")})
    observed["sample_effect"] = ("sample", crossed.row_means)
    if joint:
        slopes = crossed.slopes.reshape(CHAINS, -1, len(joint.names))
        posterior["slope"] = xr.DataArray(slopes, dims=("chain", "draw", "variable"), coords={"variable": joint.names})
    return as_posterior({"posterior": posterior, "sample_stats": crossed.statistics, "observed_data": observed})


def _failed_sampling(diagnostics: Diagnostics) -> str:
    return (
        f"THE SAMPLER FAILED ITS CHECKS (R-hat {diagnostics.r_hat:.3f}, effective sample size "
        f"{diagnostics.effective_samples:.0f}, {diagnostics.divergences} divergences). Do not rely on this band: "
        "add records, narrow the brackets or raise draws."
    )
