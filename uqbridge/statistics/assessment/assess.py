"""All the statistics of one set of responses."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.base.errors import NotIdentifiedError, collected_warnings
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.responses import (
    BASE_SAMPLE,
    Status,
    analysed_curves,
    base_matched_to_samples,
    has_counts,
    has_curves,
    has_samples,
    intensity_of,
    parts_of,
    sampled,
    short_curves,
)
from uqbridge.statistics.assessment.limit_states import FitSetup, LimitStateFit, fit_limit_states, set_up_fit
from uqbridge.statistics.assessment.notes import (
    policy_notes,
    rate_notes,
    shape_notes,
    warn_of_crossing_states,
    warn_of_safer_system,
    warn_of_unfinished,
)
from uqbridge.statistics.assessment.results import Assessment, LimitStateResult
from uqbridge.statistics.assessment.worst_part import worst_part
from uqbridge.statistics.bayes.checks import posterior_predictive, prior_predictive
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility, check_level
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy
from uqbridge.statistics.risk.budget import uncertainty_budget
from uqbridge.statistics.risk.rates import LimitStateRate
from uqbridge.statistics.sensitivity.dispersion import demand_dispersion
from uqbridge.statistics.sensitivity.rank import FEWEST_SAMPLES, rank_correlations
from uqbridge.statistics.sensitivity.surrogate import Surrogate, fit_surrogate

# The variables that hold analysed intensities, in each of the layouts that responses can have.
_INTENSITY_VARIABLES = ("im", "stripe_im", "failure_lower", "failure_upper")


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
    estimation: Estimation = "bayes",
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
        See `fit_fragility`. The model's own variables and capacity models come with the responses.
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
    with collected_warnings() as warnings:
        if hazard is not None:
            hazard.check_intensity(intensity_of(responses))
        warn_of_unfinished(responses, unfinished)
        setup = set_up_fit(
            responses,
            method=method,
            demand=demand,
            variables=variables,
            capacities=capacities,
            priors=priors,
            unfinished=unfinished,
            estimation=estimation,
            draws=draws,
        )
        states = fit_limit_states(setup, rng, lambda fit: _assess_limit_state(fit, hazard, level))
        warn_of_crossing_states(states.results, responses, setup.capacities)
        warn_of_safer_system(states.results)

        demands = _demands_with_curves(setup)
        dispersions = {name: demand_dispersion(responses, name) for name in demands}
        correlations = {name: rank_correlations(responses, name) for name in demands if _can_rank_variables(responses)}

    return Assessment(
        responses=responses,
        method=setup.method.name,
        limit_states=states.results,
        not_identified=states.not_identified,
        dispersion=dispersions,
        rank_correlations=correlations,
        prior=prior_predictive(setup.priors, rng),
        variables=setup.variables,
        hazard=hazard,
        unfinished=unfinished,
        level=level,
        years=years,
        target_return_period=target_return_period,
        warnings=tuple(warnings),
    )


def _assess_limit_state(fit: LimitStateFit, hazard: HazardCurve | None, level: float) -> LimitStateResult:
    # The first three steps draw from one random stream, so a seeded result depends on their order.
    fragility = fit.posterior()
    data = fit.estimator.fitted_data(fit.observations)
    notes = list(fragility.notes)

    check = None
    if data.failures is not None:
        check = posterior_predictive(fragility, data.failures, fit.options.rng, level)
        notes += shape_notes(check)

    other_policy, other_notes = _fit_under_other_policy(fit, fragility)
    notes += other_notes

    rate = None
    budget = None
    shares = {}
    if hazard is not None:
        rate = LimitStateRate(fragility, hazard)
        shares = _rate_shares(rate, fit.observations.responses)
        notes += rate_notes(rate, shares)
        budget = uncertainty_budget(rate, level)

    median_shift = _median_shift(fit)
    surrogate, no_surrogate = _surrogate(fragility, data.failures, fit.options.variables)
    return LimitStateResult(
        fragility=fragility,
        failures=data.failures,
        counts=data.counts,
        demand=data.demand,
        details=data.details,
        check=check,
        rate=rate,
        budget=budget,
        rate_shares=shares,
        other_policy=other_policy,
        median_shift=median_shift,
        surrogate=surrogate,
        no_surrogate=no_surrogate,
        notes=tuple(notes),
        worst_part=None if hazard is None else worst_part(fit, hazard),
    )


def _fit_under_other_policy(fit: LimitStateFit, fragility: Fragility) -> tuple[Fragility | None, list[str]]:
    """Fit again with unfinished analyses taken the other way, where that changes the data. Return the notes too."""
    responses = fit.observations.responses
    if has_counts(responses):
        return None, []
    unfinished = sampled(responses)["status"] >= Status.NONCONVERGED
    if not unfinished.any():
        return None, []

    policy: Policy = "fail" if fit.observations.unfinished == "censor" else "censor"
    other_fit = fit.with_unfinished(policy)
    if fit.estimator.same_data(fit.observations, other_fit.observations):
        return None, []
    try:
        other = other_fit.posterior()
    except NotIdentifiedError as error:
        return None, [f'This result rests on unfinished analyses. With unfinished = "{policy}", {error}']
    return other, policy_notes(fragility, other, policy)


def _rate_shares(rate: LimitStateRate, responses: xr.Dataset) -> dict[str, float]:
    intensities = [responses[name].values.ravel() for name in _INTENSITY_VARIABLES if name in responses]
    analysed = np.concatenate(intensities)
    analysed = analysed[np.isfinite(analysed) & (analysed > 0)]
    hazard_levels = rate.hazard.levels
    return {
        "outside_analysed": rate.share_outside(analysed.min(), analysed.max()),
        "outside_hazard": rate.share_outside(hazard_levels[0], hazard_levels[-1]),
    }


def _median_shift(fit: LimitStateFit) -> float | None:
    """Return the point estimate of the samples' median, over that of the base model."""
    responses = fit.observations.responses
    if not has_samples(responses) or BASE_SAMPLE not in responses["sample"].values:
        return None
    # Some methods have no point estimate for a capacity that scatters.
    of_samples = replace(fit.observations, dispersions={}, drawn_factors={})
    of_base = replace(of_samples, responses=base_matched_to_samples(responses))
    try:
        base = fit.estimator.point_estimate(of_base)
        samples = fit.estimator.point_estimate(of_samples)
    except NotIdentifiedError:
        return None
    return float(samples.draws["median"][0] / base.draws["median"][0])


