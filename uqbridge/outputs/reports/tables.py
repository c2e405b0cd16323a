"""The CSV tables of an output folder."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.responses import sampled
from uqbridge.statistics.assessment.assess import Assessment
from uqbridge.statistics.fragility.bands import band_table
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import StripeCounts


def result_tables(assessment: Assessment, summary: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Return the tables that have any rows, by name."""
    responses, states = assessment.responses, assessment.limit_states
    estimates = [
        {"limit_state": name, "quantity": quantity, **values}
        for name, entry in summary["limit_states"].items()
        for quantity, values in entry.items()
        if isinstance(values, dict) and "estimate" in values
    ]
    sobol = {name: result.surrogate.sobol_indices() for name, result in states.items() if result.surrogate}
    tables = {
        "estimates": pd.DataFrame(estimates),
        "bands": _stacked("limit_state", {name: _band(assessment, name) for name in states}),
        "failure_intensities": _stacked(
            "limit_state", {name: _failures(r.failures, responses) for name, r in states.items() if r.failures}
        ),
        "stripes": _stacked("limit_state", {name: _stripes(r.counts) for name, r in states.items() if r.counts}),
        "dispersion": _stacked("demand", assessment.dispersion),
        "spearman": _stacked(
            "demand", {name: table.stack().to_frame("spearman") for name, table in assessment.rank_correlations.items()}
        ),
        "sobol": _stacked("limit_state", sobol),
    }
    if responses.sizes["variable"]:
        tables["samples"] = pd.DataFrame(responses["parameter"].to_pandas()).reset_index(allow_duplicates=True)
    return {name: table for name, table in tables.items() if not table.empty}


def _stacked(key: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=[key]).reset_index() if tables else pd.DataFrame()


def _band(assessment: Assessment, name: str) -> pd.DataFrame:
    result = assessment.limit_states[name]
    table = band_table(result.fragility, assessment.level)
    if result.fragility.point:
        table["point_estimate"] = result.fragility.point.probability(table.index)
    if result.failures:
        table["counted_surely"], table["counted_possibly"] = result.failures.empirical(table.index)
    return table


def _stripes(counts: StripeCounts) -> pd.DataFrame:
    return pd.DataFrame({"n": counts.analyses.astype(int), "failures": counts.failures}, pd.Index(counts.im, name="im"))


def _failures(failures: FailureIntensities, responses: xr.Dataset) -> pd.DataFrame:
    models = sampled(responses)
    labels = [models["sample_name" if "sample_name" in models else "sample"].values, models["record"].values]
    index = pd.MultiIndex.from_product(labels, names=["sample", "record"])
    return pd.DataFrame({"lower": np.ravel(failures.lower), "upper": np.ravel(failures.upper)}, index=index)
