"""Circular and oblong columns with strain penetration, a pinned or spliced base, and shear failure."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.box_girder.bars import MODULUS, Bar, Hoops, root
from uqbridge.simulation.bridges.columns import CircularSection
from uqbridge.simulation.bridges.materials import Concrete, Steel
from uqbridge.simulation.bridges.sections import Fibres, Section
from uqbridge.simulation.bridges.springs import Backbone
from uqbridge.simulation.bridges.tags import Tags

_COVER, _BARS, _SECTORS = 2.5, 16, 12
_HOOP_PITCHES = {1: 12.0, 2: 6.0, 3: 6.0}
_RIGID = 1e10


@dataclass(frozen=True)
class Stadium:
    """A circle cut in two, with a rectangle `stretch` long between its halves. Local z lies along that."""

    circle: CircularSection
    stretch: float
    bar: Bar
    load: float

    @property
    def area(self) -> float:
        return self.circle.area + self.stretch * self.circle.diameter

    @property
    def slip_factor(self) -> float:
        """Half the length over which a bar's yield strain reaches into its anchorage."""
        return self.bar.yield_strength * self.bar.diameter / (48 * root(self.circle.strength)) / 2

    @cached_property
    def mesh(self) -> list[Floats]:
        """Rows of y, z and area: of the core, the cover and the bars."""
        core, outer = self.circle.core_radius, self.circle.diameter / 2
        rings = [self._ring(inner * core, edge * core) for inner, edge in ((0, 0.6), (0.6, 0.85), (0.85, 1))]
        angles = 2 * np.pi * (np.arange(_BARS) + 0.5 * bool(self.stretch)) / _BARS
        y, z = self.circle.bar_radius * np.array([np.cos(angles), np.sin(angles)])
        # An oblong column has two interlocking spirals, each with its own ring of bars.
        shifts = [-self.stretch / 2, self.stretch / 2] if self.stretch else [0.0]
        each = self.circle.steel_ratio * self.area / (_BARS * len(shifts))
        bars = np.vstack([np.column_stack([y, z + shift, np.full(_BARS, each)]) for shift in shifts])
        return [np.vstack(rings), self._ring(core, outer), bars]

    def strength(self, direction: int) -> tuple[float, float]:
        """Return the peak moment, and the secant stiffness at three quarters of it, for sway along x (1) or y (2)."""
        moments, curvatures = self._curves[direction - 1]
        return float(moments[-1]), float(0.75 * moments[-1] / np.interp(0.75 * moments[-1], moments, curvatures))

    def curvature(self, direction: int, moment: Floats) -> Floats:
        return np.asarray(np.interp(moment, *self._curves[direction - 1]))

    def define(self, ops: Any, tags: Tags, slip: bool = False) -> int:
        """Define the fibre section; with `slip`, that of no length whose strains are slips."""
        factor, circle = self.slip_factor if slip else 1.0, self.circle
        core, cover, steel, inner, section = (tags.new() for _ in range(5))
        for concrete, tag in ((circle.confined, core), (circle.unconfined, cover)):
            # The footing or the cap holds the concrete there, which keeps 80% (Zhao and Sritharan 2007).
            held = Concrete(
                concrete.strength,
                factor * concrete.peak_strain,
                0.8 * concrete.strength,
                factor * concrete.ultimate_strain,
            )
            (held if slip else concrete).define(ops, tag)
        if slip:
            replace(circle.steel, modulus=MODULUS / factor).define(ops, steel)
        else:
            self.bar.define(ops, steel, inner)
        ops.section("Fiber", section, "-GJ", _RIGID if slip else circle.torsional_stiffness)
        for rows, tag in zip(self.mesh, (core, cover, steel), strict=True):
            for row in rows.tolist():
                ops.fiber(*row, tag)
        return section

    @cached_property
    def _curves(self) -> list[tuple[Floats, Floats]]:
        found = []
        for axis in (0, 1) if self.stretch else (0,):
            laws: Any = (self.circle.confined, self.circle.unconfined, self.bar)
            section = Section(
                [Fibres(law, rows[:, axis], rows[:, 2]) for law, rows in zip(laws, self.mesh, strict=True)], self.load
            )
            edge, bar = self.mesh[0][:, axis].max(), self.mesh[2][:, axis].max()
            stages = (
                (0.0005, 0.0002),
                (0.001, 0.001),
                (0.002, self.bar.yield_strain),
                (0.003, 0.006),
                (0.004, 0.015),
                (0.012, 0.05),
            )
            states = [
                section.first_to_reach([(edge, -crushing), (-bar, stretching)]) for crushing, stretching in stages
            ]
            moments = np.maximum.accumulate([0, *(state.moment for state in states)])
            found.append((moments, np.array([0, *(state.curvature for state in states)])))
        return found * 2

    def _ring(self, inner: float, outer: float) -> Floats:
        half, area = np.pi / _SECTORS, np.pi * (outer**2 - inner**2) / _SECTORS
        radius, angles = (
            2 * np.sin(half) * (outer**3 - inner**3) / (3 * half * (outer**2 - inner**2)),
            half * (2 * np.arange(_SECTORS) + 1),
        )
        z = radius * np.sin(angles)
        rows = np.column_stack([radius * np.cos(angles), z + np.sign(z) * self.stretch / 2, np.full(_SECTORS, area)])
        flat = [
            (side * (inner + outer) / 2, place * self.stretch, (outer - inner) * self.stretch / 3)
            for side in (-1, 1)
            for place in (-1 / 3, 0, 1 / 3)
        ]
        return np.vstack([rows, flat]) if self.stretch else rows


