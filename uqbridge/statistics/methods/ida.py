"""Incremental dynamic analysis (Vamvatsikos and Cornell 2002), and its extension to samples (Dolšek 2009).

Each record is scaled up until the limit state is exceeded. The curve is fitted to those failure intensities.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.responses import has_samples
from uqbridge.responses.layouts import Layout, TableRules
from uqbridge.statistics.bayes.intensities import FitOptions, fit_intensities, with_curve_scatter
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.estimators import fit_lognormal
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.methods import regression
from uqbridge.statistics.methods.interface import Estimator, FittedData, Method, Samples
from uqbridge.statistics.methods.observations import Observations


def fit_curves(failures: FailureIntensities, observations: Observations, options: FitOptions) -> Fragility:
    """Fit failure intensities, and add the capacities' scatter as it acts along the stored curves."""
    fragility = fit_intensities(failures, options)
    if not observations.dispersions:
        return fragility
    return with_curve_scatter(fragility, observations.responses, observations.limit_state, options)


def require_no_capacity_scatter(observations: Observations) -> None:
    if any(observations.dispersions.values()):
        raise NotIdentifiedError("the likelihood of failure intensities leaves out the capacity's scatter.")


def _point_estimate(observations: Observations) -> Fragility:
    require_no_capacity_scatter(observations)
    return fit_lognormal(observations.failures)


def _same_failures(observations: Observations, other: Observations) -> bool:
    same_lower = np.array_equal(observations.failures.lower, other.failures.lower)
    same_upper = np.array_equal(observations.failures.upper, other.failures.upper)
    return same_lower and same_upper


_FROM_FAILURES = Estimator(
    point_estimate=_point_estimate,
    posterior=lambda observations, options: fit_curves(observations.failures, observations, options),
    notes=lambda observations, fragility, options: [],
    fitted_data=lambda observations: FittedData(failures=observations.failures),
    same_data=_same_failures,
    draws_capacities=False,
)


def _estimator(settings: DemandSettings) -> Estimator:
    return regression.ESTIMATOR if settings.model else _FROM_FAILURES


def _demand_keys(settings: DemandSettings) -> frozenset[str]:
    if settings.model is None:
        return frozenset()
    if settings.model != "power-law":
        raise InputError('demand.model: IDA curves take only "power-law". For the others, use msa or cloud.')
    return regression.DEMAND_KEYS


def _require_one_model(responses: xr.Dataset) -> None:
    count = responses.sizes["sample"]
    if count > 1:
        raise InputError(f"holds {count} samples. Use the method eida.")


def _require_samples(responses: xr.Dataset) -> None:
    if not has_samples(responses):
        raise InputError("eida needs a column 'sample'. Add it, map it with --columns, or use ida.")


METHOD = Method(
    name="ida",
    title="IDA",
    variant_of=None,
    samples=Samples.NEVER,
    tables=TableRules(without_demands=Layout.FAILURE_INTENSITIES, needs_records=True, censors_demands=False),
    check_table=_require_one_model,
    demand_keys=_demand_keys,
    # The reference of a comparison is fitted to its failures, whatever model the other methods use.
    demand_keys_in_comparison=lambda settings: frozenset(),
    complete=lambda observations: observations,
    estimator=_estimator,
    has_demand_curves=lambda responses: True,
    curves_heading="IDA curves",
    is_reference=True,
)

EXTENDED_METHOD = replace(
    METHOD,
    name="eida",
    title="Extended IDA",
    variant_of=METHOD.name,
    samples=Samples.ALWAYS,
    check_table=_require_samples,
)
