"""The formats of hazard files, each as the curves that it holds."""

import json
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from uqbridge.arrays import Floats
from uqbridge.errors import InputError
from uqbridge.intensity import Component, IntensityMeasure
from uqbridge.text import Row, first_data_row, parse_number, split_rows
from uqbridge.units import acceleration_in_g

_MEASURE = re.compile(r"(?<![a-z0-9])(pg[av]|sa\d+p\d+|(?:avg)?sa\s?\(\s*(?:T\s*=\s*)?[\d.][^)]*\))(?![a-z0-9])", re.I)
_COMPONENTS: dict[str, Component] = {"rotd50": "rotd50", "average horizontal": "geomean"}
# The first that a column's name matches is its role.
_ROLES = {
    "return period": r"return.?period|^m?rp\b|^tr\b",
    "probability": r"poe|probab",
    "rate": r"rate|freq|\bm?afe?\b|lambda|λ",
    "period": r"^period",
    "measure": r"^imt$",
    "site": r"^(site|name)$",
    "level": r"^iml?(?![a-z])|intensity|level|accel|motion|^(avg)?sa(?![a-z])|^pg[av]",
}


@dataclass(frozen=True, eq=False)
class Listed:
    """A curve as its file lists it. `values` are annual rates, or probabilities in `years` if those are known."""

    levels: Floats
    values: Floats
    site: str = ""
    measure: IntensityMeasure | None = None
    is_probability: bool = False
    years: float | None = None


def listed_curves(text: str) -> list[Listed]:
    if text.lstrip().startswith(("{", "[")):
        return _usgs_json(text)
    if re.search(r"^\s*DATASET #\d", text, re.M):
        return _opensha(text)
    if re.search(r"Deaggregation targets|Σε", text[:2000]):
        raise InputError("holds a disaggregation, and no hazard curve. Give the file of curves.")
    rows = split_rows(text)
    wide = next((index for index, row in enumerate(rows) if {"lon", "lat"} <= {c.lower() for c in row.cells}), None)
    if wide is not None and len(_levels(rows[wide])) > 1:
        return _one_row_a_site(rows, wide)
    return _columns(rows)


def named_measure(text: str) -> IntensityMeasure | None:
    named = {re.sub(r"T\s*=\s*", "", name, flags=re.I) for name in _MEASURE.findall(text)}
    measures = {IntensityMeasure.parse(re.sub(r"(?<=\d),(?=\d+\s*s?\))", ".", name)) for name in named}
    if len(measures) > 1:
        raise InputError(f"its header names {' and '.join(sorted(map(str, measures)))}. Keep the one that it is for.")
    return next(iter(measures), None)


def _usgs_json(text: str) -> list[Listed]:
    try:
        response = json.loads(text)["response"]
        newer = isinstance(response, dict)
        return [curve for entry in (response["hazardCurves"] if newer else response) for curve in _json_curves(entry)]
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON ({error}). Download it again.") from None
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError) as error:
        raise InputError(f"is JSON, but not a USGS hazard response ({error!r}). Download the curves again.") from None


def _json_curves(entry: dict[str, Any]) -> list[Listed]:
    about = entry.get("metadata", entry)
    name = about.get("imt", {}).get("value")
    named = "metadata" not in entry or any("component" in data for data in entry["data"])
    totals = [data for data in entry["data"] if not named or data.get("component") == "Total"]
    if not totals:
        raise InputError("has no curve whose component is 'Total'. Download the whole response.")
    sited = all("latitude" in data for data in totals)
    curves = []
    # Entries without names or places are the total and then its parts.
    for data in totals if sited else totals[:1]:
        levels = data["values"]["xs"] if "values" in data else about.get("xvalues") or about["xvals"]
        rates = list(data["values"]["ys"] if "values" in data else data.get("yvalues") or data["yvals"])
        if len(levels) != len(rates):
            raise InputError(f"lists {len(levels)} intensities but {len(rates)} rates. Download it again.")
        while rates and rates[-1] is None:
            rates.pop()
        site = f"{data['longitude']}, {data['latitude']}" if sited else ""
        pairs = np.array([levels[: len(rates)], rates], dtype=float).reshape(2, len(rates))
        curves.append(Listed(pairs[0], pairs[1], site, IntensityMeasure.parse(name) if name else None))
    return curves


