"""The record of every finished analysis, from which a run resumes."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from uqbridge.base.errors import InputError, UqbridgeError
from uqbridge.responses import FORMAT_VERSION, Status
from uqbridge.simulation.engines.analysis import Outcome

_RESERVE_BYTES = 2_000_000
_SECONDS_TO_WAIT_FOR_LOCK = 1.0
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS analyses (
    curve TEXT NOT NULL, scale REAL NOT NULL, status TEXT NOT NULL, peaks TEXT NOT NULL,
    cpu_seconds REAL NOT NULL, engine TEXT NOT NULL, message TEXT NOT NULL, conditions TEXT NOT NULL,
    PRIMARY KEY (curve, scale)
);
CREATE TABLE IF NOT EXISTS campaigns (provenance TEXT PRIMARY KEY);
PRAGMA user_version = {FORMAT_VERSION};
"""


class Journal:
    """Outcomes, found by what was analysed and not by their place in a study.

    A curve's key is a hash of the model's commands and the excitation, so an edited study reuses exactly the
    analyses that still hold. Only one run at a time can have the file open.

    Parameters
    ----------
    path : Path
        The SQLite file. It is created if it does not exist.
    retry : bool
        Reuse no unfinished analysis of an earlier run.

    Attributes
    ----------
    conditions : str
        The model's source and its limits of time and memory, as the caller describes them. A crash or a time-out
        also depends on these, and is reused only while they are the same.
    is_full : bool
        Whether a write has failed, as on a full disk. The caller should then start no more analyses.
    """

    def __init__(self, path: Path, retry: bool = False) -> None:
        self.conditions = ""
        self.is_full = False
        self._path = path
        self._retry = retry
        # By curve and scale factor. `retry` does not run these once more.
        self._unfinished_in_this_run: set[tuple[str, float]] = set()
        with self._explaining_errors():
            self._database = _open_database(path)

        # This file is deleted when the disk fills, so that the analyses under way can still be kept.
        # Random bytes take up their full size even on a file system that compresses.
        self._reserve = path.with_name(".reserve")
        with suppress(OSError):
            self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reserve.unlink(missing_ok=True)
        self._database.close()

    def note_campaign(self, provenance: str) -> None:
        with self._explaining_errors(), self._database:
            self._database.execute("INSERT OR IGNORE INTO campaigns VALUES (?)", (provenance,))

    def outcomes(self, curve: str) -> dict[float, Outcome]:
        """Return the outcomes of a curve that can be reused, by scale factor."""
        with self._explaining_errors():
            rows = self._database.execute(
                "SELECT scale, conditions, status, peaks, cpu_seconds, message, engine FROM analyses WHERE curve = ?",
                (curve,),
            ).fetchall()
        outcomes = {}
        for scale, conditions, label, peaks, cpu_seconds, message, engine in rows:
            status = Status[label.upper()]
            if self._is_reusable(curve, scale, status, conditions):
                outcomes[scale] = Outcome(
                    status=status,
                    peaks=json.loads(peaks),
                    cpu_seconds=cpu_seconds,
                    message=message,
                    engine=engine,
                )
        return outcomes

    def count_others(self, curves: set[str]) -> int:
        """Count the analyses that belong to none of these curves."""
        with self._explaining_errors():
            counts = self._database.execute("SELECT curve, COUNT(*) FROM analyses GROUP BY curve")
            return sum(count for curve, count in counts if curve not in curves)

    def record(self, entries: Iterable[tuple[str, float, Outcome]]) -> None:
        """Store outcomes, each with its curve's key and its scale factor, in one transaction."""
        rows = []
        for curve, scale, outcome in entries:
            conditions = ""
            if outcome.status.is_unfinished:
                conditions = self.conditions
                self._unfinished_in_this_run.add((curve, scale))
            # In the order of the table's columns.
            row = (
                curve,
                scale,
                outcome.status.label,
                json.dumps(outcome.peaks),
                outcome.cpu_seconds,
                outcome.engine,
                outcome.message,
                conditions,
            )
            rows.append(row)

        with self._explaining_errors():
            try:
                self._insert(rows)
            except sqlite3.OperationalError:
                if self.is_full:
                    raise
                self.is_full = True
                self._reserve.unlink(missing_ok=True)
                self._insert(rows)

    def _is_reusable(self, curve: str, scale: float, status: Status, conditions: str) -> bool:
        is_from_earlier_run = (curve, scale) not in self._unfinished_in_this_run
        if self._retry and status.is_unfinished and is_from_earlier_run:
            return False
        if status in (Status.CRASHED, Status.TIMED_OUT):
            return conditions == self.conditions
        return True

    def _insert(self, rows: Sequence[tuple[object, ...]]) -> None:
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO analyses VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"{self._path}: another run is using it. Wait, or use another folder.") from None
            if error.sqlite_errorcode in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise InputError(f"{self._path}: is not a readable journal. Move it away to start anew.") from None
            raise UqbridgeError(
                f"{self._path}: {error}. Free some space or mend the folder, then run again to resume."
            ) from None


def _open_database(path: Path) -> sqlite3.Connection:
    """Open a journal for this run alone, and create its tables if it is new."""
    database = sqlite3.connect(path, timeout=_SECONDS_TO_WAIT_FOR_LOCK)
    try:
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(f"{path}: was written by a later uqbridge. Upgrade uqbridge.")
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" + _SCHEMA)
    except BaseException:
        database.close()
        raise
    return database
