"""Reading demands from OpenSeesPy."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.contract import (
    ElementForce,
    FibreStrain,
    Gauge,
    NodeDisplacement,
    SectionDeformation,
    Structure,
    dofs_of,
    peak_of,
    reading_factors,
)

SectionGauge = SectionDeformation | FibreStrain
# OpenSees's names for the deformations of each section that a gauge reads, by element and section.
SectionOrders = Mapping[tuple[int, int], tuple[str, ...]]

# What a section gauge's dof 1, 2 and 3 stand for.
SECTION_DOFS = {1: "eps", 2: "kappaZ", 3: "kappaY"}
# OpenSees's names in plain words.
DEFORMATIONS = {
    "eps": "axial strain",
    "kappaZ": "curvature about z",
    "kappaY": "curvature about y",
    "gammaY": "shear strain along y",
    "gammaZ": "shear strain along z",
    "theta": "twist",
}


def named_gauges(structure: Structure) -> list[tuple[str, Gauge]]:
    """Return every gauge of a structure, each with the name of its demand."""
    return [(demand, gauge) for demand, gauges in structure.gauges.items() for gauge in gauges]


def reader(gauge: Gauge, orders: SectionOrders) -> Callable[[], float]:
    """Return a function that gives the gauge's present, unscaled value."""
    dofs = positions(gauge, orders)
    if reading_factors(gauge):
        return _signed_reader(gauge, dofs)
    if isinstance(gauge, NodeDisplacement) and gauge.relative_to is not None:
        return _relative_displacement_reader(gauge.node, gauge.relative_to, dofs)
    query = _query(gauge)
    if len(dofs) == 1 and isinstance(gauge, NodeDisplacement | ElementForce | SectionDeformation):
        # This runs every step, so the common case is one direct call.
        return partial(query, dofs[0])

    def read_resultant() -> float:
        values = query()
        return math.hypot(*(values[dof - 1] for dof in dofs))

    return read_resultant


def components(gauge: Gauge) -> list[float]:
    """Return everything that OpenSees gives at a gauge's place. `positions` says which of them the gauge reads."""
    query = _query(gauge)
    values: list[float] = query()
    if isinstance(gauge, NodeDisplacement) and gauge.relative_to is not None:
        others = opensees().nodeDisp(gauge.relative_to)
        return [value - other for value, other in zip(values, others, strict=False)]
    return values


def positions(gauge: Gauge, orders: SectionOrders) -> tuple[int, ...]:
    """Return where a gauge's components are in OpenSees's answer, counted from 1."""
    if not isinstance(gauge, SectionGauge):
        return dofs_of(gauge)
    order = orders[gauge.element, gauge.section]
    distinct_dofs = dict.fromkeys(dofs_of(gauge))
    return tuple(_position_in_section(dof, order) for dof in distinct_dofs)


def _position_in_section(dof: int, order: tuple[str, ...]) -> int:
    """Look for the deformation that `dof` stands for. If the section has none such, `dof` is itself the position."""
    name = SECTION_DOFS.get(dof)
    if name in order:
        return order.index(name) + 1
    return dof


def _relative_displacement_reader(node: int, other: int, dofs: tuple[int, ...]) -> Callable[[], float]:
    displacement = opensees().nodeDisp

    def read_one() -> float:
        difference: float = displacement(node, dofs[0]) - displacement(other, dofs[0])
        return difference

    def read_resultant() -> float:
        differences = [displacement(node, dof) - displacement(other, dof) for dof in dofs]
        return math.hypot(*differences)

    return read_one if len(dofs) == 1 else read_resultant


def _signed_reader(gauge: Gauge, dofs: tuple[int, ...]) -> Callable[[], float]:
    """Return a reader of the largest reading in the gauge's sense. For an excursion it remembers earlier calls."""
    ops = opensees()
    query = _query(gauge)
    peak = peak_of(gauge)
    # One row for each point that is read, and one column for each component.
    levers = np.array(reading_factors(gauge))
    indices = np.array(dofs) - 1
    highest_so_far = np.full(len(levers), -np.inf)
    relative_to = gauge.relative_to if isinstance(gauge, NodeDisplacement) else None

    def read() -> float:
        values = query()
        if relative_to is not None:
            values = np.subtract(values, ops.nodeDisp(relative_to))
        readings = levers @ np.take(values, indices)
        if peak == "excursion":
            np.maximum(highest_so_far, readings, out=highest_so_far)
            sizes = highest_so_far - readings
        elif peak == "absolute":
            sizes = np.abs(readings)
        elif peak == "negative":
            sizes = -readings
        else:
            sizes = readings
        return float(sizes.max(initial=0.0))

    return read


def _query(gauge: Gauge) -> Callable[..., Any]:
    """Return the OpenSeesPy function that answers for a gauge's place, with the tags filled in."""
    ops = opensees()
    if isinstance(gauge, NodeDisplacement):
        return partial(ops.nodeDisp, gauge.node)
    if isinstance(gauge, ElementForce):
        return partial(ops.eleForce, gauge.element)
    if isinstance(gauge, SectionGauge):
        return partial(ops.sectionDeformation, gauge.element, gauge.section)
    words = [str(word) for word in gauge.query]
    return partial(ops.eleResponse, gauge.element, *words)
