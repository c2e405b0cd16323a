"""The formats of hazard files. Each reader returns the curves as its file lists them."""

import re

from uqbridge.base.errors import InputError, warn
from uqbridge.base.text import split_rows
from uqbridge.inputs.hazard.formats.columns import read_columns
from uqbridge.inputs.hazard.formats.listed import ListedCurve
from uqbridge.inputs.hazard.formats.opensha import read_opensha
from uqbridge.inputs.hazard.formats.site_rows import find_site_header, read_site_rows
from uqbridge.inputs.hazard.formats.usgs_json import read_usgs_json


def listed_curves(text: str, file_name: str) -> list[ListedCurve]:
    if text.lstrip().startswith("{"):
        return read_usgs_json(text)
    if re.search(r"^\s*DATASET #\d", text, re.M):
        curves = read_opensha(text)
        _warn_if_cut_short(text, file_name)
        return curves
    if re.search(r"Deaggregation targets|Σε", text[:2000]):
        raise InputError("holds a disaggregation, and no hazard curve. Give the file of curves.")
    rows = split_rows(text)
    header_index = find_site_header(rows)
    if header_index is not None:
        curves = read_site_rows(rows, header_index)
        _warn_if_cut_short(text, file_name)
        return curves
    return read_columns(rows)


def _warn_if_cut_short(text: str, file_name: str) -> None:
    """Programs end their last line. A number that lost its last digits is still a number, so nothing else shows it."""
    if not text[-1].isspace():
        warn(f"{file_name} has no line end after its last number, and may be cut short. Check that number.")
