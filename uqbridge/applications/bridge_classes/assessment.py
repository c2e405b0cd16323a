"""The fragilities of a class: its components, its regions and the whole bridge (Zheng et al. 2025, chapter 6)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.applications.bridge_classes.demands import ClassDemands, Part
from uqbridge.applications.bridge_classes.taxonomy import published
from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, suggest, warn
from uqbridge.statistics.assessment.assess import warn_of_unfinished
from uqbridge.statistics.bayes.demand import sample_demand
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.fitting import fit_demand
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.rollup import Component, residual_correlation, roll_up
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import Policy
from uqbridge.statistics.fragility.system import ordered_states

STATES = ("observable", "minor", "moderate", "major", "failed", "unstable", "collapsed")
PRELIMINARY = (
    "The capacities of Zheng et al. (2025) are for era 3 only. Their authors call them preliminary, and Caltrans has "
    "not vetted them. Each median marks the centre of a state, not its start."
)
_REGIONS = {"columns": ("columns",), "bents": ("columns", "bents"), "joints": ("joints",), "walls": ("walls",)}
_SAME_METRIC, _OTHER_METRIC, _TRIALS = 0.9, 0.15, 1024
Capacities = Mapping[str, Sequence[Sequence[float]]]


@dataclass(frozen=True, eq=False)
class ClassAssessment:
    """The result of a class.

    Attributes
    ----------
    responses : xarray.Dataset
    components, systems : mapping of str to mapping of str to Fragility
        By name and then by damage state, from "observable" to "collapsed". The systems are "columns", "bents",
        "joints", "walls" and "bridge". A collapse exceeds every state of each.
    demands : mapping of str to DemandModel
        The point estimates.
    not_identified : mapping of str to str
        The demands without a model, which the systems therefore lack.
    notes : tuple of str
    """

    responses: xr.Dataset = field(repr=False)
    components: Mapping[str, Mapping[str, Fragility]] = field(repr=False)
    systems: Mapping[str, Mapping[str, Fragility]] = field(repr=False)
    demands: Mapping[str, DemandModel] = field(repr=False)
    not_identified: Mapping[str, str]
    notes: tuple[str, ...]

    def table(self, level: float = 0.9) -> pd.DataFrame:
        """Return each curve's median in g and its β, with their bounds. One `beyond_analyses` is not to be quoted."""
        rows = {
            (name, state): {
                f"{key}{suffix}": getattr(fragility.interval(key, level), end)
                for key in ("median", "beta")
                for suffix, end in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper"))
            }
            for name, states in {**self.systems, **self.components}.items()
            for state, fragility in states.items()
        }
        table = pd.DataFrame(rows).T.rename_axis(["name", "state"])
        return table.assign(beyond_analyses=table["median"] > float(self.responses["im"].max()))


def class_capacities() -> dict[str, list[list[float]]]:
    """Return the report's preliminary capacities for era 3, to amend and pass to `assess_class`.

    Returns
    -------
    dict
        By component, the medians and then the dispersions of its states; 0 where a state does not apply.
    """
    return {name: [list(row) for row in rows] for name, rows in published("capacities").items()}


