"""The backbones of a box girder's abutments and foundations (Zheng et al. 2025, section 3.3)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.box_girder.bars import root
from uqbridge.simulation.bridges.springs import Backbone
from uqbridge.simulation.bridges.tags import Tags

# The family and the diameter of each pile type, weakest first (Table 5.23). Type 0 is a spread footing.
PILES = (
    ("drilled", 16), ("precast", 14), ("steel", 10), ("precast", 15), ("precast", 14), ("drilled", 24),
    ("steel", 14), ("precast", 15), ("steel", 14), ("steel", 16), ("steel", 15),
)  # fmt: skip
PILE_CORNERS = {"drilled": (0.25, 1.68, 4.14), "precast": (1.10, 13.8, 22.4), "steel": (1.16, 21.9, 30.2)}
# Assumed, as the report gives only the piles' order: plastic moments in even steps, and 3·Kp·γ of a medium sand.
_PILE_MOMENTS, _SAND = (12 * np.linspace(90.0, 550.0, len(PILES))).tolist(), 3 * 3.7 * 0.120 / 1728
# Over its yield displacement: where a backwall yields, starts to soften and has fused.
BACKWALL_REACHES = (1.0, 3.5, 10.0)
_PILE_EDGE, _FOOT = 18.0, 12.0
_SOIL_EXPONENTS = {1: (1.5, 0.65), 2: (1.5, 0.65), 3: (1.6, 0.7)}
_ROCKER_BOLTS = 2 * 0.6 * 60 * 0.8 * math.pi / 4


@dataclass(frozen=True)
class Soil:
    """The passive force y / (flexibility + y / limit)."""

    flexibility: float
    limit: float
    strength: float

    @classmethod
    def behind(cls, p: Mapping[str, Any], height: float, width: float) -> "Soil":
        of_strength, of_stiffness = (
            (height / 66) ** power * width / _FOOT for power in _SOIL_EXPONENTS[round(p["era"])]
        )
        strength, stiffness = p["backfill_strength"] * of_strength, p["backfill_stiffness"] * of_stiffness
        # A soil too soft to reach its strength at 5% of the height goes on nearly straight.
        return cls(1 / stiffness, strength / max(1 - strength / (0.05 * stiffness * height), 0.05), strength)

    def less(self, upper: "Soil") -> "Soil":
        """Return the hyperbola of what lies below an upper part (Appendix D)."""
        (a, b), (total_a, total_b) = (upper.flexibility, 1 / upper.limit), (self.flexibility, 1 / self.limit)
        own_b = b * total_b / (b - total_b)
        own_a = (a * total_b + total_a * b - own_b * (a - total_a)) / (b - total_b)
        # The appendix matches the asymptote, and may leave no initial flexibility. The stiffnesses then subtract.
        return Soil(
            own_a if own_a > total_a else a * total_a / (a - total_a), 1 / own_b, self.strength - upper.strength
        )

    def add(self, ops: Any, tags: Tags) -> int:
        return springs.material(ops, tags, "HyperbolicGapMaterial", *[1 / self.flexibility] * 2, 1, -self.limit, -1e-3)

    def push(self, ops: Any, tags: Tags, ground: int, node: int, direction: int, sense: int) -> None:
        """Resist a node's moving in one sense of a direction."""
        springs.add_springs(ops, tags, (ground, node)[::-sense], {direction: self.add(ops, tags)}, *springs.DAMPED)


def cap_soil(p: Mapping[str, Any], direction: int) -> Soil:
    width = p["cap_length"] if direction == 1 else p["cap_breadth"]
    whole, above = Soil.behind(p, max(p["embedment"], p["cap_thickness"]), width), p["embedment"] - p["cap_thickness"]
    return whole.less(Soil.behind(p, above, width)) if above > 1 else whole


def backwall_yield(p: Mapping[str, Any]) -> float:
    slope, intercept = (6.35, 130) if p["era"] == 3 else (1.25, 520)
    return float(p["backwall_shear"] / (slope * p["backwall_shear"] + intercept))


def backwall(p: Mapping[str, Any], width: float) -> Backbone:
    """Return fracture towards the backfill as the positive side, and bending away from it as the negative."""
    feet, first = p["backwall_height"] / _FOOT, backwall_yield(p)
    shear, bending, plateau = (
        p["backwall_shear"] * width / _FOOT,
        p["backwall_moment"] / feet * width / _FOOT,
        0.1 * feet**2,
    )
    return Backbone(
        [(reach * first, share * shear) for reach, share in zip(BACKWALL_REACHES, (1, 1.001, 0.05), strict=True)],
        [(0.1 * plateau, bending), (plateau, 1.001 * bending), (2 * plateau, 0.05 * bending)],
    )


