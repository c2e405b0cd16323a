"""Planning the second analyses of a scaled or extended cloud from the first."""

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import NotIdentifiedError, warn
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.statistics.demand.cloud import demand_cloud
from uqbridge.statistics.demand.scaling import apart_from_one, cloud_scale_factors

_USUAL_FACTORS = (0.2, 5.0)
_BLIND_FACTOR = 2.0


def second_scales(plan: Plan, first: xr.Dataset) -> Floats:
    """Return a scale factor by sample and motion. As in the source, each sample follows its own regression."""
    settings, factors, blind = plan.settings, np.empty(first["status"].shape[:2]), []
    assert settings.second_scaling is not None
    for sample in range(len(factors)):
        cloud = demand_cloud(first.isel(sample=[sample]), settings.target, capacity_factors=plan.capacity_factors)
        try:
            found = cloud_scale_factors(cloud, settings.second_scaling)
        except NotIdentifiedError as error:
            failed = 2 * (cloud.collapsed | (cloud.edp >= 1)).sum() > len(cloud)
            factors[sample] = 1 / _BLIND_FACTOR if failed else _BLIND_FACTOR
            blind.append(str(error))
            continue
        factors[sample] = np.median(found)
        factors[sample, cloud.record] = found
    if blind:
        warn(f"The clouds of {len(blind)} model(s) are scaled up or down by {_BLIND_FACTOR:g}, because {blind[0]}")
    if settings.method == "eca":
        factors = apart_from_one(factors)
    scales = settings.scale * factors
    if unusual := int(((scales < _USUAL_FACTORS[0]) | (scales > _USUAL_FACTORS[1])).sum()):
        warn(
            f"{unusual} of {scales.size} scale factors lie outside {_USUAL_FACTORS[0]:g} to {_USUAL_FACTORS[1]:g} "
            f"(they span {scales.min():.2g} to {scales.max():.3g}), where a scaled record may not stand for a real one."
        )
    return scales
