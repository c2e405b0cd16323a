"""Reading the stiffness, mass and damping matrices of the model that is now built in OpenSees.

The GimmeMCK integrator forms m M + c C + k K for any three factors, with the constraints applied.
"""

import numpy as np
from scipy import sparse

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, issue, opensees
from uqbridge.simulation.model.physics.masses import ground_accelerating
from uqbridge.simulation.model.physics.solver import Solver

FULL_SYSTEM = Command("system", ("FullGeneral",))
# Penalty numbers and Lagrange multipliers enter every matrix, whatever its factor. So mass and damping are formed with
# a huge factor, and any entry that is still small belongs to a constraint. A power of two adds no rounding error.
_HUGE_FACTOR = 2.0**300
_LARGEST_CONSTRAINT_TERM = 1e45


def set_up_matrices(solver: Solver, system: Command) -> None:
    """Set up an analysis that only forms matrices. The other functions here need one with `FULL_SYSTEM`."""
    issue(
        [
            Command("wipeAnalysis"),
            solver.constraints,
            Command("numberer", ("RCM",)),
            system,
            Command("algorithm", ("Linear",)),
            Command("integrator", ("GimmeMCK", 0.0, 0.0, 1.0)),
            Command("analysis", ("Transient",)),
            Command("initialize"),
        ]
    )


def stiffness_matrix() -> sparse.csc_array:
    return sparse.csc_array(_combined_matrix(stiffness_factor=1.0))


def mass_matrix() -> sparse.csc_array:
    magnified = _combined_matrix(mass_factor=_HUGE_FACTOR)
    return sparse.csc_array(_without_constraint_terms(magnified))


def damping_matrix() -> sparse.csc_array:
    magnified = _combined_matrix(damping_factor=_HUGE_FACTOR)
    return sparse.csc_array(_without_constraint_terms(magnified))


def inertia_load(direction: int) -> Floats:
    """Return M r for a ground acceleration in one direction, as OpenSees itself applies it through the constraints."""
    ops = opensees()
    with ground_accelerating(direction, _HUGE_FACTOR):
        ops.initialize()
        magnified = np.array(ops.printB("-ret"))
    return -_without_constraint_terms(magnified)


def _combined_matrix(*, mass_factor: float = 0.0, damping_factor: float = 0.0, stiffness_factor: float = 0.0) -> Floats:
    ops = opensees()
    ops.integrator("GimmeMCK", mass_factor, damping_factor, stiffness_factor)
    size = ops.systemSize()
    matrix: Floats = np.reshape(ops.printA("-ret"), (size, size))
    if not np.isfinite(matrix).all():
        raise InputError("the model's stiffness, mass or damping is not a number. Check its elements' lengths.")
    return matrix


def _without_constraint_terms(magnified: Floats) -> Floats:
    """Return the true values of an array that was formed with the huge factor. The array is overwritten."""
    magnified[np.abs(magnified) < _LARGEST_CONSTRAINT_TERM] = 0.0
    magnified /= _HUGE_FACTOR
    return magnified
