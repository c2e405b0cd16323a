"""Hazard curves: the annual rate at which each intensity is exceeded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import IntensityMeasure

if TYPE_CHECKING:
    from uqbridge.inputs.hazard.scenarios import SiteHazard

# A parametric curve is tabulated over this range of ln(im).
_LOWEST_LOG_LEVEL = np.log(1e-5)
_HIGHEST_LOG_LEVEL = np.log(1e4)
# Chords of this length in ln(im) stay within k2/15,000 of the parabola.
_LOG_LEVEL_SPACING = 0.016
# The exponential of a much larger number overflows.
_LARGEST_EXPONENT = 600
_FRACTILE_CROSSING_TOLERANCE = 1e-6
_ROUNDING_MARGIN = 1e-9


@dataclass(frozen=True, eq=False)
class HazardCurve:
    """A hazard curve, interpolated in the logarithms of intensity and rate.

    Below its first level the rate is held constant, so weaker shaking adds nothing. Above its last level
    the last slope continues.

    Parameters
    ----------
    levels : array_like
        Rising intensities, in g (cm/s for PGV).
    rates : array_like
        Annual rates of exceedance, positive and never rising.
    intensity : IntensityMeasure, optional
    name : str
        Shown in the report.
    dispersion : float
        Epistemic uncertainty, as the standard deviation of the rate's logarithm. The curve is the mean.
    fractiles : mapping of float to HazardCurve, optional
        Epistemic uncertainty, as curves at two or more probabilities such as 0.16, 0.5 and 0.84. The
        logarithm of the rate is linear in the normal score between them, and beyond them.
    site : SiteHazard, optional
        The earthquakes behind the curve, which give the site's spectral shape. `SiteHazard.curve` and
        `with_scenario` set it.
    """

    levels: Floats = field(repr=False)
    rates: Floats = field(repr=False)
    intensity: IntensityMeasure | None = None
    name: str = ""
    dispersion: float = 0.0
    fractiles: Mapping[float, "HazardCurve"] = field(default_factory=dict, repr=False)
    site: "SiteHazard | None" = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", np.array(self.levels, dtype=float))
        object.__setattr__(self, "rates", np.array(self.rates, dtype=float))
        _check_points(self.levels, self.rates)
        if not 0 <= self.dispersion < math.inf or (self.dispersion and self.fractiles):
            raise InputError("give either a positive dispersion or fractiles.")
        _check_fractiles(self.fractiles)

    @classmethod
    def parametric(
        cls,
        k0: float,
        k1: float,
        k2: float = 0.0,
        *,
        intensity: IntensityMeasure | None = None,
        dispersion: float = 0.0,
    ) -> "HazardCurve":
        """Return the curve k0·exp(−k1·ln x − k2·ln² x) of Vamvatsikos (2013), a power law if k2 is 0.

        Below the intensity at which the formula turns over, the rate is held at its largest value.
        """
        in_range = 0 < k0 < math.inf and math.isfinite(k1) and 0 <= k2 < math.inf
        falls = k1 > 0 or k2 > 0
        if not (in_range and falls):
            raise InputError("k0 must be positive, k2 not negative, and the curve must fall. Check their signs.")
        start = _LOWEST_LOG_LEVEL
        if k2 > 0:
            turning_point = -k1 / (2 * k2)
            start = max(start, turning_point)
        stop = max(_HIGHEST_LOG_LEVEL, start + 1)
        log_levels = np.arange(start, stop, _LOG_LEVEL_SPACING)
        exponents = -k1 * log_levels - k2 * log_levels**2
        is_representable = np.abs(exponents) < _LARGEST_EXPONENT
        return cls(
            levels=np.exp(log_levels[is_representable]),
            rates=k0 * np.exp(exponents[is_representable]),
            intensity=intensity,
            name=f"k0 = {k0:g}, k1 = {k1:g}, k2 = {k2:g}",
            dispersion=dispersion,
        )

    def log_rate(self, log_im: Floats) -> Floats:
        return _interpolate_with_tail(log_im, np.log(self.levels), np.log(self.rates))

    @property
    def is_uncertain(self) -> bool:
        return bool(self.dispersion or self.fractiles)

    def log_fractile(self, log_im: Floats, scores: Floats) -> Floats:
        """Return log rates on the curves at epistemic normal scores, one score for each row of `log_im`."""
        if not self.fractiles:
            # The curve is the mean of a lognormal rate, so its logarithm is dispersion² / 2 above that of the median.
            return self.log_rate(log_im) + self.dispersion * (scores[:, None] - self.dispersion / 2)
        probabilities = sorted(self.fractiles)
        fractile_scores = special.ndtri(probabilities)
        # A segment lies between two neighbouring fractiles. The outer segments continue beyond them.
        last_segment = len(probabilities) - 2
        segments = np.clip(np.searchsorted(fractile_scores, scores) - 1, 0, last_segment)
        log_rates = np.empty_like(log_im)
        for segment, (lower_probability, upper_probability) in enumerate(pairwise(probabilities)):
            rows = segments == segment
            lower = self.fractiles[lower_probability].log_rate(log_im[rows])
            upper = self.fractiles[upper_probability].log_rate(log_im[rows])
            lower_score, upper_score = fractile_scores[segment : segment + 2]
            position = (scores[rows, None] - lower_score) / (upper_score - lower_score)
            log_rates[rows] = lower + position * (upper - lower)
        return log_rates

    def rate(self, im: ArrayLike) -> Floats:
        """Return the annual rate of exceeding intensities."""
        return np.exp(self.log_rate(np.log(im)))

    def level_at(self, return_period: ArrayLike) -> Floats:
        """Return the intensities that are exceeded once in given numbers of years."""
        years = np.asarray(return_period, dtype=float)
        is_on_curve = (years * self.rates[0] >= 1 - _ROUNDING_MARGIN) & (years < np.inf)
        if not is_on_curve.all():
            raise InputError(
                f"the hazard curve starts at a return period of {1 / self.rates[0]:.3g} years. Ask for longer ones."
            )
        log_return_periods = -np.log(self.rates)
        log_levels = _interpolate_with_tail(np.log(years), log_return_periods, np.log(self.levels))
        return np.asarray(np.exp(log_levels))

    def check_intensity(self, measure: IntensityMeasure | None) -> None:
        """Refuse a curve of another measure, and warn of another or unknown component."""
        self._check_fractile_measures(measure or self.intensity)
        if measure is None:
            if self.intensity is not None:
                warn(f"The results name no intensity measure, and are assumed to be in {self.intensity}.")
            return
        if self.intensity is None:
            warn(f"The hazard curve does not name its intensity measure, and is assumed to be for {measure}.")
        elif not self.intensity.matches(measure):
            raise InputError(
                f"the hazard curve is for {self.intensity}, but the fragility is in {measure}. "
                "Use a curve for that measure, or change the analysis's intensity."
            )
        stated = self.intensity.component if self.intensity else None
        if stated and measure.component and stated != measure.component:
            warn(f"The hazard curve is for the {stated} component, but the records are scaled by {measure.component}.")
        elif not stated and measure.component == "as-recorded":
            warn(
                "Records are scaled as single components. If the hazard curve refers to both horizontal "
                "components, as published ones do, the rates are understated."
            )

    def _check_fractile_measures(self, expected: IntensityMeasure | None) -> None:
        if expected is None:
            return
        for fractile in self.fractiles.values():
            if fractile.intensity and not fractile.intensity.matches(expected):
                raise InputError(f"a fractile curve is for {fractile.intensity}, not {expected}. Replace it.")


def _interpolate_with_tail(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Interpolate linearly. Below the first point its value is held, and above the last the last slope continues."""
    last_slope = (known_y[-1] - known_y[-2]) / (known_x[-1] - known_x[-2])
    beyond_last = np.maximum(x - known_x[-1], 0)
    return np.asarray(np.interp(x, known_x, known_y) + last_slope * beyond_last)


