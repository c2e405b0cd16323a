"""Effective structural parameters, and the lines that relate damage to them (Lau et al.)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import NotIdentifiedError

# The deck area that one column of Lau's bridge 1A carries, in m².
_REFERENCE_AREA = 508.5
# Two bridges fix a line, and the third gives the scatter about it.
_FEWEST_BRIDGES = 3
# Parameters that differ by less than this share of their size count as equal.
_LEAST_RELATIVE_RANGE = 1e-9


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
    effective_spans = bridges["spans"] - bridges["expansion_piers"] - bridges["expansion_abutments"] / 2
    deck_area = bridges["length"] * bridges["width"]
    area = deck_area / (effective_spans * bridges["columns"])
    return pd.DataFrame(
        {
            "effective_spans": effective_spans,
            "area": area,
            "steel": bridges["steel_percent"] * _REFERENCE_AREA / area,
            "hoops": bridges["hoop_percent"] * _REFERENCE_AREA / area,
            "slenderness": bridges["length"] / (effective_spans * bridges["height"]),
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
        x = np.asarray(parameter, dtype=float)
        y = np.asarray(damage, dtype=float)
        if len(x) < _FEWEST_BRIDGES or not np.ptp(x) > _LEAST_RELATIVE_RANGE * np.abs(x).max():
            raise NotIdentifiedError(f"a line needs three analysed bridges that differ, and has {len(x)}.")
        slope, intercept = np.polyfit(x, y, 1)
        residuals = y - intercept - slope * x
        degrees_of_freedom = len(x) - 2
        scatter = np.sqrt((residuals**2).sum() / degrees_of_freedom)
        return cls(
            intercept=float(intercept),
            slope=float(slope),
            calibrated=tuple(x.tolist()),
            scatter=float(scatter),
        )

    def __call__(self, parameter: ArrayLike) -> Floats:
        return np.asarray(self.intercept + self.slope * np.asarray(parameter, dtype=float))

    def extrapolates(self, parameter: Floats) -> Booleans:
        is_below = parameter < min(self.calibrated)
        is_above = parameter > max(self.calibrated)
        return np.asarray(is_below | is_above)

    def margin(self, parameter: ArrayLike, level: float = 0.9) -> Floats:
        """Return the half-width of Student's prediction interval, which holds another bridge's own damage."""
        calibrated = np.array(self.calibrated)
        count = len(calibrated)
        distance = np.asarray(parameter, dtype=float) - calibrated.mean()
        # The three terms are the variances of the bridge itself, of the line's height and of its slope.
        relative_variance = 1 + 1 / count + distance**2 / (count * calibrated.var())
        student_quantile = stats.t.ppf((1 + level) / 2, count - 2)
        scatter = np.nan if self.scatter is None else self.scatter
        return np.asarray(student_quantile * scatter * np.sqrt(relative_variance))

    def simulate(self, parameter: Floats, draws: int, rng: np.random.Generator) -> Floats:
        """Return posterior predictive damage under flat priors, one row a draw. The bridges of a row share one line."""
        calibrated = np.array(self.calibrated)
        count = len(calibrated)
        degrees_of_freedom = count - 2
        chi_square = rng.chisquare(degrees_of_freedom, (draws, 1))
        scatter = (self.scatter or 0.0) * np.sqrt(degrees_of_freedom / chi_square)

        # These errors are all in units of the scatter.
        height_error, slope_error = rng.standard_normal((2, draws, 1)) / np.sqrt(count)
        line_error = height_error + slope_error * (parameter - calibrated.mean()) / calibrated.std()
        bridge_error = rng.standard_normal((draws, len(parameter)))
        return np.asarray(self(parameter) + scatter * (line_error + bridge_error))


# Spalling in percent at 2% in 50 years, on site class C in Ottawa, from the bridges 1A, 1B and 2.
PUBLISHED_LINES = {
    "steel": GeneralisedLine(intercept=10.321, slope=-0.4149, calibrated=(1.19, 3.56, 7.45)),
    "hoops": GeneralisedLine(intercept=12.642, slope=-1.4759, calibrated=(1.21, 3.63, 3.26)),
    "slenderness": GeneralisedLine(intercept=5.211, slope=0.4400, calibrated=(12.70, 4.23, 7.57)),
}
