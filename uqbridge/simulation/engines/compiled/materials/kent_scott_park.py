"""Concrete01: the Kent-Scott-Park envelope, with the unloading of Karsan and Jirsa (1969) and no tension.

Compressive strains and stresses are negative. The envelope is a parabola up to the peak, then a straight line down to
the crushing point, and then constant. Unloading and reloading follow one line, which ends at the plastic strain.
"""

from typing import NamedTuple

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, in_any_lane, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material, offsets

# The plastic strain is a function of the strain at unloading, both as ratios to the peak strain. It is the parabola of
# Karsan and Jirsa up to a limit, and a straight line beyond.
_PARABOLA_QUADRATIC = 0.145
_PARABOLA_LINEAR = 0.13
_PARABOLA_LIMIT = 2
_LINE_SLOPE = 0.707
_LINE_AT_LIMIT = 0.834


class _Constants(NamedTuple):
    peak_stress: float
    peak_strain: float
    crushing_stress: float
    crushing_strain: float
    initial_modulus: float
    softening_modulus: float
    inverse_peak_strain: float


class _State(NamedTuple):
    min_strain: float
    plastic_strain: float
    unloading_modulus: float


_CONSTANT = offsets(_Constants)
_STATE = offsets(_State)


def _read(arguments: Arguments) -> Material:
    peak_stress, peak_strain, crushing_stress, crushing_strain = (-abs(value) for value in arguments.numbers(4))
    initial_modulus = 2 * peak_stress / peak_strain
    softening_modulus = 0.0
    if crushing_strain < peak_strain:
        softening_modulus = (crushing_stress - peak_stress) / (crushing_strain - peak_strain)
    constants = _Constants(
        peak_stress=peak_stress,
        peak_strain=peak_strain,
        crushing_stress=crushing_stress,
        crushing_strain=crushing_strain,
        initial_modulus=initial_modulus,
        softening_modulus=softening_modulus,
        inverse_peak_strain=1 / peak_strain,
    )
    state = _State(min_strain=0.0, plastic_strain=0.0, unloading_modulus=initial_modulus)
    return Material(constants=constants, state=state, modulus=initial_modulus)


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    min_strain = committed[_STATE.min_strain]
    plastic_strain = committed[_STATE.plastic_strain]
    unloading_modulus = committed[_STATE.unloading_modulus]
    in_compression = strain < plastic_strain
    tangent = where(in_compression, unloading_modulus, 0.0)
    stress = tangent * (strain - plastic_strain)

    on_envelope = strain <= min_strain
    if in_any_lane(on_envelope):
        envelope_stress, envelope_tangent = _envelope(strain, constants)
        new_plastic_strain, new_modulus = _unloading_line(strain, envelope_stress, constants)
        unloading_modulus = where(on_envelope, new_modulus, unloading_modulus)
        plastic_strain = where(on_envelope, new_plastic_strain, plastic_strain)
        stress = where(on_envelope, envelope_stress, stress)
        tangent = where(on_envelope, envelope_tangent, tangent)
        min_strain = smaller(strain, min_strain)

    trial[_STATE.min_strain] = min_strain
    trial[_STATE.plastic_strain] = plastic_strain
    trial[_STATE.unloading_modulus] = unloading_modulus
    return stress, tangent


@inlined
def _envelope(strain: Lanes, constants: Memory) -> tuple[Lanes, Lanes]:
    """Return the stress and the tangent on the envelope."""
    peak_stress = constants[_CONSTANT.peak_stress]
    peak_strain = constants[_CONSTANT.peak_strain]
    softening_modulus = constants[_CONSTANT.softening_modulus]

    ratio = strain * constants[_CONSTANT.inverse_peak_strain]
    parabola_stress = peak_stress * ratio * (2 - ratio)
    parabola_tangent = constants[_CONSTANT.initial_modulus] * (1 - ratio)

    before_crushing = strain > constants[_CONSTANT.crushing_strain]
    softening_stress = peak_stress + softening_modulus * (strain - peak_strain)
    post_peak_stress = where(before_crushing, softening_stress, constants[_CONSTANT.crushing_stress])
    post_peak_tangent = where(before_crushing, softening_modulus, 0.0)

    before_peak = strain > peak_strain
    stress = where(before_peak, parabola_stress, post_peak_stress)
    tangent = where(before_peak, parabola_tangent, post_peak_tangent)
    return stress, tangent


@inlined
def _unloading_line(strain: Lanes, stress: Lanes, constants: Memory) -> tuple[Lanes, Lanes]:
    """Return the plastic strain and the slope of the line that unloads from this point of the envelope."""
    initial_modulus = constants[_CONSTANT.initial_modulus]
    # Beyond crushing, the plastic strain grows no further.
    ratio = larger(strain, constants[_CONSTANT.crushing_strain]) * constants[_CONSTANT.inverse_peak_strain]
    on_parabola = (_PARABOLA_QUADRATIC * ratio + _PARABOLA_LINEAR) * ratio
    on_line = _LINE_SLOPE * (ratio - _PARABOLA_LIMIT) + _LINE_AT_LIMIT
    plastic_strain = constants[_CONSTANT.peak_strain] * where(ratio < _PARABOLA_LIMIT, on_parabola, on_line)

    # Unloading is never steeper than first loading.
    recovered_strain = strain - plastic_strain
    too_steep = recovered_strain * initial_modulus >= stress
    slope = where(too_steep, initial_modulus, stress / recovered_strain)
    plastic_strain = where(too_steep, strain - stress / initial_modulus, plastic_strain)
    return plastic_strain, slope


LAW = Law(read=_read, respond=_respond)
