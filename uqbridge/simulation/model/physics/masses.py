"""Measuring the model's mass and weight.

A uniform ground acceleration should load an element with its own inertia: the force that it needs when all its nodes
accelerate alike. Some elements take twice that load, and some none. Both forces are measured here, and
`mass_corrections` corrects the elements in which they differ.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.physics.nodes import dimension_count, dof_count

# Far above any tag that a model is likely to use.
_PROBE_TAG = 1_900_000_100
# A force below this fraction of an element's largest inertia force counts as none.
_NEGLIGIBLE_FORCE = 1e-4


@dataclass(frozen=True)
class ElementMass:
    """An element's end forces under a unit acceleration, one row a direction.

    `inertia` is with its nodes accelerating, and `load` with the ground accelerating.
    """

    nodes: list[int]
    inertia: Floats
    load: Floats

    @property
    def load_ratio(self) -> float:
        return float(np.abs(self.load).sum() / np.abs(self.inertia).sum())

    @property
    def negligible_force(self) -> float:
        return float(_NEGLIGIBLE_FORCE * np.abs(self.inertia).max())

    @property
    def is_loaded_correctly(self) -> bool:
        largest_error = np.abs(self.load - self.inertia).max()
        return bool(largest_error <= self.negligible_force)

    def at_nodes(self) -> dict[int, Floats]:
        """Return the mass of each end in each direction."""
        dof_counts = [dof_count(node) for node in self.nodes[:-1]]
        first_columns = np.cumsum([0, *dof_counts])
        masses = {}
        for node, first_column in zip(self.nodes, first_columns, strict=True):
            # This diagonal holds the force on the node along each direction, when it accelerates in that direction.
            masses[node] = np.diagonal(self.inertia, first_column)
        return masses


@dataclass(frozen=True)
class Mass:
    """The mass at each node, its elements' included, and whether it is fixed: one row a node, one column an axis."""

    by_node: Floats
    is_fixed: Booleans

    @property
    def total(self) -> Floats:
        """The mass of the whole model along each axis."""
        return np.asarray(self.by_node.sum(axis=0))

    def shaken(self, directions: Sequence[int], free_along: int | None = None) -> float:
        """Return the total mass along whichever of these directions has the most.

        With `free_along`, the nodes that are fixed along that axis are left out.
        """
        masses = self.by_node
        if free_along is not None:
            is_free = ~self.is_fixed[:, free_along - 1]
            masses = masses[is_free]
        return float(max(masses[:, direction - 1].sum() for direction in directions))


def applied_load() -> Floats:
    """Return the resultant of the loads that act now, along each axis."""
    ops = opensees()
    nodes = ops.getNodeTags()
    dimensions = dimension_count(nodes[0])
    ops.reactions()
    reactions = [_translations(ops.nodeReaction(node), dimensions) for node in nodes]
    # Over all nodes the elements' own forces cancel, whatever the constraints are.
    return np.asarray(-np.sum(reactions, axis=0))


def nodal_mass(elements: dict[int, ElementMass]) -> Mass:
    """Return the mass that was given to the nodes, with that of these elements added."""
    ops = opensees()
    nodes = ops.getNodeTags()
    dimensions = dimension_count(nodes[0])
    by_node = {node: np.array(_translations(ops.nodeMass(node), dimensions)) for node in nodes}
    for element in elements.values():
        for node, mass in element.at_nodes().items():
            by_node[node] += mass

    supports = {node: ops.getFixedDOFs(node) for node in ops.getFixedNodes()}
    is_fixed = []
    for node in nodes:
        fixed_dofs = supports.get(node, ())
        is_fixed.append([axis in fixed_dofs for axis in range(1, dimensions + 1)])
    return Mass(by_node=np.array(list(by_node.values())), is_fixed=np.array(is_fixed))


@contextmanager
def ground_accelerating(direction: int, acceleration: float = 1.0) -> Iterator[None]:
    """Put the model back in its undeformed state, with the ground accelerating steadily."""
    ops = opensees()
    ops.timeSeries("Constant", _PROBE_TAG, "-factor", acceleration)
    ops.pattern("UniformExcitation", _PROBE_TAG, direction, "-accel", _PROBE_TAG)
    # This is also the only command that applies loads without solving.
    ops.reset()
    try:
        yield
    finally:
        ops.remove("loadPattern", _PROBE_TAG)
        ops.remove("timeSeries", _PROBE_TAG)
        ops.reset()


def measure_elements() -> dict[int, ElementMass]:
    """Return the elements that have mass, by their tags. The model is left undeformed."""
    ops = opensees()
    nodes = ops.getNodeTags()
    elements = ops.getEleTags()
    directions = range(1, dimension_count(nodes[0]) + 1)
    ops.reset()
    at_rest = {tag: np.array(ops.eleDynamicalForce(tag)) for tag in elements}

    inertias = _forces_with_nodes_accelerating(at_rest, directions, nodes)
    with_mass = {tag: forces for tag, forces in at_rest.items() if np.any(inertias[tag])}
    if not with_mass:
        return {}
    loads = _forces_with_ground_accelerating(with_mass, directions)

    measured = {}
    for tag in with_mass:
        measured[tag] = ElementMass(
            nodes=ops.eleNodes(tag),
            inertia=np.array(inertias[tag]),
            load=np.array(loads[tag]),
        )
    return measured


def _forces_with_nodes_accelerating(
    at_rest: dict[int, Floats], directions: Sequence[int], nodes: Sequence[int]
) -> dict[int, list[Floats]]:
    """Return how the end forces of the elements in `at_rest` change, for each direction in turn."""
    ops = opensees()
    changes: dict[int, list[Floats]] = {tag: [] for tag in at_rest}
    for direction in directions:
        for node in nodes:
            if direction <= dof_count(node):
                ops.setNodeAccel(node, direction, 1.0)
        for tag, forces in at_rest.items():
            changes[tag].append(ops.eleDynamicalForce(tag) - forces)
        ops.reset()
    return changes


def _forces_with_ground_accelerating(at_rest: dict[int, Floats], directions: Sequence[int]) -> dict[int, list[Floats]]:
    """Return how the end forces of the elements in `at_rest` change, for each direction in turn."""
    ops = opensees()
    changes: dict[int, list[Floats]] = {tag: [] for tag in at_rest}
    for direction in directions:
        with ground_accelerating(direction):
            for tag, forces in at_rest.items():
                changes[tag].append(ops.eleDynamicalForce(tag) - forces)
    return changes


def _translations(values: list[float], dimensions: int) -> list[float]:
    """Return one of a node's values for each axis. A node with too few degrees of freedom gets zeros."""
    padded = values + [0.0] * dimensions
    return padded[:dimensions]
