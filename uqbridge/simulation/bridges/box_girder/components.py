"""The backbones of a box girder's abutments and foundations (Zheng et al. 2025, section 3.3)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from uqbridge.simulation.bridges import springs
from uqbridge.simulation.bridges.box_girder.constants import ALONG, FOOT, MODULUS_OVER_ROOT_STRENGTH, root_strength
from uqbridge.simulation.bridges.springs import Backbone
from uqbridge.simulation.bridges.tags import Tags

# The family and the diameter of each pile type, weakest first (Table 5.23). They are counted from 1, and type 0 is a
# spread footing.
PILES = (
    ("drilled", 16),
    ("precast", 14),
    ("steel", 10),
    ("precast", 15),
    ("precast", 14),
    ("drilled", 24),
    ("steel", 14),
    ("precast", 15),
    ("steel", 14),
    ("steel", 16),
    ("steel", 15),
)
# The displacements at the three corners of each family's backbone, and the forces there over the strength.
PILE_CORNERS = {"drilled": (0.25, 1.68, 4.14), "precast": (1.10, 13.8, 22.4), "steel": (1.16, 21.9, 30.2)}
_PILE_FORCE_SHARES = (0.6, 1.0, 0.8)
# Assumed, as the report gives only the piles' order: plastic moments in even steps from 90 to 550 kip·ft.
_PILE_MOMENTS = (FOOT * np.linspace(90.0, 550.0, len(PILES))).tolist()
# Assumed: 3·Kp·γ of a medium sand, which is the pressure on a pile for each inch of depth.
_SAND_PRESSURE_GRADIENT = 3 * 3.7 * 0.120 / 1728
# From the outer piles to the edge of their cap.
_PILE_EDGE_DISTANCE = 18.0

# The displacements at which a backwall yields, starts to soften and has broken off, over its yield displacement.
BACKWALL_DUCTILITIES = (1.0, 3.5, 10.0)
_BACKWALL_FORCE_SHARES = (1, 1.001, 0.05)
_KEY_FAILURE_OVER_PEAK = 3.35
_STEM_THICKNESS = 48

# The backfill's strength and stiffness are given for each foot of a wall of this height.
_REFERENCE_WALL_HEIGHT = 66
# By era: the powers of the height with which the strength and the stiffness grow.
_SOIL_EXPONENTS = {1: (1.5, 0.65), 2: (1.5, 0.65), 3: (1.6, 0.7)}
_SOIL_GAP = 1e-3

_POISSON_RATIO = 0.2
# The pounding spring is matched to Hertz's contact at this penetration.
_POUNDING_PENETRATION = 1.0
# These are of the bolts of one rocker bearing.
_ROCKER_BOLT_STRENGTH = 2 * 0.6 * 60 * 0.8 * math.pi / 4
_ROCKER_BOLT_PEAK_DISPLACEMENT = 0.39


@dataclass(frozen=True)
class Soil:
    """Soil whose passive force at a displacement y is the hyperbola y / (flexibility + y / limit).

    `limit` is the hyperbola's asymptote, which lies above the soil's `strength`.
    """

    flexibility: float
    limit: float
    strength: float

    @classmethod
    def behind(cls, p: Mapping[str, Any], height: float, width: float) -> "Soil":
        """Return the soil behind a wall. It reaches its strength at a displacement of 5% of the height."""
        strength_exponent, stiffness_exponent = _SOIL_EXPONENTS[round(p["era"])]
        height_ratio = height / _REFERENCE_WALL_HEIGHT
        strength = p["backfill_strength"] * (height_ratio**strength_exponent * width / FOOT)
        stiffness = p["backfill_stiffness"] * (height_ratio**stiffness_exponent * width / FOOT)
        elastic_force = 0.05 * stiffness * height
        # A soil that is too soft to reach its strength there goes on nearly straight.
        strength_over_limit = max(1 - strength / elastic_force, 0.05)
        return cls(flexibility=1 / stiffness, limit=strength / strength_over_limit, strength=strength)

    def less(self, upper: "Soil") -> "Soil":
        """Return the hyperbola of the soil that lies below an upper part (Appendix D)."""
        # Each hyperbola is written as y / (a + b·y).
        whole_a = self.flexibility
        whole_b = 1 / self.limit
        upper_a = upper.flexibility
        upper_b = 1 / upper.limit
        lower_b = upper_b * whole_b / (upper_b - whole_b)
        lower_a = (upper_a * whole_b + whole_a * upper_b - lower_b * (upper_a - whole_a)) / (upper_b - whole_b)
        if not lower_a > whole_a:
            # The appendix matches the asymptote, which may make the part stiffer than the whole.
            # Subtract the initial stiffnesses instead.
            lower_a = upper_a * whole_a / (upper_a - whole_a)
        return Soil(flexibility=lower_a, limit=1 / lower_b, strength=self.strength - upper.strength)

    def add(self, ops: Any, tags: Tags) -> int:
        """Add the material, which acts in compression."""
        stiffness = 1 / self.flexibility
        return springs.material(ops, tags, "HyperbolicGapMaterial", stiffness, stiffness, 1, -self.limit, -_SOIL_GAP)

    def add_against(self, ops: Any, tags: Tags, ground: int, node: int, *, direction: int, sense: int) -> None:
        """Add a spring that resists when a node moves in one sense, +1 or -1, of a direction."""
        nodes = springs.ordered_along(sense, node, ground)
        springs.add_springs(ops, tags, nodes, {direction: self.add(ops, tags)}, damped=True)


def cap_soil(p: Mapping[str, Any], direction: int) -> Soil:
    """Return the soil beside a buried pile cap or footing."""
    width = p["cap_length"] if direction == ALONG else p["cap_breadth"]
    whole = Soil.behind(p, max(p["embedment"], p["cap_thickness"]), width)
    depth_above_cap = p["embedment"] - p["cap_thickness"]
    if depth_above_cap > 1:
        return whole.less(Soil.behind(p, depth_above_cap, width))
    return whole


def backwall_yield(p: Mapping[str, Any]) -> float:
    """Return the displacement at which a backwall yields in shear."""
    shear = p["backwall_shear"]
    if p["era"] == 3:
        return float(shear / (6.35 * shear + 130))
    return float(shear / (1.25 * shear + 520))


def backwall(p: Mapping[str, Any], width: float) -> Backbone:
    """Return fracture towards the backfill as the positive side, and bending away from it as the negative."""
    yield_displacement = backwall_yield(p)
    shear_strength = p["backwall_shear"] * width / FOOT
    fracture = [
        (ductility * yield_displacement, share * shear_strength)
        for ductility, share in zip(BACKWALL_DUCTILITIES, _BACKWALL_FORCE_SHARES, strict=True)
    ]

    height_in_feet = p["backwall_height"] / FOOT
    bending_strength = p["backwall_moment"] / height_in_feet * width / FOOT
    plateau_end = 0.1 * height_in_feet**2
    bending = [
        (0.1 * plateau_end, bending_strength),
        (plateau_end, 1.001 * bending_strength),
        (2 * plateau_end, 0.05 * bending_strength),
    ]
    return Backbone(positive=fracture, negative=bending)


def key_corners(p: Mapping[str, Any]) -> tuple[float, float, float]:
    """Return the displacements at which a shear key yields, peaks and has failed."""
    peak = p["key_peak"]
    return p["key_yield_ratio"] * peak, peak, _KEY_FAILURE_OVER_PEAK * peak


def shear_key(p: Mapping[str, Any]) -> Backbone:
    forces = p["key_strength"] * np.array([p["key_force_ratio"], 1, 0.02])
    corners = list(zip(key_corners(p), forces.tolist(), strict=True))
    return Backbone(corners)


def abutment_volume(p: Mapping[str, Any]) -> float:
    """Return the volume of an abutment's footing and stem wall."""
    footing_area = p["abutment_breadth"] * p["abutment_thickness"]
    stem_area = _STEM_THICKNESS * p["stem_height"]
    return float(p["width"] * (footing_area + stem_area))


