"""Multiple-stripe analysis (Jalayer and Cornell 2009): failures are counted at a few intensities."""

from dataclasses import replace

import numpy as np
import xarray as xr

from uqbridge.base.errors import NotIdentifiedError
from uqbridge.responses import (
    NOT_RUN,
    analysed_curves,
    event_numbers,
    has_counts,
    has_curves,
    planned_method,
    planned_own_records,
    sampled,
)
from uqbridge.responses.layouts import Layout, TableRules
from uqbridge.statistics.bayes.binary import sample_binary
from uqbridge.statistics.bayes.intensities import FitOptions, with_sources
from uqbridge.statistics.bayes.regressed import UNSPLIT_NOTE
from uqbridge.statistics.bayes.sampling import CHAINS
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.estimators import SEPARATED, fit_lognormal
from uqbridge.statistics.fragility.failures import FailureIntensities
from uqbridge.statistics.fragility.sources import RECORDS, Sources
from uqbridge.statistics.fragility.stripes import (
    StripeCounts,
    fill_stripes_above_failure,
    stripe_brackets,
    stripe_numbers,
)
from uqbridge.statistics.methods import regression
from uqbridge.statistics.methods.ida import fit_curves
from uqbridge.statistics.methods.interface import Estimator, FittedData, Method, Samples
from uqbridge.statistics.methods.observations import Observations

# Stripes share their records if the curves were analysed at this share of the stripes.
_LEAST_SHARE_ANALYSED = 0.9
# They are then read as brackets on each curve, if at most this share survive at a stripe above one where they failed.
_MOST_RESURRECTED = 0.1
# With more empty cells than this, there are no curves of demand to follow.
_MOST_EMPTY_CELLS = 0.2


def fit_counts(counts: StripeCounts, options: FitOptions) -> Fragility:
    """Return the posterior of a lognormal curve from failures counted at stripes."""
    if counts.why_no_curve:
        raise NotIdentifiedError(counts.why_no_curve)
    log_median, beta = sample_binary(counts, "probit", options.priors, options.rng, CHAINS * options.draws)
    sources = Sources.of({RECORDS: {"median": log_median, "beta_record": np.log(beta)}})
    notes = _separation_notes(counts)
    if not counts.groups:
        notes.append(
            "Counts do not show which analyses share a record, so all count as independent. If the stripes share "
            "their records the band is too narrow: give record, im and edp."
        )
    return with_sources(Fragility({}, counts.intensity), sources, notes)


def _separation_notes(counts: StripeCounts) -> list[str]:
    if not counts.separated:
        return []
    return [f"{SEPARATED.capitalize()} There is no maximum-likelihood curve, and the band leans on the prior."]


def _brackets(observations: Observations) -> FailureIntensities | None:
    """Return each curve's bracket, where the same records recur from stripe to stripe and fail in order."""
    responses = observations.responses
    if has_counts(responses) or not _are_shared(observations):
        return None
    failures, resurrected = stripe_brackets(
        responses, observations.limit_state, observations.unfinished, observations.biases
    )
    return failures if resurrected <= _MOST_RESURRECTED else None


def _are_shared(observations: Observations) -> bool:
    """Whether nearly every curve was analysed at every stripe."""
    if observations.own_records:
        return False
    models = sampled(observations.responses)
    was_run = models["status"].values != NOT_RUN
    _, stripes = stripe_numbers(models["im"].values[was_run])
    return bool(was_run.sum() >= _LEAST_SHARE_ANALYSED * analysed_curves(models).sum() * len(stripes))


def _posterior(observations: Observations, options: FitOptions) -> Fragility:
    counts = observations.counts
    if counts.why_no_curve:
        raise NotIdentifiedError(counts.why_no_curve)
    failures = _brackets(observations)
    if failures is not None:
        fragility = fit_curves(failures, observations, options)
        notes = _separation_notes(counts)
    else:
        fragility = fit_counts(counts, options)
        notes = _limits_of_counts(observations, options)
    return replace(fragility, notes=(*fragility.notes, *notes))


def _limits_of_counts(observations: Observations, options: FitOptions) -> list[str]:
    notes = []
    if sampled(observations.responses).sizes["sample"] > 1 or options.has_tests:
        notes.append(UNSPLIT_NOTE)
    if any(options.capacities[name].evidence for name in observations.dispersions):
        notes.append(
            'The few specimens behind the capacity are not in this band. They are with demand.model = "stripes".'
        )
    return notes


