"""Steel01: bilinear, with kinematic and optional isotropic hardening.

The stress is elastic between two parallel hardening lines. Isotropic hardening moves these lines apart.
"""

from typing import NamedTuple

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.isotropic import read_isotropic, strength_factor
from uqbridge.simulation.engines.compiled.materials.law import Law, Material, offsets


class _Constants(NamedTuple):
    modulus: float
    hardening_modulus: float
    # The stress of the upper hardening line at zero strain, before isotropic hardening.
    intercept: float
    compression_growth: float
    tension_growth: float


class _State(NamedTuple):
    strain: float = 0.0
    stress: float = 0.0
    # The last change of strain that was not zero. Only its sign is used.
    direction: float = 0.0
    # The extreme strains at which the direction has reversed.
    min_strain: float = 0.0
    max_strain: float = 0.0
    # The factors of isotropic hardening on the intercept.
    compression_factor: float = 1.0
    tension_factor: float = 1.0


_CONSTANT = offsets(_Constants)
_STATE = offsets(_State)


def _read(arguments: Arguments) -> Material:
    yield_stress, modulus, hardening_ratio = arguments.numbers(3)
    compression_growth, tension_growth = read_isotropic(arguments, yield_strain=yield_stress / modulus)
    constants = _Constants(
        modulus=modulus,
        hardening_modulus=hardening_ratio * modulus,
        intercept=(1 - hardening_ratio) * yield_stress,
        compression_growth=compression_growth,
        tension_growth=tension_growth,
    )
    return Material(constants=constants, state=_State(), modulus=modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    modulus = constants[_CONSTANT.modulus]
    hardening_modulus = constants[_CONSTANT.hardening_modulus]
    intercept = constants[_CONSTANT.intercept]
    last_strain = committed[_STATE.strain]
    direction = committed[_STATE.direction]
    increment = strain - last_strain

    elastic_stress = committed[_STATE.stress] + modulus * increment
    hardening_stress = hardening_modulus * strain
    upper_bound = hardening_stress + committed[_STATE.tension_factor] * intercept
    lower_bound = hardening_stress - committed[_STATE.compression_factor] * intercept
    stress = larger(smaller(elastic_stress, upper_bound), lower_bound)

    # A reversal moves the hardening line towards which the strain now goes. That takes effect in the next step.
    turns_down = (direction > 0) & (strain < last_strain)
    turns_up = (direction < 0) & (strain > last_strain)
    min_strain = committed[_STATE.min_strain]
    max_strain = committed[_STATE.max_strain]
    min_strain = where(turns_up, smaller(min_strain, last_strain), min_strain)
    max_strain = where(turns_down, larger(max_strain, last_strain), max_strain)
    growth = where(turns_up, constants[_CONSTANT.tension_growth], 0.0)
    growth = where(turns_down, constants[_CONSTANT.compression_growth], growth)
    factor = strength_factor(growth, max_strain - min_strain)

    trial[_STATE.strain] = strain
    trial[_STATE.stress] = stress
    trial[_STATE.min_strain] = min_strain
    trial[_STATE.max_strain] = max_strain
    trial[_STATE.direction] = where(strain == last_strain, direction, increment)
    trial[_STATE.compression_factor] = where(turns_down, factor, committed[_STATE.compression_factor])
    trial[_STATE.tension_factor] = where(turns_up, factor, committed[_STATE.tension_factor])
    is_elastic = stress == elastic_stress
    return stress, where(is_elastic, modulus, hardening_modulus)


LAW = Law(read=_read, respond=_respond)
