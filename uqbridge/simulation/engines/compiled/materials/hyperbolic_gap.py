"""HyperbolicGapMaterial: a gap, then the passive soil resistance of Duncan and Mokwa (2001), in compression."""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, smaller, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material


def _read(arguments: Arguments) -> Material:
    modulus, unloading, failure_ratio, strength, gap = arguments.numbers(5)
    constants = (1 / modulus, unloading, -failure_ratio / abs(strength), -abs(gap))
    return Material(constants, (-abs(gap), 0.0), modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    flexibility, unloading, over_strength, gap = constants[0], constants[1], constants[2], constants[3]
    lowest, stress_there = committed[0], committed[1]
    loading, closure = strain <= lowest, smaller(strain - gap, 0.0)
    secant = 1 / (flexibility + over_strength * closure)
    unloaded = smaller(stress_there + unloading * (strain - lowest), 0.0)
    stress = where(loading, secant * closure, unloaded)
    trial[0], trial[1] = smaller(strain, lowest), where(loading, stress, stress_there)
    return stress, where(loading, flexibility * secant * secant, where(unloaded < 0, unloading, 0.0))


LAW = Law(_read, _respond)
