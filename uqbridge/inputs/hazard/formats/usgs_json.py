"""The JSON responses of the USGS hazard services, in their older and newer layouts."""

import json
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.inputs.hazard.formats.listed import ListedCurve
from uqbridge.inputs.intensity import IntensityMeasure

_Json = dict[str, Any]


def read_usgs_json(text: str) -> list[ListedCurve]:
    try:
        response = json.loads(text)["response"]
        # One entry a measure. In the older layout, the response is the list itself.
        entries = response["hazardCurves"] if isinstance(response, dict) else response
        return [curve for entry in entries for curve in _curves_of(entry)]
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON ({error}). Download it again.") from None
    except InputError:
        # This is a ValueError too, and must keep its own message.
        raise
    except (KeyError, TypeError, AttributeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"is JSON, but not a USGS hazard response ({error!r}). Download the curves again.") from None


def _curves_of(entry: _Json) -> list[ListedCurve]:
    metadata = entry.get("metadata", entry)
    measure_name = metadata.get("imt", {}).get("value")
    all_series = _total_series(entry)
    has_sites = all("latitude" in series for series in all_series)
    if not has_sites:
        # Series without names or places are the total and then its parts.
        all_series = all_series[:1]

    curves = []
    for series in all_series:
        levels, rates = _levels_and_rates(series, metadata)
        site = f"{series['longitude']}, {series['latitude']}" if has_sites else ""
        # The reshaping fails for lists that hold anything but single numbers.
        points = np.array([levels, rates], dtype=float).reshape(2, len(rates))
        curve = ListedCurve(
            levels=points[0],
            values=points[1],
            value_kind="rate",
            site=site,
            measure=IntensityMeasure.parse(measure_name) if measure_name else None,
        )
        curves.append(curve)
    return curves


def _total_series(entry: _Json) -> list[_Json]:
    """Return the series whose component is "Total", or all of them in a layout that names no components."""
    names_components = "metadata" not in entry or any("component" in series for series in entry["data"])
    totals = list(entry["data"])
    if names_components:
        totals = [series for series in totals if series.get("component") == "Total"]
    if not totals:
        raise InputError("has no curve whose component is 'Total'. Download the whole response.")
    return totals


def _levels_and_rates(series: _Json, metadata: _Json) -> tuple[list[Any], list[Any]]:
    """Return the points of a series, without those at its end whose rate is null."""
    if "values" in series:
        levels = series["values"]["xs"]
        rates = list(series["values"]["ys"])
    else:
        levels = metadata.get("xvalues") or metadata["xvals"]
        rates = list(series.get("yvalues") or series["yvals"])
    if len(levels) != len(rates):
        raise InputError(f"lists {len(levels)} intensities but {len(rates)} rates. Download it again.")
    while rates and rates[-1] is None:
        rates.pop()
    return levels[: len(rates)], rates
