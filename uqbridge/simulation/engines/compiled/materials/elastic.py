"""Elastic, with its own modulus in compression if given."""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments, refuse
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material


def _read(arguments: Arguments) -> Material:
    (modulus,) = arguments.numbers(1)
    viscosity, in_compression = arguments.numbers(0, 0.0, modulus)
    if viscosity:
        raise refuse("the damping tangent eta of the material 'Elastic'")
    return Material(
        constants=(modulus, in_compression),
        state=(),
        modulus=max(modulus, in_compression),
        initial_modulus=modulus,
        is_linear=modulus == in_compression,
    )


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    tangent = where(strain == 0, larger(constants[0], constants[1]), where(strain > 0, constants[0], constants[1]))
    return tangent * strain, tangent


LAW = Law(_read, _respond)
