"""ElasticPPGap: a gap, then a bilinear spring that acts in one direction.

The law is written for the closure, which is the strain taken as positive in the direction that closes the gap.
"""

import math
from typing import NamedTuple

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments, UnsupportedError
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material, offsets


class _Constants(NamedTuple):
    # 1 if the spring acts in tension, and -1 in compression.
    sign: float
    modulus: float
    gap: float
    yield_strain: float
    hardening_ratio: float
    # 1 if yielding widens the gap permanently, and else 0.
    has_damage: float


class _State(NamedTuple):
    # The spring is elastic between these two closures.
    contact_closure: float
    yield_closure: float


_CONSTANT = offsets(_Constants)
_STATE = offsets(_State)


def _read(arguments: Arguments) -> Material:
    modulus, yield_stress, signed_gap = arguments.numbers(3)
    hardening_ratio = arguments.optional_number(0.0)
    has_damage = arguments.switch("damage")
    # This only spells out the default.
    arguments.switch("noDamage")
    if hardening_ratio >= 1 or yield_stress * signed_gap < 0:
        raise UnsupportedError(
            "the material 'ElasticPPGap' with eta of 1 or more, or with Fy and gap of opposite signs"
        )
    gap = abs(signed_gap)
    yield_strain = abs(yield_stress) / modulus
    constants = _Constants(
        sign=math.copysign(1, yield_stress),
        modulus=modulus,
        gap=gap,
        yield_strain=yield_strain,
        hardening_ratio=hardening_ratio,
        has_damage=float(has_damage),
    )
    return Material(
        constants=constants,
        state=_State(contact_closure=gap, yield_closure=gap + yield_strain),
        modulus=modulus,
        initial_modulus=0.0 if gap else modulus,
    )


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    sign = constants[_CONSTANT.sign]
    modulus = constants[_CONSTANT.modulus]
    gap = constants[_CONSTANT.gap]
    yield_strain = constants[_CONSTANT.yield_strain]
    hardening_ratio = constants[_CONSTANT.hardening_ratio]
    closure = sign * strain
    contact_closure = committed[_STATE.contact_closure]
    yield_closure = committed[_STATE.yield_closure]
    yielding = closure > yield_closure
    is_open = closure < contact_closure

    # The elastic strain is the stress over the modulus.
    on_hardening_line = yield_strain + hardening_ratio * (closure - gap - yield_strain)
    elastic_strain = where(yielding, on_hardening_line, larger(closure - contact_closure, 0.0))

    # Without damage, the point of contact follows the closure back towards the original gap. The spring then yields
    # where the elastic line from that point meets the hardening line.
    is_undamaged = constants[_CONSTANT.has_damage] == 0
    recentring = is_open & (closure > gap) & is_undamaged
    recentred_yield_closure = (closure - hardening_ratio * gap) / (1 - hardening_ratio) + yield_strain
    yield_closure = where(recentring, recentred_yield_closure, yield_closure)
    trial[_STATE.contact_closure] = where(yielding | recentring, closure - elastic_strain, contact_closure)
    trial[_STATE.yield_closure] = where(yielding, closure, yield_closure)

    stress = sign * modulus * elastic_strain
    elastic_tangent = where(is_open, 0.0, modulus)
    return stress, where(yielding, hardening_ratio * modulus, elastic_tangent)


LAW = Law(read=_read, respond=_respond)
