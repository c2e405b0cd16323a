"""What a model's commands have defined."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import refuse
from uqbridge.simulation.engines.compiled.integration import Integration
from uqbridge.simulation.engines.compiled.sections import Part, Section

# Which of ux, uy, uz, rx, ry, rz a node has, by dimensions and degrees of freedom.
NODE_FREEDOMS = {(1, 1): [0], (2, 2): [0, 1], (2, 3): [0, 1, 5], (3, 3): [0, 1, 2], (3, 6): [0, 1, 2, 3, 4, 5]}


@dataclass(frozen=True)
class Transformation:
    """A `geomTransf`."""

    p_delta: bool
    in_xz_plane: Sequence[float]


@dataclass
class Node:
    """Arrays have one entry for each of the model's degrees of freedom, and `position` always three."""

    position: Floats
    mass: Floats
    fixed: Floats
    constant_load: Floats
    rising_load: Floats
    # The retained node, and for each constrained degree of freedom its factors on that node's.
    master: int | None = None
    follows: dict[int, Floats] = field(default_factory=dict)


@dataclass
class Domain:
    """Everything but the elements, by tag."""

    dimensions: int = 0
    freedoms: list[int] = field(default_factory=list)
    nodes: dict[int, Node] = field(default_factory=dict)
    materials: dict[int, list[Part]] = field(default_factory=dict)
    sections: dict[int, Section] = field(default_factory=dict)
    integrations: dict[int, Integration] = field(default_factory=dict)
    transformations: dict[int, Transformation] = field(default_factory=dict)

    def constrain(self, master: int, slave: int, follows: dict[int, Floats]) -> None:
        if self.nodes[slave].master is not None:
            raise refuse("two constraints on one node")
        self.nodes[slave].master, self.nodes[slave].follows = master, follows

    def independent_dofs(self) -> list[tuple[int, int]]:
        return [
            (tag, dof)
            for tag, node in self.nodes.items()
            for dof in range(len(self.freedoms))
            if not node.fixed[dof] and dof not in node.follows
        ]

    def free_motions(self) -> dict[int, Floats]:
        """Return each node's displacements in terms of the independent ones."""
        size, own = len(self.freedoms), self.independent_dofs()
        motions = {tag: np.zeros((size, len(own))) for tag in self.nodes}
        for column, (tag, dof) in enumerate(own):
            motions[tag][dof, column] = 1.0
        for tag, node in self.nodes.items():
            if node.master is not None:
                if self.nodes[node.master].master is not None or any(node.fixed[dof] for dof in node.follows):
                    raise refuse("chained or conflicting constraints")
                for dof, factors in node.follows.items():
                    motions[tag][dof] = factors @ motions[node.master]
        return motions
