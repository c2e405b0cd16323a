"""Springs given by their backbones, in any units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.bridges.tags import Tags

# Pairs of displacement and force.
Corners = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Backbone:
    """A force-displacement curve with three corners on each side, all given as positive numbers.

    Without `negative`, both sides are alike. If the last branch falls, the force stays level beyond it.
    `pinch` holds OpenSees's factors on deformation and force, and `damage` those on ductility and energy.
    """

    positive: Corners
    negative: Corners | None = None
    pinch: tuple[float, float] = (1.0, 1.0)
    damage: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        for corners in (self.positive, self._negative_side):
            is_out_of_order = any(earlier[0] >= later[0] for earlier, later in pairwise(corners))
            if len(corners) != 3 or np.min(corners) <= 0 or is_out_of_order:
                raise InputError(f"a backbone needs three corners at rising displacements, not {corners}.")

    @property
    def _negative_side(self) -> Corners:
        return self.negative or self.positive

    def stress(self, strain: ArrayLike) -> Floats:
        """Return the force in a first loading. The names are those of a material, since a fibre may follow it."""
        displacement = np.asarray(strain, dtype=float)
        positive_force = _force_along(self.positive, displacement)
        negative_force = _force_along(self._negative_side, -displacement)
        return np.asarray(positive_force - negative_force)

    def define(self, ops: Any, tag: int) -> None:
        points = []
        for displacement, force in self.positive:
            points += [float(force), float(displacement)]
        for displacement, force in self._negative_side:
            points += [-float(force), -float(displacement)]
        ops.uniaxialMaterial("Hysteretic", tag, *points, *self.pinch, *self.damage)

    def add(self, ops: Any, tags: Tags) -> int:
        tag = tags.new()
        self.define(ops, tag)
        return tag


def _force_along(corners: Corners, displacement: Floats) -> Floats:
    displacements, forces = np.transpose([(0, 0), *corners])
    return np.interp(displacement, displacements, forces)


def material(ops: Any, tags: Tags, kind: str, *values: float | str) -> int:
    """Add a uniaxial material, with every number as a float, and return its tag."""
    tag = tags.new()
    arguments = [value if isinstance(value, str) else float(value) for value in values]
    ops.uniaxialMaterial(kind, tag, *arguments)
    return tag


def parallel(ops: Any, tags: Tags, members: Sequence[int], factors: Sequence[float] | None = None) -> int:
    """Add a material whose force is the sum of its members' forces, each times its factor."""
    tag = tags.new()
    options = ["-factors", *factors] if factors else []
    ops.uniaxialMaterial("Parallel", tag, *members, *options)
    return tag


def add_fuse(ops: Any, tags: Tags, gap: float, strength: float, lost_at: float) -> int:
    """Add a pin in a slot. In either sense, its force peaks midway between `gap` and `lost_at` and then falls to 0."""
    travel_to_peak = (lost_at - gap) / 2
    stiffness = strength / travel_to_peak
    # Each sense has two springs. The second starts at the peak, and cancels the force of the first for good.
    members = []
    for sense in (1, -1):
        for start in (gap, gap + travel_to_peak):
            spring = material(ops, tags, "ElasticPPGap", stiffness, sense * strength, sense * start, 0.0, "damage")
            members.append(spring)
    return parallel(ops, tags, members, factors=[1.0, -1.0, 1.0, -1.0])


def add_impact(ops: Any, tags: Tags, gap: float, first: float, second: float, yielding: float) -> int:
    """Add the bilinear contact of Muthukumar and DesRoches (2006), which acts in compression.

    Its stiffness is `first` up to a penetration of `yielding`, and `second` beyond that.
    """
    lost_stiffness = first - second
    plastic = material(ops, tags, "ElasticPPGap", lost_stiffness, -lost_stiffness * yielding, -gap)
    unreachable_force = -1e6 * second * yielding
    elastic = material(ops, tags, "ElasticPPGap", second, unreachable_force, -gap)
    return parallel(ops, tags, [plastic, elastic])


def impact_stiffnesses(
    hertz: float, depth: float, restitution: float = 0.6, yielding: float = 0.1
) -> tuple[float, float]:
    """Return the two slopes that lose as much energy as Hertz's contact does over a penetration `depth`.

    `hertz` is that contact's stiffness, and `yielding` is the share of `depth` at which the slope changes.
    """
    secant_stiffness = hertz * depth**0.5
    # The energy lost, over the square of the penetration.
    energy_loss = secant_stiffness * (1 - restitution**2) / 2.5
    first = secant_stiffness + energy_loss / yielding
    second = secant_stiffness - energy_loss / (1 - yielding)
    return first, second


def add_springs(
    ops: Any, tags: Tags, nodes: Sequence[int], materials: Mapping[int, int], *, damped: bool = False
) -> int:
    """Join two nodes by an element of no length. `materials` holds a material's tag for each degree of freedom.

    Unless it is `damped`, the element takes no Rayleigh damping in proportion to its stiffness.
    """
    tag = tags.new()
    options = ("-doRayleigh", 1) if damped else ()
    ops.element("zeroLength", tag, *nodes, "-mat", *materials.values(), "-dir", *materials.keys(), *options)
    return tag


def ordered_along(sense: int, first: int, second: int) -> tuple[int, int]:
    """Order a spring's nodes such that it lengthens when `second` moves in the given sense, +1 or -1."""
    if sense > 0:
        return first, second
    return second, first
