"""A band as the separate functions that OpenQuake and pelicun can hold."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.statistics.fragility.curve import Fragility

_POINT_COUNT = 200
# The intensities reach this many βs below and above the median.
_TAIL_SCORE = 5.0
# In probability. Curves of successive states that cross by more get a warning.
_TOLERATED_CROSSING = 0.001
_LONGEST_IDENTIFIER = 40


@dataclass(frozen=True, eq=False, kw_only=True)
class DamageFunction:
    """The probabilities of successive states at the intensities `im`, one row a state.

    `lognormal` holds each state's median and β, where the curves are lognormal and do not cross.
    """

    name: str
    states: list[str]
    im: Floats
    probabilities: Floats
    lognormal: Floats | None = None


def damage_functions(
    name: str, fragilities: Mapping[str, Fragility], level: float, *, successive: bool
) -> list[DamageFunction]:
    """Return the estimate, the mean and the two bounds: of all states together, or of each as "failure"."""
    identifier = identifiers([name])[0]
    states = identifiers(fragilities)
    curves = list(fragilities.values())
    if successive:
        medians = [curve.interval("median").estimate for curve in curves]
        if (np.diff(medians) < 0).any():
            raise InputError("the limit states are not in the order of their medians. Give the mildest first.")
        return _estimate_mean_and_bounds(name=identifier, states=states, curves=curves, level=level)
    functions = []
    for state, curve in zip(states, curves, strict=True):
        state_name = f"{identifier}_{state}"
        functions += _estimate_mean_and_bounds(name=state_name, states=["failure"], curves=[curve], level=level)
    return functions


def identifiers(names: Iterable[str]) -> list[str]:
    """Spell names in the letters, digits and underscores that both programs take, and keep them distinct."""
    taken: list[str] = []
    for name in names:
        without_accents = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        with_underscores = re.sub(r"[^A-Za-z0-9_]+", "_", without_accents).strip("_")
        identifier = with_underscores[:_LONGEST_IDENTIFIER] or "unnamed"
        while identifier in taken:
            identifier += f"_{len(taken) + 1}"
        if identifier != name:
            warn(f"'{name}' is written as {identifier}, since the format allows no more.")
        taken.append(identifier)
    return taken


def _estimate_mean_and_bounds(
    *, name: str, states: list[str], curves: list[Fragility], level: float
) -> list[DamageFunction]:
    parameters = np.array([[curve.interval(key).estimate for key in ("median", "beta")] for curve in curves])
    medians, betas = parameters.T
    im = _intensities(curves, level)
    bands = [curve.band(im, level) for curve in curves]

    estimate = Fragility.lognormal(medians, betas).curves(im)
    all_lognormal = all(curve.shape is None for curve in curves)
    has_parameters = all_lognormal and _largest_crossing(estimate) <= _TOLERATED_CROSSING
    if not has_parameters:
        estimate = np.array([band.estimate for band in bands])

    lower_name = f"{name}_{_quantile_label((1 - level) / 2)}"
    upper_name = f"{name}_{_quantile_label((1 + level) / 2)}"
    probabilities_by_name = {
        name: estimate,
        f"{name}_mean": np.array([curve.probability(im) for curve in curves]),
        lower_name: np.array([band.lower for band in bands]),
        upper_name: np.array([band.upper for band in bands]),
    }
    crossing = max(_largest_crossing(probabilities) for probabilities in probabilities_by_name.values())
    if crossing > _TOLERATED_CROSSING:
        warn(f"The states' curves cross, by up to {100 * crossing:.1f} percentage points. The milder is lifted there.")

    functions = []
    for function_name, probabilities in probabilities_by_name.items():
        is_estimate = function_name == name
        function = DamageFunction(
            name=function_name,
            states=states,
            im=im,
            probabilities=_lifted(probabilities),
            lognormal=parameters if is_estimate and has_parameters else None,
        )
        functions.append(function)
    return functions


def _intensities(curves: list[Fragility], level: float) -> Floats:
    """Return intensities, evenly spaced in their logarithm, that cover both tails of every band."""
    log_ends = []
    for curve in curves:
        log_medians = np.log(curve.draws["median"])
        tail_lengths = _TAIL_SCORE * curve.draws["beta"]
        log_ends.append(np.quantile(log_medians - tail_lengths, 0.5 - level / 2))
        log_ends.append(np.quantile(log_medians + tail_lengths, 0.5 + level / 2))
    return np.asarray(np.exp(np.linspace(min(log_ends), max(log_ends), _POINT_COUNT)))


def _quantile_label(probability: float) -> str:
    """Return "q05" for 0.05, and "q97p5" for 0.975."""
    return f"q{100 * probability:02g}".replace(".", "p")


def _lifted(probabilities: Floats) -> Floats:
    """Raise each state's probability to the largest of the more severe states, which are the rows below it."""
    most_severe_first = probabilities[::-1]
    return np.maximum.accumulate(most_severe_first)[::-1]


def _largest_crossing(probabilities: Floats) -> float:
    return float((_lifted(probabilities) - probabilities).max())
