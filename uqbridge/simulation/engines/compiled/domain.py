"""What a model's commands have defined."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.compiled.integration import Integration
from uqbridge.simulation.engines.compiled.sections import MaterialPart, Section

# The six degrees of freedom of a node in space: translations, and then rotations.
UX = 0
UY = 1
UZ = 2
RX = 3
RY = 4
RZ = 5
SPATIAL_DOF_COUNT = 6

# Which of them a model's nodes have, by its ndm and ndf.
SPATIAL_DOFS = {
    (1, 1): [UX],
    (2, 2): [UX, UY],
    (2, 3): [UX, UY, RZ],
    (3, 3): [UX, UY, UZ],
    (3, 6): [UX, UY, UZ, RX, RY, RZ],
}


@dataclass(frozen=True)
class Transformation:
    """A `geomTransf`."""

    has_p_delta: bool
    vector_in_xz_plane: Sequence[float]


@dataclass
class Node:
    """`position` always has three entries. The other arrays have one for each of the node's degrees of freedom."""

    position: Floats
    mass: Floats
    is_fixed: list[bool]
    # The loads of Constant series, and those of Linear series at a time of 1.
    constant_load: Floats
    rising_load: Floats
    # For each constrained degree of freedom, its factors on the degrees of freedom of the retained node.
    retained_node: int | None = None
    constraints: dict[int, Floats] = field(default_factory=dict)


@dataclass
class Domain:
    """Everything but the elements, by tag. A node's degrees of freedom are counted from 0."""

    dimensions: int = 0
    # An entry of `SPATIAL_DOFS`.
    spatial_dofs: list[int] = field(default_factory=list)
    nodes: dict[int, Node] = field(default_factory=dict)
    materials: dict[int, list[MaterialPart]] = field(default_factory=dict)
    sections: dict[int, Section] = field(default_factory=dict)
    integrations: dict[int, Integration] = field(default_factory=dict)
    transformations: dict[int, Transformation] = field(default_factory=dict)

    @property
    def dofs_per_node(self) -> int:
        return len(self.spatial_dofs)

    def constrain(self, retained_node: int, constrained_node: int, constraints: dict[int, Floats]) -> None:
        node = self.nodes[constrained_node]
        if node.retained_node is not None:
            raise UnsupportedError("two constraints on one node")
        node.retained_node = retained_node
        node.constraints = constraints

    def independent_dofs(self) -> list[tuple[int, int]]:
        """Return the node's tag and the degree of freedom of each unknown displacement."""
        independent = []
        for tag, node in self.nodes.items():
            for dof in range(self.dofs_per_node):
                if not node.is_fixed[dof] and dof not in node.constraints:
                    independent.append((tag, dof))
        return independent

    def constraint_matrices(self) -> dict[int, Floats]:
        """Return for each node the matrix that gives its displacements from the independent ones."""
        independent = self.independent_dofs()
        matrices = {tag: np.zeros((self.dofs_per_node, len(independent))) for tag in self.nodes}
        for column, (tag, dof) in enumerate(independent):
            matrices[tag][dof, column] = 1.0
        for tag, node in self.nodes.items():
            if node.retained_node is None:
                continue
            is_chained = self.nodes[node.retained_node].retained_node is not None
            if is_chained or any(node.is_fixed[dof] for dof in node.constraints):
                raise UnsupportedError("chained or conflicting constraints")
            for dof, factors in node.constraints.items():
                matrices[tag][dof] = factors @ matrices[node.retained_node]
        return matrices
