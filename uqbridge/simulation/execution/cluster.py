"""Running a campaign's tasks on dask.distributed, with no shared file system.

The user's code runs only on the driver, and tasks carry the commands that it gave.
Each Dask thread hands its task to a process of its own, so a crash or a hang is judged as on one machine.
"""

import multiprocessing
import os
import pickle
import queue
import tempfile
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import uqbridge
from uqbridge.base.errors import InputError, UqbridgeError, warn
from uqbridge.simulation.execution.workers import Finished, Workers

_SECONDS_TO_CONNECT, _SECONDS_BETWEEN_COUNTS, _SECONDS_BEFORE_WARNING = 15, 2.0, 60.0
_MOST_LOSSES = 3


@dataclass(frozen=True)
class _Task:
    campaign: str
    version: str
    timeout: float
    memory_limit: float | None
    call: bytes


class Cluster:
    """A `Pool` on a Dask scheduler's workers. They may come and go."""

    def __init__(self, scheduler: Any, local: Workers, memory_limit: float | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("a scheduler needs Dask. Install it with: pip install 'uqbridge[cluster]'") from None
        self._owns_client = not isinstance(scheduler, distributed.Client)
        try:
            keys = {"timeout": _SECONDS_TO_CONNECT, "set_as_default": False}
            self._client: Any = distributed.Client(scheduler, **keys) if self._owns_client else scheduler
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"no Dask scheduler answers at {scheduler} ({error}). Check the address.") from None
        self.local, self._killed = local, distributed.KilledWorker
        self._template = _Task(uuid.uuid4().hex, uqbridge.__version__, 0.0, memory_limit, b"")
        self._running: dict[Any, tuple[Any, _Task, int]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted, self._seen = 0, -float("inf"), time.monotonic()

    @property
    def count(self) -> int:
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            try:
                self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            except Exception as error:
                raise _lost(error) from None
            if self._threads:
                self._seen = self._counted
            elif self._counted - self._seen > _SECONDS_BEFORE_WARNING:
                warn("The scheduler had no workers for a minute. The run waits for them.")
                self._seen = float("inf")
        # A second task a thread hides the journey of the first.
        return max(2 * self._threads, 1)

    @property
    def busy(self) -> int:
        return len(self._running)

    def submit(self, tag: Any, timeout: float, function: Callable[..., Any], *arguments: Any) -> None:
        self._send(tag, replace(self._template, timeout=timeout, call=pickle.dumps((function, arguments))), 0)

    def poll(self, patience: float = 0.0) -> Finished | None:
        try:
            future = self._ended.get(timeout=patience)
        except queue.Empty:
            _ = self.count
            return None
        tag, task, losses = self._running.pop(future)
        try:
            finished: Finished = future.result()
            return replace(finished, tag=tag)
        except UqbridgeError:
            raise
        except Exception as error:
            # The model runs in a process of its own, so a dead Dask worker is never the analysis's fault.
            if not isinstance(error, self._killed) or losses >= _MOST_LOSSES:
                raise _lost(error) from None
            self._send(tag, task, losses + 1)
            return None

    def next_finished(self) -> Finished:
        while not (finished := self.poll(1.0)):
            pass
        return finished

    def close(self) -> None:
        if self._client is None:
            return
        # The scheduler may be gone already.
        with suppress(Exception):
            self._client.cancel(list(self._running))
            self._client.run(_release, self._template.campaign, on_error="ignore")
        if self._owns_client:
            self._client.close()
        self._client = None

    def _send(self, tag: Any, task: _Task, losses: int) -> None:
        try:
            future = self._client.submit(_run, pickle.dumps(task), key=f"uqbridge-{uuid.uuid4().hex}")
        except Exception as error:
            raise _lost(error) from None
        self._running[future] = tag, task, losses
        future.add_done_callback(self._ended.put)


def _lost(error: Exception) -> UqbridgeError:
    return UqbridgeError(f"the cluster failed ({error!r}). Every finished analysis is kept: mend it, and run again.")


class _Seat:
    """One Dask thread's process, with a folder for its log."""

    def __init__(self, task: _Task) -> None:
        self.scratch, self.lock, self.released = (
            tempfile.TemporaryDirectory(prefix="uqbridge-"),
            threading.Lock(),
            False,
        )
        # Dask's workers are daemons, which may have no children. Ours die with their parent in any case.
        multiprocessing.current_process().daemon = False
        self.workers = Workers(1, Path(self.scratch.name), task.memory_limit)

    def close(self) -> None:
        self.released = True
        with self.lock:
            self.workers.close()
            self.scratch.cleanup()


_seats: dict[int, tuple[str, _Seat]] = {}


def _run(message: bytes) -> Finished | None:
    task: _Task = pickle.loads(message)
    if task.version != uqbridge.__version__:
        raise UqbridgeError(f"a worker has uqbridge {uqbridge.__version__}, not {task.version}. Install the same one.")
    campaign, seat = _seats.get(threading.get_ident(), ("", None))
    if seat is None or seat.released or campaign != task.campaign:
        # That of a driver that was killed is given up here.
        if seat is not None:
            seat.close()
        seat = _Seat(task)
        _seats[threading.get_ident()] = task.campaign, seat
    with seat.lock:
        seat.workers.submit(None, task.timeout, _call, task.call, seat.scratch.name)
        while not (finished := seat.workers.poll(0.1)) and not seat.released:
            pass
        return finished


def _call(call: bytes, folder: str) -> Any:
    os.chdir(folder)
    function, arguments = pickle.loads(call)
    return function(*arguments)


def _release(campaign: str) -> None:
    for owner, seat in list(_seats.values()):
        if owner == campaign:
            seat.close()
