"""Record and model dispersion of a demand against intensity (Tubaldi, Barbato and Dall'Asta 2012)."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.responses import BASE_SAMPLE, analysed_curves, base_matched_to_samples, intensity_of, sampled
from uqbridge.statistics.sensitivity.curves import Stripes, chosen_levels, stripes

_FRACTILES = (0.16, 0.5, 0.84)
# A mean over records needs this share of them. The few that remain at a high intensity would understate it.
_SMALLEST_SHARE_OF_RECORDS = 0.8
# A design is sparse if its records have a smaller share of the samples. The fractiles of a few samples lie too close.
_LEAST_SHARE_OF_SAMPLES = 0.8
_FEWEST_SAMPLES_A_RECORD = 10
# A smaller demand is 0, raised only so that it has a logarithm.
_SMALLEST_REAL_DEMAND = 1e-200


def demand_dispersion(
    responses: xr.Dataset, demand: str, im: ArrayLike | None = None, *, reference_im: float | None = None
) -> pd.DataFrame:
    """Split the dispersion of a demand, half the logarithm of its 84% over its 16% fractile.

    Parameters
    ----------
    responses : xarray.Dataset
    demand : str
    im : array_like, optional
        Intensities; by default 40 across the curves.
    reference_im : float, optional
        Where the shortcut takes its one value of model dispersion. By default the middle of the
        intensities at which that can be found.

    Returns
    -------
    pandas.DataFrame
        By intensity: the fractiles `p16`, `p50` and `p84` and `beta_RU` of all sampled models; `base_p50`
        and `beta_R` of the base model; `beta_U`, over samples and averaged over records; `beta_SRSS`; and
        `median_shift`, the ratio of the two medians. NaN marks a value that collapsed or shorter curves
        leave open, or that needs a base model or samples which are absent. `beta_U` and `beta_SRSS` are also NaN
        in a sparse design with under ten samples a record. `attrs["reference_im"]` is set.
    """
    levels = chosen_levels(responses, im)
    models = sampled(responses)
    demands = stripes(models, demand, levels)
    fractiles = demands.fractiles(_FRACTILES, axis=(0, 1))
    p16, p50, p84 = fractiles
    table = pd.DataFrame({"p16": p16, "p50": p50, "p84": p84}, index=pd.Index(levels, name="im"))
    table[["base_p50", "beta_R", "beta_U", "beta_RU", "beta_SRSS", "median_shift"]] = np.nan

    if BASE_SAMPLE in responses["sample"].values:
        base_demands = stripes(responses.sel(sample=[BASE_SAMPLE]), demand, levels)
        base_fractiles = base_demands.fractiles(_FRACTILES, axis=(0, 1))
        _, base_p50, _ = base_fractiles
        table["base_p50"] = base_p50
        table["beta_R"] = _dispersion(base_fractiles)

    if models.sizes["sample"] > 1:
        if _has_enough_samples_a_record(models):
            table["beta_U"] = _model_dispersion(demands)
        table["beta_RU"] = _dispersion(fractiles)
        if BASE_SAMPLE in responses["sample"].values:
            matched = stripes(base_matched_to_samples(responses), demand, levels)
            _, matched_p50, _ = matched.fractiles(_FRACTILES, axis=(0, 1))
            table["median_shift"] = table["p50"] / matched_p50
        levels_with_beta_u = table["beta_U"].dropna().index
        if reference_im is None and len(levels_with_beta_u):
            middle = len(levels_with_beta_u) // 2
            reference_im = float(levels_with_beta_u[middle])
        if reference_im is not None and _has_enough_samples_a_record(models):
            beta_u = _model_dispersion(stripes(models, demand, reference_im))[0]
            table["beta_SRSS"] = np.hypot(table["beta_R"], beta_u)
    table.attrs["reference_im"] = reference_im
    return table


def srss_shortcut(base: xr.Dataset, stripe: xr.Dataset, demand: str, im: ArrayLike | None = None) -> pd.DataFrame:
    """Estimate total dispersion cheaply, from the base model's IDA and the samples at one intensity.

    Parameters
    ----------
    base : xarray.Dataset
        From `run_ida` without samples.
    stripe : xarray.Dataset
        From `run_ida` with samples and one value in `levels`.
    demand : str
    im : array_like, optional

    Returns
    -------
    pandas.DataFrame
        `base_p50`, `beta_R`, the constant `beta_U` and `beta_SRSS`, by intensity.
    """
    models = sampled(stripe)
    if models.sizes["run"] != 1 or models.sizes["sample"] < 2:
        raise InputError("the stripe needs at least two samples at one intensity. Run it with levels=[im].")
    if intensity_of(base) != intensity_of(stripe) or BASE_SAMPLE not in base["sample"].values:
        raise InputError("the base model's curves and the stripe must use the same intensity measure.")
    if not _has_enough_samples_a_record(models):
        raise InputError(f"a sparse stripe needs at least {_FEWEST_SAMPLES_A_RECORD} samples under each record.")
    level = float(models["im"].mean())
    beta_u = _model_dispersion(stripes(models, demand, level))[0]
    if np.isnan(beta_u):
        raise InputError(f"too many analyses at {level:.3g} collapsed or did not finish. Use a lower intensity.")
    base_model = base.sel(sample=[BASE_SAMPLE])
    table = demand_dispersion(base_model, demand, im)[["base_p50", "beta_R"]]
    table.attrs["reference_im"] = level
    return table.assign(beta_U=beta_u, beta_SRSS=np.hypot(table["beta_R"], beta_u))


def _has_enough_samples_a_record(models: xr.Dataset) -> bool:
    typical_count = np.median(analysed_curves(models).sum(axis=0))
    is_sparse = typical_count < _LEAST_SHARE_OF_SAMPLES * models.sizes["sample"]
    return bool(typical_count >= _FEWEST_SAMPLES_A_RECORD or not is_sparse)


def _dispersion(fractiles: Floats) -> Floats:
    p16, _, p84 = fractiles
    return np.where(p16 > _SMALLEST_REAL_DEMAND, np.log(p84 / p16) / 2, np.nan)


def _model_dispersion(demands: Stripes) -> Floats:
    """Return the dispersion over samples, averaged over records, at each intensity."""
    fractiles_over_samples = demands.fractiles(_FRACTILES, axis=0)
    by_record = pd.DataFrame(_dispersion(fractiles_over_samples))
    is_analysed = (~np.isnan(demands.demand)).any(axis=0)
    has_enough_records = by_record.count() >= _SMALLEST_SHARE_OF_RECORDS * is_analysed.sum(axis=0)
    return np.asarray(by_record.mean().where(has_enough_records))
