"""Fitting through a demand model. A cloud always is, and stripes and IDA curves are with `demand.model`."""

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.responses import Status, sampled
from uqbridge.statistics.bayes.intensities import FitOptions
from uqbridge.statistics.bayes.regressed import ScatteredCapacity, fit_cloud
from uqbridge.statistics.demand.cloud import largest_ratio
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.methods.interface import Estimator, FittedData
from uqbridge.statistics.methods.observations import Observations

DEMAND_KEYS = frozenset({"model", "phases", "knots", "collapse_above", "logistic", "predictive", "scaled_only"})
_MOST_FAILED_WHEN_SCALED = 0.75


def scattered_capacity(observations: Observations, options: FitOptions) -> ScatteredCapacity:
    """Return the one capacity model whose scatter is added to the curve, or an exact one."""
    if not observations.capacity_dispersion:
        return ScatteredCapacity(observations.limit_state, CapacityModel())
    (name,) = observations.dispersions
    return ScatteredCapacity(name, options.capacities[name])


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


def overshoot_notes(observations: Observations) -> list[str]:
    """Note where a cloud's second analyses lie far past the limit state, so that a line is drawn across the gap."""
    models = sampled(observations.responses)
    if "rescaled" not in models:
        return []
    ratios = largest_ratio(models, observations.limit_state, observations.biases)
    failed = (ratios >= 1) | (models["status"].values == Status.COLLAPSED)
    share = float(failed[models["rescaled"].values].mean()) if models["rescaled"].any() else 0.0
    if share <= _MOST_FAILED_WHEN_SCALED:
        return []
    return [
        f"The scaled analyses overshoot: {share:.0%} of them exceed this limit state, where a half would be best. A "
        'line through them tends to understate the rate. Use scaling = "stripe" with this limit state as the target.'
    ]


def unused_prior_notes(options: FitOptions) -> list[str]:
    if not options.priors.median.model_fields_set:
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
