"""Tracing a plan's curves on the workers, through the journal."""

import heapq
import math
import signal
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import FrameType

from uqbridge.base.errors import UqbridgeError
from uqbridge.simulation.campaigns import batches
from uqbridge.simulation.campaigns.curve import Curve, start_from_journal
from uqbridge.simulation.campaigns.guides import Cell, guides_of_curves
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.task_queue import Task
from uqbridge.simulation.campaigns.workspace import CampaignJournal
from uqbridge.simulation.engines import opensees
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.execution.workers import Finished, Lost, Pool

# It is called with the number of complete curves, and the number of all curves.
Progress = Callable[[int, int], None]

_FAILURES_BEFORE_STOPPING = 8
_SECONDS_BETWEEN_CHECKS = 0.1


def trace_curves(plan: Plan, journal: CampaignJournal, workers: Pool, progress: Progress | None) -> list[Curve]:
    """Trace every curve. Each starts once the curves that guide it are done."""
    return _Campaign(plan, journal, workers, progress).run()


def opensees_task(plan: Plan, curve: Curve, scale: float) -> Task:
    realisation = plan.realisations[curve.sample]
    excitation = plan.excitations[curve.motion]
    return opensees.analyse, (realisation, excitation, scale)


def opensees_outcome(finished: Finished) -> Outcome:
    """Return the outcome of a task, even if it was lost. An unfinished one gets the end of its worker's log."""
    outcome: Outcome
    if isinstance(finished.result, Lost):
        outcome = Outcome(finished.result.status, message=finished.result.message)
    else:
        outcome = finished.result
    if outcome.status.is_unfinished:
        return replace(outcome, message=f"{outcome.message}\n{finished.log}".strip())
    return outcome


@dataclass
class _Interrupt:
    """Whether the user has pressed Ctrl-C."""

    is_requested: bool = False

    def handle_signal(self, number: int, frame: FrameType | None) -> None:
        self.is_requested = True


@contextmanager
def _deferred_interrupt() -> Iterator[_Interrupt]:
    """Note Ctrl-C and raise it on leaving, so that it never falls between an analysis and the journal."""
    interrupt = _Interrupt()
    # Only the main thread may set a handler, and one that the caller's program has set is left alone.
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupt
        return
    signal.signal(signal.SIGINT, interrupt.handle_signal)
    try:
        yield interrupt
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if interrupt.is_requested:
        raise KeyboardInterrupt


def _is_batch(finished: Finished) -> bool:
    """The tag of a compiled batch is its list of curves. That of an analysis in OpenSeesPy is its one curve."""
    return isinstance(finished.tag, list)


