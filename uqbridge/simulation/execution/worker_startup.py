"""What a new worker process does before its first task."""

import ctypes
import faulthandler
import io
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import loky

from uqbridge.simulation.model.bindings import opensees

# File descriptors.
_STDIN = 0
_STDOUT = 1
_STDERR = 2
# The option of Linux's prctl that sends a process a signal when its parent dies.
_PR_SET_PDEATHSIG = 1
_SECONDS_BETWEEN_PARENT_CHECKS = 0.5


def initialise(log: Path, parent_pid: int) -> None:
    """Send this process's output to a log file, and make the process end when its parent does."""
    _redirect_output(log)
    # loky would replace a worker that has loaded numba, as if it leaked. Memory is watched from outside instead.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = float("inf")
    # Ctrl-C is the parent's to handle. Here it would be recorded as a crash.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # Unlike the thread below, this also ends a worker that is stuck inside OpenSees.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()


def warm_up() -> int:
    """Load the engine and OpenSeesPy, so that this does not count against a task's time. Return the process id."""
    import uqbridge.simulation.engines.opensees  # noqa: F401

    opensees()
    return os.getpid()


class _LogFile(io.FileIO):
    """Ignores a write that fails. A full disk may cost the log, but must not look like a fault of the model."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            super().write(data)
        return len(data)


def _redirect_output(log: Path) -> None:
    # Compiled code writes to the descriptors, and not through Python's streams, so both are redirected.
    descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(descriptor, _STDOUT)
    os.dup2(descriptor, _STDERR)
    faulthandler.enable()
    file = _LogFile(descriptor, "w", closefd=False)
    stream = io.TextIOWrapper(file, errors="replace", write_through=True)
    sys.stdout = stream
    sys.stderr = stream


def _exit_with_parent(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(_SECONDS_BETWEEN_PARENT_CHECKS)
    os._exit(1)
