"""What one limit state still needs of an adaptively traced curve.

A level is a whole number that stands for the scale factor exp(STEP * level). A log ratio is the logarithm of demand
over capacity, so the limit state is exceeded where it reaches 0.
"""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from uqbridge.responses import Status
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.model.contract import LimitState

# Neighbouring levels differ by just under 2%.
STEP = 0.0198

# Log ratios. A curve reaches down to the elastic range, and is traced closely over a span around the capacity.
_CAPACITY = 0.0
_ELASTIC = math.log(0.1)
_SPAN_BOTTOM = math.log(0.4)
_SPAN_TOP = math.log(2.5)
# An analysis that extends the curve aims this far past its target, so that one is usually enough.
_UPWARD_OVERSHOOT = 0.1
_DOWNWARD_OVERSHOOT = 0.25

# The widest gaps between neighbouring analyses, in the logarithm of intensity.
_GAP_AT_CAPACITY = 0.2
_GAP_IN_SPAN = 0.5
_GAP_BELOW_SPAN = 1.5
_GAP_BELOW_COLLAPSE = 1.5 * _GAP_AT_CAPACITY

# Distances in levels.
_LONGEST_LEAP = 100
_SHORTEST_LEAP_UP = 5
_SHORTEST_LEAP_DOWN = 25
_STRIDE_BELOW_COLLAPSE = 5
_LEAP_OVER_UNFINISHED = 10

# Predictions are making little headway if so many analyses lie within so many levels of one end of a bracket.
_CROWD_SIZE = 4
_CROWD_DISTANCE = 12
# The bracket is then halved instead, if it is wider than this.
_NARROW_BRACKET = 6


class Polyline(NamedTuple):
    """Linear interpolation that is constant beyond its ends. With a dozen points this is quicker than NumPy."""

    levels: list[int]
    values: list[float]

    def at(self, level: int) -> float:
        levels, values = self
        if not levels:
            return 0.0
        after = bisect(levels, level)
        if after == 0:
            return values[0]
        if after == len(levels):
            return values[-1]
        before = after - 1
        share = (level - levels[before]) / (levels[after] - levels[before])
        return values[before] + share * (values[after] - values[before])


def log_ratio(outcome: Outcome, state: LimitState) -> float:
    demand = outcome.peaks.get(state.demand, 0.0)
    return math.log(max(demand / state.capacity, 1e-12))