def _demand_posterior(observations: Observations, options: FitOptions) -> Fragility:
    """Fit a demand model. Where selected records recur, widen the band for what the stripes then have in common."""
    fragility = regression.ESTIMATOR.posterior(observations, options)
    if not observations.own_records:
        return fragility
    assert fragility.sources is not None
    factor = _factor_of_recurring_events(observations)
    on_median = (factor - 1) * fragility.sources.terms[RECORDS]["median"]
    return with_sources(fragility, fragility.sources.plus(RECORDS, {"median": on_median}))


def _factor_of_recurring_events(observations: Observations) -> float:
    """Return the standard error of the mean residual if an earthquake's stripes go together, over that if not."""
    cloud = observations.cloud
    regular = cloud[cloud.regular]
    # Where each record has one stripe, the cloud's events are the pairs of earthquake and stripe.
    earthquakes = event_numbers(sampled(observations.responses))[observations.cloud_records[cloud.regular]]
    residuals = np.log(regular.edp / observations.cloud_model.median(regular.im)[0])
    residuals -= residuals.mean()
    together = (np.bincount(earthquakes, residuals) ** 2).sum()
    apart = (np.bincount(regular.event, residuals) ** 2).sum()
    return float(np.sqrt(together / apart)) if together > apart > 0 else 1.0


def _failure_data(observations: Observations) -> FittedData:
    return FittedData(failures=_brackets(observations), counts=observations.counts.pooled())


def _demand_data(observations: Observations) -> FittedData:
    return FittedData(counts=observations.counts.pooled(), demand=observations.cloud_model)


_FROM_FAILURES = Estimator(
    point_estimate=lambda observations: fit_lognormal(observations.counts),
    posterior=_posterior,
    notes=lambda observations, fragility, options: [],
    fitted_data=_failure_data,
    # An unfinished analysis that had not yet failed is counted under one treatment only.
    same_data=lambda observations, other: len(observations.counts.im) == len(other.counts.im),
    draws_capacities=False,
)
_FROM_DEMANDS = replace(regression.ESTIMATOR, posterior=_demand_posterior, fitted_data=_demand_data)


def _estimator(settings: DemandSettings) -> Estimator:
    return _FROM_DEMANDS if settings.model else _FROM_FAILURES


def _demand_keys(settings: DemandSettings) -> frozenset[str]:
    return regression.DEMAND_KEYS if settings.model else frozenset()


def _demand_keys_in_comparison(settings: DemandSettings) -> frozenset[str]:
    # Any other demand model is meant for the clouds.
    return regression.DEMAND_KEYS if settings.model == "stripes" else frozenset()


def _completed(observations: Observations) -> Observations:
    if not has_curves(observations.responses):
        return observations
    if _have_own_records(observations.responses):
        return replace(observations, own_records=True)
    return _with_stopped_records(observations)


def _have_own_records(responses: xr.Dataset) -> bool:
    """Whether the stripes are different suites. Parts of one suite are not: some stripe then holds nearly all of it."""
    if planned_own_records(responses):
        return True
    # The adaptive curves of an IDA also leave cells empty, though they share their records.
    if planned_method(responses) != METHOD.name:
        return False
    models = sampled(responses)
    was_run = models["status"].values != NOT_RUN
    _, records, _ = np.nonzero(was_run)
    stripes, _ = stripe_numbers(models["im"].values[was_run])
    records_by_stripe = np.bincount(np.unique([stripes, records], axis=1)[0])
    return bool(records_by_stripe.max(initial=0) < _LEAST_SHARE_ANALYSED * len(np.unique(records)))


def _with_stopped_records(observations: Observations) -> Observations:
    """Count a record that was stopped once it failed as failed at every stripe above."""
    responses, added = fill_stripes_above_failure(observations.responses, observations.limit_state, observations.biases)
    notes = observations.notes
    if added:
        note = f"Some records were stopped once they failed. They count as failed at the {added} stripes above."
        notes = (*notes, note)
    return replace(observations, responses=responses, notes=notes)


def _stripes_share_records(responses: xr.Dataset) -> bool:
    # The adaptive curves of an IDA also leave cells empty, though they share their records.
    if planned_method(responses) != METHOD.name:
        return True
    statuses = responses["status"].values[analysed_curves(responses)]
    return bool((statuses == NOT_RUN).mean() <= _MOST_EMPTY_CELLS)


METHOD = Method(
    name="msa",
    title="Multiple-stripe analysis",
    variant_of=None,
    samples=Samples.OPTIONAL,
    tables=TableRules(without_demands=Layout.COUNTS, needs_records=True, censors_demands=False),
    check_table=lambda responses: None,
    demand_keys=_demand_keys,
    demand_keys_in_comparison=_demand_keys_in_comparison,
    complete=_completed,
    estimator=_estimator,
    has_demand_curves=_stripes_share_records,
    curves_heading="Response at the stripes",
    is_reference=False,
)
