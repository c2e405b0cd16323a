"""Running analyses in the lanes. When one ends, the next that is waiting takes its lane."""

import math
import time
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Floats, Integers
from uqbridge.responses import Status
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.engines.compiled.lanes import WIDTH, allocate
from uqbridge.simulation.engines.compiled.layout import (
    COLLAPSED,
    CONTROL_ROWS,
    FINISHED,
    IDLE,
    LAST_POSITION,
    NONCONVERGED,
    POSITION,
    RUNNING,
    SECOND_DIRECTION_OFFSET,
    STATUS,
)
from uqbridge.simulation.engines.compiled.lowering import Lowered
from uqbridge.simulation.engines.compiled.stepping import advance
from uqbridge.simulation.model.physics.solver import GRAVITY_STEPS
from uqbridge.simulation.model.realisation import Realisation

_STATUS_AT_END = {FINISHED: Status.OK, COLLAPSED: Status.COLLAPSED, NONCONVERGED: Status.NONCONVERGED}
# How many loaded models a process keeps for later jobs.
_MOST_LOADED_MODELS = 32


@dataclass
class Job:
    """One sample under one motion, at a scale factor that may change after each analysis."""

    realisation: Realisation
    excitation: Excitation
    scale: float
    # Takes each outcome, and returns the next scale factor or None.
    on_outcome: Callable[[Outcome], float | None]


class _LoadedModel:
    """A realisation under gravity, and its column of memory for each time step that has been asked for."""

    def __init__(self, realisation: Realisation) -> None:
        self.lowered = Lowered(realisation)
        self._columns: dict[float, Floats] = {}

        # The gravity analysis runs in one lane, with the load factors in place of a ground motion.
        lane = 0
        table = _table_of(self.lowered.for_gravity())
        control = _idle_control()
        control[STATUS, lane] = RUNNING
        control[LAST_POSITION, lane] = GRAVITY_STEPS - 1
        load_factors = np.arange(1.0, GRAVITY_STEPS + 1) / GRAVITY_STEPS
        advance(table, self.lowered.layout, control, load_factors)
        self.gravity_converged = control[STATUS, lane] == FINISHED
        self._after_gravity = table[:, lane].copy()

    def column(self, step: float) -> Floats:
        if step not in self._columns:
            self._columns[step] = self.lowered.for_shaking(self._after_gravity, step)
        return self._columns[step]


@dataclass(frozen=True)
class _Analysis:
    """The job in a lane."""

    job: Job
    model: _LoadedModel
    # The CPU time of one lane when it started.
    start_seconds: float


# By fingerprint. The one that was used last is at the end.
_loaded_models: OrderedDict[str, _LoadedModel] = OrderedDict()


def run_jobs(jobs: Iterable[Job]) -> None:
    """Run jobs until each returns no further scale factor."""
    by_layout: dict[bytes, deque[tuple[Job, _LoadedModel]]] = {}
    for job in jobs:
        model = _loaded_model(job.realisation)
        if model.gravity_converged:
            waiting = by_layout.setdefault(model.lowered.layout_key, deque())
            waiting.append((job, model))
        else:
            job.on_outcome(Outcome(status=Status.NONCONVERGED, message="under gravity", engine="compiled"))
    for waiting in by_layout.values():
        _run_side_by_side(waiting)


def _loaded_model(realisation: Realisation) -> _LoadedModel:
    fingerprint = realisation.fingerprint
    if fingerprint in _loaded_models:
        _loaded_models.move_to_end(fingerprint)
    else:
        _loaded_models[fingerprint] = _LoadedModel(realisation)
    if len(_loaded_models) > _MOST_LOADED_MODELS:
        _loaded_models.popitem(last=False)
    return _loaded_models[fingerprint]


def _run_side_by_side(waiting: deque[tuple[Job, _LoadedModel]]) -> None:
    """Run jobs that all have the same layout."""
    motions, motion_starts = _join_motions([job.excitation for job, _ in waiting])
    first_job, first_model = waiting[0]
    layout = first_model.lowered.layout
    # Idle lanes are computed too, so they also get a valid model.
    table = _table_of(first_model.column(first_job.excitation.step))
    control = _idle_control()
    running: dict[int, _Analysis] = {}
    # The CPU time that one lane has had. The running lanes share all of it, loading and planning included.
    lane_seconds = 0.0
    clock = time.process_time()

    while waiting or running:
        for lane in range(WIDTH):
            if waiting and lane not in running:
                job, model = waiting.popleft()
                table[:, lane] = model.column(job.excitation.step)
                table[layout.slots.scale, lane] = job.scale
                _start_lane(control, lane, job.excitation, motion_starts[id(job.excitation)])
                running[lane] = _Analysis(job=job, model=model, start_seconds=lane_seconds)

        advance(table, layout, control, motions)
        previous_clock = clock
        clock = time.process_time()
        lane_seconds += (clock - previous_clock) / len(running)

        for lane, status in enumerate(control[STATUS].tolist()):
            if status not in _STATUS_AT_END:
                continue
            analysis = running.pop(lane)
            control[STATUS, lane] = IDLE
            outcome = Outcome(
                status=_STATUS_AT_END[status],
                peaks=_read_peaks(table, lane, analysis.model.lowered),
                cpu_seconds=lane_seconds - analysis.start_seconds,
                engine="compiled",
            )
            next_scale = analysis.job.on_outcome(outcome)
            if next_scale is not None:
                analysis.job.scale = next_scale
                waiting.append((analysis.job, analysis.model))


def _join_motions(excitations: list[Excitation]) -> tuple[Floats, dict[int, int]]:
    """Return the accelerations of all excitations in one array, and where each starts in it, by its `id`."""
    arrays = []
    starts: dict[int, int] = {}
    size = 0
    for excitation in excitations:
        if id(excitation) not in starts:
            starts[id(excitation)] = size
            arrays.append(excitation.acceleration.ravel())
            size += excitation.acceleration.size
    return np.concatenate(arrays), starts


def _table_of(column: Floats) -> Floats:
    """Return memory that has this column in every lane."""
    table = allocate(len(column))
    table[:] = column[:, None]
    return table


def _idle_control() -> Integers:
    control = np.zeros((CONTROL_ROWS, WIDTH), dtype=np.int64)
    control[STATUS] = IDLE
    return control


def _start_lane(control: Integers, lane: int, excitation: Excitation, motion_start: int) -> None:
    direction_count, length = excitation.acceleration.shape
    control[STATUS, lane] = RUNNING
    # The first value is at time 0, and the first step ends at the second.
    control[POSITION, lane] = motion_start + 1
    control[LAST_POSITION, lane] = motion_start + length - 1
    # A single direction is read twice. Its second load is zero.
    control[SECOND_DIRECTION_OFFSET, lane] = length if direction_count > 1 else 0


def _read_peaks(table: Floats, lane: int, lowered: Lowered) -> dict[str, float]:
    """Return each demand's peak, which is the largest among its gauges."""
    peaks: dict[str, float] = {}
    for slot, (name, scale) in enumerate(lowered.gauge_demands, start=lowered.layout.slots.squared_peaks):
        peak = scale * math.sqrt(table[slot, lane])
        peaks[name] = max(peaks.get(name, 0.0), peak)
    return peaks
