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

    A curve's key digests the model's commands and the excitation, so an edited study reuses exactly the
    analyses that still hold. One run at a time holds the file.

    A crash or a time-out also depends on `conditions`, the model's source and its limits, and is reused only while
    those hold. With `retry` no unfinished analysis of an earlier run is reused.
    """

    def __init__(self, path: Path, retry: bool = False) -> None:
        self._path, self._retry, self._reserve = path, retry, path.with_name(".reserve")
        self._retried: set[tuple[str, float]] = set()
        self.conditions, self.is_full = "", False
        with self._explained():
            self._database = sqlite3.connect(path, timeout=1.0)
            try:
                self._database.execute("PRAGMA locking_mode = EXCLUSIVE")
                if self._database.execute("PRAGMA user_version").fetchone()[0] > FORMAT_VERSION:
                    raise InputError(f"{path}: was written by a later uqbridge. Upgrade uqbridge.")
                self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;" + _SCHEMA)
            except BaseException:
                self._database.close()
                raise
        # Given up when the disk fills, so that the analyses under way can still be kept.
        with suppress(OSError):
            self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._reserve.unlink(missing_ok=True)
        self._database.close()

    def note_campaign(self, provenance: str) -> None:
        with self._explained(), self._database:
            self._database.execute("INSERT OR IGNORE INTO campaigns VALUES (?)", (provenance,))

    def outcomes(self, curve: str) -> dict[float, Outcome]:
        """Return a curve's outcomes by scale factor."""
        with self._explained():
            rows = self._database.execute(
                "SELECT scale, conditions, status, peaks, cpu_seconds, message, engine FROM analyses WHERE curve = ?",
                (curve,),
            ).fetchall()
        found = {}
        for scale, conditions, label, peaks, *rest in rows:
            status = Status[label.upper()]
            again = self._retry and status.is_unfinished and (curve, scale) not in self._retried
            if not again and (status < Status.CRASHED or conditions == self.conditions):
                found[scale] = Outcome(status, json.loads(peaks), *rest)
        return found

    def count_others(self, curves: set[str]) -> int:
        """Count the analyses that belong to none of these curves."""
        with self._explained():
            counts = self._database.execute("SELECT curve, COUNT(*) FROM analyses GROUP BY curve")
            return sum(count for curve, count in counts if curve not in curves)

    def record(self, entries: Iterable[tuple[str, float, Outcome]]) -> None:
        rows = []
        for curve, scale, o in entries:
            conditions = self.conditions if o.status.is_unfinished else ""
            rows.append(
                (curve, scale, o.status.label, json.dumps(o.peaks), o.cpu_seconds, o.engine, o.message, conditions)
            )
            self._retried.update([(curve, scale)] if o.status.is_unfinished else [])
        with self._explained():
            try:
                self._insert(rows)
            except sqlite3.OperationalError:
                if self.is_full:
                    raise
                self.is_full = True
                self._reserve.unlink(missing_ok=True)
                self._insert(rows)

    def _insert(self, rows: Sequence[tuple[object, ...]]) -> None:
        with self._database:
            self._database.executemany("INSERT OR REPLACE INTO analyses VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)

    @contextmanager
    def _explained(self) -> Iterator[None]:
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
