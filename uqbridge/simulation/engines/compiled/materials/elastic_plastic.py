"""ElasticPP: elastic and perfectly plastic."""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material


def _read(arguments: Arguments) -> Material:
    modulus, in_tension = arguments.numbers(2)
    in_compression, initial_strain = arguments.numbers(0, -in_tension, 0.0)
    return Material((modulus, modulus * abs(in_tension), -modulus * abs(in_compression)), (initial_strain,), modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    modulus, unstressed_strain = constants[0], committed[0]
    elastic = modulus * (strain - unstressed_strain)
    stress = larger(smaller(elastic, constants[1]), constants[2])
    yielding = (elastic > constants[1]) | (elastic < constants[2])
    trial[0] = where(yielding, strain - stress / modulus, unstressed_strain)
    return stress, where(yielding, 0.0, modulus)


LAW = Law(_read, _respond)
