"""Steel02: the curve of Menegotto and Pinto (1973), as Filippou, Popov and Bertero (1983) extended it."""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments, refuse
from uqbridge.simulation.engines.compiled.lanes import (
    Lanes,
    Mask,
    Memory,
    exp2,
    in_any_lane,
    larger,
    log2,
    smaller,
    where,
)
from uqbridge.simulation.engines.compiled.materials.isotropic import read_isotropic, strength_factor
from uqbridge.simulation.engines.compiled.materials.law import Law, Material

_MODULUS, _HARDENING, _YIELD_STRAIN, _R0, _CR1, _CR2, _IN_COMPRESSION, _IN_TENSION = range(8)
# A branch starts at a reversal. Its reach is the strain from there to where its two asymptotes meet.
_STRAIN, _STRESS, _DIRECTION, _START_STRAIN, _START_STRESS, _OVER_REACH, _R, _OVER_R, _LOWEST, _HIGHEST = range(10)
# A first movement smaller than this is rounding error.
_AT_REST = 2.2e-15


def _read(arguments: Arguments) -> Material:
    strength, modulus, hardening = arguments.numbers(3)
    transition = arguments.numbers(3) if arguments.remaining else (15.0, 0.925, 0.15)
    yield_strain = strength / modulus
    constants = (modulus, hardening, yield_strain, *transition, *read_isotropic(arguments, yield_strain))
    if arguments.numbers(0, 0.0) != [0.0]:
        raise refuse("the initial stress sigInit of the material 'Steel02'")
    state = (0.0, 0.0, 0.0, 0.0, 0.0, 1 / yield_strain, transition[0], 1 / transition[0], -yield_strain, yield_strain)
    return Material(constants, state, modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    for slot in range(_DIRECTION, _HIGHEST + 1):
        trial[slot] = committed[slot]
    step, direction = strain - committed[_STRAIN], committed[_DIRECTION]
    reverses = (step * direction < 0) | ((direction == 0) & (abs(step) > _AT_REST))
    if in_any_lane(reverses):
        _start_branch(reverses, where(step > 0, 1.0, -1.0), constants, committed, trial)
    modulus, hardening, travelled = constants[_MODULUS], constants[_HARDENING], strain - trial[_START_STRAIN]
    base = 1 + exp2(trial[_R] * log2(abs(travelled * trial[_OVER_REACH])))
    rounding = (1 - hardening) * exp2(-trial[_OVER_R] * log2(base))
    stress = trial[_START_STRESS] + modulus * travelled * (hardening + rounding)
    trial[_STRAIN], trial[_STRESS] = strain, stress
    return stress, modulus * (hardening + rounding / base)


@inlined
def _start_branch(reverses: Mask, sign: Lanes, constants: Memory, committed: Memory, trial: Memory) -> None:
    strain, stress, yield_strain, hardening = (
        committed[_STRAIN],
        committed[_STRESS],
        constants[_YIELD_STRAIN],
        constants[_HARDENING],
    )
    rising = sign > 0
    lowest = where(rising, smaller(committed[_LOWEST], strain), committed[_LOWEST])
    highest = where(rising, committed[_HIGHEST], larger(committed[_HIGHEST], strain))
    growth = abs(committed[_DIRECTION]) * where(rising, constants[_IN_TENSION], constants[_IN_COMPRESSION])
    offset = (hardening * strain - stress / constants[_MODULUS]) / (1 - hardening)
    reach = sign * yield_strain * strength_factor(growth, highest - lowest) + offset
    excursion = abs(where(rising, highest, lowest) - strain - reach)
    r = constants[_R0] * (1 - constants[_CR1] * excursion / (constants[_CR2] * yield_strain + excursion))
    for slot, value in enumerate((sign, strain, stress, 1 / reach, r, 1 / r, lowest, highest)):
        trial[_DIRECTION + slot] = where(reverses, value, committed[_DIRECTION + slot])


LAW = Law(_read, _respond)
