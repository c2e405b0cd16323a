"""From failure intensities to a fragility whose band includes every source of uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from uqbridge.base.arrays import Floats, named_rng
from uqbridge.base.errors import InputError, NotIdentifiedError, warn
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.responses import SYSTEM
from uqbridge.statistics.bayes.capacity import CapacityEffect
from uqbridge.statistics.bayes.crossed import CrossedDraws, sample_crossed
from uqbridge.statistics.bayes.crossed_sources import LARGEST_UNNOTED_SHARE, design_sources, model_effects, with_tests
from uqbridge.statistics.bayes.design_notes import FEW, design_notes, lost_curve_notes
from uqbridge.statistics.bayes.model_effects import ModelEffects
from uqbridge.statistics.bayes.parameters import estimated_population
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.regressors import Regressors, ShapeCovariate
from uqbridge.statistics.bayes.sampling import (
    CHAINS,
    as_posterior,
    attempts,
    by_chain,
    diagnose,
    failed_sampling,
    with_posterior_of_draws,
)
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, member_limit_states
from uqbridge.statistics.fragility.sources import EXTRA_TESTS, SPECIMENS, Factors, Sources
from uqbridge.statistics.fragility.thresholds import ThresholdCurves, threshold_curves

SHAPE_SLOPES = ("kappa", "kappa_short")

# Crossings that were traced for a capacity's scatter leave under a fifth of it beyond their analyses.
# A share above this limit therefore means that the scatter was given, or raised, after the run.
_LARGEST_SHARE_BEYOND_CROSSINGS = 0.3


@dataclass(frozen=True)
class FitOptions:
    """The arguments of `fit_fragility` that every method shares.

    `shared_seed` seeds the draws of what all fits of one bridge have in common: the distributions behind its tests and
    specimens. `curved` names variables that get a curved effect without having tests.
    """

    rng: np.random.Generator
    variables: JointDistribution | None
    capacities: Mapping[str, CapacityModel]
    priors: Priors
    unfinished: Policy
    estimation: Estimation
    draws: int
    shared_seed: int = 0
    shapes: ShapeCovariate | None = None
    curved: tuple[str, ...] = ()

    @property
    def has_tests(self) -> bool:
        """Whether any variable's distribution is estimated from a stated number of tests."""
        if self.variables is None:
            return False
        return any(variable.evidence for variable in self.variables.variables.values())


def fit_intensities(failures: FailureIntensities, options: FitOptions) -> Fragility:
    """Fit the crossed, censored lognormal model. `with_curve_scatter` adds the scatter of the capacities."""
    _refuse_unidentified(failures)
    notes = lost_curve_notes(failures)
    shapes = options.shapes and options.shapes.take(np.atleast_1d(~failures.missing.all(axis=0)))
    failures = failures.without_missing()
    notes += design_notes(failures)

    if failures.base_only:
        regressors = Regressors.none(1)
        if options.has_tests:
            notes.append("Only the base model was analysed, so the tests behind its variables are not in the band.")
    else:
        regressors, coverage_notes = sample_regressors(options, failures.parameters, len(failures.lower))
        notes += coverage_notes
        samples, variables = regressors.scores.shape
        if options.has_tests and samples <= variables:
            notes.append(
                f"{samples} samples cannot tell the effects of {variables} variables apart, so the share of the few "
                "tests in this band leans on the prior. Add samples, or vary fewer variables."
            )
    priors = options.priors.centred_on(np.array([failures.lower, failures.upper]))

    for attempt in attempts(options.draws):
        crossed = sample_crossed(failures, regressors, priors, options.rng, attempt, shapes=shapes)
        effects = model_effects(crossed, options.variables, regressors.scores)
        sources = design_sources(crossed, effects, base_only=failures.base_only)
        diagnostics = diagnose(by_chain(sources.combine() | shape_slope_draws(crossed.shape_slope)), crossed.statistics)
        if diagnostics.passed:
            break
    if not diagnostics.passed:
        note = failed_sampling(diagnostics)
        notes.append(note)
        warn(note)

    sources, test_notes = with_tests(sources, effects, seed=options.shared_seed, method=options.estimation)
    return Fragility(
        draws=sources.combine(),
        intensity=failures.intensity,
        diagnostics=diagnostics,
        notes=(*notes, *test_notes),
        posterior=_posterior(sources, crossed, failures, effects),
        sources=sources,
        model_effects=effects,
    )


def sample_regressors(
    options: FitOptions, parameters: Mapping[str, Floats], samples: int
) -> tuple[Regressors, list[str]]:
    """Return what the samples are regressed on, and notes on what they do not cover."""
    joint = options.variables
    if joint is None or not joint.names:
        return Regressors.none(samples), []
    scores = joint.scores(parameters)
    if samples <= 1:
        return Regressors(scores), []
    joint.check_samples(parameters)
    return Regressors.of(joint, scores, options.curved), _coverage_notes(joint, scores)


def shape_slope_draws(slope: Floats | None) -> dict[str, Floats]:
    """Return the columns of κ under their names in a posterior, if the fit has them."""
    return {} if slope is None else dict(zip(SHAPE_SLOPES, slope.T, strict=True))


def with_sources(fragility: Fragility, sources: Sources, notes: Sequence[str] = ()) -> Fragility:
    """Return the fragility with its draws replaced by those of `sources`, and with more notes."""
    return with_posterior_of_draws(
        replace(fragility, draws=sources.combine(), sources=sources, notes=(*fragility.notes, *notes))
    )


