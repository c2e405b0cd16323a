"""What every engine takes and returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from uqbridge.base.arrays import Floats
from uqbridge.responses import Status


@dataclass(frozen=True, eq=False)
class Excitation:
    """Unscaled ground acceleration in g, one row a direction, from time 0.

    It is sampled at the solver's own `step`, in s. `fingerprint` is a hash of both, for the journal's key.
    """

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