class _Campaign:
    """The curves of a plan on their way through the workers."""

    def __init__(self, plan: Plan, journal: CampaignJournal, workers: Pool, progress: Progress | None) -> None:
        self._plan = plan
        self._journal = journal
        self._workers = workers
        self._progress = progress

        # A heap of the curves that need another analysis.
        self._waiting: list[Curve] = []
        # Curves whose next analysis did not converge on the compiled engine, and goes to OpenSeesPy.
        self._handed_over: list[Curve] = []
        self._complete: list[Curve] = []
        self._failure_count = 0
        self._any_analysis_finished = False

        self._guides = guides_of_curves(plan)
        self._finished_outcomes: dict[Cell, dict[float, Outcome]] = {}
        # For each curve, those that it guides, and how many of its own guides are not done yet.
        self._guided: dict[Cell, list[Cell]] = defaultdict(list)
        self._guides_awaited: dict[Cell, int] = {}
        for cell, guides in self._guides.items():
            self._guides_awaited[cell] = len(guides.cells)
            for guide in guides.cells:
                self._guided[guide].append(cell)

    def run(self) -> list[Curve]:
        for cell, guides in self._guides.items():
            if not guides.cells:
                self._start(cell)
        with _deferred_interrupt() as interrupt:
            self._dispatch()
            while self._workers.busy and not interrupt.is_requested:
                finished = self._workers.poll(_SECONDS_BETWEEN_CHECKS)
                if finished is None:
                    continue
                # If a whole batch is waiting, the worker gets it first, so that it does not wait for the journal.
                if _is_batch(finished) and len(self._waiting) >= batches.MOST_CURVES:
                    self._dispatch()
                self._take(finished)
                self._dispatch()
            if interrupt.is_requested:
                # Keep what has ended already, and wait for nothing more.
                while finished := self._workers.poll():
                    self._take(finished)
        if self._journal.is_full:
            raise UqbridgeError("the disk is full. Every finished analysis is kept: free some space, and run again.")
        return self._complete

    def _start(self, cell: Cell) -> None:
        sample, motion = cell
        key = self._plan.curve_key(sample, motion, self._plan.settings.engine)
        curve = Curve(
            sample=sample,
            motion=motion,
            key=key,
            trace=self._guides[cell].new_trace(self._plan, self._finished_outcomes),
            journalled=self._journal.outcomes(key),
        )
        start_from_journal(curve, self._plan, self._journal)
        self._advance(curve)

    def _advance(self, curve: Curve) -> None:
        """Queue a curve for its next analysis. If it needs none, start the curves that it guides."""
        curve.follow_journal()
        if not self._any_analysis_finished:
            outcomes = curve.trace.outcomes.values()
            self._any_analysis_finished = any(not outcome.status.is_unfinished for outcome in outcomes)
        if curve.scale is not None:
            heapq.heappush(self._waiting, curve)
            return

        self._complete.append(curve)
        if self._progress:
            self._progress(len(self._complete), len(self._guides))
        self._finished_outcomes[curve.sample, curve.motion] = curve.trace.outcomes
        for cell in self._guided[curve.sample, curve.motion]:
            self._guides_awaited[cell] -= 1
            if self._guides_awaited[cell] == 0:
                self._start(cell)

    def _dispatch(self) -> None:
        """Give every free worker a task, as long as there are any and the journal can store their results."""
        while self._workers.busy < self._workers.count and not self._journal.is_full:
            if self._handed_over:
                self._submit_single(self._handed_over.pop())
            elif not self._waiting:
                return
            elif self._plan.settings.engine == "opensees":
                self._submit_single(self._next_waiting())
            else:
                self._submit_batch()

    def _next_waiting(self) -> Curve:
        if self._any_analysis_finished or self._failure_count == 0:
            return heapq.heappop(self._waiting)
        # Every analysis so far has failed. The curves now take turns, so that one bad record does not look like a
        # model that always fails.
        curve = min(self._waiting, key=lambda curve: (len(curve.trace.outcomes), curve))
        self._waiting.remove(curve)
        heapq.heapify(self._waiting)
        return curve

    def _submit_single(self, curve: Curve) -> None:
        assert curve.scale is not None
        function, arguments = opensees_task(self._plan, curve, curve.scale)
        self._workers.submit(curve, self._plan.settings.timeout, function, *arguments)

    def _submit_batch(self) -> None:
        # Towards the end the curves are shared out, so that no worker is left with them all.
        free_workers = self._workers.count - self._workers.busy
        fair_share = math.ceil(len(self._waiting) / free_workers)
        size = min(fair_share, batches.MOST_CURVES)
        curves = [heapq.heappop(self._waiting) for _ in range(size)]
        entries = [
            batches.Entry(
                realisation=self._plan.realisations[curve.sample],
                excitation=self._plan.excitations[curve.motion],
                trace=curve.trace,
                scale=curve.scale,
                journalled=curve.journalled,
            )
            for curve in curves
        ]
        timeout = batches.timeout(self._plan.settings.timeout)
        self._workers.submit(curves, timeout, batches.trace_batch, entries)

    def _take(self, finished: Finished) -> None:
        if _is_batch(finished):
            self._take_batch(finished)
        else:
            self._take_single(finished)

    def _take_single(self, finished: Finished) -> None:
        curve = finished.tag
        outcome = opensees_outcome(finished)
        self._journal.record([(curve.key, curve.scale, outcome)])
        curve.trace.outcomes[curve.scale] = outcome
        curve.scale = None
        self._advance(curve)

        if outcome.status.is_unfinished:
            self._failure_count += 1
        if self._failure_count >= _FAILURES_BEFORE_STOPPING and not self._any_analysis_finished:
            raise UqbridgeError(
                f"the first {self._failure_count} analyses all failed, the last as {outcome.status.label}: "
                f"{outcome.message}\nMend the model or its limits, and run again with --retry."
            )

    def _take_batch(self, finished: Finished) -> None:
        if isinstance(finished.result, Lost):
            raise UqbridgeError(
                f"the compiled engine stopped: {finished.result.message}. Go on with --engine opensees."
            )
        curves: list[Curve] = finished.tag
        results: list[batches.Result] = finished.result

        rows = []
        for curve, result in zip(curves, results, strict=True):
            rows += [(curve.key, scale, outcome) for scale, outcome in result.outcomes.items()]
        self._journal.record(rows)

        # The worker traced copies of the curves, so each is brought up to date here.
        for curve, result in zip(curves, results, strict=True):
            curve.trace.outcomes |= result.outcomes
            for scale in result.reused:
                curve.reuse(scale)
            curve.scale = result.next_scale
            if result.gave_up:
                self._handed_over.append(curve)
            else:
                self._advance(curve)
