"""Hazard curves: the annual rate at which each intensity is exceeded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import IntensityMeasure

_FIT_RANGE = np.log([1e-5, 1e4])
# Chords of this length in ln(im) stay within k2/15,000 of the fitted parabola.
_FIT_SPACING = 0.016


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
    """

    levels: Floats = field(repr=False)
    rates: Floats = field(repr=False)
    intensity: IntensityMeasure | None = None
    name: str = ""
    dispersion: float = 0.0
    fractiles: Mapping[float, "HazardCurve"] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        levels, rates = np.array(self.levels, dtype=float), np.array(self.rates, dtype=float)
        if levels.ndim != 1 or levels.shape != rates.shape or len(levels) < 2:
            raise InputError("a hazard curve needs at least two intensities, each with a rate above zero.")
        if not (np.isfinite([levels, rates]).all() and levels.min() > 0 and rates.min() > 0):
            raise InputError("intensities and rates must be positive numbers.")
        if (np.diff(levels) <= 0).any():
            raise InputError("intensities must rise from each point to the next. Sort them, and list each once.")
        if (rising := np.diff(rates) > 0).any():
            raise InputError(
                f"the rate rises after the intensity {levels[rising.argmax()]:g}. "
                "Give annual rates of exceedance, not return periods."
            )
        if rates[-1] == rates[-2]:
            raise InputError("the last two rates are equal, so the curve has no tail. Remove the last point.")
        object.__setattr__(self, "levels", levels)
        object.__setattr__(self, "rates", rates)
        if not 0 <= self.dispersion < math.inf or (self.dispersion and self.fractiles):
            raise InputError("give either a positive dispersion or fractiles.")
        if len(self.fractiles) == 1 or not all(0 < probability < 1 for probability in self.fractiles):
            raise InputError("give at least two fractiles, at probabilities such as 0.16 and 0.84.")
        for (low, lower), (high, higher) in pairwise(sorted(self.fractiles.items())):
            shared = lower.levels[(lower.levels >= higher.levels[0]) & (lower.levels <= higher.levels[-1])]
            if (lower.rate(shared) > higher.rate(shared) * (1 + 1e-6)).any():
                raise InputError(f"the {low:g} fractile lies above the {high:g} one. Check which file is which.")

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
        if not (0 < k0 < math.inf and 0 <= k2 < math.inf and math.isfinite(k1) and (k1 > 0 or k2 > 0)):
            raise InputError("k0 must be positive, k2 not negative, and the curve must fall. Check their signs.")
        start = max(_FIT_RANGE[0], -k1 / (2 * k2)) if k2 else _FIT_RANGE[0]
        logs = np.arange(start, max(_FIT_RANGE[1], start + 1), _FIT_SPACING)
        exponents = -k1 * logs - k2 * logs**2
        kept = np.abs(exponents) < 600
        name = f"k0 = {k0:g}, k1 = {k1:g}, k2 = {k2:g}"
        return cls(np.exp(logs[kept]), k0 * np.exp(exponents[kept]), intensity, name, dispersion)

    def log_rate(self, log_im: Floats) -> Floats:
        levels, rates = np.log(self.levels), np.log(self.rates)
        slope = (rates[-1] - rates[-2]) / (levels[-1] - levels[-2])
        return np.asarray(np.interp(log_im, levels, rates) + slope * np.maximum(log_im - levels[-1], 0))

    @property
    def is_uncertain(self) -> bool:
        return bool(self.dispersion or self.fractiles)

    def log_fractile(self, log_im: Floats, scores: Floats) -> Floats:
        """Return log rates on the curves at epistemic normal scores, one score for each row of `log_im`."""
        if not self.fractiles:
            return self.log_rate(log_im) + self.dispersion * (scores[:, None] - self.dispersion / 2)
        probabilities = sorted(self.fractiles)
        knots = special.ndtri(probabilities)
        segments = np.clip(np.searchsorted(knots, scores) - 1, 0, len(knots) - 2)
        result = np.empty_like(log_im)
        for segment, pair in enumerate(pairwise(probabilities)):
            rows = segments == segment
            lower, higher = (self.fractiles[probability].log_rate(log_im[rows]) for probability in pair)
            position = (scores[rows, None] - knots[segment]) / (knots[segment + 1] - knots[segment])
            result[rows] = lower + position * (higher - lower)
        return result

    def rate(self, im: ArrayLike) -> Floats:
        """Return the annual rate of exceeding intensities."""
        return np.exp(self.log_rate(np.log(im)))

    def level_at(self, return_period: ArrayLike) -> Floats:
        """Return the intensities that are exceeded once in given numbers of years."""
        years = np.asarray(return_period, dtype=float)
        if not ((years * self.rates[0] >= 1 - 1e-9) & (years < np.inf)).all():
            raise InputError(
                f"the hazard curve starts at a return period of {1 / self.rates[0]:.3g} years. Ask for longer ones."
            )
        levels, rarities = np.log(self.levels), -np.log(self.rates)
        slope = (levels[-1] - levels[-2]) / (rarities[-1] - rarities[-2])
        beyond = slope * np.maximum(np.log(years) - rarities[-1], 0)
        return np.asarray(np.exp(np.interp(np.log(years), rarities, levels) + beyond))

    def check_intensity(self, measure: IntensityMeasure | None) -> None:
        """Refuse a curve of another measure, and warn of another or unknown component."""
        for fractile in self.fractiles.values():
            reference = measure or self.intensity
            if fractile.intensity and reference and not fractile.intensity.matches(reference):
                raise InputError(f"a fractile curve is for {fractile.intensity}, not {reference}. Replace it.")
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
        stated = self.intensity and self.intensity.component
        if stated and measure.component and stated != measure.component:
            warn(f"The hazard curve is for the {stated} component, but the records are scaled by {measure.component}.")
        elif not stated and measure.component == "as-recorded":
            warn(
                "Records are scaled as single components. If the hazard curve refers to both horizontal "
                "components, as published ones do, the rates are understated."
            )
