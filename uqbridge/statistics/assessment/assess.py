"""All the statistics of one set of responses."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.base.errors import NotIdentifiedError, collected_warnings, warn
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Method
from uqbridge.responses import (
    BASE_SAMPLE,
    NOT_RUN,
    SYSTEM,
    Status,
    has_counts,
    has_curves,
    intensity_of,
    method_of,
    outcome_counts,
    sampled,
)
from uqbridge.statistics.assessment.fit import bracketed_stripes, fit_observations, observe
from uqbridge.statistics.assessment.worst_part import WorstPart, worst_part
from uqbridge.statistics.bayes.checks import PredictiveCheck, posterior_predictive, prior_predictive
from uqbridge.statistics.bayes.intensities import Options
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.demand.validation import cloud_adequacy
from uqbridge.statistics.fragility.curve import Fragility, check_level
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, limit_state_names
from uqbridge.statistics.fragility.stripes import StripeCounts
from uqbridge.statistics.fragility.system import describe_crossing
from uqbridge.statistics.methods.observations import Observations
from uqbridge.statistics.risk.budget import Budget, uncertainty_budget
from uqbridge.statistics.risk.rates import LimitStateRate
from uqbridge.statistics.sensitivity.dispersion import demand_dispersion
from uqbridge.statistics.sensitivity.rank import FEWEST_SAMPLES, rank_correlations
from uqbridge.statistics.sensitivity.surrogate import Surrogate, fit_surrogate

_LARGEST_UNNOTED_SHARE, _LARGEST_UNNOTED_GAP, _SMALLEST_UNNOTED_P_VALUE = 0.05, 0.02, 0.02


@dataclass(frozen=True, eq=False)
class LimitStateResult:
    """What is known of one limit state. A part that does not apply is None.

    Attributes
    ----------
    failures : FailureIntensities
        Where the fit is to those.
    counts : StripeCounts
        Of multiple-stripe analysis.
    demand : DemandModel
        The point estimate, where the fit is through one.
    details : mapping of str to mapping
        A cloud's "adequacy", and ECA's "pairs" by category.
    other_policy : Fragility
        The fit with unfinished analyses taken the other way, where that changes the data.
    median_shift : float
        The maximum-likelihood median of the samples over that of the base model.
    no_surrogate : str
        Why there are no Sobol indices.
    rate_shares : mapping of str to float
        The shares of the rate from outside the analysed intensities and outside the hazard curve's.
    worst_part : WorstPart
        Where the limit state has parts: the rate of the worst alone, which the direct count cannot lie below.
    """

    fragility: Fragility
    failures: FailureIntensities | None
    counts: StripeCounts | None
    demand: DemandModel | None
    details: Mapping[str, Mapping[str, Any]]
    check: PredictiveCheck | None
    rate: LimitStateRate | None
    budget: Budget | None
    rate_shares: Mapping[str, float]
    other_policy: Fragility | None
    median_shift: float | None
    surrogate: Surrogate | None
    no_surrogate: str
    notes: tuple[str, ...]
    worst_part: WorstPart | None = None


@dataclass(frozen=True, eq=False)
class Assessment:
    """The result of a study.

    Attributes
    ----------
    responses : xarray.Dataset
    method : str
    limit_states : mapping of str to LimitStateResult
    not_identified : mapping of str to str
        The limit states for which no curve could be estimated, and why.
    dispersion, rank_correlations : mapping of str to pandas.DataFrame
        By demand.
    warnings : tuple of str
    """

    responses: xr.Dataset = field(repr=False)
    method: str
    limit_states: Mapping[str, LimitStateResult]
    not_identified: Mapping[str, str]
    dispersion: Mapping[str, pd.DataFrame] = field(repr=False)
    rank_correlations: Mapping[str, pd.DataFrame] = field(repr=False)
    prior: Fragility = field(repr=False)
    variables: JointDistribution | None
    hazard: HazardCurve | None
    unfinished: Policy
    level: float
    years: float
    target_return_period: float | None
    warnings: tuple[str, ...]


def assess(
    responses: xr.Dataset,
    *,
    rng: np.random.Generator,
    method: str | None = None,
    demand: DemandSettings | None = None,
    variables: JointDistribution | None = None,
    hazard: HazardCurve | None = None,
    capacities: Mapping[str, CapacityModel] | None = None,
    priors: Priors | None = None,
    unfinished: Policy = "censor",
    estimation: Method = "bayes",
    draws: int = 1000,
    level: float = 0.9,
    years: float = 50.0,
    target_return_period: float | None = None,
) -> Assessment:
    """Fit every limit state and the system, and find their rates, budgets and sensitivities.

    Parameters
    ----------
    responses : xarray.Dataset
        As from a campaign, `read_responses` or `load_results`.
    rng, method, demand, variables, capacities, priors, unfinished, estimation, draws
        See `fit_fragility`.
    hazard : HazardCurve, optional
        Without it there are no rates.
    level : float
        Of every interval and band.
    years : float
        The lifetime for which the probability of exceedance is reported.
    target_return_period : float, optional
        In years. The report gives the probability of falling short of it.

    Returns
    -------
    Assessment
    """
    check_level(level)
    names, method = limit_state_names(responses), method_of(responses, method)
    results: dict[str, LimitStateResult] = {}
    not_identified: dict[str, str] = {}
    with collected_warnings() as messages:
        if hazard is not None:
            hazard.check_intensity(intensity_of(responses))
        warn_of_unfinished(responses, unfinished)
        for name, stream in zip(names, rng.spawn(len(names)), strict=True):
            if name == SYSTEM and len(names) == 2 and results:
                results[name] = results[names[0]]
                continue
            options = Options(stream, variables, capacities or {}, priors or Priors(), unfinished, estimation, draws)
            try:
                results[name] = _assess_one(observe(responses, name, method, demand, options), options, hazard, level)
            except NotIdentifiedError as error:
                not_identified[name] = str(error)
        _warn_of_disorder(results, responses, capacities or {})
        dispersion, ranks = _demand_tables(responses) if method in ("ida", "msa") else ({}, {})
    return Assessment(
        responses, method, results, not_identified, dispersion, ranks, prior_predictive(priors or Priors(), rng),
        variables, hazard, unfinished, level, years, target_return_period, tuple(messages),
    )  # fmt: skip


def warn_of_unfinished(responses: xr.Dataset, policy: Policy) -> None:
    counts = outcome_counts(responses)
    listed = [f"{counts[s.label]} {s.label}" for s in Status if s.is_unfinished and counts[s.label]]
    if listed:
        meaning = "as failures" if policy == "fail" else "as neither failure nor survival"
        warn(f"Of {counts['total']} analyses some did not finish ({', '.join(listed)}). They count {meaning}.")


def _warn_of_disorder(
    results: Mapping[str, LimitStateResult], responses: xr.Dataset, capacities: Mapping[str, CapacityModel]
) -> None:
    """Separately fitted curves need not keep the order of the states on one demand, or of a system and its parts."""
    parts = [name for name in results if name != SYSTEM]
    for mild, severe in permutations(parts, 2):
        states = responses.sel(limit_state=[mild, severe])
        limits = states["capacity"].values * [capacities.get(name, CapacityModel()).bias for name in (mild, severe)]
        ordered = len(set(states["limit_state_demand"].values)) == 1 and np.median(limits[:, 0] / limits[:, 1]) < 1
        if ordered and (
            sentence := describe_crossing(mild, results[mild].fragility, severe, results[severe].fragility)
        ):
            warn(f"{sentence} Each is fitted on its own; `ordered_states` lifts the milder one.")
    rates = {name: result.rate.interval().estimate for name, result in results.items() if result.rate}
    if SYSTEM in rates and rates[worst := max(rates, key=lambda name: rates[name])] > rates[SYSTEM]:
        warn(
            f"The fitted rate of '{worst}' is {rates[worst] / rates[SYSTEM] - 1:.1%} above the system's, which the "
            "true rate cannot be. Each curve is fitted on its own: take the larger rate for the system."
        )


def _assess_one(seen: Observations, options: Options, hazard: HazardCurve | None, level: float) -> LimitStateResult:
    fragility, failures = fit_observations(seen, options), _fitted_intensities(seen)
    notes, check = (
        list(fragility.notes),
        posterior_predictive(fragility, failures, options.rng, level) if failures else None,
    )
    if check and check.p_value < _SMALLEST_UNNOTED_P_VALUE:
        notes.append(f"The empirical curve departs from the lognormal shape (predictive p = {check.p_value:.3f}).")
    other_fit = _other_policy(seen, options, fragility, notes)
    rate = LimitStateRate(fragility, hazard) if hazard else None
    shares = _rate_shares(rate, seen.responses, notes) if rate else {}
    details: dict[str, Mapping[str, Any]] = {}
    if seen.method == "eca":
        details["pairs"] = seen.pairs.counts
    elif seen.method == "cloud":
        details["adequacy"] = asdict(cloud_adequacy(seen.cloud))
    return LimitStateResult(
        fragility,
        failures,
        seen.counts.pooled() if seen.method == "msa" else None,
        seen.model if seen.is_regressed or seen.pools_lines else None,
        details,
        check,
        rate,
        uncertainty_budget(rate, level) if rate else None,
        shares,
        other_fit,
        _median_shift(seen),
        *_surrogate(fragility, failures, options.variables),
        tuple(notes),
        worst_part(seen, hazard) if hazard and "parts" in seen.responses.attrs else None,
    )


def _fitted_intensities(seen: Observations) -> FailureIntensities | None:
    if seen.is_regressed or seen.pools_lines:
        return None
    return bracketed_stripes(seen) if seen.method == "msa" else seen.failures


def _has_samples(responses: xr.Dataset) -> bool:
    return bool((responses["sample"].values != BASE_SAMPLE).any())


def _other_policy(seen: Observations, options: Options, fragility: Fragility, notes: list[str]) -> Fragility | None:
    """Fit again with unfinished analyses taken the other way, where that changes the data."""
    if has_counts(seen.responses) or not (sampled(seen.responses)["status"] >= Status.NONCONVERGED).any():
        return None
    policy: Policy = "fail" if seen.unfinished == "censor" else "censor"
    other = replace(seen, unfinished=policy)
    if seen.method == "msa" and not seen.is_regressed and len(seen.counts.im) == len(other.counts.im):
        return None
    if seen.method == "ida" and not seen.is_regressed:
        bounds = [[failures.lower, failures.upper] for failures in (seen.failures, other.failures)]
        if np.array_equal(bounds[0], bounds[1]):
            return None
    try:
        fit = fit_observations(other, replace(options, unfinished=policy))
    except NotIdentifiedError as error:
        notes.append(f'This result rests on unfinished analyses. With unfinished = "{policy}", {error}')
        return None
    gaps = [fit.interval(key).estimate / fragility.interval(key).estimate - 1 for key in ("median", "beta")]
    if max(abs(gaps[0]), abs(gaps[1]) / 2) > _LARGEST_UNNOTED_GAP:
        notes.append(f'With unfinished = "{policy}" the median moves by {gaps[0]:+.0%} and beta by {gaps[1]:+.0%}.')
    return fit


def _median_shift(seen: Observations) -> float | None:
    responses = seen.responses
    if not _has_samples(responses) or BASE_SAMPLE not in responses["sample"].values:
        return None
    exact = replace(seen, dispersions={}, drawn_factors={})
    try:
        base, pooled = (replace(exact, responses=r).point() for r in (responses.sel(sample=[BASE_SAMPLE]), responses))
    except NotIdentifiedError:
        return None
    return float(pooled.draws["median"][0] / base.draws["median"][0])


def _rate_shares(rate: LimitStateRate, responses: xr.Dataset, notes: list[str]) -> dict[str, float]:
    names = [name for name in ("im", "stripe_im", "failure_lower", "failure_upper") if name in responses]
    analysed = np.concatenate([responses[name].values.ravel() for name in names])
    analysed = analysed[np.isfinite(analysed) & (analysed > 0)]
    shares = {
        "outside_analysed": rate.share_outside(analysed.min(), analysed.max()),
        "outside_hazard": rate.share_outside(*rate.hazard.levels[[0, -1]]),
    }
    if shares["outside_analysed"] > _LARGEST_UNNOTED_SHARE:
        notes.append(f"{shares['outside_analysed']:.0%} of the rate comes from outside the analysed intensities.")
    if shares["outside_hazard"] > _LARGEST_UNNOTED_SHARE:
        notes.append(f"{shares['outside_hazard']:.0%} of the rate comes from above the hazard curve's last point.")
    if (missed := rate.share_missed_below()) > _LARGEST_UNNOTED_GAP:
        notes.append(f"The hazard curve starts too high: weaker shaking could add about {missed:.0%} to the rate.")
    return shares


def _surrogate(
    fragility: Fragility, failures: FailureIntensities | None, variables: JointDistribution | None
) -> tuple[Surrogate | None, str]:
    if failures is None:
        return None, "they need each curve's failure intensity, which this fit does not use."
    if failures.base_only or variables is None:
        return None, "they need samples, their parameter values and the variables' distributions."
    # A sample that never failed has an effect only through the model's own regression.
    effects = np.full(len(failures.lower), np.nan)
    effects[~failures.missing.all(axis=1)] = fragility.posterior["observed_data"]["sample_effect"].values
    effects[~failures.bracketed.any(axis=1)] = np.nan
    try:
        return fit_surrogate(variables, pd.DataFrame(dict(failures.parameters), index=range(len(effects))), effects), ""
    except NotIdentifiedError as error:
        return None, str(error)


def _demand_tables(responses: xr.Dataset) -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    if not has_curves(responses) or not (responses["status"] == Status.OK).any():
        return {}, {}
    # Where each stripe has its own records there are no curves to follow.
    if responses.attrs.get("method") == "msa" and (responses["status"] == NOT_RUN).mean() > 0.2:
        return {}, {}
    parts = {part for listed in json.loads(responses.attrs.get("parts", "{}")).values() for part in listed}
    demands, models = [name for name in responses["demand"].values.tolist() if name not in parts], sampled(responses)
    # With fewer samples than variables some variables are bound to move together, and would share the credit.
    varying = int(np.count_nonzero(np.ptp(models["parameter"].values, axis=0)))
    varied = varying > 0 and models.sizes["sample"] >= max(FEWEST_SAMPLES, varying + 1)
    return (
        {demand: demand_dispersion(responses, demand) for demand in demands},
        {demand: rank_correlations(responses, demand) for demand in demands if varied},
    )
