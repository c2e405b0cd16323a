"""Where a force-based element has its sections. The hinge rules are those of Scott and Fenves (2006)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from uqbridge.base.arrays import Floats
from uqbridge.simulation.engines.compiled.arguments import Arguments


@dataclass(frozen=True)
class SectionLocation:
    """One point of an integration rule. Its position and its weight are shares of the element's length."""

    section_tag: int
    position: float
    weight: float


# From an element's length to its points.
Integration = Callable[[float], list[SectionLocation]]


@dataclass(frozen=True)
class _EndPoint:
    """A point of a hinge rule. Its distance from the element's end and its weight are in hinge lengths."""

    distance: float
    weight: float
    has_hinge_section: bool = True


def _lobatto_rule(count: int) -> tuple[Floats, Floats]:
    """Return the points and the weights of Gauss-Lobatto integration from -1 to 1."""
    polynomial = legendre.Legendre.basis(count - 1)
    inner_points = polynomial.deriv().roots().real
    points = np.array([-1, *inner_points, 1])
    weights = 2 / (count * (count - 1) * polynomial(points) ** 2)
    return points, weights


def _distributed(arguments: Arguments, *, rule: Callable[[int], tuple[Floats, Floats]]) -> Integration:
    section_tag, count = arguments.integers(2)
    points, weights = rule(count)
    locations = [
        SectionLocation(section_tag=section_tag, position=(point + 1) / 2, weight=weight / 2)
        for point, weight in zip(points, weights, strict=True)
    ]
    return lambda _length: locations


def _hinged(arguments: Arguments, *, rule: list[_EndPoint]) -> Integration:
    """`rule` lists the points of one end, from the end inwards. Two Gauss points integrate the interior."""
    section_i, hinge_length_i, section_j, hinge_length_j, interior_section = arguments.numbers(5)
    # How many hinge lengths the rule covers at each end.
    extent = sum(point.weight for point in rule)

    def tag_at(point: _EndPoint, hinge_section: float) -> int:
        return int(hinge_section if point.has_hinge_section else interior_section)

    def locations(length: float) -> list[SectionLocation]:
        share_i = hinge_length_i / length
        share_j = hinge_length_j / length
        at_end_i = [
            SectionLocation(
                section_tag=tag_at(point, section_i),
                position=point.distance * share_i,
                weight=point.weight * share_i,
            )
            for point in rule
        ]
        at_end_j = [
            SectionLocation(
                section_tag=tag_at(point, section_j),
                position=1 - point.distance * share_j,
                weight=point.weight * share_j,
            )
            for point in reversed(rule)
        ]
        half_interior = (1 - extent * (share_i + share_j)) / 2
        middle = (1 + extent * (share_i - share_j)) / 2
        gauss_offset = half_interior / math.sqrt(3)
        interior = [
            SectionLocation(section_tag=int(interior_section), position=position, weight=half_interior)
            for position in (middle - gauss_offset, middle + gauss_offset)
        ]
        return at_end_i + interior + at_end_j

    return locations


_RADAU = [_EndPoint(distance=0, weight=1), _EndPoint(distance=8 / 3, weight=3, has_hinge_section=False)]
_RADAU_TWO = [_EndPoint(distance=0, weight=1 / 4), _EndPoint(distance=2 / 3, weight=3 / 4)]
_MIDPOINT = [_EndPoint(distance=1 / 2, weight=1)]
_ENDPOINT = [_EndPoint(distance=0, weight=1)]

INTEGRATIONS: dict[str, Callable[[Arguments], Integration]] = {
    "Lobatto": partial(_distributed, rule=_lobatto_rule),
    "Legendre": partial(_distributed, rule=legendre.leggauss),
    "HingeRadau": partial(_hinged, rule=_RADAU),
    "HingeRadauTwo": partial(_hinged, rule=_RADAU_TWO),
    "HingeMidpoint": partial(_hinged, rule=_MIDPOINT),
    "HingeEndpoint": partial(_hinged, rule=_ENDPOINT),
}
