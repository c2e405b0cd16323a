"""Gathering traced curves into the labelled responses."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.responses import FORMAT_VERSION, NOT_RUN, STATUS_FLAGS, describe_intensity, package_versions
from uqbridge.simulation.campaigns.plan import AnalysisSettings, Plan
from uqbridge.simulation.campaigns.runner import Curve


def provenance(plan: Plan) -> dict[str, Any]:
    """Return what a reader needs to repeat the campaign, as NetCDF attributes."""
    return {
        "format_version": FORMAT_VERSION,
        "method": plan.settings.method,
        "scaling": plan.settings.second_scaling or "none",
        "intensity": describe_intensity(plan.intensity),
        "options": json.dumps(dict(plan.model.options), default=repr),
        "settings": json.dumps({key: getattr(plan.settings, key) for key in AnalysisSettings.model_fields}),
        "versions": json.dumps(package_versions()),
    }


def collect(plan: Plan, curves: Sequence[Curve]) -> xr.Dataset:
    structure, realisations = plan.base.structure, list(plan.realisations.values())
    demands, states = list(structure.demands), list(structure.limit_states)
    variables, records = list(plan.model.variables.variables), [motion.record for motion in plan.motions]
    shape = (len(realisations), len(records), max(len(curve.trace.outcomes) for curve in curves))
    scale, cpu_seconds = np.full(shape, np.nan), np.full(shape, np.nan)
    status, peak = np.full(shape, NOT_RUN, dtype=np.int8), np.full((*shape, len(demands)), np.nan)
    compiled = np.zeros(shape, dtype=bool)
    for curve in curves:
        for run, (factor, outcome) in enumerate(sorted(curve.trace.outcomes.items())):
            cell = (curve.sample, curve.motion, run)
            scale[cell], status[cell], cpu_seconds[cell] = factor, outcome.status, outcome.cpu_seconds
            compiled[cell] = outcome.engine == "compiled"
            peak[cell] = [outcome.peaks.get(name, np.nan) for name in demands]

    each_run, unit = ("sample", "record", "run"), {"units": plan.intensity.unit}
    capacities = [[r.structure.limit_states[name].capacity for name in states] for r in realisations]
    parameters = [[r.parameters[name] for name in variables] for r in realisations]
    responses = xr.Dataset(
        {
            "im": (each_run, scale * np.array(plan.intensities)[:, None], unit),
            "scale": (each_run, scale),
            "status": (each_run, status, STATUS_FLAGS),
            "peak": ((*each_run, "demand"), peak),
            "cpu_seconds": (each_run, cpu_seconds),
            "compiled": (each_run, compiled),
            "capacity": (("sample", "limit_state"), np.array(capacities, dtype=float)),
            "parameter": (("sample", "variable"), np.array(parameters, dtype=float)),
            "period": ("sample", [r.fundamental_period for r in realisations], {"units": "s"}),
            "record_im": ("record", plan.intensities, unit),
            "time_step": ("record", [excitation.step for excitation in plan.excitations], {"units": "s"}),
        },
        coords={
            "sample": list(plan.realisations),
            "record": [record.name for record in records],
            "event": ("record", [record.event for record in records]),
            "station": ("record", [record.station for record in records]),
            "checksum": ("record", [motion.checksum for motion in plan.motions]),
            "demand": demands,
            "demand_unit": ("demand", [structure.gauges[name][0].unit for name in demands]),
            "limit_state": states,
            "limit_state_demand": ("limit_state", [structure.limit_states[name].demand for name in states]),
            "variable": np.array(variables, dtype=str),
        },
        attrs=provenance(plan) | {"reused": sum(curve.reused for curve in curves)},
    )
    if parts := {name: state.parts for name, state in structure.limit_states.items() if state.parts}:
        responses.attrs["parts"] = json.dumps(parts)
    if structure.collapse:
        limits = [r.structure.collapse.capacity if r.structure.collapse else np.inf for r in realisations]
        responses["collapse_capacity"], responses.attrs["collapse_demand"] = (
            ("sample", limits),
            structure.collapse.demand,
        )
    return responses
