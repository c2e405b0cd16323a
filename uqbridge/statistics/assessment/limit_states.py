"""Setting a method up for some responses, and the one loop over their limit states."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.responses import SYSTEM, has_curves, sampled
from uqbridge.responses.model_uncertainty import capacities_of, variables_of
from uqbridge.statistics.bayes.intensities import FitOptions, biases
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import (
    Policy,
    check_limit_state,
    is_in_system,
    limit_state_names,
    member_limit_states,
)
from uqbridge.statistics.methods import method_of
from uqbridge.statistics.methods.interface import Estimator, Method
from uqbridge.statistics.methods.observations import Observations

NEEDS_DEMANDS = "a capacity model moves the threshold along the demands. Give im and edp, or remove it."

_Result = TypeVar("_Result")


@dataclass(frozen=True, kw_only=True)
class LimitStateFit:
    """One limit state, ready to be fitted."""

    estimator: Estimator
    observations: Observations
    options: FitOptions

    def point_estimate(self) -> Fragility:
        return self.estimator.point_estimate(self.observations)

    def posterior(self) -> Fragility:
        """Return the band with all its notes, and with the point estimate where there is one."""
        fragility = self.estimator.posterior(self.observations, self.options)
        method_notes = self.estimator.notes(self.observations, fragility, self.options)
        fragility = replace(fragility, notes=(*self.observations.notes, *fragility.notes, *method_notes))
        with suppress(NotIdentifiedError):
            return fragility.with_point(self.point_estimate())
        return fragility

    def with_unfinished(self, policy: Policy) -> "LimitStateFit":
        return replace(
            self,
            observations=replace(self.observations, unfinished=policy),
            options=replace(self.options, unfinished=policy),
        )


@dataclass(frozen=True, kw_only=True)
class FitSetup:
    """Some responses, and every choice that their limit states share. `set_up_fit` makes one."""

    responses: xr.Dataset
    method: Method
    demand: DemandSettings
    variables: JointDistribution | None
    capacities: Mapping[str, CapacityModel]
    priors: Priors
    unfinished: Policy
    estimation: Estimation
    draws: int

    def limit_state(self, name: str, rng: np.random.Generator) -> LimitStateFit:
        estimator = self.method.estimator(self.demand)
        observations = self._observations(name)
        if estimator.draws_capacities and len(member_limit_states(self.responses, name)) > 1:
            observations = replace(observations, drawn_factors=_drawn_capacity_factors(observations, rng))
        options = FitOptions(
            rng=rng,
            variables=self.variables,
            capacities=self.capacities,
            priors=self.priors,
            unfinished=self.unfinished,
            estimation=self.estimation,
            draws=self.draws,
        )
        return LimitStateFit(estimator=estimator, observations=observations, options=options)

    def _observations(self, limit_state: str) -> Observations:
        parts = member_limit_states(self.responses, limit_state)
        dispersions = {}
        for name, capacity in self.capacities.items():
            if name in parts and capacity.scatter:
                dispersions[name] = capacity.scatter
        observations = Observations(
            responses=self.responses,
            limit_state=limit_state,
            settings=self.demand,
            unfinished=self.unfinished,
            biases=biases(self.capacities),
            dispersions=dispersions,
        )
        observations = self.method.complete(observations)

        is_cut_set = not is_in_system(self.responses, limit_state)
        if is_cut_set and self.capacities.keys() - {limit_state}:
            note = "Its members' capacity models do not reach a cut set. Give their medians to with_cut_sets."
            observations = replace(observations, notes=(*observations.notes, note))
        return observations


def set_up_fit(
    responses: xr.Dataset,
    *,
    method: str | None = None,
    demand: DemandSettings | None = None,
    variables: JointDistribution | None = None,
    capacities: Mapping[str, CapacityModel] | None = None,
    priors: Priors | None = None,
    unfinished: Policy = "censor",
    estimation: Estimation = "bayes",
    draws: int = 1000,
) -> FitSetup:
    """Check the arguments of `fit_fragility`, and complete them with what the model put in the responses."""
    chosen = method_of(responses, method)
    demand = demand or DemandSettings()
    chosen.check_settings(demand, rescaled="rescaled" in responses)

    capacities = {**capacities_of(responses), **(capacities or {})}
    moves_a_threshold = any(model.bias != 1 or model.scatter for model in capacities.values())
    if moves_a_threshold and not has_curves(responses):
        raise InputError(NEEDS_DEMANDS)
    for name in biases(capacities):
        check_limit_state(responses, name)

    return FitSetup(
        responses=responses,
        method=chosen,
        demand=demand,
        variables=variables_of(responses) if variables is None else variables,
        capacities=capacities,
        priors=priors or Priors(),
        unfinished=unfinished,
        estimation=estimation,
        draws=draws,
    )


@dataclass(frozen=True)
class ByLimitState(Generic[_Result]):
    """The results by limit state, and for the limit states without one, the reason."""

    results: dict[str, _Result]
    not_identified: dict[str, str]


def fit_limit_states(
    setup: FitSetup,
    rng: np.random.Generator,
    fit: Callable[[LimitStateFit], _Result],
    *,
    names: Sequence[str] | None = None,
    only: Collection[str] | None = None,
) -> ByLimitState[_Result]:
    """Call `fit` for each limit state and the system, or for each of `names`.

    Each has its own random stream. `only` skips the others and leaves the streams as they are, so a limit state
    gets the same draws whether or not the others are fitted. Without `only`, a system of one limit state shares
    that state's result.
    """
    if names is None:
        names = limit_state_names(setup.responses)
    has_one_state = setup.responses.sizes["limit_state"] == 1
    results: dict[str, _Result] = {}
    not_identified: dict[str, str] = {}
    for name, stream in zip(names, rng.spawn(len(names)), strict=True):
        if only is not None and name not in only:
            continue
        if name == SYSTEM and has_one_state and results and only is None:
            # The system is that one limit state, which is already fitted.
            results[SYSTEM] = results[names[0]]
            continue
        try:
            results[name] = fit(setup.limit_state(name, stream))
        except NotIdentifiedError as error:
            not_identified[name] = str(error)
    return ByLimitState(results=results, not_identified=not_identified)


def _drawn_capacity_factors(observations: Observations, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw one factor on each scattered capacity for each curve, the same for all its analyses."""
    samples, records = sampled(observations.responses)["status"].shape[:2]
    return {
        name: observations.biases[name] * rng.lognormal(0, dispersion, (samples, records, 1))
        for name, dispersion in observations.dispersions.items()
    }
