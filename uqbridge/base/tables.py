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
    """The rows below a header. Names match whatever their case and spacing.

    `renamed` maps the name that the package asks for to the name that the user's file has.
    """

    header: Row
    rows: list[Row]
    renamed: Mapping[str, str]

    def __contains__(self, name: str) -> bool:
        wanted = _normalised(self.renamed.get(name, name))
        return any(_normalised(cell) == wanted for cell in self.header.cells)

    @property
    def names(self) -> list[str]:
        return [_unescaped(cell) for cell in self.header.cells if cell]

    def name_of(self, name: str) -> str:
        """Return a column's name as the file spells it."""
        return _unescaped(self.header.cells[self.column(name)])

    def texts(self, name: str, *, required: bool = False) -> list[str]:
        column = self.column(name)
        texts = [_unescaped(row.cells[column]) if column < len(row.cells) else "" for row in self.rows]
        if required and "" in texts:
            first_empty = self.rows[texts.index("")]
            raise InputError(f"line {first_empty.line}: {name} is empty. Fill it in.")
        return texts

    def numbers(self, name: str, optional: Iterable[bool] | None = None) -> Floats:
        """Return a column of numbers. In `optional` rows, anything else reads as NaN."""
        column = self.column(name)
        if optional is None:
            optional = [False] * len(self.rows)
        values = [
            row.parse(column) if is_optional else row.number(column)
            for row, is_optional in zip(self.rows, optional, strict=True)
        ]
        return np.array(values, dtype=float)

    def require(self, valid: np.ndarray, problem: str) -> None:
        """Report `problem` at the first row that is not `valid`."""
        if not valid.all():
            first_invalid = self.rows[int(valid.argmin())]
            raise InputError(f"line {first_invalid.line}: {problem}")

    def column(self, name: str) -> int:
        """Return a column's position. Where several names match, the exact spelling decides."""
        wanted = self.renamed.get(name, name)
        cells = self.header.cells
        matches = [index for index, cell in enumerate(cells) if _normalised(cell) == _normalised(wanted)]
        if not matches:
            raise InputError(
                f"there is no column '{wanted}'. {suggest(wanted, self.names)} Rename it, or map it with "
                f"--columns {name}=NAME."
            )
        if len(matches) == 1:
            return matches[0]
        if cells.count(wanted) != 1:
            raise InputError(f"line {self.header.line}: the column '{wanted}' appears twice. Rename one.")
        return cells.index(wanted)


def read_table(
    path: Path, expected: Iterable[str], renamed: Mapping[str, str] | None = None, *, ragged: bool = False
) -> NamedTable:
    """Read a table whose header is the row, near the top, that holds the most `expected` names.

    With `ragged`, a row may have more cells than the header.
    """
    rows = split_rows(read_text(path))
    renamed = renamed or {}
    header_index = _find_header(rows, [renamed.get(name, name) for name in expected])
    body = rows[header_index + 1 :]
    if not body:
        raise InputError("holds no rows of data under a header.")
    header = rows[header_index]
    if not ragged:
        _refuse_long_rows(header, body)
    return NamedTable(header=header, rows=body, renamed=renamed)


def _find_header(rows: list[Row], expected: list[str]) -> int:
    names = {_normalised(name) for name in expected}
    match_counts = []
    for row in rows[:_ROWS_SEARCHED_FOR_HEADER]:
        cells = {_normalised(cell) for cell in row.cells}
        match_counts.append(len(names & cells))
    if not match_counts:
        return 0
    return match_counts.index(max(match_counts))


def _refuse_long_rows(header: Row, body: list[Row]) -> None:
    for row in body:
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells under a header of {len(header.cells)}. Check for "
                "unquoted commas."
            )


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index, such that a spreadsheet takes no name for a formula."""
    escaped = table.map(_escaped).rename(columns=_escaped)
    write_text(path, escaped.to_csv(index=False, lineterminator="\n"))


def _escaped(cell: object) -> object:
    """Put an apostrophe in front of text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _unescaped(cell: str) -> str:
    """Remove the apostrophe that `_escaped` adds, and no other."""
    rest = cell[1:]
    return rest if _escaped(rest) == cell else cell


def _normalised(name: str) -> str:
    """Return the form in which names are compared: lower case, with one underscore between words."""
    lower_case = _unescaped(name).strip().casefold()
    return re.sub(r"[\s_-]+", "_", lower_case)
