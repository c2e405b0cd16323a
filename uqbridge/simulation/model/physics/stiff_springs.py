"""Springs that take the place of constraints, with a stiffness that suits the model's own units."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.physics.masses import measure_elements, nodal_mass
from uqbridge.simulation.model.physics.nodes import dimension_count, dof_count

# The period in s of the whole mass on one such spring. It lengthens a period of 0.1 s by two parts in a million.
_PERIOD = 2e-4
# Far above any tag that a model is likely to use.
_FIRST_TAG = 1_700_000_000


class StiffSprings:
    """Makes the commands for springs in the model that is now built in OpenSees.

    Creating this object measures the model, and leaves it undeformed.
    """

    def __init__(self) -> None:
        lever_arm = _longest_element() or 1.0
        # A model may analyse gravity before it has mass. It is corrected once more when it is complete.
        mass = _total_mass() or 1.0
        self._translational_stiffness = mass * (2 * math.pi / _PERIOD) ** 2
        self._rotational_stiffness = self._translational_stiffness * lever_arm**2
        self._tags = count(_FIRST_TAG)
        dof_counts = {dof_count(node) for node in opensees().getNodeTags()}
        self._has_mixed_dof_counts = len(dof_counts) > 1

    def between(self, node: int, other: int, dofs: Sequence[int], place: str) -> list[Command]:
        """Return commands that make two nodes move alike in some degrees of freedom. The first node must exist."""
        translational_tag = next(self._tags)
        rotational_tag = next(self._tags)
        element_tag = translational_tag
        dimensions = dimension_count(node)
        materials = [rotational_tag if dof > dimensions else translational_tag for dof in dofs]
        return [
            Command("uniaxialMaterial", ("Elastic", translational_tag, self._translational_stiffness), place),
            Command("uniaxialMaterial", ("Elastic", rotational_tag, self._rotational_stiffness), place),
            Command("element", ("zeroLength", element_tag, node, other, "-mat", *materials, "-dir", *dofs), place),
        ]

    def twin(self, node: int, place: str) -> tuple[int, list[Command]]:
        """Return the tag of a new node that moves as this one does, and the commands that make it."""
        tag = next(self._tags)
        dofs = dof_count(node)
        arguments = (tag, *opensees().nodeCoord(node))
        if self._has_mixed_dof_counts:
            arguments += ("-ndf", dofs)
        springs = self.between(node, tag, range(1, dofs + 1), place)
        return tag, [Command("node", arguments, place), *springs]


def _longest_element() -> float:
    ops = opensees()
    lengths = []
    for element in ops.getEleTags():
        coordinates = [ops.nodeCoord(node) for node in ops.eleNodes(element)]
        extent = np.ptp(coordinates, axis=0)
        lengths.append(float(np.linalg.norm(extent)))
    return max(lengths, default=0.0)


def _total_mass() -> float:
    """Return the model's mass along the axis that has the most."""
    mass = nodal_mass(measure_elements())
    return float(mass.total.max())
