"""Progress, tables and durations on the terminal."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Table

_SECONDS_BETWEEN_LINES = 15
# The time left is estimated from the speed over this many seconds.
_SPEED_WINDOW = 300
_WIDTH_OF_A_LOG = 250


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Show progress on standard error: a bar in a terminal, and a line now and then in a log."""
    console = Console(stderr=True)
    bar = Progress(
        "Curves",
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        "left:",
        TimeRemainingColumn(),
        console=console,
        speed_estimate_period=_SPEED_WINDOW,
        disable=not console.is_terminal,
    )
    task = bar.add_task("", total=None)
    time_of_last_line = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal time_of_last_line
        bar.update(task, completed=done, total=total)
        if done == total:
            if console.is_terminal:
                bar.stop()
            print(f"The analyses of {total} curves are done.", file=sys.stderr)
        elif console.is_terminal:
            bar.start()
        elif time.monotonic() - time_of_last_line > _SECONDS_BETWEEN_LINES:
            seconds_left = bar.tasks[0].time_remaining
            if seconds_left:
                print(f"{done} of {total} curves, about {duration(seconds_left)} left", file=sys.stderr)
                time_of_last_line = time.monotonic()

    try:
        yield update
    finally:
        if console.is_terminal:
            bar.stop()


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column holds names, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column(headings[0], justify="left", overflow="fold")
    for heading in headings[1:]:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else _WIDTH_OF_A_LOG
    # Users' names are text, not markup.
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"
