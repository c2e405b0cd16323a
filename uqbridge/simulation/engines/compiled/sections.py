"""Sections and springs, as groups of fibres."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.compiled.materials.law import Material

# An array of fibres has one row for each, with these columns.
Y = 0
Z = 1
AREA = 2
_POSITION = slice(Y, Z + 1)

# Fibres are merged if their positions agree to this many decimals of the section's size.
_MERGING_DECIMALS = 9


@dataclass(frozen=True)
class MaterialPart:
    """A material's tag stands for a sum of these, so that Parallel needs no law of its own."""

    law: str
    material: Material
    factor: float


@dataclass(frozen=True)
class FibreGroup:
    """The fibres of one material in one section."""

    law: str
    material: Material
    fibres: Floats


@dataclass
class Section:
    """A section has either fibres or elastic `rigidities`, which are EA, EIz and EIy.

    Its strains are the first `order` of these: axial strain, curvature about z, and curvature about y. A spring is a
    section of order 1 with one fibre of unit area.
    """

    order: int
    torsional_rigidity: float = 0.0
    rigidities: list[float] = field(default_factory=list)
    about_centroid: bool = True
    in_use: bool = False
    # Under a material's tag and the number of one of its parts: that part, and the fibres of each command.
    _by_material: dict[tuple[int, int], tuple[MaterialPart, list[Floats]]] = field(default_factory=dict)
    # Each fibre once and with its true area, for the centroid.
    _all_fibres: list[Floats] = field(default_factory=list)

    def add_fibres(self, material_tag: int, parts: list[MaterialPart], fibres: Floats) -> None:
        if self.in_use:
            # OpenSees gave that element a copy, which would lack these fibres.
            raise UnsupportedError("fibres added to a section after an element has used it")
        self._all_fibres.append(fibres)
        for number, part in enumerate(parts):
            # A part's factor on its stress has the same effect as a factor on the area.
            weighted = fibres.copy()
            weighted[:, AREA] *= part.factor
            _, arrays = self._by_material.setdefault((material_tag, number), (part, []))
            arrays.append(weighted)

    @property
    def is_linear(self) -> bool:
        return all(part.material.is_linear for part, _ in self._by_material.values())

    @cached_property
    def fibre_groups(self) -> list[FibreGroup]:
        """The fibres, measured from the section's reference axis. Those that always have one strain are merged."""
        if not self._all_fibres:
            return []
        all_fibres = np.vstack(self._all_fibres)
        origin = np.zeros(2)
        if self.about_centroid:
            origin = all_fibres[:, AREA] @ all_fibres[:, _POSITION] / all_fibres[:, AREA].sum()
        section_size = np.abs(all_fibres[:, _POSITION]).max() or 1.0

        groups = []
        for part, arrays in self._by_material.values():
            fibres = np.vstack(arrays)
            positions = fibres[:, _POSITION] - origin
            if self.order < 3:
                # Without bending about y, a fibre's strain does not depend on z.
                positions[:, Z] = 0.0
            merged = _merge(positions, fibres[:, AREA], section_size)
            groups.append(FibreGroup(law=part.law, material=part.material, fibres=merged))
        return groups

    def stiffness(self, *, initial: bool = False) -> Floats:
        """Return the linear stiffness, or with `initial` the one that OpenSees calls initial."""
        if self.rigidities:
            return np.diag(self.rigidities)
        total = np.zeros((self.order, self.order))
        for group in self.fibre_groups:
            modulus = group.material.modulus
            if initial and group.material.initial_modulus is not None:
                modulus = group.material.initial_modulus
            fibres = group.fibres
            # One row for each of the section's strains: the fibres' strains for a unit value of it.
            all_arms = [np.ones(len(fibres)), -fibres[:, Y], fibres[:, Z]]
            arms = np.array(all_arms[: self.order])
            total += modulus * (arms * fibres[:, AREA]) @ arms.T
        return total


def _merge(positions: Floats, areas: Floats, section_size: float) -> Floats:
    """Return one fibre for each position, with the sum of the areas there."""
    # Adding zero turns -0.0 into 0.0.
    rounded = np.round(positions / section_size, _MERGING_DECIMALS) + 0.0
    _, first_there, merged_index = np.unique(rounded, return_index=True, return_inverse=True, axis=0)
    merged_areas = np.bincount(merged_index.ravel(), weights=areas)
    return np.column_stack([positions[first_there], merged_areas])
