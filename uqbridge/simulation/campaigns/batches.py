"""Tracing many curves at once in a worker, on the compiled engine.

One compiled analysis takes about as long as a message to the parent, so the worker chooses each next scale itself.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from uqbridge.responses import Status
from uqbridge.simulation.campaigns.tracing import Trace
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.model.realisation import Realisation

MOST_CURVES = 96
# After this no further analysis is queued, which bounds what a kill can lose.
_SECONDS_PER_BATCH = 2.0
_SECONDS_TO_COMPILE = 600.0


@dataclass(frozen=True)
class Entry:
    """One curve of a batch: its next scale factor, and the outcomes that the journal holds for it, by scale factor."""

    realisation: Realisation
    excitation: Excitation
    trace: Trace
    scale: float | None
    journalled: Mapping[float, Outcome]


@dataclass
class Result:
    """What became of an entry: its new outcomes, and the scale factors that it `reused` from the journal.

    `next_scale` is None if the curve is complete. With `gave_up`, the analysis at `next_scale` did not converge.
    """

    outcomes: dict[float, Outcome] = field(default_factory=dict)
    reused: list[float] = field(default_factory=list)
    next_scale: float | None = None
    gave_up: bool = False


def timeout(for_one_analysis: float) -> float:
    """Return the time limit of a batch, which may have to compile the engine first."""
    return _SECONDS_TO_COMPILE + for_one_analysis


def trace_batch(entries: Sequence[Entry]) -> list[Result]:
    """Trace the curves side by side, until each is complete or the batch's time is up."""
    # numba is slow to import.
    from uqbridge.simulation.engines.compiled.engine import Job, run_jobs

    deadline: float | None = None

    def take_outcome(entry: Entry, result: Result, outcome: Outcome) -> float | None:
        """Return the scale factor that the engine is to analyse next, or None to leave this curve."""
        nonlocal deadline
        # The clock starts at the first outcome, so that compiling does not count.
        if deadline is None:
            deadline = time.monotonic() + _SECONDS_PER_BATCH
        if outcome.status is Status.NONCONVERGED:
            result.gave_up = True
            return None
        _advance(entry, result, outcome)
        return result.next_scale if time.monotonic() < deadline else None

    results = [Result(next_scale=entry.scale) for entry in entries]
    run_jobs(
        Job(entry.realisation, entry.excitation, entry.scale, partial(take_outcome, entry, result))
        for entry, result in zip(entries, results, strict=True)
        if entry.scale is not None
    )
    return results


def _advance(entry: Entry, result: Result, outcome: Outcome) -> None:
    """Add an outcome to a curve, and move on to the next scale factor that the journal lacks."""
    assert result.next_scale is not None
    result.outcomes[result.next_scale] = outcome
    entry.trace.outcomes[result.next_scale] = outcome

    scale = entry.trace.next_scale()
    while scale is not None and scale in entry.journalled:
        entry.trace.outcomes[scale] = entry.journalled[scale]
        result.reused.append(scale)
        scale = entry.trace.next_scale()
    result.next_scale = scale
