"""Intensity measures, and the table of their kinds. `kinds/__init__.py` says how to add one.

Every worker imports this package, so it imports no other library than NumPy.
"""

from uqbridge.inputs.intensity.definition import KindDefinition
from uqbridge.inputs.intensity.kinds import KINDS, Kind
from uqbridge.inputs.intensity.kinds.sae import elongated_period
from uqbridge.inputs.intensity.measure import (
    DEFAULT_DAMPING,
    Component,
    IntensityMeasure,
    as_measure,
    check_damping,
    common_measure,
    kind_of,
    spectral_ordinate,
)

__all__ = [
    "DEFAULT_DAMPING",
    "KINDS",
    "Component",
    "IntensityMeasure",
    "Kind",
    "KindDefinition",
    "as_measure",
    "check_damping",
    "common_measure",
    "elongated_period",
    "kind_of",
    "spectral_ordinate",
]
