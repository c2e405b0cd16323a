"""Reading and writing tables whose columns have names."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, suggest
from uqbridge.base.text import Row, read_text, split_rows, write_text

_ROWS_SEARCHED_FOR_HEADER = 50
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class NamedTable:
    """The rows below a header. Names match whatever their case and spacing."""

    header: Row
    rows: list[Row]
    renamed: Mapping[str, str]

    def __contains__(self, name: str) -> bool:
        return _key(self.renamed.get(name, name)) in map(_key, self.header.cells)

    @property
    def names(self) -> list[str]:
        return [_unguarded(cell) for cell in self.header.cells if cell]

    def name_of(self, name: str) -> str:
        return _unguarded(self.header.cells[self.column(name)])

    def texts(self, name: str, *, required: bool = False) -> list[str]:
        column = self.column(name)
        texts = [_unguarded(row.cells[column]) if column < len(row.cells) else "" for row in self.rows]
        if required and "" in texts:
            raise InputError(f"line {self.rows[texts.index('')].line}: {name} is empty. Fill it in.")
        return texts

    def numbers(self, name: str, optional: Iterable[bool] | None = None) -> Floats:
        """Return a column of numbers. In `optional` rows, anything else reads as NaN."""
        column, lenient = self.column(name), [False] * len(self.rows) if optional is None else optional
        values = [
            row.parse(column) if free else row.number(column) for row, free in zip(self.rows, lenient, strict=True)
        ]
        return np.array(values, dtype=float)

    def require(self, valid: np.ndarray, problem: str) -> None:
        if not valid.all():
            raise InputError(f"line {self.rows[int(valid.argmin())].line}: {problem}")

    def column(self, name: str) -> int:
        wanted = self.renamed.get(name, name)
        found = [index for index, cell in enumerate(self.header.cells) if _key(cell) == _key(wanted)]
        if len(found) > 1:
            found = [index for index in found if self.header.cells[index] == wanted]
            if len(found) != 1:
                raise InputError(f"line {self.header.line}: the column '{wanted}' appears twice. Rename one.")
        if not found:
            raise InputError(
                f"there is no column '{wanted}'. {suggest(wanted, self.names)} Rename it, or map it with "
                f"--columns {name}=NAME."
            )
        return found[0]


def read_table(
    path: Path, expected: Iterable[str], renamed: Mapping[str, str] | None = None, *, ragged: bool = False
) -> NamedTable:
    """Read a table whose header is the row, near the top, that holds the most `expected` names."""
    rows, renamed = split_rows(read_text(path)), renamed or {}
    keys = {_key(renamed.get(name, name)) for name in expected}
    hits = [len(keys.intersection(map(_key, row.cells))) for row in rows[:_ROWS_SEARCHED_FOR_HEADER]]
    start = hits.index(max(hits)) if hits else 0
    if len(rows) < start + 2:
        raise InputError("holds no rows of data under a header.")
    header, body = rows[start], rows[start + 1 :]
    for row in () if ragged else body:
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells under a header of {len(header.cells)}. Check for "
                "unquoted commas."
            )
    return NamedTable(header, body, renamed)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index, such that a spreadsheet takes no name for a formula."""
    write_text(path, table.map(_guarded).rename(columns=_guarded).to_csv(index=False, lineterminator="\n"))


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def _unguarded(cell: str) -> str:
    return cell[1:] if _guarded(cell[1:]) == cell else cell


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", _unguarded(name).strip().casefold())
