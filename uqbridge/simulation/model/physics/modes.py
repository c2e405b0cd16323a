"""The modes of the loaded model, found from its matrices.

OpenSees's dense solver loses the low modes among stiff springs and degrees of freedom without mass, and its sparse one
fails where there are few masses. Here the mass matrix is factored as M = B Bᵀ, and the symmetric problem

    (Bᵀ K⁻¹ B) v = v / ω²

is solved. It has one row for each independent mass, and its largest eigenvalues, the long periods, are its most exact.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, issue, opensees
from uqbridge.simulation.model.physics.masses import ground_accelerating
from uqbridge.simulation.model.physics.solver import Solver

FEWEST_MODES = 12
MASS_TO_HOLD = 0.9
# OpenSees hands out matrices only in full, which takes 40 bytes an entry.
_LARGEST_DENSE_SYSTEM = 5000
_MOST_SPARSE_MODES = 400
_SHORTEST_PERIOD = 1e-5
_LONGEST_PERIOD = 100.0
_EQUAL_PERIODS = 1e-7
_NEGLIGIBLE_MASS = 1e-12
# Penalty numbers and multipliers enter every matrix alike. Against this factor on mass or damping they vanish.
_DOMINANT_FACTOR = 2.0**300
_LARGEST_CONSTRAINT_TERM = 1e45
_NO_MASS = "the model has no mass that can move. Add it with the mass command."
_UNSTABLE = "the model is unstable or a mechanism under gravity. Check its supports and units."


@dataclass(frozen=True)
class Modes:
    """Periods in s, the longest first, and each mode's share of the movable mass by direction."""

    periods: Floats
    shares: dict[int, Floats]

    def mean_shares(self, directions: tuple[int, ...]) -> Floats:
        return np.asarray(np.mean([self.shares[direction] for direction in directions], axis=0))


class Eigenproblem:
    """The model that stands in OpenSees, in its present state. Its modes hold 90% of the mass in each direction."""

    def __init__(self, solver: Solver, directions: tuple[int, ...], fewest: int) -> None:
        self._solver = solver
        self._directions = directions
        self._fewest = max(fewest, FEWEST_MODES)
        self._shapes: Floats | None = None
        _set_up_matrices(solver, solver.system)
        self.size: int = opensees().systemSize()

    def solve(self) -> Modes:
        """Find the modes. This may leave the model undeformed."""
        if self.size == 0:
            raise InputError(_NO_MASS)
        if self.size > _LARGEST_DENSE_SYSTEM:
            return self._solve_in_opensees()
        _set_up_matrices(self._solver)
        stiffness, mass = _matrix(stiffness=1.0), _matrix(mass=_DOMINANT_FACTOR)
        loads = np.column_stack([_inertia_load(direction) for direction in self._directions])
        periods, shapes = _all_modes(stiffness, mass, loads)
        movable = np.array([_movable_mass(mass, load) for load in loads.T])
        shares = (shapes.T @ loads) ** 2 / np.where(movable > 0, movable, np.inf)
        count = self._count(shares)
        self._shapes, self._periods = shapes[:, :count], periods[:count]
        return Modes(self._periods, dict(zip(self._directions, shares[:count].T, strict=True)))

    def damping_ratios(self) -> tuple[float, ...]:
        """Return φᵀ C φ / 2ω of each mode, for the damping that now stands in OpenSees; none for a huge model."""
        if self._shapes is None:
            return ()
        _set_up_matrices(self._solver)
        modal = (self._shapes * (_matrix(damping=_DOMINANT_FACTOR) @ self._shapes)).sum(axis=0)
        return tuple((modal * self._periods / (4 * math.pi)).tolist())

    def _count(self, shares: Floats) -> int:
        held = np.cumsum(shares, axis=0)
        enough = (held >= MASS_TO_HOLD * np.minimum(held[-1], 1.0)).all(axis=1)
        return max(int(np.argmax(enough)) + 1, self._fewest)

    def _solve_in_opensees(self) -> Modes:
        """Ask the sparse solver for more and more modes. A model this large has masses enough for it."""
        ops, count = opensees(), self._fewest
        while True:
            _set_up_matrices(self._solver, Command("system", ("UmfPack",)))
            try:
                eigenvalues = np.array(ops.eigen(count))
            except ops.OpenSeesError:
                raise InputError(
                    f"{count} modes cannot be found. Check that the model is supported, and has more masses than that."
                ) from None
            if eigenvalues.min() < (2 * math.pi / _LONGEST_PERIOD) ** 2:
                raise InputError(_UNSTABLE)
            found = ops.modalProperties("-return")
            shares = {d: np.array(found[f"partiMassRatiosM{'XYZ'[d - 1]}"]) / 100 for d in self._directions}
            if min(share.sum() for share in shares.values()) >= MASS_TO_HOLD or count >= _MOST_SPARSE_MODES:
                return Modes(_rounded(2 * math.pi / np.sqrt(eigenvalues)), shares)
            count *= 2


def _set_up_matrices(solver: Solver, system: Command | None = None) -> None:
    issue(
        [
            Command("wipeAnalysis"),
            solver.constraints,
            Command("numberer", ("RCM",)),
            system or Command("system", ("FullGeneral",)),
            Command("algorithm", ("Linear",)),
            Command("integrator", ("GimmeMCK", 0.0, 0.0, 1.0)),
            Command("analysis", ("Transient",)),
            Command("initialize"),
        ]
    )


