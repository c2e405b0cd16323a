"""The fragilities of a class: its components, its regions and the whole bridge (Zheng et al. 2025, chapter 6)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.applications.bridge_classes.demands import ClassDemands, Part, class_demands
from uqbridge.applications.bridge_classes.taxonomy import published
from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, suggest, warn
from uqbridge.statistics.assessment.notes import warn_of_unfinished
from uqbridge.statistics.bayes.demand import sample_demand
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.fitting import fit_demand
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.rollup import Component, residual_correlation, roll_up
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import Policy
from uqbridge.statistics.fragility.system import ordered_states

# By component: the medians of its damage states, and then their dispersions.
Capacities = Mapping[str, Sequence[Sequence[float]]]
# By component or system, and then by damage state.
_Curves = dict[str, dict[str, Fragility]]

STATES = ("observable", "minor", "moderate", "major", "failed", "unstable", "collapsed")
WHOLE_BRIDGE = "bridge"
PRELIMINARY = (
    "The capacities of Zheng et al. (2025) are for era 3 only. Their authors call them preliminary, and Caltrans has "
    "not vetted them. Each median marks the centre of a state, not its start."
)

# The systems below the whole bridge, and the regions whose parts each one holds.
_SYSTEM_REGIONS = {
    "columns": ("columns",),
    "bents": ("columns", "bents"),
    "joints": ("joints",),
    "walls": ("walls",),
}
# The correlation of the capacities of two parts.
_SAME_METRIC_CORRELATION = 0.9
_OTHER_METRIC_CORRELATION = 0.15
_ROLL_UP_TRIALS = 1024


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
        """Return each curve's median in g and its β, with their bounds.

        Do not quote a median that is marked `beyond_analyses`: it lies above every analysed intensity.
        """
        rows = {}
        for name, states in {**self.systems, **self.components}.items():
            for state, fragility in states.items():
                rows[name, state] = _table_row(fragility, level)
        table = pd.DataFrame(rows).T.rename_axis(["name", "state"])
        return table.assign(beyond_analyses=table["median"] > highest_intensity(self.responses))


def _table_row(fragility: Fragility, level: float) -> dict[str, float]:
    row = {}
    for quantity in ("median", "beta"):
        interval = fragility.interval(quantity, level)
        row[quantity] = interval.estimate
        row[f"{quantity}_lower"] = interval.lower
        row[f"{quantity}_upper"] = interval.upper
    return row


def highest_intensity(responses: xr.Dataset) -> float:
    return float(responses["im"].max())


def class_capacities() -> dict[str, list[list[float]]]:
    """Return the report's preliminary capacities for era 3, to amend and pass to `assess_class`.

    Returns
    -------
    dict
        By component, the medians and then the dispersions of its states; 0 where a state does not apply.
    """
    capacities = {}
    for name, (medians, dispersions) in published("capacities").items():
        # These are copies, since the caller may change them.
        capacities[name] = [list(medians), list(dispersions)]
    return capacities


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
        demands = class_demands(responses, unfinished)
        all_capacities = _completed_capacities(capacities, demands.era)
        warn_of_unfinished(responses, unfinished)

        point_estimates, not_identified = _fit_demands(demands.clouds)
        posteriors = {name: sample_demand(model, rng=rng, draws=draws) for name, model in point_estimates.items()}
        demand_correlation = _demand_correlation(demands, point_estimates)

        component_curves: _Curves = {}
        system_curves: _Curves = {}
        for state in STATES:
            components = _components(state, demands.parts, posteriors, all_capacities)
            for name, component in components.items():
                point_estimate = point_estimates[demands.parts[name].demand]
                component_curves.setdefault(name, {})[state] = _component_curve(component, point_estimate)
            for name, curve in _rolled_up(components, demands.parts, demand_correlation, rng).items():
                system_curves.setdefault(name, {})[state] = curve

        system_curves = {name: _in_order(states) for name, states in system_curves.items()}
        _warn_of_medians_beyond(highest_intensity(responses), system_curves)
    return ClassAssessment(
        responses=responses,
        components=component_curves,
        systems=system_curves,
        demands=point_estimates,
        not_identified=not_identified,
        notes=tuple(messages),
    )


def _completed_capacities(given: Capacities | None, era: int) -> Capacities:
    """Check the user's capacities, and add the published ones for all other components."""
    if given is None and era != 3:
        raise InputError(f"no capacities are published for era {era}. Give your own; see class_capacities.")
    given = given or {}
    defaults = class_capacities()
    for name, rows in given.items():
        if name not in defaults:
            raise InputError(f"there is no capacity '{name}'. {suggest(name, defaults)}")
        if not _is_capacity(rows):
            raise InputError(f"{name} needs the medians of up to seven states, and as many dispersions.")
    warn(PRELIMINARY)
    return {**defaults, **given}


