"""What one limit state still needs of a curve that is traced only at its crossings.

A crossing is the intensity at which a limit state is first exceeded. See `ratio_curve.py` for levels and log ratios.
"""

import math
from collections.abc import Sequence

from uqbridge.simulation.campaigns.ratio_curve import STEP, Polyline, RatioCurve
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.model.contract import LimitState

# The widest brackets, in levels. `failure_intensities` takes a bracket as one value up to a ratio of 1.3 (13 levels)
# where both demands are known, and up to 1.05 (2 levels) where it ends in collapse.
_WIDEST_BRACKET = 10
_WIDEST_AT_COLLAPSE = 2
# An analysis that is to close a bracket aims this many levels past the predicted crossing.
_OVERSHOOT = 3
# The first analysis aims this many levels short. A search from below is less likely to pass over an exceedance.
_FIRST_SHORTFALL = 3

# Limits on the slope of log demand against log intensity. A curve that weaves can give a secant of any slope.
_LEAST_SLOPE = 0.7
_GREATEST_SLOPE = 3.0
# No analysis is closer to an end of a wide bracket than this share of its width, so it always shrinks by as much.
_LEAST_SHARE = 0.2
# The first stride down from a collapse, in levels. Each further one is twice as long.
_STRIDE_BELOW_COLLAPSE = 8

# A curve reaches this many dispersions to each side of a capacity that scatters, and an analysis aims further.
# The slope at the crossing alone would understate the scatter's effect: it misses the jumps where a curve weaves.
_SCATTER_REACH = 1.3
_SCATTER_AIM = 1.9
# Such an analysis lies at least this many levels beyond the last one.
_SHORTEST_STRIDE = 5


