"""ElasticPP: elastic and perfectly plastic."""

from typing import NamedTuple

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material, offsets


class _Constants(NamedTuple):
    modulus: float
    tension_yield_stress: float
    # Negative.
    compression_yield_stress: float


class _State(NamedTuple):
    # The initial strain plus the plastic strain.
    zero_stress_strain: float


_CONSTANT = offsets(_Constants)
_STATE = offsets(_State)


def _read(arguments: Arguments) -> Material:
    modulus, tension_yield_strain = arguments.numbers(2)
    compression_yield_strain = arguments.optional_number(-tension_yield_strain)
    initial_strain = arguments.optional_number(0.0)
    constants = _Constants(
        modulus=modulus,
        tension_yield_stress=modulus * abs(tension_yield_strain),
        compression_yield_stress=-modulus * abs(compression_yield_strain),
    )
    return Material(constants=constants, state=_State(zero_stress_strain=initial_strain), modulus=modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    modulus = constants[_CONSTANT.modulus]
    zero_stress_strain = committed[_STATE.zero_stress_strain]
    upper_bound = constants[_CONSTANT.tension_yield_stress]
    lower_bound = constants[_CONSTANT.compression_yield_stress]

    elastic_stress = modulus * (strain - zero_stress_strain)
    stress = larger(smaller(elastic_stress, upper_bound), lower_bound)
    yielding = (elastic_stress > upper_bound) | (elastic_stress < lower_bound)
    trial[_STATE.zero_stress_strain] = where(yielding, strain - stress / modulus, zero_stress_strain)
    return stress, where(yielding, 0.0, modulus)


LAW = Law(read=_read, respond=_respond)
