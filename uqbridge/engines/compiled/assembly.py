"""A model as one linear system and a few ports, at which it departs from linearity.

With u the displacements, e the ports' deformations and d(e) their forces beyond the linear part's,

    resisting force = stiffness u + action d        e = reading u + coupling d

A fibre section or a spring has a port for each deformation. P-delta has one for the axial force and one for
each sway. Damping on committed stiffness has one for each basic deformation of a yielding element.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from uqbridge.arrays import Floats
from uqbridge.engines.analysis import Realisation
from uqbridge.engines.compiled.arguments import refuse
from uqbridge.engines.compiled.commands import interpret
from uqbridge.engines.compiled.elements import Element
from uqbridge.engines.compiled.sections import Section
from uqbridge.structures.contract import ElementForce, Gauge, NodeDisplacement, SectionDeformation, dofs_of

# Each Newton iteration factorises a dense matrix of the ports, and the set-up one of the displacements.
MOST_PORTS, MOST_FREEDOMS = 300, 2000


@dataclass(frozen=True)
class Damper:
    """The change that an element's sections make to its damping: `action` (I − D `coupling`)⁻¹ D `reading`."""

    first_port: int
    first_section_port: int
    reading: Floats
    coupling: Floats
    action: Floats


class Member:
    """An element's matrices. Its basic forces are `stiffness` v + `relief` d, over its own sections' ports."""

    def __init__(self, element: Element, motions: Floats, first_port: int) -> None:
        self.element, self.first_port, self.motions = element, first_port, motions
        self.deformations = element.compatibility @ motions
        self.points = [point for point in element.points if not point.section.is_linear]
        size = len(element.lengths)
        self.stiffness, self.initial_stiffness = self._stiffness(initial=False), self._stiffness(initial=True)
        flexibility = linalg.block_diag(np.zeros((0, 0)), *(np.linalg.inv(p.section.stiffness()) for p in self.points))
        spread = flexibility @ np.vstack([np.zeros((0, size)), *(point.interpolation for point in self.points)])
        self.relief = self.stiffness @ spread.T * [point.weight for point in self.points for _ in point.lengths]
        self.reading, self.coupling = spread @ self.stiffness, spread @ self.relief - flexibility
        self.section_ports = slice(first_port, first_port + len(spread))
        self.sways = np.zeros((0, motions.shape[1])) if element.sways is None else element.sways @ motions
        self.first_sway_port = self.section_ports.stop + 1
        self.end_of_ports = self.section_ports.stop + (1 + len(self.sways) if len(self.sways) else 0)

    def _stiffness(self, *, initial: bool) -> Floats:
        sections = [point.section.stiffness(initial=initial) for point in self.element.points]
        if self.element.is_spring:
            return np.asarray(linalg.block_diag(*sections))
        parts = zip(self.element.points, sections, strict=True)
        flexibility = sum(p.weight * p.interpolation.T @ np.linalg.solve(k, p.interpolation) for p, k in parts)
        return np.asarray(np.linalg.inv(self.element.flexibility + flexibility))