def key_corners(p: Mapping[str, Any]) -> tuple[float, float, float]:
    return p["key_yield_ratio"] * p["key_peak"], p["key_peak"], 3.35 * p["key_peak"]


def shear_key(p: Mapping[str, Any]) -> Backbone:
    forces = p["key_strength"] * np.array([p["key_force_ratio"], 1, 0.02])
    return Backbone(list(zip(key_corners(p), forces.tolist(), strict=True)))


def pounding(p: Mapping[str, Any], deck_volume: float) -> tuple[float, float]:
    """Return the two slopes of the contact between deck and abutment, as concrete spheres of their volumes."""
    abutment = p["width"] * (p["abutment_breadth"] * p["abutment_thickness"] + 48 * p["stem_height"])
    first, second = ((3 * volume / (4 * math.pi)) ** (1 / 3) for volume in (deck_volume, abutment))
    softness = (1 - 0.2**2) / (math.pi * 57_000 * root(p["deck_fc"]))
    return springs.impact_stiffnesses(
        4 * math.sqrt(first * second / (first + second)) / (3 * math.pi * 2 * softness), 1.0
    )


def add_bearings(ops: Any, tags: Tags, p: Mapping[str, Any], load: float, direction: int) -> int:
    """Add half the bearings of an abutment, which carry `load`."""
    if not p["rocker"]:
        return springs.material(
            ops, tags, "Steel01", p["pad_friction"] * load, p["pad_stiffness"] * p["width"] / _FOOT / 2, 0
        )
    count = (p["cells"] + 1) / 2
    if direction == 1:
        return springs.material(ops, tags, "Steel01", 0.11 * load, 620 * count, 0.018)
    friction = springs.material(ops, tags, "Steel01", 0.30 * load, 1440 * count, 0)
    return springs.parallel(ops, tags, [friction, springs.add_fuse(ops, tags, 0, count * _ROCKER_BOLTS, 2 * 0.39)])


def add_friction(ops: Any, tags: Tags, strength: float, half_slip: float) -> int:
    """Add a hyperbola that reaches half its strength at `half_slip`. Newton's method stalls on TzSimple1's."""
    return springs.material(ops, tags, "Steel02", strength, strength / half_slip, 1e-4, 1, 0, 0.15)


@lru_cache(maxsize=256)
def pile_strength(kind: int, depth: float) -> float:
    """Return that of a long pile whose fixed head lies at a depth in sand (Broms 1964)."""
    pressure = _SAND * PILES[kind - 1][1]
    hinge = np.roots([1 / 3, depth / 2, 0, -2 * _PILE_MOMENTS[kind - 1] / pressure]).real.max()
    return float(pressure * hinge * (depth + hinge / 2))


def pile_group(kind: float, depth: float, rows: float, across: float, length: float) -> Backbone:
    """Return the backbone of `rows` of piles, one behind the other in a cap of that length."""
    (family, diameter), single = PILES[round(kind) - 1], pile_strength(round(kind), depth)
    spread = math.log(max((length - 2 * _PILE_EDGE) / max(rows - 1, 1), diameter) / diameter)
    shares = np.clip([0.26 * spread + 0.5, 0.52 * spread, 0.60 * spread - 0.25], 0, 1) @ [1, rows > 1, max(rows - 2, 0)]
    forces = single * across * shares * np.array([0.6, 1.0, 0.8])
    return Backbone(list(zip(PILE_CORNERS[family], forces.tolist(), strict=True)), pinch=(0.75, 0.5))


def bent_piles(p: Mapping[str, Any], direction: int) -> Backbone:
    rows = (p["rows_long"], p["rows_trans"])[:: 3 - 2 * direction]
    return pile_group(
        p["pile"], p["embedment"], rows[0], rows[1], p["cap_breadth"] if direction == 1 else p["cap_length"]
    )


def footing_strength(p: Mapping[str, Any]) -> float:
    return float(p["footing_stress"] * p["cap_length"] * p["cap_breadth"])


def foundation_strength(p: Mapping[str, Any], direction: int) -> float:
    """Return what the piles or the footing of one column, and the soil beside its cap, can resist."""
    base = bent_piles(p, direction).positive[1][1] if p["pile"] else footing_strength(p)
    return base + cap_soil(p, direction).strength
