"""What a material's module provides."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory

_Fields = TypeVar("_Fields", bound=tuple[float, ...])


@dataclass(frozen=True)
class Material:
    """A material's constants and its state before any loading, in the order in which its law reads them.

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
    """One kind of uniaxial material.

    `read` takes the arguments of its command after the tag. `respond(strain, constants, committed, trial)` returns
    the stress and the tangent. It must write every value of the trial state, and a lane's results must not depend on
    the other lanes.
    """

    read: Callable[[Arguments], Material]
    respond: Callable[[Lanes, Memory, Memory, Memory], tuple[Lanes, Lanes]]


def offsets(named_tuple: type[_Fields]) -> _Fields:
    """Return an instance of a `NamedTuple` in which each field holds its own position.

    Compiled code can then read memory by name, as in `constants[_CONSTANT.modulus]`.
    """
    tuple_class: Any = named_tuple
    positions: _Fields = tuple_class(*range(len(tuple_class._fields)))
    return positions
