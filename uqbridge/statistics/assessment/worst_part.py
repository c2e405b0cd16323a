"""The rate of the worst single part of a limit state."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.responses import sampled
from uqbridge.statistics.methods.observations import Observations
from uqbridge.statistics.risk.rates import integrate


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
