"""Circular reinforced-concrete columns in three dimensions, in kN and m, for any bridge to use."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.bridges.materials import Concrete, Steel
from uqbridge.simulation.bridges.sections import Section, bar_circle, ring_strips
from uqbridge.simulation.bridges.tags import Tags

_RESIDUAL, _SPALLED_OVER_PEAK_STRAIN = 0.2, 2.7
_SECTORS, _STRIPS = 16, 20
_SHEAR_OVER_YOUNG, _CRACKED_TORSION = 1 / 2.4, 0.2


@dataclass(frozen=True)
class CircularSection:
    """A section with one circle of bars inside a spiral. `cover` is to the spiral's centre line.

    `strength` and `modulus` are those of unconfined concrete. `hoop_ratio` is the spiral's share of the core's volume.
    """

    diameter: float
    cover: float
    strength: float
    modulus: float
    steel: Steel
    steel_ratio: float
    bar_diameter: float
    bars: int
    hoop_ratio: float
    hoop_diameter: float
    hoop_strength: float

    def __post_init__(self) -> None:
        if not self.bar_radius > 0.2 * self.diameter or min(self.strength, self.modulus, self.steel.hardening) <= 0:
            raise InputError(f"a column of {self.diameter:.3g} m has no room for its bars, or an impossible material.")

    @property
    def area(self) -> float:
        return math.pi * self.diameter**2 / 4

    @property
    def core_radius(self) -> float:
        return self.diameter / 2 - self.cover

    @property
    def bar_radius(self) -> float:
        return self.core_radius - (self.hoop_diameter + self.bar_diameter) / 2

    @property
    def bar_positions(self) -> tuple[tuple[float, float], ...]:
        angles = 2 * math.pi * np.arange(self.bars) / self.bars
        return tuple((self.bar_radius * math.cos(angle), self.bar_radius * math.sin(angle)) for angle in angles)

    @cached_property
    def unconfined(self) -> Concrete:
        # This peak strain gives the parabola its initial modulus.
        peak = 2 * self.strength / self.modulus
        return Concrete(self.strength, peak, _RESIDUAL * self.strength, _SPALLED_OVER_PEAK_STRAIN * peak)

    @cached_property
    def confined(self) -> Concrete:
        """The strength of Mander et al. (1988), falling along a line through their curve at the ultimate strain."""
        core = 2 * self.core_radius
        clear_pitch = math.pi * self.hoop_diameter**2 / (core * self.hoop_ratio) - self.hoop_diameter
        share_of_core = self.steel_ratio * (self.diameter / core) ** 2
        effectiveness = float(np.clip((1 - clear_pitch / (2 * core)) / (1 - share_of_core), 0, 1))
        pressure = effectiveness * self.hoop_ratio * self.hoop_strength / 2 / self.strength
        gain = 2.254 * math.sqrt(1 + 7.94 * pressure) - 2 * pressure - 1.254
        strength, mander_peak = gain * self.strength, self.unconfined.peak_strain * (1 + 5 * (gain - 1))
        peak, ultimate = 2 * strength / self.modulus, max(0.004 + 3 * effectiveness * self.hoop_ratio, 2 * mander_peak)
        r, x = self.modulus / (self.modulus - strength / mander_peak), ultimate / mander_peak
        fall = 1 - x * r / (r - 1 + x**r)
        return Concrete(strength, peak, _RESIDUAL * strength, peak + (ultimate - peak) * (1 - _RESIDUAL) / fall)

    def cracked_stiffness(self, axial_load: float) -> float:
        """Return the secant bending stiffness where the first bar yields, or else the cover peaks."""
        fibres = [
            ring_strips(self.confined, self.core_radius, 0.0, _STRIPS),
            ring_strips(self.unconfined, self.diameter / 2, self.core_radius, _STRIPS),
            bar_circle(self.steel, self.bar_radius, 2 * (self.bars // 2), self.steel_ratio * self.area),
        ]
        limits = [(-self.bar_radius, self.steel.yield_strain), (self.diameter / 2, -self.unconfined.peak_strain)]
        return Section(fibres, axial_load).first_to_reach(limits).secant_stiffness

    @property
    def torsional_stiffness(self) -> float:
        return _CRACKED_TORSION * _SHEAR_OVER_YOUNG * self.modulus * math.pi * self.diameter**4 / 32

    def define(self, ops: Any, tags: Tags) -> int:
        core, cover, steel, section = (tags.new() for _ in range(4))
        for material, tag in ((self.confined, core), (self.unconfined, cover), (self.steel, steel)):
            material.define(ops, tag)
        ops.section("Fiber", section, "-GJ", self.torsional_stiffness)
        # The rings are finer outwards, where the compressed zone lies.
        inner, outer = 0.55 * self.core_radius, self.core_radius
        ops.patch("circ", core, _SECTORS // 2, 1, 0.0, 0.0, 0.0, inner, 0.0, 360.0)
        ops.patch("circ", core, _SECTORS, 3, 0.0, 0.0, inner, outer, 0.0, 360.0)
        ops.patch("circ", cover, _SECTORS, 1, 0.0, 0.0, outer, self.diameter / 2, 0.0, 360.0)
        for y, z in self.bar_positions:
            ops.fiber(y, z, self.steel_ratio * self.area / self.bars, steel)
        return section


@dataclass(frozen=True)
class Hinge:
    """A fibre section at one end of a column, and the length over which it yields."""

    section: CircularSection
    length: float


# The integration points of `add_column` at which its hinges lie.
BOTTOM, TOP = 1, 6


def strain_penetration(section: CircularSection) -> float:
    """Return 0.022·f_y·d_b, in which f_y is in MPa (Paulay and Priestley 1992)."""
    return 0.022 * section.steel.yield_strength / 1000 * section.bar_diameter


def plastic_hinge(section: CircularSection, height: float) -> Hinge:
    return Hinge(section, 0.08 * height + strain_penetration(section))


def hardening_ratio(strength: float, ultimate_strength: float, modulus: float, ultimate_strain: float) -> float:
    """Return the slope, over the modulus, that reaches the ultimate strength at half the uniform strain."""
    return (ultimate_strength - strength) / (modulus * ultimate_strain / 2 - strength)


def add_column(
    ops: Any,
    tags: Tags,
    nodes: tuple[int, int],
    hinges: tuple[Hinge, Hinge],
    shaft: CircularSection,
    axial_load: float,
    p_delta: bool = True,
) -> int:
    """Add one vertical force-based element, with fibre hinges and a cracked elastic shaft (Scott and Fenves 2006)."""
    (bottom, top), (inner, rule, axes, element) = (
        (h.section.define(ops, tags) for h in hinges),
        (tags.new() for _ in range(4)),
    )
    inertia, shear = shaft.cracked_stiffness(axial_load) / shaft.modulus, _SHEAR_OVER_YOUNG * shaft.modulus
    ops.section("Elastic", inner, shaft.modulus, shaft.area, inertia, inertia, shear, shaft.torsional_stiffness / shear)
    ops.beamIntegration("HingeRadau", rule, bottom, hinges[0].length, top, hinges[1].length, inner)
    ops.geomTransf("PDelta" if p_delta else "Linear", axes, 1.0, 0.0, 0.0)
    ops.element("forceBeamColumn", element, *nodes, axes, rule)
    return element


def buckling_strain(hoop_ratio: float, hoop_yield_strain: float, axial_ratio: float) -> float:
    """Return the tensile strain after which a bar buckles on reversal (Goodnight et al. 2016)."""
    return 0.03 + 700 * hoop_ratio * hoop_yield_strain - 0.1 * axial_ratio


def fracture_excursion(hoop_ratio: float, bundles: float, strength_ratio: float) -> float:
    """Return the fall of strain that cracks a buckled bar (Duck et al. 2018). The ratio is f_u over f_y."""
    return float(0.11 + min(0.054, 3.2 * hoop_ratio) - 0.0175 * abs(bundles ** (1 / 3) - 2.93) - 0.054 * strength_ratio)