def pounding(p: Mapping[str, Any], deck_volume: float) -> tuple[float, float]:
    """Return the two slopes of the contact between deck and abutment, as concrete spheres of their volumes."""
    deck_radius = _sphere_radius(deck_volume)
    abutment_radius = _sphere_radius(abutment_volume(p))
    effective_radius = deck_radius * abutment_radius / (deck_radius + abutment_radius)
    # Both spheres are of the deck's concrete.
    compliance = (1 - _POISSON_RATIO**2) / (math.pi * MODULUS_OVER_ROOT_STRENGTH * root_strength(p["deck_fc"]))
    hertz_stiffness = 4 * math.sqrt(effective_radius) / (3 * math.pi * 2 * compliance)
    return springs.impact_stiffnesses(hertz_stiffness, depth=_POUNDING_PENETRATION)


def _sphere_radius(volume: float) -> float:
    return float((3 * volume / (4 * math.pi)) ** (1 / 3))


def add_bearings(ops: Any, tags: Tags, p: Mapping[str, Any], load: float, direction: int) -> int:
    """Add half the bearings of an abutment, which carry `load`. They are elastomeric pads, or steel rockers."""
    if not p["rocker"]:
        stiffness = p["pad_stiffness"] * p["width"] / FOOT / 2
        return _add_sliding(ops, tags, strength=p["pad_friction"] * load, stiffness=stiffness)

    # The abutment has one rocker under each web.
    rockers = (p["cells"] + 1) / 2
    if direction == ALONG:
        return _add_sliding(ops, tags, strength=0.11 * load, stiffness=620 * rockers, hardening=0.018)
    friction = _add_sliding(ops, tags, strength=0.30 * load, stiffness=1440 * rockers)
    bolts = springs.add_fuse(
        ops, tags, gap=0, strength=rockers * _ROCKER_BOLT_STRENGTH, lost_at=2 * _ROCKER_BOLT_PEAK_DISPLACEMENT
    )
    return springs.parallel(ops, tags, [friction, bolts])


