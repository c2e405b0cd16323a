"""Gathering traced curves into the labelled responses."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Booleans
from uqbridge.responses import (
    NOT_RUN,
    STATUS_FLAGS,
    assign_collapse,
    assign_own_records,
    assign_parts,
    campaign_attributes,
)
from uqbridge.responses.model_uncertainty import assign_model_uncertainty
from uqbridge.responses.shapes import assign_shapes
from uqbridge.simulation.campaigns.curve import Curve
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.settings import AnalysisSettings


def provenance(plan: Plan) -> dict[str, Any]:
    """Return what a reader needs to repeat the campaign, as NetCDF attributes."""
    return campaign_attributes(
        method=plan.settings.method,
        scaling=plan.settings.second_scaling,
        intensity=plan.intensity,
        options=plan.model.options,
        settings={key: getattr(plan.settings, key) for key in AnalysisSettings.model_fields},
    )


def collect(plan: Plan, curves: Sequence[Curve]) -> xr.Dataset:
    responses = xr.Dataset(
        {**_by_analysis(plan, curves), **_by_sample(plan), **_by_record(plan)},
        coords=_coordinates(plan),
        attrs=provenance(plan),
    )
    structure = plan.base.structure
    parts = {name: state.parts for name, state in structure.limit_states.items() if state.parts}
    if plan.settings.tracing == "crossings":
        # The parts are left out, since a short curve does not hold the crossing of each part.
        responses["short"] = (("sample", "record"), _short_curves(plan, curves))
    elif parts:
        responses = assign_parts(responses, parts)
    if structure.collapse:
        collapses = [realisation.structure.collapse for realisation in plan.realisations.values()]
        capacities = [collapse.capacity if collapse else np.inf for collapse in collapses]
        responses = assign_collapse(responses, structure.collapse.demand, capacities)
    if plan.second_scales is not None:
        scale = responses["scale"]
        responses["rescaled"] = scale.notnull() & (scale != plan.first_scale)
    if plan.stripes and not _are_parts_of_one_suite(plan.stripes):
        responses = assign_own_records(responses)
    responses = assign_shapes(responses, plan.motions, plan.base.fundamental_period)
    return assign_model_uncertainty(responses, plan.model.variables, plan.model.capacities)


def _are_parts_of_one_suite(levels_by_motion: Sequence[Sequence[float]]) -> bool:
    """Whether the motions of each stripe are among those of every stripe that has more."""
    level_sets = sorted(map(set, levels_by_motion), key=len)
    return all(fewer <= more for fewer, more in pairwise(level_sets))


def _short_curves(plan: Plan, curves: Sequence[Curve]) -> Booleans:
    is_short = np.zeros((len(plan.realisations), len(plan.motions)), dtype=bool)
    for curve in curves:
        is_short[curve.sample, curve.motion] = plan.is_short(curve.sample, curve.motion)
    return is_short


def _by_analysis(plan: Plan, curves: Sequence[Curve]) -> dict[str, Any]:
    demands = list(plan.base.structure.demands)
    longest_curve = max(len(curve.trace.outcomes) for curve in curves)
    shape = (len(plan.realisations), len(plan.motions), longest_curve)
    scale = np.full(shape, np.nan)
    status = np.full(shape, NOT_RUN, dtype=np.int8)
    peak = np.full((*shape, len(demands)), np.nan)
    cpu_seconds = np.full(shape, np.nan)
    compiled = np.zeros(shape, dtype=bool)
    for curve in curves:
        for run, (factor, outcome) in enumerate(sorted(curve.trace.outcomes.items())):
            cell = (curve.sample, curve.motion, run)
            scale[cell] = factor
            status[cell] = outcome.status
            peak[cell] = [outcome.peaks.get(name, np.nan) for name in demands]
            cpu_seconds[cell] = outcome.cpu_seconds
            compiled[cell] = outcome.engine == "compiled"

    im = scale * np.array(plan.intensities)[:, None]
    dimensions = ("sample", "record", "run")
    return {
        "im": (dimensions, im, {"units": plan.intensity.unit}),
        "scale": (dimensions, scale),
        "status": (dimensions, status, STATUS_FLAGS),
        "peak": ((*dimensions, "demand"), peak),
        "cpu_seconds": (dimensions, cpu_seconds),
        "compiled": (dimensions, compiled),
    }


def _by_sample(plan: Plan) -> dict[str, Any]:
    capacities = []
    parameters = []
    periods = []
    for realisation in plan.realisations.values():
        limit_states = realisation.structure.limit_states
        # The order of the names is the base model's, which a sample need not keep.
        capacities.append([limit_states[name].capacity for name in plan.base.structure.limit_states])
        parameters.append([realisation.parameters[name] for name in plan.model.variables.variables])
        periods.append(realisation.fundamental_period)
    return {
        "capacity": (("sample", "limit_state"), np.array(capacities, dtype=float)),
        "parameter": (("sample", "variable"), np.array(parameters, dtype=float)),
        "period": ("sample", periods, {"units": "s"}),
    }


def _by_record(plan: Plan) -> dict[str, Any]:
    return {
        "record_im": ("record", plan.intensities, {"units": plan.intensity.unit}),
        "time_step": ("record", [excitation.step for excitation in plan.excitations], {"units": "s"}),
    }


def _coordinates(plan: Plan) -> dict[str, Any]:
    structure = plan.base.structure
    records = [motion.record for motion in plan.motions]
    return {
        "sample": list(plan.realisations),
        "record": [record.name for record in records],
        "event": ("record", [record.event for record in records]),
        "station": ("record", [record.station for record in records]),
        "checksum": ("record", [motion.checksum for motion in plan.motions]),
        "demand": list(structure.demands),
        "demand_unit": ("demand", [structure.gauges[name][0].unit for name in structure.demands]),
        "limit_state": list(structure.limit_states),
        "limit_state_demand": ("limit_state", [state.demand for state in structure.limit_states.values()]),
        "variable": np.array(list(plan.model.variables.variables), dtype=str),
    }
