"""Each method's own point estimate, and the bootstrap of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import NotIdentifiedError
from uqbridge.responses import BASE_SAMPLE, NOT_RUN, SYSTEM, event_numbers, has_counts, method_of, sampled
from uqbridge.statistics.demand.cloud import Cloud, demand_cloud
from uqbridge.statistics.demand.eca import Pairs, pair_analyses
from uqbridge.statistics.demand.fitting import fit_demand
from uqbridge.statistics.demand.model import DemandModel
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.estimators import fit_lognormal
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, failure_intensities, members
from uqbridge.statistics.fragility.stripes import StripeCounts, stripe_counts

_MOST_UNIDENTIFIED = 0.5


@dataclass(frozen=True, eq=False)
class Observations:
    """What a method sees of one limit state. `factors` and `dispersions` are those of the capacities."""

    responses: xr.Dataset = field(repr=False)
    limit_state: str
    method: str
    settings: DemandSettings
    unfinished: Policy
    factors: Mapping[str, float] = field(default_factory=dict)
    dispersions: Mapping[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    # For a system, whose members' scatter no single dispersion can stand for: a factor for each analysis.
    drawn_factors: Mapping[str, Floats] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        self.settings.check(self.method, "rescaled" in self.responses)

    @property
    def is_regressed(self) -> bool:
        return self.method == "cloud" or self.settings.model is not None

    @property
    def pools_lines(self) -> bool:
        """Whether this is the ECA of one model, as against that of samples, which goes line by line."""
        return self.method == "eca" and BASE_SAMPLE in sampled(self.responses)["sample"].values

    @property
    def scatter(self) -> float:
        """The dispersion of the one capacity that a regression is set against."""
        names = members(self.responses, self.limit_state)
        return self.dispersions.get(names[0], 0.0) if len(names) == 1 else 0.0

    @cached_property
    def failures(self) -> FailureIntensities:
        if self.method == "eca":
            return self.pairs.failure_intensities()
        return failure_intensities(
            self.responses, self.limit_state, unfinished=self.unfinished, capacity_factors=self.factors
        )

    @cached_property
    def counts(self) -> StripeCounts:
        keys = {"capacity_factors": self.factors, "capacity_dispersions": self.dispersions}
        return stripe_counts(self.responses, self.limit_state, unfinished=self.unfinished, **keys)

    @cached_property
    def pairs(self) -> Pairs:
        return pair_analyses(
            self.responses,
            self.limit_state,
            unfinished=self.unfinished,
            capacity_factors={**self.factors, **self.drawn_factors},
            max_intensity=self.settings.max_intensity,
            bracket_collapse=self.settings.bracket_collapse,
        )

    @cached_property
    def cloud(self) -> Cloud:
        responses = self.responses
        factors: dict[str, float | Floats] = {**self.factors, **self.drawn_factors}
        if self.settings.scaled_only:
            responses = responses.assign(status=responses["status"].where(responses["rescaled"], NOT_RUN))
        phases = self.settings.phases
        return demand_cloud(
            responses, self.limit_state, unfinished=self.unfinished, capacity_factors=factors, phases=phases
        )

    @cached_property
    def model(self) -> DemandModel:
        if self.method == "eca":
            return self.pairs.demand_model()
        keys = self.settings.model_dump(include={"knots", "collapse_above", "logistic", "predictive"})
        return fit_demand(self.cloud, self.settings.model or "linear", **keys)

    def point(self) -> Fragility:
        """Return the method's classical estimate."""
        if self.drawn_factors:
            raise NotIdentifiedError("with capacities drawn at random there is no one estimate.")
        if self.is_regressed or self.pools_lines:
            return self.model.fragility(1.0, self.scatter)
        if self.method == "msa":
            return fit_lognormal(self.counts)
        if any(self.dispersions.values()):
            raise NotIdentifiedError("the likelihood of failure intensities leaves out the capacity's scatter.")
        return fit_lognormal(self.failures)


def bootstrap_fragility(
    responses: xr.Dataset,
    limit_state: str = SYSTEM,
    *,
    rng: np.random.Generator,
    method: str | None = None,
    demand: DemandSettings | None = None,
    unfinished: Policy = "censor",
    replicates: int = 500,
) -> Fragility:
    """Refit a method's point estimate to resampled earthquakes and samples (Owen 2007), to check a Bayesian band.

    With few earthquakes it is the narrower of the two, most of all for β. Counts are redrawn binomially.

    Parameters
    ----------
    responses, limit_state, rng, method, demand, unfinished
        See `fit_fragility`. Capacities are taken as exact.
    replicates : int

    Returns
    -------
    Fragility
        One draw a replicate. A note counts those that identified no curve.
    """
    seen = Observations(
        sampled(responses), limit_state, method_of(responses, method), demand or DemandSettings(), unfinished
    )
    point, curves = seen.point(), []
    for _ in range(replicates):
        try:
            curves.append(replace(seen, responses=_resampled(seen.responses, rng)).point())
        except NotIdentifiedError:
            continue
    if len(curves) <= _MOST_UNIDENTIFIED * replicates:
        raise NotIdentifiedError(f"only {len(curves)} of {replicates} replicates identify a curve. Add analyses.")
    lost = replicates - len(curves)
    notes = (f"{lost} of {replicates} replicates identify no curve, so the bounds are too narrow.",) if lost else ()
    return replace(Fragility.joined(curves), notes=notes).with_point(point)


def _resampled(models: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    if has_counts(models):
        analyses = models["analyses"].values
        return models.assign(failures=("stripe", rng.binomial(analyses, models["failures"].values / analyses)))
    events, samples = event_numbers(models), models.sizes["sample"]
    drawn = rng.integers(events.max() + 1, size=events.max() + 1)
    records = np.concatenate([np.flatnonzero(events == event) for event in drawn])
    # Where each sample has a record of its own, drawing the records draws the samples too.
    crossed = (models["status"].values != NOT_RUN).reshape(samples, len(events), -1).any(axis=2).sum(axis=1).max() > 1
    return models.isel(record=records, sample=rng.integers(samples, size=samples) if crossed else slice(None))
