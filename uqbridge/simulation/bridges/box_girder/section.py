"""The fibre section of a circular or oblong column, and its moment-curvature curves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.bridges.box_girder.bars import STEEL_MODULUS, Bar, Hoops
from uqbridge.simulation.bridges.box_girder.constants import ACROSS, ALONG, concrete_modulus, root_strength
from uqbridge.simulation.bridges.columns import CircularSection
from uqbridge.simulation.bridges.materials import Concrete, Steel
from uqbridge.simulation.bridges.sections import Fibres, Section
from uqbridge.simulation.bridges.tags import Tags

COVER = 2.5
_BARS_PER_RING = 16
_STEEL_HARDENING = 0.01
_HOOP_PITCH_BY_ERA = {1: 12.0, 2: 6.0, 3: 6.0}
_SECTORS = 12
# The edges of the core's rings of fibres, over its radius.
_CORE_RING_EDGES = (0, 0.6, 0.85, 1)
_RIGID_IN_TORSION = 1e10
# Where the footing or the cap holds the concrete, it keeps this share of its strength (Zhao and Sritharan 2007).
_ANCHORED_RESIDUAL_SHARE = 0.8

# The columns of a mesh.
_Y = 0
_Z = 1
_AREA = 2


class _Mesh(NamedTuple):
    """Each array has a row for each fibre: its y, its z and its area."""

    core: Floats
    cover: Floats
    bars: Floats


@dataclass(frozen=True)
class _MomentCurvature:
    """Points from the origin onwards. The moments never fall."""

    moments: Floats
    curvatures: Floats


@dataclass(frozen=True)
class ColumnSection:
    """A circle cut in two, with a rectangle between its halves, under an axial `load`.

    The rectangle is `straight_length` long, which is 0 for a circular column. Local z lies along it, across the deck.
    A `direction` is that of the column's sway.
    """

    circle: CircularSection
    straight_length: float
    bar: Bar
    load: float

    @property
    def is_oblong(self) -> bool:
        return self.straight_length != 0

    @property
    def area(self) -> float:
        return self.circle.area + self.straight_length * self.circle.diameter

    @property
    def slip_length(self) -> float:
        """A bar's slip over its strain: half the length over which its yield strain reaches into its anchorage."""
        anchorage = self.bar.yield_strength * self.bar.diameter / (48 * root_strength(self.circle.strength))
        return anchorage / 2

    def peak_moment(self, direction: int) -> float:
        return float(self._curves[direction].moments[-1])

    def secant_stiffness(self, direction: int) -> float:
        """Return the bending stiffness at three quarters of the peak moment."""
        curve = self._curves[direction]
        moment = 0.75 * curve.moments[-1]
        return float(moment / np.interp(moment, curve.moments, curve.curvatures))

    def curvature(self, direction: int, moment: Floats) -> Floats:
        curve = self._curves[direction]
        return np.asarray(np.interp(moment, curve.moments, curve.curvatures))

    def define(self, ops: Any, tags: Tags) -> int:
        """Define the fibre section of a hinge, and return its tag."""
        core = tags.new()
        self.circle.confined.define(ops, core)
        cover = tags.new()
        self.circle.unconfined.define(ops, cover)
        steel = tags.new()
        self.bar.define(ops, steel, backbone_tag=tags.new())
        return self._define_fibres(ops, tags, (core, cover, steel), self.circle.torsional_stiffness)

    def define_slip(self, ops: Any, tags: Tags) -> int:
        """Define the section of no length that models strain penetration. Its fibres' strains are slips."""
        core = tags.new()
        self._anchored(self.circle.confined).define(ops, core)
        cover = tags.new()
        self._anchored(self.circle.unconfined).define(ops, cover)
        steel = tags.new()
        replace(self.circle.steel, modulus=STEEL_MODULUS / self.slip_length).define(ops, steel)
        # One tag stays unused. Tags are part of the journal's key, so removing this would discard stored analyses.
        tags.new()
        return self._define_fibres(ops, tags, (core, cover, steel), _RIGID_IN_TORSION)

    def _anchored(self, concrete: Concrete) -> Concrete:
        return Concrete(
            strength=concrete.strength,
            peak_strain=self.slip_length * concrete.peak_strain,
            ultimate_strength=_ANCHORED_RESIDUAL_SHARE * concrete.strength,
            ultimate_strain=self.slip_length * concrete.ultimate_strain,
        )

    def _define_fibres(self, ops: Any, tags: Tags, materials: tuple[int, int, int], torsional_stiffness: float) -> int:
        section = tags.new()
        ops.section("Fiber", section, "-GJ", torsional_stiffness)
        for fibres, material in zip(self._mesh, materials, strict=True):
            for y, z, area in fibres.tolist():
                ops.fiber(y, z, area, material)
        return section

    @cached_property
    def _curves(self) -> dict[int, _MomentCurvature]:
        along = self._moment_curvature(_Y)
        across = self._moment_curvature(_Z) if self.is_oblong else along
        return {ALONG: along, ACROSS: across}

    def _moment_curvature(self, axis: int) -> _MomentCurvature:
        """Bend the section such that its strain varies along one axis of the mesh."""
        mesh = self._mesh
        materials: Any = (self.circle.confined, self.circle.unconfined, self.bar)
        fibres = [
            Fibres(material, positions=rows[:, axis], areas=rows[:, _AREA])
            for material, rows in zip(materials, mesh, strict=True)
        ]
        section = Section(fibres, self.load)
        outermost_core = mesh.core[:, axis].max()
        outermost_bar = mesh.bars[:, axis].max()

        # Each point lies where the core shortens by the first strain, or a bar lengthens by the second.
        strain_limits = (
            (0.0005, 0.0002),
            (0.001, 0.001),
            (0.002, self.bar.yield_strain),
            (0.003, 0.006),
            (0.004, 0.015),
            (0.012, 0.05),
        )
        moments = [0.0]
        curvatures = [0.0]
        for core_strain, bar_strain in strain_limits:
            state = section.first_to_reach([(outermost_core, -core_strain), (-outermost_bar, bar_strain)])
            moments.append(state.moment)
            curvatures.append(state.curvature)
        return _MomentCurvature(moments=np.maximum.accumulate(moments), curvatures=np.array(curvatures))

    @cached_property
    def _mesh(self) -> _Mesh:
        core_radius = self.circle.core_radius
        core_rings = [
            self._concrete_ring(inner * core_radius, outer * core_radius) for inner, outer in pairwise(_CORE_RING_EDGES)
        ]
        return _Mesh(
            core=np.vstack(core_rings),
            cover=self._concrete_ring(core_radius, self.circle.diameter / 2),
            bars=self._bar_rings(),
        )

    def _concrete_ring(self, inner: float, outer: float) -> Floats:
        """Cut the concrete between two radii into sectors, and each of its two straight sides into three."""
        half_angle = np.pi / _SECTORS
        angles = half_angle * (2 * np.arange(_SECTORS) + 1)
        difference_of_squares = outer**2 - inner**2
        sector_area = np.pi * difference_of_squares / _SECTORS
        centroid_radius = 2 * np.sin(half_angle) * (outer**3 - inner**3) / (3 * half_angle * difference_of_squares)
        y = centroid_radius * np.cos(angles)
        z = centroid_radius * np.sin(angles)
        z = z + np.sign(z) * self.straight_length / 2
        sectors = np.column_stack([y, z, np.full(_SECTORS, sector_area)])
        if not self.is_oblong:
            return sectors

        rectangles = []
        rectangle_area = (outer - inner) * self.straight_length / 3
        for side in (-1, 1):
            for share in (-1 / 3, 0, 1 / 3):
                rectangles.append((side * (inner + outer) / 2, share * self.straight_length, rectangle_area))
        return np.vstack([sectors, rectangles])

    def _bar_rings(self) -> Floats:
        if self.is_oblong:
            # An oblong column has two interlocking spirals, each with its own ring of bars.
            centres = [-self.straight_length / 2, self.straight_length / 2]
            first_bar = 0.5
        else:
            centres = [0.0]
            first_bar = 0.0
        angles = 2 * np.pi * (np.arange(_BARS_PER_RING) + first_bar) / _BARS_PER_RING
        y = self.circle.bar_radius * np.cos(angles)
        z = self.circle.bar_radius * np.sin(angles)
        bar_area = self.circle.steel_ratio * self.area / (_BARS_PER_RING * len(centres))
        areas = np.full(_BARS_PER_RING, bar_area)
        return np.vstack([np.column_stack([y, z + centre, areas]) for centre in centres])


