"""A fragility with its band, by whichever method the analyses were planned for."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Method
from uqbridge.responses import NOT_RUN, SYSTEM, has_counts, has_curves, method_of, sampled
from uqbridge.statistics.bayes.binary import sample_binary
from uqbridge.statistics.bayes.intensities import Options, biases, fit_intensities, with_curve_scatter, with_sources
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.bayes.regressed import UNSPLIT, fit_cloud, fit_pairs
from uqbridge.statistics.bayes.sampling import CHAINS
from uqbridge.statistics.demand.model import COLLAPSE
from uqbridge.statistics.demand.settings import DemandSettings
from uqbridge.statistics.demand.validation import cloud_adequacy
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.estimators import SEPARATED, fit_lognormal
from uqbridge.statistics.fragility.failures import FailureIntensities, Policy, is_in_system, members
from uqbridge.statistics.fragility.sources import RECORDS, Sources
from uqbridge.statistics.fragility.stripes import StripeCounts, carried_upward, stripe_brackets
from uqbridge.statistics.methods.observations import Observations

# Stripes are read as brackets on each curve if it has this share of them, and few curves survive above a failure.
_LEAST_FILL, _MOST_RESURRECTED = 0.6, 0.1
_REMOTE_COLLAPSE = 0.05


def fit_fragility(
    results: xr.Dataset | FailureIntensities | StripeCounts,
    limit_state: str = SYSTEM,
    *,
    rng: np.random.Generator,
    method: str | None = None,
    demand: DemandSettings | None = None,
    variables: JointDistribution | None = None,
    capacities: Mapping[str, CapacityModel] | None = None,
    priors: Priors | None = None,
    unfinished: Policy = "censor",
    estimation: Method = "bayes",
    draws: int = 1000,
) -> Fragility:
    """Return the posterior of a fragility curve, by the models of docs/bayes.md.

    Parameters
    ----------
    results : xarray.Dataset, FailureIntensities or StripeCounts
        Responses as from `run_ida`, `run_msa`, `run_cloud`, `run_eca` or `read_responses`.
    limit_state : str
    rng : numpy.random.Generator
    method : {"ida", "msa", "cloud", "eca"}, optional
        By default the one that the responses were planned for.
    demand : DemandSettings, optional
    variables : JointDistribution, optional
        The distribution of the samples' parameters. With it the band credits a Latin hypercube with its
        precision, and widens for variables that have `tests` or `data`.
    capacities : mapping of str to CapacityModel, optional
        The bias and scatter of limit states' capacity models.
    priors : Priors, optional
    unfinished : {"censor", "fail"}
        See `failure_intensities`.
    estimation : {"bayes", "bootstrap"}
        How few tests and specimens become uncertainty. Deb's bootstrap gives narrower bands, for comparison.
    draws : int
        For each of four chains. A fit that fails its diagnostics is run once more, longer and more finely.

    Returns
    -------
    Fragility

    Raises
    ------
    NotIdentifiedError
        If the data hold no curve: nothing failed, nothing survived, there is one stripe, or the trend falls.
    """
    options = Options(rng, variables, capacities or {}, priors or Priors(), unfinished, estimation, draws)
    if capacities and not (isinstance(results, xr.Dataset) and has_curves(results)):
        raise InputError("a capacity model moves the threshold along the demands. Give im and edp, or remove it.")
    if isinstance(results, xr.Dataset):
        return fit_observations(observe(results, limit_state, method, demand, options), options)
    fragility = (
        _fit_counts(results, options) if isinstance(results, StripeCounts) else fit_intensities(results, options)
    )
    with suppress(NotIdentifiedError):
        return fragility.with_point(fit_lognormal(results))
    return fragility


def observe(
    responses: xr.Dataset, limit_state: str, method: str | None, demand: DemandSettings | None, options: Options
) -> Observations:
    factors, names = biases(options.capacities), members(responses, limit_state)
    for name in factors:
        members(responses, name)
    dispersions = {name: model.scatter for name, model in options.capacities.items() if name in names and model.scatter}
    planned, settings = method_of(responses, method), demand or DemandSettings()
    notes = []
    if planned == "msa" and has_curves(responses):
        responses, added = carried_upward(responses, limit_state, factors)
        if added:
            notes.append(
                f"Some records were stopped once they failed. They count as failed at the {added} stripes above."
            )
    if not is_in_system(responses, limit_state) and factors.keys() - {limit_state}:
        notes.append("Its members' capacity models do not reach a cut set. Give their medians to with_cut_sets.")
    seen = Observations(
        responses, limit_state, planned, settings, options.unfinished, factors, dispersions, tuple(notes)
    )
    if len(names) == 1 or not (seen.is_regressed or planned == "eca"):
        return seen
    shape = (*sampled(responses)["status"].shape[:2], 1)
    drawn = {name: factors[name] * options.rng.lognormal(0, scatter, shape) for name, scatter in dispersions.items()}
    return replace(seen, drawn_factors=drawn)


def fit_observations(seen: Observations, options: Options) -> Fragility:
    capacity = options.capacities[next(iter(seen.dispersions))] if seen.scatter else CapacityModel()
    if seen.method == "eca":
        fragility = fit_pairs(seen.pairs, capacity, options)
    elif seen.is_regressed:
        fragility = fit_cloud(seen.model, sampled(seen.responses), capacity, options)
    elif seen.method == "msa":
        fragility = _fit_stripes(seen, options)
    else:
        fragility = _fit_curves(seen.failures, seen, options)
    fragility = replace(fragility, notes=(*seen.notes, *fragility.notes, *_regression_notes(seen, fragility, options)))
    with suppress(NotIdentifiedError):
        return fragility.with_point(seen.point())
    return fragility


def bracketed_stripes(seen: Observations) -> FailureIntensities | None:
    """Return each curve's bracket, where the same records recur from stripe to stripe and fail in order."""
    if has_counts(seen.responses):
        return None
    status = sampled(seen.responses)["status"].values
    failures, resurrected = stripe_brackets(seen.responses, seen.limit_state, seen.unfinished, seen.factors)
    fill = (status != NOT_RUN).sum() / (failures.lower.size * len(seen.counts.pooled().im))
    return failures if fill >= _LEAST_FILL and resurrected <= _MOST_RESURRECTED else None


