"""ElasticPPGap: a gap, then a bilinear spring that acts in one direction."""

import math

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments, refuse
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material


def _read(arguments: Arguments) -> Material:
    modulus, strength, gap, hardening = arguments.numbers(3, 0.0)
    damage = arguments.flag("damage", 0) is not None
    arguments.flag("noDamage", 0)
    if hardening >= 1 or strength * gap < 0:
        raise refuse("the material 'ElasticPPGap' with eta of 1 or more, or with Fy and gap of opposite signs")
    sign, gap, yield_strain = math.copysign(1, strength), abs(gap), abs(strength) / modulus
    constants = (sign, modulus, gap, yield_strain, hardening, float(damage))
    return Material(constants, (gap, gap + yield_strain), modulus, initial_modulus=0.0 if gap else modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    sign, modulus, gap, yield_strain, hardening = constants[0], constants[1], constants[2], constants[3], constants[4]
    closure, contact, limit = sign * strain, committed[0], committed[1]
    yielding, apart = closure > limit, closure < contact
    stretch = where(yielding, yield_strain + hardening * (closure - gap - yield_strain), larger(closure - contact, 0.0))
    # Without damage, the point of contact follows the strain back towards the original gap.
    recentring = apart & (closure > gap) & (constants[5] == 0)
    recentred_limit = (closure - hardening * gap) / (1 - hardening) + yield_strain
    trial[0] = where(yielding | recentring, closure - stretch, contact)
    trial[1] = where(yielding, closure, where(recentring, recentred_limit, limit))
    return sign * modulus * stretch, where(yielding, hardening * modulus, where(apart, 0.0, modulus))


LAW = Law(_read, _respond)
