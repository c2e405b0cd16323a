"""Elements, each as a linear part in its basic system and the sections at which it departs from that."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import Arguments, refuse
from uqbridge.simulation.engines.compiled.bearings import BidirectionalSection
from uqbridge.simulation.engines.compiled.domain import Domain
from uqbridge.simulation.engines.compiled.sections import Section

# With one, OpenSees leaves its sections out of balance, which cannot be imitated here.
_FEWEST_ITERATIONS = 2


@dataclass(frozen=True)
class Point:
    """A section of an element. Its forces are `interpolation` times the basic forces."""

    section: Section
    interpolation: Floats
    weight: float
    # A length for each deformation, which turns it into a displacement for the convergence test.
    lengths: Floats


@dataclass(frozen=True)
class Element:
    """Basic deformations are `compatibility` times both nodes' displacements.

    The flexibility is `flexibility` plus that of the `points`. For P-delta, `sways` gives the relative
    displacements across the member.
    """

    nodes: tuple[int, int]
    compatibility: Floats
    flexibility: Floats
    lengths: Floats
    points: list[Point] = field(default_factory=list)
    sways: Floats | None = None
    length: float = 0.0
    mass: float = 0.0
    damped: bool = True
    is_spring: bool = False


def _axes(x: Floats, y: Floats) -> Floats:
    z = np.cross(x, y)
    axes = np.array([x, np.cross(z, x), z])
    return np.asarray(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def _in_model(rows: Floats, axes: Floats, domain: Domain) -> Floats:
    """Turn rows over twelve local displacements into rows over the model's own."""
    return np.asarray(
        (rows.reshape(-1, 4, 3) @ axes).reshape(-1, 12)[:, domain.freedoms + [6 + f for f in domain.freedoms]]
    )


def _beam(arguments: Arguments, domain: Domain, nodes: tuple[int, int], tag: int) -> Element:
    """Return a beam with no flexibility yet. Its basic forces are N, Mz at both ends, then My at both, and T."""
    if 5 not in domain.freedoms:
        raise refuse(f"{arguments.what} between nodes without rotations")
    transformation, size = domain.transformations[tag], 3 if domain.dimensions == 2 else 6
    span = domain.nodes[nodes[1]].position - domain.nodes[nodes[0]].position
    length, axes = float(np.linalg.norm(span)), _axes(span, np.cross(transformation.in_xz_plane, span))
    local = np.eye(12)
    stretch, sway_y, sway_z, twist = local[6:10] - local[:4]
    rows = [stretch, *(local[[5, 11]] - sway_y / length), *(local[[4, 10]] + sway_z / length), twist]
    sways = _in_model(np.array([sway_y, sway_z][: domain.dimensions - 1]), axes, domain)
    return Element(
        nodes,
        _in_model(np.array(rows[:size]), axes, domain),
        np.zeros((size, size)),
        np.array([1.0, *[length] * (size - 1)]),
        sways=sways if transformation.p_delta else None,
        length=length,
        mass=arguments.option("-mass", 0.0) * length,
    )


