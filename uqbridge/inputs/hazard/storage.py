"""A hazard curve as JSON data. Every later release must read this layout, so keys may only be added."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure


def curve_as_data(curve: HazardCurve) -> dict[str, Any]:
    """Return the curve, and as much of its site as gives the spectral shapes."""
    site = curve.site
    return {
        "levels": curve.levels.tolist(),
        "rates": curve.rates.tolist(),
        "intensity": curve.intensity and asdict(curve.intensity),
        "name": curve.name,
        "dispersion": curve.dispersion,
        "fractiles": [[probability, curve_as_data(fractile)] for probability, fractile in curve.fractiles.items()],
        "site": site and {"scenarios": site.scenarios.to_dict("list"), "vs30": site.vs30, "model": site.model},
    }


def curve_from_data(data: dict[str, Any]) -> HazardCurve:
    site = data["site"]
    return HazardCurve(
        levels=data["levels"],
        rates=data["rates"],
        intensity=data["intensity"] and IntensityMeasure(**data["intensity"]),
        name=data["name"],
        dispersion=data["dispersion"],
        fractiles={probability: curve_from_data(fractile) for probability, fractile in data["fractiles"]},
        site=site and SiteHazard(pd.DataFrame(site["scenarios"]), site["vs30"], site["model"]),
    )
