"""Which intensity measure predicts a demand best (Luco and Cornell 2007; Padgett et al. 2008)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.suite import Motion, with_component
from uqbridge.responses import SYSTEM, describe_intensity
from uqbridge.statistics.demand.cloud import demand_cloud
from uqbridge.statistics.demand.regression import Basis, least_squares


def with_intensity(responses: xr.Dataset, motions: Sequence[Motion], intensity: IntensityMeasure | str) -> xr.Dataset:
    """Express stored analyses in another intensity measure, through each record's own ratio.

    Parameters
    ----------
    responses : xarray.Dataset
        Of a campaign. Stripes are stripes no longer in the new measure.
    motions : sequence of Motion
        Those that it ran.
    intensity : IntensityMeasure or str

    Returns
    -------
    xarray.Dataset
    """
    used = _motions_of(responses, motions)
    measure = with_component(IntensityMeasure.parse(intensity) if isinstance(intensity, str) else intensity, used)
    recorded, unit = np.array([motion.intensity(measure) for motion in used]), {"units": measure.unit}
    return responses.assign(
        im=(responses["im"].dims, responses["scale"].values * recorded[:, None], unit),
        record_im=("record", recorded, unit),
    ).assign_attrs(intensity=describe_intensity(measure))


def rank_intensities(
    responses: xr.Dataset,
    motions: Sequence[Motion],
    measures: Sequence[IntensityMeasure | str],
    limit_state: str = SYSTEM,
) -> pd.DataFrame:
    """Regress a demand on each of several intensity measures, with no new analysis.

    Parameters
    ----------
    responses : xarray.Dataset
        Best of an unscaled cloud, since scaling to one measure distorts the others' regressions.
    motions : sequence of Motion
    measures : sequence of IntensityMeasure or str
    limit_state : str

    Returns
    -------
    pandas.DataFrame
        One row a measure, the most efficient first: `efficiency`, the residuals' dispersion; `practicality`, the
        slope; `proficiency`, the first over the second; and for sufficiency the p-values `p_magnitude` and
        `p_distance` of a trend in the residuals, which are NaN where records lack those values. Magnitude is tested
        over earthquakes, and the logarithm of distance over recordings.
    """
    records, rows = [motion.record for motion in _motions_of(responses, motions)], {}
    magnitude = np.array([record.magnitude for record in records], dtype=float)
    log_distance = np.log(np.maximum(np.array([record.distance for record in records], dtype=float), 1.0))
    recording = np.unique([f"{r.event}\n{r.station or r.name}" for r in records], return_inverse=True)[1]
    for measure in measures:
        cloud = demand_cloud(with_intensity(responses, motions, measure), limit_state)
        cloud = cloud[cloud.regular & ~cloud.censored]
        (_, slope), residuals = least_squares(Basis(), np.log(cloud.im), np.log(cloud.edp))
        dispersion = float(np.sqrt(residuals @ residuals / (len(residuals) - 2)))
        rows[str(cloud.intensity)] = {
            "efficiency": dispersion,
            "practicality": slope,
            "proficiency": dispersion / slope if slope > 0 else np.inf,
            "p_magnitude": _trend_p_value(magnitude[cloud.record], residuals, cloud.event),
            "p_distance": _trend_p_value(log_distance[cloud.record], residuals, recording[cloud.record]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure").sort_values("efficiency")


def _trend_p_value(values: Floats, residuals: Floats, groups: Integers) -> float:
    means = pd.DataFrame({"value": values, "residual": residuals}).dropna().groupby(pd.Series(groups)).mean()
    if len(means) < 3 or means["value"].nunique() < 2:
        return np.nan
    return float(stats.linregress(means["value"], means["residual"]).pvalue)


def _motions_of(responses: xr.Dataset, motions: Sequence[Motion]) -> list[Motion]:
    if "scale" not in responses:
        raise InputError("these results hold no scale factors, so they cannot be put in another measure.")
    by_checksum = {motion.checksum: motion for motion in motions}
    for name, checksum in zip(responses["record"].values, responses["checksum"].values, strict=True):
        if checksum not in by_checksum:
            raise InputError(f"none of the motions is {name} as it was analysed. Give those of the campaign.")
    return [by_checksum[checksum] for checksum in responses["checksum"].values]