def _is_capacity(rows: Sequence[Sequence[float]]) -> bool:
    if len(rows) != 2:
        return False
    medians, dispersions = rows
    if len(medians) != len(dispersions) or not 0 < len(medians) <= len(STATES):
        return False
    return bool(np.min(rows) >= 0)


def _fit_demands(clouds: Mapping[str, Cloud]) -> tuple[dict[str, DemandModel], dict[str, str]]:
    """Return the point estimate of each demand that can be fitted, and for each other demand the reason."""
    point_estimates = {}
    not_identified = {}
    for name, cloud in clouds.items():
        try:
            point_estimates[name] = _fit(cloud)
        except InputError as error:
            not_identified[name] = str(error)
            warn(f"{name} is left out of the systems: {error}")
    if not point_estimates:
        raise NotIdentifiedError("no demand has a model. Analyse more bridges.")
    return point_estimates, not_identified


def _fit(cloud: Cloud) -> DemandModel:
    standing = cloud[~cloud.collapsed]
    has_several_phases = len(np.unique(standing.phase)) > 1
    return fit_demand(cloud, "far+" if has_several_phases else "linear")


def _demand_correlation(demands: ClassDemands, point_estimates: Mapping[str, DemandModel]) -> pd.DataFrame:
    """Correlate the demands' residuals. Subtypes share no bridge, so the demand over all of them takes their place."""
    fitted = {part.pooled_demand for part in demands.parts.values() if part.demand in point_estimates}
    without_subtypes = {name: model for name, model in point_estimates.items() if name in fitted}
    pooled = {name: _fit(cloud) for name, cloud in demands.pooled.items() if name in fitted}
    return residual_correlation(without_subtypes | pooled)


def _components(
    state: str, parts: Mapping[str, Part], posteriors: Mapping[str, DemandModel], capacities: Capacities
) -> dict[str, Component]:
    """Return the parts that have both a demand model and a capacity in one damage state."""
    index = STATES.index(state)
    components = {}
    for name, part in parts.items():
        medians, dispersions = capacities[part.capacity]
        state_applies = index < len(medians) and medians[index] != 0
        if state_applies and part.demand in posteriors:
            components[name] = Component(
                demand=posteriors[part.demand],
                capacity=medians[index],
                capacity_dispersion=dispersions[index],
                share=part.share,
                subtype_of=part.subtype_of,
                subtype=part.subtype,
            )
    return components


def _component_curve(component: Component, point_estimate: DemandModel) -> Fragility:
    curve = component.demand.fragility(component.capacity, component.capacity_dispersion)
    point_curve = point_estimate.fragility(component.capacity, component.capacity_dispersion)
    return _with_caveat(curve.with_point(point_curve))


def _rolled_up(
    components: Mapping[str, Component],
    parts: Mapping[str, Part],
    demand_correlation: pd.DataFrame,
    rng: np.random.Generator,
) -> dict[str, Fragility]:
    """Return the curve of each system that holds any of the components of one damage state."""
    if not components:
        return {}
    systems = {}
    for system, regions in _SYSTEM_REGIONS.items():
        members = [name for name in components if parts[name].region in regions]
        if members:
            systems[system] = members
    systems[WHOLE_BRIDGE] = list(components)

    present = [parts[name] for name in components]
    pooled_demands = [part.pooled_demand for part in present]
    capacity_correlation = []
    for first in present:
        capacity_correlation.append([_capacity_correlation(first, second) for second in present])
    return roll_up(
        components,
        systems,
        rng=rng,
        demand_correlation=demand_correlation.loc[pooled_demands, pooled_demands].to_numpy(),
        capacity_correlation=np.array(capacity_correlation),
        trials=_ROLL_UP_TRIALS,
    )


def _capacity_correlation(first: Part, second: Part) -> float:
    # The subtypes of one demand are fully correlated, and so are the inner and the outer columns of one direction.
    if first.pooled_demand.removeprefix("inner_") == second.pooled_demand.removeprefix("inner_"):
        return 1.0
    if first.metric == second.metric:
        return _SAME_METRIC_CORRELATION
    return _OTHER_METRIC_CORRELATION


def _in_order(states: Mapping[str, Fragility]) -> dict[str, Fragility]:
    """Return a system's curves such that no state is less likely than a more severe one, each with the caveat."""
    return {state: _with_caveat(curve) for state, curve in ordered_states(states).items()}


def _with_caveat(curve: Fragility) -> Fragility:
    return replace(curve, notes=(PRELIMINARY, *curve.notes))


def _warn_of_medians_beyond(highest: float, system_curves: _Curves) -> None:
    for states in system_curves.values():
        if any(curve.interval("median").estimate > highest for curve in states.values()):
            warn(f"Medians above {highest:.3g} g lie beyond the analyses, and only describe the curve below that.")
            return
