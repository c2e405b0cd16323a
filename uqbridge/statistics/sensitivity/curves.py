"""Demands at common intensities, interpolated on IDA curves that were each analysed at different ones."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uqbridge.base.arrays import TINY, Booleans, Floats, Integers
from uqbridge.base.errors import InputError, suggest
from uqbridge.responses import Status, analysed_curves, require_whole_curves

# A finite number takes the place of infinity, with which the interpolation of fractiles would give NaN.
_NEARLY_INFINITE = 1e300
# A fractile above this was interpolated towards such a number.
_LARGEST_REAL_DEMAND = 1e200
# Intensities within this share of each other are the same.
_ROUNDING = 1e-6
_DEFAULT_LEVEL_COUNT = 40


@dataclass(frozen=True, eq=False)
class Stripes:
    """Demands by sample, record and intensity: infinite after collapse, NaN where nothing is known.

    Where `ended_lower` is set the curve ended at a lower intensity, and its last demand serves as a lower bound.
    """

    demand: Floats
    ended_lower: Booleans

    def fractiles(self, probabilities: tuple[float, ...], axis: int | tuple[int, ...]) -> Floats:
        """Return fractiles, or NaN where they depend on collapsed curves or on those that ended lower."""

        def fractiles_of(demand: Floats) -> Floats:
            finite = np.minimum(demand, _NEARLY_INFINITE)
            # NumPy warns of a slice that is all NaN.
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                return np.asarray(np.nanquantile(finite, probabilities, axis=axis, method="hazen"))

        # The demand of a curve that ended lower lies between its last value and infinity. A fractile is known if
        # both extremes give the same.
        least = fractiles_of(self.demand)
        most = fractiles_of(np.where(self.ended_lower, np.inf, self.demand))
        is_known = (least == most) & (most < _LARGEST_REAL_DEMAND)
        return np.where(is_known, least, np.nan)


def check_demand(responses: xr.Dataset, demand: str) -> None:
    names = responses["demand"].values.tolist()
    if demand not in names:
        raise InputError(f"there is no demand '{demand}'. {suggest(demand, names)}")


def stripes(responses: xr.Dataset, demand: str, im: ArrayLike) -> Stripes:
    """Interpolate in logarithms. Below a curve's first analysis, demand is proportional to intensity."""
    check_demand(responses, demand)
    require_whole_curves(responses, "demands at common intensities")
    levels = np.atleast_1d(np.asarray(im, dtype=float))
    if not (levels > 0).all():
        raise InputError("intensities must be positive.")
    intensities = responses["im"].values
    statuses = responses["status"].values
    peaks = responses["peak"].sel(demand=demand).values
    samples_by_records = statuses.shape[:2]
    demands = np.full((*samples_by_records, len(levels)), np.nan)
    ended_lower = np.zeros(demands.shape, dtype=bool)
    for curve in zip(*np.nonzero(analysed_curves(responses)), strict=True):
        demands[curve], ended_lower[curve] = _read_curve(intensities[curve], peaks[curve], statuses[curve], levels)
    return Stripes(demand=demands, ended_lower=ended_lower)


def _read_curve(im: Floats, peak: Floats, status: Integers, levels: Floats) -> tuple[Floats, Booleans]:
    """Return one curve's demands at `levels`, and which levels lie above its end but below any collapse."""
    demands = np.full(len(levels), np.nan)
    ended_lower = np.zeros(len(levels), dtype=bool)
    collapse_im = np.where(status == Status.COLLAPSED, im, np.inf).min()
    # The peak at which a collapsing analysis was stopped is the best guide to the last stretch before collapse.
    usable = np.isin(status, [Status.OK, Status.COLLAPSED]) & (im <= collapse_im) & np.isfinite(peak)
    if usable.any():
        known_im = im[usable]
        known_log_demands = np.log(np.maximum(peak[usable], TINY))
        log_demands = np.interp(np.log(levels), np.log(known_im), known_log_demands)
        elastic_factor = np.minimum(levels / known_im[0], 1)
        demands = np.exp(log_demands) * elastic_factor
        ended_lower = (levels > known_im[-1] * (1 + _ROUNDING)) & (levels < collapse_im)
    demands[levels >= collapse_im * (1 - _ROUNDING)] = np.inf
    return demands, ended_lower


def chosen_levels(responses: xr.Dataset, im: ArrayLike | None) -> Floats:
    """Return `im` as an array or, if it is None, intensities across the curves."""
    if im is None:
        return _default_levels(responses)
    return np.atleast_1d(np.asarray(im, dtype=float))


def _default_levels(responses: xr.Dataset) -> Floats:
    """Return intensities from where curves typically start to where they typically end."""
    analysed = responses["im"].where(responses["status"] <= Status.COLLAPSED)
    if not analysed.notnull().any():
        raise InputError("no analysis finished, so there are no curves.")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        lowest = float(analysed.min("run").median())
        highest = float(analysed.max("run").median())
    return np.unique(np.linspace(lowest, highest, _DEFAULT_LEVEL_COUNT))
