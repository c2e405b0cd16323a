"""Hazard curves in columns: intensity and rate, or whatever a header says."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.base.text import Row, first_data_row
from uqbridge.inputs.hazard.formats.headers import PROBABILITY, measure_name_pattern, named_measure, stated_years
from uqbridge.inputs.hazard.formats.listed import ListedCurve, ValueKind
from uqbridge.inputs.hazard.formats.units import level_factor
from uqbridge.inputs.intensity import IntensityMeasure, spectral_ordinate

# A column has the role of the first pattern that its heading matches.
_ROLE_PATTERNS = {
    "return period": r"return.?period|^m?rp\b|^tr\b",
    "probability": PROBABILITY,
    "rate": r"rate|freq|\bm?afe?\b|lambda|λ|annual exceed",
    "period": r"^period|^t\s?[(\[]s",
    "measure": r"^imt$",
    "site": r"^(site|name)$",
    "level": rf"^iml?(?![a-z])|intensity|level|\bacc|motion|^(avg|p)?sa(?![a-z])|^(?:{measure_name_pattern()})",
}
# The roles that can give a curve's values, in order of preference.
_VALUE_ROLES = ("rate", "probability", "return period")
# Return periods are turned into rates as they are read. None stands for values that have no known role.
_VALUE_KINDS: dict[str | None, ValueKind] = {
    "rate": "rate",
    "probability": "probability",
    "return period": "rate",
    None: "unstated",
}
# Such as "x 10^-3", "1e-3" or "%", but not "84% fractile" or "5% damped".
_MULTIPLIER = re.compile(r"[x×*]\s?10|1e|%(?!\W*(frac|damp))")
_IN_PERCENT = re.compile(r"[(\[]\s*(%|percent)\s*[)\]]|%$", re.I)
_ROWS_SEARCHED_FOR_HEADER = 50


@dataclass(frozen=True, kw_only=True)
class _Table:
    """A table, cut where its numbers begin.

    `title` is all the text above the numbers, the headings included. `columns` gives the column of each role. Both it
    and `headings` are empty for two columns without known names, which are the levels and the values.
    """

    title: str
    headings: tuple[str, ...]
    columns: dict[str, int]
    body: list[Row]

    def heading(self, column: int) -> str:
        """Return the text that describes a column: its heading, or else the whole title."""
        return self.headings[column] if self.headings else self.title


@dataclass(frozen=True, kw_only=True)
class _ValueColumn:
    """Where a table has its values, and what they are."""

    column: int
    role: str | None
    years: float | None
    in_percent: bool

    def read(self, rows: list[Row]) -> Floats:
        values = _numbers(rows, self.column)
        if self.in_percent:
            return values / 100
        if self.role == "return period":
            with np.errstate(divide="ignore", over="ignore"):
                return 1 / values
        return values


def read_columns(rows: list[Row]) -> list[ListedCurve]:
    table = _cut_table(rows)
    _check_row_lengths(table)
    value_column = _value_column(table)
    level_column = table.columns.get("level", 0)
    level_heading = table.heading(level_column)

    rows_by_curve: dict[tuple[str, IntensityMeasure | None], list[Row]] = defaultdict(list)
    for row in table.body:
        site = row.cells[table.columns["site"]] if "site" in table.columns else ""
        rows_by_curve[site, _measure_of(row, table)].append(row)

    curves = []
    for (site, measure), curve_rows in rows_by_curve.items():
        curve = ListedCurve(
            levels=_numbers(curve_rows, level_column),
            values=value_column.read(curve_rows),
            value_kind=_VALUE_KINDS[value_column.role],
            years=value_column.years,
            site=site,
            measure=measure,
            level_heading=level_heading,
            level_factor=level_factor(heading=level_heading, title=table.title, measure=measure),
        )
        curves.append(curve)
    return curves


def _cut_table(rows: list[Row]) -> _Table:
    start, columns = _find_header(rows)
    return _Table(
        title=" ".join(cell for row in rows[:start] for cell in row.cells),
        headings=rows[start - 1].cells if columns else (),
        columns=columns,
        body=rows[start:],
    )


def _find_header(rows: list[Row]) -> tuple[int, dict[str, int]]:
    """Return the index of the first row of numbers, and the column of each role."""
    last_candidate = min(_ROWS_SEARCHED_FOR_HEADER, len(rows) - 1)
    for index, row in enumerate(rows[:last_candidate]):
        columns = _columns_by_role(row)
        if _has_levels_and_values(set(columns)) and rows[index + 1].parse(columns["level"]) is not None:
            return index + 1, columns

    start = first_data_row(rows)
    if start == 0 or len(rows[start - 1].cells) != 2:
        return start, {}
    columns = _columns_by_role(rows[start - 1])
    if "period" in columns:
        raise InputError("has periods and no rates, so it seems to be a spectrum. Give a hazard curve.")
    if len(columns) == 1:
        # Of two columns, one known heading settles both.
        role, column = columns.popitem()
        other_column = 1 - column
        if role == "level":
            return start, {"level": column, "unknown values": other_column}
        if role in _VALUE_ROLES:
            return start, {"level": other_column, role: column}
    return start, {}


def _columns_by_role(row: Row) -> dict[str, int]:
    all_columns = defaultdict(list)
    for column, cell in enumerate(row.cells):
        if role := _role_of(cell):
            all_columns[role].append(column)
    # A line of a title may repeat a word. Only in a header is that an error.
    if _has_levels_and_values(set(all_columns)):
        for role, columns in all_columns.items():
            if len(columns) > 1:
                raise InputError(f"line {row.line} has {len(columns)} columns of {role}. Keep one.")
    return {role: columns[0] for role, columns in all_columns.items()}


def _role_of(heading: str) -> str | None:
    for role, pattern in _ROLE_PATTERNS.items():
        if re.search(pattern, heading, re.I):
            return role
    return None


def _has_levels_and_values(roles: set[str]) -> bool:
    return "level" in roles and any(role in roles for role in _VALUE_ROLES)


def _check_row_lengths(table: _Table) -> None:
    expected = len(table.headings) if table.headings else 2
    for row in table.body:
        if len(row.cells) != expected:
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns. Give two, intensity and annual rate; or name the "
                "columns; or give a file of the USGS, OpenQuake or OpenSHA."
            )


def _value_column(table: _Table) -> _ValueColumn:
    role: str | None
    named_roles = [role for role in _VALUE_ROLES if role in table.columns]
    if named_roles:
        role = named_roles[0]
        column = table.columns[role]
    else:
        role = _value_role_in(table.title)
        column = table.columns.get("unknown values", 1)

    has_heading = bool(table.headings)
    heading = table.heading(column)
    years = stated_years(heading, is_title=not has_heading)
    if role == "probability" and not years:
        years = stated_years(table.title)

    if role in ("rate", None):
        is_not_annual = bool(years) and years != 1
        has_multiplier = has_heading and bool(_MULTIPLIER.search(heading))
        if is_not_annual or has_multiplier:
            raise InputError(
                f"'{heading[:60]}' is neither a plain annual rate nor a probability. Convert it, or rename it."
            )
    if role is None and table.title:
        warn(f"'{heading[:60]}' does not say what its values are. Without years, they are taken as annual rates.")
    in_percent = role == "probability" and has_heading and bool(_IN_PERCENT.search(heading))
    return _ValueColumn(column=column, role=role, years=years, in_percent=in_percent)


def _value_role_in(title: str) -> str | None:
    roles = [role for role in _VALUE_ROLES if re.search(_ROLE_PATTERNS[role], title, re.I)]
    if len(roles) > 1:
        raise InputError(f"its header speaks of {' and '.join(roles)}. Name its two columns 'im' and one of these.")
    return roles[0] if roles else None


def _measure_of(row: Row, table: _Table) -> IntensityMeasure | None:
    """Return the measure from the columns of measures and of periods, or without them from the title."""
    name = row.cells[table.columns["measure"]] if "measure" in table.columns else None
    if "period" in table.columns and (name is None or name.lower() == "sa"):
        return spectral_ordinate(row.number(table.columns["period"]))
    if name is not None:
        return IntensityMeasure.parse(name)
    return named_measure(table.title)


def _numbers(rows: list[Row], column: int) -> Floats:
    return np.array([row.number(column) for row in rows])
