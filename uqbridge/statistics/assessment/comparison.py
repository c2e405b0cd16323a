"""Several methods' results on one structure, set against IDA (Ghalami Sfahani, section 6.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.base.errors import InputError, collected_warnings, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.responses import SYSTEM, intensity_of, outcome_counts, sampled
from uqbridge.statistics.assessment.limit_states import set_up_fit
from uqbridge.statistics.assessment.notes import warn_of_unfinished
from uqbridge.statistics.assessment.systems import fit_states
from uqbridge.statistics.fragility.curve import Fragility, Interval, check_level
from uqbridge.statistics.fragility.failures import limit_state_names
from uqbridge.statistics.methods import method_of
from uqbridge.statistics.risk.rates import LimitStateRate

# Two curves are compared at these multiples of the reference's beta from its median.
_COMPARED_SCORES = np.linspace(-4, 4, 161)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare_methods`.

    Attributes
    ----------
    table : pandas.DataFrame
        By limit state and method: `analyses`; `median`, `beta` and `rate`, each with its `_lower` and `_upper`
        bounds and its relative `_error`; `rate_mean`; and `probability_error`, the gap between the curves where it
        is widest.
    fragilities : mapping
        By limit state, and then by method.
    not_identified : mapping
        The same, with the reason why a method gives no curve.
    """

    table: pd.DataFrame
    fragilities: Mapping[str, Mapping[str, Fragility]] = field(repr=False)
    not_identified: Mapping[str, Mapping[str, str]]
    reference: str
    level: float
    warnings: tuple[str, ...]


def compare_methods(
    results: Mapping[str, xr.Dataset],
    *,
    rng: np.random.Generator,
    hazard: HazardCurve | None = None,
    level: float = 0.9,
    **options: Any,
) -> Comparison:
    """Fit each campaign by its own method, and measure it against the first IDA among them.

    Parameters
    ----------
    results : mapping of str to xarray.Dataset
        Campaigns on one structure, by any names.
    rng : numpy.random.Generator
    hazard : HazardCurve, optional
    level : float
    options
        For `fit_fragility`. Each method takes those of the `demand` settings that apply to it. `site` is by default
        that of the hazard.

    Returns
    -------
    Comparison
        Errors are between posterior medians. IDA on few records is itself uncertain, as its band shows.
    """
    check_level(level)
    reference = _reference_name(results)
    states = limit_state_names(results[reference])
    if results[reference].sizes["limit_state"] == 1:
        # The system would repeat the one limit state.
        states.remove(SYSTEM)
    shared_settings = options.pop("demand", None)
    options.setdefault("site", hazard and hazard.site)

    fragilities: dict[str, dict[str, Fragility]] = {state: {} for state in states}
    not_identified: dict[str, dict[str, str]] = {}
    with collected_warnings() as warnings:
        if hazard is not None:
            hazard.check_intensity(intensity_of(results[reference]))
        for name, responses in results.items():
            if not _same_records_and_samples(responses, results[reference]):
                warn(
                    f"'{name}' has other records or samples than '{reference}', so its errors hold that difference too."
                )
            settings = None
            if shared_settings is not None:
                method = method_of(responses)
                settings = method.settings_in_comparison(shared_settings, rescaled="rescaled" in responses)
            setup = set_up_fit(responses, demand=settings, **options)
            warn_of_unfinished(responses, setup.unfinished)
            fitted = fit_states(setup, rng, only=states)
            for state in states:
                if state in fitted.results:
                    fragilities[state][name] = fitted.results[state].fragility
                else:
                    not_identified.setdefault(state, {})[name] = fitted.not_identified[state]

    rows = {}
    for state, by_method in fragilities.items():
        for name, responses in results.items():
            row: dict[str, float] = {"analyses": outcome_counts(sampled(responses))["total"]}
            if name in by_method:
                row |= _estimates_and_errors(by_method[name], by_method.get(reference), hazard, level)
            rows[state, name] = row
    return Comparison(
        table=pd.DataFrame.from_dict(rows, orient="index").rename_axis(["limit_state", "method"]),
        fragilities=fragilities,
        not_identified=not_identified,
        reference=reference,
        level=level,
        warnings=tuple(warnings),
    )


def _reference_name(results: Mapping[str, xr.Dataset]) -> str:
    """Return the name of the first IDA, after checking that the others can be set against it."""
    candidates = [name for name, responses in results.items() if method_of(responses).is_reference]
    if not candidates:
        raise InputError("a comparison needs an IDA to measure against. Add one from run_ida.")
    reference = candidates[0]
    measure = intensity_of(results[reference])
    states = limit_state_names(results[reference])
    for name, responses in results.items():
        if intensity_of(responses) != measure or limit_state_names(responses) != states:
            raise InputError(f"'{name}' has another intensity measure or other limit states than '{reference}'.")
    return reference


def _same_records_and_samples(responses: xr.Dataset, other: xr.Dataset) -> bool:
    return all(np.array_equal(responses[dimension], other[dimension]) for dimension in ("record", "sample"))


def _estimates_and_errors(
    fragility: Fragility, reference: Fragility | None, hazard: HazardCurve | None, level: float
) -> dict[str, float]:
    """Return one row of the table. Without a curve of the reference there are no errors."""
    of_reference = {} if reference is None else _intervals(reference, hazard, level)
    row = {}
    for name, interval in _intervals(fragility, hazard, level).items():
        row[name] = interval.estimate
        row[f"{name}_lower"] = interval.lower
        row[f"{name}_upper"] = interval.upper
        if interval.mean is not None:
            row[f"{name}_mean"] = interval.mean
        row[f"{name}_error"] = interval.estimate / of_reference[name].estimate - 1 if of_reference else np.nan
    if reference is not None:
        im = of_reference["median"].estimate * np.exp(of_reference["beta"].estimate * _COMPARED_SCORES)
        gaps = fragility.band(im).estimate - reference.band(im).estimate
        row["probability_error"] = float(gaps[np.abs(gaps).argmax()])
    return row


def _intervals(fragility: Fragility, hazard: HazardCurve | None, level: float) -> dict[str, Interval]:
    intervals = {name: fragility.interval(name, level) for name in ("median", "beta")}
    if hazard is not None:
        intervals["rate"] = LimitStateRate(fragility, hazard).interval(level)
    return intervals
