"""Sections and springs as bundles of fibres, and the meshes of OpenSees's patches and layers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import Arguments, refuse
from uqbridge.simulation.engines.compiled.materials.law import Material

# A material is a sum of these, so that Parallel needs no law of its own.
Part = tuple[str, Material, float]


@dataclass
class Section:
    """Fibres, as rows of y, z and area under each law and material, or else elastic rigidities.

    Its deformations are axial strain and the curvatures about z and y, as far as `order` goes. A spring is a
    section of order 1 with one fibre.
    """

    order: int
    torsion: float = 0.0
    rigidities: list[float] = field(default_factory=list)
    centred: bool = True
    in_use: bool = False
    _fibres: dict[tuple[int, int], tuple[str, Material, list[Floats]]] = field(default_factory=dict)
    _geometry: list[Floats] = field(default_factory=list)

    def add(self, tag: int, parts: list[Part], rows: Floats) -> None:
        if self.in_use:
            # OpenSees gave that element a copy, which would lack these fibres.
            raise refuse("fibres added to a section after an element has used it")
        self._geometry.append(rows)
        for index, (law, material, factor) in enumerate(parts):
            self._fibres.setdefault((tag, index), (law, material, []))[2].append(rows * [1, 1, factor])

    @property
    def is_linear(self) -> bool:
        return all(material.is_linear for _, material, _ in self._fibres.values())

    @cached_property
    def bundles(self) -> list[tuple[str, Material, Floats]]:
        """The fibres, measured from the centroid of the area. Those that always share a strain are merged."""
        if not self._geometry:
            return []
        geometry, bundles = np.vstack(self._geometry), []
        centroid = geometry[:, 2] @ geometry[:, :2] / geometry[:, 2].sum() * self.centred
        size = np.abs(geometry[:, :2]).max() or 1.0
        for law, material, pieces in self._fibres.values():
            rows = np.vstack(pieces)
            positions = (rows[:, :2] - centroid) * [1, self.order == 3]
            _, first, same = np.unique(
                np.round(positions / size, 9) + 0.0, return_index=True, return_inverse=True, axis=0
            )
            bundles.append((law, material, np.column_stack([positions[first], np.bincount(same.ravel(), rows[:, 2])])))
        return bundles

    def stiffness(self, *, initial: bool = False) -> Floats:
        if self.rigidities:
            return np.diag(self.rigidities)
        total = np.zeros((self.order, self.order))
        for _, material, rows in self.bundles:
            modulus = material.initial_modulus if initial and material.initial_modulus is not None else material.modulus
            levers = np.array([np.ones(len(rows)), -rows[:, 0], rows[:, 1]])[: self.order]
            total += modulus * (levers * rows[:, 2]) @ levers.T
        return total


def _quadrilateral(counts: list[int], corners: Floats) -> Floats:
    along, across = (np.linspace(0, 1, count + 1) for count in counts)
    s, t = along[:, None, None], across[None, :, None]
    grid = (1 - t) * ((1 - s) * corners[0] + s * corners[1]) + t * ((1 - s) * corners[3] + s * corners[2])
    cells = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]).reshape(4, -1, 2)
    following = np.roll(cells, -1, axis=0)
    crosses = cells[..., 0] * following[..., 1] - following[..., 0] * cells[..., 1]
    areas = crosses.sum(axis=0) / 2
    return np.column_stack([((cells + following) * crosses[..., None]).sum(axis=0) / (6 * areas[:, None]), areas])


def _quad_patch(arguments: Arguments) -> Floats:
    return _quadrilateral(arguments.tags(2), np.reshape(arguments.numbers(8), (4, 2)))


def _rect_patch(arguments: Arguments) -> Floats:
    counts, (y1, z1, y2, z2) = arguments.tags(2), arguments.numbers(4)
    (y1, y2), (z1, z2) = sorted([y1, y2]), sorted([z1, z2])
    return _quadrilateral(counts, np.array([[y1, z1], [y2, z1], [y2, z2], [y1, z2]]))


def _circ_patch(arguments: Arguments) -> Floats:
    (sectors, rings), (y, z, inner, outer, start, end) = arguments.tags(2), arguments.numbers(6)
    radii, half = np.linspace(inner, outer, rings + 1)[:, None], np.radians(end - start) / sectors / 2
    angles = np.radians(start) + half * (2 * np.arange(sectors) + 1)
    areas = half * np.diff(radii**2, axis=0)
    distances = 2 / 3 * np.sin(half) * np.diff(radii**3, axis=0) / areas
    columns = np.broadcast_arrays(y + distances * np.cos(angles), z + distances * np.sin(angles), areas)
    return np.column_stack([column.ravel() for column in columns])


def _straight_layer(arguments: Arguments) -> Floats:
    (count,), (area, y1, z1, y2, z2) = arguments.tags(1), arguments.numbers(5)
    along = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    return np.column_stack([y1 + along * (y2 - y1), z1 + along * (z2 - z1), np.full(count, area)])


def _circ_layer(arguments: Arguments) -> Floats:
    (count,), (area, y, z, radius) = arguments.tags(1), arguments.numbers(4)
    start, end = arguments.numbers(2) if arguments.remaining else (0.0, 360.0)
    # A full circle does not repeat its first bar.
    angles = np.radians(np.linspace(start, start + 360 - 360 / count if end - start >= 360 else end, count))
    return np.column_stack([y + radius * np.cos(angles), z + radius * np.sin(angles), np.full(count, area)])


MESHES: dict[str, dict[str, Callable[[Arguments], Floats]]] = {
    "patch": {"quad": _quad_patch, "quadr": _quad_patch, "rect": _rect_patch, "circ": _circ_patch},
    "layer": {"straight": _straight_layer, "circ": _circ_layer},
}
