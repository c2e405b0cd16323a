"""Extended cloud analysis (Ghalami Sfahani): two analyses of each record, joined by a line.

The lines of one model are pooled into a demand model. With samples, each line gives a failure intensity, and
those are fitted as in extended IDA.
"""

import xarray as xr

from uqbridge.base.errors import warn
from uqbridge.responses import has_samples
from uqbridge.responses.layouts import TableRules
from uqbridge.statistics.bayes.intensities import FitOptions
from uqbridge.statistics.bayes.regressed import fit_pairs
from uqbridge.statistics.demand.model import COLLAPSE
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.estimators import fit_lognormal
from uqbridge.statistics.methods import regression
from uqbridge.statistics.methods.ida import require_no_capacity_scatter
from uqbridge.statistics.methods.interface import Estimator, FittedData, Method, Samples
from uqbridge.statistics.methods.observations import Observations

_DEMAND_KEYS = frozenset({"max_intensity", "bracket_collapse"})
# Collapse counts as near the limit state if it has a larger probability than this at the median.
_REMOTE_COLLAPSE = 0.05


def _point_estimate(observations: Observations) -> Fragility:
    regression.require_fixed_capacities(observations)
    if not has_samples(observations.responses):
        return observations.pairs_model.fragility(1.0, observations.capacity_dispersion)
    require_no_capacity_scatter(observations)
    return fit_lognormal(observations.pairs.failure_intensities())


def _posterior(observations: Observations, options: FitOptions) -> Fragility:
    return fit_pairs(observations.pairs, regression.scattered_capacity(observations, options), options)


def _notes(observations: Observations, fragility: Fragility, options: FitOptions) -> list[str]:
    notes = regression.extrapolation_notes(observations, fragility)
    if not has_samples(observations.responses):
        median = fragility.interval("median").estimate
        if observations.pairs_model.chance(COLLAPSE, median).item() > _REMOTE_COLLAPSE:
            notes.append(
                "Collapse is near, and ECA adds it to lines that hold it already. The median and beta come out low."
            )
        notes += regression.unused_prior_notes(options)
    notes += regression.overshoot_notes(observations)
    notes += regression.drawn_capacity_notes(observations, options)
    return notes


def _fitted_data(observations: Observations) -> FittedData:
    details = {"pairs": observations.pairs.counts}
    if has_samples(observations.responses):
        return FittedData(failures=observations.pairs.failure_intensities(), details=details)
    return FittedData(demand=observations.pairs_model, details=details)


def _warn_without_collapse(responses: xr.Dataset) -> None:
    if "collapse_capacity" not in responses:
        warn("ECA extrapolates each pair to the edp that means collapse. Without --collapse they are censored.")


_ESTIMATOR = Estimator(
    point_estimate=_point_estimate,
    posterior=_posterior,
    notes=_notes,
    fitted_data=_fitted_data,
    same_data=lambda observations, other: False,
    draws_capacities=True,
)

METHOD = Method(
    name="eca",
    title="Extended cloud analysis",
    variant_of=None,
    samples=Samples.OPTIONAL,
    tables=TableRules(without_demands=None, needs_records=True, censors_demands=False),
    check_table=_warn_without_collapse,
    demand_keys=lambda settings: _DEMAND_KEYS,
    demand_keys_in_comparison=lambda settings: _DEMAND_KEYS,
    complete=lambda observations: observations,
    estimator=lambda settings: _ESTIMATOR,
    has_demand_curves=lambda responses: False,
    curves_heading="",
    is_reference=False,
)
