"""The labelled responses that simulation hands to statistics, and their NetCDF file.

The Dataset has the dimensions `sample`, `record` and `run`. Along `run`, each curve is sorted by intensity
and padded at its end. docs/files.md lists every variable.
"""

from typing import TYPE_CHECKING

from uqbridge.base.errors import InputError, suggest
from uqbridge.responses.attributes import (
    FORMAT_VERSION,
    assign_cut_sets,
    assign_intensity,
    audit_of,
    collapse_demand_of,
    cut_sets_of,
    describe_intensity,
    intensity_of,
    origin_of,
    outcome_counts,
    package_versions,
    parts_of,
    planned_method,
    scaling_of,
    unused_count,
)
from uqbridge.responses.dataset import (
    BASE_SAMPLE,
    NOT_RUN,
    STATUS_FLAGS,
    SYSTEM,
    Status,
    event_numbers,
    has_counts,
    has_curves,
    has_samples,
    sampled,
)
from uqbridge.responses.storage import load_results, save_results, write_netcdf

if TYPE_CHECKING:
    import xarray as xr

__all__ = [
    "BASE_SAMPLE",
    "FORMAT_VERSION",
    "METHODS",
    "NOT_RUN",
    "STATUS_FLAGS",
    "SYSTEM",
    "Status",
    "assign_cut_sets",
    "assign_intensity",
    "audit_of",
    "collapse_demand_of",
    "cut_sets_of",
    "describe_intensity",
    "event_numbers",
    "has_counts",
    "has_curves",
    "has_samples",
    "intensity_of",
    "load_results",
    "method_of",
    "origin_of",
    "outcome_counts",
    "package_versions",
    "parts_of",
    "planned_method",
    "sampled",
    "save_results",
    "scaling_of",
    "unused_count",
    "write_netcdf",
]
METHODS = {
    "ida": "IDA",
    "eida": "Extended IDA",
    "msa": "Multiple-stripe analysis",
    "cloud": "Cloud analysis",
    "eca": "Extended cloud analysis",
}


def method_of(responses: "xr.Dataset", method: str | None = None) -> str:
    """Return `method` if one is given, or else the one that the analyses were planned for."""
    name = method or planned_method(responses)
    if name not in METHODS:
        raise InputError(f"unknown method '{name}'. {suggest(name, METHODS)}")
    return "ida" if name == "eida" else str(name)
