"""Ordinary standard bridges of California, after A. Deb's dissertation, in kN, m, t and s.

The deck runs along x, and z is up. docs/design.md lists the departures from the source.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.base.units import STANDARD_GRAVITY
from uqbridge.simulation.bridges import abutments, columns
from uqbridge.simulation.bridges.columns import CircularSection, Hinge
from uqbridge.simulation.bridges.materials import Steel
from uqbridge.simulation.bridges.spans import interior_reactions
from uqbridge.simulation.bridges.tags import Tags
from uqbridge.simulation.model.contract import (
    FibreStrain,
    Gauge,
    LimitState,
    NodeDisplacement,
    Peak,
    Rayleigh,
    Structure,
)

_MPA = 1000.0
_DECK_MODULUS, _ELEMENTS_A_SPAN = 29_134 * _MPA, 10
_COVER, _BARS = 0.06, 24
_BASE_HINGE_GAP, _BASE_HINGE_BARS, _BASE_HINGE_STEEL, _BASE_HINGE_BAR_DIAMETER = 0.025, 12, 0.0106, 0.0357
_SPALLING_STRAIN, _ULTIMATE_OVER_YIELD = 0.004, 1.4
_HIGH_FREQUENCY, _HIGH_DAMPING = 20.0, 0.05
_TIME_STEP = 0.005


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build a continuous box girder on circular columns and seat abutments."""
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    bridge = _Bridge(ops, p)
    supports = bridge.add_deck()
    for bent, reaction in enumerate(interior_reactions(p["spans"]) * p["deck_area"] * p["unit_weight"]):
        bridge.add_bent(bent, supports[bent + 1], float(reaction))
    for end in (0, 1):
        bridge.add_abutment(end, supports[-end])
    bridge.add_weights(supports)
    demands: dict[str, list[Gauge]] = {"drift": bridge.drifts}
    states = {}
    for name, parts in bridge.ratios.items():
        demands |= {name: list(parts.values()), **{f"{name} {place}": [gauge] for place, gauge in parts.items()}}
        states[name] = LimitState(name, 1.0, parts=tuple(f"{name} {place}" for place in parts))
    return Structure(
        directions=[1, 2],
        main_direction=2,
        gravity=STANDARD_GRAVITY,
        damping=Rayleigh(p["damping"], upper=(_HIGH_FREQUENCY, _HIGH_DAMPING)),
        demands=demands,
        limit_states=states,
        collapse=LimitState("drift", p["collapse_drift"]),
        time_step=_TIME_STEP,
    )


