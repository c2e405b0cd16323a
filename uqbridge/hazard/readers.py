"""Hazard curves from tables: two columns, or one row a site under a header of intensities."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from uqbridge.arrays import Floats
from uqbridge.errors import InputError, located, suggest, warn
from uqbridge.hazard.curves import HazardCurve
from uqbridge.intensity import IntensityMeasure
from uqbridge.text import Row, first_data_row, read_text, split_rows

_MEASURE = re.compile(r"(?<![a-z0-9])(pg[av]|sa\d+p\d+|(?:avg)?sa\s?\([\d.][^)]*\))(?![a-z0-9])", re.I)
_NOT_A_RATE = re.compile(r"poe|probab|return.?period", re.I)


def read_hazard(
    path: str | Path, *, site: str | int | None = None, intensity: IntensityMeasure | str | None = None
) -> HazardCurve:
    """Read annual rates of exceedance from a two-column table or a USGS curves CSV.

    Parameters
    ----------
    path : str or Path
    site : str or int, optional
        A name, or a position counted from 0, where the file holds several sites.
    intensity : IntensityMeasure or str, optional
        For a file that does not name its measure in its header, its own name or its folder's.

    Returns
    -------
    HazardCurve
    """
    path = Path(path)
    with located(path):
        given = IntensityMeasure.parse(intensity) if isinstance(intensity, str) else intensity
        text = read_text(path)
        rows = split_rows(text)
        wide = next((index for index, row in enumerate(rows) if _first_level(row)), None)
        start = first_data_row(rows) if wide is None else wide
        header = "\n".join(text.split("\n")[: rows[start].line]) if start < len(rows) else text
        if other := _NOT_A_RATE.search(header):
            raise InputError(f"its header says '{other[0]}'. Convert it to annual rates of exceedance.")
        if wide is not None:
            label, levels, rates = _site_row(rows[wide], rows[wide + 1 :], site)
        elif site is not None:
            raise InputError(f"holds one unnamed curve, so there is no site '{site}'. Remove site.")
        else:
            label, (levels, rates) = "", _two_columns(rows[start:])
        named = _named_measure([header, path.stem, path.resolve().parent.name])
        if named and given and not named.matches(given):
            raise InputError(f"is a curve for {named}, not {given}. Use the file for {given}.")
        kept = len(np.trim_zeros(rates, "b"))
        if 0 < kept < len(rates):
            warn(f"{path.name}: rates are zero from {levels[kept]:g} up. The last slope continues in their place.")
        return HazardCurve(levels[:kept], rates[:kept], given or named, ", ".join(filter(None, [path.name, label])))


def _first_level(row: Row) -> int | None:
    """Return the column at which intensities start, if this is the header of a table of sites."""
    words = [cell.lower() for cell in row.cells]
    if not {"lon", "lat"} <= set(words):
        return None
    return next((column for column in range(len(words)) if row.parse(column) is not None), None)


def _site_row(header: Row, rows: list[Row], site: str | int | None) -> tuple[str, Floats, Floats]:
    first = _first_level(header) or 0
    named = header.cells[0].lower() not in ("lon", "lat")
    names = [row.cells[0] if named else ", ".join(row.cells[:2]) for row in rows]
    if site is None and len(rows) != 1:
        raise InputError(f"holds {len(rows)} sites. Name one with site: {'; '.join(names[:10])}.")
    wanted = str(site or 0).strip()
    matches = [index for index, name in enumerate(names) if name.casefold() == wanted.casefold()]
    if not matches and wanted.isdecimal() and int(wanted) < len(rows):
        matches = [int(wanted)]
    if len(matches) != 1:
        remedy = "Choose one by its position, from 0." if matches else suggest(wanted, names[:50])
        raise InputError(f"has {len(matches) or 'no'} sites named '{wanted}'. {remedy}")
    row = rows[matches[0]]
    if len(row.cells) != len(header.cells):
        raise InputError(f"line {row.line} has {len(row.cells)} cells under a header of {len(header.cells)}.")
    levels, rates = (np.array([r.number(c) for c in range(first, len(r.cells))]) for r in (header, row))
    return names[matches[0]], levels, rates


def _two_columns(rows: list[Row]) -> tuple[Floats, Floats]:
    for row in rows:
        if len(row.cells) != 2:
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns. Give two, intensity and annual rate, or a USGS "
                "curves CSV."
            )
    table = np.array([[row.number(0), row.number(1)] for row in rows]).reshape(-1, 2)
    return table[:, 0], table[:, 1]


def _named_measure(places: Iterable[str]) -> IntensityMeasure | None:
    for place in places:
        if found := _MEASURE.search(place):
            return IntensityMeasure.parse(found[0])
    return None
