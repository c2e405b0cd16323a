"""From the posterior of a demand model to a fragility whose band holds every source of uncertainty."""

from dataclasses import replace

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.predictive import draw_mean_and_spread
from uqbridge.responses import BASE_SAMPLE
from uqbridge.statistics.bayes.demand import DemandPosterior, demand_posterior
from uqbridge.statistics.bayes.intensities import Options, all_sources, fit_intensities, with_sources
from uqbridge.statistics.bayes.sampling import as_posterior, by_chain
from uqbridge.statistics.demand.eca import Pairs
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.regression import Regression
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import parameters_of
from uqbridge.statistics.fragility.sources import EXTRA_TESTS, RECORDS, SPECIMENS, Factors, Sources

UNSPLIT = (
    "This fit does not tell record from model variability, and the tests behind the variables are not in its band."
)


def fit_cloud(point: DemandModel, models: xr.Dataset, capacity: CapacityModel, options: Options) -> Fragility:
    notes: list[str] = []
    base_only = BASE_SAMPLE in models["sample"].values
    scores = np.empty((1, 0)) if base_only else options.scores(parameters_of(models), models.sizes["sample"], notes)
    posterior = demand_posterior(point, scores, options.priors, options.rng, options.draws)
    if posterior.crossed is None and (not base_only or options.has_tests):
        notes.append(UNSPLIT)
    return _fragility(posterior, scores, capacity, options, notes)


def fit_pairs(pairs: Pairs, capacity: CapacityModel, options: Options) -> Fragility:
    """Fit an extended cloud: the base model's by pooling its lines, and that of samples line by line."""
    if BASE_SAMPLE not in pairs.models["sample"].values:
        fragility = fit_intensities(pairs.failure_intensities(), options)
        assert fragility.sources is not None
        slopes = np.full(len(fragility.draws["median"]), pairs.typical_slope())
        return with_sources(fragility, _with_scatter(fragility.sources, capacity, slopes, options), pairs.notes)
    posterior = demand_posterior(pairs.demand_model(), None, options.priors, options.rng, options.draws)
    return _fragility(posterior, np.empty((1, 0)), capacity, options, [])


def _fragility(
    posterior: DemandPosterior, scores: Floats, capacity: CapacityModel, options: Options, notes: list[str]
) -> Fragility:
    """Split each draw's β as the demand's variance splits at the median, so that the budget can use it."""
    model, crossed = posterior.model, posterior.crossed
    curve = model.fragility(1.0, capacity.scatter)
    median, beta = curve.draws["median"], curve.draws["beta"]
    centre = np.clip(np.median(median), model.cloud.im.min(), model.cloud.im.max())
    dispersion = model.dispersion(centre)[:, 0]
    slope = np.hypot(dispersion, capacity.scatter) / beta
    if crossed is None:
        sources = Sources.of({RECORDS: {"median": np.log(median), "beta_record": np.log(dispersion / slope)}})
    else:
        (branch,) = model.branches
        assert isinstance(branch, Regression)
        factor = crossed.spreads @ branch.basis.of_spread(np.log([centre]))[0] / slope
        in_intensity = replace(
            crossed,
            design_mean=np.log(median),
            design_offset=-factor * crossed.design_offset,
            slopes=-factor[:, None] * crossed.slopes,
            **{name: factor * getattr(crossed, name) for name in ("beta_record", "beta_interaction", "beta_residual")},
        )
        sources = all_sources(in_intensity, scores, False, options, notes)
    groups = {"posterior": _coefficients(model)} | (
        {"sample_stats": posterior.statistics} if posterior.statistics else {}
    )
    curve = replace(curve, diagnostics=posterior.diagnostics, posterior=as_posterior(groups))
    return with_sources(curve, _with_scatter(sources, capacity, slope, options), notes)


def _with_scatter(sources: Sources, capacity: CapacityModel, slope: Floats, options: Options) -> Sources:
    """Add a capacity's scatter to a curve along which the demand grows as a power `slope` of intensity."""
    if not capacity.scatter:
        return sources
    typical = float(np.median(slope))
    records = {**sources.terms[RECORDS], "beta_capacity": np.log(typical / slope)}
    fixed, terms = (
        {**sources.fixed, "beta_capacity": np.log(capacity.scatter / typical)},
        {**sources.terms, RECORDS: records},
    )
    if not (specimens := capacity.evidence):
        return replace(sources, fixed=fixed, terms=terms)

    def term(count: int) -> Factors:
        mean, spread = draw_mean_and_spread(0.0, capacity.scatter, count, len(slope), options.rng, options.estimation)
        return {"median": mean / slope, "beta_capacity": np.log(spread / capacity.scatter)}

    after = {**sources.after_more_tests, SPECIMENS: term(specimens + EXTRA_TESTS)}
    return replace(sources, fixed=fixed, terms={**terms, SPECIMENS: term(specimens)}, after_more_tests=after)


def _coefficients(model: DemandModel) -> xr.Dataset:
    columns = list(model.branches[0].coefficients.T) if len(model.branches) == 1 else []
    names = ["log_a", "b", *(f"term_{k}" for k in range(2, len(columns)))]
    return by_chain(dict(zip(names, columns, strict=False))) if len(columns) else xr.Dataset()
