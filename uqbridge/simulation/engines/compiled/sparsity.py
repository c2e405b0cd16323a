"""The order of the equations, and the patterns of the matrices in that order."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from uqbridge.base.arrays import Booleans, Floats, Integers
from uqbridge.simulation.engines.compiled.assembly import Assembly


@dataclass(frozen=True)
class Sparsity:
    """`order` lists the assembly's degrees of freedom as the solver numbers them. The patterns are in that order."""

    order: Integers
    mass: Booleans
    # The pattern of the stiffness and of the damping.
    connected: Booleans
    # The strictly lower triangle of the effective stiffness's factor.
    lower_factor: Booleans

    def reorder(self, matrix: Floats) -> Floats:
        return matrix[np.ix_(self.order, self.order)]


def find_sparsity(assembly: Assembly) -> Sparsity:
    """Order the equations by reverse Cuthill-McKee, which keeps the factor narrow."""
    graph = sparse.csr_array(assembly.connected)
    order = sparse.csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    cells = np.ix_(order, order)
    connected = assembly.connected[cells]
    return Sparsity(
        order=order,
        mass=assembly.mass[cells] != 0,
        connected=connected,
        lower_factor=_cholesky_pattern(connected),
    )


def _cholesky_pattern(connected: Booleans) -> Booleans:
    """Return where the strictly lower triangle of a Cholesky factor can be non-zero."""
    pattern = np.tril(connected, -1)
    for column in range(len(pattern)):
        # Eliminating a column couples all its rows. It is enough to record that in the column of the first of them,
        # which passes it on in its turn.
        rows = np.flatnonzero(pattern[:, column])
        if len(rows) > 1:
            pattern[rows[1:], rows[0]] = True
    return pattern
