"""The record of every finished analysis, from which a run resumes."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from uqbridge.engines.analysis import Outcome
from uqbridge.errors import InputError, UqbridgeError
from uqbridge.responses import FORMAT_VERSION, Status

_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS analyses (
    curve TEXT NOT NULL, scale REAL NOT NULL, status TEXT NOT NULL, peaks TEXT NOT NULL,
    cpu_seconds REAL NOT NULL, engine TEXT NOT NULL, message TEXT NOT NULL,
    PRIMARY KEY (curve, scale)
);
CREATE TABLE IF NOT EXISTS campaigns (provenance TEXT PRIMARY KEY);
PRAGMA user_version = {FORMAT_VERSION};
"""


class Journal:
    """Outcomes, found by what was analysed and not by their place in a study.

    A curve's key digests the model's commands and the excitation, so an edited study reuses exactly the
    analyses that still hold. One run at a time holds the file.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def note_campaign(self, provenance: str) -> None:
        with self._explained(), self._database:
            self._database.execute("INSERT OR IGNORE INTO campaigns VALUES (?)", (provenance,))

    def outcomes(self, curve: str) -> dict[float, Outcome]:
        """Return a curve's outcomes by scale factor."""
        with self._explained():
            rows = self._database.execute(
                "SELECT scale, status, peaks, cpu_seconds, message, engine FROM analyses WHERE curve = ?", (curve,)
            ).fetchall()
        return {
            scale: Outcome(Status[status.upper()], json.loads(peaks), *rest) for scale, status, peaks, *rest in rows
        }

    def record(self, entries: Iterable[tuple[str, float, Outcome]]) -> None:
        rows = [
            (curve, scale, o.status.label, json.dumps(o.peaks), o.cpu_seconds, o.engine, o.message)
            for curve, scale, o in entries
        ]
        with self._explained(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO analyses VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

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
