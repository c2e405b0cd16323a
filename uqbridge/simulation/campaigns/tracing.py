"""Choosing the next analysis of one curve, at fixed scale factors or adaptively (after Vamvatsikos and Cornell 2002).

Adaptive scale factors lie on a lattice of 2% steps, and each choice depends only on the curve's earlier outcomes.
So a curve is the same whatever the number of workers, and replays exactly from the journal.
`ratio_curve.py` holds the rules for one limit state.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from uqbridge.responses import Status
from uqbridge.simulation.campaigns.ratio_curve import STEP, Polyline, RatioCurve, log_ratio
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.model.contract import LimitState

# Peak ground accelerations in g: that of the first analysis of a curve without a guide, and the lowest of any.
FIRST_PGA = 0.03
_LOWEST_PGA = 0.002
# If the first analyses do not finish, each further try lies this many more levels from the first.
_RETRY_LEVELS = 20
# A curve is given up after this many analyses that did not finish.
MOST_UNFINISHED = 6

# The aims of tracing, most important first. Each is met for every limit state before the next is taken up.
_AIMS = (
    RatioCurve.level_to_bracket_capacity,
    RatioCurve.level_to_extend_upwards,
    RatioCurve.level_to_extend_downwards,
    RatioCurve.level_to_fill_gap,
)


def scale_at(level: int) -> float:
    return rounded(math.exp(STEP * level))


def level_at(scale: float) -> int:
    return round(math.log(scale) / STEP)


def is_on_lattice(scale: float) -> bool:
    return scale == scale_at(level_at(scale))


def rounded(scale: float) -> float:
    """Drop the digits on which machines may differ."""
    return float(f"{scale:.10g}")


@dataclass
class FixedLevels:
    """A curve analysed at given scale factors."""

    scales: Sequence[float]
    outcomes: dict[float, Outcome] = field(default_factory=dict)

    def next_scale(self) -> float | None:
        for scale in self.scales:
            if scale not in self.outcomes:
                return scale
        return None


@dataclass
class AdaptiveTrace:
    """A curve traced until every limit state's first exceedance lies between neighbouring levels.

    It also reaches down to the elastic range, spans 0.4 to 2.5 times each capacity unless it collapses
    first, and leaves no gap wide enough to be likely to hide an earlier exceedance. `guide` holds the base
    model's outcomes under the same record. It steers the guesses and never stands in for an analysis.
    `pga` is the record's peak ground acceleration before scaling.

    With `is_inherited`, the outcomes include those of an earlier study. `to_repeat` holds the scale factors at which
    that study's analyses did not finish, and are to be run again.
    """

    limit_states: Sequence[LimitState]
    pga: float
    largest_scale: float
    guide: Mapping[float, Outcome] = field(default_factory=dict)
    outcomes: dict[float, Outcome] = field(default_factory=dict)
    is_inherited: bool = False
    to_repeat: Sequence[float] = ()

    def next_scale(self) -> float | None:
        """Return the scale factor to analyse next, or None if the curve is complete."""
        for scale in self.to_repeat:
            if scale not in self.outcomes:
                return scale
        top = math.ceil(math.log(self.largest_scale) / STEP)
        bottom = min(level_at(_LOWEST_PGA / self.pga), top - 1)
        return self._choose_scale(by_level(self.outcomes), bottom, top)

    def _choose_scale(self, outcomes: Sequence[tuple[int, Outcome]], bottom: int, top: int) -> float | None:
        curves = [
            RatioCurve(state, outcomes, guide, bottom=bottom, top=top)
            for state, guide in zip(self.limit_states, self._guides, strict=True)
        ]
        unfinished = [level for level, outcome in outcomes if outcome.status.is_unfinished]
        if len(unfinished) >= MOST_UNFINISHED:
            # An earlier study's unfinished analyses may lie far from the present capacities.
            return _scale_in_clear_bracket(curves) if self.is_inherited else None
        if not any(curve.levels or curve.guide.levels for curve in curves):
            return self._starting_scale(unfinished, top)

        level = _most_needed_level(curves)
        if level is None:
            return None
        if self.outcomes:
            return scale_at(level)
        # The first analysis goes no higher than where the guide first collapsed.
        return min(scale_at(level), self._guide_collapse_scale)

    def _starting_scale(self, unfinished: Sequence[int], top: int) -> float | None:
        """Start in the elastic range. After each analysis that fails, try further off: above and below in turn."""
        level = min(level_at(FIRST_PGA / self.pga), top)
        distance = _RETRY_LEVELS * len(unfinished)
        if len(unfinished) % 2 == 1:
            level = min(level + distance, top)
        else:
            level -= distance
        return None if level in unfinished else scale_at(level)

    @cached_property
    def _guides(self) -> list[Polyline]:
        """For each limit state, how far the guide's log ratio lies from one that is proportional to intensity."""
        standing = [(level, outcome) for level, outcome in by_level(self.guide) if outcome.status is Status.OK]
        levels = [level for level, _ in standing]
        guides = []
        for state in self.limit_states:
            departures = [log_ratio(outcome, state) - STEP * level for level, outcome in standing]
            guides.append(Polyline(levels, departures))
        return guides

    @property
    def _guide_collapse_scale(self) -> float:
        collapsed = [scale for scale, outcome in self.guide.items() if outcome.status is Status.COLLAPSED]
        return min(collapsed, default=math.inf)


Trace = FixedLevels | AdaptiveTrace


def by_level(outcomes: Mapping[float, Outcome]) -> list[tuple[int, Outcome]]:
    """Return each outcome with its level, lowest first."""
    return [(level_at(scale), outcome) for scale, outcome in sorted(outcomes.items())]


def _scale_in_clear_bracket(curves: Sequence[RatioCurve]) -> float | None:
    """Narrow only the brackets that hold no unfinished analysis."""
    for curve in curves:
        level = None if curve.has_unfinished_in_bracket() else curve.level_to_bracket_capacity()
        if level is not None:
            return scale_at(level)
    return None


def _most_needed_level(curves: Sequence[RatioCurve]) -> int | None:
    for aim in _AIMS:
        for curve in curves:
            level = aim(curve)
            if level is not None:
                return level
    return None