def column_section(
    p: Mapping[str, Any],
    *,
    diameter: float,
    straight_length: float,
    steel_ratio: float,
    bar_diameter: float,
    load: float,
) -> ColumnSection:
    """Return a section of the given size, with the materials and hoops of a sampled bridge."""
    pitch = _HOOP_PITCH_BY_ERA[round(p["era"])]
    core_radius = diameter / 2 - COVER
    hoop_area = p["hoop_ratio"] * core_radius * pitch / 2
    circle = CircularSection(
        diameter=diameter,
        cover=COVER,
        strength=p["fc"],
        modulus=concrete_modulus(p["fc"]),
        steel=Steel(yield_strength=p["fy"], modulus=STEEL_MODULUS, hardening=_STEEL_HARDENING),
        steel_ratio=steel_ratio,
        bar_diameter=bar_diameter,
        bars=_BARS_PER_RING,
        hoop_ratio=p["hoop_ratio"],
        hoop_diameter=math.sqrt(4 * hoop_area / math.pi),
        hoop_strength=p["hoop_fy"],
    )
    bar = Bar(
        yield_strength=p["fy"],
        diameter=bar_diameter,
        hoops=Hoops(area=hoop_area, pitch=pitch, strength=p["hoop_fy"], radius=core_radius),
        ratios_product=1e4 * steel_ratio * p["hoop_ratio"],
    )
    return ColumnSection(circle=circle, straight_length=straight_length, bar=bar, load=load)
