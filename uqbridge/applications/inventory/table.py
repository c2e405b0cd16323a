"""Reading an inventory, and listing what is wrong in it."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.base.tables import read_table

DAMAGE = "damage_percent"
# The least and the most, and whether it is a count. A ratio given as a fraction falls below the least percentage.
_RANGES = {
    "length": (3, 20_000, False),
    "width": (1, 100, False),
    "spans": (2, 500, True),
    "height": (0.5, 200, False),
    "expansion_piers": (0, 499, True),
    "expansion_abutments": (0, 2, True),
    "columns": (1, 30, True),
    "steel_percent": (0.1, 10, False),
    "hoop_percent": (0.03, 5, False),
    DAMAGE: (0, 100, False),
}
_COLUMNS = ("bridge", *_RANGES, "site_class")


def read_inventory(path: Path, renamed: Mapping[str, str]) -> tuple[pd.DataFrame, list[tuple[int, str, str]]]:
    """Return every row by its line, and the line, column and cause of each problem."""
    for name in renamed.keys() - set(_COLUMNS):
        raise InputError(f"an inventory has no '{name}'. {suggest(name, _COLUMNS)}")
    table, problems = read_table(path, _COLUMNS, renamed, ragged=True), list[tuple[int, str, str]]()
    rows = pd.DataFrame(
        {"bridge": table.texts("bridge")}, index=pd.Index([row.line for row in table.rows], name="line")
    )

    def note(wrong: pd.Series, column: str, problem: str) -> None:
        texts, name = pd.Series(table.texts(column), rows.index)[wrong], table.name_of(column)
        problems.extend((line, name, f"'{text}' {problem}" if text else "is empty.") for line, text in texts.items())

    overlong = pd.Series([len(row.cells) > len(table.header.cells) for row in table.rows], rows.index)
    note(overlong, "bridge", "has more cells than the header. Check for unquoted commas.")
    if unread := set(table.names) - {table.name_of(name) for name in _COLUMNS if name in table}:
        warn(f"These columns are not used: {', '.join(sorted(unread))}.")
    note(rows["bridge"].duplicated(keep=False) | (rows["bridge"] == ""), "bridge", "names more than one row.")
    for name, (least, most, is_count) in _RANGES.items():
        if name == DAMAGE and name not in table and name not in renamed:
            rows[name] = np.nan
            continue
        rows[name] = table.numbers(name, [True] * len(rows))
        valid = rows[name].between(least, most) & ((rows[name] % 1 == 0) | (not is_count))
        valid |= (np.array(table.texts(name)) == "") & (name == DAMAGE)
        note(~valid, name, f"is no {'whole ' * is_count}number from {least:g} to {most:g}.")
        rows[name] = rows[name].where(valid)
    note(rows["expansion_piers"] >= rows["spans"], "expansion_piers", "is more than the bridge has piers.")
    unheld = (rows["expansion_piers"] == rows["spans"] - 1) & (rows["expansion_abutments"] == 2)
    note(unheld, "expansion_piers", "leaves no support fixed, with both abutments free.")
    rows["site_class"], rows["is_analysed"] = "", DAMAGE in table and np.array(table.texts(DAMAGE)) != ""
    if "site_class" in table or "site_class" in renamed:
        rows["site_class"] = [text.upper() for text in table.texts("site_class")]
        note(rows["site_class"] == "", "site_class", "")
    return rows, problems
