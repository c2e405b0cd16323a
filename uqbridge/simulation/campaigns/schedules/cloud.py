"""Cloud analysis: each motion once, and with `scaling` once more."""

from uqbridge.simulation.campaigns.schedules.interface import CurveRequest, Schedule, SecondPass
from uqbridge.simulation.campaigns.tracing import FixedLevels, Trace, rounded


def _new_trace(curve: CurveRequest) -> Trace:
    scales = [curve.first_scale]
    if curve.second_scale is not None:
        scales.append(rounded(curve.second_scale))
    return FixedLevels(scales)


SCHEDULE = Schedule(
    keys=frozenset({"scale", "scaling", "target"}),
    has_stripes=False,
    second_pass=SecondPass(default_scaling=None, adjust_factors=lambda factors: factors),
    new_trace=_new_trace,
    typical_analyses=lambda limit_states: 1,
)
