"""What a model's commands have defined."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from uqbridge.arrays import Floats
from uqbridge.engines.compiled.arguments import refuse
from uqbridge.engines.compiled.integration import Integration
from uqbridge.engines.compiled.sections import Part, Section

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
            raise refuse(f"two constraints on one node ({slave})")
        self.nodes[slave].master, self.nodes[slave].follows = master, follows

    def free_motions(self) -> dict[int, Floats]:
        """Return each node's displacements in terms of the independent ones."""
        size = len(self.freedoms)
        own = [
            (tag, dof)
            for tag, node in self.nodes.items()
            for dof in range(size)
            if not node.fixed[dof] and dof not in node.follows
        ]
        motions = {tag: np.zeros((size, len(own))) for tag in self.nodes}
        for column, (tag, dof) in enumerate(own):
            motions[tag][dof, column] = 1.0
        for tag, node in self.nodes.items():
            if node.master is not None:
                if self.nodes[node.master].master is not None or any(node.fixed[dof] for dof in node.follows):
                    raise refuse(f"chained or conflicting constraints (at node {tag})")
                for dof, factors in node.follows.items():
                    motions[tag][dof] = factors @ motions[node.master]
        return motions
