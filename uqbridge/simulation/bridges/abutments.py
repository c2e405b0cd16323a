"""The parts of a seat abutment, in kN and m, for any bridge along x with z up."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.bridges.materials import Concrete
from uqbridge.simulation.bridges.tags import Tags

_PSI = 6.894757
_BACKFILL_SPRINGS = 5
_PAD_SHEAR_MODULUS, _PAD_COMPRESSION_MODULUS, _PAD_HARDENING = 690.0, 300e3, 0.1
_KEY_FAILURE_OVER_PEAK = 5.3


@dataclass(frozen=True)
class Seat:
    """One end of the deck: its node and place, its skew in radians, and +1 if the deck lies towards +x."""

    node: int
    x: float
    z: float
    skew: float
    inward: int

    def add_spring_nodes(self, ops: Any, tags: Tags, y: float) -> tuple[int, int]:
        """Return a node on the ground and one that moves with the deck, at an offset across the bridge."""
        position = (self.x + y * math.tan(self.skew), y, self.z)
        return tags.fixed_node(ops, *position), tags.linked_node(ops, self.node, *position)


def add_pads(ops: Any, tags: Tags, seat: Seat, width: float, count: int, area: float, height: float) -> None:
    """Add evenly laid elastomeric pads as two, which have the same stiffness in sliding and in turning."""
    total = count * area / 2
    stiffness, offset = _PAD_SHEAR_MODULUS * total / (height / 1.5), width * math.sqrt((1 - 1 / count**2) / 12)
    strength = _PAD_SHEAR_MODULUS * total / 2 / (1 - _PAD_HARDENING)
    section, vertical = tags.new(), tags.new()
    ops.section("Bidirectional", section, stiffness, strength, 0.0, stiffness * _PAD_HARDENING / (1 - _PAD_HARDENING))
    ops.uniaxialMaterial("Elastic", vertical, _PAD_COMPRESSION_MODULUS * total / height)
    for y in (-offset, offset):
        nodes = seat.add_spring_nodes(ops, tags, y)
        ops.element("zeroLengthSection", tags.new(), *nodes, section, "-doRayleigh", 0)
        ops.element("zeroLength", tags.new(), *nodes, "-mat", vertical, "-dir", 3)


def add_backfill(
    ops: Any, tags: Tags, seat: Seat, width: float, gap: float, secant: float, strength: float, reach: float
) -> None:
    """Add soil normal to the backwall, with a `secant` stiffness at half its `strength`, which comes at `reach`."""
    initial, bend = 2 * secant - strength / reach, 2 * (secant / strength - 1 / reach)
    if not bend > 0:
        raise InputError("the backfill is too soft to reach its strength along a hyperbola. Raise its stiffness.")
    # More soil stands behind the obtuse corner (Kaviani et al. 2014).
    taper = 0.3 * math.tan(seat.skew) / math.tan(math.radians(60)) * seat.inward
    normal = (seat.inward * math.cos(seat.skew), -seat.inward * math.sin(seat.skew), 0.0)
    for place in (np.arange(_BACKFILL_SPRINGS) + 0.5) / _BACKFILL_SPRINGS - 0.5:
        material, stiffness = tags.new(), float(initial * (1 + taper * place) / _BACKFILL_SPRINGS)
        ops.uniaxialMaterial("HyperbolicGapMaterial", material, stiffness, stiffness, 1.0, -stiffness / bend, -gap)
        nodes = seat.add_spring_nodes(ops, tags, place * width)
        ops.element("zeroLength", tags.new(), *nodes, "-mat", material, "-dir", 1, "-orient", *normal, 0.0, 0.0, 1.0)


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
        return (
            self.steel_area * self.yield_strength + 2.4 * self._root_strength * self.wall_thickness * self.wall_height
        )

    @property
    def peak_displacement(self) -> float:
        development = self.bar_diameter * self.yield_strength / (25 * self._root_strength)
        lever = (development + self.wall_thickness) * (self.wall_height + self.key_height) / self.bar_spacing
        return math.sqrt(2) * self.yield_strength / self.steel_modulus * lever

    @property
    def _root_strength(self) -> float:
        return math.sqrt(self.concrete_strength / _PSI) * _PSI


def add_shear_key(ops: Any, tags: Tags, seat: Seat, y: float, key: ShearKey) -> int:
    """Add a key that resists the deck's moving towards it, and return the deck's node there."""
    material, nodes, peak = tags.new(), seat.add_spring_nodes(ops, tags, y), key.peak_displacement
    Concrete(key.strength, peak, 0.0, _KEY_FAILURE_OVER_PEAK * peak).define(ops, material)
    axes = (0.0, -math.copysign(1, y), 0.0, 0.0, 0.0, 1.0)
    ops.element("zeroLength", tags.new(), *nodes, "-mat", material, "-dir", 1, "-orient", *axes)
    return nodes[1]
