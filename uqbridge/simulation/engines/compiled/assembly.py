"""A model as one linear system, plus pseudo-forces on the deformations of the members that are not linear.

A member deformation is a basic deformation or a sway of a member that can yield or has P-delta. Its pseudo-force is
its force less what the linear system gives. With u the displacements and f the pseudo-forces,

    member deformations = compatibility u        resisting force = stiffness u + compatibilityᵀ f
"""

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.compiled.commands import Interpretation, interpret
from uqbridge.simulation.engines.compiled.domain import RX
from uqbridge.simulation.engines.compiled.gauges import GaugeMatrices, gauge_matrices
from uqbridge.simulation.engines.compiled.members import Member, basic_stiffness
from uqbridge.simulation.engines.compiled.procedure import read_procedure
from uqbridge.simulation.model.contract import ElementResponse, Gauge, NodeDisplacement
from uqbridge.simulation.model.realisation import Realisation

# Each Newton iteration factorises a dense matrix of this size.
_MOST_MEMBER_DEFORMATIONS = 200
# Each sample and time step needs the factors of a dense matrix of this size.
_MOST_DOFS = 1500

# The last two come from a stiffness that cannot be inverted.
_REFUSALS = (UnsupportedError, np.linalg.LinAlgError, ZeroDivisionError)


class Assembly:
    """The matrices and the loads of one realisation, over its independent degrees of freedom.

    If the model cannot be run, this raises one `UnsupportedError` with all the reasons that can be found.
    """

    def __init__(self, realisation: Realisation) -> None:
        model = interpret([*realisation.commands, *realisation.damping])
        procedure = read_procedure(realisation)
        self.rayleigh = procedure.rayleigh
        self.gauges = [gauge for group in realisation.structure.gauges.values() for gauge in group]
        self.dof_count = len(model.domain.independent_dofs())

        unsupported = model.unsupported + procedure.unsupported
        if any(isinstance(gauge, ElementResponse) for gauge in self.gauges):
            unsupported.append("the demand ElementResponse")
        if self.dof_count > _MOST_DOFS:
            too_large = f"more than {_MOST_DOFS} degrees of freedom (the model has {self.dof_count})"
            raise UnsupportedError(*unsupported, too_large)

        shape = (self.dof_count, self.dof_count)
        self.stiffness = np.zeros(shape)
        self.damping = np.zeros(shape)
        # Where the matrices can be non-zero, even if they happen to be zero in this sample.
        self.connected = np.eye(self.dof_count, dtype=bool)
        self.deformation_count = 0
        self.strain_count = 0
        self._members: dict[int, Member] = {}
        self._constraint_matrices: dict[int, Floats] = {}
        try:
            self._add_elements(model)
        except _REFUSALS as error:
            unsupported += _reasons(error, is_first=not unsupported)
        if self.deformation_count > _MOST_MEMBER_DEFORMATIONS:
            unsupported.append(
                f"more than {_MOST_MEMBER_DEFORMATIONS} nonlinear member deformations "
                f"(the model has {self.deformation_count})"
            )
        for gauge in self.gauges:
            try:
                self._check_gauge(gauge)
            except _REFUSALS as error:
                unsupported += _reasons(error, is_first=not unsupported)
        if unsupported:
            raise UnsupportedError(*unsupported)

        self.nonlinear_members = [member for member in self._members.values() if member.deformation_count]
        member_rows = [member.compatibility for member in self.nonlinear_members]
        self.compatibility = np.vstack([np.zeros((0, self.dof_count)), *member_rows])
        self._add_masses_and_loads(model, realisation, procedure.load_time)

    def gauge_matrices(self, gauge: Gauge) -> GaugeMatrices:
        return gauge_matrices(
            gauge,
            constraint_matrices=self._constraint_matrices,
            members=self._members,
            strain_count=self.strain_count,
            deformation_count=self.deformation_count,
        )

    def _check_gauge(self, gauge: Gauge) -> None:
        """Raise if a gauge on an element cannot be read."""
        if isinstance(gauge, NodeDisplacement | ElementResponse):
            return
        # The element is missing if it was refused.
        if gauge.element in self._members:
            self.gauge_matrices(gauge)

    def _add_elements(self, model: Interpretation) -> None:
        self._constraint_matrices = model.domain.constraint_matrices()
        for tag, element in model.elements.items():
            constraint_matrix = np.vstack([self._constraint_matrices[node] for node in element.nodes])
            member = Member(
                element, constraint_matrix, first_deformation=self.deformation_count, first_strain=self.strain_count
            )
            self._members[tag] = member
            self.deformation_count += member.deformation_count
            self.strain_count += member.strain_count
            self._add_member(member)

    def _add_member(self, member: Member) -> None:
        cells = np.ix_(member.connected_dofs, member.connected_dofs)
        compatibility = member.basic_compatibility[:, member.connected_dofs]
        self.connected[cells] = True
        self.stiffness[cells] += compatibility.T @ member.stiffness @ compatibility
        if not member.element.is_damped:
            return
        if self.rayleigh.initial_stiffness:
            factor = self.rayleigh.initial_stiffness
            stiffness = basic_stiffness(member.element, initial=True)
        else:
            # In each step, the pseudo-forces add the damping on the committed stiffness less this linear one.
            factor = self.rayleigh.committed_stiffness
            stiffness = member.stiffness
        self.damping[cells] += factor * compatibility.T @ stiffness @ compatibility

    def _add_masses_and_loads(self, model: Interpretation, realisation: Realisation, load_time: float) -> None:
        nodes = model.domain.nodes.values()
        # From the independent displacements to those of all nodes.
        constraint_matrix = np.vstack(list(self._constraint_matrices.values()))
        masses = _lumped_masses(model)
        self.mass = constraint_matrix.T * masses @ constraint_matrix
        self.connected |= self.mass != 0
        self.damping += self.rayleigh.mass * self.mass

        constant_loads = np.concatenate([node.constant_load for node in nodes])
        rising_loads = np.concatenate([node.rising_load for node in nodes])
        self.constant_load = constant_loads @ constraint_matrix
        # The loads of Linear series, at the end of the gravity analysis.
        self.rising_load = load_time * rising_loads @ constraint_matrix

        # For each shaken direction, the inertia forces of a unit ground acceleration.
        directions = np.tile(np.arange(1, model.domain.dofs_per_node + 1), len(nodes))
        self.ground_inertias = []
        for shaken in realisation.structure.shaken:
            moved_masses = np.where(directions == shaken, masses, 0.0)
            self.ground_inertias.append(moved_masses @ constraint_matrix)


def _lumped_masses(model: Interpretation) -> Floats:
    """Return the mass on each degree of freedom of each node. An element's mass acts on translations only."""
    masses = {tag: node.mass for tag, node in model.domain.nodes.items()}
    is_translation = np.array(model.domain.spatial_dofs) < RX
    for element in model.elements.values():
        for tag in element.nodes:
            masses[tag] = masses[tag] + np.where(is_translation, element.mass / 2, 0.0)
    return np.concatenate(list(masses.values()))


def _reasons(error: Exception, *, is_first: bool) -> list[str]:
    """Return what to tell the user about one of `_REFUSALS`."""
    if isinstance(error, UnsupportedError):
        return list(error.reasons)
    if is_first:
        return ["a section or a nonlinear spring without initial stiffness"]
    # A section also lacks stiffness if its material was refused, and that has been reported already.
    return []
