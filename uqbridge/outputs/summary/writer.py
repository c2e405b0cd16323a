"""The one writer of summary.json and of its posterior files."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.outputs.reports.folder import OutputFolder, Page
from uqbridge.outputs.summary.layout import (
    DRAWS_GROUP,
    PROVENANCE_KEYS,
    SHAPE_GROUP,
    SHAPE_VARIABLE,
    SUMMARY_FILE,
    SUMMARY_KEYS,
    SUMMARY_VERSION,
)
from uqbridge.responses import intensity_of, outcome_counts, package_versions, write_netcdf
from uqbridge.statistics.bayes.sampling import by_chain, posterior_groups
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility, Interval


@dataclass(frozen=True, kw_only=True)
class LimitStateEntry:
    """What a summary says of one limit state.

    Attributes
    ----------
    fragility : Fragility
    notes : sequence of str
    extra : mapping
        Plain data that does not follow from the curve alone, such as its rate.
    """

    fragility: Fragility
    notes: Sequence[str]
    extra: Mapping[str, Any] = field(default_factory=dict)

    def as_dict(self, level: float) -> dict[str, Any]:
        """Return the entry, except for the name of its posterior file, which `add_posteriors` adds."""
        return {
            **curve_intervals(self.fragility, level),
            **self.extra,
            "lognormal": self.fragility.shape is None,
            "diagnostics": _diagnostics(self.fragility),
            "notes": list(self.notes),
        }


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What summary.json is made from.

    Attributes
    ----------
    responses : xarray.Dataset
    method : str
    level : float
    limit_states : mapping of str to LimitStateEntry
    damage_states : list of list of str
        The limit states in groups, each from the mildest up.
    not_identified : mapping of str to str
        The limit states without a curve, and the reason.
    warnings : sequence of str
    extra, extra_analyses, extra_provenance : mapping
        The keys that not every summary has: at its top, under "analyses" and under "provenance".
    """

    responses: xr.Dataset
    method: str
    level: float
    limit_states: Mapping[str, LimitStateEntry]
    damage_states: list[list[str]]
    not_identified: Mapping[str, str]
    warnings: Sequence[str]
    extra: Mapping[str, Any] = field(default_factory=dict)
    extra_analyses: Mapping[str, Any] = field(default_factory=dict)
    extra_provenance: Mapping[str, Any] = field(default_factory=dict)


def add_posteriors(folder: OutputFolder, summary: Summary) -> dict[str, Any]:
    """Save the draws of each limit state, and return the content of summary.json, which names their files."""
    entries = {}
    for name, entry in summary.limit_states.items():
        posterior_file = f"posteriors/{folder.stem(name)}.nc"
        _save_posterior(entry.fragility, folder.file(posterior_file))
        entries[name] = entry.as_dict(summary.level) | {"posterior": posterior_file}
    return _content(summary, entries)


def finish_with_summary(folder: OutputFolder, page: Page, content: dict[str, Any]) -> None:
    """Write the page and the content from `add_posteriors`, and put the folder's files in place."""
    folder.finish(page, SUMMARY_FILE, content)


def curve_intervals(fragility: Fragility, level: float) -> dict[str, Any]:
    """Return the interval of the median, of β and of each part of β that the curve has."""
    return {name: plain_interval(fragility.interval(name, level)) for name in fragility.draws}


def plain_interval(interval: Interval) -> dict[str, float]:
    """Return an interval as a dict, which has "mle" and "mean" only where they exist."""
    return {key: value for key, value in asdict(interval).items() if value is not None}


def _content(summary: Summary, entries: dict[str, dict[str, Any]]) -> dict[str, Any]:
    measure = intensity_of(summary.responses)
    provenance = {"versions": package_versions(), **summary.extra_provenance}
    content = {
        "format_version": SUMMARY_VERSION,
        "method": summary.method,
        "level": summary.level,
        "intensity": asdict(measure) if measure else None,
        "analyses": {**outcome_counts(summary.responses), **summary.extra_analyses},
        "limit_states": entries,
        "damage_states": summary.damage_states,
        "not_identified": dict(summary.not_identified),
        "warnings": list(summary.warnings),
        "provenance": _in_order(provenance, PROVENANCE_KEYS),
        **summary.extra,
    }
    return _in_order(content, SUMMARY_KEYS)


def _in_order(values: Mapping[str, Any], keys: Sequence[str]) -> dict[str, Any]:
    """Sort the values as the layout lists their keys. A key that it does not list raises ValueError."""
    return {key: values[key] for key in sorted(values, key=keys.index)}


def _diagnostics(fragility: Fragility) -> dict[str, Any] | None:
    diagnostics = fragility.diagnostics
    if diagnostics is None:
        return None
    return asdict(diagnostics) | {"passed": diagnostics.passed}


def _save_posterior(fragility: Fragility, path: Path) -> None:
    """Write ArviZ's groups, and the curve's shape beside them."""
    if fragility.posterior is None:
        # A curve that was made from other curves has draws, but no sampler's output.
        groups = {DRAWS_GROUP: by_chain(fragility.draws)}
    else:
        groups = posterior_groups(fragility.posterior)

    encoding = None
    if fragility.shape is not None:
        quantiles = xr.DataArray(
            fragility.shape.astype(np.float32),
            dims=("row", "score"),
            coords={"score": SHAPE_SCORES},
        )
        groups[SHAPE_GROUP] = xr.Dataset({SHAPE_VARIABLE: quantiles})
        compressed = {"zlib": True, "shuffle": True}
        encoding = {f"/{SHAPE_GROUP}": {SHAPE_VARIABLE: compressed}}
    write_netcdf(xr.DataTree.from_dict(groups), path, encoding)
