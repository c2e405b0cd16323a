"""Moving a limit state's threshold along the stored IDA curves."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.responses import sampled
from uqbridge.statistics.fragility.failures import Policy, demand_ratio, first_exceedance

_LOG_FACTORS = np.linspace(-2.0, 2.0, 81)
_SPACING = _LOG_FACTORS[1] - _LOG_FACTORS[0]
# The column where the factor is 1.
_CENTRE = len(_LOG_FACTORS) // 2


@dataclass(frozen=True, eq=False)
class ThresholdCurves:
    """The log failure intensity of each curve, one a row, against the log of a factor on the capacity.

    A curve that never reaches the unfactored capacity is all infinite. Of the other curves, `measured` is the share
    whose value at each factor lies between two analyses, and so is not extrapolated.
    """

    log_im: Floats
    measured: Floats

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
    return ThresholdCurves(
        log_im=np.array([_extrapolated(row) for row in log_im]),
        measured=measured_counts / max(reaches_capacity.sum(), 1),
    )


def _extrapolated(log_im: Floats) -> Floats:
    """Fill in one curve's log failure intensities at the factors that its analyses do not reach."""
    if not np.isfinite(log_im[_CENTRE]):
        return np.full(len(log_im), np.inf)
    known_factors = _LOG_FACTORS[np.isfinite(log_im)]
    known_log_im = log_im[np.isfinite(log_im)]
    lowest = known_factors[0]
    highest = known_factors[-1]
    # Above its last analysis, a curve keeps the slope that it has over the last doubling of the demand.
    slope = 1.0
    if len(known_factors) > 1:
        start = max(highest - np.log(2), lowest)
        rise = known_log_im[-1] - np.interp(start, known_factors, known_log_im)
        slope = rise / (highest - start)
    above = slope * np.maximum(_LOG_FACTORS - highest, 0)
    # Below its first analysis a curve is elastic, so the intensity is proportional to the demand.
    below = np.minimum(_LOG_FACTORS - lowest, 0)
    inside = np.interp(_LOG_FACTORS, known_factors, known_log_im)
    return np.asarray(inside + (below + above))
