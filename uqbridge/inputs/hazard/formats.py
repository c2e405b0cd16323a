"""The formats of hazard files, each as the curves that it holds."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.base.text import Row, parse_number, split_rows
from uqbridge.inputs.hazard.headers import PROBABILITY, Kind, Listed, factor_to_g, named_measure, stated_years
from uqbridge.inputs.hazard.tables import read_columns
from uqbridge.inputs.intensity import Component, IntensityMeasure

_COMPONENTS: dict[str, Component] = {"rotd50": "rotd50", "average horizontal": "geomean"}


def listed_curves(text: str) -> list[Listed]:
    if text.lstrip().startswith("{"):
        return _usgs_json(text)
    if re.search(r"^\s*DATASET #\d", text, re.M):
        return _opensha(text)
    if re.search(r"Deaggregation targets|Σε", text[:2000]):
        raise InputError("holds a disaggregation, and no hazard curve. Give the file of curves.")
    rows = split_rows(text)
    wide = next((index for index, row in enumerate(rows) if {"lon", "lat"} <= {c.lower() for c in row.cells}), None)
    if wide is not None and len(_levels(rows[wide])) > 1:
        return _one_row_a_site(rows, wide)
    return read_columns(rows)


def _usgs_json(text: str) -> list[Listed]:
    try:
        response = json.loads(text)["response"]
        newer = isinstance(response, dict)
        return [curve for entry in (response["hazardCurves"] if newer else response) for curve in _json_curves(entry)]
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON ({error}). Download it again.") from None
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError, RecursionError) as error:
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
    return Listed(levels, values, site, measure, "probability", parse_number(value("Duration")))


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
    is_probability = any(name.startswith("poe-") for name in names) or bool(re.search(PROBABILITY, above, re.I))
    time = re.search(r"investigation_time\s*=\s*([^\s,\"]+)", above, re.I)
    years = parse_number(time[1]) if time else stated_years(above)
    labels = [names.index(name) for name in ("name", "custom_site_id", "site") if name in names][:1]
    measure, curves = named_measure(above), []
    kind: Kind = "probability" if is_probability else "rate or yearly"
    factor = factor_to_g("", above, measure)
    for row in rows[start + 1 :]:
        if len(row.cells) != len(header.cells):
            raise InputError(f"line {row.line} has {len(row.cells)} cells under a header of {len(header.cells)}.")
        site = ", ".join(row.cells[column] for column in labels or [names.index("lon"), names.index("lat")])
        values = np.array([row.number(column) for column in levels])
        curves.append(Listed(factor * np.array(list(levels.values())), values, site, measure, kind, years))
    return curves
