"""A fragility's band as a table."""

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Floats
from uqbridge.statistics.fragility.curve import Fragility


def intensity_grid(fragility: Fragility, count: int = 200) -> Floats:
    """Return intensities from 0 to a little past where the estimated curve reaches 99%."""
    median, beta = (fragility.interval(key).estimate for key in ("median", "beta"))
    return np.linspace(0, 1.2 * median * np.exp(2.33 * min(beta, 0.9)), count + 1)


def band_table(fragility: Fragility, level: float) -> pd.DataFrame:
    im = intensity_grid(fragility, 100)
    band, whole = fragility.band(im, level), fragility.band(im, level, simultaneous=True)
    columns = {
        "estimate": band.estimate,
        "lower": band.lower,
        "upper": band.upper,
        "simultaneous_lower": whole.lower,
        "simultaneous_upper": whole.upper,
        "mean": fragility.probability(im),
    }
    return pd.DataFrame(columns, index=pd.Index(im, name="im"))
