"""Choosing the next analysis of one IDA curve (after Vamvatsikos and Cornell 2002).

Scale factors lie on a lattice of 2% steps, and each choice depends only on the curve's earlier outcomes.
So a curve is the same whatever the number of workers, and replays exactly from the journal.
"""

import math
from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from uqbridge.responses import Status
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.model.contract import LimitState

STEP = 0.0198
_FIRST_PGA, _LOWEST_PGA = 0.03, 0.002
_ELASTIC_RATIO, _SPAN_BOTTOM, _SPAN_TOP = (math.log(ratio) for ratio in (0.1, 0.4, 2.5))
# Widest gaps between neighbouring analyses, in the logarithm of intensity.
_GAP_AT_CROSSING, _GAP_IN_SPAN, _GAP_BELOW_SPAN = 0.2, 0.5, 1.5
_LONGEST_LEAP = 100
_MOST_UNFINISHED = 6


def scale_at(level: int) -> float:
    return rounded(math.exp(STEP * level))


def level_at(scale: float) -> int:
    return round(math.log(scale) / STEP)


def rounded(scale: float) -> float:
    """Drop the digits on which machines may differ."""
    return float(f"{scale:.10g}")


@dataclass
class FixedLevels:
    """A curve analysed at given scale factors."""

    scales: Sequence[float]
    outcomes: dict[float, Outcome] = field(default_factory=dict)

    def next_scale(self) -> float | None:
        return next((scale for scale in self.scales if scale not in self.outcomes), None)


@dataclass
class AdaptiveTrace:
    """A curve traced until every limit state's first exceedance lies between neighbouring levels.

    It also reaches down to the elastic range, spans 0.4 to 2.5 times each capacity unless it collapses
    first, and leaves no gap wide enough to be likely to hide an earlier exceedance. `guide` holds the base
    model's outcomes under the same record. It steers the guesses and never stands in for an analysis.
    """

    limit_states: Sequence[LimitState]
    pga: float
    largest_scale: float
    guide: Mapping[float, Outcome] = field(default_factory=dict)
    outcomes: dict[float, Outcome] = field(default_factory=dict)

    def next_scale(self) -> float | None:
        top = math.ceil(math.log(self.largest_scale) / STEP)
        bottom = min(level_at(_LOWEST_PGA / self.pga), top - 1)
        ordered = [(level_at(scale), outcome) for scale, outcome in sorted(self.outcomes.items())]
        unfinished = [level for level, outcome in ordered if outcome.status.is_unfinished]
        if len(unfinished) >= _MOST_UNFINISHED:
            return None
        guided = zip(self.limit_states, self._guides, strict=True)
        curves = [_RatioCurve(state, ordered, guide, bottom, top) for state, guide in guided]
        if not any(curve.levels or curve.guide.levels for curve in curves):
            # Nothing is known yet: start in the elastic range, and move on if that analysis fails.
            start = min(level_at(_FIRST_PGA / self.pga), top)
            start = min(start + 20 * len(unfinished) * (1 if len(unfinished) % 2 else -1), top)
            return None if start in unfinished else scale_at(start)
        for need in (_RatioCurve.to_bracket, _RatioCurve.to_top, _RatioCurve.to_bottom, _RatioCurve.to_fill):
            for curve in curves:
                if (level := need(curve)) is not None:
                    return scale_at(level) if self.outcomes else min(scale_at(level), self._guide_collapse)
        return None

    @cached_property
    def _guides(self) -> list["_Polyline"]:
        """For each limit state, how far the guide's log ratio lies from one that is proportional to intensity."""
        finished = [(level_at(scale), o) for scale, o in sorted(self.guide.items()) if o.status is Status.OK]
        levels = [level for level, _ in finished]
        return [
            _Polyline(levels, [_log_ratio(o, state) - STEP * level for level, o in finished])
            for state in self.limit_states
        ]

    @property
    def _guide_collapse(self) -> float:
        return min((scale for scale, o in self.guide.items() if o.status is Status.COLLAPSED), default=math.inf)


class _Polyline(NamedTuple):
    """Linear interpolation that is level beyond its ends. With a dozen points this is quicker than NumPy."""

    levels: list[int]
    values: list[float]

    def at(self, level: int) -> float:
        index = bisect(self.levels, level)
        if index in (0, len(self.levels)):
            return self.values[min(index, len(self.levels) - 1)] if self.levels else 0.0
        share = (level - self.levels[index - 1]) / (self.levels[index] - self.levels[index - 1])
        return self.values[index - 1] + share * (self.values[index] - self.values[index - 1])


def _log_ratio(outcome: Outcome, state: LimitState) -> float:
    return math.log(max(outcome.peaks.get(state.demand, 0.0) / state.capacity, 1e-12))


