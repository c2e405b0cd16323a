"""The rate of the worst single part of a limit state."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.responses import has_sparse_layout, parts_of, sampled
from uqbridge.statistics.assessment.one_fit import LimitStateFit
from uqbridge.statistics.risk.rates import annual_rates


@dataclass(frozen=True)
class WorstPart:
    """The mean over samples of the largest rate of any one part, and the part that most often has it.

    `unfitted` counts the pairs of sample and part that identify no curve. With any, `rate` is a lower bound.
    """

    rate: float
    part: str
    unfitted: int


def worst_part(fit: LimitStateFit, hazard: HazardCurve) -> WorstPart | None:
    """Rate each hinge or key on its own, by the point estimate (Deb, equations 7.7 and 7.15)."""
    limit_state = fit.observations.limit_state
    parts = parts_of(fit.observations.responses).get(limit_state)
    if not parts:
        return None

    models = sampled(fit.observations.responses)
    # A few records give each sample a rate that is far too scattered, and the largest would be too high.
    if has_sparse_layout(models):
        return None
    # A rate stays zero where that part of that sample identifies no curve.
    rates = np.zeros((models.sizes["sample"], len(parts)))
    for sample, part in np.ndindex(rates.shape):
        responses = _with_demand(models.isel(sample=[sample]), limit_state, parts[part])
        with suppress(NotIdentifiedError):
            curve = replace(fit, observations=replace(fit.observations, responses=responses)).point_estimate()
            rates[sample, part] = annual_rates(hazard, curve, epistemic=False)[0]

    every_sample_has_a_rate = rates.any(axis=1).all()
    if not every_sample_has_a_rate:
        return None
    times_worst = np.bincount(rates.argmax(axis=1))
    return WorstPart(
        rate=float(rates.max(axis=1).mean()),
        part=parts[times_worst.argmax()],
        unfitted=int((rates == 0).sum()),
    )


def _with_demand(responses: xr.Dataset, limit_state: str, demand: str) -> xr.Dataset:
    """Return the responses with one limit state set on another demand."""
    demands = responses["limit_state_demand"].values.tolist()
    position = responses["limit_state"].values.tolist().index(limit_state)
    demands[position] = demand
    return responses.assign_coords(limit_state_demand=("limit_state", demands))
