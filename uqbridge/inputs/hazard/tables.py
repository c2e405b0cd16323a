"""Hazard curves in columns: intensity and rate, or whatever a header says."""

import re

import numpy as np

from uqbridge.base.errors import InputError, warn
from uqbridge.base.text import Row, first_data_row
from uqbridge.inputs.hazard.headers import PROBABILITY, Kind, Listed, factor_to_g, named_measure, stated_years
from uqbridge.inputs.intensity import IntensityMeasure

# The first that a column's name matches is its role.
_ROLES = {
    "return period": r"return.?period|^m?rp\b|^tr\b",
    "probability": PROBABILITY,
    "rate": r"rate|freq|\bm?afe?\b|lambda|λ|annual exceed",
    "period": r"^period|^t\s?[(\[]s",
    "measure": r"^imt$",
    "site": r"^(site|name)$",
    "level": r"^iml?(?![a-z])|intensity|level|\bacc|motion|^(avg|p)?sa(?![a-z])|^pg[av]",
}
_VALUES = ("rate", "probability", "return period")


def read_columns(rows: list[Row]) -> list[Listed]:
    start, roles = _header(rows)
    above, body = " ".join(" ".join(row.cells) for row in rows[:start]), rows[start:]
    for row in body:
        if len(row.cells) != (len(rows[start - 1].cells) if roles else 2):
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns. Give two, intensity and annual rate; or name the "
                "columns; or give a file of the USGS, OpenQuake or OpenSHA."
            )
    kinds = [kind for kind in _VALUES if kind in roles]
    at_level, at_value = roles.get("level", 0), roles[kinds[0]] if kinds else roles.get("value", 1)
    level_name, value_name = (rows[start - 1].cells[column] if roles else above for column in (at_level, at_value))
    if not kinds:
        kinds = [kind for kind in _VALUES if re.search(_ROLES[kind], above, re.I)]
        if len(kinds) > 1:
            raise InputError(f"its header speaks of {' and '.join(kinds)}. Name its two columns 'im' and one of these.")
    kind: Kind = "unstated" if not kinds else "probability" if kinds[0] == "probability" else "rate"
    years = stated_years(value_name, is_title=not roles) or (stated_years(above) if kind == "probability" else None)
    if (
        kind != "probability"
        and kinds != ["return period"]
        and (years not in (None, 1) or re.search(r"[x×*]\s?10|1e|%(?!\W*(frac|damp))", value_name if roles else ""))
    ):
        raise InputError(
            f"'{value_name[:60]}' is neither a plain annual rate nor a probability. Convert it, or rename it."
        )
    if kind == "unstated" and start:
        warn(f"'{value_name[:60]}' does not say what its values are. Without years, they are taken as annual rates.")
    groups: dict[tuple[str, IntensityMeasure | None], list[Row]] = {}
    for row in body:
        measure = _row_measure(row, roles) if roles.keys() & {"measure", "period"} else named_measure(above)
        groups.setdefault((row.cells[roles["site"]] if "site" in roles else "", measure), []).append(row)
    curves = []
    for (site, measure), members in groups.items():
        levels, values = (np.array([row.number(column) for row in members]) for column in (at_level, at_value))
        if kind == "probability" and roles and re.search(r"[(\[]\s*(%|percent)\s*[)\]]|%$", value_name, re.I):
            values = values / 100
        with np.errstate(divide="ignore", over="ignore"):
            values = 1 / values if kinds[:1] == ["return period"] else values
        curves.append(Listed(levels * factor_to_g(level_name, above, measure), values, site, measure, kind, years))
    return curves


def _header(rows: list[Row]) -> tuple[int, dict[str, int]]:
    """Return where the data start, and each role's column. Of two columns, one name settles both."""
    for index, row in enumerate(rows[: min(50, len(rows) - 1)]):
        roles = _roles(row)
        if "level" in roles and roles.keys() & set(_VALUES) and rows[index + 1].parse(roles["level"]) is not None:
            return index + 1, roles
    start = first_data_row(rows)
    roles = _roles(rows[start - 1]) if start and len(rows[start - 1].cells) == 2 else {}
    if "period" in roles:
        raise InputError("has periods and no rates, so it seems to be a spectrum. Give a hazard curve.")
    if len(roles) == 1 and roles.keys() <= {"level", *_VALUES}:
        roles["value" if "level" in roles else "level"] = 1 - next(iter(roles.values()))
        return start, roles
    return start, {}


def _roles(row: Row) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for column, cell in enumerate(row.cells):
        if role := next((role for role, form in _ROLES.items() if re.search(form, cell, re.I)), None):
            found.setdefault(role, []).append(column)
    twice = [role for role, columns in found.items() if len(columns) > 1]
    if twice and "level" in found and found.keys() & set(_VALUES):
        raise InputError(f"line {row.line} has {len(found[twice[0]])} columns of {twice[0]}. Keep one.")
    return {role: columns[0] for role, columns in found.items()}


def _row_measure(row: Row, roles: dict[str, int]) -> IntensityMeasure:
    name = row.cells[roles["measure"]] if "measure" in roles else "Sa"
    if name.lower() != "sa" or "period" not in roles:
        return IntensityMeasure.parse(name)
    period = row.number(roles["period"])
    return IntensityMeasure("Sa", period) if period else IntensityMeasure("PGA")
