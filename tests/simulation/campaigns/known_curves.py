"""Tracing a curve whose demand is a known function of the scale factor."""

import math

from uqbridge.responses import Status
from uqbridge.simulation.engines.analysis import Outcome


def run_to_end(curve, demand, *, collapse, broken, most_analyses):
    while (scale := curve.next_scale()) is not None:
        assert scale not in curve.outcomes
        assert len(curve.outcomes) < most_analyses
        status = Status.COLLAPSED if scale >= collapse else Status.OK
        curve.outcomes[scale] = Outcome(Status.CRASHED) if broken(scale) else Outcome(status, {"d": demand(scale)})
    return curve.outcomes


def bracket(outcomes, capacity=1.0):
    finished = {scale: outcome for scale, outcome in outcomes.items() if not outcome.status.is_unfinished}
    failed = [s for s, o in finished.items() if o.status is Status.COLLAPSED or o.peaks["d"] >= capacity]
    upper = min(failed, default=math.inf)
    return max((scale for scale in finished if scale < upper), default=0), upper
