"""Rates of exceeding any demand, and of the parts of a limit state."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.arrays import Floats
from uqbridge.demand.methods import Observations
from uqbridge.demand.model import DemandModel
from uqbridge.errors import NotIdentifiedError
from uqbridge.hazard.curves import HazardCurve
from uqbridge.responses import sampled
from uqbridge.risk.rates import integrate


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
    epistemic = model.draws > 1
    return np.array([integrate(hazard, model.fragility(d), epistemic=epistemic) for d in np.atleast_1d(demands)]).T


@dataclass(frozen=True)
class WorstPart:
    """The mean over samples of the largest rate of any one part, and the part that most often has it.

    `unfitted` counts the pairs of sample and part that identify no curve. With any, `rate` is a lower bound.
    """

    rate: float
    part: str
    unfitted: int


def worst_part(seen: Observations, hazard: HazardCurve) -> WorstPart | None:
    """Rate each hinge or key on its own, by the point estimate (Deb, equations 7.7 and 7.15)."""
    models = sampled(seen.responses)
    parts = json.loads(models.attrs.get("parts", "{}")).get(seen.limit_state, [])
    rates, demands = np.zeros((models.sizes["sample"], len(parts))), models.get("limit_state_demand")
    for sample, part in np.ndindex(rates.shape):
        assert demands is not None
        own = demands.astype(object).where(demands["limit_state"] != seen.limit_state, parts[part]).values
        one = models.isel(sample=[sample]).assign_coords(limit_state_demand=("limit_state", own.astype(str)))
        with suppress(NotIdentifiedError):
            rates[sample, part] = integrate(hazard, replace(seen, responses=one).point(), epistemic=False)[0]
    if not rates.any(axis=1).all():
        return None
    commonest = parts[np.bincount(rates.argmax(axis=1)).argmax()]
    return WorstPart(float(rates.max(axis=1).mean()), commonest, int((rates == 0).sum()))
