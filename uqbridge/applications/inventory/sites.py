"""Hazard curves for each class of ground."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.errors import InputError, suggest
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.intensity import IntensityMeasure

_PERIODS = (0.2, 0.5, 1.0, 2.0)
# National Building Code of Canada 2010, Tables 4.1.8.4.B and C: against Sa(0.2 s) and Sa(1.0 s) on class C.
_SHORT_LEVELS, _LONG_LEVELS = (0.25, 0.5, 0.75, 1.0, 1.25), (0.1, 0.2, 0.3, 0.4, 0.5)
_FACTORS = {
    "A": ((0.7, 0.7, 0.8, 0.8, 0.8), (0.5, 0.5, 0.5, 0.6, 0.6)),
    "B": ((0.8, 0.8, 0.9, 1.0, 1.0), (0.6, 0.7, 0.7, 0.8, 0.8)),
    "C": ((1.0,) * 5, (1.0,) * 5),
    "D": ((1.3, 1.2, 1.1, 1.1, 1.0), (1.4, 1.3, 1.2, 1.1, 1.1)),
    "E": ((2.1, 1.4, 1.1, 0.9, 0.9), (2.1, 2.0, 1.9, 1.7, 1.7)),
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
    if site_class not in _FACTORS:
        raise InputError(f"there is no site class '{site_class}'. {suggest(str(site_class), _FACTORS)}")
    if len(spectra) < 2 or not all(0 < chance < 1 for chance in spectra) or not 0 < period <= _PERIODS[-1]:
        raise InputError("give spectra at two or more probabilities between 0 and 1, and a period of up to 2 s.")
    levels, (of_short, of_long) = [], _FACTORS[site_class]
    for spectrum in (np.asarray(values, dtype=float) for values in spectra.values()):
        if spectrum.shape != (len(_PERIODS),) or not (spectrum > 0).all():
            raise InputError("each spectrum is four positive values in g, at 0.2, 0.5, 1 and 2 s.")
        plateau = spectrum[0] * np.interp(spectrum[0], _SHORT_LEVELS, of_short)
        middle, *others = spectrum[1:] * np.interp(spectrum[2], _LONG_LEVELS, of_long)
        levels.append(np.interp(period, _PERIODS, [plateau, min(middle, plateau), *others]))
    rates = -np.log1p(-np.array(list(spectra))) / 50
    if not (np.diff(np.array(levels)[np.argsort(rates)]) < 0).all():
        raise InputError("the spectra must rise as their probability falls. Check which is which.")
    slope, intercept = np.polyfit(np.log(levels), np.log(rates), 1)
    return HazardCurve.parametric(float(np.exp(intercept)), -float(slope), intensity=IntensityMeasure("Sa", period))
