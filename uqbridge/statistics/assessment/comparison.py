"""Several methods' results on one structure, set against IDA (Ghalami Sfahani, section 6.3)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.base.errors import InputError, NotIdentifiedError, collected_warnings, warn
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.responses import intensity_of, method_of, outcome_counts, sampled
from uqbridge.statistics.assessment.assess import warn_of_unfinished
from uqbridge.statistics.assessment.fit import fit_fragility
from uqbridge.statistics.fragility.curve import Fragility, check_level
from uqbridge.statistics.fragility.failures import limit_state_names
from uqbridge.statistics.risk.rates import LimitStateRate


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare_methods`.

    Attributes
    ----------
    table : pandas.DataFrame
        By limit state and method: `analyses`; `median`, `beta` and `rate`, each with its `_lower` and `_upper`
        bounds and its relative `_error`; and `probability_error`, the gap between the curves where it is widest.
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
        For `fit_fragility`. Each method takes those of the `demand` settings that apply to it.

    Returns
    -------
    Comparison
        Errors are between posterior medians. IDA on few records is itself uncertain, as its band shows.
    """
    check_level(level)
    reference = next((name for name, responses in results.items() if method_of(responses) == "ida"), None)
    if reference is None:
        raise InputError("a comparison needs an IDA to measure against. Add one from run_ida.")
    measure, states = intensity_of(results[reference]), limit_state_names(results[reference])
    for name, responses in results.items():
        if intensity_of(responses) != measure or limit_state_names(responses) != states:
            raise InputError(f"'{name}' has another intensity measure or other limit states than '{reference}'.")
    fits: dict[str, dict[str, Fragility]] = {state: {} for state in (states[:1] if len(states) == 2 else states)}
    refusals: dict[str, dict[str, str]] = {}
    demand = options.pop("demand", None)
    with collected_warnings() as messages:
        if hazard:
            hazard.check_intensity(measure)
        for name, responses in results.items():
            if any(not np.array_equal(responses[key], results[reference][key]) for key in ("record", "sample")):
                warn(
                    f"'{name}' has other records or samples than '{reference}', so its errors hold that difference too."
                )
            warn_of_unfinished(responses, options.get("unfinished", "censor"))
            settings = demand and demand.only_for(method_of(responses), "rescaled" in responses)
            for state, stream in zip(fits, rng.spawn(len(fits)), strict=True):
                try:
                    fits[state][name] = fit_fragility(responses, state, rng=stream, demand=settings, **options)
                except NotIdentifiedError as error:
                    refusals.setdefault(state, {})[name] = str(error)
    rows = {
        (state, name): {"analyses": outcome_counts(sampled(responses))["total"]}
        | _measures(fits[state].get(name), fits[state].get(reference), hazard, level)
        for state in fits
        for name, responses in results.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["limit_state", "method"])
    return Comparison(table, fits, refusals, reference, level, tuple(messages))


def _measures(
    fragility: Fragility | None, reference: Fragility | None, hazard: HazardCurve | None, level: float
) -> dict[str, float]:
    def intervals(curve: Fragility) -> dict[str, Any]:
        found = {name: curve.interval(name, level) for name in ("median", "beta")}
        return found | ({"rate": LimitStateRate(curve, hazard).interval(level)} if hazard else {})

    if fragility is None:
        return {}
    row: dict[str, float] = {}
    true = intervals(reference) if reference else {}
    for name, interval in intervals(fragility).items():
        row |= {name: interval.estimate, f"{name}_lower": interval.lower, f"{name}_upper": interval.upper}
        row[f"{name}_error"] = interval.estimate / true[name].estimate - 1 if true else np.nan
    if reference:
        im = true["median"].estimate * np.exp(true["beta"].estimate * np.linspace(-4, 4, 161))
        gaps = fragility.band(im).estimate - reference.band(im).estimate
        row["probability_error"] = float(gaps[np.abs(gaps).argmax()])
    return row
