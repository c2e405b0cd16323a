"""Reinforcing bars that buckle, break or slip in a splice (Zheng et al. 2025, section 3.2)."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.bridges.box_girder.constants import root_strength
from uqbridge.simulation.bridges.springs import Backbone, Corners

STEEL_MODULUS = 29_000.0
# A bar buckles after it has yielded, so the buckling rule takes this share of the elastic modulus. The source prints
# the whole modulus, with which well-tied bars would lose two thirds of their strength.
_YIELDED_OVER_ELASTIC = 0.02
_LARGEST_SLENDERNESS = 17.0
_LAP_OVER_DIAMETER = 20.0
# A splice starts to lose strength at the first of these slips, and is down to its residual stress at the second.
_SLIP_AT_PEAK = 0.04
_SLIP_AT_RESIDUAL = 0.4


@dataclass(frozen=True)
class Hoops:
    """The area of one hoop bar, its pitch and strength, and the radius of the core."""

    area: float
    pitch: float
    strength: float
    radius: float


@dataclass(frozen=True)
class Splice:
    """The stresses that a lapped bar can carry, and the length over which its slip counts as strain."""

    peak_stress: float
    residual_stress: float
    slip_length: float


@dataclass(frozen=True)
class Bar:
    """A longitudinal bar. `ratios_product` is the column's steel ratio times its hoop ratio, both in percent."""

    yield_strength: float
    diameter: float
    hoops: Hoops
    ratios_product: float
    splice: Splice | None = None

    @property
    def yield_strain(self) -> float:
        return self.yield_strength / STEEL_MODULUS

    @property
    def ultimate_strength(self) -> float:
        return self.yield_strength * (2.067 - 0.011 * self.yield_strength)

    @property
    def fracture_strain(self) -> float:
        return 2850 * self.yield_strain * math.exp(-0.05 * self.yield_strength)

    @property
    def backbone(self) -> Backbone:
        ductility_damage = max(0.007, 0.02 - 0.008 * self.ratios_product)
        energy_damage = 0.02
        return Backbone(
            positive=_spliced_tension(self.splice) if self.splice else self._tension(),
            negative=self._compression(),
            pinch=(0.35, 0.95),
            damage=(ductility_damage, energy_damage),
        )

    def stress(self, strain: Floats) -> Floats:
        return self.backbone.stress(strain)

    def define(self, ops: Any, tag: int, backbone_tag: int) -> None:
        """Define the backbone, and around it a material that carries nothing once the bar has broken."""
        self.backbone.define(ops, backbone_tag)
        ops.uniaxialMaterial("MinMax", tag, backbone_tag, "-max", self.fracture_strain)

    def lapped(self, *, concrete_strength: float, spacing: float, cover: float, slip_length: float) -> Self:
        """Return this bar with a lap splice of 20 diameters."""
        lap = _LAP_OVER_DIAMETER * self.diameter
        area = math.pi * self.diameter**2 / 4

        # The splice holds until the concrete around it splits.
        crack_depth = cover + self.diameter
        crack_perimeter = min(spacing / 2 + 2 * crack_depth, 2 * math.sqrt(2) * crack_depth)
        tensile_strength = 7.5 * root_strength(concrete_strength)
        peak_stress = min(self.yield_strength, tensile_strength * crack_perimeter * lap / area)

        # After that, only the hoops clamp it.
        hoops = self.hoops
        clamped_stress = 1.4 * hoops.area * hoops.strength * lap / (hoops.pitch * area)
        splice = Splice(
            peak_stress=peak_stress,
            residual_stress=min(peak_stress, clamped_stress),
            slip_length=slip_length,
        )
        return replace(self, splice=splice)

    def _tension(self) -> Corners:
        uniform_strain = 0.09 if self.diameter < 1.4 else 0.06
        return [
            (self.yield_strain, self.yield_strength),
            (uniform_strain, self.ultimate_strength),
            (0.30, 0.8 * self.ultimate_strength),
        ]

    def _compression(self) -> Corners:
        """Return the backbone of a bar that buckles between its hoops (Zong et al. 2014)."""
        slenderness = self.hoops.pitch / self.diameter * math.sqrt(self.yield_strength / 61)
        slenderness = min(slenderness, _LARGEST_SLENDERNESS)
        # This is 1 if the hoops are stiff enough to hold the bar, and less otherwise.
        stiffness_shortfall = max(1 - self._hoop_stiffness / self._critical_hoop_stiffness, 0)
        restraint = (1 - stiffness_shortfall**2) ** (1 / (4.5 - 0.25 * slenderness))

        # The ductility, and the stress over the yield strength, of a fully restrained bar at its second corner.
        restrained_ductility = 800 * slenderness**-2.5 + 2.5
        restrained_stress_ratio = 1 + (3 - 0.2 * slenderness**2) * (restrained_ductility - 1) / 100

        buckled_ductility = max(restraint * restrained_ductility, 2)
        buckled_stress = max(0.1, restraint * restrained_stress_ratio) * self.yield_strength
        buckled_stress = min(buckled_stress, self.ultimate_strength)
        final_ductility = restrained_ductility + max(restrained_ductility + 30, 1.5 * restrained_ductility)
        return [
            (self.yield_strain, self.yield_strength),
            (buckled_ductility * self.yield_strain, buckled_stress),
            (final_ductility * self.yield_strain, 0.8 * buckled_stress),
        ]

    @property
    def _hoop_stiffness(self) -> float:
        """The stiffness with which one hoop resists a bar that bulges outwards."""
        angle = float(np.cbrt(3 * math.pi * self.yield_strain))
        force = 2 * self.yield_strain * STEEL_MODULUS * self.hoops.area * math.sin(angle)
        bulge = self.hoops.radius * (1 / math.cos(angle) - 1)
        return force / bulge

    @property
    def _critical_hoop_stiffness(self) -> float:
        """The stiffness that holds the bar in full: π⁴·E·I / (2·pitch³)."""
        modulus_term = 0.5 * math.pi**4 * _YIELDED_OVER_ELASTIC * STEEL_MODULUS
        return modulus_term * math.pi * self.diameter**4 / 64 / self.hoops.pitch**3


def _spliced_tension(splice: Splice) -> Corners:
    elastic_strain = splice.peak_stress / STEEL_MODULUS
    # The factors of 0.999 keep each branch from being exactly level.
    return [
        (elastic_strain, 0.999 * splice.peak_stress),
        (elastic_strain + _SLIP_AT_PEAK / splice.slip_length, splice.peak_stress),
        (elastic_strain + _SLIP_AT_RESIDUAL / splice.slip_length, 0.999 * splice.residual_stress),
    ]
