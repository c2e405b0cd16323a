"""Each gauge's components, as linear functions of the displacements and of `Slots.gauge_forces`."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.compiled.members import Member
from uqbridge.simulation.model.contract import (
    ElementForce,
    FibreStrain,
    Gauge,
    NodeDisplacement,
    SectionDeformation,
    dofs_of,
)


@dataclass(frozen=True)
class GaugeMatrices:
    """Each matrix has one row for each of the gauge's components."""

    per_displacement: Floats
    per_gauge_force: Floats
    # Where `per_gauge_force` can be non-zero in any sample: only at the gauge's own member.
    force_pattern: Booleans


def gauge_matrices(
    gauge: Gauge,
    *,
    constraint_matrices: Mapping[int, Floats],
    members: Mapping[int, Member],
    strain_count: int,
    deformation_count: int,
) -> GaugeMatrices:
    """Return a gauge's matrices. The mappings are by tag, and the counts are those of the whole model."""
    components = np.array(dofs_of(gauge)) - 1
    force_count = strain_count + deformation_count
    force_pattern = np.zeros((len(components), force_count), dtype=bool)
    if isinstance(gauge, NodeDisplacement):
        displacements = constraint_matrices[gauge.node]
        if gauge.relative_to is not None:
            displacements = displacements - constraint_matrices[gauge.relative_to]
        return GaugeMatrices(
            per_displacement=displacements[components],
            per_gauge_force=np.zeros(force_pattern.shape),
            force_pattern=force_pattern,
        )

    assert isinstance(gauge, ElementForce | SectionDeformation | FibreStrain)
    member = members[gauge.element]
    # The forces of the member deformations come after those of all strains.
    deformation_columns = slice(strain_count + member.deformations.start, strain_count + member.deformations.stop)
    force_pattern[:, member.strains] = True
    force_pattern[:, deformation_columns] = True

    # The basic forces are k v + H d.
    basic_per_displacement = member.stiffness @ member.basic_compatibility
    basic_per_force = np.zeros((member.element.basic_count, force_count))
    basic_per_force[:, member.strains] = member.basic_force_per_pseudo_force
    if isinstance(gauge, ElementForce):
        sway_columns = slice(deformation_columns.stop - member.sway_count, deformation_columns.stop)
        per_displacement, per_force = _end_forces(member, basic_per_displacement, basic_per_force, sway_columns)
        per_displacement = per_displacement[components]
        per_force = per_force[components]
    else:
        per_displacement, per_force = _section_strains(gauge, member, basic_per_displacement, basic_per_force)
    return GaugeMatrices(per_displacement=per_displacement, per_gauge_force=per_force, force_pattern=force_pattern)


def _end_forces(
    member: Member, basic_per_displacement: Floats, basic_per_force: Floats, sway_columns: slice
) -> tuple[Floats, Floats]:
    """Return the forces at both nodes, from the basic forces and the P-delta shears."""
    element = member.element
    if element.mass:
        raise UnsupportedError("the demand ElementForce on an element with '-mass'")
    equilibrium = element.compatibility.T
    per_force = equilibrium @ basic_per_force
    if element.sways is not None:
        per_force[:, sway_columns] = element.sways.T
    return equilibrium @ basic_per_displacement, per_force


def _section_strains(
    gauge: SectionDeformation | FibreStrain, member: Member, basic_per_displacement: Floats, basic_per_force: Floats
) -> tuple[Floats, Floats]:
    """Return the gauge's strains, which are the section's linear flexibility × (its forces - its pseudo-forces)."""
    element = member.element
    components = np.array(dofs_of(gauge)) - 1
    point_index = gauge.section - 1
    is_force_beam = bool(element.points) and not element.is_spring
    if not is_force_beam or components.max() >= element.points[point_index].section.order:
        raise UnsupportedError(f"this demand, which is no axial strain or curvature of a forceBeamColumn: {gauge}")
    point = element.points[point_index]

    linear_section_force = point.force_interpolation @ basic_per_force
    if not point.section.is_linear:
        earlier_sections = [earlier.section for earlier in element.points[:point_index]]
        earlier_strains = sum(section.order for section in earlier_sections if not section.is_linear)
        first = member.strains.start + earlier_strains
        order = len(linear_section_force)
        linear_section_force[:, first : first + order] -= np.eye(order)
    flexibility = np.linalg.inv(point.section.stiffness())[components]
    return flexibility @ point.force_interpolation @ basic_per_displacement, flexibility @ linear_section_force
