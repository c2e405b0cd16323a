"""Two designs of one bridge compared, such as the bridge as built and as retrofitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special, stats

from uqbridge.base.arrays import Floats, even_scores, named_rng, new_seed
from uqbridge.base.errors import InputError, collected_warnings, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.responses import SYSTEM, has_counts, has_samples, intensity_of, planned_own_records, sampled
from uqbridge.responses.shapes import shapes_of
from uqbridge.statistics.assessment.limit_states import FitSetup, set_up_fit
from uqbridge.statistics.assessment.notes import warn_of_unfinished
from uqbridge.statistics.assessment.paired_errors import PairedErrors, paired_errors
from uqbridge.statistics.assessment.systems import FittedState, fit_states
from uqbridge.statistics.fragility.curve import Fragility, Interval, check_level
from uqbridge.statistics.fragility.failures import parameters_of
from uqbridge.statistics.fragility.sources import RECORDS, SAMPLES
from uqbridge.statistics.risk.budget import rates_of_shared_sources
from uqbridge.statistics.risk.rates import LimitStateRate, annual_rates

# The standard error of the median of normal draws, over that of their mean.
_ERROR_OF_MEDIAN = 1.2533


@dataclass(frozen=True, eq=False)
class DesignRatios:
    """One limit state in two designs. Each ratio is that of the second design over the first.

    Attributes
    ----------
    fragilities : tuple of Fragility
    rates : tuple of LimitStateRate, or None
    median_ratio, rate_ratio : Interval or None
        There is none of medians in different intensity measures, and none of rates without a hazard.
    probability_improved : float
        That the second design has the lower rate, or without a hazard the higher median.
    notes : tuple of str
    """

    fragilities: tuple[Fragility, ...] = field(repr=False)
    rates: tuple[LimitStateRate, ...] | None = field(repr=False)
    median_ratio: Interval | None
    rate_ratio: Interval | None
    probability_improved: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class DesignComparison:
    """The result of `compare_designs`. `not_identified` says why a limit state is not compared."""

    names: tuple[str, str]
    limit_states: Mapping[str, DesignRatios]
    not_identified: Mapping[str, str]
    level: float
    warnings: tuple[str, ...]


def compare_designs(
    before: xr.Dataset,
    after: xr.Dataset,
    *,
    rng: np.random.Generator,
    hazard: HazardCurve | tuple[HazardCurve, HazardCurve] | None = None,
    names: tuple[str, str] = ("before", "after"),
    level: float = 0.9,
    **options: Any,
) -> DesignComparison:
    """Find the ratios of two designs' rates and medians, keeping the pairing of their records and samples.

    Designs under the same records share most of their errors, so a ratio is far better known than either rate.
    docs/retrofit.md gives the method.

    Parameters
    ----------
    before, after : xarray.Dataset
        Responses of the two designs. Limit states are matched by name, and samples by number.
    rng : numpy.random.Generator
    hazard : HazardCurve or a pair of them, optional
        Give a pair if the designs were analysed in different intensity measures.
    names : tuple of str
    level : float
    options
        For `fit_fragility`. `site` is by default that of the hazard.

    Returns
    -------
    DesignComparison
    """
    hazards = list(hazard) if isinstance(hazard, tuple | list) else [hazard, hazard]
    if len(hazards) != 2 or len(names) != 2 or names[0] == names[1]:
        raise InputError("give two different names, and one hazard curve or one for each design.")
    with collected_warnings() as warnings:
        setups = [
            set_up_fit(responses, **{"site": curve and curve.site, **options})
            for responses, curve in zip((before, after), hazards, strict=True)
        ]
    return compare_setups(setups, hazards, rng=rng, names=names, level=level, earlier_warnings=warnings)


def compare_setups(
    setups: Sequence[FitSetup],
    hazards: Sequence[HazardCurve | None],
    *,
    rng: np.random.Generator,
    names: tuple[str, str],
    level: float,
    earlier_warnings: Sequence[str] = (),
) -> DesignComparison:
    """Compare two designs, each with its own settings and its own hazard curve."""
    check_level(level)
    curves = [hazard for hazard in hazards if hazard is not None]
    curves = curves if len(curves) == 2 else []
    with collected_warnings() as warnings:
        same_measure = _check_designs(setups, curves)
        setups = _corrected_alike(setups)
        shared = [name for name in setups[0].names if name in setups[1].names]
        # With one seed, both designs take the same draws of the tests and specimens that they share.
        seed = new_seed(rng)
        fitted = [fit_states(setup, named_rng(seed, "fits"), only=shared) for setup in setups]

        ratios = {}
        not_identified = {}
        for state in _compared_states(setups):
            reasons = [
                f"in '{name}', {fits.not_identified[state]}"
                for name, fits in zip(names, fitted, strict=True)
                if state in fits.not_identified
            ]
            if state not in shared:
                not_identified[state] = "only one of the designs has it."
            elif reasons:
                not_identified[state] = reasons[0]
            else:
                pair = [fits.results[state] for fits in fitted]
                compared = _ratios(pair, curves, same_measure, level, named_rng(seed, "groups"))
                of_fits = [
                    f"In '{name}': {note}" for name, one in zip(names, pair, strict=True) for note in one.own.notes
                ]
                ratios[state] = replace(compared, notes=(*compared.notes, *of_fits))
    all_warnings = tuple(dict.fromkeys([*earlier_warnings, *warnings]))
    return DesignComparison(names, ratios, not_identified, level, all_warnings)


def _corrected_alike(setups: Sequence[FitSetup]) -> Sequence[FitSetup]:
    """Correct neither design to the site if only one can be. The correction would pass for an improvement."""
    is_corrected = [setup.site is not None and shapes_of(setup.responses) is not None for setup in setups]
    is_selected = [planned_own_records(setup.responses) for setup in setups]
    if not any(is_corrected) or all(np.logical_or(is_corrected, is_selected)):
        return setups
    warn("Only one design can be corrected to the site's spectral shape, so neither is.")
    return [replace(setup, site=None) for setup in setups]


def _compared_states(setups: Sequence[FitSetup]) -> list[str]:
    names = list(dict.fromkeys([*setups[0].names, *setups[1].names]))
    own_states = [setup.responses["limit_state"].values.tolist() for setup in setups]
    if own_states[0] == own_states[1] and len(own_states[0]) == 1:
        # The system would repeat the one limit state.
        names.remove(SYSTEM)
    return names


def _check_designs(setups: Sequence[FitSetup], hazards: Sequence[HazardCurve]) -> bool:
    """Refuse designs that cannot be compared, and warn of what they do not share. Return if their measures agree."""
    first, second = (setup.responses for setup in setups)
    if has_counts(first) or has_counts(second):
        raise InputError("counts do not show which analyses are paired. Give record, im and edp.")
    measure = intensity_of(first)
    other_measure = intensity_of(second)
    same_measure = measure is None or other_measure is None or measure.matches(other_measure)
    if not same_measure and (not hazards or hazards[0] is hazards[1]):
        raise InputError(
            f"the designs are in {measure} and in {other_measure}. Give a hazard curve for each, or use one measure."
        )
    for setup, hazard in zip(setups, hazards, strict=False):
        hazard.check_intensity(intensity_of(setup.responses))
    for setup in setups:
        warn_of_unfinished(setup.responses, setup.unfinished)

    if same_measure and hazards and not _same_curve(*hazards):
        warn("The designs have different hazard curves, so the ratio of their rates holds that difference too.")
    if set(first["record"].values) != set(second["record"].values):
        warn("The designs were not analysed under the same records, which widens the bounds of their ratios.")
    if not _same_samples(sampled(first), sampled(second)):
        warn(
            "The designs do not have the same samples, which widens the bounds of their ratios. Use one seed for both."
        )
    return same_measure


def _same_curve(hazard: HazardCurve, other: HazardCurve) -> bool:
    return bool(np.allclose(hazard.rates, other.rate(hazard.levels), rtol=0.01, atol=0))


def _same_samples(models: xr.Dataset, other: xr.Dataset) -> bool:
    """Whether the samples have the same numbers, and some variable has the same ranks in both."""
    if not np.array_equal(models["sample"], other["sample"]):
        return False
    ours = parameters_of(models)
    theirs = parameters_of(other)
    varying = [name for name in ours.keys() & theirs.keys() if np.ptp(ours[name]) > 0]
    if not has_samples(models) or not varying:
        return True
    return any(np.array_equal(ours[name].argsort(), theirs[name].argsort()) for name in varying)


def _ratios(
    pair: Sequence[FittedState],
    hazards: Sequence[HazardCurve],
    same_measure: bool,
    level: float,
    rng: np.random.Generator,
) -> DesignRatios:
    """Centre each ratio on the two fits. Add its paired error, and what the shared sources leave of theirs."""
    # By design; each has the log median as its first row, and with a hazard the log rate as its second.
    reported = [_log_draws(state.fragility, hazard) for state, hazard in _with_hazards(pair, hazards)]
    count = min(len(state.own.draws["median"]) for state in pair)
    shared = [_shared_log_draws(state.own, hazard, count) for state, hazard in _with_hazards(pair, hazards)]
    centres = np.median(reported[1], axis=1) - np.median(reported[0], axis=1)
    from_shared = shared[1] - shared[0]
    from_shared -= np.median(from_shared, axis=1, keepdims=True)

    errors, notes = _design_errors(pair, hazards, rng)
    probabilities = special.ndtr(even_scores(count, stream=2))
    from_design = errors.standard_errors[:, None] * stats.t.ppf(probabilities, errors.freedom[:, None])
    sampling_variance = sum(_error_of_centre(draws, state) ** 2 for draws, state in zip(reported, pair, strict=True))
    from_sampler = np.sqrt(sampling_variance)[:, None] * even_scores(count, stream=3)
    ratios = np.exp(centres[:, None] + from_shared + from_design + from_sampler)

    fragilities = tuple(state.fragility for state in pair)
    return DesignRatios(
        fragilities=fragilities,
        rates=tuple(map(LimitStateRate, fragilities, hazards)) or None,
        median_ratio=Interval.of(ratios[0], level) if same_measure else None,
        rate_ratio=Interval.of(ratios[1], level) if hazards else None,
        probability_improved=float(np.mean(ratios[1] < 1 if hazards else ratios[0] > 1)),
        notes=tuple(notes),
    )


def _design_errors(
    pair: Sequence[FittedState], hazards: Sequence[HazardCurve], rng: np.random.Generator
) -> tuple[PairedErrors, list[str]]:
    """Return what the finite numbers of records and samples leave uncertain in each log ratio, and any note."""

    def differences(points: Sequence[Fragility]) -> Floats:
        logs = [_log_draws(point, hazard) for point, hazard in _with_hazards(points, hazards)]
        return np.asarray(logs[1] - logs[0])[:, 0]

    try:
        return paired_errors([state.fit for state in pair], differences, rng), []
    except InputError:
        variance = sum(_log_draws(state.own, hazard).var(axis=1) for state, hazard in _with_hazards(pair, hazards))
        note = "The data are too few to keep the pairing, so the two designs count as independent. The bounds are wide."
        return PairedErrors(np.sqrt(variance), np.full(np.shape(variance), np.inf)), [note]


def _with_hazards(items: Sequence[Any], hazards: Sequence[HazardCurve]) -> list[tuple[Any, HazardCurve | None]]:
    return [(item, hazards[position] if hazards else None) for position, item in enumerate(items)]


def _log_draws(fragility: Fragility, hazard: HazardCurve | None) -> Floats:
    rows = [fragility.draws["median"]]
    if hazard is not None:
        rows.append(annual_rates(hazard, fragility, epistemic=False))
    return np.asarray(np.log(rows))


def _shared_log_draws(fragility: Fragility, hazard: HazardCurve | None, count: int) -> Floats:
    """Return the first draws with records and samples switched off. In two designs, they then go together."""
    assert fragility.sources is not None
    first = np.arange(count)
    fragility = replace(fragility.take(first), sources=fragility.sources.take(first))
    assert fragility.sources is not None
    rows = [fragility.sources.combine({RECORDS: 0.0, SAMPLES: 0.0})["median"]]
    if hazard is not None:
        rows.append(rates_of_shared_sources(LimitStateRate(fragility, hazard)))
    return np.asarray(np.log(rows))


def _error_of_centre(log_draws: Floats, state: FittedState) -> Floats:
    """Return the standard error that the finite number of draws leaves in the median of each row."""
    effective_samples = float(log_draws.shape[1])
    if state.own.diagnostics is not None:
        effective_samples = min(effective_samples, state.own.diagnostics.effective_samples)
    return np.asarray(_ERROR_OF_MEDIAN * log_draws.std(axis=1) / np.sqrt(effective_samples))
