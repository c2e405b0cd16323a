"""Ordinary standard bridges of California, after A. Deb's dissertation, in kN, m, t and s.

The deck runs along x, and z is up. docs/design.md lists the departures from the source.
`osb_setup.py` holds the options and the variables.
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
from uqbridge.simulation.bridges.materials import MPA, Steel
from uqbridge.simulation.bridges.spans import add_spine, interior_reactions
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

_DECK_MODULUS = 29_134 * MPA
_ELEMENTS_PER_SPAN = 10
# The deck's centroid lies this share of its depth above its soffit.
_CENTROID_OVER_DEPTH = 0.55

_COVER = 0.06
_BARS = 24
_BASE_HINGE_GAP = 0.025
_BASE_HINGE_BARS = 12
_BASE_HINGE_STEEL_RATIO = 0.0106
_BASE_HINGE_BAR_DIAMETER = 0.0357
_SPALLING_STRAIN = 0.004
_ULTIMATE_OVER_YIELD = 1.4

# The backfill reaches its strength at a displacement of this share of the deck's depth.
_BACKFILL_DISPLACEMENT_OVER_DEPTH = 0.05
# A small sideways load at each end of the deck, as a share of the weight there. It leaves only one key of each
# abutment in contact, so that the modes do not count the stiffness of both.
_SIDEWAYS_LOAD_SHARE = 1e-4

# The second anchor of the Rayleigh damping, in Hz, and its damping ratio.
_HIGH_FREQUENCY = 20.0
_HIGH_DAMPING = 0.05
_TIME_STEP = 0.005


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build a continuous box girder on circular columns and seat abutments."""
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    bridge = _Bridge(ops, p)
    supports = bridge.add_deck()
    reactions = interior_reactions(p["spans"]) * p["deck_area"] * p["unit_weight"]
    for bent, reaction in enumerate(reactions):
        bridge.add_bent(bent, supports[bent + 1], float(reaction))
    bridge.add_abutment("abutment1", supports[0], x=0.0, inward=1)
    bridge.add_abutment("abutment2", supports[-1], x=sum(p["spans"]), inward=-1)
    bridge.add_weights(supports)

    # Each limit state has one demand for the whole bridge, and one for each place.
    demands: dict[str, list[Gauge]] = {"drift": bridge.drifts}
    limit_states = {}
    for name, by_place in bridge.capacity_ratios.items():
        parts = {f"{name} {place}": [gauge] for place, gauge in by_place.items()}
        demands[name] = list(by_place.values())
        demands |= parts
        limit_states[name] = LimitState(name, 1.0, parts=tuple(parts))
    return Structure(
        directions=[1, 2],
        main_direction=2,
        gravity=STANDARD_GRAVITY,
        damping=Rayleigh(p["damping"], upper=(_HIGH_FREQUENCY, _HIGH_DAMPING)),
        demands=demands,
        limit_states=limit_states,
        collapse=LimitState("drift", p["collapse_drift"]),
        time_step=_TIME_STEP,
    )


