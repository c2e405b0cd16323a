"""A band as the separate functions that OpenQuake and pelicun can hold."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.statistics.fragility.curve import Fragility

_POINTS, _TAIL_SCORE = 200, 5.0
_LARGEST_UNNOTED_CROSSING = 0.001
_LONGEST_NAME = 40


@dataclass(frozen=True, eq=False)
class DamageFunction:
    """Probabilities of successive states, one row each. `lognormal` holds their medians and βs where those serve."""

    name: str
    states: list[str]
    im: Floats
    probabilities: Floats
    lognormal: Floats | None = None


def damage_functions(
    name: str, fragilities: Mapping[str, Fragility], level: float, successive: bool
) -> list[DamageFunction]:
    """Return the estimate, the mean and the two bounds: of all states together, or of each as "failure"."""
    base, states = identifiers([name])[0], identifiers(fragilities)
    curves = list(fragilities.values())
    if successive:
        medians = [curve.interval("median").estimate for curve in curves]
        if (np.diff(medians) < 0).any():
            raise InputError("the limit states are not in the order of their medians. Give the mildest first.")
        return _functions(base, states, curves, level)
    return [
        f
        for state, curve in zip(states, curves, strict=True)
        for f in _functions(f"{base}_{state}", ["failure"], [curve], level)
    ]


def identifiers(names: Iterable[str]) -> list[str]:
    """Spell names in the letters, digits and underscores that both programs take, and keep them distinct."""
    found: list[str] = []
    for name in names:
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        safe = re.sub(r"[^A-Za-z0-9_]+", "_", plain).strip("_")[:_LONGEST_NAME] or "unnamed"
        while safe in found:
            safe += f"_{len(found) + 1}"
        if safe != name:
            warn(f"'{name}' is written as {safe}, since the format allows no more.")
        found.append(safe)
    return found


def _functions(name: str, states: list[str], curves: list[Fragility], level: float) -> list[DamageFunction]:
    estimates = np.array([[curve.interval(key).estimate for key in ("median", "beta")] for curve in curves])
    ends = [
        np.quantile(np.log(c.draws["median"]) + side * _TAIL_SCORE * c.draws["beta"], 0.5 + side * level / 2)
        for c in curves
        for side in (-1, 1)
    ]
    im = np.exp(np.linspace(min(ends), max(ends), _POINTS))
    bands = [curve.band(im, level) for curve in curves]
    low, high = (f"{100 * tail:02g}".replace(".", "p") for tail in ((1 - level) / 2, (1 + level) / 2))
    central = Fragility.lognormal(*estimates.T).curves(im)
    is_lognormal = all(curve.shape is None for curve in curves) and _crossing(central) <= _LARGEST_UNNOTED_CROSSING
    tables = {
        name: central if is_lognormal else np.array([band.estimate for band in bands]),
        f"{name}_mean": np.array([curve.probability(im) for curve in curves]),
        f"{name}_q{low}": np.array([band.lower for band in bands]),
        f"{name}_q{high}": np.array([band.upper for band in bands]),
    }
    if (gap := max(map(_crossing, tables.values()))) > _LARGEST_UNNOTED_CROSSING:
        warn(f"The states' curves cross, by up to {100 * gap:.1f} percentage points. The milder is lifted there.")
    return [
        DamageFunction(key, states, im, _lifted(table), estimates if is_lognormal and key == name else None)
        for key, table in tables.items()
    ]


def _lifted(probabilities: Floats) -> Floats:
    return np.maximum.accumulate(probabilities[::-1])[::-1]


def _crossing(probabilities: Floats) -> float:
    return float((_lifted(probabilities) - probabilities).max())
