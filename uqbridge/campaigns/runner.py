"""Tracing a plan's curves on the workers, through the journal."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from uqbridge.campaigns.journal import Journal
from uqbridge.campaigns.plan import Plan
from uqbridge.campaigns.tracing import Trace
from uqbridge.campaigns.workers import Finished, Lost, Workers
from uqbridge.engines import opensees
from uqbridge.engines.analysis import Outcome
from uqbridge.responses import BASE_SAMPLE

Progress = Callable[[int, int], None]


@dataclass
class Curve:
    """One sample under one motion. `reused` counts the outcomes that came from the journal."""

    sample: int
    motion: int
    key: str
    trace: Trace
    reused: int = 0


def trace_curves(plan: Plan, journal: Journal, workers: Workers, progress: Progress | None) -> list[Curve]:
    """Trace every curve. A motion's samples start once its base-model curve, which guides them, is done."""
    done: list[Curve] = []
    total = len(plan.realisations) * len(plan.motions)
    journalled = {
        key: journal.outcomes(key)
        for key in (plan.curve_key(s, m) for s in plan.realisations for m in range(len(plan.motions)))
    }

    def start(sample: int, motion: int, guide: dict[float, Outcome]) -> Curve:
        return Curve(sample, motion, plan.curve_key(sample, motion), plan.new_trace(sample, motion, guide))

    waiting = deque(start(BASE_SAMPLE, motion, {}) for motion in range(len(plan.motions)))
    while waiting or workers.busy:
        while waiting and workers.busy < workers.count:
            curve = waiting.popleft()
            known = journalled[curve.key]
            while (scale := curve.trace.next_scale()) in known:
                curve.trace.outcomes[scale] = known[scale]
                curve.reused += 1
            if scale is not None:
                case = (plan.model.build, plan.realisations[curve.sample], plan.excitations[curve.motion])
                workers.submit((curve, scale), plan.settings.timeout, opensees.analyse, *case, scale)
                continue
            done.append(curve)
            if curve.sample == BASE_SAMPLE:
                others = (sample for sample in plan.realisations if sample != BASE_SAMPLE)
                waiting.extend(start(sample, curve.motion, curve.trace.outcomes) for sample in others)
            if progress:
                progress(len(done), total)
        if workers.busy:
            finished = workers.next_finished()
            curve, scale = finished.tag
            curve.trace.outcomes[scale] = outcome = _outcome(finished)
            journal.record([(curve.key, scale, outcome)])
            waiting.appendleft(curve)
    return done


def _outcome(finished: Finished) -> Outcome:
    result = finished.result
    outcome: Outcome = Outcome(result.status, message=result.message) if isinstance(result, Lost) else result
    if outcome.status.is_unfinished:
        return replace(outcome, message=f"{outcome.message}\n{finished.log}".strip())
    return outcome
