"""Demands at common intensities, read from IDA curves that were each traced at their own."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError, suggest
from uqbridge.responses import Status


@dataclass(frozen=True, eq=False)
class Stripes:
    """Demands by sample, record and intensity: infinite after collapse, NaN where nothing is known.

    Where `beyond` is set the curve ended at a lower intensity, and its last demand serves as a lower bound.
    """

    demand: Floats
    beyond: Booleans

    def fractiles(self, probabilities: tuple[float, ...], axis: int | tuple[int, ...]) -> Floats:
        """Return fractiles, or NaN where they depend on collapsed curves or on those that ended lower."""
        # Finite stand-ins for infinity keep interpolation free of invalid arithmetic.
        huge = 1e300
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            least, most = (
                np.nanquantile(np.minimum(values, huge), probabilities, axis=axis, method="hazen")
                for values in (self.demand, np.where(self.beyond, np.inf, self.demand))
            )
        return np.where((least == most) & (most < 1e200), least, np.nan)


def stripes(responses: xr.Dataset, demand: str, im: ArrayLike) -> Stripes:
    """Interpolate in logarithms. Below a curve's first analysis, demand is proportional to intensity."""
    names = responses["demand"].values.tolist()
    if demand not in names:
        raise InputError(f"there is no demand '{demand}'. {suggest(demand, names)}")
    levels = np.atleast_1d(np.asarray(im, dtype=float))
    if not (levels > 0).all():
        raise InputError("intensities must be positive.")
    intensities, statuses = responses["im"].values, responses["status"].values
    peaks = responses["peak"].sel(demand=demand).values
    values = np.full((*statuses.shape[:2], len(levels)), np.nan)
    beyond = np.zeros(values.shape, dtype=bool)
    for cell in np.ndindex(statuses.shape[:2]):
        status, peak = statuses[cell], peaks[cell]
        collapse = np.where(status == Status.COLLAPSED, intensities[cell], np.inf).min()
        # The peak at which an analysis was stopped is the best guide to the last stretch before collapse.
        used = np.isin(status, [Status.OK, Status.COLLAPSED]) & (intensities[cell] <= collapse) & np.isfinite(peak)
        if used.any():
            known = intensities[cell][used]
            logs = np.interp(np.log(levels), np.log(known), np.log(np.maximum(peak[used], 1e-300)))
            values[cell] = np.exp(logs) * np.minimum(levels / known[0], 1)
            beyond[cell] = (levels > known[-1] * (1 + 1e-6)) & (levels < collapse)
        values[cell][levels >= collapse * (1 - 1e-6)] = np.inf
    return Stripes(values, beyond)


def default_levels(responses: xr.Dataset, count: int = 40) -> Floats:
    """Return intensities from where curves typically start to where they typically end."""
    analysed = responses["im"].where(responses["status"] <= Status.COLLAPSED)
    if not analysed.notnull().any():
        raise InputError("no analysis finished, so there are no curves.")
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        lowest, highest = (float(ends.median()) for ends in (analysed.min("run"), analysed.max("run")))
    return np.unique(np.linspace(lowest, highest, count))
