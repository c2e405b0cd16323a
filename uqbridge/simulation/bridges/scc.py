"""The three-span steel-concrete composite bridge of Tubaldi, Barbato and Dall'Asta (2012), in kN, m, t and s."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from uqbridge.base.errors import InputError
from uqbridge.base.units import STANDARD_GRAVITY
from uqbridge.simulation.bridges.materials import Concrete, Steel
from uqbridge.simulation.bridges.sections import Fibres, Section, SectionState, bar_circle, ring_strips
from uqbridge.simulation.model.contract import (
    ElementForce,
    LimitState,
    NodeDisplacement,
    Rayleigh,
    SectionDeformation,
    Structure,
)

_MPA = 1000.0
_SIDE_SPAN, _MAIN_SPAN, _ELEMENT_LENGTH = 40.0, 50.0, 5.0
_SLAB_WIDTH, _GIRDER_OFFSET = 12.0, 3.0
_SLAB_THINNEST, _SLAB_THICKEST, _SLAB_STEEL_RATIO = 0.25, 0.35, 0.01
# The source takes deck yield from Eurocode 8: the bars have yielded over this share of the slab.
_YIELDED_WIDTH_SHARE = 0.1
# The source gives the plates only in a figure. This area gives the base model its effective stiffness.
_GIRDER_AREA = 0.0574
_NOMINAL_DIAMETER, _NOMINAL_COVER, _PIER_BARS, _PIER_STEEL_RATIO = 1.8, 0.05, 32, 0.01
_PIER_STRIPS, _SLAB_STRIPS = 20, 48
_PIER, _PIER_BASE, _PIER_TOP = 100, 101, 102


@dataclass(frozen=True)
class Sections:
    """One sample's section analyses."""

    pier: Section
    pier_yield: SectionState
    pier_ultimate: SectionState
    deck_yield: SectionState


def sections(p: Mapping[str, Any]) -> Sections:
    """Analyse the pier base and the deck at midspan, for one sample of the parameters."""
    for name in _SECTION_PARAMETERS:
        if name != "cover_error" and not p[name] > 0:
            raise InputError(f"{name} is {p[name]:.4g}, but must be positive. Bound its distribution.")
    return _analyse_sections(tuple(p[name] for name in _SECTION_PARAMETERS))


def scc_sections(samples: pd.DataFrame, pier_height: float = 9.0) -> pd.DataFrame:
    """Return the moment-curvature results of the `scc` bridge, as in Table 2 of Tubaldi et al. (2012).

    Parameters
    ----------
    samples : pandas.DataFrame
        Of its variables.
    pier_height : float
        In m.

    Returns
    -------
    pandas.DataFrame
        The curvature, moment and secant stiffness of each sample at the pier's yield and ultimate points and at the
        deck's yield, in kN and m.
    """
    rows = [
        {
            f"{point} {name}": getattr(getattr(sections(p), point), name)
            for point in ("pier_yield", "pier_ultimate", "deck_yield")
            for name in ("curvature", "moment", "secant_stiffness")
        }
        for p in samples.assign(pier_height=pier_height).to_dict("records")
    ]
    return pd.DataFrame(rows, samples.index)


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build half of the bridge, which is symmetric and shaken alike at every support.

    The deck in plan and the pier in elevation share one plane: x is transverse, and y runs along each
    member. The open deck section has little torsional stiffness, so the pier is a cantilever.
    """
    analysed, height = sections(p), p["pier_height"]
    if not 0 < p["hinge_length"] < height:
        raise InputError(f"hinge_length is {p['hinge_length']:.3g} m, but must lie between 0 and the pier height.")
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)

    midspan = round((_SIDE_SPAN + _MAIN_SPAN / 2) / _ELEMENT_LENGTH) + 1
    over_pier = round(_SIDE_SPAN / _ELEMENT_LENGTH) + 1
    for node in range(1, midspan + 1):
        ops.node(node, 0.0, (node - 1) * _ELEMENT_LENGTH)
        ops.fix(node, int(node == 1), 1, int(node == midspan))
        weight = p["deck_weight"] * _ELEMENT_LENGTH * (0.5 if node in (1, midspan) else 1.0)
        weight += p["pier_weight"] * height / 2 if node == over_pier else 0.0
        ops.mass(node, weight / STANDARD_GRAVITY, 0.0, 0.0)
    deck_stiffness = analysed.deck_yield.secant_stiffness
    slab_modulus = 2 * p["slab_strength"] * _MPA / p["slab_peak_strain"]
    slab_area = _SLAB_WIDTH * (_SLAB_THINNEST + _SLAB_THICKEST) / 2
    # Half the slab's shear stiffness allows for cracking; Poisson's ratio is 0.2.
    elastic = (slab_modulus, 0.5 * slab_modulus / 2.4, slab_area, deck_stiffness / slab_modulus)
    for element in range(1, midspan):
        ops.element("ElasticTimoshenkoBeam", element, element, element + 1, *elastic, 5 / 6 * slab_area, 1)

    ops.node(_PIER_BASE, 0.0, _SIDE_SPAN - height)
    ops.node(_PIER_TOP, 0.0, _SIDE_SPAN)
    ops.fix(_PIER_BASE, 1, 1, 1)
    ops.equalDOF(over_pier, _PIER_TOP, 1)
    analysed.pier.define(ops, 1, first_material=1)
    core_modulus = 2 * p["core_strength"] * _MPA / p["core_peak_strain"]
    pier_area = math.pi * p["pier_diameter"] ** 2 / 4
    ops.section("Elastic", 2, core_modulus, pier_area, analysed.pier_yield.secant_stiffness / core_modulus)
    ops.beamIntegration("HingeRadau", 1, 1, p["hinge_length"], 2, 0.0, 2)
    ops.element("forceBeamColumn", _PIER, _PIER_BASE, _PIER_TOP, 1, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(_PIER_TOP, 0.0, -analysed.pier.axial_load, 0.0)

    return Structure(
        directions=[1],
        gravity=STANDARD_GRAVITY,
        damping=Rayleigh(p["damping"]),
        demands={
            "pier_curvature": SectionDeformation(_PIER, section=1, dof=2, unit="1/m"),
            "deck_curvature": ElementForce(midspan - 1, dof=6, scale=1 / deck_stiffness, unit="1/m"),
            "drift": NodeDisplacement(over_pier, dof=1, scale=1 / height),
        },
        limit_states={
            "pier": LimitState("pier_curvature", analysed.pier_ultimate.curvature),
            "deck": LimitState("deck_curvature", analysed.deck_yield.curvature),
        },
        collapse=LimitState("drift", p["collapse_drift"]),
    )


def mean_hinge_length(pier_height: float) -> float:
    """Return the mean hinge length in m. It is the source's 1.283 m for its 9 m pier."""
    return 0.1 * pier_height + 0.383


