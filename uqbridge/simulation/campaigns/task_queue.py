"""Running a fixed set of tasks on the workers."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from uqbridge.simulation.execution.workers import Finished, Lost, Pool

# A function and its arguments.
Task = tuple[Callable[..., Any], tuple[Any, ...]]


def run_tasks(
    pool: Pool, tasks: Mapping[Any, Task], timeout: float, *, stop_when_lost: bool = False
) -> Iterator[Finished]:
    """Start the tasks in their order as workers become free, and yield each as it ends, with its key as its tag.

    With `stop_when_lost`, no further task starts once one is lost. Those that are running are still waited for.
    """
    pending = deque(tasks.items())
    while pending or pool.busy:
        while pending and pool.busy < pool.count:
            tag, (function, arguments) = pending.popleft()
            pool.submit(tag, timeout, function, *arguments)
        finished = pool.next_finished()
        if stop_when_lost and isinstance(finished.result, Lost):
            pending.clear()
        yield finished
