"""Fibre sections bent about one axis, and their moment-curvature analysis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.bridges.materials import Concrete, Steel

# The search for equilibrium at a given curvature goes as far as this compressive strain in every fibre.
_LARGEST_SHORTENING = 0.02
_STRAIN_TRIALS = 400
_CURVATURE_TRIALS = 80


@dataclass(frozen=True)
class Fibres:
    """Fibres of one material: their distances from the centre, positive on the compressed side, and areas."""

    material: Concrete | Steel
    positions: Floats
    areas: Floats


@dataclass(frozen=True)
class SectionState:
    """One point of a moment-curvature curve."""

    curvature: float
    moment: float

    @property
    def secant_stiffness(self) -> float:
        return self.moment / self.curvature


@dataclass(frozen=True)
class Section:
    """A fibre section under monotonic bending and a constant axial load, positive in compression."""

    fibres: Sequence[Fibres]
    axial_load: float = 0.0

    def first_to_reach(self, limits: Sequence[tuple[float, float]]) -> SectionState:
        """Return the state at which the first of several (position, strain) limits is reached."""
        states = [self._at_strain(position, strain) for position, strain in limits]
        reached = [state for state in states if state is not None]
        if not reached:
            raise InputError(f"the section cannot carry its axial load of {self.axial_load:.4g} to any limit.")
        return min(reached, key=lambda state: state.curvature)

    def moment(self, curvature: float) -> float:
        """Return the moment at a curvature."""
        # The trials run from a section that is wholly in tension to one that is wholly in compression.
        bending_strain = curvature * self._half_depth
        trials = np.linspace(bending_strain, -bending_strain - _LARGEST_SHORTENING, _STRAIN_TRIALS)
        centre_strain = _first_root(lambda trial: self._axial_residual(trial, curvature), trials)
        if centre_strain is None:
            raise InputError(f"the section cannot carry its axial load at a curvature of {curvature:.4g}.")
        return self._moment(centre_strain, curvature)

    def define(self, ops: Any, tag: int, first_material: int) -> None:
        """Issue the OpenSees commands of a two-dimensional fibre section."""
        for material, fibres in enumerate(self.fibres, start=first_material):
            fibres.material.define(ops, material)
        ops.section("Fiber", tag)
        for material, fibres in enumerate(self.fibres, start=first_material):
            for position, area in zip(fibres.positions.tolist(), fibres.areas.tolist(), strict=True):
                ops.fiber(position, 0.0, area, material)

    @property
    def _half_depth(self) -> float:
        return max(float(np.abs(fibres.positions).max()) for fibres in self.fibres)

    def _at_strain(self, position: float, strain: float) -> SectionState | None:
        """Return the state in which one position has a given strain, or None if there is no equilibrium."""
        # Holding that strain leaves the curvature as the only unknown, so a limit is hit exactly and not stepped over.
        trials = np.geomspace(1e-2, 1e2, _CURVATURE_TRIALS) * abs(strain) / self._half_depth
        curvature = _first_root(lambda trial: self._axial_residual(strain + trial * position, trial), trials)
        if curvature is None:
            return None
        centre_strain = strain + curvature * position
        return SectionState(curvature=curvature, moment=self._moment(centre_strain, curvature))

    def _fibre_forces(self, centre_strain: ArrayLike, curvature: ArrayLike) -> list[Floats]:
        """Return an array for each material, with its fibres along the last axis and any trials along the first."""
        centre_strains = np.asarray(centre_strain)[..., None]
        curvatures = np.asarray(curvature)[..., None]
        forces = []
        for fibres in self.fibres:
            strains = centre_strains - curvatures * fibres.positions
            forces.append(fibres.areas * fibres.material.stress(strains))
        return forces

    def _axial_residual(self, centre_strain: ArrayLike, curvature: ArrayLike) -> Floats:
        by_material = self._fibre_forces(centre_strain, curvature)
        tension = sum(forces.sum(axis=-1) for forces in by_material)
        return np.asarray(self.axial_load + tension)

    def _moment(self, centre_strain: float, curvature: float) -> float:
        by_material = self._fibre_forces(centre_strain, curvature)
        moments = [forces @ fibres.positions for forces, fibres in zip(by_material, self.fibres, strict=True)]
        return -float(sum(moments))


def ring_strips(material: Concrete, outer: float, inner: float, count: int) -> Fibres:
    """Cut a disc or ring of given radii into strips of equal depth, with exact areas and centroids."""
    edges = np.linspace(-outer, outer, count + 1)

    def area_and_first_moment(radius: float) -> Floats:
        if radius == 0:
            return np.zeros((2, count))
        sine = np.clip(edges / radius, -1, 1)
        cosine = np.sqrt(1 - sine**2)
        # Both are integrals over the disc's depth, so a strip's share is the difference between its two edges.
        area = radius**2 * (np.arcsin(sine) + sine * cosine)
        first_moment = -2 / 3 * (radius * cosine) ** 3
        return np.diff([area, first_moment])

    areas, first_moments = area_and_first_moment(outer) - area_and_first_moment(inner)
    return Fibres(material, positions=first_moments / areas, areas=areas)


def bar_circle(material: Steel, radius: float, count: int, total_area: float) -> Fibres:
    """Place an even number of bars on a circle, merging each pair that lies at one depth."""
    angles = np.linspace(0, math.pi, count // 2 + 1)
    bars_at_depth = np.full(len(angles), 2.0)
    bars_at_depth[[0, -1]] = 1
    return Fibres(material, positions=radius * np.cos(angles), areas=bars_at_depth * total_area / count)


def _first_root(function: Callable[[Any], Floats], trials: Floats) -> float | None:
    """Return the root between the first two neighbouring trials at which the function differs in sign."""
    signs = np.sign(function(trials))
    sign_changes = np.flatnonzero(np.diff(signs))
    if len(sign_changes) == 0:
        return None
    first = sign_changes[0]
    return float(optimize.brentq(function, trials[first], trials[first + 1], xtol=1e-15))
