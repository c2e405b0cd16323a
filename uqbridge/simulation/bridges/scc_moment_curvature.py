"""The sections of the `scc` bridge's pier and deck, and their moment-curvature analysis, in kN and m."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.bridges.materials import MPA, Concrete, Steel
from uqbridge.simulation.bridges.sections import Fibres, Section, SectionState, bar_circle, ring_strips

SIDE_SPAN = 40.0
MAIN_SPAN = 50.0

_SLAB_WIDTH = 12.0
# The slab is thickest over the girders, and thinnest at its centre and its edges.
_SLAB_THINNEST = 0.25
_SLAB_THICKEST = 0.35
SLAB_AREA = _SLAB_WIDTH * (_SLAB_THINNEST + _SLAB_THICKEST) / 2
_SLAB_STEEL_RATIO = 0.01
_SLAB_STRIPS = 48
# The source takes deck yield from Eurocode 8: the bars have yielded over this share of the slab.
_YIELDED_WIDTH_SHARE = 0.1
# Each of the two girders lies this far from the deck's centre line.
_GIRDER_OFFSET = 3.0
# The source gives the plates only in a figure. This area gives the base model its effective stiffness.
_GIRDER_AREA = 0.0574

_NOMINAL_DIAMETER = 1.8
_NOMINAL_COVER = 0.05
_PIER_BARS = 32
_PIER_STEEL_RATIO = 0.01
_PIER_STRIPS = 20

_SECTION_PARAMETERS = (
    "pier_height",
    "pier_diameter",
    "cover_error",
    "deck_weight",
    "pier_weight",
    "core_strength",
    "core_peak_strain",
    "core_ultimate_strength",
    "core_ultimate_strain",
    "cover_strength",
    "cover_peak_strain",
    "cover_ultimate_strain",
    "slab_strength",
    "slab_peak_strain",
    "slab_ultimate_strain",
    "fy",
    "fu",
    "steel_modulus",
    "steel_ultimate_strain",
    "buckling_strain",
    "girder_fy",
    "girder_modulus",
)


@dataclass(frozen=True)
class Sections:
    """One sample's section analyses."""

    pier: Section
    pier_yield: SectionState
    pier_ultimate: SectionState
    deck_yield: SectionState


def analyse_sections(p: Mapping[str, Any]) -> Sections:
    """Analyse the pier base and the deck at midspan, for one sample of the parameters."""
    for name in _SECTION_PARAMETERS:
        if name != "cover_error" and not p[name] > 0:
            raise InputError(f"{name} is {p[name]:.4g}, but must be positive. Bound its distribution.")
    return _analyse_once(tuple(p[name] for name in _SECTION_PARAMETERS))


@lru_cache(maxsize=1024)
def _analyse_once(values: tuple[float, ...]) -> Sections:
    """The parameters come as a tuple, since a mapping cannot be the key of a cache."""
    p = dict(zip(_SECTION_PARAMETERS, values, strict=True))
    bars = _bar_steel(p)
    core_radius = _core_radius(p)
    pier = _pier_section(p, bars, core_radius)

    # Each limit is a position, which is positive on the compressed side, and the strain there.
    bar_yields = (-core_radius, bars.yield_strain)
    core_crushes = (core_radius, -p["core_ultimate_strain"])
    bar_buckles = (core_radius, -p["buckling_strain"])
    bar_breaks = (-core_radius, p["steel_ultimate_strain"])
    return Sections(
        pier=pier,
        pier_yield=pier.first_to_reach([bar_yields]),
        pier_ultimate=pier.first_to_reach([core_crushes, bar_buckles, bar_breaks]),
        deck_yield=_deck_yield(p, bars),
    )


