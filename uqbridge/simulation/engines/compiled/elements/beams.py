"""Beam-columns: elastic, with shear deformation, and force-based."""

from collections.abc import Sequence

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import Arguments, UnsupportedError
from uqbridge.simulation.engines.compiled.bearings import BidirectionalSection
from uqbridge.simulation.engines.compiled.domain import RX, RY, RZ, UX, UY, UZ, Domain
from uqbridge.simulation.engines.compiled.elements.element import (
    Element,
    IntegrationPoint,
    end_displacements,
    local_axes,
    to_model_axes,
)
from uqbridge.simulation.engines.compiled.layout import ABOUT_Y, ABOUT_Z, AXIAL

# A beam's basic forces are the axial force, the two end moments about z, the two about y, and the torque.
# A plane beam has only the first three.
_MOMENTS_ABOUT_Z = slice(1, 3)
_MOMENTS_ABOUT_Y = slice(3, 5)
TORQUE = 5
_BASIC_COUNT_IN_PLANE = 3
_BASIC_COUNT_IN_SPACE = 6

# With a single iteration, OpenSees leaves an element's sections out of equilibrium, which cannot be imitated here.
_FEWEST_ITERATIONS = 2
# In the convergence test, a section counts as at least this share of its beam's length.
_SMALLEST_TEST_WEIGHT = 0.05


