"""Hazard curves for each class of ground."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.errors import InputError, suggest
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.intensity import IntensityMeasure

# A spectrum is given at these periods in s, for a probability of exceedance in this many years.
_PERIODS = (0.2, 0.5, 1.0, 2.0)
_EXPOSURE_YEARS = 50

# National Building Code of Canada 2010, Table 4.1.8.4.B: the factors at short periods, against Sa(0.2 s) on class C.
_SHORT_PERIOD_LEVELS = (0.25, 0.5, 0.75, 1.0, 1.25)
_SHORT_PERIOD_FACTORS = {
    "A": (0.7, 0.7, 0.8, 0.8, 0.8),
    "B": (0.8, 0.8, 0.9, 1.0, 1.0),
    "C": (1.0, 1.0, 1.0, 1.0, 1.0),
    "D": (1.3, 1.2, 1.1, 1.1, 1.0),
    "E": (2.1, 1.4, 1.1, 0.9, 0.9),
}
# Its Table 4.1.8.4.C: the factors at long periods, against Sa(1.0 s) on class C.
_LONG_PERIOD_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5)
_LONG_PERIOD_FACTORS = {
    "A": (0.5, 0.5, 0.5, 0.6, 0.6),
    "B": (0.6, 0.7, 0.7, 0.8, 0.8),
    "C": (1.0, 1.0, 1.0, 1.0, 1.0),
    "D": (1.4, 1.3, 1.2, 1.1, 1.1),
    "E": (2.1, 2.0, 1.9, 1.7, 1.7),
}


def site_class_hazard(spectra: Mapping[float, ArrayLike], period: float, site_class: str = "C") -> HazardCurve:
    """Fit a power law through uniform hazard spectra, amplified by the factors of the Canadian code of 2010.

    The code's factors are for 2% in 50 years, and are used here at every level. Lau et al. take the others from site
    response analysis: give such spectra as they are, with the class "C".

    Parameters
    ----------
    spectra : mapping of float to array_like
        By probability of exceedance in 50 years, such as 0.4, 0.1 and 0.02: Sa in g at 0.2, 0.5, 1 and 2 s on class C.
    period : float
        In s, up to 2.
    site_class : {"A", "B", "C", "D", "E"}

    Returns
    -------
    HazardCurve
    """
    if site_class not in _SHORT_PERIOD_FACTORS:
        raise InputError(f"there is no site class '{site_class}'. {suggest(str(site_class), _SHORT_PERIOD_FACTORS)}")
    has_probabilities = len(spectra) >= 2 and all(0 < probability < 1 for probability in spectra)
    if not has_probabilities or not 0 < period <= _PERIODS[-1]:
        raise InputError("give spectra at two or more probabilities between 0 and 1, and a period of up to 2 s.")

    levels = np.array([_amplified_sa(spectrum, period, site_class) for spectrum in spectra.values()])
    probabilities = np.array(list(spectra))
    rates = -np.log1p(-probabilities) / _EXPOSURE_YEARS
    levels_from_rarest = levels[np.argsort(rates)]
    if not (np.diff(levels_from_rarest) < 0).all():
        raise InputError("the spectra must rise as their probability falls. Check which is which.")

    slope, intercept = np.polyfit(np.log(levels), np.log(rates), 1)
    k0 = float(np.exp(intercept))
    k1 = -float(slope)
    return HazardCurve.parametric(k0, k1, intensity=IntensityMeasure("Sa", period))


def _amplified_sa(spectrum: ArrayLike, period: float, site_class: str) -> float:
    """Return Sa at one period on a site class, from a spectrum on class C."""
    values = np.asarray(spectrum, dtype=float)
    if values.shape != (len(_PERIODS),) or not (values > 0).all():
        raise InputError("each spectrum is four positive values in g, at 0.2, 0.5, 1 and 2 s.")
    sa_02, sa_05, sa_10, sa_20 = values
    short_factor = np.interp(sa_02, _SHORT_PERIOD_LEVELS, _SHORT_PERIOD_FACTORS[site_class])
    long_factor = np.interp(sa_10, _LONG_PERIOD_LEVELS, _LONG_PERIOD_FACTORS[site_class])
    plateau = sa_02 * short_factor
    amplified = [
        plateau,
        min(sa_05 * long_factor, plateau),
        sa_10 * long_factor,
        sa_20 * long_factor,
    ]
    return float(np.interp(period, _PERIODS, amplified))
