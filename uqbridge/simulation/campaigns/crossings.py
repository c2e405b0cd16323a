"""Tracing a curve only where it first exceeds each limit state. `crossing_curve.py` holds the rules for one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from uqbridge.simulation.campaigns.crossing_curve import CrossingCurve
from uqbridge.simulation.campaigns.ratio_curve import STEP
from uqbridge.simulation.campaigns.tracing import FIRST_PGA, MOST_UNFINISHED, AdaptiveTrace, by_level, scale_at
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.model.contract import LimitState

# The range of levels, for a curve that is only read.
_ANY_LEVEL = 1_000_000


@dataclass(frozen=True, kw_only=True)
class EarlierCurve:
    """A finished curve of the same sample under another motion. `guide` is the base model's under that motion."""

    outcomes: Mapping[float, Outcome]
    guide: Mapping[float, Outcome]
    recorded_intensity: float


@dataclass(kw_only=True)
class CrossingTrace(AdaptiveTrace):
    """A curve traced until each limit state's first exceedance can be interpolated, and no further.

    `expected` holds the level at which each limit state is expected to be exceeded, or None. It only places the first
    analysis. Whether the curve is complete depends on its own outcomes alone. `scatters` holds the dispersion of each
    capacity, which the curve also covers.
    """

    collapse: LimitState | None
    expected: Sequence[float | None]
    scatters: Sequence[float]

    def _choose_scale(self, outcomes: Sequence[tuple[int, Outcome]], bottom: int, top: int) -> float | None:
        collapse = None
        if self.collapse is not None:
            collapse = CrossingCurve(self.collapse, outcomes, bottom=bottom, top=top)
        curves = [
            CrossingCurve(state, outcomes, bottom=bottom, top=top, collapse=collapse) for state in self.limit_states
        ]
        is_given_up = sum(outcome.status.is_unfinished for _, outcome in outcomes) >= MOST_UNFINISHED
        searched = [curve for curve in curves if not (is_given_up and curve.has_unfinished_in_bracket())]

        elastic = math.log(FIRST_PGA / self.pga) / STEP
        start = min((level for level in self.expected if level is not None), default=elastic)
        wanted = [curve.level_to_find_crossing(start) for curve in searched]
        if all(level is None for level in wanted):
            wanted = [
                curve.level_to_cover_scatter(scatter) for curve, scatter in zip(curves, self.scatters, strict=True)
            ]
        # The lowest crossing goes first, since its analyses are also the first secant of those above it.
        level = min((level for level in wanted if level is not None), default=None)
        return None if level is None else scale_at(level)


def expected_crossing(
    state: LimitState, guide: Mapping[float, Outcome], recorded_intensity: float, earlier: Sequence[EarlierCurve]
) -> float | None:
    """Predict the level of a crossing: the record's effect from the guide, and the sample's from its earlier curves."""
    reference = _reference_level(state, guide, recorded_intensity)
    shifts = []
    for curve in earlier:
        crossing = _crossing(state, curve.outcomes)
        earlier_reference = _reference_level(state, curve.guide, curve.recorded_intensity)
        if crossing is not None and earlier_reference is not None:
            shifts.append(crossing - earlier_reference)
    if reference is not None and shifts:
        return reference + fmean(shifts)
    return reference if guide else None


def _reference_level(state: LimitState, guide: Mapping[float, Outcome], recorded_intensity: float) -> float | None:
    """Return where the guide reaches the sample's capacity. Without a guide, records are aligned by intensity."""
    if not guide:
        return -math.log(recorded_intensity) / STEP
    return _crossing(state, guide)


def _crossing(state: LimitState, outcomes: Mapping[float, Outcome]) -> float | None:
    return CrossingCurve(state, by_level(outcomes), bottom=-_ANY_LEVEL, top=_ANY_LEVEL).likely_crossing()
