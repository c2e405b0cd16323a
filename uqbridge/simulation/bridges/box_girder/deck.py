"""The section and the weights of a box girder."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.bridges.spans import interior_reactions

UNIT_WEIGHT = 0.150 / 1728
_SLAB, _SOFFIT, _WEB = 8.0, 7.0, 12.0
# Assumed: 35 psf of surfacing, and two barriers of 0.4 kip/ft.
_SURFACING, _BARRIERS = 0.035 / 144, 0.8 / 12


class Deck:
    """The deck of a sampled bridge. It overhangs the outer webs by half a cell."""

    def __init__(self, p: Mapping[str, Any]) -> None:
        self.p, count = p, round(p["spans"])
        self.spans = [p["span"] * (p["end_ratio"] if count > 2 and k in (0, count - 1) else 1) for k in range(count)]
        self.cell = p["width"] / (p["cells"] + 1)
        clear, box = p["depth"] - _SLAB - _SOFFIT, p["cells"] * self.cell
        webs = [
            (_WEB, clear, (k - p["cells"] / 2) * self.cell, _SOFFIT + clear / 2) for k in range(round(p["cells"]) + 1)
        ]
        wide, high, y, z = np.transpose(
            [(p["width"], _SLAB, 0, p["depth"] - _SLAB / 2), (box, _SOFFIT, 0, _SOFFIT / 2), *webs]
        )
        self.area, self.hollow = float(wide @ high), (box - p["cells"] * _WEB) * clear
        self.centroid = float(wide * high @ z / self.area)
        torsion = 4 * (box * (clear + _SLAB)) ** 2 / (box / _SLAB + box / _SOFFIT + 2 * clear / _WEB)
        self.inertias = (
            torsion,
            float(wide * high @ (high**2 / 12 + (z - self.centroid) ** 2)),
            float(wide * high @ (wide**2 / 12 + y**2)),
        )
        self.line_weight = p["mass_factor"] * (UNIT_WEIGHT * self.area + _SURFACING * p["width"] + _BARRIERS)

    @property
    def weight(self) -> float:
        return float(self.line_weight * sum(self.spans))

    @property
    def cap_weight(self) -> float:
        return float(UNIT_WEIGHT * self.hollow * (self.p["diameter"] + 24))

    @cached_property
    def reactions(self) -> Floats:
        """Those of the bents."""
        return np.asarray(self.line_weight * interior_reactions(self.spans))

    @property
    def abutment_load(self) -> float:
        # A short end span may lift, and its bearings then still carry the end diaphragm.
        return float(max((self.weight - self.reactions.sum()) / 2, 0) + UNIT_WEIGHT * self.hollow * 30)

    def column_load(self, bent: int) -> float:
        return float((self.reactions[bent] + self.cap_weight) / self.p["columns"])
