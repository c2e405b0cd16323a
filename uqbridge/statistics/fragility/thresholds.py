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
_SPACING, _CENTRE = _LOG_FACTORS[1] - _LOG_FACTORS[0], len(_LOG_FACTORS) // 2


@dataclass(frozen=True, eq=False)
class ThresholdCurves:
    """The log failure intensity of each curve, one a row, against the log of a factor on the capacity.

    A curve that never reaches the unfactored capacity is all infinite.
    """

    log_im: Floats
    measured: Floats

    def at(self, curves: np.ndarray, log_factors: Floats) -> Floats:
        """Interpolate `curves` at factors, whose last axis matches them. The end slopes continue."""
        position = (log_factors - _LOG_FACTORS[0]) / _SPACING
        index = np.clip(position, 0, len(_LOG_FACTORS) - 2).astype(np.int64)
        left = self.log_im[curves, index]
        with np.errstate(invalid="ignore"):
            rise = (position - index) * (self.log_im[curves, index + 1] - left)
        return np.asarray(np.where(np.isinf(left), left, left + rise))

    def share_extrapolated(self, dispersion: float) -> float:
        """Return the probability that a lognormal factor falls beyond what the curves cover."""
        edges = special.ndtr((_LOG_FACTORS[:, None] + [-_SPACING / 2, _SPACING / 2]) / dispersion)
        return float(1 - self.measured @ np.diff(edges)[:, 0])


def threshold_curves(
    responses: xr.Dataset, medians: Mapping[str, float], unfinished: Policy
) -> dict[str, ThresholdCurves]:
    """Trace each limit state's failure intensities around its median factor."""
    models, found = sampled(responses), {}
    im, status = models["im"].values, models["status"].values
    for name, median in medians.items():
        ratio = demand_ratio(models, name) / median
        columns = [
            first_exceedance(im, ratio / np.exp(factor), status, unfinished)[2].ravel() for factor in _LOG_FACTORS
        ]
        table = np.log(np.column_stack(columns))
        reached = np.isfinite(table[:, _CENTRE])
        measured = np.isfinite(table[reached]).sum(axis=0) / max(reached.sum(), 1)
        found[name] = ThresholdCurves(np.array([_extended(row) for row in table]), measured)
    return found


def _extended(row: Floats) -> Floats:
    if not np.isfinite(row[_CENTRE]):
        return np.full(len(row), np.inf)
    factors, values = _LOG_FACTORS[np.isfinite(row)], row[np.isfinite(row)]
    # Below its first analysis a curve is elastic. Above its last, it keeps its slope over the last doubling.
    back = max(factors[-1] - np.log(2), factors[0])
    slope = (values[-1] - np.interp(back, factors, values)) / (factors[-1] - back) if len(factors) > 1 else 1.0
    beyond = np.minimum(_LOG_FACTORS - factors[0], 0) + slope * np.maximum(_LOG_FACTORS - factors[-1], 0)
    return np.asarray(np.interp(_LOG_FACTORS, factors, values) + beyond)