class _Bridge:
    """A bridge while it is built. A place is a hinge, a hinge's hoops, an abutment or one of its keys."""

    def __init__(self, ops: Any, p: Mapping[str, Any]) -> None:
        self.ops = ops
        self.p = p
        self.tags = Tags()
        self.skew = math.radians(p["skew"])
        self.weights: dict[int, float] = defaultdict(float)
        self.drifts: list[Gauge] = []
        # Gauges that read demand over predicted capacity, by limit state and place.
        self.capacity_ratios: dict[str, dict[str, Gauge]] = defaultdict(dict)

    def add_deck(self) -> list[int]:
        """Add the deck, and return its nodes over the supports."""
        p = self.p
        spine = add_spine(
            self.ops,
            self.tags,
            p["spans"],
            elements_per_span=_ELEMENTS_PER_SPAN,
            area=p["deck_area"],
            modulus=_DECK_MODULUS,
            inertias=p["deck_inertias"],
            line_weight=p["unit_weight"] * p["deck_area"],
        )
        self.weights.update(spine.weights)
        return spine.supports

    def add_bent(self, bent: int, deck_node: int, reaction: float) -> None:
        p = self.p
        # The cap fills the hollow of the box over a little more than a column's width.
        hollow_area = max(0.8 * p["deck_width"] * p["deck_depth"] - p["deck_area"], 0)
        cap_volume = (p["column_diameter"] + 0.6) * hollow_area
        cap_weight = p["unit_weight"] * cap_volume
        self.weights[deck_node] += cap_weight

        count = p["columns"]
        bent_x = sum(p["spans"][: bent + 1])
        for index in range(count):
            number = bent * count + index + 1
            y = (index - (count - 1) / 2) * p["column_spacing"]
            self._add_column(
                f"column{number}",
                deck_node,
                x=bent_x + y * math.tan(self.skew),
                y=y,
                height=p["column_heights"][bent],
                load_from_deck=(reaction + cap_weight) / count,
            )

    def add_abutment(self, name: str, deck_node: int, *, x: float, inward: int) -> None:
        p = self.p
        seat = abutments.Seat(node=deck_node, x=x, z=0.0, skew=self.skew, inward=inward)
        width = p["deck_width"]
        abutments.add_pads(
            self.ops, self.tags, seat, width=width, count=p["pads"], area=p["pad_area"], height=p["pad_height"]
        )
        abutments.add_backfill(
            self.ops,
            self.tags,
            seat,
            width=width,
            gap=p["gap"],
            secant_stiffness=self._value_at(name, "backfill_stiffness"),
            strength=self._value_at(name, "backfill_strength"),
            displacement_at_strength=_BACKFILL_DISPLACEMENT_OVER_DEPTH * p["deck_depth"],
        )
        key = abutments.ShearKey(
            wall_thickness=p["stem_thickness"],
            wall_height=p["stem_height"],
            key_height=p["key_height"],
            bar_spacing=p["stem_bar_spacing"],
            bar_diameter=p["stem_bar_diameter"],
            steel_area=p["key_steel_area"],
            concrete_strength=self._stress_at(name, "fc"),
            yield_strength=self._stress_at(name, "fy"),
            steel_modulus=self._stress_at(name, "steel_modulus"),
        )
        self._add_key(f"{name}_left", seat, key, y=width / 2, peak="positive")
        self._add_key(f"{name}_right", seat, key, y=-width / 2, peak="negative")

    def add_weights(self, supports: Sequence[int]) -> None:
        """Give each node its mass and its gravity load."""
        ops = self.ops
        pattern = self.tags.new()
        ops.timeSeries("Linear", pattern)
        ops.pattern("Plain", pattern, pattern)
        _, inertia_y, inertia_z = self.p["deck_inertias"]
        deck_ends = (supports[0], supports[-1])
        for node, weight in self.weights.items():
            mass = weight / STANDARD_GRAVITY
            # Only the deck has rotary inertia. It was built first, so its nodes have the lowest tags.
            mass_per_area = 0.0
            if node <= supports[-1]:
                mass_per_area = mass * (1 / self.p["deck_area"])
            about_x = mass_per_area * (inertia_y + inertia_z)
            about_z = mass_per_area * inertia_z
            ops.mass(node, mass, mass, mass, about_x, 0.0, about_z)

            sideways_load = _SIDEWAYS_LOAD_SHARE * weight if node in deck_ends else 0.0
            ops.load(node, 0.0, sideways_load, -weight, 0.0, 0.0, 0.0)

    def _value_at(self, place: str, variable: str) -> float:
        if self.p["spatial"] == "correlated":
            return float(self.p[variable])
        return float(self.p[f"{variable}_{place}"])

    def _stress_at(self, place: str, variable: str) -> float:
        """Return a variable that is given in MPa, in kN/m²."""
        return MPA * self._value_at(place, variable)

    def _add_column(
        self, name: str, deck_node: int, *, x: float, y: float, height: float, load_from_deck: float
    ) -> None:
        p = self.p
        soffit = -_CENTROID_OVER_DEPTH * p["deck_depth"]
        bottom_node = self.tags.fixed_node(self.ops, x, y, soffit - height)
        top_node = self.tags.linked_node(self.ops, deck_node, x, y, soffit)
        bottom_section = self._section(f"{name}_bottom")
        top_section = self._section(f"{name}_top")

        half_weight = p["unit_weight"] * top_section.area * height / 2
        self.weights[top_node] += half_weight
        axial_load = load_from_deck + half_weight

        has_base_hinge = bool(p["base_hinge_ratio"])
        if has_base_hinge:
            bottom_hinge = self._base_hinge(bottom_section)
        else:
            bottom_hinge = columns.plastic_hinge(bottom_section, height)
        top_hinge = columns.plastic_hinge(top_section, height)
        element = columns.add_column(
            self.ops,
            self.tags,
            nodes=(bottom_node, top_node),
            hinges=(bottom_hinge, top_hinge),
            shaft=top_section,
            axial_load=axial_load,
        )

        self.drifts.append(NodeDisplacement(top_node, (1, 2), scale=1 / height))
        self._add_hinge_gauges(f"{name}_top", element, columns.TOP, top_section, axial_load)
        if has_base_hinge:
            # Above a base hinge the full section carries too little moment to be damaged, so it has no gauges.
            # Its hoops' modulus is then unused. It is read here so that no warning calls it a misspelling.
            self._value_at(f"{name}_bottom_hoops", "steel_modulus")
        else:
            self._add_hinge_gauges(f"{name}_bottom", element, columns.BOTTOM, bottom_section, axial_load)

    def _add_key(self, place: str, seat: abutments.Seat, key: abutments.ShearKey, *, y: float, peak: Peak) -> None:
        node = abutments.add_shear_key(self.ops, self.tags, seat, y, key)
        gauge = NodeDisplacement(node, 2, peak=peak, scale=1 / key.peak_displacement)
        self.capacity_ratios["shear_key"][place] = gauge

    def _section(self, place: str) -> CircularSection:
        p = self.p
        concrete_strength = self._stress_at(place, "fc")
        concrete_modulus = self._stress_at(place, "concrete_modulus")
        fy = self._stress_at(place, "fy")
        fu = self._stress_at(place, "fu")
        steel_modulus = self._stress_at(place, "steel_modulus")
        hardening = columns.hardening_ratio(fy, fu, steel_modulus, self._value_at(place, "uniform_strain"))
        return CircularSection(
            diameter=p["column_diameter"],
            cover=_COVER,
            strength=concrete_strength,
            modulus=concrete_modulus,
            steel=Steel(yield_strength=fy, modulus=steel_modulus, hardening=hardening),
            steel_ratio=p["steel_ratio"],
            bar_diameter=p["bar_diameter"],
            bars=_BARS,
            hoop_ratio=p["hoop_ratio"] or p["steel_ratio"] / 2,
            hoop_diameter=p["hoop_diameter"],
            hoop_strength=self._stress_at(f"{place}_hoops", "fy"),
        )

    def _base_hinge(self, section: CircularSection) -> Hinge:
        """Return the reduced section on which a pinned column stands."""
        reduced = replace(
            section,
            diameter=self.p["base_hinge_ratio"] * section.diameter,
            steel_ratio=_BASE_HINGE_STEEL_RATIO,
            bars=_BASE_HINGE_BARS,
            bar_diameter=_BASE_HINGE_BAR_DIAMETER,
        )
        # Its bars yield into both the footing and the column.
        return Hinge(section=reduced, length=_BASE_HINGE_GAP + 2 * columns.strain_penetration(reduced))

    def _add_hinge_gauges(
        self, place: str, element: int, integration_point: int, section: CircularSection, axial_load: float
    ) -> None:
        """Measure the bars' strains at a hinge, over the predicted capacity of each limit state."""
        hoop_yield_strain = section.hoop_strength / self._stress_at(f"{place}_hoops", "steel_modulus")
        bundle_area = self.p["bars_a_bundle"] * math.pi * section.bar_diameter**2 / 4
        bundles = section.steel_ratio * section.area / bundle_area
        axial_ratio = axial_load / (section.strength * section.area)
        predictions: dict[str, tuple[Peak, float]] = {
            "spalling": ("negative", _SPALLING_STRAIN),
            "buckling": ("positive", columns.buckling_strain(section.hoop_ratio, hoop_yield_strain, axial_ratio)),
            "fracture": ("excursion", columns.fracture_excursion(section.hoop_ratio, bundles, _ULTIMATE_OVER_YIELD)),
        }
        for name, (peak, capacity) in predictions.items():
            if capacity <= 0:
                raise InputError(
                    f"{place} carries {axial_ratio:.0%} of its squash load, which leaves no {name} strain."
                )
            gauge = FibreStrain(element, integration_point, section.bar_positions, peak=peak, scale=1 / capacity)
            self.capacity_ratios[name][place] = gauge
