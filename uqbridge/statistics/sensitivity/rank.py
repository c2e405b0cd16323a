"""Rank correlation of each variable with a demand."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import stats

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.responses import sampled
from uqbridge.statistics.sensitivity.curves import default_levels, stripes

FEWEST_SAMPLES = 5
_MOST_COLLAPSED, _MOST_ENDED_LOWER = 0.25, 0.04


def rank_correlations(responses: xr.Dataset, demand: str, im: ArrayLike | None = None) -> pd.DataFrame:
    """Return Spearman's coefficient of each variable with a demand, against intensity.

    It is found over the samples for each record, and averaged over records. Collapsed curves share the top
    rank, and a record drops out once they are over a quarter of its samples. It also drops out once over 4% of
    its curves have ended lower, since where a curve ends depends on its capacity. Curves with no finished
    analysis drop out one by one.

    Parameters
    ----------
    responses : xarray.Dataset
    demand : str
    im : array_like, optional

    Returns
    -------
    pandas.DataFrame
        One row an intensity and one column a variable that has some spread. NaN where over half of the
        records have dropped out.
    """
    models = sampled(responses)
    parameters = models["parameter"].to_pandas()
    parameters = parameters.loc[:, parameters.nunique() > 1]
    if len(parameters) < FEWEST_SAMPLES or parameters.empty:
        raise InputError(f"rank correlations need the parameters of at least {FEWEST_SAMPLES} different samples.")
    levels = default_levels(responses) if im is None else np.atleast_1d(np.asarray(im, dtype=float))
    found = stripes(models, demand, levels)
    demands, values = np.where(found.beyond, np.nan, found.demand), parameters.to_numpy()
    all_ranks, rows = stats.rankdata(values, axis=0), []
    for level in range(len(levels)):
        by_record = []
        for column, ended in zip(demands[:, :, level].T, found.beyond[:, :, level].T, strict=True):
            known = ~np.isnan(column)
            rankable = ended.mean() <= _MOST_ENDED_LOWER and np.isinf(column).mean() <= _MOST_COLLAPSED
            if rankable and known.sum() >= FEWEST_SAMPLES:
                ranks = all_ranks if known.all() else stats.rankdata(values[known], axis=0)
                by_record.append(_standardised(stats.rankdata(column[known])) @ _standardised(ranks))
        enough = 2 * len(by_record) >= demands.shape[1]
        rows.append(np.mean(by_record, axis=0) if enough else np.full(values.shape[1], np.nan))
    return pd.DataFrame(rows, index=pd.Index(levels, name="im"), columns=parameters.columns)


def _standardised(ranks: Floats) -> Floats:
    centred = ranks - ranks.mean(axis=0)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12))