class _RatioCurve:
    """The logarithm of demand over capacity against the level, for one limit state."""

    def __init__(
        self,
        state: LimitState,
        outcomes: Sequence[tuple[int, Outcome]],
        guide: _Polyline,
        bottom: int,
        top: int,
    ) -> None:
        self.guide, self.bottom, self.top = guide, bottom, top
        self.ratios: dict[int, float] = {}
        self.unfinished: list[int] = []
        for level, outcome in outcomes:
            if outcome.status is Status.OK:
                self.ratios[level] = _log_ratio(outcome, state)
                continue
            # Collapse exceeds everything. An unfinished analysis counts if it had passed the capacity already.
            if outcome.status is Status.COLLAPSED or _log_ratio(outcome, state) >= 0:
                self.ratios[level] = math.inf
            if outcome.status.is_unfinished:
                self.unfinished.append(level)
        self.levels = list(self.ratios)

    def to_bracket(self) -> int | None:
        below, above = self._around(0.0)
        if holes := [level for level in self.unfinished if below < level < above]:
            return self._beside_holes(below, holes, above)
        if above - below <= 1:
            return None
        middle = (below + above) // 2
        crossing = self._crossing(0.0, below, above)
        closed = below in self.ratios and above in self.ratios
        creeping = max(sum(abs(level - end) <= 12 for level in self.levels) for end in (below, above)) >= 4
        if above in self.ratios and below not in self.ratios and math.isinf(self.ratios[above]):
            # Only collapses so far, which say nothing of how far down to look. Double the stride.
            stride = above - 5 * 2 ** len(self.levels)
            return max(self._within_reach(stride if crossing is None else min(round(crossing), stride)), below + 1)
        if crossing is None:
            return middle if closed else self._within_reach(above - 1)
        if closed and creeping and above - below > 6:
            return middle
        # Aim just past the crossing as seen from the nearer end, so that the bracket closes from both sides.
        level = math.ceil(crossing) if crossing - below < above - crossing else math.floor(crossing)
        return self._within_reach(min(max(level, below + 1), above - 1))

    def to_top(self) -> int | None:
        below, above = self._around(_SPAN_TOP)
        if above <= self.top or below >= self.top or not self.levels or max(self.unfinished, default=below) > below:
            return None
        crossing = self._crossing(_SPAN_TOP + 0.1, below, above)
        return self._within_reach(min(self.top if crossing is None else max(round(crossing), below + 5), self.top))

    def to_bottom(self) -> int | None:
        if not self.levels or (lowest := self.levels[0]) <= self.bottom or self.ratios[lowest] <= _ELASTIC_RATIO:
            return None
        crossing = self._crossing(_ELASTIC_RATIO - 0.25, self.bottom - 1, lowest)
        return self._untried(max(min(round(crossing or lowest), lowest - 25), self.bottom))

    def to_fill(self) -> int | None:
        first_exceeding, past_span = self._around(0.0)[1], self._around(_SPAN_TOP)[1]
        for lower, upper in reversed(list(pairwise(level for level in self.levels if level <= past_span))):
            highest = max(self.ratios[lower], self.ratios[upper])
            if upper < first_exceeding:
                # The further below capacity both ends are, the wider a gap must be to hide an exceedance.
                gap = min(_GAP_AT_CROSSING - highest, _GAP_IN_SPAN if highest > _SPAN_BOTTOM else _GAP_BELOW_SPAN)
            else:
                gap = _GAP_IN_SPAN if math.isfinite(highest) else 1.5 * _GAP_AT_CROSSING
            widest = math.floor(gap / STEP)
            if upper - lower > widest:
                level = self._untried(max(upper - widest, (lower + upper) // 2))
                if level is not None and level > lower:
                    return level
        return None

    def _around(self, target: float) -> tuple[int, int]:
        """Return the first level known to reach a ratio and the one before it, or one past the range."""
        above = next((level for level in self.levels if self.ratios[level] >= target), self.top + 1)
        return max((level for level in self.levels if level < above), default=self.bottom - 1), above

    def _crossing(self, target: float, below: int, above: int) -> float | None:
        """Predict where a ratio is first reached, from the guide's shape bent through this curve's points."""
        known = [level for level in self.levels if math.isfinite(self.ratios[level])]
        if not known and not self.guide.levels:
            return None
        misfit = _Polyline(known, [self.ratios[level] - self._shape(level) for level in known])
        corners = sorted({below, above, *(level for level in known + self.guide.levels if below < level < above)})
        last = None
        for level in corners:
            excess = self._shape(level) + misfit.at(level) - target
            if excess >= 0:
                return level if last is None else level - (level - last[0]) * excess / (excess - last[1])
            last = level, excess
        return None

    def _shape(self, level: int) -> float:
        # Beyond the guide, or without one, demand grows in proportion to intensity.
        return STEP * level + self.guide.at(level)

    def _beside_holes(self, below: int, holes: list[int], above: int) -> int | None:
        """Look once above the first unfinished analysis, then narrow the bracket on either side."""
        if len(holes) == 1 and above > self.top and holes[0] < self.top:
            return min(holes[0] + 10, self.top)
        gaps = [(below, holes[0]), *([(holes[-1], above)] if above <= self.top else [])]
        lower, upper = max(gaps, key=lambda gap: gap[1] - gap[0])
        return (lower + upper) // 2 if upper - lower > 1 else None

    def _within_reach(self, level: int) -> int:
        if not self.levels:
            return level
        return min(max(level, self.levels[0] - _LONGEST_LEAP), self.levels[-1] + _LONGEST_LEAP)

    def _untried(self, level: int) -> int | None:
        return next((near for near in (level, level - 2) if near not in self.unfinished + self.levels), None)


Trace = FixedLevels | AdaptiveTrace
