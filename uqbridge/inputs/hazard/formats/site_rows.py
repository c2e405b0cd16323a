"""Tables with a row for each site and a column for each level.

These are the CSV of the USGS, and that of OpenQuake, whose levels begin with "poe-".
"""

import re
from dataclasses import replace

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.base.text import Row, parse_number
from uqbridge.inputs.hazard.formats.headers import PROBABILITY, named_measure, stated_years
from uqbridge.inputs.hazard.formats.listed import ListedCurve
from uqbridge.inputs.hazard.formats.units import level_factor

# In order of preference.
_SITE_HEADINGS = ("name", "custom_site_id", "site")
_LIKE_A_LEVEL = re.compile(r"\d\.|\.\d|poe")


def find_site_header(rows: list[Row]) -> int | None:
    """Return the index of the first row with the headings "lon" and "lat", provided that it also holds levels."""
    for index, row in enumerate(rows):
        headings = {cell.lower() for cell in row.cells}
        if "lon" in headings and "lat" in headings:
            return index if len(_levels_by_column(row)) > 1 else None
    return None


def read_site_rows(rows: list[Row], header_index: int) -> list[ListedCurve]:
    header = rows[header_index]
    headings = [cell.lower() for cell in header.cells]
    title = " ".join(", ".join(row.cells) for row in rows[:header_index])
    levels_by_column = _levels_by_column(header)
    _refuse_damaged_levels(header, level_columns=list(levels_by_column))

    is_openquake = any(heading.startswith("poe-") for heading in headings)
    is_probability = is_openquake or bool(re.search(PROBABILITY, title, re.I))
    years = _investigation_time(title)
    measure = named_measure(title)
    factor = level_factor(heading="", title=title, measure=measure)
    site_columns = _site_columns(headings)

    curves = []
    for row in rows[header_index + 1 :]:
        if len(row.cells) != len(header.cells):
            raise InputError(f"line {row.line} has {len(row.cells)} cells under a header of {len(header.cells)}.")
        curve = ListedCurve(
            levels=np.array(list(levels_by_column.values())),
            values=np.array([row.number(column) for column in levels_by_column]),
            value_kind="probability" if is_probability else "rate or yearly",
            years=years,
            site=", ".join(row.cells[column] for column in site_columns),
            measure=measure,
            level_heading=title,
            level_factor=factor,
        )
        curves.append(curve)
    return curves


def _levels_by_column(header: Row) -> dict[int, float]:
    cells = tuple(re.sub(r"^poe-", "", cell, flags=re.I) for cell in header.cells)
    without_prefixes = replace(header, cells=cells)
    levels = {}
    for column in range(len(cells)):
        level = without_prefixes.parse(column)
        if level is not None:
            levels[column] = level
    return levels


def _refuse_damaged_levels(header: Row, level_columns: list[int]) -> None:
    """Refuse a heading that is no level, but comes after the first level or looks like one."""
    other_columns = [column for column in range(len(header.cells)) if column not in level_columns]
    damaged = [column for column in other_columns if column > level_columns[0]]
    if not damaged:
        damaged = [column for column in other_columns if _LIKE_A_LEVEL.search(header.cells[column].lower())]
    # The first column may have any heading.
    if damaged and damaged[0] > 0:
        column = damaged[0]
        raise InputError(f"line {header.line}, column {column + 1}: '{header.cells[column]}' is not an intensity.")


def _investigation_time(title: str) -> float | None:
    if match := re.search(r"investigation_time\s*=\s*([^\s,\"]+)", title, re.I):
        return parse_number(match[1])
    return stated_years(title)


def _site_columns(headings: list[str]) -> list[int]:
    """Return the column of the sites' names, or else those of their coordinates."""
    for heading in _SITE_HEADINGS:
        if heading in headings:
            return [headings.index(heading)]
    return [headings.index("lon"), headings.index("lat")]
