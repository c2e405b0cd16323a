"""Concrete01: the Kent-Scott-Park envelope, with the unloading of Karsan and Jirsa (1969) and no tension."""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, in_any_lane, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material

_STRENGTH, _PEAK_STRAIN, _ULTIMATE_STRENGTH, _ULTIMATE_STRAIN, _MODULUS, _SOFTENING, _OVER_PEAK_STRAIN = range(7)
_LOWEST_STRAIN, _PLASTIC_STRAIN, _UNLOADING_MODULUS = range(3)


def _read(arguments: Arguments) -> Material:
    strength, peak, residual, ultimate = (-abs(value) for value in arguments.numbers(4))
    modulus = 2 * strength / peak
    softening = (residual - strength) / (ultimate - peak) if ultimate < peak else 0.0
    return Material((strength, peak, residual, ultimate, modulus, softening, 1 / peak), (0.0, 0.0, modulus), modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    lowest, plastic, unloading = committed[_LOWEST_STRAIN], committed[_PLASTIC_STRAIN], committed[_UNLOADING_MODULUS]
    tangent = where(strain < plastic, unloading, 0.0)
    stress = tangent * (strain - plastic)
    loading = strain <= lowest
    if in_any_lane(loading):
        modulus, peak_strain = constants[_MODULUS], constants[_PEAK_STRAIN]
        relative = strain * constants[_OVER_PEAK_STRAIN]
        rising, falling = strain > peak_strain, strain > constants[_ULTIMATE_STRAIN]
        past_peak = where(
            falling,
            constants[_STRENGTH] + constants[_SOFTENING] * (strain - peak_strain),
            constants[_ULTIMATE_STRENGTH],
        )
        envelope = where(rising, constants[_STRENGTH] * relative * (2 - relative), past_peak)
        slope = where(rising, modulus * (1 - relative), where(falling, constants[_SOFTENING], 0.0))
        relative = larger(strain, constants[_ULTIMATE_STRAIN]) * constants[_OVER_PEAK_STRAIN]
        remaining = peak_strain * where(
            relative < 2, (0.145 * relative + 0.13) * relative, 0.707 * (relative - 2) + 0.834
        )
        # Unloading is never steeper than first loading.
        too_steep = (strain - remaining) * modulus >= envelope
        unloading = where(loading, where(too_steep, modulus, envelope / (strain - remaining)), unloading)
        plastic = where(loading, where(too_steep, strain - envelope / modulus, remaining), plastic)
        stress, tangent, lowest = (
            where(loading, envelope, stress),
            where(loading, slope, tangent),
            smaller(strain, lowest),
        )
    trial[_LOWEST_STRAIN], trial[_PLASTIC_STRAIN], trial[_UNLOADING_MODULUS] = lowest, plastic, unloading
    return stress, tangent


LAW = Law(_read, _respond)
