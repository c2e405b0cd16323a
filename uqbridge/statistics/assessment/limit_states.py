"""Setting a method up for some responses, and for each of their limit states."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats, new_seed
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.responses import COLLAPSE, has_curves, sampled
from uqbridge.responses.model_uncertainty import capacities_of, variables_of
from uqbridge.statistics.assessment.one_fit import CurveShape, LimitStateFit, check_curve_shape
from uqbridge.statistics.bayes.intensities import FitOptions, biases
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.collapse import collapse_only, has_collapse_state, require_traced_to_collapse
from uqbridge.statistics.fragility.failures import (
    Policy,
    check_limit_state,
    is_in_system,
    limit_state_names,
    member_limit_states,
)
from uqbridge.statistics.methods import method_of, stripes
from uqbridge.statistics.methods.interface import Method
from uqbridge.statistics.methods.observations import Observations

NEEDS_DEMANDS = "a capacity model moves the threshold along the demands. Give im and edp, or remove it."

_Result = TypeVar("_Result")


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
    site: SiteHazard | None
    curve_shape: CurveShape

    @property
    def names(self) -> list[str]:
        """The limit states, the system, and collapse if it has happened and is not among them."""
        names = limit_state_names(self.responses)
        return [*names, COLLAPSE] if has_collapse_state(self.responses) else names

    def limit_state(self, name: str, rng: np.random.Generator, shared_seed: int = 0) -> LimitStateFit:
        """Prepare one fit. See `FitOptions` for `shared_seed`."""
        if name == COLLAPSE and name not in limit_state_names(self.responses) and name in self.names:
            return self._of_collapse().limit_state(name, rng, shared_seed)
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
            shared_seed=shared_seed,
        )
        return LimitStateFit(
            estimator=estimator,
            observations=observations,
            options=options,
            site=self.site,
            curve_shape=self.curve_shape,
        )

    def _of_collapse(self) -> "FitSetup":
        """Return the setup of collapse alone. It has no demand to regress, so any but IDA curves are counted."""
        method = self.method
        if method.is_reference:
            require_traced_to_collapse(self.responses)
        else:
            method = stripes.METHOD
        # The user's priors are those of the limit states.
        return replace(
            self,
            responses=collapse_only(self.responses),
            method=method,
            demand=DemandSettings(),
            capacities={},
            priors=Priors(),
        )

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
    site: SiteHazard | None = None,
    curve_shape: CurveShape = "lognormal",
) -> FitSetup:
    """Check the arguments of `fit_fragility`, and complete them with what the model put in the responses."""
    check_curve_shape(curve_shape)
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
        site=site,
        curve_shape=curve_shape,
    )


@dataclass(frozen=True)
class ByLimitState(Generic[_Result]):
    """The results by limit state, and for the limit states without one, the reason."""

    results: dict[str, _Result]
    not_identified: dict[str, str]


def prepare_fits(setup: FitSetup, rng: np.random.Generator) -> ByLimitState[LimitStateFit]:
    """Prepare every limit state. Each has its own random stream, so its draws do not depend on which are fitted."""
    shared_seed = new_seed(rng)
    fits = {}
    not_identified = {}
    for name, stream in zip(setup.names, rng.spawn(len(setup.names)), strict=True):
        try:
            fits[name] = setup.limit_state(name, stream, shared_seed)
        except NotIdentifiedError as error:
            not_identified[name] = str(error)
    return ByLimitState(results=fits, not_identified=not_identified)


def _drawn_capacity_factors(observations: Observations, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw one factor on each scattered capacity for each curve, the same for all its analyses."""
    samples, records = sampled(observations.responses)["status"].shape[:2]
    return {
        name: observations.biases[name] * rng.lognormal(0, dispersion, (samples, records, 1))
        for name, dispersion in observations.dispersions.items()
    }
