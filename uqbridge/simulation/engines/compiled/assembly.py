"""A model as one linear system and a few ports, at which it departs from linearity.

A port is a basic deformation or a sway of a member that can yield or has P-delta. With u the displacements and f
the ports' forces beyond those of the linear part,

    resisting force = stiffness u + readingᵀ f        ports' deformations = reading u
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import linalg

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError, refuse
from uqbridge.simulation.engines.compiled.commands import interpret
from uqbridge.simulation.engines.compiled.domain import Domain
from uqbridge.simulation.engines.compiled.elements import Element
from uqbridge.simulation.engines.compiled.procedure import read_procedure
from uqbridge.simulation.model.contract import (
    ElementForce,
    ElementResponse,
    FibreStrain,
    Gauge,
    NodeDisplacement,
    SectionDeformation,
    dofs_of,
)
from uqbridge.simulation.model.realisation import Realisation

# Each Newton iteration factorises a dense matrix of the ports, and the set-up one of the displacements.
MOST_PORTS, MOST_FREEDOMS = 200, 1500


class Member:
    """An element's matrices.

    With v its basic deformations, e the strains of its nonlinear sections and d(e) their forces beyond those of their
    linear stiffness,

        basic forces = stiffness v + relief d        e = reading v + coupling d
    """

    def __init__(self, element: Element, motions: Floats, first_port: int, first_strain: int) -> None:
        self.element, self.first_port, self.first_strain = element, first_port, first_strain
        self.touched, self.deformations = motions.any(axis=0), element.compatibility @ motions
        self.points = [point for point in element.points if not point.section.is_linear]
        self.stiffness = self.basic_stiffness(initial=False)
        flexibility = linalg.block_diag(np.zeros((0, 0)), *(np.linalg.inv(p.section.stiffness()) for p in self.points))
        interpolation = np.vstack([np.zeros((0, len(element.lengths))), *(p.interpolation for p in self.points)])
        spread = flexibility @ interpolation
        self.relief = self.stiffness @ spread.T * [point.weight for point in self.points for _ in point.lengths]
        self.reading, self.coupling = spread @ self.stiffness, spread @ self.relief - flexibility
        self.strains = slice(first_strain, first_strain + len(spread))

        # Twist and elastic springs stay linear, so they need no port. P-delta needs the axial force.
        involved = interpolation.any(axis=0) if element.is_spring else np.arange(len(element.lengths)) < 5
        self.basics = np.flatnonzero(involved) if self.points else np.arange(int(element.sways is not None))
        sways = np.zeros((0, motions.shape[1])) if element.sways is None else element.sways @ motions
        self.port_rows = np.vstack([self.deformations[self.basics], sways])
        self.port_lengths = np.append(element.lengths[self.basics], np.ones(len(sways)))
        self.ports = slice(first_port, first_port + len(self.port_rows))

    def basic_stiffness(self, *, initial: bool) -> Floats:
        sections = [point.section.stiffness(initial=initial) for point in self.element.points]
        if self.element.is_spring:
            return np.asarray(linalg.block_diag(*sections))
        parts = zip(self.element.points, sections, strict=True)
        flexibility = sum(p.weight * p.interpolation.T @ np.linalg.solve(k, p.interpolation) for p, k in parts)
        return np.asarray(np.linalg.inv(self.element.flexibility + flexibility))


class Assembly:
    """The matrices of one realisation. `connected` marks what can be non-zero in any sample of its shape."""

    def __init__(self, realisation: Realisation) -> None:
        domain, elements, unsupported = interpret([*realisation.commands, *realisation.damping])
        self.procedure = read_procedure(realisation)
        self._members: dict[int, Member] = {}
        size, self.ports, self.strains = len(domain.independent_dofs()), 0, 0
        gauges = [gauge for group in realisation.structure.gauges.values() for gauge in group]
        unsupported += self.procedure.unsupported
        unsupported += ["the demand ElementResponse" for gauge in gauges if isinstance(gauge, ElementResponse)]
        if size > MOST_FREEDOMS:
            raise UnsupportedError(*unsupported, f"more than {MOST_FREEDOMS} degrees of freedom (the model has {size})")
        with _noting(unsupported):
            self._motions = domain.free_motions()
            self._assemble(domain, elements, size)
        if self.ports > MOST_PORTS:
            unsupported.append(f"more than {MOST_PORTS} nonlinear member deformations (the model has {self.ports})")
        for gauge in gauges:
            if not isinstance(gauge, NodeDisplacement | ElementResponse) and gauge.element in self._members:
                with _noting(unsupported):
                    self.gauge(gauge)
        if unsupported:
            raise UnsupportedError(*unsupported)
        self.nonlinear = [member for member in self._members.values() if len(member.port_rows)]
        self.reading = np.vstack([np.zeros((0, size)), *(member.port_rows for member in self.nonlinear)])

        motions = np.vstack(list(self._motions.values()))
        masses, constant, rising = (
            np.concatenate([getattr(node, name) for node in domain.nodes.values()])
            for name in ("mass", "constant_load", "rising_load")
        )
        self.mass = motions.T * masses @ motions
        self.connected |= self.mass != 0
        self.damping += self.procedure.mass_damping * self.mass
        self.constant_load, self.rising_load = constant @ motions, self.procedure.load_time * rising @ motions
        dofs = np.tile(np.arange(len(domain.freedoms)) + 1, len(domain.nodes))
        self.inertia = [masses * (dofs == direction) @ motions for direction in realisation.structure.shaken]

    def gauge(self, gauge: Gauge) -> tuple[Floats, Floats]:
        """Return rows over the displacements and over `Slots.elastic_force` that give a gauge's components."""
        forces, chosen = self.strains + self.ports, np.array(dofs_of(gauge)) - 1
        if isinstance(gauge, NodeDisplacement):
            rows = self._motions[gauge.node] - (0 if gauge.relative_to is None else self._motions[gauge.relative_to])
            return rows[chosen], np.zeros((len(chosen), forces))
        assert isinstance(gauge, ElementForce | SectionDeformation | FibreStrain)
        member = self._members[gauge.element]
        element, by_force = member.element, np.zeros((len(member.stiffness), forces))
        by_displacement, by_force[:, member.strains] = member.stiffness @ member.deformations, member.relief
        if isinstance(gauge, ElementForce):
            if element.mass:
                raise refuse("the demand ElementForce on an element with '-mass'")
            at_ends = element.compatibility.T @ by_force
            if element.sways is not None:
                last = self.strains + member.ports.stop
                at_ends[:, last - len(element.sways) : last] = element.sways.T
            return (element.compatibility.T @ by_displacement)[chosen], at_ends[chosen]
        if element.is_spring or not element.points or chosen.max() >= element.points[gauge.section - 1].section.order:
            raise refuse(f"this demand, which is no axial strain or curvature of a forceBeamColumn: {gauge}")
        point, earlier = element.points[gauge.section - 1], element.points[: gauge.section - 1]
        at_section = point.interpolation @ by_force
        if not point.section.is_linear:
            start = member.first_strain + sum(p.section.order for p in earlier if not p.section.is_linear)
            at_section[:, start : start + len(at_section)] -= np.eye(len(at_section))
        flexibility = np.linalg.inv(point.section.stiffness())[chosen]
        return flexibility @ point.interpolation @ by_displacement, flexibility @ at_section

    def forces_read(self, gauge: Gauge) -> Booleans:
        """Return where a gauge's rows over the forces can be non-zero: only at its own member."""
        pattern = np.zeros((len(dofs_of(gauge)), self.strains + self.ports), dtype=bool)
        if not isinstance(gauge, NodeDisplacement):
            member = self._members[gauge.element]
            pattern[:, member.strains] = pattern[:, self.strains :][:, member.ports] = True
        return pattern

    def _assemble(self, domain: Domain, elements: dict[int, Element], size: int) -> None:
        self.stiffness, self.damping = np.zeros((2, size, size))
        self.connected = np.eye(size, dtype=bool)
        for tag, element in elements.items():
            motions = np.vstack([self._motions[node] for node in element.nodes])
            self._members[tag] = member = Member(element, motions, self.ports, self.strains)
            self.ports, self.strains = member.ports.stop, member.strains.stop
            self._add(member)
            for node in (domain.nodes[tag] for tag in element.nodes):
                node.mass = node.mass + element.mass / 2 * (np.array(domain.freedoms) < 3)

    def _add(self, member: Member) -> None:
        cells, compact = np.ix_(member.touched, member.touched), member.deformations[:, member.touched]
        self.connected[cells] = True
        self.stiffness[cells] += compact.T @ member.stiffness @ compact
        if member.element.damped and self.procedure.initial_damping:
            initial = member.basic_stiffness(initial=True)
            self.damping[cells] += self.procedure.initial_damping * compact.T @ initial @ compact
        elif member.element.damped:
            # The ports add the difference from this stiffness, step by step.
            self.damping[cells] += self.procedure.committed_damping * compact.T @ member.stiffness @ compact


@contextmanager
def _noting(unsupported: list[str]) -> Iterator[None]:
    """Go on after something that is not supported, so that the user hears of everything at once."""
    try:
        yield
    except UnsupportedError as error:
        unsupported += error.reasons
    except (np.linalg.LinAlgError, ZeroDivisionError):
        # A section also lacks stiffness where its material was refused, which has been said.
        unsupported += [] if unsupported else ["a section or a nonlinear spring without initial stiffness"]
