"""The second analysis of each record in a scaled or extended cloud (Ghalami Sfahani, equations 3.14 to 3.20)."""

from typing import Literal, get_args

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, NotIdentifiedError, suggest
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.regression import Basis, least_squares

Scaling = Literal["transition", "stripe", "mapping", "sorting"]

# Two analyses closer than this give no meaningful slope.
SMALLEST_RATIO = 1.3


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
    log_a, slope = least_squares(Basis(), np.log(cloud.im[regular]), np.log(cloud.edp[regular]))[0]
    if slope < 0.05:
        raise NotIdentifiedError(f"the demand hardly rises with intensity (slope {slope:.2f}), so it gives no target.")
    target = np.exp((np.log(capacity) - log_a) / slope)
    stripe = np.asarray(target / cloud.im)
    if scaling == "stripe":
        return stripe
    if scaling == "transition":
        factor = np.hypot(target / np.median(cloud.im[regular]), capacity / np.median(cloud.edp[regular]))
        return np.full(len(cloud), factor)
    known = regular | (cloud.collapsed & (cloud.edp > 0) & (scaling == "mapping"))
    edp = np.where(known, cloud.edp, 1.0)
    if scaling == "sorting":
        return np.where(known, (capacity / edp) ** (1 / slope), stripe)
    agrees = regular & ((cloud.im < target) == (edp < capacity))
    return np.where(known, np.where(agrees, np.exp(log_a) * cloud.im**slope, capacity) / edp, stripe)


def apart_from_one(factors: Floats) -> Floats:
    """Move factors near 1 out to 1.3, or to its reciprocal."""
    return np.where(factors >= 1, np.maximum(factors, SMALLEST_RATIO), np.minimum(factors, 1 / SMALLEST_RATIO))
