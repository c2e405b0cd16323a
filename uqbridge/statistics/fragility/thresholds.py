"""Moving a limit state's threshold along the stored IDA curves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.responses import Status, sampled, short_curves
from uqbridge.statistics.fragility.failures import Policy, demand_ratio, first_exceedance

_LOG_FACTORS = np.linspace(-2.0, 2.0, 81)
_SPACING = _LOG_FACTORS[1] - _LOG_FACTORS[0]
# The column where the factor is 1.
_CENTRE = len(_LOG_FACTORS) // 2
# An analysis is near a capacity if its demand is within this factor of it.
_NEAR_FACTOR = 2.5


@dataclass(frozen=True, eq=False)
class ThresholdCurves:
    """The log failure intensity of each curve, one a row, against the log of a factor on the capacity.

    A curve that never reaches the unfactored capacity is all infinite. Of the other curves, `measured` is the share
    whose value at each factor lies between two analyses, and so is not extrapolated. `are_short` says whether the
    curves were traced only at their crossings.
    """

    log_im: Floats
    measured: Floats
    are_short: bool = False

    def at(self, curves: np.ndarray, log_factors: Floats) -> Floats:
        """Interpolate `curves` at factors, whose last axis matches them. The end slopes continue."""
        position = (log_factors - _LOG_FACTORS[0]) / _SPACING
        index = np.clip(position, 0, len(_LOG_FACTORS) - 2).astype(np.int64)
        left = self.log_im[curves, index]
        right = self.log_im[curves, index + 1]
        with np.errstate(invalid="ignore"):
            rise = (position - index) * (right - left)
        return np.asarray(np.where(np.isinf(left), left, left + rise))

    def share_extrapolated(self, dispersion: float) -> float:
        """Return the probability that a lognormal factor falls beyond what the curves cover."""
        bin_edges = _LOG_FACTORS[:, None] + [-_SPACING / 2, _SPACING / 2]
        bin_probabilities = np.diff(special.ndtr(bin_edges / dispersion))[:, 0]
        return float(1 - self.measured @ bin_probabilities)


def threshold_curves(
    responses: xr.Dataset, medians: Mapping[str, float], unfinished: Policy
) -> dict[str, ThresholdCurves]:
    """Trace each limit state's failure intensities around its median factor."""
    models = sampled(responses)
    return {name: _trace(models, name, median, unfinished) for name, median in medians.items()}


def _trace(models: xr.Dataset, limit_state: str, median: float, unfinished: Policy) -> ThresholdCurves:
    im = models["im"].values
    status = models["status"].values
    ratio = demand_ratio(models, limit_state) / median
    columns = []
    for log_factor in _LOG_FACTORS:
        exceedance = first_exceedance(im, ratio / np.exp(log_factor), status, unfinished)
        columns.append(exceedance.interpolated.ravel())
    log_im = np.log(np.column_stack(columns))
    reaches_capacity = np.isfinite(log_im[:, _CENTRE])
    measured_counts = np.isfinite(log_im[reaches_capacity]).sum(axis=0)
    is_short = short_curves(models).ravel()
    shared_slope = _shared_slope(im, ratio, status) if is_short.any() else None
    filled = [_extrapolated(row, shared_slope if short else None) for row, short in zip(log_im, is_short, strict=True)]
    return ThresholdCurves(
        log_im=np.array(filled),
        measured=measured_counts / max(reaches_capacity.sum(), 1),
        are_short=bool(is_short.any()),
    )


def _shared_slope(im: Floats, ratio: Floats, status: Integers) -> float:
    """Return the slope of log intensity against log demand near the capacity, from all curves together.

    A short curve's own slope rests on analyses that are a few percent apart, and is too noisy to extrapolate.
    """
    is_near = (status == Status.OK) & (ratio > 1 / _NEAR_FACTOR) & (ratio < _NEAR_FACTOR)
    rise_in_intensity = 0.0
    rise_in_demand = 0.0
    for curve in zip(*np.nonzero(is_near.sum(axis=-1) > 1), strict=True):
        # The analyses of a curve are stored from the lowest intensity up.
        first, last = np.flatnonzero(is_near[curve])[[0, -1]]
        rise_in_intensity += np.log(im[curve][last] / im[curve][first])
        rise_in_demand += np.log(ratio[curve][last] / ratio[curve][first])
    # Without such curves, demand is taken as proportional to intensity.
    return rise_in_intensity / rise_in_demand if rise_in_demand > 0 else 1.0


def _extrapolated(log_im: Floats, shared_slope: float | None) -> Floats:
    """Fill in one curve's log failure intensities at the factors that its analyses do not reach."""
    if not np.isfinite(log_im[_CENTRE]):
        return np.full(len(log_im), np.inf)
    known_factors = _LOG_FACTORS[np.isfinite(log_im)]
    known_log_im = log_im[np.isfinite(log_im)]
    if shared_slope is None:
        # Below its first analysis a whole curve is elastic, so the intensity is proportional to the demand.
        slope_below = 1.0
        slope_above = _last_slope(known_factors, known_log_im)
    else:
        slope_below = shared_slope
        slope_above = shared_slope
    above = slope_above * np.maximum(_LOG_FACTORS - known_factors[-1], 0)
    below = slope_below * np.minimum(_LOG_FACTORS - known_factors[0], 0)
    inside = np.interp(_LOG_FACTORS, known_factors, known_log_im)
    return np.asarray(inside + (below + above))


def _last_slope(log_factors: Floats, log_im: Floats) -> float:
    """Return a curve's slope over the last doubling of its demand."""
    if len(log_factors) == 1:
        return 1.0
    highest = log_factors[-1]
    start = max(highest - np.log(2), log_factors[0])
    rise = log_im[-1] - np.interp(start, log_factors, log_im)
    return float(rise / (highest - start))
