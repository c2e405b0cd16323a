"""One limit state of some responses, in each of the forms that the methods fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import xarray as xr

from uqbridge.base.arrays import Floats, Integers
from uqbridge.responses import NOT_RUN
from uqbridge.statistics.demand.cloud import Cloud, demand_cloud
from uqbridge.statistics.demand.eca import Pairs, pair_analyses
from uqbridge.statistics.demand.fitting import fit_demand
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, failure_intensities, member_limit_states
from uqbridge.statistics.fragility.stripes import StripeCounts, stripe_counts, stripe_numbers


@dataclass(frozen=True, eq=False, kw_only=True)
class Observations:
    """The responses, a limit state, and how to read one against the other. Each form is worked out once.

    Attributes
    ----------
    biases, dispersions
        Of the capacity models, by limit state.
    drawn_factors
        A random factor on each capacity for each curve, which then takes the place of its bias.
    own_records
        Whether each stripe has records that were selected for it.
    notes
        What was assumed in making these observations.
    """

    responses: xr.Dataset = field(repr=False)
    limit_state: str
    settings: DemandSettings
    unfinished: Policy
    biases: Mapping[str, float] = field(default_factory=dict)
    dispersions: Mapping[str, float] = field(default_factory=dict)
    drawn_factors: Mapping[str, Floats] = field(default_factory=dict, repr=False)
    own_records: bool = False
    notes: tuple[str, ...] = ()

    @property
    def capacity_dispersion(self) -> float:
        """The dispersion of the limit state's capacity, or 0 for a system of several."""
        names = member_limit_states(self.responses, self.limit_state)
        if len(names) != 1:
            return 0.0
        return self.dispersions.get(names[0], 0.0)

    @cached_property
    def failures(self) -> FailureIntensities:
        return failure_intensities(
            self.responses,
            self.limit_state,
            unfinished=self.unfinished,
            capacity_factors=self.biases,
        )

    @cached_property
    def counts(self) -> StripeCounts:
        return stripe_counts(
            self.responses,
            self.limit_state,
            unfinished=self.unfinished,
            capacity_factors=self.biases,
            capacity_dispersions=self.dispersions,
        )

    @cached_property
    def cloud(self) -> Cloud:
        cloud = self._labelled_cloud
        if not self.own_records:
            return cloud
        # With one effect at all stripes, a record's benign shape at one would be taken out of the others.
        stripes, levels = stripe_numbers(cloud.im)
        return replace(cloud, record=cloud.record * len(levels) + stripes, event=cloud.event * len(levels) + stripes)

    @property
    def cloud_records(self) -> Integers:
        """The position in the responses of each analysis's record."""
        return self._labelled_cloud.record

    @cached_property
    def _labelled_cloud(self) -> Cloud:
        responses = self.responses
        if self.settings.scaled_only:
            status = responses["status"].where(responses["rescaled"], NOT_RUN)
            responses = responses.assign(status=status)
        return demand_cloud(
            responses,
            self.limit_state,
            unfinished=self.unfinished,
            capacity_factors=self._capacity_factors,
            phases=self.settings.phases,
        )

    @cached_property
    def cloud_model(self) -> DemandModel:
        """The point estimate of the demand model of `cloud`."""
        return fit_demand(
            self.cloud,
            self.settings.model or "linear",
            knots=self.settings.knots,
            collapse_above=self.settings.collapse_above,
            logistic=self.settings.logistic,
            predictive=self.settings.predictive,
        )

    @cached_property
    def pairs(self) -> Pairs:
        return pair_analyses(
            self.responses,
            self.limit_state,
            unfinished=self.unfinished,
            capacity_factors=self._capacity_factors,
            max_intensity=self.settings.max_intensity,
            bracket_collapse=self.settings.bracket_collapse,
        )

    @cached_property
    def pairs_model(self) -> DemandModel:
        """The point estimate of the demand model that pools the lines of `pairs`."""
        return self.pairs.demand_model()

    @property
    def _capacity_factors(self) -> dict[str, float | Floats]:
        return {**self.biases, **self.drawn_factors}