def _bar_steel(p: Mapping[str, float]) -> Steel:
    plastic_strain = p["steel_ultimate_strain"] - p["fy"] / p["steel_modulus"]
    if plastic_strain <= 0 or p["fu"] < p["fy"]:
        raise InputError(
            f"bars with fy = {p['fy']:.4g} and fu = {p['fu']:.4g} MPa would break before they yield. "
            "Check the units, and the distributions of fy, fu and steel_ultimate_strain."
        )
    hardening = (p["fu"] - p["fy"]) / (p["steel_modulus"] * plastic_strain)
    return Steel(yield_strength=p["fy"] * MPA, modulus=p["steel_modulus"] * MPA, hardening=hardening)


def _core_radius(p: Mapping[str, float]) -> float:
    radius = p["pier_diameter"] / 2
    # The error is the design cover less the real one.
    cover = _NOMINAL_COVER - p["cover_error"]
    core_radius = radius - cover
    if not 0 < core_radius < radius:
        raise InputError(f"cover_error of {p['cover_error']:.3g} m leaves no cover or no core. Bound it.")
    return core_radius


def _pier_section(p: Mapping[str, float], bars: Steel, core_radius: float) -> Section:
    core = Concrete(
        strength=p["core_strength"] * MPA,
        peak_strain=p["core_peak_strain"],
        ultimate_strength=p["core_ultimate_strength"] * MPA,
        ultimate_strain=p["core_ultimate_strain"],
    )
    cover = _unconfined(p, "cover")
    steel_area = _PIER_STEEL_RATIO * math.pi * _NOMINAL_DIAMETER**2 / 4
    fibres = [
        ring_strips(core, outer=core_radius, inner=0.0, count=_PIER_STRIPS),
        ring_strips(cover, outer=p["pier_diameter"] / 2, inner=core_radius, count=_PIER_STRIPS),
        bar_circle(bars, radius=core_radius, count=_PIER_BARS, total_area=steel_area),
    ]
    axial_load = _deck_reaction(p["deck_weight"]) + p["pier_weight"] * p["pier_height"]
    return Section(fibres, axial_load)


def _deck_yield(p: Mapping[str, float], bars: Steel) -> SectionState:
    """Bend the deck in plan, until a girder yields or the slab's bars have yielded far enough in from its edge."""
    half_width = _SLAB_WIDTH / 2
    strip_width = _SLAB_WIDTH / _SLAB_STRIPS
    outermost = half_width - strip_width / 2
    positions = np.linspace(-outermost, outermost, _SLAB_STRIPS)
    thicknesses = np.interp(
        np.abs(positions),
        [0, _GIRDER_OFFSET, half_width],
        [_SLAB_THINNEST, _SLAB_THICKEST, _SLAB_THINNEST],
    )
    areas = strip_width * thicknesses

    girder = Steel(yield_strength=p["girder_fy"] * MPA, modulus=p["girder_modulus"] * MPA)
    fibres = [
        Fibres(_unconfined(p, "slab"), positions, areas),
        Fibres(bars, positions, _SLAB_STEEL_RATIO * areas),
        Fibres(girder, np.array([-_GIRDER_OFFSET, _GIRDER_OFFSET]), np.full(2, _GIRDER_AREA)),
    ]
    yield_front = _YIELDED_WIDTH_SHARE * _SLAB_WIDTH - half_width
    bars_yield = (yield_front, bars.yield_strain)
    girder_yields = (-_GIRDER_OFFSET, girder.yield_strain)
    return Section(fibres).first_to_reach([bars_yield, girder_yields])


def _unconfined(p: Mapping[str, float], part: str) -> Concrete:
    return Concrete(
        strength=p[f"{part}_strength"] * MPA,
        peak_strain=p[f"{part}_peak_strain"],
        ultimate_strength=0.0,
        ultimate_strain=p[f"{part}_ultimate_strain"],
    )


def _deck_reaction(line_weight: float) -> float:
    """Return one pier's share of a continuous deck's weight, by the three-moment equation."""
    support_moment = line_weight * (SIDE_SPAN**3 + MAIN_SPAN**3) / (4 * (2 * SIDE_SPAN + 3 * MAIN_SPAN))
    return line_weight * (SIDE_SPAN + MAIN_SPAN) / 2 + support_moment / SIDE_SPAN
