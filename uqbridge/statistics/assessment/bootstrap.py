"""The bootstrap of a method's point estimate."""

from dataclasses import replace

import numpy as np
import xarray as xr

from uqbridge.base.errors import NotIdentifiedError, warn
from uqbridge.responses import NOT_RUN, SYSTEM, event_numbers, has_counts, has_sparse_layout, sampled, short_curves
from uqbridge.responses.model_uncertainty import capacities_of
from uqbridge.statistics.bayes.intensities import biases
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import Policy, member_limit_states
from uqbridge.statistics.methods import method_of
from uqbridge.statistics.methods.observations import Observations

_LEAST_SHARE_IDENTIFIED = 0.5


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

    With few earthquakes it is the narrower of the two, most of all for β. In a sparse design it is too wide.
    Counts are redrawn binomially.

    Parameters
    ----------
    responses, limit_state, rng, method, demand, unfinished
        See `fit_fragility`. Capacities are taken as exact, and crossings are read at the capacities that they aimed at.
    replicates : int

    Returns
    -------
    Fragility
        One draw a replicate. A note counts those that identified no curve.
    """
    chosen = method_of(responses, method)
    settings = demand or DemandSettings()
    chosen.check_settings(settings, rescaled="rescaled" in responses)
    # Short curves can be read only where they were traced.
    traced_biases = biases(capacities_of(responses)) if short_curves(responses).any() else {}
    _warn_of_capacity_models(responses, limit_state, keeps_biases=bool(traced_biases))
    estimate = chosen.estimator(settings).point_estimate
    observations = Observations(
        responses=sampled(responses),
        limit_state=limit_state,
        settings=settings,
        unfinished=unfinished,
        biases=traced_biases,
    )
    point = estimate(observations)

    curves = []
    for _ in range(replicates):
        resampled = _resampled(observations.responses, rng)
        try:
            curves.append(estimate(replace(observations, responses=resampled)))
        except NotIdentifiedError:
            continue
    if len(curves) <= _LEAST_SHARE_IDENTIFIED * replicates:
        raise NotIdentifiedError(f"only {len(curves)} of {replicates} replicates identify a curve. Add analyses.")

    notes = []
    lost = replicates - len(curves)
    if lost:
        notes.append(f"{lost} of {replicates} replicates identify no curve, so the bounds are too narrow.")
    if has_sparse_layout(responses):
        notes.append("Drawing both the records and the samples of a sparse design makes the bounds too wide.")
    return replace(Fragility.joined(curves), notes=tuple(notes)).with_point(point)


def _warn_of_capacity_models(responses: xr.Dataset, limit_state: str, *, keeps_biases: bool) -> None:
    capacities = capacities_of(responses)
    left_out = [name for name in member_limit_states(responses, limit_state) if name in capacities]
    if left_out:
        what = "all but the medians of the capacity models" if keeps_biases else "the capacity models"
        warn(
            f"The bootstrap takes capacities as exact, and leaves out {what} of {', '.join(left_out)}. "
            "`fit_fragility` applies them, so its curve will differ."
        )


def _resampled(models: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    if has_counts(models):
        analyses = models["analyses"].values
        failures = rng.binomial(analyses, models["failures"].values / analyses)
        return models.assign(failures=("stripe", failures))

    # The records of one earthquake are not independent, so they are drawn together.
    events = event_numbers(models)
    event_count = events.max() + 1
    drawn_events = rng.integers(event_count, size=event_count)
    records = np.concatenate([np.flatnonzero(events == event) for event in drawn_events])

    samples = models.sizes["sample"]
    was_run = (models["status"].values != NOT_RUN).reshape(samples, len(events), -1)
    records_of_each_sample = was_run.any(axis=2).sum(axis=1)
    if records_of_each_sample.max() <= 1:
        # Each sample has a record of its own, so drawing the records has drawn the samples too.
        return models.isel(record=records)
    return models.isel(record=records, sample=rng.integers(samples, size=samples))
