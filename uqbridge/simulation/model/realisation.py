"""A model as it was recorded, and as it is ready to be shaken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.physics.gauges import SectionOrders
from uqbridge.simulation.model.physics.solver import Solver


@dataclass(frozen=True)
class ScriptRun:
    """What is known about one run of a user's script, beyond its commands."""

    # Where it stopped, in words.
    ending: str
    # A phrase on each part that was left out of the model.
    set_aside: tuple[str, ...]
    # The step of its own dynamic analysis, in s.
    time_step: float | None
    keep_lateral_loads: bool
    # The script's own numbers that the study's values replaced, by name.
    replaced_values: Mapping[str, float]
    # The place of each name that it assigns only inside a function, where a variable cannot replace it.
    local_assignments: Mapping[str, str]


@dataclass(frozen=True)
class Recording:
    """What one run of a model's own code gave."""

    parameters: Mapping[str, Any]
    structure: Structure
    # These define the model, and include its own static analyses and settings.
    commands: Sequence[Command]
    # These are issued after our Rayleigh damping, which would overwrite them.
    regional_damping: Sequence[Command]
    # A hash of the commands.
    digest: str
    # A hash of the files that gave the commands.
    source: str = ""
    unread_parameters: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()
    script: ScriptRun | None = None


@dataclass(frozen=True)
class Findings:
    """What the checks of a model measured: its weight and mass in its own units, and each mode's damping ratio."""

    weight: float
    mass: float
    damping_ratios: tuple[float, ...]


@dataclass(frozen=True)
class Realisation:
    """One sample of a model, ready to be shaken."""

    parameters: Mapping[str, Any]
    structure: Structure
    # These take an empty OpenSees to the model at rest under gravity.
    commands: Sequence[Command]
    # These then add our damping.
    damping: Sequence[Command]
    solver: Solver
    section_orders: SectionOrders
    # In s, the longest first.
    periods: tuple[float, ...]
    # Each mode's share of the mass, averaged over the horizontal directions.
    mass_shares: tuple[float, ...]
    # The same along the vertical. It is empty unless the ground moves vertically.
    vertical_shares: tuple[float, ...]
    # T1 in s, as `Structure` defines it under `main_direction`.
    fundamental_period: float
    # A hash of everything that can change a response, and of nothing else.
    fingerprint: str
    # What the compiled engine's key adds to the fingerprint.
    compiled_revision: str
    unread_parameters: frozenset[str]
    warnings: tuple[str, ...]
    # None if the model was not checked.
    findings: Findings | None
    script: ScriptRun | None
