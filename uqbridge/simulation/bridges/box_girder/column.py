"""Circular and oblong columns with strain penetration, a pinned or spliced base, and shear failure."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.box_girder.constants import ACROSS, ALONG, DIRECTIONS, root_strength
from uqbridge.simulation.bridges.box_girder.section import COVER, ColumnSection, column_section
from uqbridge.simulation.bridges.materials import YOUNG_OVER_SHEAR
from uqbridge.simulation.bridges.springs import Backbone
from uqbridge.simulation.bridges.tags import Tags

_RIGID_IN_SHEAR = 1e6
# The secant that defines yield passes through this share of the strength.
_SECANT_SHARE = 0.75
_MOMENT_TRIALS = 101

_LEAST_ASPECT_RATIO = 1.5
_CRACK_ANGLE = math.radians(37)
# The longitudinal bars add to the shear strength only with at least this ratio of hoops.
_LEAST_HOOPS_FOR_BAR_SHEAR = 0.00175
# After shear failure the force falls at a rate between these two, in shares of the strength for each yield
# displacement.
_BRITTLE_SOFTENING = 0.6
_DUCTILE_SOFTENING = 0.1


class Column:
    """One column of a sampled bridge, under its axial load. Where a bent has several, they stand on pins.

    `top` and `foot` are its two end sections. It `is_inner` if its bent is next to no abutment.
    A `direction` is that of its sway: 1 along the deck, or 2 across it.
    """

    def __init__(self, p: Mapping[str, Any], load: float, is_inner: bool = False) -> None:
        self.p = p
        self.is_inner = is_inner
        self.is_pinned = p["columns"] > 1
        self.height = p["height"]
        self.hinge_length = 0.08 * self.height + 0.15 * p["fy"] * p["bar"]
        self.top = column_section(
            p,
            diameter=p["diameter"],
            straight_length=p["breadth"] - p["diameter"],
            steel_ratio=p["steel_ratio"],
            bar_diameter=p["bar"],
            load=load,
        )
        if self.is_pinned:
            self.foot = _pin_section(p, self.top)
        elif p["spliced"]:
            self.foot = _spliced_section(p, self.top)
        else:
            self.foot = self.top

    def is_cantilever(self, direction: int) -> bool:
        return direction == ACROSS and not self.is_pinned

    def lateral_strength(self, direction: int) -> float:
        """Return the shear at which the hinges reach their peak moments."""
        # Near an abutment the deck holds the top even of a cantilever.
        is_top_free = self.is_inner and self.is_cantilever(direction)
        top_moment = 0.0 if is_top_free else self.top.peak_moment(direction)
        return float((top_moment + self.foot.peak_moment(direction)) / self.height)

    def yield_displacement(self, direction: int) -> float:
        """Return where the secant through three quarters of the strength reaches the strength (Park 1989)."""
        foot_hinge_length = 0.0 if self.is_pinned else self.hinge_length
        foot_strength = self.foot.peak_moment(direction)
        if self.is_cantilever(direction):
            moment = _SECANT_SHARE * foot_strength
            rotation = self._chord_rotation(self.foot, direction, np.array(moment), moment, foot_hinge_length)
            return float(rotation * self.height / _SECANT_SHARE)

        # The two ends share the sum of their moments such that both give the chord the same rotation.
        total_moment = _SECANT_SHARE * (self.lateral_strength(direction) * self.height)
        least_at_foot = max(total_moment - self.top.peak_moment(direction), 0)
        most_at_foot = min(total_moment, foot_strength)
        foot_moments = np.linspace(least_at_foot, most_at_foot, _MOMENT_TRIALS)
        top_moments = total_moment - foot_moments
        at_foot = self._chord_rotation(self.foot, direction, foot_moments, total_moment, foot_hinge_length)
        at_top = self._chord_rotation(self.top, direction, top_moments, total_moment, self.hinge_length)
        common_rotation = np.interp(0, at_foot - at_top, at_top)
        return float(common_rotation * self.height / _SECANT_SHARE)

    def _chord_rotation(
        self, section: ColumnSection, direction: int, moment: Floats, total_moment: float, hinge_length: float
    ) -> Floats:
        """Return the rotation at the end that carries `moment`, when both ends together carry `total_moment`."""
        stiffness = self.top.secant_stiffness(direction)
        curvature = section.curvature(direction, moment)
        from_shaft = self.height * (3 * moment - total_moment) / (6 * stiffness)
        from_hinge = hinge_length * (curvature - moment / stiffness)
        from_slip = section.slip_length * curvature
        return np.asarray(from_shaft + from_hinge + from_slip)

    def pin_yield_rotation(self, direction: int) -> float:
        pin = self.foot
        return pin.slip_length * pin.peak_moment(direction) / pin.secant_stiffness(direction)

    def shear(self, direction: int) -> Backbone:
        """Return the shear spring of equations 3.24 to 3.27, with Sezen's loss of strength from ductility 2 to 6."""
        section = self.top
        flexural_strength = self.lateral_strength(direction)
        larger_moment = max(self.foot.peak_moment(direction), section.peak_moment(direction))
        shear_span = larger_moment / flexural_strength
        aspect_ratio = max(shear_span / self._depth(direction), _LEAST_ASPECT_RATIO)
        nominal_strength = self._nominal_shear_strength(direction, aspect_ratio)

        # As the ductility grows, the shear strength falls to 70% while the flexural force rises from 90% to its peak.
        # The column fails in shear where the two meet.
        initial_margin = nominal_strength - 0.9 * flexural_strength
        margin_lost = 0.3 * nominal_strength + 0.1 * flexural_strength
        progress = float(np.clip(initial_margin / margin_lost, 0, 1))
        strength = nominal_strength * (1 - 0.3 * progress)
        shear_stiffness = section.circle.modulus / YOUNG_OVER_SHEAR * section.area
        at_failure = strength * shear_span / shear_stiffness

        # The failure is ductile (1) if the column is both slender and well tied, and brittle (0) if it is not.
        by_slenderness = np.interp(aspect_ratio, [1.75, 2], [0, 1])
        by_hoops = np.interp(self.p["hoop_ratio"], [0.0015, 0.002], [0, 1])
        ductile_share = float(min(by_slenderness, by_hoops))
        softening = _BRITTLE_SOFTENING - (_BRITTLE_SOFTENING - _DUCTILE_SOFTENING) * ductile_share

        yield_displacement = self.yield_displacement(direction)
        at_knee = at_failure + 0.35 * yield_displacement / softening
        ductility_to_loss = 0.5 / _BRITTLE_SOFTENING + 0.5 / _DUCTILE_SOFTENING
        at_loss = max(at_failure + ductility_to_loss * yield_displacement, 1.5 * at_knee)
        corners = [(at_failure, strength), (at_knee, 0.65 * strength), (at_loss, 0.01 * strength)]
        return Backbone(corners, pinch=(0.5, 0.4))

    def _depth(self, direction: int) -> float:
        if direction == ACROSS:
            return self.top.circle.diameter + self.top.straight_length
        return self.top.circle.diameter

    def _nominal_shear_strength(self, direction: int, aspect_ratio: float) -> float:
        """Return the shear strength before any loss: that of the concrete, the hoops and the longitudinal bars."""
        p = self.p
        section = self.top
        tensile_strength = 6 * root_strength(p["fc"])
        axial_gain = math.sqrt(1 + section.load / (tensile_strength * section.area))
        of_concrete = tensile_strength / aspect_ratio * axial_gain * 0.8 * section.area

        # A circular hoop counts as π/2 straight legs. Along the deck, both spirals of an oblong column take part.
        legs = 1.571
        if section.is_oblong and direction == ALONG:
            legs *= 2
        hoops = section.bar.hoops
        core_depth = self._depth(direction) - 2 * COVER
        of_hoops = legs * hoops.area * hoops.strength * core_depth / math.tan(_CRACK_ANGLE) / hoops.pitch

        of_bars = 0.0
        if p["hoop_ratio"] >= _LEAST_HOOPS_FOR_BAR_SHEAR:
            of_bars = 0.075 * p["fy"] * p["steel_ratio"] * section.area / aspect_ratio
        return of_concrete + of_hoops + of_bars

    def add(self, ops: Any, tags: Tags, footing: int, cap: int) -> int:
        """Join two nodes, one above the other, and return the node at the column's foot."""
        foot = tags.node(ops, *ops.nodeCoord(footing))
        head = tags.node(ops, *ops.nodeCoord(cap))
        _add_slip_element(ops, tags, (footing, foot), self.foot)
        _add_slip_element(ops, tags, (head, cap), self.top)

        # Those two elements carry no shear. The foot is held, and the head has the springs that fail in shear.
        rigid = springs.material(ops, tags, "Elastic", _RIGID_IN_SHEAR)
        springs.add_springs(ops, tags, (footing, foot), dict.fromkeys(DIRECTIONS, rigid))
        shear_springs = {direction: self.shear(direction).add(ops, tags) for direction in DIRECTIONS}
        springs.add_springs(ops, tags, (head, cap), shear_springs)

        self._add_beam_column(ops, tags, foot, head)
        return foot

    def _add_beam_column(self, ops: Any, tags: Tags, foot: int, head: int) -> None:
        shaft = tags.new()
        integration = tags.new()
        transformation = tags.new()

        circle = self.top.circle
        inertias = [self.top.secant_stiffness(direction) / circle.modulus for direction in DIRECTIONS]
        # With a shear modulus of 1, the torsion constant is the torsional stiffness itself.
        ops.section("Elastic", shaft, circle.modulus, self.top.area, *inertias, 1.0, circle.torsional_stiffness)
        # A pin turns in its slip element, and the column just above it stays elastic.
        bottom = shaft if self.is_pinned else self.foot.define(ops, tags)
        top = self.top.define(ops, tags)
        ops.beamIntegration("HingeRadau", integration, bottom, self.hinge_length, top, self.hinge_length, shaft)
        ops.geomTransf("PDelta", transformation, 0.0, 1.0, 0.0)
        ops.element("forceBeamColumn", tags.new(), foot, head, transformation, integration, "-iter", 30, 1e-9)