def assess_class(
    responses: xr.Dataset,
    *,
    rng: np.random.Generator,
    capacities: Capacities | None = None,
    unfinished: Policy = "censor",
    draws: int = 500,
) -> ClassAssessment:
    """Fit FAR+ to each demand, and roll the components up through their residuals' correlation.

    Parameters
    ----------
    responses : xarray.Dataset
        From `run_class`.
    rng, unfinished, draws
        See `fit_fragility`.
    capacities : mapping, optional
        Rows in place of those of `class_capacities`. Eras 1 and 2 have none published, and need this.

    Returns
    -------
    ClassAssessment
        Its bands hold the error from few bridges and records. The capacities are taken as known.
    """
    if "design_sa" not in responses["variable"].values:
        raise InputError("these are not the responses of a class. Give those of run_class.")
    with collected_warnings() as messages:
        seen = ClassDemands(responses, unfinished)
        library = _library(capacities, round(seen.bridges["era"].iloc[0]))
        warn_of_unfinished(responses, unfinished)
        points, lacking = {}, {}
        for name, cloud in seen.clouds.items():
            try:
                points[name] = _fit(cloud)
            except InputError as error:
                lacking[name] = str(error)
                warn(f"{name} is left out of the systems: {error}")
        if not points:
            raise NotIdentifiedError("no demand has a model. Analyse more bridges.")
        models = {name: sample_demand(point, rng=rng, draws=draws) for name, point in points.items()}
        # Subtypes share no bridge, so they are correlated through the demand over all of them.
        whole = {name: _fit(cloud) for name, cloud in seen.pooled.items() if any(n.startswith(name) for n in points)}
        correlation = residual_correlation({name: m for name, m in points.items() if ", " not in name} | whole)
        components: dict[str, dict[str, Fragility]] = {}
        systems: dict[str, dict[str, Fragility]] = {}
        for index, state in enumerate(STATES):
            limits = {
                name: [row[index] for row in library[part.capacity]]
                for name, part in seen.parts.items()
                if part.demand in models and any(library[part.capacity][0][index : index + 1])
            }
            for name, limit in limits.items():
                demand = seen.parts[name].demand
                curve = models[demand].fragility(*limit).with_point(points[demand].fragility(*limit))
                components.setdefault(name, {})[state] = _noted(curve)
            for name, curve in _systems({n: seen.parts[n] for n in limits}, limits, models, correlation, rng).items():
                systems.setdefault(name, {})[state] = curve
        systems = {
            name: {s: _noted(curve) for s, curve in ordered_states(states).items()} for name, states in systems.items()
        }
        highest = float(responses["im"].max())
        if any(curve.interval("median").estimate > highest for states in systems.values() for curve in states.values()):
            warn(f"Medians above {highest:.3g} g lie beyond the analyses, and only describe the curve below that.")
    return ClassAssessment(responses, components, systems, points, lacking, tuple(messages))


def _library(given: Capacities | None, era: int) -> Capacities:
    if given is None and era != 3:
        raise InputError(f"no capacities are published for era {era}. Give your own; see class_capacities.")
    library = class_capacities()
    for name, rows in (given or {}).items():
        if name not in library:
            raise InputError(f"there is no capacity '{name}'. {suggest(name, library)}")
        if (
            len(rows) != 2
            or len(rows[0]) != len(rows[1])
            or not 0 < len(rows[0]) <= len(STATES)
            or not np.min(rows) >= 0
        ):
            raise InputError(f"{name} needs the medians of up to seven states, and as many dispersions.")
    warn(PRELIMINARY)
    return {**library, **(given or {})}


def _fit(cloud: Cloud) -> DemandModel:
    standing = cloud[~cloud.collapsed]
    return fit_demand(cloud, "far+" if len(standing) and np.ptp(standing.phase) else "linear")


def _noted(curve: Fragility) -> Fragility:
    return replace(curve, notes=(PRELIMINARY, *curve.notes))


def _systems(
    parts: Mapping[str, Part],
    limits: Mapping[str, Sequence[float]],
    models: Mapping[str, DemandModel],
    correlation: pd.DataFrame,
    rng: np.random.Generator,
) -> dict[str, Fragility]:
    if not parts:
        return {}
    members = {
        name: Component(models[p.demand], limits[name][0], limits[name][1], p.share, p.subtype_of, p.subtype)
        for name, p in parts.items()
    }
    stages = {
        stage: found
        for stage, regions in _REGIONS.items()
        if (found := [n for n, p in parts.items() if p.region in regions])
    }
    demands, pairs = [part.whole for part in parts.values()], product(parts.values(), repeat=2)
    alike = [
        1.0
        if a.whole.removeprefix("inner_") == b.whole.removeprefix("inner_")
        else _SAME_METRIC
        if a.metric == b.metric
        else _OTHER_METRIC
        for a, b in pairs
    ]
    return roll_up(
        members,
        stages | {"bridge": list(parts)},
        rng=rng,
        demand_correlation=correlation.loc[demands, demands].to_numpy(),
        capacity_correlation=np.reshape(alike, (len(parts),) * 2),
        trials=_TRIALS,
    )
