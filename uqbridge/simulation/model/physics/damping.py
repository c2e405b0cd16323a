"""Rayleigh damping from a ratio and the modes."""

import math
from collections.abc import Sequence

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Rayleigh, Structure
from uqbridge.simulation.model.physics.modes import Modes

# Where each matrix's factor stands in OpenSees's rayleigh command, after that of the mass.
STIFFNESS_POSITIONS = {"current": 1, "initial": 2, "committed": 3}
_NO_SHARE = 1e-9


def is_regional(command: Command) -> bool:
    """Whether a command gives some elements or nodes their own Rayleigh factors."""
    by_element = command.name in ("setElementRayleighDampingFactors", "setElementRayleighFactors")
    return by_element or (command.name == "region" and "-rayleigh" in command.arguments)


def is_ignored_region(command: Command) -> bool:
    """Whether a region's factors are all zero, in which case OpenSees leaves those that its elements had."""
    if command.name != "region" or "-rayleigh" not in command.arguments:
        return False
    return not any(command.arguments[command.arguments.index("-rayleigh") + 1 :][:4])


def is_global(command: Command) -> bool:
    return command.name in ("rayleigh", "modalDamping", "modalDampingQ")


def fundamental_period(structure: Structure, modes: Modes) -> float:
    if structure.main_direction:
        # Unlike the period of any one mode, this does not jump where two modes share the mass.
        weights = modes.shares[structure.main_direction] + 1e-300
        return float(np.sqrt(np.average(modes.periods**2, weights=weights)))
    return float(modes.periods[_by_share(structure, modes)[0] - 1])


def rayleigh_factors(structure: Structure, modes: Modes) -> tuple[float, float]:
    """Return the factors on mass and on stiffness (Chopra, Dynamics of Structures, section 11.4)."""
    damping = structure.damping
    assert damping is not None
    if damping.upper:
        return _factors_for_upper_frequency(damping, damping.upper, fundamental_period(structure, modes))
    anchors = damping.modes or _by_share(structure, modes)[: 1 if damping.only else 2]
    if max(anchors) > len(modes.periods):
        raise InputError(f"damping names mode {max(anchors)}, but the model has {len(modes.periods)}. Name fewer.")
    first, *second = (2 * math.pi / float(modes.periods[mode - 1]) for mode in anchors)
    if damping.only == "stiffness":
        return 0.0, 2 * damping.ratio / first
    if not second:
        return 2 * damping.ratio * first, 0.0
    stiffness_factor = 2 * damping.ratio / (first + second[0])
    return stiffness_factor * first * second[0], stiffness_factor


def rayleigh_command(damping: Rayleigh, mass_factor: float, stiffness_factor: float) -> Command:
    factors = [mass_factor, 0.0, 0.0, 0.0]
    factors[STIFFNESS_POSITIONS[damping.stiffness]] = stiffness_factor
    return Command("rayleigh", tuple(factors))


def nominal_ratio(commands: Sequence[Command], period: float) -> float | None:
    """Return the ratio that the last rayleigh command gives a mode if every element takes part."""
    for command in reversed(commands):
        if command.name == "rayleigh":
            frequency = 2 * math.pi / period
            return float(command.arguments[0] / (2 * frequency) + sum(command.arguments[1:4]) * frequency / 2)
    return None


def _by_share(structure: Structure, modes: Modes) -> tuple[int, ...]:
    """Return the numbers of the modes that move mass, that with the most first. Rounding decides no tie."""
    shares = modes.mean_shares(tuple(structure.directions))
    order = np.argsort(-np.round(shares, 10), kind="stable")
    return tuple(int(mode) + 1 for mode in order if shares[mode] > _NO_SHARE)


def _factors_for_upper_frequency(
    damping: Rayleigh, upper: tuple[float, float], fundamental: float
) -> tuple[float, float]:
    low = 2 * math.pi / fundamental
    high = 2 * math.pi * upper[0]
    if high < 1.5 * low:
        raise InputError(
            f"the upper frequency of damping must lie well above the fundamental {1 / fundamental:.3g} Hz."
        )
    # A negative factor would feed energy in at some frequency, so the upper ratio gives way.
    factor = 2 * (upper[1] * high - damping.ratio * low) / (high**2 - low**2)
    factor = min(max(factor, 0.0), 2 * damping.ratio / low)
    return 2 * damping.ratio * low - factor * low**2, factor
