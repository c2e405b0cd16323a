"""What every element provides, and the change from its local axes to the model's."""

from dataclasses import dataclass, field

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.domain import SPATIAL_DOF_COUNT, Domain
from uqbridge.simulation.engines.compiled.sections import Section

_END_DOF_COUNT = 2 * SPATIAL_DOF_COUNT


@dataclass(frozen=True)
class IntegrationPoint:
    """A section of an element. Its forces are `force_interpolation` times the element's basic forces."""

    section: Section
    force_interpolation: Floats
    # The length of beam that the section stands for, or 1 for a spring.
    weight: float
    # A length for each strain, which turns it into a displacement for the convergence test.
    strain_lengths: Floats


@dataclass(frozen=True)
class Element:
    """An element in its basic system, which has no rigid-body motion.

    The matrices `compatibility` and `sways` multiply the displacements of both nodes.
    """

    nodes: tuple[int, int]
    # Gives the basic deformations.
    compatibility: Floats
    # The elastic flexibility, to which that of the `points` is added.
    flexibility: Floats
    # A length for each basic deformation, which turns it into a displacement for the convergence test.
    deformation_lengths: Floats
    points: list[IntegrationPoint] = field(default_factory=list)
    # Gives the relative displacements of the ends across the element. None without P-delta.
    sways: Floats | None = None
    length: float = 0.0
    # Half of it is lumped at each node.
    mass: float = 0.0
    is_damped: bool = True
    # The sections of a spring are independent: each has its own basic deformations.
    is_spring: bool = False

    @property
    def basic_count(self) -> int:
        return len(self.deformation_lengths)


def local_axes(x: Floats, in_xy_plane: Floats) -> Floats:
    """Return the unit vectors of the local x, y and z, as rows."""
    z = np.cross(x, in_xy_plane)
    y = np.cross(z, x)
    axes = np.array([x, y, z])
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def end_displacements() -> tuple[Floats, Floats]:
    """Return for each of the two ends the rows that pick its six local displacements out of all twelve."""
    identity = np.eye(_END_DOF_COUNT)
    return identity[:SPATIAL_DOF_COUNT], identity[SPATIAL_DOF_COUNT:]


def to_model_axes(rows: Floats, axes: Floats, domain: Domain) -> Floats:
    """Turn rows over the twelve local displacements into rows over the degrees of freedom of the two nodes."""
    # A row is four vectors: the translation and the rotation of each end.
    vectors = rows.reshape(-1, 4, 3)
    in_space = (vectors @ axes).reshape(-1, _END_DOF_COUNT)
    of_second_node = [SPATIAL_DOF_COUNT + dof for dof in domain.spatial_dofs]
    return np.asarray(in_space[:, domain.spatial_dofs + of_second_node])
