"""Systems of limit states and of fragilities, and the order of damage states."""

import json
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import IntensityMeasure, common_measure
from uqbridge.responses import has_curves
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import demand_ratio, limit_state_names, members
from uqbridge.statistics.fragility.tabulated import from_probits, to_probits

_POINTS, _MOST_DRAWS = 400, 2000
# Smaller gaps, and those where neither curve has risen, are within any fit's noise.
_LARGEST_UNNOTED_CROSSING = 0.01


def with_cut_sets(
    responses: xr.Dataset,
    name: str,
    cut_sets: Sequence[Sequence[str]],
    *,
    capacity_factors: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Add a limit state that is reached when every member of any one cut set is (Jalayer et al. 2007).

    Parameters
    ----------
    responses : xarray.Dataset
    name : str
        Of the new limit state, and of its demand: the largest, over cut sets, of the least demand-to-capacity
        ratio in the set. Its capacity is 1, and any method can fit it.
    cut_sets : sequence of sequence of str
        Names of limit states. One set of several is a parallel system; several sets of one are a series.
    capacity_factors : mapping of str to float, optional
        On the members' capacities. Their scatter is not carried: for that, sample the capacities as variables.

    Returns
    -------
    xarray.Dataset
    """
    if name in (*limit_state_names(responses), *responses["demand"].values.tolist()):
        raise InputError(f"'{name}' already names a limit state or a demand. Choose another name.")
    if not has_curves(responses) or not cut_sets or any(isinstance(s, str) or not s for s in cut_sets):
        raise InputError('cut sets need demands, and lists of limit states such as [["left", "right"], ["deck"]].')

    factors = capacity_factors or {}

    def ratio(state: str) -> Floats:
        return np.asarray(
            np.max(
                [demand_ratio(responses, part) / factors.get(part, 1.0) for part in members(responses, state)], axis=0
            )
        )

    peak = np.max([np.min([ratio(state) for state in cut_set], axis=0) for cut_set in cut_sets], axis=0)
    labels = {
        "demand": ("demand", name),
        "demand_unit": ("demand", ""),
        "limit_state": ("limit_state", name),
        "limit_state_demand": ("limit_state", name),
    }
    capacity = responses["capacity"].values
    return (
        responses.drop_dims(["demand", "limit_state"])
        .assign_coords({key: (dim, [*responses[key].values.tolist(), new]) for key, (dim, new) in labels.items()})
        .assign(
            peak=(responses["peak"].dims, np.concatenate([responses["peak"].values, peak[..., None]], axis=-1)),
            capacity=(responses["capacity"].dims, np.column_stack([capacity, np.ones(len(capacity))])),
        )
        .assign_attrs(cut_sets=json.dumps(json.loads(responses.attrs.get("cut_sets", "{}")) | {name: cut_sets}))
    )


def series_bounds(parts: Sequence[Fragility]) -> tuple[Fragility, Fragility]:
    """Return the first-order bounds on a series system whose parts are not negatively correlated (Cornell 1967).

    Parameters
    ----------
    parts : sequence of Fragility

    Returns
    -------
    tuple of Fragility
        The largest of the parts' probabilities, and one less the product of their complements.
    """
    log_im, probits, intensity = _tabulate(parts)
    independent = -np.expm1(special.log_ndtr(-probits).sum(axis=0))
    return from_probits(log_im, probits.max(axis=0), intensity), from_probits(
        log_im, to_probits(independent), intensity
    )


def mixture(subtypes: Sequence[Fragility], shares: ArrayLike) -> Fragility:
    """Return the fragility of a class whose members are each of one subtype (Zheng et al. 2025, equation 6.12).

    Parameters
    ----------
    subtypes : sequence of Fragility
    shares : array_like
        Of the inventory; they add up to 1.

    Returns
    -------
    Fragility
    """
    weights = np.asarray(shares, dtype=float)
    if weights.shape != (len(subtypes),) or not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-6:
        raise InputError("give one share for each subtype, none negative, that add up to 1.")
    log_im, probits, intensity = _tabulate(subtypes)
    return from_probits(log_im, to_probits(np.tensordot(weights, special.ndtr(probits), 1)), intensity)


def ordered_states(states: Mapping[str, Fragility]) -> dict[str, Fragility]:
    """Lift each damage state's curve to those of the severer ones, with a warning wherever they crossed.

    Parameters
    ----------
    states : mapping of str to Fragility
        Mildest first.

    Returns
    -------
    dict of str to Fragility
    """
    ordered = dict(states)
    for severe, mild in pairwise(reversed(list(states))):
        if sentence := describe_crossing(mild, states[mild], severe, ordered[severe]):
            warn(f"{sentence} '{mild}' is lifted to it.")
            ordered[mild] = series_bounds([states[mild], ordered[severe]])[0]
    return ordered


def describe_crossing(mild: str, mild_curve: Fragility, severe: str, severe_curve: Fragility) -> str:
    """Say where a severer state is estimated to be likelier than a milder one; empty if nowhere."""
    im = np.exp(_common_grid([mild_curve, severe_curve], 3.0)[::4])
    excess = severe_curve.band(im).estimate - mild_curve.band(im).estimate
    if excess.max() <= _LARGEST_UNNOTED_CROSSING:
        return ""
    return (
        f"The curves of '{mild}' and '{severe}' cross: at an intensity of {im[excess.argmax()]:.3g}, '{severe}' is "
        f"{100 * excess.max():.0f} percentage points likelier, which it cannot be."
    )


def _common_grid(parts: Sequence[Fragility], reach: float) -> Floats:
    ends = [np.log(part.draws["median"]) + side * reach * part.draws["beta"] for part in parts for side in (-1, 1)]
    medians = [np.median(end) for end in ends]
    return np.linspace(min(medians), max(medians), _POINTS)


def _tabulate(parts: Sequence[Fragility]) -> tuple[Floats, Floats, IntensityMeasure | None]:
    """Return probits by part, draw and intensity.

    Parts are mostly fitted to the same records, so their draws are paired by the rank of their medians. That
    errs towards a wide band.
    """
    if not parts:
        raise InputError("give at least one fragility.")
    log_im, count = _common_grid(parts, 8.0), min(max(len(part.draws["median"]) for part in parts), _MOST_DRAWS)
    # The golden ratio spreads the ranks, so that any run of draws is a fair sample.
    ranks = ((np.arange(count) * 0.6180339887498949 % 1).argsort().argsort() + 0.5) / count
    chosen = [np.argsort(part.draws["median"])[(ranks * len(part.draws["median"])).astype(int)] for part in parts]
    probits = np.array([part.probits(np.exp(log_im))[rows] for part, rows in zip(parts, chosen, strict=True)])
    return log_im, probits, common_measure(part.intensity for part in parts)
