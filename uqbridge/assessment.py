"""All the statistics of one set of responses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.bayes.capacity import CapacityModel
from uqbridge.bayes.checks import PredictiveCheck, posterior_predictive, prior_predictive
from uqbridge.bayes.fit import biases, fit_fragility
from uqbridge.bayes.priors import Priors
from uqbridge.errors import NotIdentifiedError, collected_warnings, warn
from uqbridge.fragility.curve import Fragility, check_level
from uqbridge.fragility.failures import FailureIntensities, Policy, failure_intensities, limit_state_names
from uqbridge.fragility.likelihood import maximum_likelihood
from uqbridge.hazard.curves import HazardCurve
from uqbridge.responses import BASE_SAMPLE, NOT_RUN, SYSTEM, Status, has_curves, intensity_of, sampled
from uqbridge.risk.budget import Budget, uncertainty_budget
from uqbridge.risk.rates import LimitStateRate
from uqbridge.sensitivity.dispersion import demand_dispersion
from uqbridge.sensitivity.rank import FEWEST_SAMPLES, rank_correlations
from uqbridge.sensitivity.surrogate import Surrogate, fit_surrogate
from uqbridge.variables.joint import JointDistribution
from uqbridge.variables.predictive import Method

_LARGEST_UNNOTED_SHARE, _LARGEST_UNNOTED_GAP, _SMALLEST_UNNOTED_P_VALUE = 0.05, 0.02, 0.02


@dataclass(frozen=True, eq=False)
class LimitStateResult:
    """What is known of one limit state. A part that does not apply is None.

    Attributes
    ----------
    other_policy : Fragility
        The fit with unfinished analyses taken the other way, where that changes the data.
    median_shift : float
        The maximum-likelihood median of the samples over that of the base model.
    no_surrogate : str
        Why there are no Sobol indices.
    rate_shares : mapping of str to float
        The shares of the rate from outside the analysed intensities and outside the hazard curve's.
    """

    failures: FailureIntensities
    fragility: Fragility
    check: PredictiveCheck
    rate: LimitStateRate | None
    budget: Budget | None
    rate_shares: Mapping[str, float]
    other_policy: Fragility | None
    median_shift: float | None
    surrogate: Surrogate | None
    no_surrogate: str
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Assessment:
    """The result of a study.

    Attributes
    ----------
    responses : xarray.Dataset
    limit_states : mapping of str to LimitStateResult
    not_identified : mapping of str to str
        The limit states for which no curve could be estimated, and why.
    dispersion, rank_correlations : mapping of str to pandas.DataFrame
        By demand.
    warnings : tuple of str
    """

    responses: xr.Dataset = field(repr=False)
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
        As from `run_ida`, `read_responses` or `load_results`.
    rng, variables, capacities, priors, unfinished, estimation, draws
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
    fit = partial(
        fit_fragility,
        responses,
        variables=variables,
        capacities=capacities,
        priors=priors,
        estimation=estimation,
        draws=draws,
    )
    names, factors = limit_state_names(responses), biases(capacities or {})
    results: dict[str, LimitStateResult] = {}
    not_identified: dict[str, str] = {}
    with collected_warnings() as messages:
        if hazard is not None:
            hazard.check_intensity(intensity_of(responses))
        _warn_of_unfinished(responses, unfinished)
        for name, stream in zip(names, rng.spawn(len(names)), strict=True):
            if name == SYSTEM and len(names) == 2 and results:
                results[name] = results[names[0]]
                continue
            find = partial(failure_intensities, limit_state=name, capacity_factors=factors)
            try:
                fit_one = partial(fit, name, rng=stream)
                results[name] = _assess_one(responses, find, fit_one, unfinished, variables, hazard, level, stream)
            except NotIdentifiedError as error:
                not_identified[name] = str(error)
        _warn_of_disorder(results)
        dispersion, ranks = _demand_tables(responses)
    return Assessment(
        responses, results, not_identified, dispersion, ranks, prior_predictive(priors or Priors(), rng),
        variables, hazard, unfinished, level, years, target_return_period, tuple(messages),
    )  # fmt: skip


def outcome_counts(responses: xr.Dataset) -> dict[str, int]:
    status = responses["status"].values
    by_outcome = {outcome.label: int((status == outcome).sum()) for outcome in Status}
    return {"total": int((status != NOT_RUN).sum()), "reused": int(responses.attrs.get("reused", 0)), **by_outcome}


def _warn_of_unfinished(responses: xr.Dataset, policy: Policy) -> None:
    counts = outcome_counts(responses)
    listed = [f"{counts[s.label]} {s.label}" for s in Status if s.is_unfinished and counts[s.label]]
    if listed:
        meaning = "as failures" if policy == "fail" else "as neither failure nor survival"
        warn(f"Of {counts['total']} analyses some did not finish ({', '.join(listed)}). They count {meaning}.")


def _warn_of_disorder(results: Mapping[str, LimitStateResult]) -> None:
    """The system fails whenever a part does, but separately fitted lognormal curves need not show it."""
    rates = {name: result.rate.interval().estimate for name, result in results.items() if result.rate}
    if SYSTEM in rates and rates[worst := max(rates, key=lambda name: rates[name])] > rates[SYSTEM]:
        warn(
            f"The fitted rate of '{worst}' is {rates[worst] / rates[SYSTEM] - 1:.1%} above the system's, which the "
            "true rate cannot be. Each curve is fitted on its own: take the larger rate for the system."
        )


def _assess_one(
    responses: xr.Dataset,
    find: partial[FailureIntensities],
    fit: partial[Fragility],
    policy: Policy,
    variables: JointDistribution | None,
    hazard: HazardCurve | None,
    level: float,
    rng: np.random.Generator,
) -> LimitStateResult:
    failures, fragility = find(responses, unfinished=policy), fit(unfinished=policy)
    notes, check = list(fragility.notes), posterior_predictive(fragility, failures, rng, level)
    if check.p_value < _SMALLEST_UNNOTED_P_VALUE:
        notes.append(f"The empirical curve departs from the lognormal shape (predictive p = {check.p_value:.3f}).")

    other: Policy = "fail" if policy == "censor" else "censor"
    other_failures, other_fit = find(responses, unfinished=other), None
    if not np.array_equal([failures.lower, failures.upper], [other_failures.lower, other_failures.upper]):
        try:
            other_fit = fit(unfinished=other)
            gaps = [
                other_fit.interval(key).estimate / fragility.interval(key).estimate - 1 for key in ("median", "beta")
            ]
            if max(abs(gaps[0]), abs(gaps[1]) / 2) > _LARGEST_UNNOTED_GAP:
                notes.append(
                    f'With unfinished = "{other}" the median moves by {gaps[0]:+.0%} and beta by {gaps[1]:+.0%}.'
                )
        except NotIdentifiedError as error:
            notes.append(f'This result rests on unfinished analyses. With unfinished = "{other}", {error}')

    median_shift = None
    if not failures.base_only and BASE_SAMPLE in responses["sample"].values:
        base, pooled = (
            maximum_likelihood(find(responses.sel(sample=[BASE_SAMPLE]), unfinished=policy)),
            maximum_likelihood(failures),
        )
        median_shift = pooled["median"] / base["median"] if base and pooled else None
    rate = LimitStateRate(fragility, hazard) if hazard else None
    shares = _rate_shares(rate, responses, failures, notes) if rate else {}
    budget = uncertainty_budget(rate, level) if rate else None
    surrogate, no_surrogate = _surrogate(fragility, failures, variables)
    return LimitStateResult(
        failures, fragility, check, rate, budget, shares, other_fit, median_shift, surrogate, no_surrogate, tuple(notes)
    )


def _rate_shares(
    rate: LimitStateRate, responses: xr.Dataset, failures: FailureIntensities, notes: list[str]
) -> dict[str, float]:
    analysed = responses["im"].values if has_curves(responses) else np.array([failures.lower, failures.upper])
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
    fragility: Fragility, failures: FailureIntensities, variables: JointDistribution | None
) -> tuple[Surrogate | None, str]:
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
    demands, models = responses["demand"].values.tolist(), sampled(responses)
    # With fewer samples than variables some variables are bound to move together, and would share the credit.
    varying = int(np.count_nonzero(np.ptp(models["parameter"].values, axis=0)))
    varied = varying > 0 and models.sizes["sample"] >= max(FEWEST_SAMPLES, varying + 1)
    return (
        {demand: demand_dispersion(responses, demand) for demand in demands},
        {demand: rank_correlations(responses, demand) for demand in demands if varied},
    )
