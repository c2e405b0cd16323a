"""The content of summary.json."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from uqbridge.responses import FORMAT_VERSION, SYSTEM, outcome_counts, package_versions
from uqbridge.statistics.assessment.assess import Assessment, LimitStateResult
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.regression import PowerLaws
from uqbridge.statistics.fragility.curve import Fragility, Interval
from uqbridge.statistics.risk.rates import counted_rate


def summarise(assessment: Assessment) -> dict[str, Any]:
    """Return an assessment's numbers as plain data, laid out as docs/files.md describes.

    Parameters
    ----------
    assessment : Assessment

    Returns
    -------
    dict
        The content of summary.json.
    """
    responses = assessment.responses
    seconds = float(np.nansum(responses["cpu_seconds"])) if "cpu_seconds" in responses else 0.0
    records = responses["record"].values.tolist()
    checksums = responses["checksum"].values.tolist() if "checksum" in responses else [None] * len(records)
    return {
        "format_version": FORMAT_VERSION,
        "method": responses.attrs.get("method", assessment.method) if assessment.method == "ida" else assessment.method,
        "level": assessment.level,
        "intensity": json.loads(responses.attrs["intensity"]),
        "analyses": outcome_counts(responses)
        | {"cpu_seconds": seconds, "unused": int(responses.attrs.get("unused", 0))},
        "audit": json.loads(responses.attrs.get("audit", "null")),
        "unfinished": assessment.unfinished,
        "years": assessment.years,
        "limit_states": {name: _limit_state(result, assessment) for name, result in assessment.limit_states.items()},
        "damage_states": damage_states(assessment),
        "not_identified": dict(assessment.not_identified),
        "warnings": list(assessment.warnings),
        "provenance": {
            "seed": responses.attrs.get("seed") and int(responses.attrs["seed"]),
            "study": responses.attrs.get("study"),
            "hazard": assessment.hazard and assessment.hazard.name,
            "rank_correlation_error": responses.attrs.get("rank_correlation_error"),
            "versions": package_versions(),
            "records": dict(zip(records, checksums, strict=True)),
        },
    }


def damage_states(assessment: Assessment) -> list[list[str]]:
    """Group the limit states that share a demand, each group from the mildest up."""
    responses, groups = assessment.responses, dict[str, list[str]]()
    for name in sorted(
        assessment.limit_states, key=lambda n: assessment.limit_states[n].fragility.interval("median").estimate
    ):
        if name != SYSTEM:
            demands = responses.get("limit_state_demand", responses["limit_state"])
            groups.setdefault(demands.sel(limit_state=name).item(), []).append(name)
    return list(groups.values())


def _limit_state(result: LimitStateResult, assessment: Assessment) -> dict[str, Any]:
    level, failures = assessment.level, result.failures
    entry: dict[str, Any] = _quantities(result.fragility, level)
    if result.rate:
        entry |= _rates(result, assessment)
    if result.other_policy:
        entry["other_policy"] = _quantities(result.other_policy, level)
    if result.median_shift:
        entry["median_shift"] = result.median_shift
    if result.surrogate:
        indices = result.surrogate.sobol_indices().to_dict("index")
        entry["sobol"] = {"cross_validated_error": result.surrogate.error, "indices": indices}
    else:
        entry["sobol"] = {"declined": result.no_surrogate}
    if failures and result.check:
        entry["predictive_p_value"] = result.check.p_value
        entry["curves"] = {
            "observed": int(failures.observed.sum()),
            "censored": int((~failures.observed & ~failures.missing).sum()),
            "missing": int(failures.missing.sum()),
        }
    if result.demand:
        entry["demand_model"] = _demand_model(result.demand, assessment)
    diagnostics = result.fragility.diagnostics
    return entry | {
        **result.details,
        "lognormal": result.fragility.shape is None,
        "diagnostics": diagnostics and asdict(diagnostics) | {"passed": diagnostics.passed},
        "notes": list(result.notes),
    }


def _demand_model(model: DemandModel, assessment: Assessment) -> dict[str, Any]:
    """Describe the point estimate; of `capacity` times demand over capacity, which for a table is its own edp."""
    capacity = assessment.responses["capacity"].values
    unit = float(capacity.flat[0]) if capacity.shape[1] == 1 and not np.ptp(capacity) else 1.0
    branches = []
    for branch in model.branches:
        log_a, slope, *others = branch.coefficients[0].tolist()
        entry = {"log_a": log_a + np.log(unit), "b": slope}
        if isinstance(branch, PowerLaws):
            entry["covariance"] = branch.covariance[0].tolist()
        else:
            entry |= {"other_terms": others, "knots": np.exp(branch.basis.knots).tolist()}
            entry |= {
                "dispersions": branch.spreads[0].tolist(),
                "dispersion_knots": np.exp(branch.basis.spread_knots).tolist(),
            }
        branches.append(entry)
    return {"kind": model.kind, "capacity": unit, "analyses": len(model.cloud), "branches": branches}


def _quantities(fragility: Fragility, level: float) -> dict[str, Any]:
    return {name: _plain(fragility.interval(name, level)) for name in fragility.draws}


def _rates(result: LimitStateResult, assessment: Assessment) -> dict[str, Any]:
    rate, level, budget = result.rate, assessment.level, result.budget
    assert rate is not None
    assert budget is not None
    entry: dict[str, Any] = {
        "rate": _plain(rate.interval(level)),
        "return_period": _plain(rate.return_period(level)),
        "lifetime_probability": _plain(rate.lifetime_probability(assessment.years, level)),
        "rate_shares": dict(result.rate_shares),
        "budget": asdict(budget) | {"joint_share": budget.joint_share, "sentence": budget.sentence},
    }
    if result.worst_part:
        entry["worst_part"] = asdict(result.worst_part)
    if result.failures:
        entry["counted_rate"] = dict(zip(("lower", "upper"), counted_rate(result.failures, rate.hazard), strict=True))
    if "beta_model" in rate.fragility.draws:
        entry["one_bridge"] = {
            "median": _plain(rate.realisations.fragility.interval("median", level)),
            "return_period": _plain(rate.realisations.return_period(level)),
        }
    if target := assessment.target_return_period:
        entry["target"] = {"return_period": target, "probability_below": rate.probability_below(target)}
        if "one_bridge" in entry:
            entry["one_bridge"]["probability_below_target"] = rate.realisations.probability_below(target)
    return entry


def _plain(interval: Interval) -> dict[str, float]:
    return {key: value for key, value in asdict(interval).items() if value is not None}
