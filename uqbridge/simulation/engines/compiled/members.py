"""The matrices of one element in its place in the model."""

import numpy as np
from scipy import linalg

from uqbridge.base.arrays import Floats, Integers
from uqbridge.simulation.engines.compiled.elements.beams import TORQUE
from uqbridge.simulation.engines.compiled.elements.element import Element
from uqbridge.simulation.engines.compiled.layout import AXIAL


class Member:
    """An element as a linear stiffness k, plus the effect of its nonlinear sections.

    Let v be its basic deformations, q its basic forces, and e the strains of its nonlinear sections. Those sections'
    forces are their linear stiffness times e, plus the pseudo-forces d(e). Equilibrium and compatibility then give

        q = k v + H d        e = E v + G d

    H is `basic_force_per_pseudo_force`, E is `strain_per_deformation`, and G is `strain_per_pseudo_force`.

    `constraint_matrix` gives the displacements of both nodes from the model's independent ones. `first_deformation`
    and `first_strain` are where this member's unknowns start among those of the model.
    """

    def __init__(self, element: Element, constraint_matrix: Floats, first_deformation: int, first_strain: int) -> None:
        self.element = element
        # Which of the model's degrees of freedom move its nodes, and its basic deformations from all of them.
        self.connected_dofs = constraint_matrix.any(axis=0)
        self.basic_compatibility = element.compatibility @ constraint_matrix
        self.stiffness = basic_stiffness(element, initial=False)

        points = [point for point in element.points if not point.section.is_linear]
        self.nonlinear_points = points
        # The empty first arrays give the right shapes where there is no nonlinear section.
        flexibilities = [np.linalg.inv(point.section.stiffness()) for point in points]
        section_flexibility = linalg.block_diag(np.zeros((0, 0)), *flexibilities)
        interpolations = [point.force_interpolation for point in points]
        force_interpolation = np.vstack([np.zeros((0, element.basic_count)), *interpolations])
        weights = [point.weight for point in points for _ in point.strain_lengths]

        strain_per_basic_force = section_flexibility @ force_interpolation
        self.basic_force_per_pseudo_force = self.stiffness @ strain_per_basic_force.T * weights
        self.strain_per_deformation = strain_per_basic_force @ self.stiffness
        self.strain_per_pseudo_force = strain_per_basic_force @ self.basic_force_per_pseudo_force - section_flexibility
        self.strain_count = len(strain_per_basic_force)
        self.strains = slice(first_strain, first_strain + self.strain_count)

        # Its member deformations are the basic deformations that can have a pseudo-force, and then its sways.
        self.nonlinear_basics = self._nonlinear_basics(force_interpolation)
        sways = np.zeros((0, constraint_matrix.shape[1]))
        if element.sways is not None:
            sways = element.sways @ constraint_matrix
        self.sway_count = len(sways)
        self.compatibility = np.vstack([self.basic_compatibility[self.nonlinear_basics], sways])
        basic_lengths = element.deformation_lengths[self.nonlinear_basics]
        self.deformation_lengths = np.append(basic_lengths, np.ones(self.sway_count))
        self.deformation_count = len(self.compatibility)
        self.deformations = slice(first_deformation, first_deformation + self.deformation_count)

    def _nonlinear_basics(self, force_interpolation: Floats) -> Integers:
        """Return the indices of the basic deformations that are unknowns of Newton's method."""
        element = self.element
        if not self.nonlinear_points:
            # An elastic member is linear, except that P-delta needs its axial force.
            indices = [] if element.sways is None else [AXIAL]
            return np.array(indices, dtype=np.int64)
        if element.is_spring:
            # Elastic springs in the same element stay linear.
            return np.flatnonzero(force_interpolation.any(axis=0))
        # Twist stays linear.
        return np.flatnonzero(np.arange(element.basic_count) != TORQUE)


def basic_stiffness(element: Element, *, initial: bool) -> Floats:
    """Return the linear stiffness in the basic system, or with `initial` the one that OpenSees calls initial."""
    section_stiffnesses = [point.section.stiffness(initial=initial) for point in element.points]
    if element.is_spring:
        return np.asarray(linalg.block_diag(*section_stiffnesses))
    from_sections = np.zeros_like(element.flexibility)
    for point, stiffness in zip(element.points, section_stiffnesses, strict=True):
        interpolation = point.force_interpolation
        from_sections += point.weight * interpolation.T @ np.linalg.solve(stiffness, interpolation)
    return np.asarray(np.linalg.inv(element.flexibility + from_sections))
