"""What a material module provides."""

from collections.abc import Callable
from dataclasses import dataclass

from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory


@dataclass(frozen=True)
class Material:
    """A material's constants and virgin state, as its law reads them.

    `modulus` is the stiffness that the solver's linear part holds. `initial_modulus` is what OpenSees calls the
    initial tangent, where that differs.
    """

    constants: tuple[float, ...]
    state: tuple[float, ...]
    modulus: float
    initial_modulus: float | None = None
    is_linear: bool = False


@dataclass(frozen=True)
class Law:
    """One uniaxial material.

    `respond(strain, constants, committed, trial)` returns stress and tangent. It writes every value of the trial
    state, and may depend only on its own lane.
    """

    read: Callable[[Arguments], Material]
    respond: Callable[[Lanes, Memory, Memory, Memory], tuple[Lanes, Lanes]]
