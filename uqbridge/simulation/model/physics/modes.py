"""The modes of the model under gravity: their periods, their shares of the mass and their damping.

They are found from the model's matrices by `eigensolver`. Only a very large model is left to OpenSees's own solver.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.physics import eigensolver, matrices
from uqbridge.simulation.model.physics.solver import Solver

# Modes are sought until they hold this share of the movable mass in each shaken direction.
MASS_TO_HOLD = 0.9
_FEWEST_MODES = 12
# In equations. OpenSees hands out matrices only in full, which takes 40 bytes an entry.
_LARGEST_DENSE_SYSTEM = 5000
_MOST_SPARSE_MODES = 400


@dataclass(frozen=True)
class Modes:
    """Periods in s, the longest first, and each mode's share of the movable mass by direction."""

    periods: Floats
    shares: dict[int, Floats]

    def mean_shares(self, directions: Sequence[int]) -> Floats:
        """Return each mode's share of the mass, averaged over some directions."""
        by_direction = [self.shares[direction] for direction in directions]
        return np.asarray(np.mean(by_direction, axis=0))


class Eigenproblem:
    """The eigenproblem of the model that is now built in OpenSees, in its present state.

    Parameters
    ----------
    solver : Solver
        The model's constraint handler and system of equations.
    directions : tuple of int
        The shaken directions. The modes will hold 90% of the mass in each.
    highest_mode : int
        The number of the highest mode that is needed, whatever mass it holds.
    """

    def __init__(self, solver: Solver, directions: tuple[int, ...], highest_mode: int) -> None:
        self._solver = solver
        self._directions = directions
        self._fewest_modes = max(highest_mode, _FEWEST_MODES)
        # Only the dense solution fills these.
        self._periods: Floats | None = None
        self._shapes: Floats | None = None
        # The model's own system counts the equations, because a full one might not fit in memory.
        matrices.set_up_matrices(solver, solver.system)
        self._equation_count: int = opensees().systemSize()

    def solve(self) -> Modes:
        """Find the modes. This may leave the model undeformed."""
        if self._equation_count == 0:
            raise InputError(eigensolver.NO_MASS)
        if self._equation_count > _LARGEST_DENSE_SYSTEM:
            return self._solve_sparse()
        return self._solve_dense()

    def damping_ratios(self) -> tuple[float, ...]:
        """Return φᵀ C φ / 2ω of each mode, for the damping that the model in OpenSees now has.

        The result is empty for a very large model, whose matrices are not read.
        """
        if self._periods is None or self._shapes is None:
            return ()
        matrices.set_up_matrices(self._solver, matrices.FULL_SYSTEM)
        damping_forces = matrices.damping_matrix() @ self._shapes
        modal_damping = (self._shapes * damping_forces).sum(axis=0)
        ratios = modal_damping * self._periods / (4 * math.pi)
        return tuple(ratios.tolist())

    def _solve_dense(self) -> Modes:
        matrices.set_up_matrices(self._solver, matrices.FULL_SYSTEM)
        # The stiffness is read first, because reading an inertia load leaves the model undeformed.
        stiffness = matrices.stiffness_matrix()
        mass = matrices.mass_matrix()
        loads = np.column_stack([matrices.inertia_load(direction) for direction in self._directions])

        periods, shapes = eigensolver.all_modes(stiffness, mass, loads)
        participating_mass = (shapes.T @ loads) ** 2
        movable_mass = eigensolver.movable_masses(mass, loads)
        # A direction in which no mass can move gets shares of zero.
        shares = participating_mass / np.where(movable_mass > 0, movable_mass, np.inf)

        count = max(_modes_that_hold_the_mass(shares), self._fewest_modes)
        self._periods = periods[:count]
        self._shapes = shapes[:, :count]
        shares_by_direction = dict(zip(self._directions, shares[:count].T, strict=True))
        return Modes(periods=self._periods, shares=shares_by_direction)

    def _solve_sparse(self) -> Modes:
        """Ask OpenSees's sparse solver for more and more modes. A model this large has enough masses for it."""
        count = self._fewest_modes
        while True:
            eigenvalues = self._sparse_eigenvalues(count)
            shares = shares_from_opensees(self._directions)
            least_mass_held = min(each.sum() for each in shares.values())
            if least_mass_held >= MASS_TO_HOLD or count >= _MOST_SPARSE_MODES:
                periods = 2 * math.pi / np.sqrt(eigenvalues)
                return Modes(periods=eigensolver.rounded_periods(periods), shares=shares)
            count *= 2

    def _sparse_eigenvalues(self, count: int) -> Floats:
        """Return ω² of the lowest modes."""
        ops = opensees()
        matrices.set_up_matrices(self._solver, Command("system", ("UmfPack",)))
        try:
            eigenvalues = np.array(ops.eigen(count))
        except ops.OpenSeesError:
            raise InputError(
                f"{count} modes cannot be found. Check that the model is supported, and has more masses than that."
            ) from None
        if eigenvalues.min() < (2 * math.pi / eigensolver.LONGEST_PERIOD) ** 2:
            raise InputError(eigensolver.UNSTABLE)
        return eigenvalues


def shares_from_opensees(directions: Sequence[int]) -> dict[int, Floats]:
    """Return each mode's share of the mass by direction, for the modes of OpenSees's last `eigen` command."""
    properties = opensees().modalProperties("-return")
    shares = {}
    for direction in directions:
        axis = "XYZ"[direction - 1]
        percentages = np.array(properties[f"partiMassRatiosM{axis}"])
        shares[direction] = percentages / 100
    return shares


def _modes_that_hold_the_mass(shares: Floats) -> int:
    """Count the lowest modes that hold enough mass in every direction. `shares` has one row a mode."""
    held = np.cumsum(shares, axis=0)
    # Rigid modes are left out, so even all the modes may hold less than the whole mass.
    held_by_all = np.minimum(held[-1], 1.0)
    is_enough = (held >= MASS_TO_HOLD * held_by_all).all(axis=1)
    return int(np.argmax(is_enough)) + 1
