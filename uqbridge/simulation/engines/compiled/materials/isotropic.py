"""The isotropic hardening of Filippou, Popov and Bertero (1983), which both steels share.

After a reversal, the yield stress is multiplied by 1 + a1 (strain range / (2 a2 yield strain))^0.8 in compression.
In tension, a3 and a4 take the places of a1 and a2.
"""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import Lanes, filled, in_any_lane
from uqbridge.simulation.engines.compiled.powers import exp2, log2

_EXPONENT = 0.8


def read_isotropic(arguments: Arguments, yield_strain: float) -> tuple[float, float]:
    """Return the growth in compression and in tension, which is the factor on (strain range)^0.8."""
    if not arguments.remaining:
        return 0.0, 0.0
    a1, a2, a3, a4 = arguments.numbers(4)
    return _growth(a1, a2, yield_strain), _growth(a3, a4, yield_strain)


def _growth(increase: float, ductility: float, yield_strain: float) -> float:
    """`increase` is a1 or a3, and `ductility` is a2 or a4."""
    if increase == 0:
        return 0.0
    reference: float = (2 * ductility * yield_strain) ** _EXPONENT
    return increase / reference


@inlined
def strength_factor(growth: Lanes, strain_range: Lanes) -> Lanes:
    """Return the factor on the yield stress."""
    if in_any_lane(abs(growth) > 0):
        return 1 + growth * exp2(_EXPONENT * log2(strain_range))
    return filled(1.0)
