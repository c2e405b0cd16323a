"""A model as it was recorded, and as it is ready to be shaken."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from uqbridge.simulation.model.bindings import Command
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.physics.gauges import SectionOrders
from uqbridge.simulation.model.physics.solver import Solver


@dataclass(frozen=True)
class Recording:
    """What one run of a model's own code gave.

    `commands` define the model and hold its own static stages and settings. `regional_damping` is issued after our
    Rayleigh damping, which would overwrite it. `digest` covers the commands, and `source` the files that made them.
    """

    parameters: Mapping[str, Any]
    structure: Structure
    commands: Sequence[Command]
    regional_damping: Sequence[Command]
    digest: str
    source: str = ""
    unread_parameters: frozenset[str] = frozenset()
    warnings: tuple[str, ...] = ()
    script: "ScriptRun | None" = None


@dataclass(frozen=True)
class ScriptRun:
    """Where a script stopped, what was left out of it, and the step in s of its own dynamic analysis."""

    ending: str
    set_aside: tuple[str, ...]
    time_step: float | None
    keep_lateral_loads: bool
    # The numbers that the study's values replaced.
    own_values: Mapping[str, float]
    # Where it assigns a name inside a function, out of a variable's reach.
    local_assignments: Mapping[str, str]


@dataclass(frozen=True)
class Findings:
    """What the checks of a model measured: its weight and mass in its own units, and each mode's damping ratio."""

    weight: float
    mass: float
    damping_ratios: tuple[float, ...]


@dataclass(frozen=True)
class Realisation:
    """One sample of a model, ready to be shaken.

    `commands` take an empty OpenSees to the model at rest under gravity, and `damping` then adds our damping.
    `fingerprint` covers everything that can change a response, and nothing else; `compiled_revision` adds to it for
    the compiled engine. `mass_shares` are those in the horizontal directions. `fundamental_period` is that of the mode
    with the most mass in the main direction, or else in the horizontal ones.
    """

    parameters: Mapping[str, Any]
    structure: Structure
    commands: Sequence[Command]
    damping: Sequence[Command]
    solver: Solver
    section_orders: SectionOrders
    periods: tuple[float, ...]
    mass_shares: tuple[float, ...]
    vertical_shares: tuple[float, ...]
    fundamental_period: float
    fingerprint: str
    compiled_revision: str
    unread_parameters: frozenset[str]
    warnings: tuple[str, ...]
    findings: Findings | None
    script: ScriptRun | None
