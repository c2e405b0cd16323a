"""The numbers of an assessment, as summary.json holds them."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.outputs.summary.writer import LimitStateEntry, Summary, curve_intervals, plain_interval
from uqbridge.responses import (
    COLLAPSE,
    analysed_curves,
    audit_of,
    has_counts,
    origin_of,
    precision_of,
    sampled,
    short_curves,
    step_trial_of,
    unused_count,
)
from uqbridge.responses.shapes import shapes_of
from uqbridge.statistics.assessment.results import Assessment, LimitStateResult
from uqbridge.statistics.bayes.intensities import SHAPE_SLOPES
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.regression import PowerLaws
from uqbridge.statistics.fragility.curve import Fragility, Interval
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.methods import reported_method
from uqbridge.statistics.risk.rates import LimitStateRate


def summarise(assessment: Assessment, site: dict[str, Any] | None) -> Summary:
    """Return an assessment's summary. `site` is the part from `add_site`, where there is one."""
    responses = assessment.responses
    entries = {name: _entry(result, assessment) for name, result in assessment.limit_states.items()}
    return Summary(
        responses=responses,
        method=reported_method(responses, assessment.method).name,
        level=assessment.level,
        limit_states=entries,
        damage_states=_damage_states(assessment),
        not_identified=assessment.not_identified,
        warnings=assessment.warnings,
        extra={
            "audit": audit_of(responses),
            "unfinished": assessment.unfinished,
            "years": assessment.years,
            "site": site,
            "layout": _layout(responses),
            "step_trial": step_trial_of(responses),
            "precision": precision_of(responses),
            "collapse": _collapse(assessment),
            "given": _given(assessment),
        },
        extra_analyses={
            "cpu_seconds": _cpu_seconds(responses),
            "unused": unused_count(responses),
        },
        extra_provenance=_provenance(assessment),
    )


def _collapse(assessment: Assessment) -> dict[str, Any] | None:
    """Say whether a curve of collapse was added to the model's own limit states, or why not."""
    if assessment.no_collapse_curve:
        return {"added": False, "reason": assessment.no_collapse_curve}
    if COLLAPSE in assessment.limit_states and COLLAPSE not in assessment.responses["limit_state"]:
        return {"added": True}
    return None


def _given(assessment: Assessment) -> dict[str, list[dict[str, Any]]]:
    return {
        parameter: [
            {"value": value, **_curve_and_rate(curve, assessment), "notes": list(curve.notes)}
            for value, curve in curves.items()
        ]
        for parameter, curves in assessment.given.items()
    }


def _curve_and_rate(fragility: Fragility, assessment: Assessment) -> dict[str, Any]:
    entry = curve_intervals(fragility, assessment.level)
    if assessment.hazard is not None:
        rate = LimitStateRate(fragility, assessment.hazard)
        entry["rate"] = plain_interval(rate.interval(assessment.level))
        entry["return_period"] = plain_interval(rate.return_period(assessment.level))
    return entry


def _spectral_shape(result: LimitStateResult, assessment: Assessment) -> dict[str, Any] | None:
    shapes = shapes_of(assessment.responses)
    uncorrected = result.fragility.uncorrected
    if shapes is None or not (uncorrected or result.shape_factors):
        return None
    entry: dict[str, Any] = {"corrected": uncorrected is not None, "reference": str(shapes.reference)}
    if uncorrected is None:
        return entry | {"rate_factors": result.shape_factors}
    for name in SHAPE_SLOPES:
        slopes = result.fragility.posterior["posterior"][name].values.ravel()
        entry[name] = plain_interval(Interval.of(slopes, assessment.level))
    entry["uncorrected"] = _curve_and_rate(uncorrected, assessment)
    return entry


def _layout(responses: xr.Dataset) -> dict[str, int] | None:
    """Count the curves that the fit rests on: the samples', or else the base model's."""
    if has_counts(responses):
        return None
    models = sampled(responses)
    return {
        "samples": models.sizes["sample"],
        "records": models.sizes["record"],
        "curves": int(analysed_curves(models).sum()),
        "short_curves": int(short_curves(models).sum()),
    }


def _cpu_seconds(responses: xr.Dataset) -> float:
    if "cpu_seconds" not in responses:
        return 0.0
    return float(np.nansum(responses["cpu_seconds"]))


def _provenance(assessment: Assessment) -> dict[str, Any]:
    origin = origin_of(assessment.responses)
    return {
        "seed": origin.seed,
        "study": origin.study,
        "hazard": assessment.hazard.name if assessment.hazard else None,
        "rank_correlation_error": origin.rank_correlation_error,
        "records": _record_checksums(assessment.responses),
    }


def _record_checksums(responses: xr.Dataset) -> dict[str, str | None]:
    records = responses["record"].values.tolist()
    if "checksum" not in responses:
        return dict.fromkeys(records)
    checksums = responses["checksum"].values.tolist()
    return dict(zip(records, checksums, strict=True))


