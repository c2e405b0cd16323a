"""Opening the journal and the workers that a campaign needs."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.base.text import make_folder
from uqbridge.simulation.execution.cluster import Cluster
from uqbridge.simulation.execution.journal import Journal
from uqbridge.simulation.execution.workers import Pool, Workers


class CampaignJournal(Journal):
    """A journal that also says which of a curve's analyses are to be run again."""

    def withheld(self, curve: str) -> set[float]:
        """Return the scale factors of the stored analyses that `outcomes` leaves out."""
        with self._explaining_errors():
            rows = self._database.execute("SELECT scale FROM analyses WHERE curve = ?", (curve,)).fetchall()
        return {scale for (scale,) in rows} - self.outcomes(curve).keys()


@dataclass(frozen=True)
class Workspace:
    """An open journal, and the workers that fill it."""

    journal: CampaignJournal
    pool: Pool


@contextmanager
def open_workspace(
    out: str | Path | None, *, workers: int | None, scheduler: Any, retry: bool, memory_limit: float | None
) -> Iterator[Workspace]:
    """Open the journal and the workers of an output folder, or of a temporary one. See `run_ida`."""
    if scheduler is not None and workers is not None:
        raise InputError("a cluster has its own number of workers. Give either workers or a scheduler.")
    with ExitStack() as stack:
        if out is None:
            out = stack.enter_context(tempfile.TemporaryDirectory())
        folder = make_folder(Path(out))
        journal = stack.enter_context(CampaignJournal(folder / "journal.sqlite", retry))
        pool: Pool = stack.enter_context(Workers(workers, folder / "logs", memory_limit))
        if scheduler is not None:
            # The local workers stay, since a user's code runs on the machine that has its files.
            pool = stack.enter_context(closing(Cluster(scheduler, pool.local, memory_limit)))
        yield Workspace(journal=journal, pool=pool)


@contextmanager
def temporary_workers(count: int | None, memory_limit: float | None = None) -> Iterator[Workers]:
    """Start local workers for analyses that are not to be kept."""
    with tempfile.TemporaryDirectory() as logs, Workers(count, Path(logs), memory_limit) as workers:
        yield workers


@contextmanager
def temporary_workspace(pool: Pool) -> Iterator[Workspace]:
    """Give some workers a journal that is not to be kept."""
    with tempfile.TemporaryDirectory() as folder, CampaignJournal(Path(folder) / "journal.sqlite", False) as journal:
        yield Workspace(journal=journal, pool=pool)
