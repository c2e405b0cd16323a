"""The text files of OpenSHA."""

import re
from dataclasses import replace

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.base.text import parse_number
from uqbridge.inputs.hazard.formats.listed import ListedCurve
from uqbridge.inputs.intensity import Component, IntensityMeasure

_COMPONENTS: dict[str, Component] = {"rotd50": "rotd50", "average horizontal": "geomean"}


def read_opensha(text: str) -> list[ListedCurve]:
    preamble, *data_sets = re.split(r"^\s*DATASET #\d+", text, flags=re.M)
    if not re.search(r"Y-Axis:\s*Probability of Exceed", preamble, re.I):
        raise InputError("holds no probabilities of exceedance; it may be a spectrum. Give the file of hazard curves.")
    promised = re.search(r"Number of Data Sets:\s*(\d+)", preamble)
    if promised and int(promised[1]) != len(data_sets):
        raise InputError(f"promises {promised[1]} curves but holds {len(data_sets)}. Save it again.")
    return [_read_data_set(data_set, number) for number, data_set in enumerate(data_sets, start=1)]


def _read_data_set(text: str, number: int) -> ListedCurve:
    header, _, body = text.partition("X, Y Data:")
    promised_count = parse_number(_setting(header, "Num Points"))
    levels, probabilities = _points(body, promised_count, number).T
    coordinates = [_setting(header, "Longitude"), _setting(header, "Latitude")]
    return ListedCurve(
        levels=levels,
        values=probabilities,
        value_kind="probability",
        years=parse_number(_setting(header, "Duration")),
        site=", ".join(coordinate for coordinate in coordinates if coordinate),
        measure=_measure(header),
    )


def _points(body: str, promised_count: float | None, number: int) -> Floats:
    lines = [line for line in body.split("\n") if line.strip()]
    points = [[parse_number(cell) for cell in line.split()] for line in lines]
    all_are_pairs = all(len(point) == 2 and None not in point for point in points)
    if not points or len(points) != promised_count or not all_are_pairs:
        raise InputError(f"data set {number} does not hold its stated points, two numbers a line. Save it again.")
    return np.array(points)


def _measure(header: str) -> IntensityMeasure:
    name = _setting(header, "IMT")
    if name == "SA":
        period = _setting(header, "SA Period")
        damping_percent = _setting(header, "SA Damping") or "5"
        name = f"Sa({period}, {damping_percent}%)"
    component = _COMPONENTS.get(_setting(header, "Component").lower())
    return replace(IntensityMeasure.parse(name), component=component)


def _setting(header: str, name: str) -> str:
    """Return the value in "name = value;" or "name: value", or "" if the header has neither."""
    match = re.search(rf"\b{name}\s*[=:]([^;\n]*)", header)
    return match[1].strip() if match else ""
