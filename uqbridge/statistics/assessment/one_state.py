"""All that follows from the fit of one limit state: its checks, its rate and its sensitivities."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.responses import BASE_SAMPLE, Status, base_matched_to_samples, has_counts, has_samples, sampled
from uqbridge.statistics.assessment.notes import lift_notes, policy_notes, rate_notes, shape_notes
from uqbridge.statistics.assessment.one_fit import LimitStateFit
from uqbridge.statistics.assessment.rate_checks import count_rate, shape_factors
from uqbridge.statistics.assessment.results import LimitStateResult
from uqbridge.statistics.assessment.systems import FittedState
from uqbridge.statistics.assessment.worst_part import worst_part
from uqbridge.statistics.bayes.checks import posterior_predictive
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy
from uqbridge.statistics.risk.budget import uncertainty_budget
from uqbridge.statistics.risk.rates import LimitStateRate
from uqbridge.statistics.sensitivity.surrogate import Surrogate, fit_surrogate

# The variables that hold analysed intensities, in each of the layouts that responses can have.
_INTENSITY_VARIABLES = ("im", "stripe_im", "failure_lower", "failure_upper")


def assess_state(
    state: FittedState, hazard: HazardCurve | None, level: float, part: LimitStateResult | None
) -> LimitStateResult:
    """Return the result of a fitted state. `part` is that of the part whose fit a system shares."""
    if part is not None and part.fragility is state.fragility:
        return replace(part, same_as=state.same_as)
    fit = state.fit
    result = replace(part, same_as=state.same_as, worst_part=None) if part else _from_fit(state, hazard, level)
    fragility = state.fragility
    result = replace(result, fragility=fragility)

    notes = list(fragility.notes)
    if hazard is not None:
        result = _with_rates(result, fit, hazard, level)
        assert result.rate is not None
        notes += rate_notes(result.rate, result.rate_shares)
    notes += lift_notes(state.own, fragility, hazard)
    notes += shape_notes(result.check, result.counted, fit.curve_shape)
    if result.other_policy:
        notes += policy_notes(state.own, result.other_policy, _other_policy(fit), hazard)
    if result.no_other_policy:
        notes.append(result.no_other_policy)
    return replace(result, notes=tuple(notes))


def _from_fit(state: FittedState, hazard: HazardCurve | None, level: float) -> LimitStateResult:
    """Return what depends on the fit's data, and not on how the curve is put in order with the others."""
    fit = state.fit
    data = fit.estimator.fitted_data(fit.observations)
    # These two draw from the fit's random stream, so a seeded result depends on their order.
    check = None if data.failures is None else posterior_predictive(state.own, data.failures, fit.options.rng, level)
    other_policy, no_other_policy = _fit_under_other_policy(fit)
    surrogate, no_surrogate = _surrogate(state.own, data.failures, fit.options.variables)
    return LimitStateResult(
        fragility=state.own,
        failures=data.failures,
        counts=data.counts,
        demand=data.demand,
        details=data.details,
        check=check,
        rate=None,
        budget=None,
        rate_shares={},
        other_policy=other_policy,
        no_other_policy=no_other_policy,
        median_shift=_median_shift(fit),
        surrogate=surrogate,
        no_surrogate=no_surrogate,
        notes=(),
        worst_part=None if hazard is None else worst_part(fit, hazard),
    )


def _with_rates(result: LimitStateResult, fit: LimitStateFit, hazard: HazardCurve, level: float) -> LimitStateResult:
    fragility = result.fragility
    failures = result.failures
    rate = LimitStateRate(fragility, hazard)
    return replace(
        result,
        rate=rate,
        budget=uncertainty_budget(rate, level),
        rate_shares=_rate_shares(rate, fit.observations.responses),
        counted=count_rate(fragility, failures, hazard, fit.options.variables, level) if failures else None,
        uncorrected_rate=LimitStateRate(fragility.uncorrected, hazard) if fragility.uncorrected else None,
        shape_factors=shape_factors(fit, fragility, hazard),
    )


def _fit_under_other_policy(fit: LimitStateFit) -> tuple[Fragility | None, str]:
    """Fit again with unfinished analyses taken the other way, where that changes the data. Or else return why not."""
    responses = fit.observations.responses
    if has_counts(responses):
        return None, ""
    unfinished = sampled(responses)["status"] >= Status.NONCONVERGED
    if not unfinished.any():
        return None, ""

    policy = _other_policy(fit)
    other_fit = fit.with_unfinished(policy)
    if fit.estimator.same_data(fit.observations, other_fit.observations):
        return None, ""
    try:
        other = other_fit.posterior(with_uncorrected=False)
    except NotIdentifiedError as error:
        return None, f'This result rests on unfinished analyses. With unfinished = "{policy}", {error}'
    return other, ""


def _other_policy(fit: LimitStateFit) -> Policy:
    return "fail" if fit.observations.unfinished == "censor" else "censor"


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
