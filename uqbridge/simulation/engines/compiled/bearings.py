"""The section Bidirectional: plasticity with a circular yield surface, as in a bearing pad."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.compilation import kernel
from uqbridge.simulation.engines.compiled import layout
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Memory, larger, root, where
from uqbridge.simulation.engines.compiled.layout import SECTION_ROW, Slots
from uqbridge.simulation.engines.compiled.materials.law import Material
from uqbridge.simulation.engines.compiled.sections import Section

NAME = "Bidirectional"


@dataclass
class BidirectionalSection(Section):
    """Its two deformations are shears. Its state is their plastic parts, and the length of the plastic path."""

    constants: tuple[float, ...] = ()

    @classmethod
    def read(cls, arguments: Arguments) -> "BidirectionalSection":
        return cls(order=2, constants=tuple(arguments.numbers(4)))

    @property
    def is_linear(self) -> bool:
        return False

    @cached_property
    def bundles(self) -> list[tuple[str, Material, Floats]]:
        return [(NAME, Material(self.constants, (0.0, 0.0, 0.0), self.constants[0]), np.ones((1, 3)))]

    def stiffness(self, *, initial: bool = False) -> Floats:
        return self.constants[0] * np.eye(2)


@kernel
def add_bearing(memory: Memory, slots: Slots, bundle: Integers, committed: Memory, trial: Memory) -> None:
    """Return radially to the yield circle (Simo and Hughes 1998)."""
    first, constants = bundle[layout.FIRST_STRAIN], memory + bundle[layout.CONSTANTS]
    old, new, strains = (
        committed + bundle[layout.HISTORY],
        trial + bundle[layout.HISTORY],
        memory + slots.strain + first,
    )
    modulus, strength, isotropic, kinematic = constants[0], constants[1], constants[2], constants[3]
    x = modulus * (strains[0] - old[0]) - kinematic * old[0]
    y = modulus * (strains[1] - old[1]) - kinematic * old[1]
    radius = strength + isotropic * old[2]
    length, hardened = larger(root(x * x + y * y), radius), modulus + isotropic + kinematic
    slip, x, y = (length - radius) / hardened, x / length, y / length
    new[0], new[1], new[2] = old[0] + slip * x, old[1] + slip * y, old[2] + slip
    forces, tangents = memory + slots.section_force + first, memory + slots.section_tangent + first * SECTION_ROW
    forces[0] += modulus * (strains[0] - new[0])
    forces[1] += modulus * (strains[1] - new[1])
    across = modulus * modulus * slip / length
    along = where(slip > 0, modulus * modulus / hardened, 0.0) - across
    tangents[0] += modulus - across - along * x * x
    tangents[1] += -along * x * y
    tangents[SECTION_ROW] += -along * x * y
    tangents[SECTION_ROW + 1] += modulus - across - along * y * y
