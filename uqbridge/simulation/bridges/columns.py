"""Circular reinforced-concrete columns in three dimensions, in kN and m, for any bridge to use."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.bridges.materials import MPA, YOUNG_OVER_SHEAR, Concrete, Steel
from uqbridge.simulation.bridges.sections import Section, bar_circle, ring_strips
from uqbridge.simulation.bridges.tags import Tags

# The integration points of `add_column` at which its hinges lie.
BOTTOM = 1
TOP = 6

# The share of its strength that crushed concrete keeps.
_RESIDUAL_SHARE = 0.2
_SPALLED_OVER_PEAK_STRAIN = 2.7
# OpenSees's section is cut into sectors, and that of the moment-curvature analysis into strips.
_SECTORS = 16
_STRIPS = 20
_SHEAR_OVER_YOUNG = 1 / YOUNG_OVER_SHEAR
# The share of its torsional stiffness that a cracked column keeps.
_CRACKED_TORSION_SHARE = 0.2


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
        has_room = self.bar_radius > 0.2 * self.diameter
        if not has_room or min(self.strength, self.modulus, self.steel.hardening) <= 0:
            raise InputError(f"a column of {self.diameter:.3g} m has no room for its bars, or an impossible material.")

    @property
    def area(self) -> float:
        return math.pi * self.diameter**2 / 4

    @property
    def core_radius(self) -> float:
        return self.diameter / 2 - self.cover

    @property
    def bar_radius(self) -> float:
        """The radius of the circle on which the bars lie."""
        return self.core_radius - (self.hoop_diameter + self.bar_diameter) / 2

    @property
    def bar_positions(self) -> tuple[tuple[float, float], ...]:
        radius = self.bar_radius
        angles = 2 * math.pi * np.arange(self.bars) / self.bars
        return tuple((radius * math.cos(angle), radius * math.sin(angle)) for angle in angles)

    @cached_property
    def unconfined(self) -> Concrete:
        # This peak strain gives the parabola its initial modulus.
        peak_strain = 2 * self.strength / self.modulus
        return Concrete(
            strength=self.strength,
            peak_strain=peak_strain,
            ultimate_strength=_RESIDUAL_SHARE * self.strength,
            ultimate_strain=_SPALLED_OVER_PEAK_STRAIN * peak_strain,
        )

    @cached_property
    def confined(self) -> Concrete:
        """The strength of Mander et al. (1988), falling along a line through their curve at the crushing strain."""
        effectiveness = self._confinement_effectiveness
        pressure_ratio = effectiveness * self.hoop_ratio * self.hoop_strength / 2 / self.strength
        strength_gain = 2.254 * math.sqrt(1 + 7.94 * pressure_ratio) - 2 * pressure_ratio - 1.254
        strength = strength_gain * self.strength

        # Mander's curve, in which r and x are the source's symbols.
        mander_peak_strain = self.unconfined.peak_strain * (1 + 5 * (strength_gain - 1))
        crushing_strain = max(0.004 + 3 * effectiveness * self.hoop_ratio, 2 * mander_peak_strain)
        r = self.modulus / (self.modulus - strength / mander_peak_strain)
        x = crushing_strain / mander_peak_strain
        share_lost_at_crushing = 1 - x * r / (r - 1 + x**r)

        # The line from the parabola's peak through that point goes on down to the residual strength.
        peak_strain = 2 * strength / self.modulus
        softening_range = (crushing_strain - peak_strain) * (1 - _RESIDUAL_SHARE) / share_lost_at_crushing
        return Concrete(
            strength=strength,
            peak_strain=peak_strain,
            ultimate_strength=_RESIDUAL_SHARE * strength,
            ultimate_strain=peak_strain + softening_range,
        )

    @property
    def _confinement_effectiveness(self) -> float:
        """Mander's coefficient for a spiral: the share of the core's concrete that is effectively confined."""
        core_diameter = 2 * self.core_radius
        pitch = math.pi * self.hoop_diameter**2 / (core_diameter * self.hoop_ratio)
        clear_pitch = pitch - self.hoop_diameter
        core_steel_ratio = self.steel_ratio * (self.diameter / core_diameter) ** 2
        effectiveness = (1 - clear_pitch / (2 * core_diameter)) / (1 - core_steel_ratio)
        return float(np.clip(effectiveness, 0, 1))

    def cracked_stiffness(self, axial_load: float) -> float:
        """Return the secant bending stiffness where the first bar yields or the cover peaks, whichever is first."""
        radius = self.diameter / 2
        even_bar_count = 2 * (self.bars // 2)
        fibres = [
            ring_strips(self.confined, outer=self.core_radius, inner=0.0, count=_STRIPS),
            ring_strips(self.unconfined, outer=radius, inner=self.core_radius, count=_STRIPS),
            bar_circle(self.steel, self.bar_radius, even_bar_count, total_area=self.steel_ratio * self.area),
        ]
        bar_yields = (-self.bar_radius, self.steel.yield_strain)
        cover_peaks = (radius, -self.unconfined.peak_strain)
        return Section(fibres, axial_load).first_to_reach([bar_yields, cover_peaks]).secant_stiffness

    @property
    def torsional_stiffness(self) -> float:
        cracked_shear_modulus = _CRACKED_TORSION_SHARE * _SHEAR_OVER_YOUNG * self.modulus
        return cracked_shear_modulus * math.pi * self.diameter**4 / 32

    def define(self, ops: Any, tags: Tags) -> int:
        """Define the fibre section and its materials, and return the section's tag."""
        core = tags.new()
        self.confined.define(ops, core)
        cover = tags.new()
        self.unconfined.define(ops, cover)
        steel = tags.new()
        self.steel.define(ops, steel)

        section = tags.new()
        ops.section("Fiber", section, "-GJ", self.torsional_stiffness)
        # The rings are finer outwards, where the compressed zone lies.
        middle_radius = 0.55 * self.core_radius
        _add_rings(ops, core, sectors=_SECTORS // 2, rings=1, inner=0.0, outer=middle_radius)
        _add_rings(ops, core, sectors=_SECTORS, rings=3, inner=middle_radius, outer=self.core_radius)
        _add_rings(ops, cover, sectors=_SECTORS, rings=1, inner=self.core_radius, outer=self.diameter / 2)
        bar_area = self.steel_ratio * self.area / self.bars
        for y, z in self.bar_positions:
            ops.fiber(y, z, bar_area, steel)
        return section


def _add_rings(ops: Any, material: int, *, sectors: int, rings: int, inner: float, outer: float) -> None:
    ops.patch("circ", material, sectors, rings, 0.0, 0.0, inner, outer, 0.0, 360.0)


@dataclass(frozen=True)
class Hinge:
    """A fibre section at one end of a column, and the length over which it yields."""

    section: CircularSection
    length: float


def strain_penetration(section: CircularSection) -> float:
    """Return 0.022·f_y·d_b, in which f_y is in MPa (Paulay and Priestley 1992)."""
    return 0.022 * section.steel.yield_strength / MPA * section.bar_diameter


def plastic_hinge(section: CircularSection, height: float) -> Hinge:
    return Hinge(section=section, length=0.08 * height + strain_penetration(section))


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
    """Add one vertical force-based element, with fibre hinges and a cracked elastic shaft (Scott and Fenves 2006).

    `nodes` and `hinges` each hold the bottom first and then the top.
    """
    bottom, top = hinges
    bottom_section = bottom.section.define(ops, tags)
    top_section = top.section.define(ops, tags)

    inertia = shaft.cracked_stiffness(axial_load) / shaft.modulus
    shear_modulus = _SHEAR_OVER_YOUNG * shaft.modulus
    torsion_constant = shaft.torsional_stiffness / shear_modulus
    shaft_section = tags.new()
    ops.section("Elastic", shaft_section, shaft.modulus, shaft.area, inertia, inertia, shear_modulus, torsion_constant)

    integration = tags.new()
    ops.beamIntegration(
        "HingeRadau", integration, bottom_section, bottom.length, top_section, top.length, shaft_section
    )
    transformation = tags.new()
    ops.geomTransf("PDelta" if p_delta else "Linear", transformation, 1.0, 0.0, 0.0)
    element = tags.new()
    ops.element("forceBeamColumn", element, *nodes, transformation, integration)
    return element


def buckling_strain(hoop_ratio: float, hoop_yield_strain: float, axial_ratio: float) -> float:
    """Return the tensile strain after which a bar buckles on reversal (Goodnight et al. 2016)."""
    return 0.03 + 700 * hoop_ratio * hoop_yield_strain - 0.1 * axial_ratio


def fracture_excursion(hoop_ratio: float, bundles: float, strength_ratio: float) -> float:
    """Return the fall of strain that cracks a buckled bar (Duck et al. 2018). `strength_ratio` is f_u over f_y."""
    hoop_term = min(0.054, 3.2 * hoop_ratio)
    bundle_term = 0.0175 * abs(bundles ** (1 / 3) - 2.93)
    return float(0.11 + hoop_term - bundle_term - 0.054 * strength_ratio)
