"""Questions about a node of the model that is now built in OpenSees."""

from uqbridge.simulation.model.bindings import opensees


def dof_count(node: int) -> int:
    """Return the number of a node's degrees of freedom. Its translations come first, and then its rotations."""
    return len(opensees().nodeDisp(node))


def dimension_count(node: int) -> int:
    """Return the number of a node's coordinates, which is the number of the model's dimensions."""
    return len(opensees().nodeCoord(node))