def _matrix(mass: float = 0.0, damping: float = 0.0, stiffness: float = 0.0) -> sparse.csc_array:
    ops = opensees()
    ops.integrator("GimmeMCK", mass, damping, stiffness)
    size = ops.systemSize()
    full = np.reshape(ops.printA("-ret"), (size, size))
    if not np.isfinite(full).all():
        raise InputError("the model's stiffness, mass or damping is not a number. Check its elements' lengths.")
    if not stiffness:
        full[np.abs(full) < _LARGEST_CONSTRAINT_TERM] = 0.0
    return sparse.csc_array(full / (mass + damping + stiffness))


def _inertia_load(direction: int) -> Floats:
    """Return M r, as OpenSees itself applies it through the constraints."""
    ops = opensees()
    with ground_accelerating(direction, _DOMINANT_FACTOR):
        ops.initialize()
        load = np.array(ops.printB("-ret"))
    load[np.abs(load) < _LARGEST_CONSTRAINT_TERM] = 0.0
    return np.asarray(-load / _DOMINANT_FACTOR)


def _mass_factor(mass: sparse.csc_array) -> Floats:
    """Return B, with M = B Bᵀ and as many columns as M has rank."""
    massive = np.flatnonzero(mass.diagonal() > 0)
    roots = np.sqrt(mass.diagonal()[massive])
    # With a unit diagonal, masses and rotational inertias of any size are resolved alike.
    values, vectors = linalg.eigh(mass[massive][:, massive].toarray() / np.outer(roots, roots))
    kept = values > _NEGLIGIBLE_MASS
    factor = np.zeros((mass.shape[0], kept.sum()))
    factor[massive] = roots[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    return factor


def _movable_mass(mass: sparse.csc_array, load: Floats) -> float:
    """Return (M r)ᵀ M⁺ (M r), which is the sum of every mode's participating mass."""
    massive = np.flatnonzero(mass.diagonal() > 0)
    roots = np.sqrt(mass.diagonal()[massive])
    unit = sparse.diags_array(1 / roots) @ mass[massive][:, massive] @ sparse.diags_array(1 / roots)
    regular = sparse.csc_array(unit + _NEGLIGIBLE_MASS * sparse.eye_array(len(massive)))
    scaled = load[massive] / roots
    return float(scaled @ sparse.linalg.splu(regular).solve(scaled))


def _all_modes(stiffness: sparse.csc_array, mass: sparse.csc_array, loads: Floats) -> tuple[Floats, Floats]:
    """Return the periods, the longest first, and the shapes with unit modal mass."""
    # Parts that nothing connects are solved apart, so that rounding cannot mix their equal modes.
    count, labels = sparse.csgraph.connected_components(abs(stiffness) + abs(mass), directed=False)
    periods, shapes = [], []
    for part in (np.flatnonzero(labels == label) for label in range(count)):
        own_mass = mass[part][:, part]
        if own_mass.diagonal().max() > 0:
            own_periods, own_shapes = _modes_of_part(stiffness[part][:, part], own_mass, loads[part])
            periods.append(own_periods)
            shapes.append(np.zeros((len(labels), len(own_periods))))
            shapes[-1][part] = own_shapes
    if not sum(map(len, periods)):
        raise InputError(_NO_MASS)
    joined_periods, joined_shapes = np.concatenate(periods), np.hstack(shapes)
    # Of equal modes, that which moves most in the first direction comes first.
    participation = np.abs(joined_shapes.T @ loads[:, 0])
    order = np.lexsort((-participation, -joined_periods))
    return joined_periods[order], joined_shapes[:, order]


def _modes_of_part(stiffness: sparse.csc_array, mass: sparse.csc_array, loads: Floats) -> tuple[Floats, Floats]:
    factor = _mass_factor(mass)
    # Scaling to a unit diagonal keeps a very stiff spring from spoiling the choice of pivots.
    diagonal = np.abs(stiffness.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
    scaled = sparse.csc_array(sparse.diags_array(scale) @ stiffness @ sparse.diags_array(scale))
    try:
        deflections = scale[:, None] * sparse.linalg.splu(scaled).solve(scale[:, None] * factor)
    except RuntimeError:
        raise InputError(_UNSTABLE) from None
    flexibility = factor.T @ deflections
    values, vectors = linalg.eigh((flexibility + flexibility.T) / 2)
    smallest = (_SHORTEST_PERIOD / (2 * math.pi)) ** 2
    # Rounding may leave a rigid mode just below zero.
    if values[0] < -max(smallest, 1e-8 * values[-1]) or values[-1] > (_LONGEST_PERIOD / (2 * math.pi)) ** 2:
        raise InputError(_UNSTABLE)
    flexible = np.flatnonzero(values > smallest)[::-1]
    periods = 2 * math.pi * np.sqrt(values[flexible])
    shapes = deflections @ vectors[:, flexible] / values[flexible]
    _align_equal_modes(periods, shapes, loads)
    return _rounded(periods), shapes


def _align_equal_modes(periods: Floats, shapes: Floats, loads: Floats) -> None:
    """Turn modes of one period, as a round pier has, so that the first takes all of the first direction."""
    starts = np.flatnonzero(np.diff(periods, prepend=np.inf) < -_EQUAL_PERIODS * periods)
    for group in np.split(np.arange(len(periods)), starts[1:]):
        if len(group) > 1:
            rotation, _ = linalg.qr(shapes[:, group].T @ loads)
            shapes[:, group] = shapes[:, group] @ rotation
            periods[group] = periods[group].mean()


def _rounded(periods: Floats) -> Floats:
    """Drop the last digits, which differ between processors."""
    return np.array([float(f"{period:.10g}") for period in periods])
