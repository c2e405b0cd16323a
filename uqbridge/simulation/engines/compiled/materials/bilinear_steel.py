"""Steel01: bilinear, with kinematic and optional isotropic hardening."""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.isotropic import read_isotropic, strength_factor
from uqbridge.simulation.engines.compiled.materials.law import Law, Material

_STRAIN, _STRESS, _DIRECTION, _LOWEST, _HIGHEST, _IN_COMPRESSION, _IN_TENSION = range(7)


def _read(arguments: Arguments) -> Material:
    strength, modulus, hardening = arguments.numbers(3)
    constants = (
        modulus,
        hardening * modulus,
        (1 - hardening) * strength,
        *read_isotropic(arguments, strength / modulus),
    )
    return Material(constants, (0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0), modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    modulus, hardening_modulus, half_band = constants[0], constants[1], constants[2]
    last, direction = committed[_STRAIN], committed[_DIRECTION]
    elastic, centre = committed[_STRESS] + modulus * (strain - last), hardening_modulus * strain
    stress = larger(
        smaller(elastic, centre + committed[_IN_TENSION] * half_band), centre - committed[_IN_COMPRESSION] * half_band
    )

    turns_down, turns_up = (direction > 0) & (strain < last), (direction < 0) & (strain > last)
    lowest = where(turns_up, smaller(committed[_LOWEST], last), committed[_LOWEST])
    highest = where(turns_down, larger(committed[_HIGHEST], last), committed[_HIGHEST])
    factor = strength_factor(where(turns_down, constants[3], where(turns_up, constants[4], 0.0)), highest - lowest)
    trial[_STRAIN], trial[_STRESS], trial[_LOWEST], trial[_HIGHEST] = strain, stress, lowest, highest
    trial[_DIRECTION] = where(strain == last, direction, strain - last)
    trial[_IN_COMPRESSION] = where(turns_down, factor, committed[_IN_COMPRESSION])
    trial[_IN_TENSION] = where(turns_up, factor, committed[_IN_TENSION])
    return stress, where(stress == elastic, modulus, hardening_modulus)


LAW = Law(_read, _respond)
