"""Hysteretic, without damage: a trilinear envelope on each side, and pinched reloading towards the earlier peak.

Inside the envelopes, the stress first unloads to zero. It then follows a line to the pinch point, and another to the
envelope at the largest strain so far. The negative side is the mirror image, so it uses the same functions with the
signs of strain and stress reversed.
"""

from typing import NamedTuple

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments, UnsupportedError
from uqbridge.simulation.engines.compiled.lanes import Lanes, Mask, Memory, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material, offsets

# Three points of stress and strain on each side, two pinching factors and two damage factors.
_ARGUMENTS_WITH_THREE_POINTS = 16
# Where the stress is constant, the tangent is this share of an elastic stiffness.
_FLAT_TANGENT_RATIO = 1e-9


class _Envelope(NamedTuple):
    """The constants of one side. Its stresses and strains are positive."""

    stress_1: float
    strain_1: float
    stress_2: float
    strain_2: float
    stress_3: float
    strain_3: float
    # The slope of the segment that ends at each point.
    slope_1: float
    slope_2: float
    slope_3: float
    unloading_modulus: float


class _Pinching(NamedTuple):
    """The factors on strain and on stress, which OpenSees calls pinchX and pinchY."""

    strain_factor: float
    stress_factor: float


class _State(NamedTuple):
    strain: float = 0.0
    stress: float = 0.0
    # 1 or -1, and 0 before loading.
    direction: float = 0.0
    # The strains at which reloading aims.
    max_strain: float = 0.0
    min_strain: float = 0.0
    # The strains at which unloading from a positive and from a negative stress reaches zero stress.
    unloaded_from_positive: float = 0.0
    unloaded_from_negative: float = 0.0


_ENVELOPE = offsets(_Envelope)
_PINCHING = offsets(_Pinching)
_STATE = offsets(_State)
# The constants are two envelopes and then the pinching.
_POSITIVE_START = 0
_NEGATIVE_START = len(_Envelope._fields)
_PINCHING_START = 2 * len(_Envelope._fields)


def _read(arguments: Arguments) -> Material:
    if arguments.remaining < _ARGUMENTS_WITH_THREE_POINTS:
        raise UnsupportedError("the material 'Hysteretic' with two points a side")
    positive_points = arguments.numbers(6)
    negative_points = arguments.numbers(6)
    pinching = _Pinching(*arguments.numbers(2))
    damage = arguments.numbers(2)
    beta = arguments.optional_number(0.0)
    if any(damage) or beta or min(positive_points) <= 0 or max(negative_points) >= 0:
        raise UnsupportedError("the material 'Hysteretic' with damage, beta, or an envelope that falls to zero")
    positive = _envelope_through(positive_points)
    negative = _envelope_through(negative_points)
    return Material(constants=(*positive, *negative, *pinching), state=_State(), modulus=positive.slope_1)


def _envelope_through(points: list[float]) -> _Envelope:
    stress_1, strain_1, stress_2, strain_2, stress_3, strain_3 = map(abs, points)
    slope_1 = stress_1 / strain_1
    slope_2 = (stress_2 - stress_1) / (strain_2 - strain_1)
    slope_3 = (stress_3 - stress_2) / (strain_3 - strain_2)
    return _Envelope(
        stress_1=stress_1,
        strain_1=strain_1,
        stress_2=stress_2,
        strain_2=strain_2,
        stress_3=stress_3,
        strain_3=strain_3,
        slope_1=slope_1,
        slope_2=slope_2,
        slope_3=slope_3,
        unloading_modulus=max(slope_1, slope_2, slope_3),
    )


@inlined
def _on_envelope(strain: Lanes, envelope: Memory) -> tuple[Lanes, Lanes]:
    """Return the stress and the tangent. Beyond the third point, a rising envelope goes on and any other is flat."""
    strain_1 = envelope[_ENVELOPE.strain_1]
    strain_2 = envelope[_ENVELOPE.strain_2]
    slope_1 = envelope[_ENVELOPE.slope_1]
    slope_2 = envelope[_ENVELOPE.slope_2]
    slope_3 = envelope[_ENVELOPE.slope_3]

    # From the last segment to the first, so that the first one that applies is kept.
    on_third = (strain <= envelope[_ENVELOPE.strain_3]) | (slope_3 > 0)
    third_stress = envelope[_ENVELOPE.stress_2] + slope_3 * (strain - strain_2)
    stress = where(on_third, third_stress, envelope[_ENVELOPE.stress_3])
    tangent = where(on_third, slope_3, _FLAT_TANGENT_RATIO * slope_1)

    on_second = strain <= strain_2
    second_stress = envelope[_ENVELOPE.stress_1] + slope_2 * (strain - strain_1)
    stress = where(on_second, second_stress, stress)
    tangent = where(on_second, slope_2, tangent)

    on_first = strain <= strain_1
    return where(on_first, slope_1 * strain, stress), where(on_first, slope_1, tangent)


