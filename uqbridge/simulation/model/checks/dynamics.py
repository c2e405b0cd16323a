"""Checking the periods, the mass that the modes hold, and the damping that they really get."""

import math
from collections.abc import Iterator, Sequence

from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Rayleigh
from uqbridge.simulation.model.physics.damping import is_ignored_region, is_regional, nominal_ratio
from uqbridge.simulation.model.physics.modes import MASS_TO_HOLD, Modes
from uqbridge.simulation.model.realisation import Realisation

# Fundamental periods, in s.
_SHORTEST_USUAL_PERIOD = 0.03
_LONGEST_USUAL_PERIOD = 8.0
_FEWEST_STEPS_A_PERIOD = 20
_MASS_SHARE_ROUNDING = 1e-6

# Damping ratios.
_LEAST_USUAL_DAMPING = 0.001
_LARGEST_USUAL_DAMPING = 0.25
# Damping falls short if it is below this share of what was asked, or if the response rises by more than this factor.
_LEAST_SHARE_OF_ASKED = 0.6
_LARGEST_RISE_OF_RESPONSE = 1.05
# A mode that gets more than this share of its nominal ratio has lost little in elements that take no damping.
_NEARLY_NOMINAL = 0.9


def mode_warnings(realisation: Realisation, modes: Modes) -> Iterator[str]:
    period = realisation.fundamental_period
    if not _SHORTEST_USUAL_PERIOD < period < _LONGEST_USUAL_PERIOD:
        yield f"The fundamental period is {period:.3g} s, which is absurd for a bridge. Check the units of mass."

    for direction, shares in modes.shares.items():
        if shares.sum() < MASS_TO_HOLD - _MASS_SHARE_ROUNDING:
            yield (
                f"The {len(shares)} modes found hold only {shares.sum():.0%} of the mass along direction {direction}. "
                "Check that the model has mass that can move that way."
            )

    step = realisation.script.time_step if realisation.script else None
    if step and step > period / _FEWEST_STEPS_A_PERIOD:
        yield (
            f"The script's time step of {step:g} s is long for a period of {period:.3g} s. "
            "It is kept, unless analysis.time_step gives another."
        )


def damping_warnings(realisation: Realisation, modes: Modes, ratios: Sequence[float]) -> Iterator[str]:
    """Compare the damping that each direction's main mode gets with what was asked.

    `ratios` holds the measured ratio of each mode. It is empty if they could not be measured.
    """
    structure = realisation.structure
    commands = [*realisation.commands, *realisation.damping]
    yield from _ignored_region_warnings(commands)
    if not ratios:
        return
    main_modes = {int(modes.shares[direction].argmax()) for direction in structure.directions}
    for index in sorted(main_modes):
        period = float(modes.periods[index])
        ratio = ratios[index]
        measured = f"Mode {index + 1} ({period:.3g} s) gets {ratio:.2%} damping"

        nominal = nominal_ratio(commands, period)
        asked = structure.damping.ratio if structure.damping else nominal
        if asked and _falls_short(ratio, asked=asked, nominal=nominal or asked):
            yield f"{measured}, where {asked:.2%} was asked. {_cause_of_shortfall(ratio, nominal, commands)}"
        elif _is_unusual(ratio, structure.damping):
            yield f"{measured}. Check the model's damping, and any dashpots."


def _ignored_region_warnings(commands: Sequence[Command]) -> Iterator[str]:
    if not any(command.name == "rayleigh" for command in commands):
        return
    for region in filter(is_ignored_region, commands):
        yield (
            f"OpenSees ignores {region.located}, whose factors are all zero, so its elements keep the model's damping. "
            "To remove it, give a factor such as 1e-12."
        )


def _falls_short(ratio: float, *, asked: float, nominal: float) -> bool:
    """Whether much of the damping is missing, or enough to raise the response.

    Rayleigh damping dips between its anchors, which `nominal` allows for. An elastic response goes as
    1 / sqrt(0.05 + ratio), by equation 3.6 of EN 1998-1.
    """
    expected = min(asked, nominal)
    actual = max(ratio, 0.0)
    rise = math.sqrt((0.05 + expected) / (0.05 + actual))
    return ratio < _LEAST_SHARE_OF_ASKED * asked or rise > _LARGEST_RISE_OF_RESPONSE


def _cause_of_shortfall(ratio: float, nominal: float | None, commands: Sequence[Command]) -> str:
    if nominal and ratio > _NEARLY_NOMINAL * nominal:
        return "The damping is anchored on other modes."
    if any(is_regional(command) for command in commands):
        return "Some regions have their own factors, and springs take none without '-doRayleigh 1'."
    return "Springs and bearings take no stiffness-proportional damping without '-doRayleigh 1'."


def _is_unusual(ratio: float, damping: Rayleigh | None) -> bool:
    if ratio > _LARGEST_USUAL_DAMPING:
        return True
    # A very low ratio is no mistake if the structure's `damping` asks for it.
    return damping is None and ratio < _LEAST_USUAL_DAMPING