def _make_elastic(beam: Element, axial: float, torsion: float, bending: list[float], shear: list[float]) -> Element:
    beam.flexibility[0, 0] = beam.length / axial
    for plane in range(len(beam.flexibility) // 3):
        ends = slice(1 + 2 * plane, 3 + 2 * plane)
        beam.flexibility[ends, ends] = beam.length / (6 * bending[plane]) * np.array([[2, -1], [-1, 2]])
        beam.flexibility[ends, ends] += 1 / (shear[plane] * beam.length) if shear else 0.0
    if len(beam.flexibility) == 6:
        beam.flexibility[5, 5] = beam.length / torsion
    return beam


def _elastic_beam(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    if arguments.remaining == 2:
        section = domain.sections[arguments.tags(1)[0]]
        if not section.rigidities:
            raise refuse(f"{arguments.what} with a fibre section")
        (axial, *bending), torsion = section.rigidities, section.torsion
    elif domain.dimensions == 2:
        area, modulus, about_z = arguments.numbers(3)
        axial, torsion, bending = modulus * area, 0.0, [modulus * about_z]
    else:
        area, modulus, shear_modulus, polar, about_y, about_z = arguments.numbers(6)
        axial, torsion, bending = modulus * area, shear_modulus * polar, [modulus * about_z, modulus * about_y]
    return _make_elastic(_beam(arguments, domain, nodes, *arguments.tags(1)), axial, torsion, bending, [])


def _timoshenko_beam(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    modulus, shear_modulus, area = arguments.numbers(3)
    polar, about_y = arguments.numbers(2) if domain.dimensions == 3 else (0.0, 0.0)
    about_z, *shear_areas = arguments.numbers(domain.dimensions)
    beam = _beam(arguments, domain, nodes, *arguments.tags(1))
    if beam.sways is not None:
        raise refuse(f"{arguments.what} with a PDelta transformation")
    bending, shear = [modulus * about_z, modulus * about_y], [shear_modulus * value for value in shear_areas]
    return _make_elastic(beam, modulus * area, shear_modulus * polar, bending, shear)


def _force_beam(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    transformation, integration = arguments.tags(2)
    # Sections converge with the structure here, so the element has no iteration of its own to set.
    iterations, _ = arguments.flag("-iter", 2) or (_FEWEST_ITERATIONS, 0.0)
    if iterations < _FEWEST_ITERATIONS:
        raise refuse(f"'-iter' with a single iteration in {arguments.what}")
    beam = _beam(arguments, domain, nodes, transformation)
    for tag, position, weight in domain.integrations[integration](beam.length):
        section, interpolation = domain.sections[tag], np.zeros((3, 6))
        if isinstance(section, BidirectionalSection):
            raise refuse(f"{arguments.what} with the section Bidirectional")
        section.in_use, interpolation[0, 0] = True, 1.0
        interpolation[1, 1:3] = interpolation[2, 3:5] = position - 1, position
        lengths = max(abs(weight), 0.05) * beam.length * beam.lengths[: section.order]
        beam.points.append(
            Point(section, interpolation[: section.order, : len(beam.lengths)], weight * beam.length, lengths)
        )
        if domain.dimensions == 3:
            beam.flexibility[5, 5] += weight * beam.length / section.torsion
    return beam


def _zero_length(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    tags, directions = ([int(value) for value in arguments.flag(name) or []] for name in ("-mat", "-dir"))
    orientation = np.reshape(arguments.flag("-orient", 6) or [1.0, 0, 0, 0, 1, 0], (2, 3))
    if domain.dimensions == 2:
        # In a plane model OpenSees takes only the x axis, and puts y a quarter turn anticlockwise from it.
        orientation[1] = -orientation[0, 1], orientation[0, 0], 0.0
    damped = arguments.flag("-doRayleigh", 0, 1) not in (None, [0.0])
    # In a plane model, direction 3 is the rotation.
    freedoms = [5 if (domain.dimensions, direction) == (2, 3) else direction - 1 for direction in directions]
    if not tags or len(tags) != len(freedoms) or not set(freedoms) <= set(domain.freedoms):
        raise refuse(f"this form of {arguments.what}")
    points = []
    for row, tag in zip(np.eye(len(tags)), tags, strict=True):
        spring = Section(order=1)
        spring.add(tag, domain.materials[tag], np.array([[0.0, 0.0, 1.0]]))
        points.append(Point(spring, row[None], 1.0, np.ones(1)))
    compatibility = _in_model((np.eye(12)[6:] - np.eye(12)[:6])[freedoms], _axes(*orientation), domain)
    return Element(
        nodes, compatibility, np.zeros((len(tags),) * 2), np.ones(len(tags)), points, damped=damped, is_spring=True
    )


def _zero_length_section(arguments: Arguments, domain: Domain, nodes: tuple[int, int]) -> Element:
    section = domain.sections[arguments.tags(1)[0]]
    if not isinstance(section, BidirectionalSection) or domain.dimensions < 2:
        raise refuse(f"{arguments.what} with any section but Bidirectional")
    orientation = np.reshape(arguments.flag("-orient", 6) or [1.0, 0, 0, 0, 1, 0], (2, 3))
    if domain.dimensions == 2 and orientation[:, 2].any():
        raise refuse(f"{arguments.what} with an '-orient' that leaves the model's plane")
    # OpenSees's tangent of this section is not the consistent one that would be used here.
    if arguments.option("-doRayleigh", 1.0):
        raise refuse(f"{arguments.what} without '-doRayleigh', 0")
    compatibility = _in_model((np.eye(12)[6:] - np.eye(12)[:6])[:2], _axes(*orientation), domain)
    points = [Point(section, np.eye(2), 1.0, np.ones(2))]
    return Element(nodes, compatibility, np.zeros((2, 2)), np.ones(2), points, damped=False, is_spring=True)


ELEMENTS: dict[str, Callable[[Arguments, Domain, tuple[int, int]], Element]] = {
    "elasticBeamColumn": _elastic_beam,
    "ElasticTimoshenkoBeam": _timoshenko_beam,
    "forceBeamColumn": _force_beam,
    "zeroLength": _zero_length,
    "zeroLengthSection": _zero_length_section,
}
