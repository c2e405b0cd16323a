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
        reached = [state for position, strain in limits if (state := self._at_strain(position, strain))]
        if not reached:
            raise InputError(f"the section cannot carry its axial load of {self.axial_load:.4g} to any limit.")
        return min(reached, key=lambda state: state.curvature)

    def moment(self, curvature: float) -> float:
        """Return the moment at a curvature."""
        stretch = curvature * self._half_depth
        strain = _first_root(
            lambda centre: self._unbalance(centre, curvature), np.linspace(stretch, -stretch - 0.02, 400)
        )
        if strain is None:
            raise InputError(f"the section cannot carry its axial load at a curvature of {curvature:.4g}.")
        return self._moment(strain, curvature)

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
        # Holding the limit strain leaves one unknown, so the limit is hit exactly and not stepped over.
        trials = np.geomspace(1e-2, 1e2, 80) * abs(strain) / self._half_depth
        curvature = _first_root(lambda trial: self._unbalance(strain + trial * position, trial), trials)
        if curvature is None:
            return None
        return SectionState(curvature, self._moment(strain + curvature * position, curvature))

    def _forces(self, centre: ArrayLike, curvature: ArrayLike) -> list[Floats]:
        at_centre, slope = np.asarray(centre)[..., None], np.asarray(curvature)[..., None]
        return [f.areas * f.material.stress(at_centre - slope * f.positions) for f in self.fibres]

    def _unbalance(self, centre: ArrayLike, curvature: ArrayLike) -> Floats:
        return np.asarray(self.axial_load + sum(f.sum(axis=-1) for f in self._forces(centre, curvature)))

    def _moment(self, centre: float, curvature: float) -> float:
        forces = self._forces(centre, curvature)
        return -float(sum(force @ f.positions for force, f in zip(forces, self.fibres, strict=True)))


def ring_strips(material: Concrete, outer: float, inner: float, count: int) -> Fibres:
    """Cut a disc or ring of given radii into strips of equal depth, with exact areas and centroids."""
    edges = np.linspace(-outer, outer, count + 1)

    def area_and_first_moment(radius: float) -> Floats:
        if radius == 0:
            return np.zeros((2, count))
        sine = np.clip(edges / radius, -1, 1)
        cosine = np.sqrt(1 - sine**2)
        return np.diff([radius**2 * (np.arcsin(sine) + sine * cosine), -2 / 3 * (radius * cosine) ** 3])

    areas, first_moments = area_and_first_moment(outer) - area_and_first_moment(inner)
    return Fibres(material, first_moments / areas, areas)


def bar_circle(material: Steel, radius: float, count: int, total_area: float) -> Fibres:
    """Place an even number of bars on a circle, merging each pair that lies at one depth."""
    angles = np.linspace(0, math.pi, count // 2 + 1)
    bars = np.full(len(angles), 2.0)
    bars[[0, -1]] = 1
    return Fibres(material, radius * np.cos(angles), bars * total_area / count)


def _first_root(function: Callable[[Any], Floats], trials: Floats) -> float | None:
    changes = np.flatnonzero(np.diff(np.sign(function(trials))))
    if not len(changes):
        return None
    return float(optimize.brentq(function, *trials[changes[0] : changes[0] + 2], xtol=1e-15))
