"""IDA: each motion is scaled until every limit state is bracketed, or else to fixed levels."""

from uqbridge.simulation.campaigns.schedules.interface import CurveRequest, Schedule
from uqbridge.simulation.campaigns.tracing import AdaptiveTrace, FixedLevels, Trace, rounded


def _new_trace(curve: CurveRequest) -> Trace:
    if curve.levels:
        return FixedLevels([rounded(level / curve.recorded_intensity) for level in sorted(curve.levels)])
    largest_scale = curve.max_intensity / curve.recorded_intensity
    return AdaptiveTrace(curve.limit_states, curve.recorded_pga, largest_scale, curve.guide)


SCHEDULE = Schedule(
    keys=frozenset({"levels", "max_intensity", "records_per_sample"}),
    has_stripes=False,
    second_pass=None,
    new_trace=_new_trace,
    # As is typical of the built-in models.
    typical_analyses=lambda limit_states: 6 + 4 * limit_states,
)