_SECTION_PARAMETERS = (
    *("pier_height", "pier_diameter", "cover_error", "deck_weight", "pier_weight"),
    *("core_strength", "core_peak_strain", "core_ultimate_strength", "core_ultimate_strain"),
    *("cover_strength", "cover_peak_strain", "cover_ultimate_strain"),
    *("slab_strength", "slab_peak_strain", "slab_ultimate_strain"),
    *("fy", "fu", "steel_modulus", "steel_ultimate_strain", "buckling_strain", "girder_fy", "girder_modulus"),
)


@lru_cache(maxsize=1024)
def _analyse_sections(values: tuple[float, ...]) -> Sections:
    p = dict(zip(_SECTION_PARAMETERS, values, strict=True))
    plastic_strain = p["steel_ultimate_strain"] - p["fy"] / p["steel_modulus"]
    if plastic_strain <= 0 or p["fu"] < p["fy"]:
        raise InputError(
            f"bars with fy = {p['fy']:.4g} and fu = {p['fu']:.4g} MPa would break before they yield. "
            "Check the units, and the distributions of fy, fu and steel_ultimate_strain."
        )
    hardening = (p["fu"] - p["fy"]) / (p["steel_modulus"] * plastic_strain)
    bars = Steel(p["fy"] * _MPA, p["steel_modulus"] * _MPA, hardening)

    radius = p["pier_diameter"] / 2
    # The error is the design cover less the real one.
    core_radius = radius - (_NOMINAL_COVER - p["cover_error"])
    if not 0 < core_radius < radius:
        raise InputError(f"cover_error of {p['cover_error']:.3g} m leaves no cover or no core. Bound it.")
    core = Concrete(
        p["core_strength"] * _MPA, p["core_peak_strain"], p["core_ultimate_strength"] * _MPA, p["core_ultimate_strain"]
    )
    steel_area = _PIER_STEEL_RATIO * math.pi * _NOMINAL_DIAMETER**2 / 4
    pier = Section(
        [
            ring_strips(core, core_radius, 0.0, _PIER_STRIPS),
            ring_strips(_unconfined(p, "cover"), radius, core_radius, _PIER_STRIPS),
            bar_circle(bars, core_radius, _PIER_BARS, steel_area),
        ],
        axial_load=_deck_reaction(p["deck_weight"]) + p["pier_weight"] * p["pier_height"],
    )
    ultimate_limits = [
        (core_radius, -core.ultimate_strain),
        (core_radius, -p["buckling_strain"]),
        (-core_radius, p["steel_ultimate_strain"]),
    ]
    return Sections(
        pier=pier,
        pier_yield=pier.first_to_reach([(-core_radius, bars.yield_strain)]),
        pier_ultimate=pier.first_to_reach(ultimate_limits),
        deck_yield=_deck_yield(p, bars),
    )


def _deck_yield(p: Mapping[str, float], bars: Steel) -> SectionState:
    edge, width = _SLAB_WIDTH / 2, _SLAB_WIDTH / _SLAB_STRIPS
    positions = np.linspace(width / 2 - edge, edge - width / 2, _SLAB_STRIPS)
    haunch = [_SLAB_THINNEST, _SLAB_THICKEST, _SLAB_THINNEST]
    areas = width * np.interp(np.abs(positions), [0, _GIRDER_OFFSET, edge], haunch)
    girder = Steel(p["girder_fy"] * _MPA, p["girder_modulus"] * _MPA)
    deck = Section(
        [
            Fibres(_unconfined(p, "slab"), positions, areas),
            Fibres(bars, positions, _SLAB_STEEL_RATIO * areas),
            Fibres(girder, np.array([-_GIRDER_OFFSET, _GIRDER_OFFSET]), np.full(2, _GIRDER_AREA)),
        ]
    )
    yield_front = _YIELDED_WIDTH_SHARE * _SLAB_WIDTH - edge
    return deck.first_to_reach([(yield_front, bars.yield_strain), (-_GIRDER_OFFSET, girder.yield_strain)])


def _unconfined(p: Mapping[str, float], part: str) -> Concrete:
    return Concrete(p[f"{part}_strength"] * _MPA, p[f"{part}_peak_strain"], 0.0, p[f"{part}_ultimate_strain"])


def _deck_reaction(weight: float) -> float:
    """Return one pier's share of a continuous deck's weight, by the three-moment equation."""
    support_moment = weight * (_SIDE_SPAN**3 + _MAIN_SPAN**3) / (4 * (2 * _SIDE_SPAN + 3 * _MAIN_SPAN))
    return weight * (_SIDE_SPAN + _MAIN_SPAN) / 2 + support_moment / _SIDE_SPAN
