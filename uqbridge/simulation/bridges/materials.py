"""Material laws that serve both the section analysis and OpenSees. Strain and stress are positive in tension."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats

# One MPa, in kN/m².
MPA = 1000.0
# Concrete's Young's modulus over its shear modulus, for a Poisson's ratio of 0.2.
YOUNG_OVER_SHEAR = 2.4

# The shape of steel's transition from elastic to plastic (Filippou, Popov and Bertero 1983), in OpenSees's form.
_R0 = 20.0
_CR1 = 0.925
_CR2 = 0.15


@dataclass(frozen=True)
class Concrete:
    """Kent-Scott-Park concrete with no tensile strength. All four values are positive."""

    strength: float
    peak_strain: float
    ultimate_strength: float
    ultimate_strain: float

    def stress(self, strain: Floats) -> Floats:
        """Rise along a parabola to the peak, fall along a line to the ultimate point, and then stay level."""
        shortening = -strain
        strain_over_peak = np.maximum(shortening, 0) / self.peak_strain
        rising = self.strength * strain_over_peak * (2 - strain_over_peak)

        softening_range = max(self.ultimate_strain - self.peak_strain, 1e-12)
        softened_share = np.clip((shortening - self.peak_strain) / softening_range, 0, 1)
        falling = self.strength + softened_share * (self.ultimate_strength - self.strength)
        return -np.where(strain_over_peak < 1, rising, falling)

    def define(self, ops: Any, tag: int) -> None:
        values = (self.strength, self.peak_strain, self.ultimate_strength, self.ultimate_strain)
        ops.uniaxialMaterial("Concrete01", tag, *(-value for value in values))


@dataclass(frozen=True)
class Steel:
    """Menegotto-Pinto steel. `hardening` is the slope after yield, over the modulus."""

    yield_strength: float
    modulus: float
    hardening: float = 0.0

    @property
    def yield_strain(self) -> float:
        return self.yield_strength / self.modulus

    def stress(self, strain: Floats) -> Floats:
        strain_over_yield = strain / self.yield_strain
        without_hardening = strain_over_yield / (1 + np.abs(strain_over_yield) ** _R0) ** (1 / _R0)
        stress_over_yield = self.hardening * strain_over_yield + (1 - self.hardening) * without_hardening
        return np.asarray(self.yield_strength * stress_over_yield)

    def define(self, ops: Any, tag: int) -> None:
        ops.uniaxialMaterial("Steel02", tag, self.yield_strength, self.modulus, self.hardening, _R0, _CR1, _CR2)
