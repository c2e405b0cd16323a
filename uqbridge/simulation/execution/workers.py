"""Worker processes. Each has an executor of its own, so that a crash or a hang costs only one task."""

import math
import os
import re
import time
import traceback
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self

import loky
import psutil

from uqbridge.base.errors import InputError, UqbridgeError
from uqbridge.responses import Status
from uqbridge.simulation.execution import worker_startup

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# OpenSees does not free everything on a wipe.
_TASKS_BEFORE_RECYCLING = 2000
# A worker that holds this share of its memory limit after a task is replaced, so that the next task is not blamed.
_MEMORY_BEFORE_RECYCLING = 0.5
_BYTES_PER_GB = 1e9
_LEAST_DEFAULT_MEMORY_BYTES = 2e9
_SECONDS_BETWEEN_CHECKS = 0.1

_LOG_TAIL_CHARACTERS = 1500
# More is read than is kept, because the noise is removed first.
_LOG_BYTES_READ = 20 * _LOG_TAIL_CHARACTERS
# After a segfault Python lists every extension module. That, and the lines of a traceback that lie in libraries,
# would crowd out what the model wrote last.
_LOG_NOISE = re.compile(r"Extension modules:.*|  File \"[^\n]*(site-packages|multiprocessing)[^\n]*\n")


@dataclass(frozen=True)
class Lost:
    """Takes the place of the result of a task that raised, killed its worker or ran out of time.

    `ended_process` is true if the worker died by itself, and false if it was still alive when the task was given up.
    """

    status: Status
    message: str
    ended_process: bool = False


@dataclass(frozen=True)
class Finished:
    """A task's tag, its result or `Lost`, and the end of what it wrote to its log."""

    tag: Any
    result: Any
    log: str


class Pool(Protocol):
    """Where tasks run: on `Workers`, or on a cluster."""

    @property
    def count(self) -> int:
        """How many tasks may be under way at once."""

    @property
    def busy(self) -> int:
        """How many tasks have been submitted and not yet returned."""

    @property
    def local(self) -> "Workers":
        """The workers on this machine, which can read the user's files."""

    def submit(self, tag: Any, timeout: float, function: Callable[..., Any], *arguments: Any) -> None:
        """Start a task that may take `timeout` seconds. Its tag comes back with it. `busy` must be below `count`."""

    def poll(self, patience: float = 0.0) -> Finished | None:
        """Return a task that has ended, or that ends within `patience` seconds."""

    def next_finished(self) -> Finished:
        """Wait until a task ends, and return it."""

    def close(self) -> None:
        """End the pool's processes, and with them any task under way."""


