"""Reading demands from OpenSeesPy."""

import math
import re
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.contract import (
    ElementForce,
    FibreStrain,
    Gauge,
    NodeDisplacement,
    SectionDeformation,
    Structure,
    dofs_of,
    levers_of,
    peak_of,
)

# OpenSees's names for the deformations of each section that a gauge reads, by element and section.
SectionOrders = Mapping[tuple[int, int], tuple[str, ...]]

# What a section gauge's dof 1, 2 and 3 stand for.
_SECTION_DOFS = {1: "eps", 2: "kappaZ", 3: "kappaY"}
DEFORMATIONS = {
    "eps": "axial strain",
    "kappaZ": "curvature about z",
    "kappaY": "curvature about y",
    "gammaY": "shear strain along y",
    "gammaZ": "shear strain along z",
    "theta": "twist",
}


def reader(gauge: Gauge, orders: SectionOrders) -> Callable[[], float]:
    """Return a function that gives the gauge's present, unscaled value."""
    ops, dofs = opensees(), positions(gauge, orders)
    if levers_of(gauge):
        return _signed_reader(gauge, dofs)
    if isinstance(gauge, NodeDisplacement) and gauge.relative_to is not None:
        node, other = gauge.node, gauge.relative_to
        if len(dofs) == 1:
            return lambda: ops.nodeDisp(node, dofs[0]) - ops.nodeDisp(other, dofs[0])
        return lambda: math.hypot(*(ops.nodeDisp(node, dof) - ops.nodeDisp(other, dof) for dof in dofs))
    query = _query(gauge)
    if len(dofs) == 1 and isinstance(gauge, NodeDisplacement | ElementForce | SectionDeformation):
        # This runs every step, so the common case is one direct call.
        return partial(query, dofs[0])

    def resultant() -> float:
        values = query()
        return math.hypot(*(values[dof - 1] for dof in dofs))

    return resultant


def components(gauge: Gauge) -> list[float]:
    """Return everything that OpenSees gives at a gauge's place, of which `positions` picks the gauge's own."""
    values: list[float] = _query(gauge)()
    if isinstance(gauge, NodeDisplacement) and gauge.relative_to is not None:
        others = opensees().nodeDisp(gauge.relative_to)
        return [value - other for value, other in zip(values, others, strict=False)]
    return values


def positions(gauge: Gauge, orders: SectionOrders) -> tuple[int, ...]:
    """Return where a gauge's components stand in OpenSees's answer, counted from 1."""
    if not isinstance(gauge, SectionDeformation | FibreStrain):
        return dofs_of(gauge)
    order = orders[gauge.element, gauge.section]
    names = {dof: _SECTION_DOFS.get(dof) for dof in dofs_of(gauge)}
    return tuple(order.index(name) + 1 if name in order else dof for dof, name in names.items())


def check_gauges(structure: Structure) -> tuple[SectionOrders, list[str]]:
    """Refuse gauges that point at nothing, for which OpenSees would answer zero. Return the orders, and notes."""
    ops = opensees()
    nodes, elements = set(ops.getNodeTags()), set(ops.getEleTags())
    orders = _section_orders(structure, elements)
    notes = []
    for name, gauges in structure.gauges.items():
        for gauge in gauges:
            if isinstance(gauge, NodeDisplacement):
                exists = {gauge.node, gauge.relative_to} - {None} <= nodes
            else:
                exists = gauge.element in elements
            try:
                available = len(components(gauge)) if exists else 0
            except (ops.OpenSeesError, TypeError):
                available = 0
            if not available or not all(1 <= dof <= available for dof in positions(gauge, orders)):
                raise InputError(f"the demand '{name}' points at nothing in the model: {gauge}. Check its tags.")
            if isinstance(gauge, SectionDeformation | FibreStrain):
                notes += _absent_deformations(name, gauge, orders[gauge.element, gauge.section])
    return orders, notes


def _absent_deformations(demand: str, gauge: SectionDeformation | FibreStrain, order: tuple[str, ...]) -> list[str]:
    notes = []
    for dof in dofs_of(gauge) if order else ():
        if dof in _SECTION_DOFS and _SECTION_DOFS[dof] not in order:
            fault = f"section {gauge.section} of element {gauge.element} has no {DEFORMATIONS[_SECTION_DOFS[dof]]}"
            if isinstance(gauge, FibreStrain):
                raise InputError(f"the demand '{demand}' cannot be read: {fault}. Use another gauge.")
            found = DEFORMATIONS.get(order[dof - 1], order[dof - 1])
            notes.append(f"The demand '{demand}' reads the {found}, which stands at position {dof}: {fault}.")
    return notes


def _section_orders(structure: Structure, elements: set[int]) -> SectionOrders:
    """Ask each section what it holds. OpenSees tells that only in the heading of a recorder's file."""
    ops = opensees()
    gauges = [gauge for group in structure.gauges.values() for gauge in group]
    places = {(g.element, g.section) for g in gauges if isinstance(g, SectionDeformation | FibreStrain)}
    orders: dict[tuple[int, int], tuple[str, ...]] = dict.fromkeys(places, ())
    if not places:
        return orders
    with tempfile.TemporaryDirectory() as folder:
        files = {place: Path(folder, f"{index}.xml") for index, place in enumerate(places) if place[0] in elements}
        ops.remove("recorders")
        for (element, section), path in files.items():
            ops.recorder("Element", "-xml", str(path), "-ele", element, "section", str(section), "deformation")
        ops.record()
        ops.remove("recorders")
        for place, path in files.items():
            heading = path.read_text("latin-1") if path.exists() else ""
            orders[place] = tuple(re.findall(r"<ResponseType>(.*?)<", heading))
    return orders


def _signed_reader(gauge: Gauge, dofs: tuple[int, ...]) -> Callable[[], float]:
    """Return a reader of the largest reading in the gauge's sense. For an excursion it remembers earlier calls."""
    ops, query, peak, levers = opensees(), _query(gauge), peak_of(gauge), np.array(levers_of(gauge))
    columns, highest = np.array(dofs) - 1, np.full(len(levers), -np.inf)
    other = gauge.relative_to if isinstance(gauge, NodeDisplacement) else None

    def read() -> float:
        found = query() if other is None else np.subtract(query(), ops.nodeDisp(other))
        values = levers @ np.take(found, columns)
        if peak == "excursion":
            values = np.maximum(highest, values, out=highest) - values
        sizes = np.abs(values) if peak == "absolute" else -values if peak == "negative" else values
        return float(sizes.max(initial=0.0))

    return read


def _query(gauge: Gauge) -> Callable[..., Any]:
    ops = opensees()
    if isinstance(gauge, NodeDisplacement):
        return partial(ops.nodeDisp, gauge.node)
    if isinstance(gauge, ElementForce):
        return partial(ops.eleForce, gauge.element)
    if isinstance(gauge, SectionDeformation | FibreStrain):
        return partial(ops.sectionDeformation, gauge.element, gauge.section)
    return partial(ops.eleResponse, gauge.element, *map(str, gauge.query))
