"""The labelled responses that simulation hands to statistics.

They are one xarray Dataset, with the dimensions `sample`, `record` and `run`. Along `run`, each curve is sorted by
intensity and padded at its end. docs/files.md lists every variable.

Workers import this package, so the modules that need pandas or scipy are not imported here.
"""

from uqbridge.responses.attributes import (
    FORMAT_VERSION,
    StudyOrigin,
    assign_audit,
    assign_collapse,
    assign_cut_sets,
    assign_intensity,
    assign_journal_counts,
    assign_origin,
    assign_parts,
    audit_of,
    campaign_attributes,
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

__all__ = [
    "BASE_SAMPLE",
    "FORMAT_VERSION",
    "NOT_RUN",
    "STATUS_FLAGS",
    "SYSTEM",
    "Status",
    "StudyOrigin",
    "assign_audit",
    "assign_collapse",
    "assign_cut_sets",
    "assign_intensity",
    "assign_journal_counts",
    "assign_origin",
    "assign_parts",
    "audit_of",
    "campaign_attributes",
    "collapse_demand_of",
    "cut_sets_of",
    "describe_intensity",
    "event_numbers",
    "has_counts",
    "has_curves",
    "has_samples",
    "intensity_of",
    "load_results",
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
