"""Fitting through a demand model. A cloud always is, and stripes and IDA curves are with `demand.model`."""

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.responses import sampled
from uqbridge.statistics.bayes.intensities import FitOptions
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.regressed import fit_cloud
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.methods.interface import Estimator, FittedData
from uqbridge.statistics.methods.observations import Observations

DEMAND_KEYS = frozenset({"model", "phases", "knots", "collapse_above", "logistic", "predictive", "scaled_only"})


def scattered_capacity(observations: Observations, options: FitOptions) -> CapacityModel:
    """Return the one capacity model whose scatter is added to the curve, or an exact one."""
    if not observations.capacity_dispersion:
        return CapacityModel()
    (name,) = observations.dispersions
    return options.capacities[name]


def require_fixed_capacities(observations: Observations) -> None:
    if observations.drawn_factors:
        raise NotIdentifiedError("with capacities drawn at random there is no one estimate.")


def extrapolation_notes(observations: Observations, fragility: Fragility) -> list[str]:
    cloud = observations.cloud
    # A cloud's demands are in multiples of the capacity.
    failed = cloud.collapsed | (cloud.edp >= 1)
    if not failed.any():
        return ["No analysis failed, so the whole curve is an extrapolation."]
    if failed.all():
        return ["Every analysis failed, so the whole curve is an extrapolation."]
    lowest = cloud.im.min()
    highest = cloud.im.max()
    if not lowest <= fragility.interval("median").estimate <= highest:
        return [f"The median lies outside the analysed intensities, {lowest:.3g} to {highest:.3g}."]
    return []


def unused_prior_notes(options: FitOptions) -> list[str]:
    if options.priors.median == Priors().median:
        return []
    return ["priors.median is not used, since the median follows from a regression."]


def drawn_capacity_notes(observations: Observations, options: FitOptions) -> list[str]:
    if not observations.drawn_factors:
        return []
    sentence = "Capacities are drawn at random for each curve, so their scatter is part of the other betas"
    if any(options.capacities[name].evidence for name in observations.drawn_factors):
        return [f"{sentence}, and the few specimens behind them are not in the band."]
    return [f"{sentence}."]


def _point_estimate(observations: Observations) -> Fragility:
    require_fixed_capacities(observations)
    return observations.cloud_model.fragility(1.0, observations.capacity_dispersion)


def _posterior(observations: Observations, options: FitOptions) -> Fragility:
    capacity = scattered_capacity(observations, options)
    return fit_cloud(observations.cloud_model, sampled(observations.responses), capacity, options)


def _notes(observations: Observations, fragility: Fragility, options: FitOptions) -> list[str]:
    return [
        *extrapolation_notes(observations, fragility),
        *unused_prior_notes(options),
        *drawn_capacity_notes(observations, options),
    ]


ESTIMATOR = Estimator(
    point_estimate=_point_estimate,
    posterior=_posterior,
    notes=_notes,
    fitted_data=lambda observations: FittedData(demand=observations.cloud_model),
    # An unfinished analysis is either left out of the cloud or a collapse, so the data always differ.
    same_data=lambda observations, other: False,
    draws_capacities=True,
)
