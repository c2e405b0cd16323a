"""All the statistics of one set of responses."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from uqbridge.base.errors import InputError, collected_warnings, warn
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.responses import (
    COLLAPSE,
    SYSTEM,
    Status,
    analysed_curves,
    has_curves,
    intensity_of,
    parts_of,
    sampled,
    short_curves,
)
from uqbridge.statistics.assessment.given import curves_given, scores_of_values
from uqbridge.statistics.assessment.limit_states import FitSetup, set_up_fit
from uqbridge.statistics.assessment.notes import warn_of_crossing_states, warn_of_unfinished
from uqbridge.statistics.assessment.one_fit import CurveShape
from uqbridge.statistics.assessment.one_state import assess_state
from uqbridge.statistics.assessment.results import Assessment, LimitStateResult
from uqbridge.statistics.assessment.systems import FittedState, fit_states
from uqbridge.statistics.bayes.checks import prior_predictive
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility, check_level
from uqbridge.statistics.fragility.failures import Policy
from uqbridge.statistics.sensitivity.dispersion import demand_dispersion
from uqbridge.statistics.sensitivity.rank import FEWEST_SAMPLES, rank_correlations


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
    spectral_shape: bool = True,
    curve_shape: CurveShape = "lognormal",
    given: Mapping[str, Sequence[float]] | None = None,
) -> Assessment:
    """Fit every limit state and the system, and find their rates, budgets and sensitivities.

    Parameters
    ----------
    responses : xarray.Dataset
        As from a campaign, `read_responses` or `load_results`.
    rng, method, demand, variables, capacities, priors, unfinished, estimation, draws, curve_shape
        See `fit_fragility`. The model's own variables and capacity models come with the responses.
    hazard : HazardCurve, optional
        Without it there are no rates.
    level : float
        Of every interval and band.
    years : float
        The lifetime for which the probability of exceedance is reported.
    target_return_period : float, optional
        In years. The report gives the probability of falling short of it.
    spectral_shape : bool
        Correct the curves to the site's spectral shape, where the hazard has scenarios (docs/site.md).
    given : mapping of str to sequence of float, optional
        Values of parameters, at each of which the system's curve is found too. See `fragility_given`.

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
            site=hazard.site if hazard is not None and spectral_shape else None,
            curve_shape=curve_shape,
        )
        # A wrong name or value should not have to wait for the fits.
        for parameter, values in (given or {}).items():
            scores_of_values(setup, parameter, values)

        states = fit_states(setup, rng)
        results = _assess_states(states.results, hazard, level)
        warn_of_crossing_states(results, responses, setup.capacities)
        not_identified = dict(states.not_identified)
        no_collapse_curve = "" if COLLAPSE in responses["limit_state"] else not_identified.pop(COLLAPSE, "")
        by_parameter = _curves_given(setup, given or {}, rng) if SYSTEM in results else {}

        demands = _demands_with_curves(setup)
        dispersions = {name: demand_dispersion(responses, name) for name in demands}
        correlations = {name: rank_correlations(responses, name) for name in demands if _can_rank_variables(responses)}

    return Assessment(
        responses=responses,
        method=setup.method.name,
        limit_states=results,
        not_identified=not_identified,
        dispersion=dispersions,
        rank_correlations=correlations,
        prior=prior_predictive(_centred_priors(setup, results), rng),
        variables=setup.variables,
        hazard=hazard,
        unfinished=unfinished,
        level=level,
        years=years,
        target_return_period=target_return_period,
        warnings=tuple(warnings),
        given=by_parameter,
        no_collapse_curve=no_collapse_curve,
        setup=setup,
    )


def _assess_states(
    states: Mapping[str, FittedState], hazard: HazardCurve | None, level: float
) -> dict[str, LimitStateResult]:
    results: dict[str, LimitStateResult] = {}
    for name, state in states.items():
        results[name] = assess_state(state, hazard, level, part=results[state.same_as] if state.same_as else None)
    return results


def _curves_given(
    setup: FitSetup, given: Mapping[str, Sequence[float]], rng: np.random.Generator
) -> dict[str, dict[float, Fragility]]:
    """Return the system's curves by parameter. The analyses are done by now, so one that cannot be had only warns."""
    curves = {}
    for parameter, values in given.items():
        try:
            curves[parameter] = curves_given(setup, parameter, values, SYSTEM, rng)
        except InputError as error:
            warn(f"given.{parameter}: {error}")
    return curves


def _centred_priors(setup: FitSetup, results: Mapping[str, LimitStateResult]) -> Priors:
    """Return the priors that the report draws. Each fit centres its own, and these lie among them."""
    medians = [result.fragility.interval("median").estimate for result in results.values()]
    return setup.priors.centred_on(np.array(medians))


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