class Workers:
    """A `Pool` of worker processes on this machine. They start on demand, and their output goes to log files.

    Parameters
    ----------
    count : int or None
        The number of processes. None means one for each processor.
    log_folder : Path
    memory_limit : float, optional
        In GB, for each process. The default is an equal share of the machine's memory, and at least 2 GB.
    """

    def __init__(self, count: int | None, log_folder: Path, memory_limit: float | None = None) -> None:
        if count is not None and count < 1:
            raise InputError(f"workers is {count}. Ask for at least 1.")
        log_folder.mkdir(parents=True, exist_ok=True)
        self.count: int = count or loky.cpu_count()
        if memory_limit:
            limit_bytes = memory_limit * _BYTES_PER_GB
        else:
            # One more share is left for this process.
            equal_share = psutil.virtual_memory().total / (self.count + 1)
            limit_bytes = max(equal_share, _LEAST_DEFAULT_MEMORY_BYTES)
        folder = log_folder.resolve()
        self._workers = [_Worker(folder / f"worker-{number}.log", limit_bytes) for number in range(1, self.count + 1)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()

    @property
    def busy(self) -> int:
        return len(self._busy_workers())

    @property
    def local(self) -> Self:
        return self

    def submit(self, tag: Any, timeout: float, function: Callable[..., Any], *arguments: Any) -> None:
        idle_worker = next(worker for worker in self._workers if not worker.is_busy)
        idle_worker.submit(tag, timeout, function, arguments)

    def poll(self, patience: float = 0.0) -> Finished | None:
        """Return a task that has ended, or that ends within `patience` seconds."""
        busy_workers = self._busy_workers()
        wait([worker.next_event() for worker in busy_workers], timeout=patience, return_when=FIRST_COMPLETED)
        for worker in busy_workers:
            finished = worker.collect()
            if finished is not None:
                return finished
        return None

    def next_finished(self) -> Finished:
        while True:
            finished = self.poll(_SECONDS_BETWEEN_CHECKS)
            if finished is not None:
                return finished

    def _busy_workers(self) -> list["_Worker"]:
        return [worker for worker in self._workers if worker.is_busy]


@dataclass
class _Task:
    """A task under way on a worker."""

    tag: Any
    timeout: float
    future: Future[Any]
    # The size of the log, in bytes, before this task wrote to it.
    log_start: int
    # On the monotonic clock. It is set once the process has started, because starting is not the task's time.
    deadline: float = math.inf


class _Worker:
    """Runs one task at a time in a process, which is replaced when it dies or must be ended."""

    def __init__(self, log: Path, memory_limit_bytes: float) -> None:
        self._log = log
        self._memory_limit_bytes = memory_limit_bytes
        self._task: _Task | None = None
        # These belong to the present process. Its id is known once it is ready for tasks.
        self._executor: Any = None
        self._pid: Future[int] = Future()
        self._tasks_run = 0

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    def submit(self, tag: Any, timeout: float, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        if self._executor is None:
            self._start()
        log_start = self._log.stat().st_size if self._log.exists() else 0
        self._tasks_run += 1
        try:
            future = self._executor.submit(_guarded, function, *arguments)
        except loky.BrokenProcessPool:
            # The process died while idle, which is no fault of this task.
            self.stop()
            self.submit(tag, timeout, function, arguments)
        else:
            self._task = _Task(tag=tag, timeout=timeout, future=future, log_start=log_start)

    def next_event(self) -> Future[Any]:
        """Return what to wait for: first the start of the process, which starts the task's clock, and then the task."""
        assert self._task is not None
        if self._task.deadline == math.inf:
            return self._pid
        return self._task.future

    def collect(self) -> Finished | None:
        """Return the task if it has ended or has passed a limit. The worker is then free for another."""
        task = self._task
        assert task is not None
        if not self._pid.done():
            return None
        self._raise_if_start_failed(task)
        if task.deadline == math.inf:
            task.deadline = time.monotonic() + task.timeout

        if task.future.done():
            result = _result_of(task.future)
        elif self._memory_bytes() > self._memory_limit_bytes:
            gigabytes = self._memory_limit_bytes / _BYTES_PER_GB
            result = Lost(status=Status.CRASHED, message=f"it took more than {gigabytes:.2g} GB of memory")
        elif time.monotonic() >= task.deadline:
            result = Lost(status=Status.TIMED_OUT, message=f"no result after {task.timeout:g} s")
        else:
            return None

        self._task = None
        if isinstance(result, Lost) or self._needs_recycling():
            self.stop()
        return Finished(tag=task.tag, result=result, log=_log_tail(self._log, task.log_start))

    def stop(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=True, kill_workers=True)
            self._executor = None

    def _start(self) -> None:
        self._executor = loky.ProcessPoolExecutor(
            max_workers=1,
            initializer=worker_startup.initialise,
            initargs=(self._log, os.getpid()),
            env=_ONE_THREAD,
        )
        self._pid = self._executor.submit(worker_startup.warm_up)
        self._tasks_run = 0

    def _raise_if_start_failed(self, task: _Task) -> None:
        error = self._pid.exception()
        if isinstance(error, UqbridgeError):
            raise error
        if error is not None:
            raise UqbridgeError(f"a worker could not start: {error}\n{_log_tail(self._log, task.log_start)}")

    def _needs_recycling(self) -> bool:
        holds_much_memory = self._memory_bytes() > _MEMORY_BEFORE_RECYCLING * self._memory_limit_bytes
        return holds_much_memory or self._tasks_run >= _TASKS_BEFORE_RECYCLING

    def _memory_bytes(self) -> float:
        try:
            process = psutil.Process(self._pid.result())
            return float(process.memory_info().rss)
        except psutil.Error:
            return 0.0


def _guarded(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run a task inside a worker, and turn whatever it raises into `Lost`."""
    try:
        return function(*arguments)
    except UqbridgeError as error:
        return Lost(status=Status.CRASHED, message=str(error))
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        return Lost(status=Status.CRASHED, message=f"{type(error).__name__}: {error}")


def _result_of(future: Future[Any]) -> Any:
    """Return the result of a task that has ended, or `Lost` if its process died."""
    try:
        return future.result()
    except loky.BrokenProcessPool as error:
        # loky's message gives the exit code in braces, such as {SIGSEGV(-11)}.
        _, _, after_brace = str(error).partition("{")
        exit_code, _, _ = after_brace.partition("}")
        cause = exit_code or "cause unknown"
        return Lost(status=Status.CRASHED, message=f"the worker died ({cause})", ended_process=True)


def _log_tail(log: Path, start: int) -> str:
    """Return the end of what a log holds after its first `start` bytes."""
    if not log.exists():
        return ""
    with log.open("rb") as file:
        file.seek(max(start, log.stat().st_size - _LOG_BYTES_READ))
        text = file.read(_LOG_BYTES_READ).decode(errors="replace")
    text = _LOG_NOISE.sub("", text).strip()
    return text[-_LOG_TAIL_CHARACTERS:]
