"""Elements of zero length. Their basic deformations are relative displacements of the two nodes, in local axes."""

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import Arguments, UnsupportedError
from uqbridge.simulation.engines.compiled.bearings import BidirectionalSection
from uqbridge.simulation.engines.compiled.domain import RZ, UX, UY, UZ, Domain
from uqbridge.simulation.engines.compiled.elements.element import (
    Element,
    IntegrationPoint,
    end_displacements,
    local_axes,
    to_model_axes,
)
from uqbridge.simulation.engines.compiled.sections import Section

_DEFAULT_ORIENTATION = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0]


def read_zero_length(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    material_tags = _integers_after(arguments, "-mat")
    directions = _integers_after(arguments, "-dir")
    x_axis, y_axis = _read_orientation(arguments)
    if domain.dimensions == 2:
        # In a plane model OpenSees takes only the x axis, and puts y a quarter turn anticlockwise from it.
        y_axis = np.array([-x_axis[UY], x_axis[UX], 0.0])
    # The flag switches damping on, unless a zero follows it.
    do_rayleigh = arguments.flag("-doRayleigh", 0, 1)
    is_damped = do_rayleigh is not None and do_rayleigh != [0.0]

    local_dofs = [_spatial_dof(direction, domain) for direction in directions]
    count = len(material_tags)
    if count == 0 or count != len(local_dofs) or not set(local_dofs) <= set(domain.spatial_dofs):
        raise UnsupportedError(f"this form of {arguments.description}")

    points = []
    for tag, own_basic_force in zip(material_tags, np.eye(count), strict=True):
        spring = Section(order=1)
        unit_fibre = np.array([[0.0, 0.0, 1.0]])
        spring.add_fibres(tag, domain.materials[tag], unit_fibre)
        points.append(_point(spring, force_interpolation=own_basic_force[None]))
    compatibility = _compatibility(local_dofs, local_axes(x_axis, y_axis), domain)
    return _spring(nodes, compatibility, points, is_damped=is_damped)


def read_zero_length_section(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    section = domain.sections[arguments.integer()]
    if not isinstance(section, BidirectionalSection) or domain.dimensions < 2:
        raise UnsupportedError(f"{arguments.description} with any section but Bidirectional")
    x_axis, y_axis = _read_orientation(arguments)
    if domain.dimensions == 2 and (x_axis[UZ] != 0 or y_axis[UZ] != 0):
        raise UnsupportedError(f"{arguments.description} with an '-orient' that leaves the model's plane")
    # OpenSees's tangent of this section is not the consistent one that is used here, so the damping would differ.
    if arguments.option("-doRayleigh", 1.0):
        raise UnsupportedError(f"{arguments.description} without '-doRayleigh', 0")
    compatibility = _compatibility([UX, UY], local_axes(x_axis, y_axis), domain)
    point = _point(section, force_interpolation=np.eye(section.order))
    return _spring(nodes, compatibility, [point], is_damped=False)


def _integers_after(arguments: Arguments, flag: str) -> list[int]:
    return [int(value) for value in arguments.flag(flag) or []]


def _read_orientation(arguments: Arguments) -> tuple[Floats, Floats]:
    """Return the local x axis, and a vector in the local x-y plane."""
    values = arguments.flag("-orient", 6) or _DEFAULT_ORIENTATION
    return np.array(values[:3]), np.array(values[3:])


def _spatial_dof(direction: int, domain: Domain) -> int:
    # In a plane model, direction 3 is the rotation.
    if domain.dimensions == 2 and direction == 3:
        return RZ
    return direction - 1


def _compatibility(local_dofs: list[int], axes: Floats, domain: Domain) -> Floats:
    end_i, end_j = end_displacements()
    relative = end_j - end_i
    return to_model_axes(relative[local_dofs], axes, domain)


def _point(section: Section, force_interpolation: Floats) -> IntegrationPoint:
    return IntegrationPoint(
        section=section,
        force_interpolation=force_interpolation,
        weight=1.0,
        strain_lengths=np.ones(section.order),
    )


def _spring(
    nodes: tuple[int, int], compatibility: Floats, points: list[IntegrationPoint], *, is_damped: bool
) -> Element:
    basic_count = len(compatibility)
    return Element(
        nodes=nodes,
        compatibility=compatibility,
        flexibility=np.zeros((basic_count, basic_count)),
        deformation_lengths=np.ones(basic_count),
        points=points,
        is_damped=is_damped,
        is_spring=True,
    )
