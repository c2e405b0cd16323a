"""From a realisation to what the solver takes: a layout, and columns of memory for gravity and for shaking."""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.compiled.assembly import Assembly
from uqbridge.simulation.engines.compiled.layout import ABSOLUTE, NEGATIVE, POSITIVE, Layout, Sparse
from uqbridge.simulation.engines.compiled.placement import place_model
from uqbridge.simulation.engines.compiled.sparsity import find_sparsity
from uqbridge.simulation.model.physics.solver import tolerance
from uqbridge.simulation.model.realisation import Realisation


class Lowered:
    """One realisation, ready for the solver. Realisations with the same `layout_key` can run side by side.

    It raises `UnsupportedError` if the model uses anything that the compiled engine lacks.
    """

    def __init__(self, realisation: Realisation) -> None:
        structure = realisation.structure
        self._gravity = structure.gravity
        self._assembly = Assembly(realisation)
        self._sparsity = find_sparsity(self._assembly)

        # For each gauge, the name of its demand and the factor on its peak.
        self.gauge_demands = [(name, abs(gauge.scale)) for name, group in structure.gauges.items() for gauge in group]
        collapse = structure.collapse
        self._squared_collapse_limits = []
        for name, scale in self.gauge_demands:
            limit = collapse.capacity / scale if collapse and name == collapse.demand else np.inf
            self._squared_collapse_limits.append(limit**2)

        self.layout, self._unloaded = place_model(self._assembly, self._sparsity, tolerance(structure.gravity))
        self.layout_key = _digest(self.layout)

    def for_gravity(self) -> Floats:
        """Return the column of the unloaded model, set for static steps.

        The first ground acceleration then serves as the load factor, from 0 to 1.
        """
        assembly = self._assembly
        slots = self.layout.slots
        column = self._unloaded.copy()
        self._set_linear_system(column, self._sparsity.reorder(assembly.stiffness))
        self._set_loads(column, assembly.constant_load, ground_loads=[assembly.rising_load])
        _put(column, slots.scale, 1.0)
        _put(column, slots.squared_collapse_limits, np.full(len(self.gauge_demands), np.inf))
        return column

    def for_shaking(self, after_gravity: Floats, step: float) -> Floats:
        """Return the column of the model at rest under gravity, set for this time step."""
        assembly = self._assembly
        sparsity = self._sparsity
        layout = self.layout
        slots = layout.slots
        column = after_gravity.copy()

        four_over_dt2 = 4 / step**2
        two_over_dt = 2 / step
        _put(column, slots.four_over_dt2, four_over_dt2)
        _put(column, slots.four_over_dt, 4 / step)
        _put(column, slots.two_over_dt, two_over_dt)

        stiffness = sparsity.reorder(assembly.stiffness)
        damping = sparsity.reorder(assembly.damping)
        mass = sparsity.reorder(assembly.mass)
        self._set_linear_system(column, stiffness + two_over_dt * damping + four_over_dt2 * mass)
        _put(column, layout.mass.slot, mass[sparsity.mass])
        _put(column, layout.damping.slot, damping[sparsity.connected])
        _put(column, slots.committed_damping, assembly.rayleigh.committed_stiffness)

        # Ground accelerations are in g.
        ground_loads = [-self._gravity * inertia for inertia in assembly.ground_inertias]
        self._set_loads(column, assembly.constant_load + assembly.rising_load, ground_loads)
        _put(column, slots.squared_collapse_limits, self._squared_collapse_limits)
        _restart_peaks(column, layout)
        return column

    def _set_linear_system(self, column: Floats, effective_stiffness: Floats) -> None:
        """Write the factors of the effective stiffness, and the linear system's response to unit pseudo-forces."""
        layout = self.layout
        order = self._sparsity.order
        pattern = self._sparsity.lower_factor
        try:
            cholesky = np.linalg.cholesky(effective_stiffness)
        except np.linalg.LinAlgError:
            raise UnsupportedError("a model that is unstable without its P-delta terms") from None
        # The same factors as L D Lᵀ, where L has a unit diagonal and D holds the pivots.
        root_pivots = np.diag(cholesky)
        lower = cholesky / root_pivots
        _put(column, layout.lower_factor.slot, -lower[pattern])
        _put(column, layout.upper_factor.slot, -lower.T[pattern.T])
        _put(column, layout.slots.inverse_pivots, root_pivots**-2)

        # A pseudo-force resists, so it acts on the linear system as a load of the opposite sign.
        compatibility = self._assembly.compatibility
        displacements = -linalg.cho_solve((cholesky, True), compatibility.T[order])
        _put(column, layout.displacement_per_pseudo_force.slot, displacements)
        _put(column, layout.slots.deformation_per_pseudo_force, compatibility[:, order] @ displacements)

    def _set_loads(self, column: Floats, constant_load: Floats, ground_loads: Sequence[Floats]) -> None:
        """Write the loads. With one ground load, the second stays zero."""
        slots = self.layout.slots
        order = self._sparsity.order
        _put(column, slots.constant_load, constant_load[order])
        _put(column, slots.first_ground_load, ground_loads[0][order])
        if len(ground_loads) > 1:
            _put(column, slots.second_ground_load, ground_loads[1][order])


def _restart_peaks(column: Floats, layout: Layout) -> None:
    """Start the peaks from the state under gravity, and forget what the loading passed through."""
    slots = layout.slots
    all_components = _get(column, slots.components, layout.component_count)
    first_components = [gauge.first_component for gauge in layout.gauges]
    _put(column, slots.squared_peaks, np.add.reduceat(all_components**2, first_components))
    for index, gauge in enumerate(layout.gauges):
        if gauge.reading_count == 0:
            continue
        components = _get(all_components, gauge.first_component, gauge.component_count)
        factors = _get(column, gauge.factors, gauge.reading_count * gauge.component_count)
        readings = factors.reshape(gauge.reading_count, -1) @ components
        _put(column, gauge.highest_readings, readings)
        column[slots.squared_peaks + index] = _starting_peak(readings, gauge.peak_kind) ** 2


def _starting_peak(readings: Floats, peak_kind: int) -> np.floating:
    if peak_kind == ABSOLUTE:
        values = np.abs(readings)
    elif peak_kind == POSITIVE:
        values = readings
    elif peak_kind == NEGATIVE:
        values = -readings
    else:
        # There has been no excursion yet.
        values = np.zeros_like(readings)
    peak: np.floating = values.max(initial=0.0)
    return peak


def _digest(layout: Layout) -> bytes:
    """Return a hash of all the integers in a layout."""
    contents = []
    for item in layout:
        parts = item if isinstance(item, Sparse) else [item]
        contents += [np.ravel(part).tolist() for part in parts]
    return hashlib.sha256(repr(contents).encode()).digest()


def _get(column: Floats, slot: int, count: int) -> Floats:
    return column[slot : slot + count]


def _put(column: Floats, slot: int, values: ArrayLike) -> None:
    flat = np.ravel(values)
    column[slot : slot + len(flat)] = flat
