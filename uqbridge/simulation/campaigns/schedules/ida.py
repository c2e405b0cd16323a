"""IDA: each motion is scaled until every limit state is bracketed, or else to fixed levels."""

from uqbridge.simulation.campaigns.crossings import CrossingTrace, expected_crossing
from uqbridge.simulation.campaigns.schedules.interface import CurveRequest, Schedule
from uqbridge.simulation.campaigns.tracing import AdaptiveTrace, FixedLevels, Trace, rounded


def _new_trace(curve: CurveRequest) -> Trace:
    if curve.levels:
        return FixedLevels([rounded(level / curve.recorded_intensity) for level in sorted(curve.levels)])
    largest_scale = curve.max_intensity / curve.recorded_intensity
    if not curve.is_short:
        return AdaptiveTrace(curve.limit_states, curve.recorded_pga, largest_scale, curve.guide)
    return CrossingTrace(
        limit_states=curve.limit_states,
        pga=curve.recorded_pga,
        largest_scale=largest_scale,
        collapse=curve.collapse,
        scatters=curve.scatters,
        expected=[
            expected_crossing(state, curve.guide, curve.recorded_intensity, curve.earlier)
            for state in curve.limit_states
        ],
    )


SCHEDULE = Schedule(
    keys=frozenset({"levels", "max_intensity", "records_per_sample", "trace_collapse", "tracing"}),
    has_stripes=False,
    second_pass=None,
    new_trace=_new_trace,
    # As is typical of the built-in models.
    typical_analyses=lambda limit_states: 6 + 4 * limit_states,
)
