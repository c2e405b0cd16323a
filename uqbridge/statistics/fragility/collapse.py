"""Collapse as a limit state of its own."""

import numpy as np
import xarray as xr

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.inputs.intensity import kind_of
from uqbridge.responses import (
    COLLAPSE,
    Status,
    analysed_curves,
    has_curves,
    intensity_of,
    largest_traced,
    sampled,
)

# More curves than this must not end short of collapse. They end where their limit states were passed, and so just
# below their own collapse, while a fit takes a censored value as anywhere above.
_MOST_STOPPED_SHORT = 0.1
_SAME_INTENSITY = 1.03


def has_collapse_state(responses: xr.Dataset) -> bool:
    """Whether some analyses collapsed, and no limit state has that name already."""
    if not has_curves(responses):
        return False
    is_named = COLLAPSE in [name.lower() for name in responses["limit_state"].values.tolist()]
    return not is_named and bool((sampled(responses)["status"] == Status.COLLAPSED).any())


def collapse_only(responses: xr.Dataset) -> xr.Dataset:
    """Return the responses with collapse as their one limit state. No demand reaches its capacity."""
    demand = responses["limit_state_demand"].values[0]
    without_states = responses.drop_dims("limit_state").drop_vars("short", errors="ignore")
    with_state = without_states.assign_coords(limit_state=[COLLAPSE], limit_state_demand=("limit_state", [demand]))
    return with_state.assign(capacity=(("sample", "limit_state"), np.full((responses.sizes["sample"], 1), np.inf)))


def require_traced_to_collapse(responses: xr.Dataset) -> None:
    """Refuse IDA curves that were stopped for having passed their limit states."""
    models = sampled(responses)
    status = models["status"].values
    tops = np.nan_to_num(models["im"].values).max(axis=-1)
    # A curve may also end in an analysis that did not finish, or at the highest intensity of all.
    stands = (status <= Status.OK).all(axis=-1)
    measure = intensity_of(models)
    limits = [tops.max(), largest_traced(models) or (kind_of(measure).largest_traced if measure else np.inf)]
    stopped_short = stands & (tops * _SAME_INTENSITY < min(limits))
    share = float(stopped_short[analysed_curves(models)].mean())
    if share > _MOST_STOPPED_SHORT:
        raise NotIdentifiedError(
            f"{share:.0%} of the curves end before they collapse, and those that do collapse would bias a fit. "
            "To trace them further, set analysis.trace_collapse = true. No analysis is lost."
        )
