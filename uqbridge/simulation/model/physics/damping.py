"""Recognising damping commands, and finding Rayleigh damping from a ratio and the modes."""

import math
from collections.abc import Sequence

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Rayleigh, Structure
from uqbridge.simulation.model.physics.modes import Modes

# OpenSees's rayleigh command takes a factor on the mass, and then one on each of three stiffness matrices.
_STIFFNESS_POSITIONS = {"current": 1, "initial": 2, "committed": 3}
_FACTOR_COUNT = 4
# A mode with no more than this share of the mass is never chosen to anchor the damping.
_NEGLIGIBLE_SHARE = 1e-9
# Shares are compared to this many decimals, so that rounding error cannot decide between equal ones.
_SHARE_DECIMALS = 10
# Keeps a weighted mean defined where every weight is zero.
_TINY_WEIGHT = 1e-300
# The upper frequency of damping must be at least this many times the fundamental one.
_LEAST_FREQUENCY_RATIO = 1.5


def is_regional(command: Command) -> bool:
    """Whether a command gives some elements or nodes their own Rayleigh factors."""
    is_for_element = command.name in ("setElementRayleighDampingFactors", "setElementRayleighFactors")
    return is_for_element or _is_damped_region(command)


def is_ignored_region(command: Command) -> bool:
    """Whether a region's factors are all zero, in which case OpenSees leaves those that its elements had."""
    if not _is_damped_region(command):
        return False
    start = command.arguments.index("-rayleigh") + 1
    factors = command.arguments[start : start + _FACTOR_COUNT]
    return not any(factors)


def is_global(command: Command) -> bool:
    """Whether a command damps the whole model."""
    return command.name in ("rayleigh", "modalDamping", "modalDampingQ")


def fundamental_period(structure: Structure, modes: Modes) -> float:
    """Return T1 in s, as `Structure` defines it under `main_direction`."""
    if structure.main_direction:
        # Unlike the period of any one mode, this does not jump where two modes share the mass.
        weights = modes.shares[structure.main_direction] + _TINY_WEIGHT
        mean_square = np.average(modes.periods**2, weights=weights)
        return float(np.sqrt(mean_square))
    main_mode = _modes_by_mass(structure, modes)[0]
    return float(modes.periods[main_mode - 1])


def rayleigh_factors(structure: Structure, modes: Modes) -> tuple[float, float]:
    """Return the factors on mass and on stiffness (Chopra, Dynamics of Structures, section 11.4)."""
    damping = structure.damping
    assert damping is not None
    if damping.upper:
        upper_hertz, upper_ratio = damping.upper
        return _factors_for_upper_frequency(
            period=fundamental_period(structure, modes),
            ratio=damping.ratio,
            upper_hertz=upper_hertz,
            upper_ratio=upper_ratio,
        )

    anchors = damping.modes
    if not anchors:
        anchor_count = 1 if damping.only else 2
        anchors = _modes_by_mass(structure, modes)[:anchor_count]
    if max(anchors) > len(modes.periods):
        raise InputError(f"damping names mode {max(anchors)}, but the model has {len(modes.periods)}. Name fewer.")

    omegas = [2 * math.pi / float(modes.periods[mode - 1]) for mode in anchors]
    if damping.only == "stiffness":
        return 0.0, 2 * damping.ratio / omegas[0]
    if len(omegas) == 1:
        return 2 * damping.ratio * omegas[0], 0.0
    stiffness_factor = 2 * damping.ratio / (omegas[0] + omegas[1])
    mass_factor = stiffness_factor * omegas[0] * omegas[1]
    return mass_factor, stiffness_factor


def rayleigh_command(damping: Rayleigh, mass_factor: float, stiffness_factor: float) -> Command:
    factors = [mass_factor, 0.0, 0.0, 0.0]
    factors[_STIFFNESS_POSITIONS[damping.stiffness]] = stiffness_factor
    return Command("rayleigh", tuple(factors))


def nominal_ratio(commands: Sequence[Command], period: float) -> float | None:
    """Return the ratio that the last rayleigh command gives a mode if every element takes part."""
    for command in reversed(commands):
        if command.name == "rayleigh":
            omega = 2 * math.pi / period
            mass_factor = command.arguments[0]
            stiffness_factor = sum(command.arguments[1:_FACTOR_COUNT])
            return float(mass_factor / (2 * omega) + stiffness_factor * omega / 2)
    return None


def _is_damped_region(command: Command) -> bool:
    return command.name == "region" and "-rayleigh" in command.arguments


def _modes_by_mass(structure: Structure, modes: Modes) -> tuple[int, ...]:
    """Return the modes that move mass horizontally, counted from 1. The one that moves the most comes first."""
    shares = modes.mean_shares(structure.directions)
    order = np.argsort(-np.round(shares, _SHARE_DECIMALS), kind="stable")
    return tuple(int(index) + 1 for index in order if shares[index] > _NEGLIGIBLE_SHARE)


def _factors_for_upper_frequency(
    *, period: float, ratio: float, upper_hertz: float, upper_ratio: float
) -> tuple[float, float]:
    """Return the factors that give one ratio at the fundamental period, and another at a higher frequency."""
    omega = 2 * math.pi / period
    upper_omega = 2 * math.pi * upper_hertz
    if upper_omega < _LEAST_FREQUENCY_RATIO * omega:
        raise InputError(f"the upper frequency of damping must lie well above the fundamental {1 / period:.3g} Hz.")
    stiffness_factor = 2 * (upper_ratio * upper_omega - ratio * omega) / (upper_omega**2 - omega**2)
    # A negative factor would feed energy in at some frequency. These bounds keep both factors from being negative.
    # Where one applies, the fundamental mode still gets its ratio, and the upper frequency does not.
    stiffness_factor = max(stiffness_factor, 0.0)
    stiffness_factor = min(stiffness_factor, 2 * ratio / omega)
    mass_factor = 2 * ratio * omega - stiffness_factor * omega**2
    return mass_factor, stiffness_factor
