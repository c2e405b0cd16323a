"""Systems of limit states and of fragilities, and the order of damage states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import IntensityMeasure, common_measure
from uqbridge.responses import assign_cut_sets, has_curves, require_whole_curves
from uqbridge.statistics.fragility.curve import Fragility
from uqbridge.statistics.fragility.failures import demand_ratio, limit_state_names, member_limit_states
from uqbridge.statistics.fragility.tabulated import from_probits, to_probits

_GRID_POINTS = 400
_MOST_DRAWS = 2000
# How many betas a common grid reaches to each side of the medians: for a system's curve, and in a search for crossings.
_SYSTEM_REACH = 8.0
_CROSSING_REACH = 3.0
_SHARE_SUM_TOLERANCE = 1e-6
_GOLDEN_FRACTION = 0.6180339887498949
# A smaller difference between two probabilities is within the noise of any fit.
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
    if not has_curves(responses) or not _are_lists_of_names(cut_sets):
        raise InputError('cut sets need demands, and lists of limit states such as [["left", "right"], ["deck"]].')
    require_whole_curves(responses, "cut sets")

    factors = capacity_factors or {}
    ratio_by_cut_set = []
    for cut_set in cut_sets:
        ratios = [_largest_ratio(responses, limit_state, factors) for limit_state in cut_set]
        ratio_by_cut_set.append(np.min(ratios, axis=0))
    extended = _with_ratio_as_limit_state(responses, name, np.max(ratio_by_cut_set, axis=0))
    return assign_cut_sets(extended, name, cut_sets)


def _are_lists_of_names(cut_sets: Sequence[Sequence[str]]) -> bool:
    if not cut_sets:
        return False
    return all(not isinstance(cut_set, str) and cut_set for cut_set in cut_sets)


def _largest_ratio(responses: xr.Dataset, limit_state: str, factors: Mapping[str, float]) -> Floats:
    """Return the largest demand-to-capacity ratio among the members of a limit state."""
    ratios = [
        demand_ratio(responses, name) / factors.get(name, 1.0) for name in member_limit_states(responses, limit_state)
    ]
    return np.asarray(np.max(ratios, axis=0))


def _with_ratio_as_limit_state(responses: xr.Dataset, name: str, ratio: Floats) -> xr.Dataset:
    """Add `ratio` as a demand, and a limit state on it with a capacity of 1. Both are called `name`."""

    def appended(coordinate: str, label: str) -> list[str]:
        return [*responses[coordinate].values.tolist(), label]

    coordinates = {
        "demand": ("demand", appended("demand", name)),
        "demand_unit": ("demand", appended("demand_unit", "")),
        "limit_state": ("limit_state", appended("limit_state", name)),
        "limit_state_demand": ("limit_state", appended("limit_state_demand", name)),
    }
    peak = responses["peak"]
    capacity = responses["capacity"]
    peak_values = np.concatenate([peak.values, ratio[..., None]], axis=-1)
    capacity_values = np.column_stack([capacity.values, np.ones(len(capacity))])
    extended = responses.drop_dims(["demand", "limit_state"]).assign_coords(coordinates)
    return extended.assign(peak=(peak.dims, peak_values), capacity=(capacity.dims, capacity_values))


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
    table = _tabulate(parts)
    lower = from_probits(table.log_im, table.probits.max(axis=0), table.intensity)
    log_all_survive = special.log_ndtr(-table.probits).sum(axis=0)
    any_fails = -np.expm1(log_all_survive)
    upper = from_probits(table.log_im, to_probits(any_fails), table.intensity)
    return lower, upper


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
    has_one_each = weights.shape == (len(subtypes),)
    if not has_one_each or not (weights >= 0).all() or abs(weights.sum() - 1) > _SHARE_SUM_TOLERANCE:
        raise InputError("give one share for each subtype, none negative, that add up to 1.")
    table = _tabulate(subtypes)
    probabilities = np.tensordot(weights, special.ndtr(table.probits), axes=1)
    return from_probits(table.log_im, to_probits(probabilities), table.intensity)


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
        crossing = describe_crossing(mild, states[mild], severe, ordered[severe])
        if crossing:
            warn(f"{crossing} '{mild}' is lifted to it.")
            larger_of_both, _ = series_bounds([states[mild], ordered[severe]])
            ordered[mild] = larger_of_both
    return ordered


def describe_crossing(mild: str, mild_curve: Fragility, severe: str, severe_curve: Fragility) -> str:
    """Say where a severer state is estimated to be likelier than a milder one; empty if nowhere."""
    log_im = _common_grid([mild_curve, severe_curve], _CROSSING_REACH)
    # Every fourth point is enough to find a crossing.
    im = np.exp(log_im[::4])
    excess = severe_curve.band(im).estimate - mild_curve.band(im).estimate
    if excess.max() <= _LARGEST_UNNOTED_CROSSING:
        return ""
    return (
        f"The curves of '{mild}' and '{severe}' cross: at an intensity of {im[excess.argmax()]:.3g}, '{severe}' is "
        f"{100 * excess.max():.0f} percentage points likelier, which it cannot be."
    )


def _common_grid(parts: Sequence[Fragility], reach: float) -> Floats:
    """Return log intensities that span every part's typical curve, to `reach` betas on each side of its median."""
    ends = []
    for part in parts:
        log_median = np.log(part.draws["median"])
        half_width = reach * part.draws["beta"]
        ends.append(np.median(log_median - half_width))
        ends.append(np.median(log_median + half_width))
    return np.linspace(min(ends), max(ends), _GRID_POINTS)


@dataclass(frozen=True, eq=False)
class _ProbitTable:
    """Several fragilities on one grid. The axes of `probits` are part, draw and intensity."""

    log_im: Floats
    probits: Floats
    intensity: IntensityMeasure | None


def _tabulate(parts: Sequence[Fragility]) -> _ProbitTable:
    """Put fragilities on one grid, with the same number of draws.

    Parts are mostly fitted to the same records, so their draws are paired by the rank of their medians. If that is
    wrong, the band is too wide and not too narrow.
    """
    if not parts:
        raise InputError("give at least one fragility.")
    log_im = _common_grid(parts, _SYSTEM_REACH)
    most_draws = max(len(part.draws["median"]) for part in parts)
    count = min(most_draws, _MOST_DRAWS)
    # Multiples of the golden ratio shuffle the ranks evenly, so that any run of draws is a fair sample.
    ranks = (np.arange(count) * _GOLDEN_FRACTION % 1).argsort().argsort()
    fractiles = (ranks + 0.5) / count
    probits = []
    for part in parts:
        by_median = np.argsort(part.draws["median"])
        chosen = by_median[(fractiles * len(by_median)).astype(int)]
        probits.append(part.probits(np.exp(log_im))[chosen])
    intensity = common_measure(part.intensity for part in parts)
    return _ProbitTable(log_im=log_im, probits=np.array(probits), intensity=intensity)
