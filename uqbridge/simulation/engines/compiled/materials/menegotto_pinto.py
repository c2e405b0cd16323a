"""Steel02: the curve of Menegotto and Pinto (1973), as Filippou, Popov and Bertero (1983) extended it.

Each branch starts at a reversal point (εr, σr). It bends from an elastic asymptote to a hardening asymptote, and the
two meet at the strain ε0. With the modulus E, the hardening ratio b and ε* = (ε - εr) / (ε0 - εr),

    σ = σr + E (ε - εr) (b + (1 - b) / (1 + |ε*|^R)^(1/R))

A smaller R gives a rounder bend, which is the Bauschinger effect. With ξ the plastic excursion in yield strains,

    R = R0 (1 - cR1 ξ / (cR2 + ξ))
"""

from typing import NamedTuple

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments, UnsupportedError
from uqbridge.simulation.engines.compiled.lanes import Lanes, Mask, Memory, in_any_lane, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.isotropic import read_isotropic, strength_factor
from uqbridge.simulation.engines.compiled.materials.law import Law, Material, offsets
from uqbridge.simulation.engines.compiled.powers import exp2, log2

_DEFAULT_R0_CR1_CR2 = (15.0, 0.925, 0.15)
# A first change of strain that is smaller than this is rounding error.
_SMALLEST_FIRST_INCREMENT = 2.2e-15


class _Constants(NamedTuple):
    modulus: float
    hardening_ratio: float
    yield_strain: float
    r0: float
    cr1: float
    cr2: float
    compression_growth: float
    tension_growth: float


class _State(NamedTuple):
    strain: float
    stress: float
    # The rest describes the branch, and changes only at a reversal. The direction is 1 or -1, and 0 before loading.
    direction: float
    reversal_strain: float
    reversal_stress: float
    # 1 / (ε0 - εr)
    inverse_to_corner: float
    r: float
    inverse_r: float
    # The extreme strains of reversals, which start at the yield strains.
    min_strain: float
    max_strain: float


_CONSTANT = offsets(_Constants)
_STATE = offsets(_State)
_BRANCH_START = _State._fields.index("direction")
_STATE_SIZE = len(_State._fields)


def _read(arguments: Arguments) -> Material:
    yield_stress, modulus, hardening_ratio = arguments.numbers(3)
    r0, cr1, cr2 = arguments.numbers(3) if arguments.remaining else _DEFAULT_R0_CR1_CR2
    yield_strain = yield_stress / modulus
    compression_growth, tension_growth = read_isotropic(arguments, yield_strain)
    initial_stress = arguments.optional_number(0.0)
    if initial_stress != 0:
        raise UnsupportedError("the initial stress sigInit of the material 'Steel02'")
    constants = _Constants(
        modulus=modulus,
        hardening_ratio=hardening_ratio,
        yield_strain=yield_strain,
        r0=r0,
        cr1=cr1,
        cr2=cr2,
        compression_growth=compression_growth,
        tension_growth=tension_growth,
    )
    state = _State(
        strain=0.0,
        stress=0.0,
        direction=0.0,
        reversal_strain=0.0,
        reversal_stress=0.0,
        inverse_to_corner=1 / yield_strain,
        r=r0,
        inverse_r=1 / r0,
        min_strain=-yield_strain,
        max_strain=yield_strain,
    )
    return Material(constants=constants, state=state, modulus=modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    for offset in range(_BRANCH_START, _STATE_SIZE):
        trial[offset] = committed[offset]
    increment = strain - committed[_STATE.strain]
    direction = committed[_STATE.direction]
    reverses = increment * direction < 0
    first_moves = (direction == 0) & (abs(increment) > _SMALLEST_FIRST_INCREMENT)
    starts_branch = reverses | first_moves
    if in_any_lane(starts_branch):
        new_direction = where(increment > 0, 1.0, -1.0)
        _start_branch(starts_branch, new_direction, constants, committed, trial)

    modulus = constants[_CONSTANT.modulus]
    hardening_ratio = constants[_CONSTANT.hardening_ratio]
    from_reversal = strain - trial[_STATE.reversal_strain]
    normalised_strain = from_reversal * trial[_STATE.inverse_to_corner]
    # These are 1 + |ε*|^R, and (1 - b) over its R-th root.
    base = 1 + exp2(trial[_STATE.r] * log2(abs(normalised_strain)))
    transition = (1 - hardening_ratio) * exp2(-trial[_STATE.inverse_r] * log2(base))
    stress = trial[_STATE.reversal_stress] + modulus * from_reversal * (hardening_ratio + transition)
    trial[_STATE.strain] = strain
    trial[_STATE.stress] = stress
    return stress, modulus * (hardening_ratio + transition / base)


@inlined
def _start_branch(chosen: Mask, direction: Lanes, constants: Memory, committed: Memory, trial: Memory) -> None:
    """In the chosen lanes, write into the trial state a branch that starts at the committed point."""
    strain = committed[_STATE.strain]
    stress = committed[_STATE.stress]
    yield_strain = constants[_CONSTANT.yield_strain]
    hardening_ratio = constants[_CONSTANT.hardening_ratio]
    rising = direction > 0
    min_strain = committed[_STATE.min_strain]
    max_strain = committed[_STATE.max_strain]
    min_strain = where(rising, smaller(min_strain, strain), min_strain)
    max_strain = where(rising, max_strain, larger(max_strain, strain))

    # The first branch has no isotropic hardening: the direction before it is 0.
    growth = where(rising, constants[_CONSTANT.tension_growth], constants[_CONSTANT.compression_growth])
    growth = abs(committed[_STATE.direction]) * growth
    # The corner is where the two asymptotes meet. From the origin it would be one yield strain away.
    shift = (hardening_ratio * strain - stress / constants[_CONSTANT.modulus]) / (1 - hardening_ratio)
    strain_to_corner = direction * yield_strain * strength_factor(growth, max_strain - min_strain) + shift

    # The plastic excursion runs from the corner to the extreme strain so far in the new direction.
    extreme_strain = where(rising, max_strain, min_strain)
    excursion = abs(extreme_strain - strain - strain_to_corner)
    reduction = constants[_CONSTANT.cr1] * excursion / (constants[_CONSTANT.cr2] * yield_strain + excursion)
    r = constants[_CONSTANT.r0] * (1 - reduction)

    trial[_STATE.direction] = where(chosen, direction, committed[_STATE.direction])
    trial[_STATE.reversal_strain] = where(chosen, strain, committed[_STATE.reversal_strain])
    trial[_STATE.reversal_stress] = where(chosen, stress, committed[_STATE.reversal_stress])
    trial[_STATE.inverse_to_corner] = where(chosen, 1 / strain_to_corner, committed[_STATE.inverse_to_corner])
    trial[_STATE.r] = where(chosen, r, committed[_STATE.r])
    trial[_STATE.inverse_r] = where(chosen, 1 / r, committed[_STATE.inverse_r])
    trial[_STATE.min_strain] = where(chosen, min_strain, committed[_STATE.min_strain])
    trial[_STATE.max_strain] = where(chosen, max_strain, committed[_STATE.max_strain])


LAW = Law(read=_read, respond=_respond)