def read_elastic_beam(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    # The short form has only the tags of a section and of the transformation.
    if arguments.remaining == 2:
        section = domain.sections[arguments.integer()]
        if not section.rigidities:
            raise UnsupportedError(f"{arguments.description} with a fibre section")
        axial, *bending = section.rigidities
        torsional = section.torsional_rigidity
    elif domain.dimensions == 2:
        area, modulus, inertia_z = arguments.numbers(3)
        axial = modulus * area
        bending = [modulus * inertia_z]
        torsional = 0.0
    else:
        area, modulus, shear_modulus, torsion_constant, inertia_y, inertia_z = arguments.numbers(6)
        axial = modulus * area
        bending = [modulus * inertia_z, modulus * inertia_y]
        torsional = shear_modulus * torsion_constant
    beam = _beam_without_flexibility(arguments, domain, nodes, transformation_tag=arguments.integer())
    _set_elastic_flexibility(beam, axial=axial, bending=bending, torsional=torsional)
    return beam


def read_timoshenko_beam(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    modulus, shear_modulus, area = arguments.numbers(3)
    torsion_constant = 0.0
    inertia_y = 0.0
    if domain.dimensions == 3:
        torsion_constant, inertia_y = arguments.numbers(2)
    # There is one shear area in a plane model, and there are two in space.
    inertia_z, *shear_areas = arguments.numbers(domain.dimensions)
    beam = _beam_without_flexibility(arguments, domain, nodes, transformation_tag=arguments.integer())
    if beam.sways is not None:
        raise UnsupportedError(f"{arguments.description} with a PDelta transformation")
    _set_elastic_flexibility(
        beam,
        axial=modulus * area,
        bending=[modulus * inertia_z, modulus * inertia_y],
        torsional=shear_modulus * torsion_constant,
        shear=[shear_modulus * shear_area for shear_area in shear_areas],
    )
    return beam


def read_force_beam(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    transformation_tag, integration_tag = arguments.integers(2)
    # Sections converge together with the structure here, so the element's own iterations and tolerance are not used.
    iterations_and_tolerance = arguments.flag("-iter", 2)
    if iterations_and_tolerance and iterations_and_tolerance[0] < _FEWEST_ITERATIONS:
        raise UnsupportedError(f"'-iter' with a single iteration in {arguments.description}")
    beam = _beam_without_flexibility(arguments, domain, nodes, transformation_tag)

    integration = domain.integrations[integration_tag]
    for location in integration(beam.length):
        section = domain.sections[location.section_tag]
        if isinstance(section, BidirectionalSection):
            raise UnsupportedError(f"{arguments.description} with the section Bidirectional")
        section.in_use = True
        # Over this length, an axial strain gives an elongation, and a curvature gives a rotation.
        test_length = max(abs(location.weight), _SMALLEST_TEST_WEIGHT) * beam.length
        point = IntegrationPoint(
            section=section,
            force_interpolation=_force_interpolation(location.position)[: section.order, : beam.basic_count],
            weight=location.weight * beam.length,
            strain_lengths=test_length * beam.deformation_lengths[: section.order],
        )
        beam.points.append(point)
        if domain.dimensions == 3:
            beam.flexibility[TORQUE, TORQUE] += point.weight / section.torsional_rigidity
    return beam


def _force_interpolation(position: float) -> Floats:
    """Return a section's forces for unit basic forces: the axial force is constant, and the moments are linear."""
    interpolation = np.zeros((3, _BASIC_COUNT_IN_SPACE))
    interpolation[AXIAL, AXIAL] = 1.0
    interpolation[ABOUT_Z, _MOMENTS_ABOUT_Z] = [position - 1, position]
    interpolation[ABOUT_Y, _MOMENTS_ABOUT_Y] = [position - 1, position]
    return interpolation


def _beam_without_flexibility(
    arguments: Arguments, domain: Domain, nodes: tuple[int, int], transformation_tag: int
) -> Element:
    """Return the geometry and the mass of a beam. The caller fills in its flexibility or its points."""
    if RZ not in domain.spatial_dofs:
        raise UnsupportedError(f"{arguments.description} between nodes without rotations")
    transformation = domain.transformations[transformation_tag]
    node_i, node_j = nodes
    chord = domain.nodes[node_j].position - domain.nodes[node_i].position
    length = float(np.linalg.norm(chord))
    axes = local_axes(chord, np.cross(transformation.vector_in_xz_plane, chord))

    end_i, end_j = end_displacements()
    relative = end_j - end_i
    # The basic rotations are measured from the chord.
    chord_rotation_z = relative[UY] / length
    chord_rotation_y = -relative[UZ] / length
    basic_deformations = [
        relative[UX],
        end_i[RZ] - chord_rotation_z,
        end_j[RZ] - chord_rotation_z,
        end_i[RY] - chord_rotation_y,
        end_j[RY] - chord_rotation_y,
        relative[RX],
    ]
    is_plane = domain.dimensions == 2
    basic_count = _BASIC_COUNT_IN_PLANE if is_plane else _BASIC_COUNT_IN_SPACE
    # Only the elongation is a displacement already.
    deformation_lengths = np.full(basic_count, length)
    deformation_lengths[AXIAL] = 1.0

    sways = None
    if transformation.has_p_delta:
        across = [UY] if is_plane else [UY, UZ]
        sways = to_model_axes(relative[across], axes, domain)
    return Element(
        nodes=nodes,
        compatibility=to_model_axes(np.array(basic_deformations[:basic_count]), axes, domain),
        flexibility=np.zeros((basic_count, basic_count)),
        deformation_lengths=deformation_lengths,
        sways=sways,
        length=length,
        mass=arguments.option("-mass", 0.0) * length,
    )


def _set_elastic_flexibility(
    beam: Element, *, axial: float, bending: Sequence[float], torsional: float, shear: Sequence[float] = ()
) -> None:
    """Fill in the flexibility from EA, EI, GJ and G Av. The sequences are for bending about z, and then about y."""
    in_space = beam.basic_count == _BASIC_COUNT_IN_SPACE
    beam.flexibility[AXIAL, AXIAL] = beam.length / axial
    end_moments = [_MOMENTS_ABOUT_Z, _MOMENTS_ABOUT_Y] if in_space else [_MOMENTS_ABOUT_Z]
    for plane, moments in enumerate(end_moments):
        factor = beam.length / (6 * bending[plane])
        beam.flexibility[moments, moments] = factor * np.array([[2, -1], [-1, 2]])
        if shear:
            beam.flexibility[moments, moments] += 1 / (shear[plane] * beam.length)
    if in_space:
        beam.flexibility[TORQUE, TORQUE] = beam.length / torsional
