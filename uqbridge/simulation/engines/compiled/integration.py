"""Where a force-based element has its sections. The hinge rules are those of Scott and Fenves (2006)."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from uqbridge.simulation.engines.compiled.arguments import Arguments

# From an element's length to its points: section tag, position and weight, the last two as shares of the length.
Integration = Callable[[float], list[tuple[int, float, float]]]


def _distributed(arguments: Arguments, *, with_ends: bool) -> Integration:
    section, count = arguments.tags(2)
    if with_ends:
        polynomial = legendre.Legendre.basis(count - 1)
        points = np.array([-1, *polynomial.deriv().roots().real, 1])
        weights = 2 / (count * (count - 1) * polynomial(points) ** 2)
    else:
        points, weights = legendre.leggauss(count)
    return lambda _: [(section, (point + 1) / 2, weight / 2) for point, weight in zip(points, weights, strict=True)]


def _hinged(arguments: Arguments, *, rule: list[tuple[bool, float, float]]) -> Integration:
    """`rule` lists points from the end inwards: whether in the hinge, and position and weight in hinge lengths."""
    first, first_length, second, second_length, inner = arguments.numbers(5)

    def points(length: float) -> list[tuple[int, float, float]]:
        left, right, extent = first_length / length, second_length / length, sum(weight for *_, weight in rule)
        half, middle = (1 - extent * (left + right)) / 2, (1 + extent * (left - right)) / 2
        return [
            *((int(first if own else inner), at * left, weight * left) for own, at, weight in rule),
            *((int(inner), middle + side * half / math.sqrt(3), half) for side in (-1, 1)),
            *((int(second if own else inner), 1 - at * right, weight * right) for own, at, weight in reversed(rule)),
        ]

    return points


INTEGRATIONS: dict[str, Callable[[Arguments], Integration]] = {
    "Lobatto": partial(_distributed, with_ends=True),
    "Legendre": partial(_distributed, with_ends=False),
    "HingeRadau": partial(_hinged, rule=[(True, 0, 1), (False, 8 / 3, 3)]),
    "HingeRadauTwo": partial(_hinged, rule=[(True, 0, 1 / 4), (True, 2 / 3, 3 / 4)]),
    "HingeMidpoint": partial(_hinged, rule=[(True, 1 / 2, 1)]),
    "HingeEndpoint": partial(_hinged, rule=[(True, 0, 1)]),
}