def _fit_curves(failures: FailureIntensities, seen: Observations, options: Options) -> Fragility:
    fragility = fit_intensities(failures, options)
    return with_curve_scatter(fragility, seen.responses, seen.limit_state, options) if seen.dispersions else fragility


def _fit_stripes(seen: Observations, options: Options) -> Fragility:
    if reason := seen.counts.why_no_curve:
        raise NotIdentifiedError(reason)
    if failures := bracketed_stripes(seen):
        fragility = _fit_curves(failures, seen, options)
        return replace(fragility, notes=fragility.notes + _separation_note(seen.counts))
    fragility, notes = _fit_counts(seen.counts, options), []
    if sampled(seen.responses).sizes["sample"] > 1 or options.has_tests:
        notes.append(UNSPLIT)
    if any(options.capacities[name].evidence for name in seen.dispersions):
        notes.append(
            'The few specimens behind the capacity are not in this band. They are with demand.model = "stripes".'
        )
    return replace(fragility, notes=(*fragility.notes, *notes))


def _fit_counts(counts: StripeCounts, options: Options) -> Fragility:
    if counts.why_no_curve:
        raise NotIdentifiedError(counts.why_no_curve)
    log_median, beta = sample_binary(counts, "probit", options.priors, options.rng, CHAINS * options.draws)
    sources = Sources.of({RECORDS: {"median": log_median, "beta_record": np.log(beta)}})
    notes = [*_separation_note(counts)]
    if not counts.groups:
        notes.append(
            "Counts do not show which analyses share a record, so all count as independent. If the stripes share "
            "their records the band is too narrow: give record, im and edp."
        )
    return with_sources(Fragility({}, counts.intensity), sources, notes)


def _separation_note(counts: StripeCounts) -> tuple[str, ...]:
    sentence = f"{SEPARATED.capitalize()} There is no maximum-likelihood curve, and the band leans on the prior."
    return (sentence,) if counts.separated else ()


def _regression_notes(seen: Observations, fragility: Fragility, options: Options) -> list[str]:
    if not seen.is_regressed and seen.method != "eca":
        return []
    cloud, median, notes = seen.cloud, fragility.interval("median").estimate, []
    failed = cloud.collapsed | (cloud.edp >= 1)
    if not failed.any() or failed.all():
        notes.append(f"{'Every' if failed.any() else 'No'} analysis failed, so the whole curve is an extrapolation.")
    elif not cloud.im.min() <= median <= cloud.im.max():
        notes.append(f"The median lies outside the analysed intensities, {cloud.im.min():.3g} to {cloud.im.max():.3g}.")
    if seen.method == "cloud" and not (adequacy := cloud_adequacy(cloud)).adequate:
        notes.append(f"This cloud is not enough: {adequacy.reason}. Scale it, or use eca.")
    if seen.method == "cloud" and seen.responses.attrs.get("scaling") in ("sorting", "mapping"):
        notes.append(
            "This scaling depends on each record's own demand, which biases least squares and so the point estimate."
        )
    if seen.method == "eca" and seen.pools_lines and seen.model.chance(COLLAPSE, median).item() > _REMOTE_COLLAPSE:
        notes.append(
            "Collapse is near, and ECA adds it to lines that hold it already. The median and beta come out low."
        )
    if options.priors.median != Priors().median and (seen.is_regressed or seen.pools_lines):
        notes.append("priors.median is not used, since the median follows from a regression.")
    if seen.drawn_factors:
        few = any(options.capacities[name].evidence for name in seen.drawn_factors)
        notes.append(
            "Capacities are drawn at random for each curve, so their scatter is part of the other betas"
            + (", and the few specimens behind them are not in the band." if few else ".")
        )
    return notes