class Column:
    """One column of a sampled bridge, under its axial load. Several to a bent stand on pins."""

    def __init__(self, p: Mapping[str, Any], load: float, is_inner: bool = False) -> None:
        self.is_inner = is_inner
        self.p, self.height, self.is_pinned = p, p["height"], p["columns"] > 1
        self.hinge = 0.08 * self.height + 0.15 * p["fy"] * p["bar"]
        size = p["diameter"], p["breadth"] - p["diameter"]
        self.top = _section(p, *size, p["steel_ratio"], p["bar"], load)
        self.foot = self.top
        if self.is_pinned:
            pin = (math.sqrt(p["pin_area"]) * length for length in size)
            self.foot = _section(p, next(pin), next(pin), p["pin_steel"], p["pin_bar"], load)
        elif p["spliced"]:
            circle = self.top.circle
            spacing = 2 * math.pi * circle.bar_radius * math.pi * p["bar"] ** 2 / 4 / (p["steel_ratio"] * circle.area)
            self.foot = replace(
                self.top, bar=replace(self.top.bar, splice=self.top.bar.lapped(p["fc"], spacing, _COVER, size[0]))
            )

    def is_cantilever(self, direction: int) -> bool:
        return direction == 2 and not self.is_pinned

    def lateral_strength(self, direction: int) -> float:
        """Return the shear at which the hinges reach their peak moments. Near an abutment the deck holds the top."""
        top = 0.0 if self.is_inner and self.is_cantilever(direction) else self.top.strength(direction)[0]
        return float((top + self.foot.strength(direction)[0]) / self.height)

    def yield_displacement(self, direction: int) -> float:
        """Return where the secant through three quarters of the strength reaches it (Park 1989)."""
        height, stiffness = self.height, self.top.strength(direction)[1]
        total = 0.75 * (
            self.foot.strength(direction)[0]
            if self.is_cantilever(direction)
            else self.lateral_strength(direction) * height
        )
        # The two ends share that moment such that the chord has one rotation.
        least = total if self.is_cantilever(direction) else max(total - self.top.strength(direction)[0], 0)
        lower = np.linspace(least, min(total, self.foot.strength(direction)[0]), 101)

        def chord(section: Stadium, own: Floats, hinge: float) -> Floats:
            curvature, bending = section.curvature(direction, own), height * (3 * own - total) / (6 * stiffness)
            return np.asarray(bending + hinge * (curvature - own / stiffness) + section.slip_factor * curvature)

        below, above = (
            chord(self.foot, lower, 0.0 if self.is_pinned else self.hinge),
            chord(self.top, total - lower, self.hinge),
        )
        rotation = below[0] if self.is_cantilever(direction) else np.interp(0, below - above, above)
        return float(rotation * height / 0.75)

    def pin_yield_rotation(self, direction: int) -> float:
        moment, stiffness = self.foot.strength(direction)
        return self.foot.slip_factor * moment / stiffness

    def shear(self, direction: int) -> Backbone:
        """Follow equations 3.24 to 3.27, with Sezen's loss of strength from a ductility of 2 to 6."""
        p, section, hoops = self.p, self.top, self.top.bar.hoops
        depth, flexural = p["diameter"] + section.stretch * (direction == 2), self.lateral_strength(direction)
        span = max(self.foot.strength(direction)[0], section.strength(direction)[0]) / flexural
        ratio, tension = max(span / depth, 1.5), 6 * root(p["fc"])
        concrete = tension / ratio * math.sqrt(1 + section.load / (tension * section.area)) * 0.8 * section.area
        legs = 1.571 * (2 if section.stretch and direction == 1 else 1)
        ties = legs * hoops.area * hoops.strength * (depth - 2 * _COVER) / math.tan(math.radians(37)) / hoops.pitch
        nominal = (
            concrete + ties + 0.075 * p["fy"] * p["steel_ratio"] * section.area / ratio * (p["hoop_ratio"] >= 0.00175)
        )
        # The flexural force is taken to rise from 90% to its peak while the strength falls to 70%.
        onset = nominal * (
            1 - 0.3 * float(np.clip((nominal - 0.9 * flexural) / (0.3 * nominal + 0.1 * flexural), 0, 1))
        )
        ductile = float(min(np.interp(ratio, [1.75, 2], [0, 1]), np.interp(p["hoop_ratio"], [0.0015, 0.002], [0, 1])))
        start, unit = onset * span / (section.circle.modulus / 2.4 * section.area), self.yield_displacement(direction)
        knee = start + 0.35 * unit / (0.6 - 0.5 * ductile)
        return Backbone(
            [
                (start, onset),
                (knee, 0.65 * onset),
                (max(start + (0.5 / 0.6 + 0.5 / 0.1) * unit, 1.5 * knee), 0.01 * onset),
            ],
            pinch=(0.5, 0.4),
        )

    def add(self, ops: Any, tags: Tags, footing: int, cap: int) -> int:
        """Join two nodes, one above the other, and return the node at the column's foot."""
        foot, head = (tags.node(ops, *ops.nodeCoord(node)) for node in (footing, cap))
        for nodes, section in (((footing, foot), self.foot), ((head, cap), self.top)):
            ops.element(
                "zeroLengthSection",
                tags.new(),
                *nodes,
                section.define(ops, tags, slip=True),
                "-orient",
                0.0,
                0.0,
                1.0,
                1.0,
                0.0,
                0.0,
                "-doRayleigh",
                0,
            )
        springs.add_springs(
            ops, tags, (footing, foot), dict.fromkeys((1, 2), springs.material(ops, tags, "Elastic", 1e6))
        )
        springs.add_springs(ops, tags, (head, cap), {d: self.shear(d).add(ops, tags) for d in (1, 2)})
        circle, (shaft, rule, axes) = self.top.circle, (tags.new() for _ in range(3))
        inertias = [self.top.strength(direction)[1] / circle.modulus for direction in (1, 2)]
        ops.section("Elastic", shaft, circle.modulus, self.top.area, *inertias, 1.0, circle.torsional_stiffness)
        bottom = shaft if self.is_pinned else self.foot.define(ops, tags)
        ops.beamIntegration("HingeRadau", rule, bottom, self.hinge, self.top.define(ops, tags), self.hinge, shaft)
        ops.geomTransf("PDelta", axes, 0.0, 1.0, 0.0)
        ops.element("forceBeamColumn", tags.new(), foot, head, axes, rule, "-iter", 30, 1e-9)
        return foot


def _section(p: Mapping[str, Any], diameter: float, stretch: float, ratio: float, bar: float, load: float) -> Stadium:
    pitch, radius, steel = _HOOP_PITCHES[round(p["era"])], diameter / 2 - _COVER, Steel(p["fy"], MODULUS, 0.01)
    hoops = Hoops(p["hoop_ratio"] * radius * pitch / 2, pitch, p["hoop_fy"], radius)
    ties = p["hoop_ratio"], math.sqrt(4 * hoops.area / math.pi), p["hoop_fy"]
    circle = CircularSection(diameter, _COVER, p["fc"], 57_000 * root(p["fc"]), steel, ratio, bar, _BARS, *ties)
    return Stadium(circle, stretch, Bar(p["fy"], bar, hoops, 1e4 * ratio * p["hoop_ratio"]), load)
