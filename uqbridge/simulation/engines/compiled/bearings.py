"""The section Bidirectional: plasticity with a circular yield surface, as in a bearing pad."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.compilation import kernel
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Memory, larger, sqrt, where
from uqbridge.simulation.engines.compiled.layout import SECTION_TANGENT_WIDTH, FibreGroupRow, Slots
from uqbridge.simulation.engines.compiled.materials.law import Material, offsets
from uqbridge.simulation.engines.compiled.sections import FibreGroup, Section

NAME = "Bidirectional"

# The section's two strains are shear deformations, in these directions.
_X = 0
_Y = 1


class _Constants(NamedTuple):
    modulus: float
    yield_force: float
    isotropic_modulus: float
    kinematic_modulus: float


class _State(NamedTuple):
    plastic_x: float = 0.0
    plastic_y: float = 0.0
    # The length of the path of the plastic deformation.
    accumulated_plastic: float = 0.0


_CONSTANT = offsets(_Constants)
_STATE = offsets(_State)


@dataclass(kw_only=True)
class BidirectionalSection(Section):
    """The solver treats it as a group of one fibre, whose geometry is not used."""

    material: Material

    @classmethod
    def read(cls, arguments: Arguments) -> "BidirectionalSection":
        constants = _Constants(*arguments.numbers(4))
        material = Material(constants=constants, state=_State(), modulus=constants.modulus)
        return cls(order=2, material=material)

    @property
    def is_linear(self) -> bool:
        return False

    @cached_property
    def fibre_groups(self) -> list[FibreGroup]:
        return [FibreGroup(law=NAME, material=self.material, fibres=np.ones((1, 3)))]

    def stiffness(self, *, initial: bool = False) -> Floats:
        return self.material.modulus * np.eye(2)


@kernel
def add_bearing(memory: Memory, slots: Slots, group: FibreGroupRow, committed: Memory, trial: Memory) -> None:
    """Add the section's forces and consistent tangent, by radial return to the yield circle (Simo and Hughes 1998)."""
    constants = memory + group.constants
    before = committed + group.first_state
    after = trial + group.first_state
    strains = memory + slots.strain + group.first_strain
    modulus = constants[_CONSTANT.modulus]
    yield_force = constants[_CONSTANT.yield_force]
    isotropic_modulus = constants[_CONSTANT.isotropic_modulus]
    kinematic_modulus = constants[_CONSTANT.kinematic_modulus]

    # The force of an elastic step, measured from the centre of the yield circle.
    relative_x = modulus * (strains[_X] - before[_STATE.plastic_x]) - kinematic_modulus * before[_STATE.plastic_x]
    relative_y = modulus * (strains[_Y] - before[_STATE.plastic_y]) - kinematic_modulus * before[_STATE.plastic_y]
    radius = yield_force + isotropic_modulus * before[_STATE.accumulated_plastic]
    # Inside the circle this is the radius, so that the plastic increment is zero.
    distance = larger(sqrt(relative_x * relative_x + relative_y * relative_y), radius)

    sum_of_moduli = modulus + isotropic_modulus + kinematic_modulus
    plastic_increment = (distance - radius) / sum_of_moduli
    normal_x = relative_x / distance
    normal_y = relative_y / distance
    plastic_x = before[_STATE.plastic_x] + plastic_increment * normal_x
    plastic_y = before[_STATE.plastic_y] + plastic_increment * normal_y
    after[_STATE.accumulated_plastic] = before[_STATE.accumulated_plastic] + plastic_increment
    after[_STATE.plastic_x] = plastic_x
    after[_STATE.plastic_y] = plastic_y

    forces = memory + slots.section_pseudo_force + group.first_strain
    forces[_X] += modulus * (strains[_X] - plastic_x)
    forces[_Y] += modulus * (strains[_Y] - plastic_y)

    # Yielding takes some stiffness away in every direction, and more along the normal of the circle.
    yielding = plastic_increment > 0
    uniform_loss = modulus * modulus * plastic_increment / distance
    normal_loss = where(yielding, modulus * modulus / sum_of_moduli, 0.0) - uniform_loss
    x_row = memory + slots.section_tangent + group.first_strain * SECTION_TANGENT_WIDTH
    y_row = x_row + SECTION_TANGENT_WIDTH
    x_row[_X] += modulus - uniform_loss - normal_loss * normal_x * normal_x
    x_row[_Y] += -normal_loss * normal_x * normal_y
    y_row[_X] += -normal_loss * normal_x * normal_y
    y_row[_Y] += modulus - uniform_loss - normal_loss * normal_y * normal_y
