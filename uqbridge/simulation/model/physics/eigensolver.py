"""The periods and mode shapes of a stiffness matrix K and a mass matrix M.

OpenSees's dense solver loses the low modes among stiff springs and degrees of freedom without mass, and its sparse one
fails where there are few masses. Here the mass matrix is factored as M = B Bᵀ, and the symmetric problem

    (Bᵀ K⁻¹ B) v = v / ω²

is solved. It has one row for each independent mass, and its largest eigenvalues, the long periods, are its most exact.

Throughout, `loads` holds the inertia loads M r, with one column for each shaken direction.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError

NO_MASS = "the model has no mass that can move. Add it with the mass command."
UNSTABLE = "the model is unstable or a mechanism under gravity. Check its supports and units."
# In s. A mode with a longer period is taken for a mechanism.
LONGEST_PERIOD = 100.0
# In s. A mode with a shorter period is taken for rigid, and is left out.
_SHORTEST_PERIOD = 1e-5
# Periods are equal if they differ by less than this fraction.
_EQUAL_PERIODS = 1e-7
# The rounding error of an eigenvalue, as a fraction of the largest one.
_EIGENVALUE_ROUNDING = 1e-8
# For a mass matrix that is scaled to a unit diagonal.
_NEGLIGIBLE_MASS = 1e-12


def all_modes(stiffness: sparse.csc_array, mass: sparse.csc_array, loads: Floats) -> tuple[Floats, Floats]:
    """Return the periods, the longest first, and the shapes with unit modal mass, one column a mode."""
    # Parts that nothing connects are solved separately, so that rounding cannot mix their equal modes.
    coupling = abs(stiffness) + abs(mass)
    part_count, part_of_dof = sparse.csgraph.connected_components(coupling, directed=False)
    periods_by_part = []
    shapes_by_part = []
    for part in range(part_count):
        dofs = np.flatnonzero(part_of_dof == part)
        part_mass = mass[dofs][:, dofs]
        if part_mass.diagonal().max() > 0:
            part_stiffness = stiffness[dofs][:, dofs]
            part_periods, part_shapes = _modes_of_part(part_stiffness, part_mass, loads[dofs])
            whole_shapes = np.zeros((len(part_of_dof), len(part_periods)))
            whole_shapes[dofs] = part_shapes
            periods_by_part.append(part_periods)
            shapes_by_part.append(whole_shapes)
    if not any(len(part_periods) for part_periods in periods_by_part):
        raise InputError(NO_MASS)

    periods = np.concatenate(periods_by_part)
    shapes = np.hstack(shapes_by_part)
    # Among modes of equal period, the one that moves most in the first direction comes first.
    participation = np.abs(shapes.T @ loads[:, 0])
    order = np.lexsort((-participation, -periods))
    return periods[order], shapes[:, order]


def movable_masses(mass: sparse.csc_array, loads: Floats) -> Floats:
    """Return (M r)ᵀ M⁺ (M r) for each direction, which is the sum of every mode's participating mass."""
    dofs, roots = _dofs_with_mass(mass)
    unit_mass = _scaled_on_both_sides(mass[dofs][:, dofs], 1 / roots)
    # Constraints can make the matrix singular. With a little more on its diagonal it can be factorised.
    regularised = unit_mass + _NEGLIGIBLE_MASS * sparse.eye_array(len(dofs))
    factorised = sparse.linalg.splu(sparse.csc_array(regularised))
    masses = []
    for load in loads.T:
        scaled_load = load[dofs] / roots
        masses.append(float(scaled_load @ factorised.solve(scaled_load)))
    return np.array(masses)


def rounded_periods(periods: Floats) -> Floats:
    """Drop the last digits, which differ between processors."""
    return np.array([float(f"{period:.10g}") for period in periods])


