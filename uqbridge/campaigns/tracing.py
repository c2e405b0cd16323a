"""Choosing the next analysis of one IDA curve (after Vamvatsikos and Cornell 2002).

Scale factors lie on a lattice of 2% steps, and each choice depends only on the curve's earlier outcomes.
So a curve is the same whatever the number of workers, and replays exactly from the journal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from uqbridge.arrays import Floats
from uqbridge.engines.analysis import Outcome
from uqbridge.responses import Status
from uqbridge.structures.contract import LimitState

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
        guide = [(level_at(s), o) for s, o in sorted(self.guide.items()) if o.status is Status.OK]
        guide_collapse = min((s for s, o in self.guide.items() if o.status is Status.COLLAPSED), default=math.inf)
        curves = [_RatioCurve(state, ordered, guide, bottom, top) for state in self.limit_states]
        if not guide and not any(curve.levels for curve in curves):
            # Nothing is known yet: start in the elastic range, and move on if that analysis fails.
            start = min(level_at(_FIRST_PGA / self.pga), top)
            start = min(start + 20 * len(unfinished) * (1 if len(unfinished) % 2 else -1), top)
            return None if start in unfinished else scale_at(start)
        for need in (_RatioCurve.to_bracket, _RatioCurve.to_top, _RatioCurve.to_bottom, _RatioCurve.to_fill):
            for curve in curves:
                if (level := need(curve)) is not None:
                    return scale_at(level) if self.outcomes else min(scale_at(level), guide_collapse)
        return None


class _RatioCurve:
    """The logarithm of demand over capacity against the level, for one limit state."""

    def __init__(
        self,
        state: LimitState,
        outcomes: Sequence[tuple[int, Outcome]],
        guide: Sequence[tuple[int, Outcome]],
        bottom: int,
        top: int,
    ) -> None:
        def ratio(outcome: Outcome) -> float:
            return math.log(max(outcome.peaks.get(state.demand, 0.0) / state.capacity, 1e-12))

        self.bottom, self.top = bottom, top
        self.guide = {level: ratio(outcome) for level, outcome in guide}
        self.unfinished = [level for level, outcome in outcomes if outcome.status.is_unfinished]
        # Collapse exceeds everything. An unfinished analysis counts if it had passed the capacity already.
        self.ratios = {
            level: ratio(outcome) if outcome.status is Status.OK else math.inf
            for level, outcome in outcomes
            if not outcome.status.is_unfinished or ratio(outcome) >= 0
        }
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
        levels = np.arange(below, above + 1)
        predicted = self._shape(levels)
        known = [level for level in self.levels if math.isfinite(self.ratios[level])]
        if known:
            misfit = np.array([self.ratios[level] for level in known]) - self._shape(np.array(known))
            predicted += np.interp(levels, known, misfit)
        elif not self.guide:
            return None
        reached = np.flatnonzero(predicted >= target)
        if not len(reached):
            return None
        if (index := int(reached[0])) == 0:
            return float(below)
        return float(levels[index] - (predicted[index] - target) / (predicted[index] - predicted[index - 1]))

    def _shape(self, levels: np.ndarray) -> Floats:
        # Beyond the guide, or without one, demand grows in proportion to intensity.
        if not self.guide:
            return np.asarray(STEP * levels)
        departures = [ratio - STEP * level for level, ratio in self.guide.items()]
        return np.asarray(STEP * levels + np.interp(levels, list(self.guide), departures))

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
