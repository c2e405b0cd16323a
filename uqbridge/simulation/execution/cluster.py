"""Running a campaign's tasks on dask.distributed, with no shared file system.

The user's code runs only on the driver, and tasks carry the commands that it gave.
Each Dask thread hands its task to a process of its own, so a crash or a hang is judged as on one machine.
"""

import math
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

_SECONDS_TO_CONNECT = 15
_SECONDS_BETWEEN_COUNTS = 2.0
_SECONDS_BEFORE_WARNING = 60.0
_SECONDS_BETWEEN_DRIVER_CHECKS = 1.0
_SECONDS_BETWEEN_THREAD_CHECKS = 0.1
# While a thread runs one task, the next is already on its way to it.
_TASKS_A_THREAD = 2
# How often a task is sent again after Dask has given it up because its workers died.
_MOST_RESENDS = 3


@dataclass(frozen=True)
class _Task:
    """What the driver sends to a Dask worker. `call` is a function and its arguments, pickled."""

    campaign: str
    version: str
    timeout: float
    memory_limit: float | None
    call: bytes


@dataclass(frozen=True)
class _Submission:
    """What the driver remembers of a task under way."""

    tag: Any
    task: _Task
    resends: int = 0


class Cluster:
    """A `Pool` on a Dask scheduler's workers. They may come and go.

    Parameters
    ----------
    scheduler : str or distributed.Client
        An address, or a client that stays open afterwards.
    local : Workers
        The driver's own workers, which run the user's code.
    memory_limit : float or None
        In GB, for each process.
    """

    def __init__(self, scheduler: Any, local: Workers, memory_limit: float | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("a scheduler needs Dask. Install it with: pip install 'uqbridge[cluster]'") from None
        self._client: Any = scheduler
        self._owns_client = not isinstance(scheduler, distributed.Client)
        if self._owns_client:
            try:
                self._client = distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"no Dask scheduler answers at {scheduler} ({error}). Check the address.") from None

        self.local = local
        self._memory_limit = memory_limit
        self._killed_worker_error = distributed.KilledWorker
        self._campaign = uuid.uuid4().hex
        # By their Dask futures. Dask puts each future in the queue when it ends.
        self._running: dict[Any, _Submission] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._thread_count = 0
        # On the monotonic clock.
        self._last_counted = -math.inf
        self._last_had_threads = time.monotonic()

    @property
    def count(self) -> int:
        self._update_thread_count()
        # With no worker yet, one task still waits at the scheduler.
        return max(_TASKS_A_THREAD * self._thread_count, 1)

    @property
    def busy(self) -> int:
        return len(self._running)

    def submit(self, tag: Any, timeout: float, function: Callable[..., Any], *arguments: Any) -> None:
        task = _Task(
            campaign=self._campaign,
            version=uqbridge.__version__,
            timeout=timeout,
            memory_limit=self._memory_limit,
            call=pickle.dumps((function, arguments)),
        )
        self._send(_Submission(tag=tag, task=task))

    def poll(self, patience: float = 0.0) -> Finished | None:
        try:
            future = self._ended.get(timeout=patience)
        except queue.Empty:
            # This notices a scheduler that has gone, or that has no workers.
            self._update_thread_count()
            return None

        submission = self._running.pop(future)
        try:
            finished: Finished = future.result()
            return replace(finished, tag=submission.tag)
        except UqbridgeError:
            raise
        except Exception as error:
            # The model runs in a process of its own, so a dead Dask worker is never the analysis's fault.
            if isinstance(error, self._killed_worker_error) and submission.resends < _MOST_RESENDS:
                self._send(replace(submission, resends=submission.resends + 1))
                return None
            raise _cluster_failure(error) from None

    def next_finished(self) -> Finished:
        while True:
            finished = self.poll(_SECONDS_BETWEEN_DRIVER_CHECKS)
            if finished is not None:
                return finished

    def close(self) -> None:
        if self._client is None:
            return
        # The scheduler may be gone already.
        with suppress(Exception):
            self._client.cancel(list(self._running))
            self._client.run(_release, self._campaign, on_error="ignore")
        if self._owns_client:
            self._client.close()
        self._client = None

    def _send(self, submission: _Submission) -> None:
        try:
            message = pickle.dumps(submission.task)
            future = self._client.submit(_run, message, key=f"uqbridge-{uuid.uuid4().hex}")
        except Exception as error:
            raise _cluster_failure(error) from None
        self._running[future] = submission
        future.add_done_callback(self._ended.put)

    def _update_thread_count(self) -> None:
        """Ask the scheduler how many threads it has, unless it was asked just now. Warn if it has long had none."""
        if time.monotonic() - self._last_counted <= _SECONDS_BETWEEN_COUNTS:
            return
        try:
            self._thread_count = sum(self._client.nthreads().values())
        except Exception as error:
            raise _cluster_failure(error) from None
        now = time.monotonic()
        self._last_counted = now
        if self._thread_count > 0:
            self._last_had_threads = now
        elif now - self._last_had_threads > _SECONDS_BEFORE_WARNING:
            warn("The scheduler had no workers for a minute. The run waits for them.")
            # There is no other warning until workers have come and gone again.
            self._last_had_threads = math.inf


def _cluster_failure(error: Exception) -> UqbridgeError:
    return UqbridgeError(f"the cluster failed ({error!r}). Every finished analysis is kept: mend it, and run again.")


# The rest of this module runs on the cluster's machines.


class _ThreadProcess:
    """The process in which one Dask thread runs one campaign's tasks, with a folder for its log."""

    def __init__(self, campaign: str, memory_limit: float | None) -> None:
        self.campaign = campaign
        self.is_closed = False
        self._folder = tempfile.TemporaryDirectory(prefix="uqbridge-")
        # Held while a task runs, because another thread may close this process.
        self._lock = threading.Lock()
        # Dask's workers are daemons, which may have no children. Ours die with their parent in any case.
        multiprocessing.current_process().daemon = False
        self._workers = Workers(1, Path(self._folder.name), memory_limit)

    def run(self, task: _Task) -> Finished | None:
        """Run a task to its end. Return None if this process is closed first."""
        with self._lock:
            self._workers.submit(None, task.timeout, _call_in_folder, task.call, self._folder.name)
            while True:
                finished = self._workers.poll(_SECONDS_BETWEEN_THREAD_CHECKS)
                if finished is not None or self.is_closed:
                    return finished

    def close(self) -> None:
        # This comes first, so that `run` returns and frees the lock.
        self.is_closed = True
        with self._lock:
            self._workers.close()
            self._folder.cleanup()


_process_of_thread: dict[int, _ThreadProcess] = {}


def _run(message: bytes) -> Finished | None:
    """Run a pickled `_Task` in the process of this Dask thread."""
    task: _Task = pickle.loads(message)
    if task.version != uqbridge.__version__:
        raise UqbridgeError(f"a worker has uqbridge {uqbridge.__version__}, not {task.version}. Install the same one.")
    thread = threading.get_ident()
    process = _process_of_thread.get(thread)
    if process is None or process.is_closed or process.campaign != task.campaign:
        if process is not None:
            # A driver that was killed has not closed its processes.
            process.close()
        process = _ThreadProcess(task.campaign, task.memory_limit)
        _process_of_thread[thread] = process
    return process.run(task)


def _call_in_folder(call: bytes, folder: str) -> Any:
    os.chdir(folder)
    function, arguments = pickle.loads(call)
    return function(*arguments)


def _release(campaign: str) -> None:
    """Close a campaign's processes on this Dask worker."""
    for process in list(_process_of_thread.values()):
        if process.campaign == campaign:
            process.close()
