"""Feeding analyses through the lanes."""

import math
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.responses import Status
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.engines.compiled import layout
from uqbridge.simulation.engines.compiled.lanes import WIDTH, allocate
from uqbridge.simulation.engines.compiled.lowering import Lowered
from uqbridge.simulation.engines.compiled.stepping import advance
from uqbridge.simulation.model.physics.solver import GRAVITY_STEPS
from uqbridge.simulation.model.realisation import Realisation

_STATUSES = {layout.FINISHED: Status.OK, layout.COLLAPSED: Status.COLLAPSED, layout.NONCONVERGED: Status.NONCONVERGED}
_MOST_PREPARED = 32


@dataclass
class Job:
    """One sample under one motion, at a scale factor that may change after each analysis."""

    realisation: Realisation
    excitation: Excitation
    scale: float
    # Takes each outcome, and returns the next scale factor or None.
    on_outcome: Callable[[Outcome], float | None]


class _Prepared:
    """A realisation under gravity, and its column of memory for each time step met so far."""

    def __init__(self, realisation: Realisation) -> None:
        self.lowered = Lowered(realisation)
        self._columns: dict[float, Floats] = {}
        program, column = self.lowered.program, self.lowered.for_gravity()
        column[program.slots.scale] = 1.0
        table, control = allocate(len(column)), _idle_control()
        table[:], control[layout.STATE, 0], control[layout.END, 0] = column[:, None], layout.RUNNING, GRAVITY_STEPS - 1
        advance(table, program, control, np.arange(1.0, GRAVITY_STEPS + 1) / GRAVITY_STEPS)
        self.stands, self._loaded = control[layout.STATE, 0] == layout.FINISHED, table[:, 0].copy()

    def column(self, step: float) -> Floats:
        if step not in self._columns:
            self._columns[step] = self.lowered.for_shaking(self._loaded, step)
        return self._columns[step]


_prepared: OrderedDict[str, _Prepared] = OrderedDict()


def _prepare(realisation: Realisation) -> _Prepared:
    key = realisation.fingerprint
    _prepared[key] = _prepared.pop(key) if key in _prepared else _Prepared(realisation)
    if len(_prepared) > _MOST_PREPARED:
        _prepared.popitem(last=False)
    return _prepared[key]


def run_jobs(jobs: Iterable[Job]) -> None:
    """Run jobs until each returns no further scale factor."""
    by_shape: dict[bytes, deque[tuple[Job, _Prepared]]] = {}
    for job in jobs:
        prepared = _prepare(job.realisation)
        if prepared.stands:
            by_shape.setdefault(prepared.lowered.shape, deque()).append((job, prepared))
        else:
            job.on_outcome(Outcome(Status.NONCONVERGED, message="under gravity", engine="compiled"))
    for waiting in by_shape.values():
        _run_side_by_side(waiting)


def _idle_control() -> Integers:
    control = np.zeros((4, WIDTH), dtype=np.int64)
    control[layout.STATE] = layout.IDLE
    return control


def _run_side_by_side(waiting: deque[tuple[Job, _Prepared]]) -> None:
    excitations = list({id(job.excitation): job.excitation for job, _ in waiting}.values())
    grounds = np.concatenate([excitation.acceleration.ravel() for excitation in excitations])
    offsets = np.cumsum([0, *(excitation.acceleration.size for excitation in excitations)]).tolist()
    starts = dict(zip(map(id, excitations), offsets, strict=False))
    first_job, first = waiting[0]
    program, template = first.lowered.program, first.column(first_job.excitation.step)
    table, control = allocate(len(template)), _idle_control()
    table[:] = template[:, None]
    running: dict[int, tuple[Job, _Prepared, float]] = {}
    # The CPU time that one lane has had. Running lanes share all of it, loading and planning included.
    lane_time, clock = 0.0, time.process_time()
    while waiting or running:
        for lane in range(WIDTH):
            if waiting and lane not in running:
                job, prepared = waiting.popleft()
                start, (directions, length) = starts[id(job.excitation)], job.excitation.acceleration.shape
                table[:, lane] = prepared.column(job.excitation.step)
                table[program.slots.scale, lane] = job.scale
                control[:, lane] = layout.RUNNING, start + 1, start + length - 1, length * (directions - 1)
                running[lane] = job, prepared, lane_time
        advance(table, program, control, grounds)
        before, clock = clock, time.process_time()
        lane_time += (clock - before) / len(running)
        for lane, state in enumerate(control[layout.STATE].tolist()):
            if state in _STATUSES:
                job, prepared, began = running.pop(lane)
                control[layout.STATE, lane], peaks = layout.IDLE, dict[str, float]()
                for slot, (name, scale) in enumerate(prepared.lowered.gauges, start=program.slots.peaks):
                    peaks[name] = max(peaks.get(name, 0.0), scale * math.sqrt(table[slot, lane]))
                following = job.on_outcome(Outcome(_STATUSES[state], peaks, lane_time - began, engine="compiled"))
                if following is not None:
                    job.scale = following
                    waiting.append((job, prepared))
