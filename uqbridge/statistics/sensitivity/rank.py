"""Rank correlation of each variable with a demand."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy import stats

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError
from uqbridge.responses import analysed_curves, sampled
from uqbridge.statistics.sensitivity.curves import chosen_levels, stripes

FEWEST_SAMPLES = 5
# A record is left out at an intensity where larger shares of its curves have collapsed, or have ended lower.
_LARGEST_SHARE_COLLAPSED = 0.25
_LARGEST_SHARE_ENDED_LOWER = 0.04


def rank_correlations(responses: xr.Dataset, demand: str, im: ArrayLike | None = None) -> pd.DataFrame:
    """Return Spearman's coefficient of each variable with a demand, against intensity.

    It is found over the samples for each record, and averaged over records. Collapsed curves share the top
    rank, and a record drops out once they are over a quarter of its samples. It also drops out once over 4% of
    its curves have ended lower, since where a curve ends depends on its capacity. Curves with no finished
    analysis drop out one by one, and so does a record with under five samples.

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
    levels = chosen_levels(responses, im)
    at_levels = stripes(models, demand, levels)
    demands = np.where(at_levels.ended_lower, np.nan, at_levels.demand)
    values = parameters.to_numpy()
    analysed = analysed_curves(models)
    rows = [
        _mean_over_records(values, demands[:, :, level], at_levels.ended_lower[:, :, level], analysed)
        for level in range(len(levels))
    ]
    return pd.DataFrame(rows, index=pd.Index(levels, name="im"), columns=parameters.columns)


def _mean_over_records(parameters: Floats, demands: Floats, ended_lower: Booleans, analysed: Booleans) -> Floats:
    """Return each variable's coefficient at one intensity. Every argument has one row a sample."""
    ranks_of_all_samples = stats.rankdata(parameters, axis=0)
    by_record = []
    for demand, has_ended_lower, is_analysed in zip(demands.T, ended_lower.T, analysed.T, strict=True):
        known = ~np.isnan(demand)
        if known.sum() < FEWEST_SAMPLES:
            continue
        if has_ended_lower[is_analysed].mean() > _LARGEST_SHARE_ENDED_LOWER:
            continue
        if np.isinf(demand[is_analysed]).mean() > _LARGEST_SHARE_COLLAPSED:
            continue
        parameter_ranks = ranks_of_all_samples if known.all() else stats.rankdata(parameters[known], axis=0)
        demand_ranks = stats.rankdata(demand[known])
        by_record.append(_normalised(demand_ranks) @ _normalised(parameter_ranks))

    record_count = demands.shape[1]
    if len(by_record) < record_count / 2:
        return np.full(parameters.shape[1], np.nan)
    return np.asarray(np.mean(by_record, axis=0))


def _normalised(ranks: Floats) -> Floats:
    """Centre each column and give it a length of 1, so that the product of two is their correlation."""
    centred = ranks - ranks.mean(axis=0)
    # A column whose ranks all tie has no length, and stays 0.
    lengths = np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    return np.asarray(centred / lengths)
