"""Springs given by their backbones, in any units."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.bridges.tags import Tags

# Without this a spring takes no damping in proportion to its stiffness.
DAMPED = ("-doRayleigh", 1)

Corners = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Backbone:
    """Three corners of displacement and force a side, all positive. Beyond a falling last branch the force holds.

    `pinch` holds OpenSees's factors on deformation and force, and `damage` those on ductility and energy.
    """

    positive: Corners
    negative: Corners | None = None
    pinch: tuple[float, float] = (1.0, 1.0)
    damage: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        for corners in self._sides:
            if len(corners) != 3 or np.min(corners) <= 0 or any(a[0] >= b[0] for a, b in pairwise(corners)):
                raise InputError(f"a backbone needs three corners at rising displacements, not {corners}.")

    @property
    def _sides(self) -> tuple[Corners, Corners]:
        return self.positive, self.negative or self.positive

    def stress(self, strain: ArrayLike) -> Floats:
        values = np.asarray(strain, dtype=float)
        above, below = (
            np.interp(sign * values, *np.transpose([(0, 0), *side]))
            for sign, side in zip((1, -1), self._sides, strict=True)
        )
        return np.asarray(above - below)

    def define(self, ops: Any, tag: int) -> None:
        values = [
            sign * float(v) for sign, side in zip((1, -1), self._sides, strict=True) for d, f in side for v in (f, d)
        ]
        ops.uniaxialMaterial("Hysteretic", tag, *values, *self.pinch, *self.damage)

    def add(self, ops: Any, tags: Tags) -> int:
        self.define(ops, tag := tags.new())
        return tag


def material(ops: Any, tags: Tags, kind: str, *values: float | str) -> int:
    ops.uniaxialMaterial(kind, tag := tags.new(), *(v if isinstance(v, str) else float(v) for v in values))
    return tag


def parallel(ops: Any, tags: Tags, members: Sequence[int], factors: Sequence[float] | None = None) -> int:
    ops.uniaxialMaterial("Parallel", tag := tags.new(), *members, *(["-factors", *factors] if factors else []))
    return tag


def add_fuse(ops: Any, tags: Tags, gap: float, strength: float, lost_at: float) -> int:
    """Add a pin in a slot, whose force in either sense peaks midway between `gap` and `lost_at` and is then gone."""
    reach = (lost_at - gap) / 2
    # The second spring of each sense takes away, for good, what the first gives.
    springs = [
        material(ops, tags, "ElasticPPGap", strength / reach, sign * strength, sign * start, 0.0, "damage")
        for sign in (1, -1)
        for start in (gap, gap + reach)
    ]
    return parallel(ops, tags, springs, [1.0, -1.0] * 2)


def add_impact(ops: Any, tags: Tags, gap: float, first: float, second: float, yielding: float) -> int:
    """Add the bilinear contact of Muthukumar and DesRoches (2006), with its two stiffnesses, in compression."""
    plastic = material(ops, tags, "ElasticPPGap", first - second, -(first - second) * yielding, -gap)
    return parallel(ops, tags, [plastic, material(ops, tags, "ElasticPPGap", second, -1e6 * second * yielding, -gap)])


def impact_stiffnesses(
    hertz: float, depth: float, restitution: float = 0.6, yielding: float = 0.1
) -> tuple[float, float]:
    """Return the slopes that lose as much energy as Hertz's contact does over a penetration `depth`."""
    effective = hertz * depth**0.5
    lost = effective * (1 - restitution**2) / 2.5
    return effective + lost / yielding, effective - lost / (1 - yielding)


def add_springs(ops: Any, tags: Tags, nodes: Sequence[int], by_direction: dict[int, int], *options: Any) -> int:
    ops.element(
        "zeroLength", tag := tags.new(), *nodes, "-mat", *by_direction.values(), "-dir", *by_direction, *options
    )
    return tag
