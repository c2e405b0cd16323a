"""Cloud analysis (Cornell et al. 2002): each record once, and a regression of demand on intensity."""

from dataclasses import asdict, replace

from uqbridge.responses import scaling_of
from uqbridge.responses.layouts import TableRules
from uqbridge.statistics.bayes.intensities import FitOptions
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.demand.validation import cloud_adequacy
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.methods import regression
from uqbridge.statistics.methods.interface import FittedData, Method, Samples
from uqbridge.statistics.methods.observations import Observations

_SCALINGS_BY_DEMAND = ("sorting", "mapping")


def _notes(observations: Observations, fragility: Fragility, options: FitOptions) -> list[str]:
    notes = regression.extrapolation_notes(observations, fragility)
    adequacy = cloud_adequacy(observations.cloud)
    if not adequacy.adequate:
        notes.append(f'This cloud is not enough: {adequacy.reason}. Scale it, best with scaling = "stripe".')
    if scaling_of(observations.responses) in _SCALINGS_BY_DEMAND:
        notes.append(
            "This scaling depends on each record's own demand, which biases least squares and so the point estimate."
        )
    notes += regression.overshoot_notes(observations)
    notes += regression.unused_prior_notes(options)
    notes += regression.drawn_capacity_notes(observations, options)
    return notes


def _fitted_data(observations: Observations) -> FittedData:
    adequacy = cloud_adequacy(observations.cloud)
    return FittedData(demand=observations.cloud_model, details={"adequacy": asdict(adequacy)})


def _demand_keys_in_comparison(settings: DemandSettings) -> frozenset[str]:
    # A cloud has no stripes to interpolate between.
    return frozenset() if settings.model == "stripes" else regression.DEMAND_KEYS


_ESTIMATOR = replace(regression.ESTIMATOR, notes=_notes, fitted_data=_fitted_data)

METHOD = Method(
    name="cloud",
    title="Cloud analysis",
    variant_of=None,
    samples=Samples.OPTIONAL,
    tables=TableRules(without_demands=None, needs_records=False, censors_demands=True),
    check_table=lambda responses: None,
    demand_keys=lambda settings: regression.DEMAND_KEYS,
    demand_keys_in_comparison=_demand_keys_in_comparison,
    complete=lambda observations: observations,
    estimator=lambda settings: _ESTIMATOR,
    has_demand_curves=lambda responses: False,
    curves_heading="",
    is_reference=False,
)