def _modes_of_part(stiffness: sparse.csc_array, mass: sparse.csc_array, loads: Floats) -> tuple[Floats, Floats]:
    factor = _mass_factor(mass)
    deflections = _deflections(stiffness, factor)
    flexibility = factor.T @ deflections
    # Each eigenvalue is 1 / ω², and the smallest comes first.
    eigenvalues, eigenvectors = linalg.eigh((flexibility + flexibility.T) / 2)

    rigid_limit = (_SHORTEST_PERIOD / (2 * math.pi)) ** 2
    mechanism_limit = (LONGEST_PERIOD / (2 * math.pi)) ** 2
    # Rounding may leave a rigid mode just below zero.
    rounding = max(rigid_limit, _EIGENVALUE_ROUNDING * eigenvalues[-1])
    if eigenvalues[0] < -rounding or eigenvalues[-1] > mechanism_limit:
        raise InputError(UNSTABLE)

    longest_first = np.flatnonzero(eigenvalues > rigid_limit)[::-1]
    periods = 2 * math.pi * np.sqrt(eigenvalues[longest_first])
    shapes = deflections @ eigenvectors[:, longest_first] / eigenvalues[longest_first]
    _align_equal_modes(periods, shapes, loads)
    return rounded_periods(periods), shapes


def _mass_factor(mass: sparse.csc_array) -> Floats:
    """Return B, with M = B Bᵀ and as many columns as M has rank."""
    dofs, roots = _dofs_with_mass(mass)
    unit_mass = mass[dofs][:, dofs].toarray() / np.outer(roots, roots)
    eigenvalues, eigenvectors = linalg.eigh(unit_mass)
    has_mass = eigenvalues > _NEGLIGIBLE_MASS
    factor = np.zeros((mass.shape[0], has_mass.sum()))
    factor[dofs] = roots[:, None] * eigenvectors[:, has_mass] * np.sqrt(eigenvalues[has_mass])
    return factor


def _dofs_with_mass(mass: sparse.csc_array) -> tuple[NDArray[np.intp], Floats]:
    """Return the indices of the degrees of freedom that have mass, and the square roots of their masses.

    Dividing the rows and columns by those roots gives a unit diagonal. Masses and rotational inertias of any size are
    then resolved alike.
    """
    diagonal = mass.diagonal()
    dofs = np.flatnonzero(diagonal > 0)
    return dofs, np.sqrt(diagonal[dofs])


def _deflections(stiffness: sparse.csc_array, forces: Floats) -> Floats:
    """Return K⁻¹ times the forces."""
    # Scaling to a unit diagonal keeps a very stiff spring from spoiling the choice of pivots.
    diagonal = np.abs(stiffness.diagonal())
    in_place_of_zero = diagonal.max() or 1.0
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, in_place_of_zero))
    unit_stiffness = sparse.csc_array(_scaled_on_both_sides(stiffness, scale))
    try:
        scaled_deflections = sparse.linalg.splu(unit_stiffness).solve(scale[:, None] * forces)
    except RuntimeError:
        # The matrix is singular.
        raise InputError(UNSTABLE) from None
    return np.asarray(scale[:, None] * scaled_deflections)


def _scaled_on_both_sides(matrix: sparse.csc_array, scale: Floats) -> sparse.sparray:
    return sparse.diags_array(scale) @ matrix @ sparse.diags_array(scale)


def _align_equal_modes(periods: Floats, shapes: Floats, loads: Floats) -> None:
    """Rotate modes of equal period so that the first takes all their mass in the first direction.

    A round pier has such modes. The periods and shapes are changed in place.
    """
    starts_a_group = np.diff(periods, prepend=np.inf) < -_EQUAL_PERIODS * periods
    starts = np.flatnonzero(starts_a_group)
    for group in np.split(np.arange(len(periods)), starts[1:]):
        if len(group) > 1:
            participation = shapes[:, group].T @ loads
            rotation, _ = linalg.qr(participation)
            shapes[:, group] = shapes[:, group] @ rotation
            periods[group] = periods[group].mean()
