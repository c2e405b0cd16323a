"""Reading an inventory, and listing what is wrong in it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.base.tables import NamedTable, read_table

DAMAGE = "damage_percent"


class Problem(NamedTuple):
    """Why the bridge on one line of the table cannot be ranked."""

    line: int
    column: str
    cause: str


@dataclass(frozen=True)
class _Range:
    """The values that a column may hold."""

    least: float
    most: float
    is_count: bool = False

    def holds(self, values: pd.Series) -> pd.Series:
        is_inside = values.between(self.least, self.most)
        if self.is_count:
            return is_inside & (values % 1 == 0)
        return is_inside

    def __str__(self) -> str:
        kind = "whole number" if self.is_count else "number"
        return f"{kind} from {self.least:g} to {self.most:g}"


_RANGES = {
    "length": _Range(3, 20_000),
    "width": _Range(1, 100),
    "spans": _Range(2, 500, is_count=True),
    "height": _Range(0.5, 200),
    "expansion_piers": _Range(0, 499, is_count=True),
    "expansion_abutments": _Range(0, 2, is_count=True),
    "columns": _Range(1, 30, is_count=True),
    # A ratio that is given as a fraction by mistake falls below the least percentage.
    "steel_percent": _Range(0.1, 10),
    "hoop_percent": _Range(0.03, 5),
    DAMAGE: _Range(0, 100),
}
_COLUMNS = ("bridge", *_RANGES, "site_class")


def read_inventory(path: Path, renamed: Mapping[str, str]) -> tuple[pd.DataFrame, list[Problem]]:
    """Return every row by its line, and the problems in them. A number that is not valid becomes NaN."""
    for name in renamed.keys() - set(_COLUMNS):
        raise InputError(f"an inventory has no '{name}'. {suggest(name, _COLUMNS)}")
    table = read_table(path, _COLUMNS, renamed, ragged=True)
    rows = pd.DataFrame({"bridge": _texts(table, "bridge")})
    _warn_of_unused_columns(table)
    problems = _row_problems(table, rows["bridge"])

    # An optional column that the user has renamed must be there, and reading it raises the error if it is not.
    has_damage = DAMAGE in table or DAMAGE in renamed
    has_site_class = "site_class" in table or "site_class" in renamed

    for name in _RANGES:
        if name == DAMAGE and not has_damage:
            rows[name] = np.nan
            continue
        rows[name], number_problems = _read_numbers(table, name)
        problems += number_problems
    problems += _support_problems(table, rows)

    rows["site_class"] = ""
    if has_site_class:
        rows["site_class"] = [text.upper() for text in table.texts("site_class")]
        problems += _problems(table, rows["site_class"] == "", "site_class", "is empty.")

    # A damage that cannot be read still shows that the user has analysed the bridge.
    rows["is_analysed"] = False
    if has_damage:
        rows["is_analysed"] = _texts(table, DAMAGE) != ""
    return rows, problems


def _lines(table: NamedTable) -> pd.Index:
    return pd.Index([row.line for row in table.rows], name="line")


def _texts(table: NamedTable, column: str) -> pd.Series:
    return pd.Series(table.texts(column), index=_lines(table))


def _problems(table: NamedTable, is_wrong: pd.Series, column: str, complaint: str) -> list[Problem]:
    """Return one problem for each wrong cell of a column. It quotes the cell, or says that the cell is empty."""
    wrong_texts = _texts(table, column)[is_wrong]
    users_name = table.name_of(column)
    problems = []
    for line, text in wrong_texts.items():
        cause = f"'{text}' {complaint}" if text else "is empty."
        problems.append(Problem(line=line, column=users_name, cause=cause))
    return problems


def _warn_of_unused_columns(table: NamedTable) -> None:
    used = {table.name_of(name) for name in _COLUMNS if name in table}
    unused = set(table.names) - used
    if unused:
        warn(f"These columns are not used: {', '.join(sorted(unused))}.")


def _row_problems(table: NamedTable, names: pd.Series) -> list[Problem]:
    """Find the rows with too many cells, and those without a name of their own."""
    cell_counts = pd.Series([len(row.cells) for row in table.rows], index=names.index)
    is_too_long = cell_counts > len(table.header.cells)
    is_badly_named = names.duplicated(keep=False) | (names == "")
    return [
        *_problems(table, is_too_long, "bridge", "has more cells than the header. Check for unquoted commas."),
        *_problems(table, is_badly_named, "bridge", "names more than one row."),
    ]


def _read_numbers(table: NamedTable, column: str) -> tuple[pd.Series, list[Problem]]:
    # With this, a cell that holds no number becomes NaN and raises no error.
    may_be_missing = [True] * len(table.rows)
    values = pd.Series(table.numbers(column, may_be_missing), index=_lines(table))
    allowed = _RANGES[column]
    is_valid = allowed.holds(values)
    if column == DAMAGE:
        # Only the analysed bridges have one.
        is_valid |= _texts(table, column) == ""
    return values.where(is_valid), _problems(table, ~is_valid, column, f"is no {allowed}.")


def _support_problems(table: NamedTable, rows: pd.DataFrame) -> list[Problem]:
    piers = rows["spans"] - 1
    has_too_many = rows["expansion_piers"] > piers
    has_none_fixed = (rows["expansion_piers"] == piers) & (rows["expansion_abutments"] == 2)
    return [
        *_problems(table, has_too_many, "expansion_piers", "is more than the bridge has piers."),
        *_problems(table, has_none_fixed, "expansion_piers", "leaves no support fixed, with both abutments free."),
    ]
