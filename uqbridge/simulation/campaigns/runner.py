"""Tracing a plan's curves on the workers, through the journal."""

import heapq
import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from uqbridge.base.errors import UqbridgeError
from uqbridge.responses import BASE_SAMPLE
from uqbridge.simulation.campaigns import batches
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.tracing import Trace
from uqbridge.simulation.engines import opensees
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.execution.journal import Journal
from uqbridge.simulation.execution.workers import Finished, Lost, Pool

Progress = Callable[[int, int], None]

_FAILURES_BEFORE_STOPPING = 8
_SECONDS_BETWEEN_CHECKS = 0.1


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


def trace_curves(plan: Plan, journal: Journal, workers: Pool, progress: Progress | None) -> list[Curve]:
    """Trace every curve. A motion's samples start once its base-model curve, which guides them, is done."""
    return _Campaign(plan, journal, workers, progress).run()


def submit_to_opensees(plan: Plan, workers: Pool, tag: object, sample: int, motion: int, scale: float) -> None:
    case = (plan.realisations[sample], plan.excitations[motion], scale)
    workers.submit(tag, plan.settings.timeout, opensees.analyse, *case)


def opensees_outcome(finished: Finished) -> Outcome:
    result = finished.result
    outcome: Outcome = Outcome(result.status, message=result.message) if isinstance(result, Lost) else result
    if outcome.status.is_unfinished:
        return replace(outcome, message=f"{outcome.message}\n{finished.log}".strip())
    return outcome


@contextmanager
def _deferred_interrupt() -> Iterator[list[int]]:
    """Note Ctrl-C and raise it on leaving, so that it never falls between an analysis and the journal."""
    caught: list[int] = []
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield caught
        return
    signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield caught
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if caught:
        raise KeyboardInterrupt


class _Campaign:
    def __init__(self, plan: Plan, journal: Journal, workers: Pool, progress: Progress | None) -> None:
        self._plan, self._journal, self._workers, self._progress = plan, journal, workers, progress
        self._total = len(plan.cases or ()) or len(plan.realisations) * len(plan.motions)
        self._done: list[Curve] = []
        self._waiting: list[Curve] = []
        self._handed_over: list[Curve] = []
        self._failures, self._any_finished = 0, False

    def run(self) -> list[Curve]:
        own = [(sample, motion) for sample, (motion, _) in (self._plan.cases or {}).items()]
        for sample, motion in own or [(BASE_SAMPLE, motion) for motion in range(len(self._plan.motions))]:
            self._start(sample, motion, {})
        with _deferred_interrupt() as interrupted:
            self._dispatch()
            while self._workers.busy and not interrupted:
                finished = self._workers.poll(_SECONDS_BETWEEN_CHECKS)
                if finished is None:
                    continue
                # The worker gets its next task first, so that it does not wait for the journal.
                if isinstance(finished.tag, list) and len(self._waiting) >= batches.MOST_CURVES:
                    self._dispatch()
                self._take(finished)
                self._dispatch()
            while interrupted and (finished := self._workers.poll()):
                self._take(finished)
        if self._journal.is_full:
            raise UqbridgeError("the disk is full. Every finished analysis is kept: free some space, and run again.")
        return self._done

    def _take(self, finished: Finished) -> None:
        if isinstance(finished.tag, list):
            self._take_batch(finished)
        else:
            self._take_single(finished)

    def _start(self, sample: int, motion: int, guide: dict[float, Outcome]) -> None:
        key = self._plan.curve_key(sample, motion, self._plan.settings.engine)
        self._queue(
            Curve(sample, motion, key, self._plan.new_trace(sample, motion, guide), self._journal.outcomes(key))
        )

    def _queue(self, curve: Curve) -> None:
        curve.replay()
        self._any_finished = self._any_finished or any(
            not o.status.is_unfinished for o in curve.trace.outcomes.values()
        )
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
        while (self._waiting or self._handed_over) and workers.busy < workers.count and not self._journal.is_full:
            if self._handed_over or plan.settings.engine == "opensees":
                curve = self._handed_over.pop() if self._handed_over else self._next_waiting()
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

    def _next_waiting(self) -> Curve:
        if self._any_finished or not self._failures:
            return heapq.heappop(self._waiting)
        # One bad record must not pass for a model that always fails, so the curves take turns.
        curve = min(self._waiting, key=lambda curve: (len(curve.trace.outcomes), curve))
        self._waiting.remove(curve)
        heapq.heapify(self._waiting)
        return curve

    def _take_single(self, finished: Finished) -> None:
        curve, outcome = finished.tag, opensees_outcome(finished)
        self._journal.record([(curve.key, curve.scale, outcome)])
        curve.trace.outcomes[curve.scale], curve.scale = outcome, None
        self._queue(curve)
        self._failures += outcome.status.is_unfinished
        if self._failures >= _FAILURES_BEFORE_STOPPING and not self._any_finished:
            raise UqbridgeError(
                f"the first {self._failures} analyses all failed, the last as {outcome.status.label}: "
                f"{outcome.message}\nMend the model or its limits, and run again with --retry."
            )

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
