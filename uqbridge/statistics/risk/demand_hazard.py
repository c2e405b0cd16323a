"""Rates of exceeding any demand."""

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.risk.rates import annual_rates


def demand_hazard(model: DemandModel, hazard: HazardCurve, demands: ArrayLike) -> Floats:
    """Return the annual rates of exceeding demands (Deb, equation 4.7). A collapse exceeds them all.

    Parameters
    ----------
    model : DemandModel
        From `fit_demand`, or for bounds from `sample_demand`.
    hazard : HazardCurve
    demands : array_like
        In the model's own unit, which for `demand_cloud` is multiples of the capacity.

    Returns
    -------
    ndarray
        One row a draw and one column a demand.
    """
    hazard.check_intensity(model.cloud.intensity)
    # A model with one draw is a point estimate, so the uncertainty of the hazard is left out too.
    epistemic = model.draws > 1
    rates = [annual_rates(hazard, model.fragility(demand), epistemic=epistemic) for demand in np.atleast_1d(demands)]
    return np.array(rates).T
