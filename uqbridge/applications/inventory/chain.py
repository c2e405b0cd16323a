"""From intensity to demand, damage and loss in closed form, and the drifts at which columns are damaged."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.statistics.fragility.curve import Fragility

_SPIRAL_FACTOR, _TIE_FACTOR = 150.0, 40.0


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
        if not (math.isfinite(self.intercept) and 0 < self.slope < math.inf and 0 <= self.dispersion < math.inf):
            raise InputError("a link needs a finite intercept, a positive slope and a dispersion of 0 or more.")

    def then(self, following: "Link") -> "Link":
        """Return the link from this one's input to the output of the next, whose scatter is independent."""
        dispersion = math.hypot(following.slope * self.dispersion, following.dispersion)
        return Link(following.intercept + following.slope * self.intercept, following.slope * self.slope, dispersion)

    def fragility(self, threshold: float, intensity: IntensityMeasure | None = None) -> Fragility:
        """Return the probability that the output passes a threshold, against the input."""
        if not threshold > 0:
            raise InputError(f"the threshold is {threshold}. It must be positive.")
        median = math.exp((math.log(threshold) - self.intercept) / self.slope)
        return Fragility.lognormal(median, self.dispersion / self.slope, intensity)

    def rate(self, threshold: float, k0: float, k1: float) -> float:
        """Return the annual rate of passing a threshold under the hazard k0·x^−k1 (Cornell et al. 2002)."""
        median, beta = (float(self.fragility(threshold).draws[key][0]) for key in ("median", "beta"))
        return float(k0 * median**-k1 * math.exp((k1 * beta) ** 2 / 2))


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
    axial, slender, confined, bar = (
        np.asarray(v, dtype=float) for v in (axial_ratio, slenderness, confinement, bar_ratio)
    )
    if not (
        (axial >= 0) & (axial < 1) & (slender > 0) & (confined >= 0) & (confined < 1) & (bar > 0) & (bar < 0.25)
    ).all():
        raise InputError(
            "these are ratios, not percentages: axial load and confinement below 1, and the bar below 0.25."
        )
    shared = (1 - axial) * (1 + slender / 10)
    return {
        "spalling": 1.6 * shared,
        "buckling": 3.25 * (1 + (_SPIRAL_FACTOR if spiral else _TIE_FACTOR) * confined * bar) * shared,
    }