def _opensha(text: str) -> list[Listed]:
    preamble, *blocks = re.split(r"^\s*DATASET #\d+", text, flags=re.M)
    if not re.search(r"Y-Axis:\s*Probability of Exceed", preamble, re.I):
        raise InputError("holds no probabilities of exceedance; it may be a spectrum. Give the file of hazard curves.")
    stated = re.search(r"Number of Data Sets:\s*(\d+)", preamble)
    if stated and int(stated[1]) != len(blocks):
        raise InputError(f"promises {stated[1]} curves but holds {len(blocks)}. Save it again.")
    return [_opensha_curve(block, number) for number, block in enumerate(blocks, start=1)]


def _opensha_curve(block: str, number: int) -> Listed:
    about, _, data = block.partition("X, Y Data:")

    def value(name: str) -> str:
        return match[1].strip() if (match := re.search(rf"\b{name}\s*[=:]([^;\n]*)", about)) else ""

    points = [[parse_number(cell) for cell in line.split()] for line in data.split("\n") if line.strip()]
    if len(points) != parse_number(value("Num Points")) or any(len(p) != 2 or None in p for p in points) or not points:
        raise InputError(f"data set {number} does not hold its stated points, two numbers a line. Save it again.")
    spectral = f"Sa({value('SA Period')}, {value('SA Damping') or 5}%)"
    measure = IntensityMeasure.parse(spectral if value("IMT") == "SA" else value("IMT"))
    measure = replace(measure, component=_COMPONENTS.get(value("Component").lower()))
    site = ", ".join(filter(None, [value("Longitude"), value("Latitude")]))
    levels, values = np.array(points).T
    return Listed(levels, values, site, measure, True, parse_number(value("Duration")))


def _levels(header: Row) -> dict[int, float]:
    bare = replace(header, cells=tuple(re.sub(r"^poe-", "", cell, flags=re.I) for cell in header.cells))
    return {column: level for column in range(len(bare.cells)) if (level := bare.parse(column)) is not None}


def _one_row_a_site(rows: list[Row], start: int) -> list[Listed]:
    """Read the CSV of the USGS, or that of OpenQuake, whose levels begin with 'poe-'."""
    header, levels = rows[start], _levels(rows[start])
    names, above = [cell.lower() for cell in header.cells], " ".join(", ".join(row.cells) for row in rows[:start])
    if damaged := next((c for c in range(min(levels), len(names)) if c not in levels), None) or next(
        (c for c, name in enumerate(names) if c not in levels and re.search(r"\d\.|\.\d|poe", name)), None
    ):
        raise InputError(f"line {header.line}, column {damaged + 1}: '{header.cells[damaged]}' is not an intensity.")
    is_probability = any(name.startswith("poe-") for name in names) or bool(
        re.search(_ROLES["probability"], above, re.I)
    )
    time = re.search(r"investigation_time\s*=\s*([^\s,\"]+)", above, re.I)
    years = parse_number(time[1]) if time else _years(above)
    labels = [names.index(name) for name in ("name", "custom_site_id", "site") if name in names][:1]
    curves = []
    for row in rows[start + 1 :]:
        if len(row.cells) != len(header.cells):
            raise InputError(f"line {row.line} has {len(row.cells)} cells under a header of {len(header.cells)}.")
        site = ", ".join(row.cells[column] for column in labels or [names.index("lon"), names.index("lat")])
        values = np.array([row.number(column) for column in levels])
        curves.append(
            Listed(np.array(list(levels.values())), values, site, named_measure(above), is_probability, years)
        )
    return curves