def _check_points(levels: Floats, rates: Floats) -> None:
    if levels.ndim != 1 or levels.shape != rates.shape or len(levels) < 2:
        raise InputError("a hazard curve needs at least two intensities, each with a rate above zero.")
    points = np.array([levels, rates])
    if not (np.isfinite(points).all() and points.min() > 0):
        raise InputError("intensities and rates must be positive numbers.")
    if (np.diff(levels) <= 0).any():
        raise InputError("intensities must rise from each point to the next. Sort them, and list each once.")
    rises = np.diff(rates) > 0
    if rises.any():
        raise InputError(
            f"the rate rises after the intensity {levels[rises.argmax()]:g}. "
            "Give annual rates of exceedance, not return periods."
        )
    if rates[-1] == rates[-2]:
        raise InputError("the last two rates are equal, so the curve has no tail. Remove the last point.")


def _check_fractiles(fractiles: Mapping[float, HazardCurve]) -> None:
    if len(fractiles) == 1 or not all(0 < probability < 1 for probability in fractiles):
        raise InputError("give at least two fractiles, at probabilities such as 0.16 and 0.84.")
    for low, high in pairwise(sorted(fractiles)):
        lower = fractiles[low]
        upper = fractiles[high]
        in_both = (lower.levels >= upper.levels[0]) & (lower.levels <= upper.levels[-1])
        levels = lower.levels[in_both]
        if (lower.rate(levels) > upper.rate(levels) * (1 + _FRACTILE_CROSSING_TOLERANCE)).any():
            raise InputError(f"the {low:g} fractile lies above the {high:g} one. Check which file is which.")
