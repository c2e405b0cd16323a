"""The second analysis of each record in a scaled or extended cloud (Ghalami Sfahani, equations 3.14 to 3.20)."""

from typing import Literal, get_args

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, NotIdentifiedError, suggest
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.regression import fit_line

Scaling = Literal["transition", "stripe", "mapping", "sorting"]

# Two analyses closer than this give no meaningful slope.
SMALLEST_RATIO = 1.3
_LEAST_SLOPE = 0.05


def cloud_scale_factors(cloud: Cloud, scaling: Scaling = "transition", capacity: float = 1.0) -> Floats:
    """Return the factor on each analysis's record that moves the cloud towards a capacity.

    Parameters
    ----------
    cloud : Cloud
        Of unscaled records. "mapping" needs the `edp` of a collapsed analysis: give the collapse limit.
    scaling : {"transition", "stripe", "mapping", "sorting"}
        One factor for all, which the source recommends; all to the intensity at which the regression reaches the
        capacity; by the ratio of demands, which the source rejects; or each along the regression's slope until its
        own demand would reach the capacity.
    capacity : float

    Returns
    -------
    ndarray
    """
    if scaling not in get_args(Scaling):
        raise InputError(f"unknown scaling '{scaling}'. {suggest(scaling, get_args(Scaling))}")
    regular = cloud.regular & ~cloud.censored
    log_a, slope = fit_line(cloud[regular])
    if slope < _LEAST_SLOPE:
        raise NotIdentifiedError(f"the demand hardly rises with intensity (slope {slope:.2f}), so it gives no target.")
    target_im = np.exp((np.log(capacity) - log_a) / slope)

    to_target = np.asarray(target_im / cloud.im)
    if scaling == "stripe":
        return to_target
    if scaling == "transition":
        on_intensity = target_im / np.median(cloud.im[regular])
        on_demand = capacity / np.median(cloud.edp[regular])
        return np.full(len(cloud), np.hypot(on_intensity, on_demand))

    # The other two rules use an analysis's own demand. One that has none goes to the target intensity.
    has_demand = regular
    if scaling == "mapping":
        has_demand = regular | (cloud.collapsed & (cloud.edp > 0))
    edp = np.where(has_demand, cloud.edp, 1.0)
    if scaling == "sorting":
        factors = (capacity / edp) ** (1 / slope)
    else:
        on_same_side = regular & ((cloud.im < target_im) == (edp < capacity))
        regressed_edp = np.exp(log_a) * cloud.im**slope
        factors = np.where(on_same_side, regressed_edp, capacity) / edp
    return np.where(has_demand, factors, to_target)


def apart_from_one(factors: Floats) -> Floats:
    """Move factors near 1 out to 1.3, or to its reciprocal."""
    raised = np.maximum(factors, SMALLEST_RATIO)
    lowered = np.minimum(factors, 1 / SMALLEST_RATIO)
    return np.where(factors >= 1, raised, lowered)
