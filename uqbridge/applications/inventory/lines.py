"""Effective structural parameters, and the lines that relate damage to them (Lau et al.)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import NotIdentifiedError

_REFERENCE_AREA = 508.5


def effective_parameters(bridges: pd.DataFrame) -> pd.DataFrame:
    """Return what each column carries, and its reinforcement as if it carried the 508.5 m² of Lau's bridge 1A.

    Parameters
    ----------
    bridges : pandas.DataFrame
        `length`, `width` and column `height` in m; `spans`; `columns` a bent; `expansion_piers` and
        `expansion_abutments`; and `steel_percent` and `hoop_percent`.

    Returns
    -------
    pandas.DataFrame
        `effective_spans`, `area` in m², `steel` and `hoops` in percent, and `slenderness`, the span over the height.
    """
    spans = bridges["spans"] - bridges["expansion_piers"] - bridges["expansion_abutments"] / 2
    area = bridges["length"] * bridges["width"] / (spans * bridges["columns"])
    ratios = {
        name: bridges[column] * _REFERENCE_AREA / area
        for name, column in (("steel", "steel_percent"), ("hoops", "hoop_percent"))
    }
    return pd.DataFrame(
        {
            "effective_spans": spans,
            "area": area,
            **ratios,
            "slenderness": bridges["length"] / (spans * bridges["height"]),
        }
    )


@dataclass(frozen=True)
class GeneralisedLine:
    """Damage as a straight line in one effective parameter.

    Attributes
    ----------
    intercept, slope : float
    calibrated : tuple of float
        The parameter of each analysed bridge.
    scatter : float, optional
        The standard deviation of their residuals. Without it there are no intervals.
    """

    intercept: float
    slope: float
    calibrated: tuple[float, ...]
    scatter: float | None = None

    @classmethod
    def fit(cls, parameter: ArrayLike, damage: ArrayLike) -> "GeneralisedLine":
        """Fit by least squares to three or more analysed bridges."""
        x, y = np.asarray(parameter, dtype=float), np.asarray(damage, dtype=float)
        if len(x) < 3 or not np.ptp(x) > 1e-9 * np.abs(x).max():
            raise NotIdentifiedError(f"a line needs three analysed bridges that differ, and has {len(x)}.")
        slope, intercept = np.polyfit(x, y, 1)
        scatter = np.sqrt(((y - intercept - slope * x) ** 2).sum() / (len(x) - 2))
        return cls(float(intercept), float(slope), tuple(x.tolist()), float(scatter))

    def __call__(self, parameter: ArrayLike) -> Floats:
        return np.asarray(self.intercept + self.slope * np.asarray(parameter, dtype=float))

    def extrapolates(self, parameter: Floats) -> Booleans:
        return np.asarray((parameter < min(self.calibrated)) | (parameter > max(self.calibrated)))

    def margin(self, parameter: ArrayLike, level: float = 0.9) -> Floats:
        """Return the half-width of the interval that holds another bridge's own damage."""
        x = np.array(self.calibrated)
        leverage = 1 + 1 / len(x) + (np.asarray(parameter, dtype=float) - x.mean()) ** 2 / (len(x) * x.var())
        return np.asarray(
            stats.t.ppf((1 + level) / 2, len(x) - 2)
            * (np.nan if self.scatter is None else self.scatter)
            * np.sqrt(leverage)
        )

    def simulate(self, parameter: Floats, draws: int, rng: np.random.Generator) -> Floats:
        """Return posterior predictive damage under flat priors, one row a draw. Its bridges share one line."""
        x, count = np.array(self.calibrated), len(self.calibrated)
        spread = (self.scatter or 0.0) * np.sqrt((count - 2) / rng.chisquare(count - 2, (draws, 1)))
        level, tilt = rng.standard_normal((2, draws, 1)) / np.sqrt(count)
        return np.asarray(
            self(parameter)
            + spread * (level + tilt * (parameter - x.mean()) / x.std() + rng.standard_normal((draws, len(parameter))))
        )


# Spalling in percent at 2% in 50 years, on site class C in Ottawa, from the bridges 1A, 1B and 2.
PUBLISHED_LINES = {
    "steel": GeneralisedLine(10.321, -0.4149, (1.19, 3.56, 7.45)),
    "hoops": GeneralisedLine(12.642, -1.4759, (1.21, 3.63, 3.26)),
    "slenderness": GeneralisedLine(5.211, 0.4400, (12.70, 4.23, 7.57)),
}
