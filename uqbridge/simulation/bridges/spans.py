"""A continuous deck: its statics, and its model as one line of elastic beams."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.simulation.bridges.materials import YOUNG_OVER_SHEAR
from uqbridge.simulation.bridges.tags import Tags


@dataclass(frozen=True)
class Spine:
    """A deck's nodes over its supports, from one end to the other, and the weight that each of its nodes carries."""

    supports: list[int]
    weights: dict[int, float]


def interior_reactions(spans: Sequence[float]) -> Floats:
    """Return the reactions at a continuous beam's inner supports, under a uniform load of 1."""
    if len(spans) < 2:
        return np.empty(0)
    lengths = np.asarray(spans, dtype=float)
    left = lengths[:-1]
    right = lengths[1:]

    # The three-moment equation gives the hogging moments over the inner supports. The two ends carry none.
    inner_spans = right[:-1]
    matrix = np.diag(2 * (left + right)) + np.diag(inner_spans, 1) + np.diag(inner_spans, -1)
    inner_moments = np.linalg.solve(matrix, (left**3 + right**3) / 4)
    moments = np.concatenate([[0], inner_moments, [0]])

    shears_from_moments = np.diff(moments) / lengths
    return np.asarray((left + right) / 2 - np.diff(shears_from_moments))


def add_spine(
    ops: Any,
    tags: Tags,
    spans: Sequence[float],
    *,
    elements_per_span: int,
    area: float,
    modulus: float,
    inertias: Sequence[float],
    line_weight: float,
) -> Spine:
    """Add a concrete deck along x from the origin, with z up and its centroid at z = 0. `inertias` are J, Iy and Iz."""
    transformation = tags.new()
    ops.geomTransf("Linear", transformation, 0.0, 0.0, 1.0)
    section = (area, modulus, modulus / YOUNG_OVER_SHEAR, *inertias)

    x = 0.0
    start = tags.node(ops, x, 0, 0)
    supports = [start]
    weights: dict[int, float] = defaultdict(float)
    for span in spans:
        element_weight = line_weight * span / elements_per_span
        for _ in range(elements_per_span):
            x += span / elements_per_span
            end = tags.node(ops, x, 0, 0)
            ops.element("elasticBeamColumn", tags.new(), start, end, *section, transformation)
            weights[start] += element_weight / 2
            weights[end] += element_weight / 2
            start = end
        supports.append(start)
    return Spine(supports=supports, weights=dict(weights))
