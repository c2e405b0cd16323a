"""The section and the weights of a box girder."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.bridges.box_girder.constants import UNIT_WEIGHT
from uqbridge.simulation.bridges.spans import interior_reactions

# The thicknesses of the top slab, the bottom slab and each web.
_SLAB = 8.0
_SOFFIT = 7.0
_WEB = 12.0
# Assumed: 35 psf of surfacing, and two barriers of 0.4 kip/ft.
_SURFACING = 0.035 / 144
_BARRIERS = 0.8 / 12
# A bent's cap is this much wider than its columns.
_CAP_EXTRA_WIDTH = 24
_END_DIAPHRAGM_THICKNESS = 30


class Deck:
    """The deck of a sampled bridge. It overhangs the outer webs by half a cell.

    `centroid` is measured up from the soffit, `inertias` are J, Iy and Iz, and `line_weight` is for each inch of span.
    """

    def __init__(self, p: Mapping[str, Any]) -> None:
        self.p = p
        self.spans = _span_lengths(p)
        self.cell_width = p["width"] / (p["cells"] + 1)
        self._box_width = p["cells"] * self.cell_width
        self._web_height = p["depth"] - _SLAB - _SOFFIT
        self.hollow_area = (self._box_width - p["cells"] * _WEB) * self._web_height

        widths, heights, y, z = np.transpose(self._rectangles())
        areas = widths * heights
        self.area = float(widths @ heights)
        self.centroid = float(areas @ z / self.area)
        inertia_y = float(areas @ (heights**2 / 12 + (z - self.centroid) ** 2))
        inertia_z = float(areas @ (widths**2 / 12 + y**2))
        self.inertias = (self._torsion_constant(), inertia_y, inertia_z)
        self.line_weight = p["mass_factor"] * (UNIT_WEIGHT * self.area + _SURFACING * p["width"] + _BARRIERS)

    @property
    def weight(self) -> float:
        return float(self.line_weight * sum(self.spans))

    @property
    def cap_weight(self) -> float:
        """The weight of the concrete that fills the cells over one bent."""
        return float(UNIT_WEIGHT * self.hollow_area * (self.p["diameter"] + _CAP_EXTRA_WIDTH))

    @cached_property
    def reactions(self) -> Floats:
        """The part of the deck's weight that each bent carries."""
        return np.asarray(self.line_weight * interior_reactions(self.spans))

    @property
    def abutment_load(self) -> float:
        # A short end span may lift, and its bearings then still carry the end diaphragm.
        from_spans = max((self.weight - self.reactions.sum()) / 2, 0)
        diaphragm_weight = UNIT_WEIGHT * self.hollow_area * _END_DIAPHRAGM_THICKNESS
        return float(from_spans + diaphragm_weight)

    def column_load(self, bent: int) -> float:
        return float((self.reactions[bent] + self.cap_weight) / self.p["columns"])

    def _rectangles(self) -> list[tuple[float, float, float, float]]:
        """Return the width, the height, and the y and z of the centre, of both slabs and of each web."""
        p = self.p
        rectangles = [
            (p["width"], _SLAB, 0.0, p["depth"] - _SLAB / 2),
            (self._box_width, _SOFFIT, 0.0, _SOFFIT / 2),
        ]
        web_z = _SOFFIT + self._web_height / 2
        for web in range(round(p["cells"]) + 1):
            web_y = (web - p["cells"] / 2) * self.cell_width
            rectangles.append((_WEB, self._web_height, web_y, web_z))
        return rectangles

    def _torsion_constant(self) -> float:
        """Take the slabs and the two outer webs as one thin-walled tube."""
        enclosed_area = self._box_width * (self._web_height + _SLAB)
        length_over_thickness = self._box_width / _SLAB + self._box_width / _SOFFIT + 2 * self._web_height / _WEB
        return float(4 * enclosed_area**2 / length_over_thickness)


def _span_lengths(p: Mapping[str, Any]) -> list[float]:
    """With three spans or more, the two end spans are `end_ratio` times as long as the others."""
    count = round(p["spans"])
    if count <= 2:
        return [p["span"]] * count
    end_span = p["span"] * p["end_ratio"]
    inner_spans = [p["span"]] * (count - 2)
    return [end_span, *inner_spans, end_span]