@inlined
def _towards_peak(
    strain: Lanes,
    last_strain: Lanes,
    last_stress: Lanes,
    peak_strain: Lanes,
    unloaded_strain: Lanes,
    envelope: Memory,
    opposite_envelope: Memory,
    pinching: Memory,
) -> tuple[Lanes, Lanes]:
    """Return the stress and the tangent of a strain that rises towards `envelope`, and has not reached it."""
    increment = strain - last_strain
    unloading_modulus = opposite_envelope[_ENVELOPE.unloading_modulus]
    peak_stress, _ = _on_envelope(peak_strain, envelope)
    stress_factor = pinching[_PINCHING.stress_factor]
    elastic_modulus = envelope[_ENVELOPE.unloading_modulus]

    # The pinch point's stress is a share of the peak's. Its strain is a share of the way from zero stress to where
    # unloading from the peak would reach that stress.
    unpinched_strain = peak_strain - (1 - stress_factor) * peak_stress / elastic_modulus
    pinch_strain = unloaded_strain + (unpinched_strain - unloaded_strain) * pinching[_PINCHING.strain_factor]
    pinch_stress = stress_factor * peak_stress
    before_pinch = strain < pinch_strain
    slope_to_pinch = pinch_stress / (pinch_strain - unloaded_strain)
    slope_to_peak = peak_stress * (1 - stress_factor) / (peak_strain - pinch_strain)
    slope = where(before_pinch, slope_to_pinch, slope_to_peak)
    stress_to_pinch = slope * (strain - unloaded_strain)
    stress_to_peak = pinch_stress + slope * (strain - pinch_strain)
    pinched_stress = where(before_pinch, stress_to_pinch, stress_to_peak)

    # After a partial unloading, the stress is elastic until it meets those lines.
    elastic_stress = last_stress + elastic_modulus * increment
    reloading_stress = smaller(elastic_stress, pinched_stress)
    reloading_tangent = where(elastic_stress < pinched_stress, elastic_modulus, slope)

    # Before all that, a stress of the opposite sign unloads to zero.
    unloading_stress = last_stress + unloading_modulus * increment
    unloading_tangent = where(unloading_stress < 0, unloading_modulus, _FLAT_TANGENT_RATIO * unloading_modulus)
    is_unloading = strain < unloaded_strain
    stress = where(is_unloading, smaller(unloading_stress, 0.0), reloading_stress)
    return stress, where(is_unloading, unloading_tangent, reloading_tangent)


@inlined
def _unloaded_strains(
    rising_inside: Mask, falling_inside: Mask, positive: Memory, negative: Memory, committed: Memory
) -> tuple[Lanes, Lanes]:
    """Return `unloaded_from_positive` and `unloaded_from_negative`. A reversal that starts to unload renews one."""
    strain = committed[_STATE.strain]
    stress = committed[_STATE.stress]
    direction = committed[_STATE.direction]
    unloads_from_positive = falling_inside & (direction > 0) & (stress >= 0)
    unloads_from_negative = rising_inside & (direction < 0) & (stress <= 0)
    from_positive = strain - stress / positive[_ENVELOPE.unloading_modulus]
    from_negative = strain - stress / negative[_ENVELOPE.unloading_modulus]
    return (
        where(unloads_from_positive, from_positive, committed[_STATE.unloaded_from_positive]),
        where(unloads_from_negative, from_negative, committed[_STATE.unloaded_from_negative]),
    )


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    positive = constants + _POSITIVE_START
    negative = constants + _NEGATIVE_START
    pinching = constants + _PINCHING_START
    last_strain = committed[_STATE.strain]
    last_stress = committed[_STATE.stress]
    was_rising = committed[_STATE.direction] >= 0
    rising = (strain > last_strain) | ((strain == last_strain) & was_rising)
    on_positive_envelope = strain >= committed[_STATE.max_strain]
    on_negative_envelope = strain <= committed[_STATE.min_strain]
    inside = ~(on_positive_envelope | on_negative_envelope)
    rising_inside = inside & rising
    falling_inside = inside & ~rising
    unloaded_from_positive, unloaded_from_negative = _unloaded_strains(
        rising_inside, falling_inside, positive, negative, committed
    )

    # Reloading aims at least at the envelope's first point.
    upper_target = where(rising_inside, positive[_ENVELOPE.strain_1], strain)
    lower_target = where(falling_inside, -negative[_ENVELOPE.strain_1], strain)
    max_strain = larger(committed[_STATE.max_strain], upper_target)
    min_strain = smaller(committed[_STATE.min_strain], lower_target)

    rising_stress, rising_tangent = _towards_peak(
        strain=strain,
        last_strain=last_strain,
        last_stress=last_stress,
        peak_strain=max_strain,
        unloaded_strain=unloaded_from_negative,
        envelope=positive,
        opposite_envelope=negative,
        pinching=pinching,
    )
    falling_stress, falling_tangent = _towards_peak(
        strain=-strain,
        last_strain=-last_strain,
        last_stress=-last_stress,
        peak_strain=-min_strain,
        unloaded_strain=-unloaded_from_positive,
        envelope=negative,
        opposite_envelope=positive,
        pinching=pinching,
    )
    stress = where(rising, rising_stress, -falling_stress)
    tangent = where(rising, rising_tangent, falling_tangent)

    positive_stress, positive_tangent = _on_envelope(strain, positive)
    negative_stress, negative_tangent = _on_envelope(-strain, negative)
    stress = where(on_negative_envelope, -negative_stress, stress)
    tangent = where(on_negative_envelope, negative_tangent, tangent)
    stress = where(on_positive_envelope, positive_stress, stress)
    tangent = where(on_positive_envelope, positive_tangent, tangent)

    trial[_STATE.strain] = strain
    trial[_STATE.stress] = stress
    trial[_STATE.max_strain] = max_strain
    trial[_STATE.min_strain] = min_strain
    trial[_STATE.direction] = where(on_positive_envelope | rising_inside, 1.0, -1.0)
    trial[_STATE.unloaded_from_positive] = unloaded_from_positive
    trial[_STATE.unloaded_from_negative] = unloaded_from_negative
    return stress, tangent


LAW = Law(read=_read, respond=_respond)
