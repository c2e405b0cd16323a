"""From the posterior of a demand model to a fragility whose band includes every source of uncertainty."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.predictive import draw_mean_and_spread
from uqbridge.responses import BASE_SAMPLE
from uqbridge.statistics.bayes.capacity import specimens_rng
from uqbridge.statistics.bayes.crossed import CrossedDraws
from uqbridge.statistics.bayes.crossed_sources import design_sources, model_effects, with_tests
from uqbridge.statistics.bayes.demand import DemandPosterior, demand_posterior
from uqbridge.statistics.bayes.intensities import (
    FitOptions,
    fit_intensities,
    sample_regressors,
    shape_slope_draws,
    with_sources,
    with_specimens,
)
from uqbridge.statistics.bayes.regressors import Regressors
from uqbridge.statistics.bayes.sampling import as_posterior, by_chain
from uqbridge.statistics.demand.eca import Pairs
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.regression import Regression
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import parameters_of
from uqbridge.statistics.fragility.sources import EXTRA_TESTS, RECORDS, Factors, Sources

UNSPLIT_NOTE = (
    "This fit does not tell record from model variability, and the tests behind the variables are not in its band."
)


class ScatteredCapacity(NamedTuple):
    """The one capacity model whose scatter is added to a curve, and its limit state."""

    limit_state: str
    model: CapacityModel


def fit_cloud(point: DemandModel, models: xr.Dataset, capacity: ScatteredCapacity, options: FitOptions) -> Fragility:
    """Fit a cloud. `point` is the point estimate of its demand model, and `models` holds the responses behind it."""
    base_only = BASE_SAMPLE in models["sample"].values
    regressors = Regressors.none(1)
    notes: list[str] = []
    if not base_only:
        regressors, notes = sample_regressors(options, parameters_of(models), models.sizes["sample"])
    posterior = demand_posterior(point, regressors, options.priors, options.rng, options.draws, options.shapes)
    if posterior.crossed is None and (not base_only or options.has_tests):
        notes.append(UNSPLIT_NOTE)
    return _fragility(posterior, regressors.scores, capacity, options, notes)


def fit_pairs(pairs: Pairs, capacity: ScatteredCapacity, options: FitOptions) -> Fragility:
    """Fit an extended cloud: the base model's by pooling its lines, and that of samples line by line."""
    if BASE_SAMPLE in pairs.models["sample"].values:
        posterior = demand_posterior(pairs.demand_model(), None, options.priors, options.rng, options.draws)
        return _fragility(posterior, np.empty((1, 0)), capacity, options, notes=[])

    fragility = fit_intensities(pairs.failure_intensities(), options)
    assert fragility.sources is not None
    slope = np.full(len(fragility.draws["median"]), pairs.typical_slope())
    sources = _with_scatter(fragility.sources, capacity, slope, options)
    return with_sources(fragility, sources, pairs.notes)


def _fragility(
    posterior: DemandPosterior, scores: Floats, capacity: ScatteredCapacity, options: FitOptions, notes: list[str]
) -> Fragility:
    """Return the curve of a demand model, with the sources of uncertainty that the budget needs.

    Each draw's β is divided into the same shares as the variance of the demand at the curve's median.
    """
    model = posterior.model
    curve = model.fragility(capacity=1.0, capacity_dispersion=capacity.model.scatter)
    log_median = np.log(curve.draws["median"])
    analysed_im = model.cloud.im
    central_im = np.clip(np.median(curve.draws["median"]), analysed_im.min(), analysed_im.max())
    dispersion = model.dispersion(central_im)[:, 0]
    # The slope of the power law that would give this β from this dispersion.
    slope = np.hypot(dispersion, capacity.model.scatter) / curve.draws["beta"]

    test_notes: list[str] = []
    effects = None
    if posterior.crossed is None:
        sources = Sources.of({RECORDS: {"median": log_median, "beta_record": np.log(dispersion / slope)}})
    else:
        (branch,) = model.branches
        assert isinstance(branch, Regression)
        spread = posterior.crossed.spreads @ branch.basis.of_spread(np.log([central_im]))[0]
        crossed = _in_intensity(posterior.crossed, log_median, spread / slope)
        effects = model_effects(crossed, options.variables, scores)
        sources = design_sources(crossed, effects, base_only=False)
        sources, test_notes = with_tests(sources, effects, seed=options.shared_seed, method=options.estimation)
    sources = _with_scatter(sources, capacity, slope, options)

    groups = {"posterior": _coefficients(model)}
    if posterior.shape_slope is not None:
        groups["posterior"] = groups["posterior"].assign(
            by_chain(shape_slope_draws(-posterior.shape_slope / slope[:, None]))
        )
    if posterior.statistics is not None:
        groups["sample_stats"] = posterior.statistics
    curve = replace(curve, diagnostics=posterior.diagnostics, posterior=as_posterior(groups), model_effects=effects)
    return with_sources(curve, sources, [*notes, *test_notes])


def _in_intensity(crossed: CrossedDraws, log_median: Floats, factor: Floats) -> CrossedDraws:
    """Turn effects on the demand into effects on the log failure intensity, which are `factor` times as large."""
    return replace(
        crossed,
        design_mean=log_median,
        # A model with a higher demand fails at a lower intensity.
        design_offset=-factor * crossed.design_offset,
        slopes=-factor[:, None] * crossed.slopes,
        bends={column: -factor[:, None] * bends for column, bends in crossed.bends.items()},
        beta_record=factor * crossed.beta_record,
        beta_interaction=factor * crossed.beta_interaction,
        beta_residual=factor * crossed.beta_residual,
    )


def _with_scatter(sources: Sources, scattered: ScatteredCapacity, slope: Floats, options: FitOptions) -> Sources:
    """Add a capacity's scatter to a curve along which the demand grows as a power `slope` of intensity."""
    capacity = scattered.model
    if not capacity.scatter:
        return sources
    # beta_capacity is the scatter over the slope, and the uncertainty of the slope counts as that of the records.
    typical_slope = float(np.median(slope))
    from_records = {**sources.terms[RECORDS], "beta_capacity": np.log(typical_slope / slope)}
    sources = replace(
        sources,
        fixed={**sources.fixed, "beta_capacity": np.log(capacity.scatter / typical_slope)},
        terms={**sources.terms, RECORDS: from_records},
    )
    if not capacity.evidence:
        return sources

    def from_specimens(specimens: int) -> Factors:
        rng = specimens_rng(options.shared_seed, scattered.limit_state, capacity)
        mean, spread = draw_mean_and_spread(0.0, capacity.scatter, specimens, len(slope), rng, options.estimation)
        return {"median": mean / slope, "beta_capacity": np.log(spread / capacity.scatter)}

    after_more_tests = from_specimens(capacity.evidence + EXTRA_TESTS)
    now = from_specimens(capacity.evidence)
    return with_specimens(sources, now, after_more_tests)


def _coefficients(model: DemandModel) -> xr.Dataset:
    """Return the draws of the coefficients by name, or nothing for a model with two branches."""
    if len(model.branches) != 1:
        return xr.Dataset()
    log_a, b, *further_terms = model.branches[0].coefficients.T
    named = {"log_a": log_a, "b": b}
    for number, term in enumerate(further_terms, start=2):
        named[f"term_{number}"] = term
    return by_chain(named)