def _damage_states(assessment: Assessment) -> list[list[str]]:
    """Group the limit states that share a demand, each group from the mildest up."""
    responses = assessment.responses

    def median(name: str) -> float:
        return assessment.limit_states[name].fragility.interval("median").estimate

    by_demand: dict[str, list[str]] = {}
    for name in sorted(assessment.limit_states, key=median):
        # The system, and collapse where it is added, are no states of one demand.
        if name not in responses["limit_state"]:
            continue
        # Where the responses name no demands, each limit state is a group of its own.
        demands = responses.get("limit_state_demand", responses["limit_state"])
        demand = demands.sel(limit_state=name).item()
        by_demand.setdefault(demand, []).append(name)
    return list(by_demand.values())


def _entry(result: LimitStateResult, assessment: Assessment) -> LimitStateEntry:
    extra: dict[str, Any] = {}
    if result.rate:
        extra |= _rates(result, assessment)
    if result.other_policy:
        extra["other_policy"] = _curve_and_rate(result.other_policy, assessment)
    if spectral_shape := _spectral_shape(result, assessment):
        extra["spectral_shape"] = spectral_shape
    if result.same_as:
        extra["same_as"] = result.same_as
    if result.median_shift:
        extra["median_shift"] = result.median_shift
    extra["sobol"] = _sobol(result)
    if result.failures and result.check:
        extra["predictive_p_value"] = result.check.p_value
        extra["curves"] = _curve_counts(result.failures)
    if result.demand:
        extra["demand_model"] = _demand_model(result.demand, assessment.responses)
    extra |= result.details
    return LimitStateEntry(fragility=result.fragility, notes=result.notes, extra=extra)


def _sobol(result: LimitStateResult) -> dict[str, Any]:
    if not result.surrogate:
        return {"declined": result.no_surrogate}
    return {
        "cross_validated_error": result.surrogate.error,
        "indices": result.surrogate.sobol_indices().to_dict("index"),
    }


def _curve_counts(failures: FailureIntensities) -> dict[str, int]:
    censored = ~failures.observed & ~failures.missing
    return {
        "observed": int(failures.observed.sum()),
        "censored": int(censored.sum()),
        "missing": int(failures.lost.sum()),
    }


def _demand_model(model: DemandModel, responses: xr.Dataset) -> dict[str, Any]:
    """Describe the point estimate of a demand model.

    The model is fitted to demand over capacity. Where there is only one capacity, as for a table with a threshold,
    the model is multiplied by it, so that its coefficients are those of the demand itself.
    """
    capacity = _only_capacity(responses)
    branches = []
    for branch in model.branches:
        log_a, slope, *other_terms = branch.coefficients[0].tolist()
        entry = {"log_a": log_a + np.log(capacity), "b": slope}
        if isinstance(branch, PowerLaws):
            entry["covariance"] = branch.covariance[0].tolist()
        else:
            entry["other_terms"] = other_terms
            entry["knots"] = np.exp(branch.basis.knots).tolist()
            entry["dispersions"] = branch.spreads[0].tolist()
            entry["dispersion_knots"] = np.exp(branch.basis.spread_knots).tolist()
        branches.append(entry)
    return {
        "kind": model.kind,
        "capacity": capacity,
        "analyses": len(model.cloud),
        "branches": branches,
    }


def _only_capacity(responses: xr.Dataset) -> float:
    """Return the capacity if there is one limit state and all samples share it, and otherwise 1."""
    capacities = responses["capacity"].values
    has_one_limit_state = capacities.shape[1] == 1
    if has_one_limit_state and np.ptp(capacities) == 0:
        return float(capacities.flat[0])
    return 1.0


def _rates(result: LimitStateResult, assessment: Assessment) -> dict[str, Any]:
    rate = result.rate
    budget = result.budget
    level = assessment.level
    assert rate is not None
    assert budget is not None
    entry: dict[str, Any] = {
        "rate": plain_interval(rate.interval(level)),
        "return_period": plain_interval(rate.return_period(level)),
        "lifetime_probability": plain_interval(rate.lifetime_probability(assessment.years, level)),
        "rate_shares": dict(result.rate_shares),
        "budget": asdict(budget) | {"joint_share": budget.joint_share, "sentence": budget.sentence},
    }
    if result.worst_part:
        entry["worst_part"] = asdict(result.worst_part)
    if result.counted:
        counted = result.counted
        entry["counted_rate"] = {
            "lower": counted.lower,
            "upper": counted.upper,
            "fitted": plain_interval(counted.fitted),
        }

    has_model_scatter = "beta_model" in rate.fragility.draws
    if has_model_scatter:
        one_bridge = rate.realisations
        entry["one_bridge"] = {
            "median": plain_interval(one_bridge.fragility.interval("median", level)),
            "return_period": plain_interval(one_bridge.return_period(level)),
        }

    target = assessment.target_return_period
    if target:
        entry["target"] = {"return_period": target, "probability_below": rate.probability_below(target)}
        if has_model_scatter:
            entry["one_bridge"]["probability_below_target"] = rate.realisations.probability_below(target)
    return entry
