"""Springs that stand in for constraints, with a stiffness that suits the model's own units."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.physics.masses import measure_elements, nodal_mass

# The period in s of the whole mass on one such spring. It lengthens a period of 0.1 s by two parts in a million.
_PERIOD = 2e-4
# Far above any tag that a model is likely to use.
_FIRST_TAG = 1_700_000_000


class StiffSprings:
    """Makes commands for the model that stands in OpenSees, which it leaves undeformed."""

    def __init__(self) -> None:
        ops = opensees()
        spans = [np.ptp([ops.nodeCoord(node) for node in ops.eleNodes(tag)], axis=0) for tag in ops.getEleTags()]
        longest = float(max(map(np.linalg.norm, spans), default=0.0)) or 1.0
        # A model may analyse gravity before it has mass. It has mass by its final correction.
        mass = float(nodal_mass(measure_elements()).total.max()) or 1.0
        self._translation = mass * (2 * math.pi / _PERIOD) ** 2
        self._rotation = self._translation * longest**2
        self._tags = count(_FIRST_TAG)
        self._has_mixed_nodes = len({len(ops.nodeDisp(node)) for node in ops.getNodeTags()}) > 1

    def between(self, node: int, other: int, dofs: Sequence[int], place: str) -> list[Command]:
        """Return commands that make two nodes move alike in some degrees of freedom. The first must exist."""
        sliding, turning = next(self._tags), next(self._tags)
        dimensions = len(opensees().nodeCoord(node))
        materials = [turning if dof > dimensions else sliding for dof in dofs]
        return [
            Command("uniaxialMaterial", ("Elastic", sliding, self._translation), place),
            Command("uniaxialMaterial", ("Elastic", turning, self._rotation), place),
            Command("element", ("zeroLength", sliding, node, other, "-mat", *materials, "-dir", *dofs), place),
        ]

    def twin(self, node: int, place: str) -> tuple[int, list[Command]]:
        """Return the tag of a new node that moves as this one does, and the commands that make it."""
        tag, size = next(self._tags), len(opensees().nodeDisp(node))
        own_size = ("-ndf", size) if self._has_mixed_nodes else ()
        definition = Command("node", (tag, *opensees().nodeCoord(node), *own_size), place)
        return tag, [definition, *self.between(node, tag, range(1, size + 1), place)]