class RatioCurve:
    """The log ratio against the level, for one limit state.

    `outcomes` come lowest level first, and the search stays between the levels `bottom` and `top`.
    Each method `level_to_...` returns the level that its aim needs next, or None if it needs none.
    """

    def __init__(
        self, state: LimitState, outcomes: Sequence[tuple[int, Outcome]], guide: Polyline, *, bottom: int, top: int
    ) -> None:
        self.guide = guide
        self.bottom = bottom
        self.top = top
        self.log_ratios: dict[int, float] = {}
        self.unfinished: list[int] = []
        for level, outcome in outcomes:
            if outcome.status is Status.OK:
                self.log_ratios[level] = log_ratio(outcome, state)
                continue
            # Collapse exceeds everything. An unfinished analysis counts if it had passed the capacity already.
            if outcome.status is Status.COLLAPSED or log_ratio(outcome, state) >= _CAPACITY:
                self.log_ratios[level] = math.inf
            if outcome.status.is_unfinished:
                self.unfinished.append(level)
        # The levels whose log ratio is known, lowest first.
        self.levels = list(self.log_ratios)

    def has_unfinished_in_bracket(self) -> bool:
        below, above = self._bracket(_CAPACITY)
        return any(below < level < above for level in self.unfinished)

    def level_to_bracket_capacity(self) -> int | None:
        """Narrow the bracket around the first exceedance, until its ends are neighbours."""
        below, above = self._bracket(_CAPACITY)
        unfinished_inside = [level for level in self.unfinished if below < level < above]
        if unfinished_inside:
            return self._beside_unfinished(below, unfinished_inside, above)
        if above - below <= 1:
            return None

        crossing = self._predict_crossing(_CAPACITY, below, above)
        is_below_known = below in self.log_ratios
        is_above_known = above in self.log_ratios
        if is_above_known and not is_below_known and math.isinf(self.log_ratios[above]):
            return self._below_collapse(below, above, crossing)
        if is_below_known and is_above_known and (crossing is None or self._is_crowded(below, above)):
            return (below + above) // 2
        if crossing is None:
            return self._within_reach(above - 1)

        # Aim just past the crossing as seen from the nearer end, so that the bracket closes from both sides.
        is_nearer_below = crossing - below < above - crossing
        level = math.ceil(crossing) if is_nearer_below else math.floor(crossing)
        inside_bracket = min(max(level, below + 1), above - 1)
        return self._within_reach(inside_bracket)

    def level_to_extend_upwards(self) -> int | None:
        """Go on to the top of the span, unless the highest level or an unfinished analysis comes first."""
        if not self.levels:
            return None
        below, above = self._bracket(_SPAN_TOP)
        is_reached = above <= self.top
        is_blocked = any(level > below for level in self.unfinished)
        if is_reached or is_blocked or below >= self.top:
            return None
        crossing = self._predict_crossing(_SPAN_TOP + _UPWARD_OVERSHOOT, below, above)
        if crossing is None:
            return self._within_reach(self.top)
        level = max(round(crossing), below + _SHORTEST_LEAP_UP)
        return self._within_reach(min(level, self.top))

    def level_to_extend_downwards(self) -> int | None:
        """Go down to the elastic range, unless the lowest level comes first."""
        if not self.levels:
            return None
        lowest = self.levels[0]
        if lowest <= self.bottom or self.log_ratios[lowest] <= _ELASTIC:
            return None
        level = lowest - _SHORTEST_LEAP_DOWN
        crossing = self._predict_crossing(_ELASTIC - _DOWNWARD_OVERSHOOT, self.bottom - 1, lowest)
        if crossing is not None and crossing != 0:
            level = min(round(crossing), level)
        return self._untried_near(max(level, self.bottom))

    def level_to_fill_gap(self) -> int | None:
        """Split the highest gap that is too wide, up to the top of the span."""
        _, first_exceeding = self._bracket(_CAPACITY)
        _, first_past_span = self._bracket(_SPAN_TOP)
        levels = [level for level in self.levels if level <= first_past_span]
        for lower, upper in reversed(list(pairwise(levels))):
            larger_ratio = max(self.log_ratios[lower], self.log_ratios[upper])
            widest = _widest_gap(larger_ratio, is_before_exceedance=upper < first_exceeding)
            if upper - lower <= widest:
                continue
            middle = (lower + upper) // 2
            level = self._untried_near(max(upper - widest, middle))
            if level is not None and level > lower:
                return level
        return None

    def _bracket(self, target: float) -> tuple[int, int]:
        """Return the last level before a log ratio is first reached, and the level that reaches it.

        Where no analysis gives one of them, it lies just outside the range from `bottom` to `top`.
        """
        reaching = (level for level in self.levels if self.log_ratios[level] >= target)
        above = next(reaching, self.top + 1)
        lower_levels = (level for level in self.levels if level < above)
        below = max(lower_levels, default=self.bottom - 1)
        return below, above

    def _predict_crossing(self, target: float, below: int, above: int) -> float | None:
        """Predict where a log ratio is first reached, from the guide's shape bent through this curve's points."""
        finite_levels = [level for level in self.levels if math.isfinite(self.log_ratios[level])]
        if not finite_levels and not self.guide.levels:
            return None
        misfits = [self.log_ratios[level] - self._guide_shape(level) for level in finite_levels]
        correction = Polyline(finite_levels, misfits)

        # The prediction is straight between these levels.
        inner_corners = [level for level in finite_levels + self.guide.levels if below < level < above]
        corners = sorted({below, above, *inner_corners})
        previous = None
        for level in corners:
            excess = self._guide_shape(level) + correction.at(level) - target
            if excess >= 0:
                if previous is None:
                    return level
                previous_level, previous_excess = previous
                return level - (level - previous_level) * excess / (excess - previous_excess)
            previous = (level, excess)
        return None

    def _guide_shape(self, level: int) -> float:
        # Beyond the guide, or without one, demand grows in proportion to intensity.
        return STEP * level + self.guide.at(level)

    def _is_crowded(self, below: int, above: int) -> bool:
        """Whether a bracket is still wide, although several analyses lie near one of its ends."""
        if above - below <= _NARROW_BRACKET:
            return False
        for end in (below, above):
            nearby = [level for level in self.levels if abs(level - end) <= _CROWD_DISTANCE]
            if len(nearby) >= _CROWD_SIZE:
                return True
        return False

    def _below_collapse(self, below: int, above: int, crossing: float | None) -> int:
        """The lowest analysis collapsed, which says nothing of how far down to look. Double the stride each time."""
        level: int = above - _STRIDE_BELOW_COLLAPSE * 2 ** len(self.levels)
        if crossing is not None:
            level = min(round(crossing), level)
        return max(self._within_reach(level), below + 1)

    def _beside_unfinished(self, below: int, unfinished: list[int], above: int) -> int | None:
        """Look once above the first unfinished analysis. Then halve the wider gap beside the unfinished ones."""
        is_above_known = above <= self.top
        if len(unfinished) == 1 and not is_above_known and unfinished[0] < self.top:
            return min(unfinished[0] + _LEAP_OVER_UNFINISHED, self.top)
        gaps = [(below, unfinished[0])]
        if is_above_known:
            gaps.append((unfinished[-1], above))
        lower, upper = max(gaps, key=lambda gap: gap[1] - gap[0])
        if upper - lower <= 1:
            return None
        return (lower + upper) // 2

    def _within_reach(self, level: int) -> int:
        """Keep a level within the longest leap of those that are known."""
        if not self.levels:
            return level
        lowest = self.levels[0] - _LONGEST_LEAP
        highest = self.levels[-1] + _LONGEST_LEAP
        return min(max(level, lowest), highest)

    def _untried_near(self, level: int) -> int | None:
        for candidate in (level, level - 2):
            if candidate not in self.unfinished and candidate not in self.levels:
                return candidate
        return None


def _widest_gap(larger_ratio: float, *, is_before_exceedance: bool) -> int:
    """Return how many levels two neighbouring analyses may lie apart, given the larger of their log ratios."""
    if is_before_exceedance:
        # The further below capacity both ends are, the wider a gap must be to hide an exceedance.
        limit = _GAP_IN_SPAN if larger_ratio > _SPAN_BOTTOM else _GAP_BELOW_SPAN
        gap = min(_GAP_AT_CAPACITY - larger_ratio, limit)
    elif math.isfinite(larger_ratio):
        gap = _GAP_IN_SPAN
    else:
        gap = _GAP_BELOW_COLLAPSE
    return math.floor(gap / STEP)
