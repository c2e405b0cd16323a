"""Reinforcing bars that buckle, break or slip in a splice (Zheng et al. 2025, section 3.2)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.bridges.springs import Backbone

MODULUS = 29_000.0
# A bar buckles once it has yielded. With the elastic modulus, as printed, well-tied bars would lose two thirds.
_YIELDED_OVER_ELASTIC = 0.02
_LAP_OVER_DIAMETER = 20.0


def root(strength: float) -> float:
    """Return the square root that takes and gives psi, in ksi."""
    return math.sqrt(1000 * strength) / 1000


@dataclass(frozen=True)
class Hoops:
    """The area of one hoop bar, its pitch and strength, and the radius of the core."""

    area: float
    pitch: float
    strength: float
    radius: float


@dataclass(frozen=True)
class Bar:
    """A longitudinal bar. `splice` is its peak and residual stress, and the depth over which it slips."""

    yield_strength: float
    diameter: float
    hoops: Hoops
    ratios_product: float
    splice: tuple[float, float, float] | None = None

    @property
    def yield_strain(self) -> float:
        return self.yield_strength / MODULUS

    @property
    def ultimate_strength(self) -> float:
        return self.yield_strength * (2.067 - 0.011 * self.yield_strength)

    @property
    def fracture_strain(self) -> float:
        return 2850 * self.yield_strain * math.exp(-0.05 * self.yield_strength)

    @property
    def backbone(self) -> Backbone:
        ductility_damage = max(0.007, 0.02 - 0.008 * self.ratios_product)
        return Backbone(self._tension(), self._compression(), (0.35, 0.95), (ductility_damage, 0.02))

    def stress(self, strain: Floats) -> Floats:
        return self.backbone.stress(strain)

    def define(self, ops: Any, tag: int, inner: int) -> None:
        self.backbone.define(ops, inner)
        ops.uniaxialMaterial("MinMax", tag, inner, "-max", self.fracture_strain)

    def lapped(self, concrete: float, spacing: float, cover: float, depth: float) -> tuple[float, float, float]:
        """Return the `splice` of this bar when lapped over 20 diameters."""
        lap, area, hoops = _LAP_OVER_DIAMETER * self.diameter, math.pi * self.diameter**2 / 4, self.hoops
        perimeter = min(spacing / 2 + 2 * (cover + self.diameter), 2 * math.sqrt(2) * (cover + self.diameter))
        peak = min(self.yield_strength, 7.5 * root(concrete) * perimeter * lap / area)
        return peak, min(peak, 1.4 * hoops.area * hoops.strength * lap / (hoops.pitch * area)), depth

    def _tension(self) -> list[tuple[float, float]]:
        if self.splice:
            peak, residual, depth = self.splice
            return [
                (peak / MODULUS, 0.999 * peak),
                (peak / MODULUS + 0.04 / depth, peak),
                (peak / MODULUS + 0.4 / depth, 0.999 * residual),
            ]
        uniform = 0.09 if self.diameter < 1.4 else 0.06
        return [
            (self.yield_strain, self.yield_strength),
            (uniform, self.ultimate_strength),
            (0.30, 0.8 * self.ultimate_strength),
        ]

    def _compression(self) -> list[tuple[float, float]]:
        """Follow Zong et al. (2014)."""
        hoops, strain = self.hoops, self.yield_strain
        slenderness = min(hoops.pitch / self.diameter * math.sqrt(self.yield_strength / 61), 17.0)
        reach, angle = 800 * slenderness**-2.5 + 2.5, float(np.cbrt(3 * math.pi * strain))
        tie = 2 * strain * MODULUS * hoops.area * math.sin(angle) / (hoops.radius * (1 / math.cos(angle) - 1))
        critical = 0.5 * math.pi**4 * _YIELDED_OVER_ELASTIC * MODULUS * math.pi * self.diameter**4 / 64 / hoops.pitch**3
        held = (1 - max(1 - tie / critical, 0) ** 2) ** (1 / (4.5 - 0.25 * slenderness))
        buckled = max(0.1, held * (1 + (3 - 0.2 * slenderness**2) * (reach - 1) / 100)) * self.yield_strength
        return [
            (strain, self.yield_strength),
            (max(held * reach, 2) * strain, min(buckled, self.ultimate_strength)),
            (strain * (reach + max(reach + 30, 1.5 * reach)), 0.8 * min(buckled, self.ultimate_strength)),
        ]
