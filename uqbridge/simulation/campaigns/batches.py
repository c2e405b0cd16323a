"""Tracing many curves at once in a worker, on the compiled engine.

One compiled analysis takes about as long as a message to the parent, so the worker plans for itself.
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
_SECONDS_A_BATCH = 2.0
_SECONDS_TO_COMPILE = 600.0


@dataclass(frozen=True)
class Entry:
    """A curve and its next scale factor."""

    realisation: Realisation
    excitation: Excitation
    trace: Trace
    scale: float | None
    journalled: Mapping[float, Outcome]


@dataclass
class Result:
    """What became of an entry. With `gave_up`, the analysis at `next_scale` did not converge."""

    outcomes: dict[float, Outcome] = field(default_factory=dict)
    reused: list[float] = field(default_factory=list)
    next_scale: float | None = None
    gave_up: bool = False


def timeout(for_one_analysis: float) -> float:
    return _SECONDS_TO_COMPILE + for_one_analysis


def trace_batch(entries: Sequence[Entry]) -> list[Result]:
    from uqbridge.simulation.engines.compiled.engine import Job, run_jobs

    results, deadline = [Result(next_scale=entry.scale) for entry in entries], None

    def take(entry: Entry, result: Result, outcome: Outcome) -> float | None:
        nonlocal deadline
        deadline = deadline or time.monotonic() + _SECONDS_A_BATCH
        assert result.next_scale is not None
        if outcome.status is Status.NONCONVERGED:
            result.gave_up = True
            return None
        result.outcomes[result.next_scale] = entry.trace.outcomes[result.next_scale] = outcome
        while (scale := entry.trace.next_scale()) is not None and scale in entry.journalled:
            entry.trace.outcomes[scale] = entry.journalled[scale]
            result.reused.append(scale)
        result.next_scale = scale
        return scale if time.monotonic() < deadline else None

    run_jobs(
        Job(entry.realisation, entry.excitation, entry.scale, partial(take, entry, result))
        for entry, result in zip(entries, results, strict=True)
        if entry.scale is not None
    )
    return results
