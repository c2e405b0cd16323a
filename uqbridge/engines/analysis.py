"""What every engine takes and returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from uqbridge.arrays import Floats
from uqbridge.engines.bindings import Command
from uqbridge.responses import Status
from uqbridge.structures.contract import Structure


@dataclass(frozen=True)
class Realisation:
    """One sample of a model, built once to learn its modes, damping and capacities.

    `fingerprint` covers everything that can change a response, and nothing else. `fundamental_period` is that of
    the mode with the most mass in the main direction, or else in the shaken ones.
    """

    parameters: Mapping[str, Any]
    structure: Structure
    commands: Sequence[Command]
    periods: tuple[float, ...]
    mass_shares: tuple[float, ...]
    fundamental_period: float
    mass_damping: float
    stiffness_damping: float
    fingerprint: str
    commands_digest: str
    unread_parameters: frozenset[str]


@dataclass(frozen=True, eq=False)
class Excitation:
    """Unscaled ground acceleration in g at the solver's own step, one row a direction, starting from 0."""

    step: float
    acceleration: Floats
    fingerprint: str


@dataclass(frozen=True)
class Outcome:
    """The end of one analysis. Unless it is ok, `peaks` holds what was reached until it stopped."""

    status: Status
    peaks: Mapping[str, float] = field(default_factory=dict)
    cpu_seconds: float = 0.0
    message: str = ""
    engine: str = "opensees"
