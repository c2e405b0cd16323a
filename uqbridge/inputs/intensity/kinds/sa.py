"""Pseudo-spectral acceleration at one period."""

from uqbridge.inputs.intensity.definition import (
    LARGEST_HAZARD_LEVEL_IN_G,
    LARGEST_TRACED_IN_G,
    HazardFileRule,
    KindDefinition,
    OpenQuakeName,
    PelicunName,
    Spelling,
)
from uqbridge.inputs.intensity.periods import ONE_PERIOD
from uqbridge.inputs.intensity.spectral import mean_sa_of_record, mean_sa_rotd50

# The U.S. Geological Survey writes Sa(1.0) as SA1P0.
_USGS_SPELLING = Spelling(pattern=r"^sa(\d+)p(\d+)$", replacement=r"sa(\1.\2)")

SA = KindDefinition(
    name="Sa",
    example="Sa(1.0)",
    other_spellings=(_USGS_SPELLING,),
    unit="g",
    periods=ONE_PERIOD,
    of_record=mean_sa_of_record,
    rotd50=mean_sa_rotd50,
    largest_traced=LARGEST_TRACED_IN_G,
    predicted_by_models=True,
    hazard_files=HazardFileRule(
        # `hazard/formats/headers.py` finds the freer spellings, which `IntensityMeasure.parse` does not read.
        name_pattern=r"sa\d+p\d+",
        largest_level=LARGEST_HAZARD_LEVEL_IN_G,
        interpolated=True,
    ),
    openquake=OpenQuakeName(imt="SA({period})"),
    pelicun=PelicunName(demand_type="Peak Spectral Acceleration|{period}", unit="g"),
)
