"""Material laws that serve both the section analysis and OpenSees. Strain and stress are positive in tension."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats

# R0, cR1 and cR2 of Filippou, Popov and Bertero (1983), in OpenSees's form.
_TRANSITION = (20.0, 0.925, 0.15)


@dataclass(frozen=True)
class Concrete:
    """Kent-Scott-Park concrete with no tensile strength. All four values are positive."""

    strength: float
    peak_strain: float
    ultimate_strength: float
    ultimate_strain: float

    def stress(self, strain: Floats) -> Floats:
        relative = np.maximum(-strain, 0) / self.peak_strain
        descent = max(self.ultimate_strain - self.peak_strain, 1e-12)
        fallen = np.clip((-strain - self.peak_strain) / descent, 0, 1)
        beyond = self.strength + fallen * (self.ultimate_strength - self.strength)
        return -np.where(relative < 1, self.strength * relative * (2 - relative), beyond)

    def define(self, ops: Any, tag: int) -> None:
        values = (self.strength, self.peak_strain, self.ultimate_strength, self.ultimate_strain)
        ops.uniaxialMaterial("Concrete01", tag, *(-value for value in values))


@dataclass(frozen=True)
class Steel:
    """Menegotto-Pinto steel."""

    yield_strength: float
    modulus: float
    hardening: float = 0.0

    @property
    def yield_strain(self) -> float:
        return self.yield_strength / self.modulus

    def stress(self, strain: Floats) -> Floats:
        relative, sharpness = strain / self.yield_strain, _TRANSITION[0]
        rounded = relative / (1 + np.abs(relative) ** sharpness) ** (1 / sharpness)
        return np.asarray(self.yield_strength * (self.hardening * relative + (1 - self.hardening) * rounded))

    def define(self, ops: Any, tag: int) -> None:
        ops.uniaxialMaterial("Steel02", tag, self.yield_strength, self.modulus, self.hardening, *_TRANSITION)
