"""A fragility's band as a table."""

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Floats
from uqbridge.statistics.fragility.curve import Fragility

_SCORE_AT_99_PERCENT = 2.33
_GRID_MARGIN = 1.2
# A wider curve would stretch the grid so far that few points lie where the curve rises.
_LARGEST_GRID_BETA = 0.9


def intensity_grid(fragility: Fragility, count: int = 200) -> Floats:
    """Return intensities from 0 to a little past where the estimated curve reaches 99%."""
    median = fragility.interval("median").estimate
    beta = min(fragility.interval("beta").estimate, _LARGEST_GRID_BETA)
    highest = _GRID_MARGIN * median * np.exp(_SCORE_AT_99_PERCENT * beta)
    return np.linspace(0, highest, count + 1)


def band_table(fragility: Fragility, level: float) -> pd.DataFrame:
    """Return the estimate, the pointwise and simultaneous bounds, and the posterior mean, by intensity."""
    im = intensity_grid(fragility, count=100)
    pointwise = fragility.band(im, level)
    simultaneous = fragility.band(im, level, simultaneous=True)
    columns = {
        "estimate": pointwise.estimate,
        "lower": pointwise.lower,
        "upper": pointwise.upper,
        "simultaneous_lower": simultaneous.lower,
        "simultaneous_upper": simultaneous.upper,
        "mean": fragility.probability(im),
    }
    return pd.DataFrame(columns, index=pd.Index(im, name="im"))
