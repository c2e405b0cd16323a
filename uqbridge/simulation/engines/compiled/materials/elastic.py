"""Elastic, with a second modulus in compression if one is given."""

from typing import NamedTuple

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments, UnsupportedError
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material, offsets


class _Constants(NamedTuple):
    tension_modulus: float
    compression_modulus: float


_CONSTANT = offsets(_Constants)


def _read(arguments: Arguments) -> Material:
    tension_modulus = arguments.number()
    eta = arguments.optional_number(0.0)
    compression_modulus = arguments.optional_number(tension_modulus)
    if eta:
        raise UnsupportedError("the damping tangent eta of the material 'Elastic'")
    return Material(
        constants=_Constants(tension_modulus=tension_modulus, compression_modulus=compression_modulus),
        state=(),
        modulus=max(tension_modulus, compression_modulus),
        initial_modulus=tension_modulus,
        is_linear=tension_modulus == compression_modulus,
    )


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    tension_modulus = constants[_CONSTANT.tension_modulus]
    compression_modulus = constants[_CONSTANT.compression_modulus]
    tangent = where(strain > 0, tension_modulus, compression_modulus)
    tangent = where(strain == 0, larger(tension_modulus, compression_modulus), tangent)
    return tangent * strain, tangent


LAW = Law(read=_read, respond=_respond)
