"""From intensity to demand, damage and loss in closed form, and the drifts at which columns are damaged."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.statistics.fragility.curve import Fragility

# The coefficients of Berry and Eberhard (2003). The drifts are in percent.
_SPALLING_DRIFT = 1.6
_BUCKLING_DRIFT = 3.25
_SPIRAL_FACTOR = 150.0
_TIE_FACTOR = 40.0


@dataclass(frozen=True)
class Link:
    """ln y = intercept + slope·ln x, with a normal scatter of `dispersion` (Lau et al.).

    Examples
    --------
    >>> damage = Link(0.5, 1.1, 0.3).then(Link(-0.7, 1.0, 0.4))
    >>> print(f"{damage.fragility(1.0).interval('median').estimate:.3f}")
    1.199
    """

    intercept: float
    slope: float
    dispersion: float

    def __post_init__(self) -> None:
        is_valid = math.isfinite(self.intercept) and 0 < self.slope < math.inf and 0 <= self.dispersion < math.inf
        if not is_valid:
            raise InputError("a link needs a finite intercept, a positive slope and a dispersion of 0 or more.")

    def then(self, following: "Link") -> "Link":
        """Return the link from this one's input to the output of the next, whose scatter is independent."""
        return Link(
            intercept=following.intercept + following.slope * self.intercept,
            slope=following.slope * self.slope,
            dispersion=math.hypot(following.slope * self.dispersion, following.dispersion),
        )

    def fragility(self, threshold: float, intensity: IntensityMeasure | None = None) -> Fragility:
        """Return the probability that the output passes a threshold, against the input."""
        if not threshold > 0:
            raise InputError(f"the threshold is {threshold}. It must be positive.")
        median = math.exp((math.log(threshold) - self.intercept) / self.slope)
        beta = self.dispersion / self.slope
        return Fragility.lognormal(median, beta, intensity)

    def rate(self, threshold: float, k0: float, k1: float) -> float:
        """Return the annual rate of passing a threshold under the hazard k0·x^−k1 (Cornell et al. 2002)."""
        curve = self.fragility(threshold)
        median = float(curve.draws["median"][0])
        beta = float(curve.draws["beta"][0])
        hazard_at_median = k0 * median**-k1
        return float(hazard_at_median * math.exp((k1 * beta) ** 2 / 2))


def drift_capacities(
    axial_ratio: ArrayLike, slenderness: ArrayLike, confinement: ArrayLike, bar_ratio: ArrayLike, *, spiral: bool = True
) -> dict[str, Floats]:
    """Return the drifts, in percent, at which cover spalls and bars buckle (Berry and Eberhard 2003).

    For spiral columns, measured over predicted buckling drift has a mean of 0.97 and a coefficient of variation of
    0.24 in 42 tests (Berry and Eberhard 2005). Give the scatter of spalling yourself.

    Parameters
    ----------
    axial_ratio : array_like
        P / (A_g·f'c).
    slenderness : array_like
        The distance to the point of contraflexure over the diameter.
    confinement : array_like
        ρ_s·f_ys / f'c. Give 0 where hoops lie over six bar diameters apart.
    bar_ratio : array_like
        A longitudinal bar's diameter over the column's.
    spiral : bool
        False for rectangular ties.

    Returns
    -------
    dict
        "spalling" and "buckling".
    """
    axial_ratio = np.asarray(axial_ratio, dtype=float)
    slenderness = np.asarray(slenderness, dtype=float)
    confinement = np.asarray(confinement, dtype=float)
    bar_ratio = np.asarray(bar_ratio, dtype=float)
    axial_is_valid = (axial_ratio >= 0) & (axial_ratio < 1)
    confinement_is_valid = (confinement >= 0) & (confinement < 1)
    bar_is_valid = (bar_ratio > 0) & (bar_ratio < 0.25)
    if not (axial_is_valid & (slenderness > 0) & confinement_is_valid & bar_is_valid).all():
        raise InputError(
            "these are ratios, not percentages: axial load and confinement below 1, and the bar below 0.25."
        )

    load_and_slenderness_term = (1 - axial_ratio) * (1 + slenderness / 10)
    hoop_factor = _SPIRAL_FACTOR if spiral else _TIE_FACTOR
    confinement_term = 1 + hoop_factor * confinement * bar_ratio
    return {
        "spalling": _SPALLING_DRIFT * load_and_slenderness_term,
        "buckling": _BUCKLING_DRIFT * confinement_term * load_and_slenderness_term,
    }