class Assembly:
    """The matrices of one realisation. `connected` marks what can be non-zero in any sample of its shape."""

    def __init__(self, realisation: Realisation) -> None:
        domain, elements = interpret(realisation.commands)
        self._motions = domain.free_motions()
        self._committed = realisation.structure.damping.stiffness == "committed" and realisation.stiffness_damping != 0
        self._members: dict[int, Member] = {}
        size, ports = next(iter(self._motions.values())).shape[1], 0
        if size > MOST_FREEDOMS:
            raise refuse(f"more than {MOST_FREEDOMS} degrees of freedom (the model has {size})")
        for tag, element in elements.items():
            self._members[tag] = member = Member(element, np.vstack([self._motions[n] for n in element.nodes]), ports)
            ports = member.end_of_ports + (len(element.lengths) if self._has_damper(member) else 0)
            for node in element.nodes:
                domain.nodes[node].mass = domain.nodes[node].mass + element.mass / 2 * (np.array(domain.freedoms) < 3)
        if ports > MOST_PORTS:
            raise refuse(f"more than {MOST_PORTS} nonlinear unknowns (the model has {ports})")

        self.stiffness, self.damping = np.zeros((2, size, size))
        self.connected = np.eye(size, dtype=bool)
        self.reading, self.action, self.coupling = (
            np.zeros((ports, size)),
            np.zeros((size, ports)),
            np.zeros((ports, ports)),
        )
        self.port_touches, self.lengths = np.zeros((ports, size), dtype=bool), np.zeros(ports)
        self.sections: list[tuple[int, Section]] = []
        self.sways: list[tuple[int, int, float]] = []
        self.dampers: list[Damper] = []
        for member in self._members.values():
            self._add(member, realisation)

        motions = np.vstack(list(self._motions.values()))
        masses, constant, rising = (
            np.concatenate([getattr(node, name) for node in domain.nodes.values()])
            for name in ("mass", "constant_load", "rising_load")
        )
        self.mass = motions.T * masses @ motions
        self.connected |= self.mass != 0
        self.damping += realisation.mass_damping * self.mass
        self.constant_load, self.rising_load = constant @ motions, rising @ motions
        dofs = np.tile(np.arange(len(domain.freedoms)) + 1, len(domain.nodes))
        self.inertia = [masses * (dofs == direction) @ motions for direction in realisation.structure.directions]

    def gauge(self, gauge: Gauge) -> tuple[Floats, Floats]:
        """Return rows over the displacements and over the ports' elastic forces that give a gauge's components."""
        ports, chosen = len(self.lengths), np.array(dofs_of(gauge)) - 1
        if isinstance(gauge, NodeDisplacement):
            rows = self._motions[gauge.node] - (0 if gauge.relative_to is None else self._motions[gauge.relative_to])
            return rows[chosen], np.zeros((len(chosen), ports))
        if not isinstance(gauge, ElementForce | SectionDeformation):
            raise refuse(f"the demand {type(gauge).__name__}")
        member = self._members[gauge.element]
        element, by_port = member.element, np.zeros((len(member.stiffness), ports))
        by_displacement, by_port[:, member.section_ports] = member.stiffness @ member.deformations, member.relief
        if isinstance(gauge, ElementForce):
            if element.mass:
                raise refuse("the demand ElementForce on an element with '-mass'")
            forces = element.compatibility.T @ by_port
            if element.sways is not None:
                forces[:, member.first_sway_port : member.end_of_ports] = element.sways.T
            return (element.compatibility.T @ by_displacement)[chosen], forces[chosen]
        if element.is_spring or not element.points or chosen.max() >= element.points[gauge.section - 1].section.order:
            raise refuse(f"this demand, which is no axial strain or curvature of a forceBeamColumn: {gauge}")
        point = element.points[gauge.section - 1]
        forces = point.interpolation @ by_port
        if not point.section.is_linear:
            start = member.first_port + sum(
                len(p.lengths) for p in element.points[: gauge.section - 1] if not p.section.is_linear
            )
            forces[:, start : start + len(forces)] -= np.eye(len(forces))
        flexibility = np.linalg.inv(point.section.stiffness())[chosen]
        return flexibility @ point.interpolation @ by_displacement, flexibility @ forces

    def _has_damper(self, member: Member) -> bool:
        return self._committed and member.element.damped and bool(member.points)

    def _add(self, member: Member, realisation: Realisation) -> None:
        element, own, deformations = member.element, member.section_ports, member.deformations
        touched = member.motions.any(axis=0)
        cells, compact = np.ix_(touched, touched), deformations[:, touched]
        self.connected[cells] = True
        self.stiffness[cells] += compact.T @ member.stiffness @ compact
        if element.damped:
            damped = member.stiffness if self._committed else member.initial_stiffness
            self.damping[cells] += realisation.stiffness_damping * compact.T @ damped @ compact

        self.reading[own], self.action[:, own] = member.reading @ deformations, deformations.T @ member.relief
        self.coupling[own, own], port = member.coupling, own.start
        for point in member.points:
            self.sections.append((port, point.section))
            self.lengths[port : port + len(point.lengths)] = point.lengths
            port += len(point.lengths)
        if len(member.sways):
            self.reading[port], self.coupling[port, own] = member.stiffness[0] @ deformations, member.relief[0]
            self.sways += [(port, sway, element.length) for sway in range(port + 1, member.end_of_ports)]
            port = self._add_direct_ports(port + 1, member.sways, np.ones(len(member.sways)))
        if self._has_damper(member):
            action = realisation.stiffness_damping * member.relief
            self.dampers.append(Damper(port, own.start, member.reading, member.coupling, action))
            port = self._add_direct_ports(port, deformations, element.lengths)
        self.port_touches[own.start : port] = touched

    def _add_direct_ports(self, first: int, rows: Floats, lengths: Floats) -> int:
        ports = slice(first, first + len(rows))
        self.reading[ports], self.action[:, ports], self.lengths[ports] = rows, rows.T, lengths
        return int(ports.stop)
