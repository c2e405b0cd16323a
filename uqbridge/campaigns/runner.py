"""Tracing a plan's curves on the workers, through the journal."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from uqbridge.campaigns import batches
from uqbridge.campaigns.journal import Journal
from uqbridge.campaigns.plan import Plan
from uqbridge.campaigns.tracing import Trace
from uqbridge.campaigns.workers import Finished, Lost, Workers
from uqbridge.engines import opensees
from uqbridge.engines.analysis import Outcome
from uqbridge.errors import UqbridgeError
from uqbridge.responses import BASE_SAMPLE

Progress = Callable[[int, int], None]


@dataclass(order=True)
class Curve:
    """One sample under one motion. `reused` counts the outcomes that came from the journal."""

    sample: int
    motion: int
    key: str = field(compare=False)
    trace: Trace = field(compare=False)
    journalled: dict[float, Outcome] = field(compare=False)
    reused: int = 0
    # The next scale factor, where it is known already.
    scale: float | None = None

    def replay(self) -> None:
        """Follow the journal as far as it goes."""
        self.scale = self.scale or self.trace.next_scale()
        while self.scale in self.journalled:
            self.trace.outcomes[self.scale] = self.journalled.pop(self.scale)
            self.scale, self.reused = self.trace.next_scale(), self.reused + 1


def trace_curves(plan: Plan, journal: Journal, workers: Workers, progress: Progress | None) -> list[Curve]:
    """Trace every curve. A motion's samples start once its base-model curve, which guides them, is done."""
    return _Campaign(plan, journal, workers, progress).run()


def submit_to_opensees(plan: Plan, workers: Workers, tag: object, sample: int, motion: int, scale: float) -> None:
    case = (plan.model.build, replace(plan.realisations[sample], commands=()), plan.excitations[motion], scale)
    workers.submit(tag, plan.settings.timeout, opensees.analyse, *case)


def opensees_outcome(finished: Finished) -> Outcome:
    result = finished.result
    outcome: Outcome = Outcome(result.status, message=result.message) if isinstance(result, Lost) else result
    if outcome.status.is_unfinished:
        return replace(outcome, message=f"{outcome.message}\n{finished.log}".strip())
    return outcome


class _Campaign:
    def __init__(self, plan: Plan, journal: Journal, workers: Workers, progress: Progress | None) -> None:
        self._plan, self._journal, self._workers, self._progress = plan, journal, workers, progress
        self._total = len(plan.realisations) * len(plan.motions)
        self._done: list[Curve] = []
        self._waiting: list[Curve] = []
        self._handed_over: list[Curve] = []

    def run(self) -> list[Curve]:
        for motion in range(len(self._plan.motions)):
            self._start(BASE_SAMPLE, motion, {})
        self._dispatch()
        while self._workers.busy:
            finished = self._workers.next_finished()
            # The worker gets its next task first, so that it does not wait for the journal.
            if isinstance(finished.tag, list) and len(self._waiting) >= batches.MOST_CURVES:
                self._dispatch()
            if isinstance(finished.tag, list):
                self._take_batch(finished)
            else:
                self._take_single(finished)
            self._dispatch()
        return self._done

    def _start(self, sample: int, motion: int, guide: dict[float, Outcome]) -> None:
        key = self._plan.curve_key(sample, motion, self._plan.settings.engine)
        self._queue(
            Curve(sample, motion, key, self._plan.new_trace(sample, motion, guide), self._journal.outcomes(key))
        )

    def _queue(self, curve: Curve) -> None:
        curve.replay()
        if curve.scale is not None:
            heapq.heappush(self._waiting, curve)
            return
        self._done.append(curve)
        if self._progress:
            self._progress(len(self._done), self._total)
        if curve.sample == BASE_SAMPLE:
            for sample in self._plan.realisations.keys() - {BASE_SAMPLE}:
                self._start(sample, curve.motion, curve.trace.outcomes)

    def _dispatch(self) -> None:
        plan, workers = self._plan, self._workers
        while (self._waiting or self._handed_over) and workers.busy < workers.count:
            if self._handed_over or plan.settings.engine == "opensees":
                curve = self._handed_over.pop() if self._handed_over else heapq.heappop(self._waiting)
                assert curve.scale is not None
                submit_to_opensees(plan, workers, curve, curve.sample, curve.motion, curve.scale)
                continue
            # Towards the end the curves are shared out, so that no worker is left with them all.
            size = min(math.ceil(len(self._waiting) / (workers.count - workers.busy)), batches.MOST_CURVES)
            curves = [heapq.heappop(self._waiting) for _ in range(size)]
            entries = [
                batches.Entry(plan.realisations[c.sample], plan.excitations[c.motion], c.trace, c.scale, c.journalled)
                for c in curves
            ]
            workers.submit(curves, batches.timeout(plan.settings.timeout), batches.trace_batch, entries)

    def _take_single(self, finished: Finished) -> None:
        curve, outcome = finished.tag, opensees_outcome(finished)
        self._journal.record([(curve.key, curve.scale, outcome)])
        curve.trace.outcomes[curve.scale], curve.scale = outcome, None
        self._queue(curve)

    def _take_batch(self, finished: Finished) -> None:
        if isinstance(finished.result, Lost):
            raise UqbridgeError(
                f"the compiled engine stopped: {finished.result.message}. Go on with --engine opensees."
            )
        results: list[tuple[Curve, batches.Result]] = list(zip(finished.tag, finished.result, strict=True))
        self._journal.record((curve.key, *item) for curve, result in results for item in result.outcomes.items())
        for curve, result in results:
            curve.trace.outcomes |= result.outcomes | {scale: curve.journalled.pop(scale) for scale in result.reused}
            curve.scale, curve.reused = result.next_scale, curve.reused + len(result.reused)
            if result.gave_up:
                self._handed_over.append(curve)
            else:
                self._queue(curve)
