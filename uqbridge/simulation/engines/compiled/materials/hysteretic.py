"""Hysteretic, without damage: a trilinear envelope, and reloading through a pinch towards the earlier peak."""

from uqbridge.base.compilation import inlined
from uqbridge.simulation.engines.compiled.arguments import Arguments, refuse
from uqbridge.simulation.engines.compiled.lanes import Lanes, Memory, larger, smaller, where
from uqbridge.simulation.engines.compiled.materials.law import Law, Material

# Each side's constants are its three corners and its slopes. The pinch follows those of both sides.
_UNLOADING, _SIDE = 9, 10
_STRAIN, _STRESS, _SENSE, _HIGHEST, _LOWEST, _RELEASE_ABOVE, _RELEASE_BELOW = range(7)
_SLACK = 1e-9


def _side(values: list[float]) -> tuple[float, ...]:
    s1, e1, s2, e2, s3, e3 = map(abs, values)
    slopes = s1 / e1, (s2 - s1) / (e2 - e1), (s3 - s2) / (e3 - e2)
    return s1, e1, s2, e2, s3, e3, *slopes, max(slopes)


def _read(arguments: Arguments) -> Material:
    if arguments.remaining < 16:
        raise refuse("the material 'Hysteretic' with two points a side")
    above, below, (pinch_x, pinch_y, *damage) = (arguments.numbers(*count) for count in ((6,), (6,), (4, 0.0)))
    if any(damage) or min(above) <= 0 or max(below) >= 0:
        raise refuse("the material 'Hysteretic' with damage, beta, or an envelope that falls to zero")
    return Material((*_side(above), *_side(below), pinch_x, pinch_y), (0.0,) * 7, above[0] / above[1])


@inlined
def _envelope(strain: Lanes, side: Memory) -> tuple[Lanes, Lanes]:
    first, second, sloped = strain <= side[1], strain <= side[3], (strain <= side[5]) | (side[8] > 0)
    last = where(sloped, side[2] + side[8] * (strain - side[3]), side[4])
    stress = where(first, side[6] * strain, where(second, side[0] + side[7] * (strain - side[1]), last))
    return stress, where(first, side[6], where(second, side[7], where(sloped, side[8], _SLACK * side[6])))


@inlined
def _onward(
    strain: Lanes, last: tuple[Lanes, Lanes], peak: Lanes, release: Lanes, own: Memory, behind: Lanes, pinch: Memory
) -> tuple[Lanes, Lanes]:
    """Move towards the positive peak. `behind` is the stiffness of unloading from the other side."""
    step, summit = strain - last[0], _envelope(peak, own)[0]
    knee = release + (peak - (1 - pinch[1]) * summit / own[_UNLOADING] - release) * pinch[0]
    early = strain < knee
    slope = where(early, summit * pinch[1] / (knee - release), summit * (1 - pinch[1]) / (peak - knee))
    aimed, elastic = (
        where(early, slope * (strain - release), pinch[1] * summit + slope * (strain - knee)),
        last[1] + own[_UNLOADING] * step,
    )
    unloaded, unloading = last[1] + behind * step, strain < release
    stress = where(unloading, smaller(unloaded, 0.0), smaller(elastic, aimed))
    return stress, where(
        unloading, where(unloaded < 0, behind, _SLACK * behind), where(elastic < aimed, own[_UNLOADING], slope)
    )


@inlined
def _respond(strain: Lanes, constants: Memory, committed: Memory, trial: Memory) -> tuple[Lanes, Lanes]:
    above, below, pinch = constants, constants + _SIDE, constants + 2 * _SIDE
    before, stress, sense = committed[_STRAIN], committed[_STRESS], committed[_SENSE]
    rising = (strain > before) | ((strain == before) & (sense >= 0))
    over, under = strain >= committed[_HIGHEST], strain <= committed[_LOWEST]
    inside = ~(over | under)
    turned_up, turned_down = (
        inside & rising & (sense < 0) & (stress <= 0),
        inside & ~rising & (sense > 0) & (stress >= 0),
    )
    from_below = where(turned_up, before - stress / below[_UNLOADING], committed[_RELEASE_BELOW])
    from_above = where(turned_down, before - stress / above[_UNLOADING], committed[_RELEASE_ABOVE])
    highest = larger(committed[_HIGHEST], where(inside & rising, above[1], strain))
    lowest = smaller(committed[_LOWEST], where(inside & ~rising, -below[1], strain))
    up = _onward(strain, (before, stress), highest, from_below, above, below[_UNLOADING], pinch)
    down = _onward(-strain, (-before, -stress), -lowest, -from_above, below, above[_UNLOADING], pinch)
    top, bottom = _envelope(strain, above), _envelope(-strain, below)
    stress = where(over, top[0], where(under, -bottom[0], where(rising, up[0], -down[0])))
    trial[_STRAIN], trial[_STRESS], trial[_HIGHEST], trial[_LOWEST] = strain, stress, highest, lowest
    trial[_SENSE] = where(over | (inside & rising), 1.0 + 0 * strain, -1.0)
    trial[_RELEASE_ABOVE], trial[_RELEASE_BELOW] = from_above, from_below
    return stress, where(over, top[1], where(under, bottom[1], where(rising, up[1], down[1])))


LAW = Law(_read, _respond)
