"""Worker processes, each on its own so that a crash or a hang costs one task."""

import ctypes
import faulthandler
import io
import os
import re
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, Self

import loky
import psutil

from uqbridge.base.errors import InputError, UqbridgeError
from uqbridge.responses import Status
from uqbridge.simulation.model.bindings import opensees

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# OpenSees does not free everything on a wipe.
_TASKS_BEFORE_RECYCLING = 2000
# A worker that holds this share of its memory limit after a task is replaced, before the next one is blamed.
_MEMORY_BEFORE_RECYCLING = 0.5
_SECONDS_BETWEEN_CHECKS = 0.1
_LOG_TAIL_BYTES = 1500
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Lost:
    """Stands in for the result of a task that raised, killed its worker or ran out of time."""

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
    def count(self) -> int: ...

    @property
    def busy(self) -> int: ...

    @property
    def local(self) -> "Workers": ...

    def submit(self, tag: Any, timeout: float, function: Callable[..., Any], *arguments: Any) -> None: ...

    def poll(self, patience: float = 0.0) -> Finished | None: ...

    def next_finished(self) -> Finished: ...

    def close(self) -> None: ...


class _Worker:
    def __init__(self, log: Path, memory_limit: float) -> None:
        self.log, self.memory_limit = log, memory_limit
        self.executor: Any = None
        self.task: Future[Any] | None = None

    def submit(self, tag: Any, timeout: float, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        if self.executor is None:
            self.executor = loky.ProcessPoolExecutor(
                1, initializer=_initialise, initargs=(self.log, os.getpid()), env=_ONE_THREAD
            )
            self.started: Future[int] = self.executor.submit(_warm_up)
            self.tasks_run = 0
        self.tag, self.timeout, self.deadline = tag, timeout, float("inf")
        self.log_start = self.log.stat().st_size if self.log.exists() else 0
        self.tasks_run += 1
        try:
            self.task = self.executor.submit(_guarded, function, *arguments)
        except loky.BrokenProcessPool:
            # It died while idle, which is no fault of this task.
            self.stop()
            self.submit(tag, timeout, function, arguments)

    def collect(self) -> Finished | None:
        assert self.task is not None
        if not self.started.done():
            return None
        if isinstance(problem := self.started.exception(), UqbridgeError):
            raise problem
        if problem is not None:
            raise UqbridgeError(f"a worker could not start: {problem}\n{self._log_tail()}")
        # Starting a process is not the task's time.
        self.deadline = min(self.deadline, time.monotonic() + self.timeout)
        if self.task.done():
            try:
                result = self.task.result()
            except loky.BrokenProcessPool as error:
                codes = str(error).partition("{")[2].partition("}")[0]
                result = Lost(Status.CRASHED, f"the worker died ({codes or 'cause unknown'})", ended_process=True)
        elif self._memory() > self.memory_limit:
            result = Lost(Status.CRASHED, f"it took more than {self.memory_limit / 1e9:.2g} GB of memory")
        elif time.monotonic() >= self.deadline:
            result = Lost(Status.TIMED_OUT, f"no result after {self.timeout:g} s")
        else:
            return None
        self.task = None
        bloated = self._memory() > _MEMORY_BEFORE_RECYCLING * self.memory_limit
        if isinstance(result, Lost) or bloated or self.tasks_run >= _TASKS_BEFORE_RECYCLING:
            self.stop()
        return Finished(self.tag, result, self._log_tail())

    def stop(self) -> None:
        if self.executor is not None:
            self.executor.shutdown(wait=True, kill_workers=True)
            self.executor = None

    def _memory(self) -> float:
        try:
            return float(psutil.Process(self.started.result()).memory_info().rss)
        except psutil.Error:
            return 0.0

    def _log_tail(self) -> str:
        if not self.log.exists():
            return ""
        with self.log.open("rb") as file:
            file.seek(max(self.log_start, self.log.stat().st_size - 20 * _LOG_TAIL_BYTES))
            text = file.read(20 * _LOG_TAIL_BYTES).decode(errors="replace")
        # After a segfault Python lists every extension module, which would crowd out the model's last words.
        return re.sub(r"Extension modules:.*|  File \"[^\n]*(site-packages|multiprocessing)[^\n]*\n", "", text).strip()[
            -_LOG_TAIL_BYTES:
        ]


class Workers:
    """A fixed number of worker processes, started on demand, whose output goes to log files."""

    def __init__(self, count: int | None, log_folder: Path, memory_limit: float | None = None) -> None:
        if count is not None and count < 1:
            raise InputError(f"workers is {count}. Ask for at least 1.")
        log_folder.mkdir(parents=True, exist_ok=True)
        self.count: int = count or loky.cpu_count()
        limit = memory_limit * 1e9 if memory_limit else max(psutil.virtual_memory().total / (self.count + 1), 2e9)
        self._workers = [_Worker(log_folder.resolve() / f"worker-{n + 1}.log", limit) for n in range(self.count)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()

    @property
    def busy(self) -> int:
        return sum(worker.task is not None for worker in self._workers)

    @property
    def local(self) -> Self:
        return self

    def submit(self, tag: Any, timeout: float, function: Callable[..., Any], *arguments: Any) -> None:
        next(worker for worker in self._workers if worker.task is None).submit(tag, timeout, function, arguments)

    def poll(self, patience: float = 0.0) -> Finished | None:
        """Return a task that has ended, or that ends within some seconds."""
        busy = [worker for worker in self._workers if worker.task is not None]
        pending = [w.task if w.task and w.deadline < float("inf") else w.started for w in busy]
        wait(pending, timeout=patience, return_when=FIRST_COMPLETED)
        return next(filter(None, (worker.collect() for worker in busy)), None)

    def next_finished(self) -> Finished:
        while not (finished := self.poll(_SECONDS_BETWEEN_CHECKS)):
            pass
        return finished


class _Log(io.FileIO):
    """A full disk may cost the log, but must not pass for a fault of the model."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            super().write(data)
        return len(data)


def _initialise(log: Path, parent: int) -> None:
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    faulthandler.enable()
    sys.stdout = sys.stderr = io.TextIOWrapper(
        _Log(descriptor, "w", closefd=False), errors="replace", write_through=True
    )
    # loky would replace a worker that has loaded numba, as if it leaked. Memory is watched from outside instead.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")
    # Ctrl-C is the parent's to handle. Here it would be recorded as a crash.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # Unlike the thread below, this also ends a worker that is stuck inside OpenSees.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _warm_up() -> int:
    import uqbridge.simulation.engines.opensees  # noqa: F401

    opensees()
    return os.getpid()


def _guarded(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except UqbridgeError as error:
        return Lost(Status.CRASHED, str(error))
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        return Lost(Status.CRASHED, f"{type(error).__name__}: {error}")