def _years(text: str) -> float | None:
    if stated := re.search(r"(\d+(?:\.\d+)?)[\s_-]*(?:years?|yrs?|y)(?![a-z])", text, re.I):
        return float(stated[1])
    return 1.0 if re.search(r"annual|yearly|per.year", text, re.I) else None


def _columns(rows: list[Row]) -> list[Listed]:
    """Read intensity and rate, or a table whose header says which column is which."""
    named = [_roles(row) for row in rows[:50]]
    whole = (k for k, roles in enumerate(named) if "level" in roles and roles.keys() & {*list(_ROLES)[:3]})
    start = next((k + 1 for k in whole if k + 1 < len(rows) and rows[k + 1].parse(named[k]["level"]) is not None), None)
    roles = named[start - 1] if start else {}
    start = start or first_data_row(rows)
    above, body = " ".join(" ".join(row.cells) for row in rows[:start]), rows[start:]
    width = len(rows[start - 1].cells) if roles else 2
    for row in body:
        if len(row.cells) != width:
            raise InputError(
                f"line {row.line} has {len(row.cells)} columns. Give two, intensity and annual rate; or name the "
                "columns; or give a file of the USGS, OpenQuake or OpenSHA."
            )
    kinds = roles or {kind: 1 for kind in list(_ROLES)[:3] if re.search(_ROLES[kind], above, re.I)}
    kind = next((kind for kind in ("rate", "probability", "return period") if kind in kinds), "rate")
    if len(kinds) > 1 and not roles:
        raise InputError(f"its header speaks of {' and '.join(kinds)}. Name its two columns 'im' and one of these.")
    at_level, at_value = roles.get("level", 0), roles.get(kind, 1)
    level_name, value_name = (rows[start - 1].cells[column] if roles else above for column in (at_level, at_value))
    groups: dict[tuple[str, IntensityMeasure | None], list[Row]] = {}
    for row in body:
        measure = _row_measure(row, roles) if roles.keys() & {"measure", "period"} else named_measure(above)
        groups.setdefault((row.cells[roles["site"]] if "site" in roles else "", measure), []).append(row)
    curves = []
    for (site, measure), members in groups.items():
        levels, values = (np.array([row.number(column) for row in members]) for column in (at_level, at_value))
        values = values / 100 if re.search(r"[(\[]\s*%\s*[)\]]|percent", value_name, re.I) else values
        with np.errstate(divide="ignore", over="ignore"):
            values = 1 / values if kind == "return period" else values
        years = _years(value_name) or _years(above)
        curves.append(Listed(levels * _to_g(level_name, measure), values, site, measure, kind == "probability", years))
    return curves


def _roles(row: Row) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for column, cell in enumerate(row.cells):
        if role := next((role for role, form in _ROLES.items() if re.search(form, cell, re.I)), None):
            found.setdefault(role, []).append(column)
    twice = [role for role, columns in found.items() if len(columns) > 1]
    if twice and "level" in found and found.keys() & {*list(_ROLES)[:3]}:
        raise InputError(f"line {row.line} has {len(found[twice[0]])} columns of {twice[0]}. Keep one.")
    return {role: columns[0] for role, columns in found.items()}


def _row_measure(row: Row, roles: dict[str, int]) -> IntensityMeasure:
    name = row.cells[roles["measure"]] if "measure" in roles else "Sa"
    if name.lower() != "sa" or "period" not in roles:
        return IntensityMeasure.parse(name)
    period = row.number(roles["period"])
    return IntensityMeasure("Sa", period) if period else IntensityMeasure("PGA")


def _to_g(name: str, measure: IntensityMeasure | None) -> float:
    unit = re.search(r"(?:[cm]?m|in|ft)/s(?:ec)?(?:/s(?:ec)?|\^?[2²])?|%\s?g\b|\bgal\b|\bmg\b", name, re.I)
    if unit and measure and measure.kind == "PGV":
        if unit[0].lower() not in ("cm/s", "cm/sec"):
            raise InputError(f"gives PGV in {unit[0]}. Convert it to cm/s.")
        return 1.0
    return acceleration_in_g(unit[0]) if unit else 1.0
