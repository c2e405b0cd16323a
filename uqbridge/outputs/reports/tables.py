"""The CSV tables of an output folder."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.outputs.summary.writer import Summary
from uqbridge.responses import sampled
from uqbridge.statistics.assessment.results import Assessment, LimitStateResult
from uqbridge.statistics.fragility.bands import band_table
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.stripes import StripeCounts


def result_tables(assessment: Assessment, summary: Summary) -> dict[str, pd.DataFrame]:
    """Return the tables that have any rows, by name."""
    responses = assessment.responses
    bands = {}
    failure_intensities = {}
    stripes = {}
    sobol = {}
    for name, result in assessment.limit_states.items():
        bands[name] = _band(result, assessment.level)
        if result.failures:
            failure_intensities[name] = _failure_intensities(result.failures, responses)
        if result.counts:
            stripes[name] = _stripes(result.counts)
        if result.surrogate:
            sobol[name] = result.surrogate.sobol_indices()

    spearman = {}
    for demand, coefficients in assessment.rank_correlations.items():
        spearman[demand] = coefficients.stack().to_frame("spearman")

    given = {
        parameter: pd.concat(
            {value: band_table(curve, assessment.level) for value, curve in curves.items()}, names=["value"]
        )
        for parameter, curves in assessment.given.items()
    }
    tables = {
        "estimates": _estimates(summary),
        "bands": _stacked("limit_state", bands),
        "failure_intensities": _stacked("limit_state", failure_intensities),
        "stripes": _stacked("limit_state", stripes),
        "dispersion": _stacked("demand", assessment.dispersion),
        "spearman": _stacked("demand", spearman),
        "sobol": _stacked("limit_state", sobol),
        "given": _stacked("parameter", given),
    }
    if responses.sizes["variable"]:
        parameters = pd.DataFrame(responses["parameter"].to_pandas())
        # A user's variable may itself be named "sample".
        tables["samples"] = parameters.reset_index(allow_duplicates=True)
    return {name: table for name, table in tables.items() if not table.empty}


def _stacked(column: str, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Put tables one below the other, with their names in a first column."""
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=[column]).reset_index()


def _estimates(summary: Summary) -> pd.DataFrame:
    """Return one row for each interval in the entry of each limit state."""
    rows = []
    for name, entry in summary.limit_states.items():
        for quantity, value in entry.as_dict(summary.level).items():
            is_interval = isinstance(value, dict) and "estimate" in value
            if is_interval:
                rows.append({"limit_state": name, "quantity": quantity, **value})
    return pd.DataFrame(rows)


def _band(result: LimitStateResult, level: float) -> pd.DataFrame:
    table = band_table(result.fragility, level)
    if result.fragility.point:
        table["point_estimate"] = result.fragility.point.probability(table.index)
    if result.fragility.uncorrected:
        table["uncorrected"] = result.fragility.uncorrected.band(table.index, level).estimate
    if result.failures:
        surely, possibly = result.failures.empirical(table.index)
        table["counted_surely"] = surely
        table["counted_possibly"] = possibly
    return table


def _stripes(counts: StripeCounts) -> pd.DataFrame:
    columns = {"n": counts.analyses.astype(int), "failures": counts.failures}
    return pd.DataFrame(columns, index=pd.Index(counts.im, name="im"))


def _failure_intensities(failures: FailureIntensities, responses: xr.Dataset) -> pd.DataFrame:
    models = sampled(responses)
    samples = models["sample_name"] if "sample_name" in models else models["sample"]
    index = pd.MultiIndex.from_product([samples.values, models["record"].values], names=["sample", "record"])
    bounds = {"lower": np.ravel(failures.lower), "upper": np.ravel(failures.upper)}
    table = pd.DataFrame(bounds, index=index)
    return table if failures.planned is None else table[np.ravel(failures.planned)]