class CrossingCurve(RatioCurve):
    """The search for one crossing, by secant steps in the logarithms of intensity and demand.

    `collapse` is the same curve for the collapse limit, which ends the search if it is reached first.
    """

    def __init__(
        self,
        state: LimitState,
        outcomes: Sequence[tuple[int, Outcome]],
        *,
        bottom: int,
        top: int,
        collapse: "CrossingCurve | None" = None,
    ) -> None:
        super().__init__(state, outcomes, Polyline([], []), bottom=bottom, top=top)
        self._collapse = collapse
        self._below, self._above = self._bracket(0.0)

    def crossing(self) -> float | None:
        """Return the level of the crossing, or None if it is not bracketed."""
        if self._below not in self.log_ratios or self._above not in self.log_ratios:
            return None
        lower_ratio = self.log_ratios[self._below]
        upper_ratio = self.log_ratios[self._above]
        share = 0.5 if math.isinf(upper_ratio) else lower_ratio / (lower_ratio - upper_ratio)
        return self._below + share * (self._above - self._below)

    def likely_crossing(self) -> float | None:
        """Return the level of the crossing, extrapolated if need be. It is None if no analysis says where it is."""
        has_lower_demand = self._below in self.log_ratios
        has_upper_demand = math.isfinite(self.log_ratios.get(self._above, math.inf))
        if has_lower_demand and not has_upper_demand:
            return min(self._extrapolate(self._below), self._above, self._within_reach(self.top))
        if has_upper_demand and not has_lower_demand:
            return self._extrapolate(self._above)
        return self.crossing()

    def level_to_find_crossing(self, expected: float) -> int | None:
        """Return the next level, or None if the bracket is narrow enough. `expected` is where the search starts."""
        below = self._below
        above = self._above
        if self.has_unfinished_in_bracket():
            return self.level_to_bracket_capacity()
        if above - below <= 1:
            return None

        if below in self.log_ratios and above in self.log_ratios:
            level = self._between_both_ends()
        elif below in self.log_ratios:
            level = self._within_reach(_step_from(below, self._crossing_above(below)))
        elif above in self.log_ratios:
            level = self._within_reach(self._down_from(above))
        else:
            level = round(expected) - _FIRST_SHORTFALL
        if level is None:
            return None
        return min(max(level, below + 1), above - 1)

    def level_to_cover_scatter(self, dispersion: float) -> int | None:
        """Return a level further below or above a crossing that has been found, if the capacity's scatter needs one."""
        if not dispersion or self.crossing() is None:
            return None

        def stride(distance_from_capacity: float) -> int:
            return max(round((_SCATTER_AIM * dispersion - distance_from_capacity) / STEP), _SHORTEST_STRIDE)

        reach = _SCATTER_REACH * dispersion
        lowest = self.levels[0]
        is_blocked = lowest <= self.bottom or any(level < lowest for level in self.unfinished)
        if self.log_ratios[lowest] > -reach and not is_blocked:
            return max(lowest - stride(-self.log_ratios[lowest]), self.bottom)

        below, above = self._bracket(reach)
        if above - below <= 1 or any(below < level < above for level in self.unfinished):
            return None
        if above not in self.log_ratios:
            return min(below + stride(self.log_ratios[below]), self.top)
        # A collapse has no demand to interpolate, so its bracket must be narrow.
        if math.isinf(self.log_ratios[above]) and above - below > _WIDEST_BRACKET:
            return (below + above) // 2
        return None

    def _between_both_ends(self) -> int | None:
        below = self._below
        above = self._above
        if math.isinf(self.log_ratios[above]):
            return self._towards_collapse()
        if above - below <= _WIDEST_BRACKET:
            return None
        crossing = self.crossing()
        assert crossing is not None
        nearer_end = below if crossing - below < above - crossing else above
        return self._away_from_ends(_step_from(nearer_end, crossing))

    def _towards_collapse(self) -> int | None:
        """The upper end has no demand, so the secant comes from below."""
        below = self._below
        above = self._above
        if above - below <= _WIDEST_AT_COLLAPSE:
            return None
        crossing = self._crossing_above(below)
        if crossing >= above:
            # The collapse was not foreseen, so the demands say nothing of where it begins.
            return (below + above) // 2
        return self._away_from_ends(max(math.ceil(crossing), below + _WIDEST_AT_COLLAPSE))

    def _down_from(self, above: int) -> int:
        if math.isinf(self.log_ratios[above]):
            return above - _STRIDE_BELOW_COLLAPSE * int(2 ** (len(self.levels) - 1))
        return _step_from(above, self._extrapolate(above))

    def _crossing_above(self, below: int) -> float:
        """Predict where the capacity or the collapse limit is reached, whichever comes first."""
        crossing = self._extrapolate(below)
        if self._collapse is None:
            return crossing
        return min(crossing, self._collapse._extrapolate(below))

    def _extrapolate(self, end: int) -> float:
        """Continue the secant through a level and its nearest neighbour, to a log ratio of 0."""
        others = [level for level in self.levels if level != end and math.isfinite(self.log_ratios[level])]
        # From one analysis alone, demand is taken as proportional to intensity.
        slope = 1.0
        if others:
            neighbour = min(others, key=lambda level: abs(level - end))
            secant = (self.log_ratios[end] - self.log_ratios[neighbour]) / (STEP * (end - neighbour))
            slope = min(max(secant, _LEAST_SLOPE), _GREATEST_SLOPE)
        return end - self.log_ratios[end] / (STEP * slope)

    def _away_from_ends(self, level: int) -> int:
        width = self._above - self._below
        margin = min(math.ceil(_LEAST_SHARE * width), _WIDEST_BRACKET)
        return min(max(level, self._below + margin), self._above - margin)


def _step_from(end: int, crossing: float) -> int:
    """Return a level past the crossing, if that can close the bracket. From further off, stop short of it."""
    distance = abs(crossing - end)
    if distance >= _WIDEST_BRACKET:
        return round(crossing)
    stride = min(round(distance) + _OVERSHOOT, _WIDEST_BRACKET)
    return end + stride if crossing > end else end - stride