def _surrogate(
    fragility: Fragility, failures: FailureIntensities | None, variables: JointDistribution | None
) -> tuple[Surrogate | None, str]:
    """Return the surrogate behind the Sobol indices, or else the reason why there are none."""
    if failures is None:
        return None, "they need each curve's failure intensity, which this fit does not use."
    if failures.base_only or variables is None or not variables.names:
        return None, "they need samples, their parameter values and the variables' distributions."

    sample_count = len(failures.lower)
    was_fitted = ~failures.missing.all(axis=1)
    effects = np.full(sample_count, np.nan)
    effects[was_fitted] = fragility.posterior["observed_data"]["sample_effect"].values
    # A sample that never failed has an effect only through the model's own regression.
    effects[~failures.bracketed.any(axis=1)] = np.nan
    parameters = pd.DataFrame(dict(failures.parameters), index=range(sample_count))
    try:
        return fit_surrogate(variables, parameters, effects), ""
    except NotIdentifiedError as error:
        return None, str(error)


def _demands_with_curves(setup: FitSetup) -> list[str]:
    """Return the demands that can be followed over intensity, without those on single hinges or keys."""
    responses = setup.responses
    if not has_curves(responses) or not (responses["status"] == Status.OK).any():
        return []
    if short_curves(responses).any() or not setup.method.has_demand_curves(responses):
        return []
    parts = {part for parts_of_state in parts_of(responses).values() for part in parts_of_state}
    return [name for name in responses["demand"].values.tolist() if name not in parts]


def _can_rank_variables(responses: xr.Dataset) -> bool:
    models = sampled(responses)
    varying = int(np.count_nonzero(np.ptp(models["parameter"].values, axis=0)))
    if np.median(analysed_curves(models).sum(axis=0)) < FEWEST_SAMPLES:
        return False
    # With fewer samples than variables some variables are bound to move together, and would share the credit.
    return varying > 0 and models.sizes["sample"] >= max(FEWEST_SAMPLES, varying + 1)