class _Bridge:
    """`ratios` gathers each limit state's gauges by place, scaled by their predicted capacities."""

    def __init__(self, ops: Any, p: Mapping[str, Any]) -> None:
        self.ops, self.p, self.tags, self.skew = ops, p, Tags(), math.radians(p["skew"])
        self.weights: dict[int, float] = defaultdict(float)
        self.ratios: dict[str, dict[str, Gauge]] = defaultdict(dict)
        self.drifts: list[Gauge] = []

    def value(self, variable: str, place: str) -> float:
        return float(self.p[variable if self.p["spatial"] == "correlated" else f"{variable}_{place}"])

    def add_deck(self) -> list[int]:
        """Return the deck's nodes over the supports. Its centroid lies at z = 0."""
        ops, p, axes = self.ops, self.p, self.tags.new()
        ops.geomTransf("Linear", axes, 0.0, 0.0, 1.0)
        section = (p["deck_area"], _DECK_MODULUS, _DECK_MODULUS / 2.4, *p["deck_inertias"])
        last, x = self.tags.node(ops, 0, 0, 0), 0.0
        supports = [last]
        for span in p["spans"]:
            for _ in range(_ELEMENTS_A_SPAN):
                x += span / _ELEMENTS_A_SPAN
                last, before = self.tags.node(ops, x, 0, 0), last
                ops.element("elasticBeamColumn", self.tags.new(), before, last, *section, axes)
                for node in (before, last):
                    self.weights[node] += p["unit_weight"] * p["deck_area"] * span / _ELEMENTS_A_SPAN / 2
            supports.append(last)
        return supports

    def add_bent(self, bent: int, deck: int, reaction: float) -> None:
        ops, p, tags, count = self.ops, self.p, self.tags, self.p["columns"]
        height, soffit = p["column_heights"][bent], -0.55 * p["deck_depth"]
        # The cap fills the box over a little more than a column's width.
        cap = (p["column_diameter"] + 0.6) * max(0.8 * p["deck_width"] * p["deck_depth"] - p["deck_area"], 0)
        self.weights[deck] += p["unit_weight"] * cap
        for index in range(count):
            name, y = f"column{bent * count + index + 1}", (index - (count - 1) / 2) * p["column_spacing"]
            x = sum(p["spans"][: bent + 1]) + y * math.tan(self.skew)
            nodes = tags.fixed_node(ops, x, y, soffit - height), tags.linked_node(ops, deck, x, y, soffit)
            bottom, top = (self._section(f"{name}_{end}") for end in ("bottom", "top"))
            self.weights[nodes[1]] += p["unit_weight"] * top.area * height / 2
            load = (reaction + p["unit_weight"] * cap) / count + self.weights[nodes[1]]
            foot = self._base_hinge(bottom) if p["base_hinge_ratio"] else columns.plastic_hinge(bottom, height)
            element = columns.add_column(ops, tags, nodes, (foot, columns.plastic_hinge(top, height)), top, load)
            self.drifts.append(NodeDisplacement(nodes[1], (1, 2), scale=1 / height))
            self._watch(f"{name}_top", element, columns.TOP, top, load)
            # Above a base hinge the full section carries too little moment to be damaged.
            # Its hoops' modulus then enters nothing, and is read only so as not to pass for a misspelling.
            if p["base_hinge_ratio"]:
                self.value("steel_modulus", f"{name}_bottom_hoops")
            else:
                self._watch(f"{name}_bottom", element, columns.BOTTOM, bottom, load)

    def add_abutment(self, end: int, deck: int) -> None:
        ops, p, tags, name = self.ops, self.p, self.tags, f"abutment{end + 1}"
        seat, width = abutments.Seat(deck, end * sum(p["spans"]), 0.0, self.skew, 1 - 2 * end), p["deck_width"]
        abutments.add_pads(ops, tags, seat, width, p["pads"], p["pad_area"], p["pad_height"])
        soil = self.value("backfill_stiffness", name), self.value("backfill_strength", name)
        abutments.add_backfill(ops, tags, seat, width, p["gap"], *soil, reach=0.05 * p["deck_depth"])
        key = abutments.ShearKey(
            p["stem_thickness"],
            p["stem_height"],
            p["key_height"],
            p["stem_bar_spacing"],
            p["stem_bar_diameter"],
            p["key_steel_area"],
            *(_MPA * self.value(variable, name) for variable in ("fc", "fy", "steel_modulus")),
        )
        sides: dict[str, tuple[float, Peak]] = {"left": (width / 2, "positive"), "right": (-width / 2, "negative")}
        for side, (y, peak) in sides.items():
            node = abutments.add_shear_key(ops, tags, seat, y, key)
            self.ratios["shear_key"][f"{name}_{side}"] = NodeDisplacement(
                node, 2, peak=peak, scale=1 / key.peak_displacement
            )

    def add_weights(self, supports: Sequence[int]) -> None:
        ops, pattern = self.ops, self.tags.new()
        ops.timeSeries("Linear", pattern)
        ops.pattern("Plain", pattern, pattern)
        for node, weight in self.weights.items():
            mass, gyration = weight / STANDARD_GRAVITY, (node <= supports[-1]) / self.p["deck_area"]
            _, about_y, about_z = self.p["deck_inertias"]
            ops.mass(node, *[mass] * 3, mass * gyration * (about_y + about_z), 0.0, mass * gyration * about_z)
            # A nudge sideways leaves one key of each abutment in contact, so that the modes do not count both.
            ops.load(node, 0.0, 1e-4 * weight * (node in (supports[0], supports[-1])), -weight, 0.0, 0.0, 0.0)

    def _section(self, place: str) -> CircularSection:
        p, (fc, ec, fy, fu, es) = (
            self.p,
            (_MPA * self.value(v, place) for v in ("fc", "concrete_modulus", "fy", "fu", "steel_modulus")),
        )
        return CircularSection(
            diameter=p["column_diameter"],
            cover=_COVER,
            strength=fc,
            modulus=ec,
            steel=Steel(fy, es, columns.hardening_ratio(fy, fu, es, self.value("uniform_strain", place))),
            steel_ratio=p["steel_ratio"],
            bar_diameter=p["bar_diameter"],
            bars=_BARS,
            hoop_ratio=p["hoop_ratio"] or p["steel_ratio"] / 2,
            hoop_diameter=p["hoop_diameter"],
            hoop_strength=_MPA * self.value("fy", f"{place}_hoops"),
        )

    def _base_hinge(self, section: CircularSection) -> Hinge:
        reduced = replace(
            section,
            diameter=self.p["base_hinge_ratio"] * section.diameter,
            steel_ratio=_BASE_HINGE_STEEL,
            bars=_BASE_HINGE_BARS,
            bar_diameter=_BASE_HINGE_BAR_DIAMETER,
        )
        # Its bars yield into both the footing and the column.
        return Hinge(reduced, _BASE_HINGE_GAP + 2 * columns.strain_penetration(reduced))

    def _watch(self, place: str, element: int, point: int, section: CircularSection, load: float) -> None:
        hoop_strain = section.hoop_strength / (_MPA * self.value("steel_modulus", f"{place}_hoops"))
        bundle = self.p["bars_a_bundle"] * math.pi * section.bar_diameter**2 / 4
        bundles, axial_ratio = section.steel_ratio * section.area / bundle, load / (section.strength * section.area)
        predicted: dict[str, tuple[Peak, float]] = {
            "spalling": ("negative", _SPALLING_STRAIN),
            "buckling": ("positive", columns.buckling_strain(section.hoop_ratio, hoop_strain, axial_ratio)),
            "fracture": ("excursion", columns.fracture_excursion(section.hoop_ratio, bundles, _ULTIMATE_OVER_YIELD)),
        }
        for name, (peak, capacity) in predicted.items():
            if capacity <= 0:
                raise InputError(
                    f"{place} carries {axial_ratio:.0%} of its squash load, which leaves no {name} strain."
                )
            self.ratios[name][place] = FibreStrain(element, point, section.bar_positions, peak=peak, scale=1 / capacity)
