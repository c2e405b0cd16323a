"""The parts of a seat abutment, in kN and m, for any bridge along x with z up."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.bridges.materials import Concrete
from uqbridge.simulation.bridges.tags import Tags

# One psi, in kN/m².
_PSI = 6.894757
_BACKFILL_SPRINGS = 5
_PAD_SHEAR_MODULUS = 690.0
_PAD_COMPRESSION_MODULUS = 300e3
# A pad's stiffness after yield, over that before.
_PAD_HARDENING = 0.1
# The displacement at which a key has lost all its strength, over that at its peak.
_KEY_FAILURE_OVER_PEAK = 5.3


@dataclass(frozen=True)
class Seat:
    """One end of the deck: its node, its position and its skew in radians.

    `inward` is +1 if the deck lies towards +x, and -1 otherwise.
    """

    node: int
    x: float
    z: float
    skew: float
    inward: int

    def add_spring_nodes(self, ops: Any, tags: Tags, y: float) -> tuple[int, int]:
        """Return a node on the ground and one that moves with the deck, at an offset across the bridge."""
        position = (self.x + y * math.tan(self.skew), y, self.z)
        on_ground = tags.fixed_node(ops, *position)
        on_deck = tags.linked_node(ops, self.node, *position)
        return on_ground, on_deck


def add_pads(ops: Any, tags: Tags, seat: Seat, *, width: float, count: int, area: float, height: float) -> None:
    """Model `count` evenly laid elastomeric pads as two, which have the same stiffness in sliding and in turning."""
    lumped_area = count * area / 2
    # The root mean square of the pads' distances from the centre line.
    offset = width * math.sqrt((1 - 1 / count**2) / 12)
    stiffness = _PAD_SHEAR_MODULUS * lumped_area / (height / 1.5)
    strength = _PAD_SHEAR_MODULUS * lumped_area / 2 / (1 - _PAD_HARDENING)
    kinematic_hardening = stiffness * _PAD_HARDENING / (1 - _PAD_HARDENING)

    horizontal = tags.new()
    ops.section("Bidirectional", horizontal, stiffness, strength, 0.0, kinematic_hardening)
    vertical = tags.new()
    ops.uniaxialMaterial("Elastic", vertical, _PAD_COMPRESSION_MODULUS * lumped_area / height)
    for y in (-offset, offset):
        nodes = seat.add_spring_nodes(ops, tags, y)
        ops.element("zeroLengthSection", tags.new(), *nodes, horizontal, "-doRayleigh", 0)
        ops.element("zeroLength", tags.new(), *nodes, "-mat", vertical, "-dir", 3)


def add_backfill(
    ops: Any,
    tags: Tags,
    seat: Seat,
    *,
    width: float,
    gap: float,
    secant_stiffness: float,
    strength: float,
    displacement_at_strength: float,
) -> None:
    """Add soil that acts normal to the backwall. `secant_stiffness` is that at half its strength."""
    # At a displacement y, the force is initial_stiffness * y / (1 + softening * y).
    initial_stiffness = 2 * secant_stiffness - strength / displacement_at_strength
    softening = 2 * (secant_stiffness / strength - 1 / displacement_at_strength)
    if not softening > 0:
        raise InputError("the backfill is too soft to reach its strength along a hyperbola. Raise its stiffness.")

    # More soil stands behind the obtuse corner (Kaviani et al. 2014).
    taper = 0.3 * math.tan(seat.skew) / math.tan(math.radians(60)) * seat.inward
    normal = (seat.inward * math.cos(seat.skew), -seat.inward * math.sin(seat.skew), 0.0)
    # From the centre line, as shares of the width.
    offsets = (np.arange(_BACKFILL_SPRINGS) + 0.5) / _BACKFILL_SPRINGS - 0.5
    for offset in offsets:
        stiffness = float(initial_stiffness * (1 + taper * offset) / _BACKFILL_SPRINGS)
        asymptote = stiffness / softening
        material = tags.new()
        ops.uniaxialMaterial("HyperbolicGapMaterial", material, stiffness, stiffness, 1.0, -asymptote, -gap)
        nodes = seat.add_spring_nodes(ops, tags, offset * width)
        _add_spring_along(ops, tags, nodes, material, normal)


@dataclass(frozen=True)
class ShearKey:
    """An exterior key cast with its stem wall, which fails by diagonal tension (Megally et al. 2002).

    `steel_area` times the yield strength is the reinforcement's share of the strength.
    """

    wall_thickness: float
    wall_height: float
    key_height: float
    bar_spacing: float
    bar_diameter: float
    steel_area: float
    concrete_strength: float
    yield_strength: float
    steel_modulus: float

    @property
    def strength(self) -> float:
        of_steel = self.steel_area * self.yield_strength
        of_concrete = 2.4 * self._root_strength * self.wall_thickness * self.wall_height
        return of_steel + of_concrete

    @property
    def peak_displacement(self) -> float:
        development_length = self.bar_diameter * self.yield_strength / (25 * self._root_strength)
        strained_length = development_length + self.wall_thickness
        lever = strained_length * (self.wall_height + self.key_height) / self.bar_spacing
        return math.sqrt(2) * self.yield_strength / self.steel_modulus * lever

    @property
    def _root_strength(self) -> float:
        """The square root of the concrete's strength, taken in psi and returned in kN/m²."""
        return math.sqrt(self.concrete_strength / _PSI) * _PSI


def add_shear_key(ops: Any, tags: Tags, seat: Seat, y: float, key: ShearKey) -> int:
    """Add a key that resists when the deck moves towards it, and return the deck's node there."""
    material = tags.new()
    on_ground, on_deck = seat.add_spring_nodes(ops, tags, y)
    # The law of concrete serves for force and displacement: it softens after a peak, and takes no tension.
    backbone = Concrete(
        strength=key.strength,
        peak_strain=key.peak_displacement,
        ultimate_strength=0.0,
        ultimate_strain=_KEY_FAILURE_OVER_PEAK * key.peak_displacement,
    )
    backbone.define(ops, material)
    towards_centre = (0.0, -math.copysign(1, y), 0.0)
    _add_spring_along(ops, tags, (on_ground, on_deck), material, towards_centre)
    return on_deck


def _add_spring_along(
    ops: Any, tags: Tags, nodes: tuple[int, int], material: int, axis: tuple[float, float, float]
) -> None:
    upward = (0.0, 0.0, 1.0)
    ops.element("zeroLength", tags.new(), *nodes, "-mat", material, "-dir", 1, "-orient", *axis, *upward)