def _add_sliding(ops: Any, tags: Tags, *, strength: float, stiffness: float, hardening: float = 0.0) -> int:
    return springs.material(ops, tags, "Steel01", strength, stiffness, hardening)


def add_friction(ops: Any, tags: Tags, strength: float, half_slip: float) -> int:
    """Add a hyperbola that reaches half its strength at `half_slip`."""
    # Steel02 with R0 = 1 and cR1 = 0 is a hyperbola. It stands in for TzSimple1, on which Newton's method stalls.
    hardening = 1e-4
    transition = (1, 0, 0.15)
    return springs.material(ops, tags, "Steel02", strength, strength / half_slip, hardening, *transition)


@lru_cache(maxsize=256)
def pile_strength(kind: int, depth: float) -> float:
    """Return the lateral strength of a long pile, whose fixed head lies at a depth in sand (Broms 1964)."""
    _, diameter = PILES[kind - 1]
    plastic_moment = _PILE_MOMENTS[kind - 1]
    resistance_gradient = _SAND_PRESSURE_GRADIENT * diameter
    # The pile yields at its head and at a second hinge. The soil between them balances both moments, which gives a
    # cubic in their distance.
    cubic = [1 / 3, depth / 2, 0, -2 * plastic_moment / resistance_gradient]
    hinge_distance = np.roots(cubic).real.max()
    return float(resistance_gradient * hinge_distance * (depth + hinge_distance / 2))


def pile_group(kind: float, depth: float, rows: float, across: float, length: float) -> Backbone:
    """Return the backbone of `rows` of piles, one behind the other in a cap of that length, each of `across` piles."""
    family, diameter = PILES[round(kind) - 1]
    single_strength = pile_strength(round(kind), depth)

    # A row carries less than single piles would, and the more so the closer the rows stand.
    spacing = (length - 2 * _PILE_EDGE_DISTANCE) / max(rows - 1, 1)
    log_spacing = math.log(max(spacing, diameter) / diameter)
    first_row_share = 0.26 * log_spacing + 0.5
    second_row_share = 0.52 * log_spacing
    later_row_share = 0.60 * log_spacing - 0.25
    shares = np.clip([first_row_share, second_row_share, later_row_share], 0, 1)
    second_rows = 1 if rows > 1 else 0
    later_rows = max(rows - 2, 0)
    effective_rows = shares @ [1, second_rows, later_rows]

    forces = single_strength * across * effective_rows * np.array(_PILE_FORCE_SHARES)
    corners = list(zip(PILE_CORNERS[family], forces.tolist(), strict=True))
    return Backbone(corners, pinch=(0.75, 0.5))


def bent_piles(p: Mapping[str, Any], direction: int) -> Backbone:
    """Return the backbone of the piles under one column."""
    kind = p["pile"]
    depth = p["embedment"]
    if direction == ALONG:
        return pile_group(kind, depth, rows=p["rows_long"], across=p["rows_trans"], length=p["cap_breadth"])
    return pile_group(kind, depth, rows=p["rows_trans"], across=p["rows_long"], length=p["cap_length"])


def footing_strength(p: Mapping[str, Any]) -> float:
    """Return the force at which a column's spread footing slides."""
    return float(p["footing_stress"] * p["cap_length"] * p["cap_breadth"])


def foundation_strength(p: Mapping[str, Any], direction: int) -> float:
    """Return what the piles or the footing of one column, and the soil beside its cap, can resist."""
    if p["pile"]:
        _, base_strength = bent_piles(p, direction).positive[1]
    else:
        base_strength = footing_strength(p)
    return base_strength + cap_soil(p, direction).strength
