"""HyperbolicGapMaterial: a gap, then the passive soil resistance of Duncan and Mokwa (2001), in compression.

With x the strain beyond the gap, the envelope is x / (1 / Kmax + Rf x / Fult). Both x and Fult are negative.
Unloading and reloading follow a line of slope Kur.
"""

from typing import NamedTuple

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, smaller, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material, offsets


class _Constants(NamedTuple):
    # 1 / Kmax
    initial_flexibility: float
    # Kur
    unloading_modulus: float
    # Rf / Fult
    inverse_asymptote: float
    # Negative.
    gap: float


class _State(NamedTuple):
    # The furthest point that was reached on the envelope.
    min_strain: float
    stress_at_min_strain: float


_CONSTANT = offsets(_Constants)
_STATE = offsets(_State)


def _read(arguments: Arguments) -> Material:
    modulus, unloading_modulus, failure_ratio, ultimate_force, gap = arguments.numbers(5)
    constants = _Constants(
        initial_flexibility=1 / modulus,
        unloading_modulus=unloading_modulus,
        inverse_asymptote=-failure_ratio / abs(ultimate_force),
        gap=-abs(gap),
    )
    state = _State(min_strain=constants.gap, stress_at_min_strain=0.0)
    return Material(constants=constants, state=state, modulus=modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    initial_flexibility = constants[_CONSTANT.initial_flexibility]
    unloading_modulus = constants[_CONSTANT.unloading_modulus]
    inverse_asymptote = constants[_CONSTANT.inverse_asymptote]
    gap = constants[_CONSTANT.gap]
    min_strain = committed[_STATE.min_strain]
    stress_at_min_strain = committed[_STATE.stress_at_min_strain]

    beyond_gap = smaller(strain - gap, 0.0)
    secant = 1 / (initial_flexibility + inverse_asymptote * beyond_gap)
    envelope_stress = secant * beyond_gap
    envelope_tangent = initial_flexibility * secant * secant

    # The soil takes no tension.
    unloading_stress = smaller(stress_at_min_strain + unloading_modulus * (strain - min_strain), 0.0)
    in_contact = unloading_stress < 0
    unloading_tangent = where(in_contact, unloading_modulus, 0.0)

    on_envelope = strain <= min_strain
    stress = where(on_envelope, envelope_stress, unloading_stress)
    trial[_STATE.min_strain] = smaller(strain, min_strain)
    trial[_STATE.stress_at_min_strain] = where(on_envelope, stress, stress_at_min_strain)
    return stress, where(on_envelope, envelope_tangent, unloading_tangent)


LAW = Law(read=_read, respond=_respond)
