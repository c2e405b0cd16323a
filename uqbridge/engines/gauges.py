"""Reading demands from OpenSeesPy."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from uqbridge.engines.bindings import opensees
from uqbridge.errors import InputError
from uqbridge.structures.contract import (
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


def reader(gauge: Gauge) -> Callable[[], float]:
    """Return a function that gives the gauge's present, unscaled value."""
    ops, dofs = opensees(), dofs_of(gauge)
    if levers_of(gauge):
        return _signed_reader(gauge)
    if isinstance(gauge, NodeDisplacement) and gauge.relative_to is not None:
        node, other = gauge.node, gauge.relative_to
        return lambda: math.hypot(*(ops.nodeDisp(node, dof) - ops.nodeDisp(other, dof) for dof in dofs))
    query = _query(gauge)
    if len(dofs) == 1 and isinstance(gauge, NodeDisplacement | ElementForce | SectionDeformation):
        # This runs every step, so the common case is one direct call.
        return partial(query, dofs[0])

    def resultant() -> float:
        values = query()
        return math.hypot(*(values[dof - 1] for dof in dofs))

    return resultant


def _signed_reader(gauge: Gauge) -> Callable[[], float]:
    """Return a reader of the largest reading in the gauge's sense. For an excursion it remembers earlier calls."""
    ops, query, peak, levers = opensees(), _query(gauge), peak_of(gauge), np.array(levers_of(gauge))
    columns, highest = np.array(dofs_of(gauge)) - 1, np.full(len(levers), -np.inf)
    other = gauge.relative_to if isinstance(gauge, NodeDisplacement) else None

    def read() -> float:
        components = query() if other is None else np.subtract(query(), ops.nodeDisp(other))
        values = levers @ np.take(components, columns)
        if peak == "excursion":
            values = np.maximum(highest, values, out=highest) - values
        sizes = np.abs(values) if peak == "absolute" else -values if peak == "negative" else values
        return float(sizes.max(initial=0.0))

    return read


def check_gauges(structure: Structure) -> None:
    """Refuse gauges that point at nothing, for which OpenSees would answer zero."""
    ops = opensees()
    for name, gauges in structure.gauges.items():
        for gauge in gauges:
            if isinstance(gauge, NodeDisplacement):
                exists = {gauge.node, gauge.relative_to} - {None} <= set(ops.getNodeTags())
            else:
                exists = gauge.element in ops.getEleTags()
            try:
                available = len(_query(gauge)()) if exists else 0
            except (ops.OpenSeesError, TypeError):
                available = 0
            if not all(1 <= dof <= available for dof in dofs_of(gauge)):
                raise InputError(f"the demand '{name}' points at nothing in the model: {gauge}. Check its tags.")


def _query(gauge: Gauge) -> Callable[..., Any]:
    ops = opensees()
    if isinstance(gauge, NodeDisplacement):
        return partial(ops.nodeDisp, gauge.node)
    if isinstance(gauge, ElementForce):
        return partial(ops.eleForce, gauge.element)
    if isinstance(gauge, SectionDeformation | FibreStrain):
        return partial(ops.sectionDeformation, gauge.element, gauge.section)
    return partial(ops.eleResponse, gauge.element, *map(str, gauge.query))