def biases(capacities: Mapping[str, CapacityModel]) -> dict[str, float]:
    """Return the median factor on the capacity of each limit state."""
    if SYSTEM in capacities:
        raise InputError(f"capacities: '{SYSTEM}' has no capacity of its own. Name its limit states.")
    return {name: model.bias for name, model in capacities.items()}


def with_curve_scatter(fragility: Fragility, responses: xr.Dataset, limit_state: str, options: FitOptions) -> Fragility:
    """Add the capacities' scatter, as read along the stored curves."""
    sources = fragility.sources
    assert sources is not None
    models = {
        name: options.capacities.get(name, CapacityModel()) for name in member_limit_states(responses, limit_state)
    }
    curves = threshold_curves(responses, biases(models), options.unfinished)
    betas = sources.design_only()["beta"]
    effect = CapacityEffect(curves, models, float(np.median(betas)), named_rng(options.shared_seed, "capacities"))
    notes = _scatter_notes(curves, models, effect.curves_used)

    def as_factors(rows: Floats) -> Factors:
        on_median, on_other_betas, beta_capacity = rows
        factors = dict.fromkeys(fragility.draws.keys() - {"beta"}, on_other_betas)
        factors["median"] = on_median
        factors["beta_capacity"] = beta_capacity
        return factors

    estimated = effect.estimated()
    fixed_effect = {quantity: float(values[0]) for quantity, values in as_factors(estimated).items()}
    sources = replace(sources, capacity=fixed_effect)
    if any(model.evidence for model in models.values()):
        now = effect.draws(len(betas), options.shared_seed, options.estimation)
        after_more_tests = effect.draws(len(betas), options.shared_seed, options.estimation, EXTRA_TESTS)
        sources = with_specimens(sources, as_factors(now - estimated), as_factors(after_more_tests - estimated))
    return with_sources(fragility, sources, notes)


def with_specimens(sources: Sources, now: Factors, after_more_tests: Factors) -> Sources:
    """Add the uncertainty from the few specimens behind a capacity model: as it is, and as more would leave it."""
    return replace(
        sources,
        terms={**sources.terms, SPECIMENS: now},
        after_more_tests={**sources.after_more_tests, SPECIMENS: after_more_tests},
    )


def _refuse_unidentified(failures: FailureIntensities) -> None:
    if failures.missing.all():
        raise NotIdentifiedError("no analysis finished, so nothing is known. See the logs.")
    if np.isinf(failures.upper).all():
        raise NotIdentifiedError(
            f"no curve reached the limit state, up to an intensity of {failures.lower.max():.3g}. "
            "Analyse higher intensities."
        )
    if not failures.lower.any():
        raise NotIdentifiedError("every curve had failed at its lowest intensity. Analyse lower intensities.")


def _coverage_notes(joint: JointDistribution, scores: Floats) -> list[str]:
    # Even plain random samples leave more than this outside their range only once in a thousand times.
    unusual_share = stats.beta.ppf(0.999, 2, len(scores) - 1)
    shares = estimated_population(joint).share_outside(scores)
    return [
        f"The samples leave {share:.0%} of the distribution of {name} outside their range: its effect is extrapolated."
        for name, share in zip(joint.names, shares, strict=True)
        if share > unusual_share and not joint.variables[name].is_discrete
    ]


def _scatter_notes(
    curves: Mapping[str, ThresholdCurves], models: Mapping[str, CapacityModel], curves_used: int
) -> list[str]:
    notes = []
    for name, model in models.items():
        if not model.scatter:
            continue
        share = curves[name].share_extrapolated(model.scatter)
        if share > LARGEST_UNNOTED_SHARE:
            notes.append(f"{share:.0%} of the scatter of '{name}' lies beyond the stored curves, and is extrapolated.")
        if curves[name].are_short and share > _LARGEST_SHARE_BEYOND_CROSSINGS:
            warn(
                f"The crossings of '{name}' were not traced for this much scatter of its capacity, which can "
                "understate the rate by a fifth. Run the campaign again in its folder with that capacity model. "
                "No analysis is lost."
            )
    if curves_used < FEW:
        notes.append(f"Only {curves_used} curve(s) show how the capacity's scatter moves the failure intensity.")
    return notes


def _posterior(
    sources: Sources, crossed: CrossedDraws, failures: FailureIntensities, effects: ModelEffects | None
) -> Any:
    """Return the draws, the sampler's statistics and the data in ArviZ's container."""
    shares = crossed.record_variances / crossed.record_variances.sum(axis=1, keepdims=True)
    _, recording_share, event_share = shares.T
    shares_by_name = {"recording_share": recording_share, "event_share": event_share}
    posterior = by_chain(sources.combine() | shares_by_name | shape_slope_draws(crossed.shape_slope))
    if effects is not None:
        names = effects.joint.names
        slopes = crossed.slopes.reshape(CHAINS, -1, len(names))
        posterior["slope"] = xr.DataArray(slopes, dims=("chain", "draw", "variable"), coords={"variable": names})
    observed = xr.Dataset(
        {
            "lower": (("sample", "record"), failures.lower),
            "upper": (("sample", "record"), failures.upper),
            "sample_effect": ("sample", crossed.row_means),
        }
    )
    return as_posterior({"posterior": posterior, "sample_stats": crossed.statistics, "observed_data": observed})
