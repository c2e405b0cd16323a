"""Checking that each gauge points at something in the model, and finding the order of each section's deformations."""

import re
import tempfile
from pathlib import Path

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.contract import FibreStrain, Gauge, NodeDisplacement, Structure, dofs_of
from uqbridge.simulation.model.physics.gauges import (
    DEFORMATIONS,
    SECTION_DOFS,
    SectionGauge,
    SectionOrders,
    components,
    named_gauges,
    positions,
)


def check_gauges(structure: Structure) -> tuple[SectionOrders, list[str]]:
    """Refuse gauges that point at nothing, for which OpenSees would answer zero.

    Return the order of the deformations in each section that is read, and warnings.
    """
    ops = opensees()
    nodes = set(ops.getNodeTags())
    elements = set(ops.getEleTags())
    orders = _section_orders(structure, elements)
    warnings = []
    for demand, gauge in named_gauges(structure):
        available = _component_count(gauge, nodes, elements)
        if not available or not all(1 <= position <= available for position in positions(gauge, orders)):
            raise InputError(f"the demand '{demand}' points at nothing in the model: {gauge}. Check its tags.")
        if isinstance(gauge, SectionGauge):
            warnings += _check_deformations(demand, gauge, orders[gauge.element, gauge.section])
    return orders, warnings


def _component_count(gauge: Gauge, nodes: set[int], elements: set[int]) -> int:
    """Count the values that OpenSees gives at a gauge's place. There are none if the place does not exist."""
    if isinstance(gauge, NodeDisplacement):
        named_nodes = {gauge.node, gauge.relative_to} - {None}
        exists = named_nodes <= nodes
    else:
        exists = gauge.element in elements
    if not exists:
        return 0
    try:
        return len(components(gauge))
    except (opensees().OpenSeesError, TypeError):
        return 0


def _check_deformations(demand: str, gauge: SectionGauge, order: tuple[str, ...]) -> list[str]:
    """Warn of each deformation that the gauge names and its section lacks. Refuse a fibre strain that needs one."""
    if not order:
        # OpenSees did not say what the section holds.
        return []
    warnings = []
    for dof in dofs_of(gauge):
        wanted = SECTION_DOFS.get(dof)
        if wanted is None or wanted in order:
            continue
        fault = f"section {gauge.section} of element {gauge.element} has no {DEFORMATIONS[wanted]}"
        if isinstance(gauge, FibreStrain):
            raise InputError(f"the demand '{demand}' cannot be read: {fault}. Use another gauge.")
        actual = order[dof - 1]
        description = DEFORMATIONS.get(actual, actual)
        warnings.append(f"The demand '{demand}' reads the {description}, which stands at position {dof}: {fault}.")
    return warnings


def _section_orders(structure: Structure, elements: set[int]) -> SectionOrders:
    """Ask each section what it holds. OpenSees tells that only in the heading of a recorder's file."""
    ops = opensees()
    sections = set()
    for _, gauge in named_gauges(structure):
        if isinstance(gauge, SectionGauge):
            sections.add((gauge.element, gauge.section))
    orders: dict[tuple[int, int], tuple[str, ...]] = dict.fromkeys(sections, ())
    if not sections:
        return orders

    with tempfile.TemporaryDirectory() as folder:
        ops.remove("recorders")
        files = {}
        for index, (element, section) in enumerate(sections):
            if element in elements:
                path = Path(folder, f"{index}.xml")
                ops.recorder("Element", "-xml", str(path), "-ele", element, "section", str(section), "deformation")
                files[element, section] = path
        ops.record()
        # This closes their files.
        ops.remove("recorders")

        for place, path in files.items():
            if path.exists():
                heading = path.read_text("latin-1")
                orders[place] = tuple(re.findall(r"<ResponseType>(.*?)<", heading))
    return orders
