"""Planning the second analyses of a scaled or extended cloud from the first."""

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import NotIdentifiedError, warn
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.statistics.demand.cloud import Cloud, demand_cloud
from uqbridge.statistics.demand.scaling import cloud_scale_factors

_SMALLEST_USUAL_SCALE = 0.2
_LARGEST_USUAL_SCALE = 5.0
_FACTOR_WITHOUT_REGRESSION = 2.0


def second_scales(plan: Plan, first: xr.Dataset) -> Floats:
    """Return a scale factor by sample and motion. As in the source, each sample follows its own regression."""
    settings = plan.settings
    second_pass = settings.schedule.second_pass
    assert second_pass is not None
    assert settings.second_scaling is not None

    factors = np.empty((first.sizes["sample"], first.sizes["record"]))
    why_no_regression = []
    for sample in range(len(factors)):
        cloud = demand_cloud(first.isel(sample=[sample]), settings.target, capacity_factors=plan.capacity_biases)
        try:
            by_point = cloud_scale_factors(cloud, settings.second_scaling)
        except NotIdentifiedError as error:
            factors[sample] = _factor_without_regression(cloud)
            why_no_regression.append(str(error))
            continue
        # A motion whose first analysis did not finish is not in the cloud, and gets a typical factor.
        factors[sample] = np.median(by_point)
        factors[sample, cloud.record] = by_point
    if why_no_regression:
        warn(
            f"The clouds of {len(why_no_regression)} model(s) are scaled up or down by "
            f"{_FACTOR_WITHOUT_REGRESSION:g}, because {why_no_regression[0]}"
        )

    scales = settings.scale * second_pass.adjust_factors(factors)
    _warn_of_unusual(scales)
    return scales


def _factor_without_regression(cloud: Cloud) -> float:
    """Scale down if most analyses failed, and up otherwise."""
    failed = cloud.collapsed | (cloud.edp >= 1)
    if failed.sum() > len(cloud) / 2:
        return 1 / _FACTOR_WITHOUT_REGRESSION
    return _FACTOR_WITHOUT_REGRESSION


def _warn_of_unusual(scales: Floats) -> None:
    is_unusual = (scales < _SMALLEST_USUAL_SCALE) | (scales > _LARGEST_USUAL_SCALE)
    if is_unusual.any():
        warn(
            f"{is_unusual.sum()} of {scales.size} scale factors lie outside {_SMALLEST_USUAL_SCALE:g} to "
            f"{_LARGEST_USUAL_SCALE:g} (they span {scales.min():.2g} to {scales.max():.3g}), "
            "where a scaled record may not stand for a real one."
        )
