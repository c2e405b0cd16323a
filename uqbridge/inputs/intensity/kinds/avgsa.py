"""Average spectral acceleration: the geometric mean of Sa over a range of periods."""

from uqbridge.inputs.intensity.definition import (
    LARGEST_HAZARD_LEVEL_IN_G,
    LARGEST_TRACED_IN_G,
    HazardFileRule,
    KindDefinition,
    OpenQuakeName,
)
from uqbridge.inputs.intensity.periods import PeriodRule
from uqbridge.inputs.intensity.spectral import mean_sa_of_record, mean_sa_rotd50

AVGSA = KindDefinition(
    name="AvgSa",
    example="AvgSa(0.8-2.0)",
    unit="g",
    periods=PeriodRule(count=10, default_ratio=2.5),
    of_record=mean_sa_of_record,
    rotd50=mean_sa_rotd50,
    largest_traced=LARGEST_TRACED_IN_G,
    predicted_by_models=True,
    hazard_files=HazardFileRule(name_pattern=r"avgsa\s?\([\d.][^)]*\)", largest_level=LARGEST_HAZARD_LEVEL_IN_G),
    openquake=OpenQuakeName(
        imt="AvgSA",
        warning="OpenQuake's AvgSA takes its periods from the hazard model. Set them to those of {measure}.",
    ),
    pelicun=None,
)