def _pin_section(p: Mapping[str, Any], column: ColumnSection) -> ColumnSection:
    """A pin has the column's shape, and the share `pin_area` of its area."""
    size_ratio = math.sqrt(p["pin_area"])
    return column_section(
        p,
        diameter=size_ratio * column.circle.diameter,
        straight_length=size_ratio * column.straight_length,
        steel_ratio=p["pin_steel"],
        bar_diameter=p["pin_bar"],
        load=column.load,
    )


def _spliced_section(p: Mapping[str, Any], column: ColumnSection) -> ColumnSection:
    circle = column.circle
    # The spacing is that of the real bars, whose number follows from the area of steel.
    circumference = 2 * math.pi * circle.bar_radius
    steel_area = p["steel_ratio"] * circle.area
    spacing = circumference * math.pi * p["bar"] ** 2 / 4 / steel_area
    bar = column.bar.lapped(concrete_strength=p["fc"], spacing=spacing, cover=COVER, slip_length=circle.diameter)
    return replace(column, bar=bar)


def _add_slip_element(ops: Any, tags: Tags, nodes: tuple[int, int], section: ColumnSection) -> None:
    element = tags.new()
    slip_section = section.define_slip(ops, tags)
    local_x = (0.0, 0.0, 1.0)
    local_y = (1.0, 0.0, 0.0)
    ops.element("zeroLengthSection", element, *nodes, slip_section, "-orient", *local_x, *local_y, "-doRayleigh", 0)
