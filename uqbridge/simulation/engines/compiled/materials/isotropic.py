"""The isotropic hardening of Filippou, Popov and Bertero (1983), which both steels share."""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, exp2, filled, in_any_lane, log2


def read_isotropic(arguments: Arguments, yield_strain: float) -> tuple[float, float]:
    """Return the growth of strength in compression and in tension, for each unit of strain range to the 0.8."""
    a1, a2, a3, a4 = arguments.numbers(4) if arguments.remaining else (0.0, 1.0, 0.0, 1.0)
    return a1 and a1 / (2 * a2 * yield_strain) ** 0.8, a3 and a3 / (2 * a4 * yield_strain) ** 0.8


@inlined
def strength_factor(growth: Lanes, strain_range: Lanes) -> Lanes:
    if in_any_lane(abs(growth) > 0):
        return 1 + growth * exp2(0.8 * log2(strain_range))
    return filled(1.0)
