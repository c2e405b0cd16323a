"""Which intensity measure predicts a demand best (Luco and Cornell 2007; Padgett et al. 2008)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from uqbridge.base.arrays import Floats, Integers
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure, as_measure
from uqbridge.inputs.motions.suite import Motion, with_component
from uqbridge.responses import SYSTEM, assign_intensity
from uqbridge.responses.shapes import assign_shapes, shape_period
from uqbridge.statistics.demand.cloud import demand_cloud
from uqbridge.statistics.demand.regression import Basis, least_squares

# A record at the source has a distance of 0, which has no logarithm.
_LEAST_DISTANCE = 1.0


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
    analysed = _motions_of(responses, motions)
    measure = with_component(as_measure(intensity), analysed)
    record_im = np.array([motion.intensity(measure) for motion in analysed])
    im = responses["scale"].values * record_im[:, None]
    attributes = {"units": measure.unit}
    converted = responses.assign(
        im=(responses["im"].dims, im, attributes),
        record_im=("record", record_im, attributes),
    )
    converted = assign_intensity(converted, measure)
    period = shape_period(responses)
    return converted if period is None else assign_shapes(converted, analysed, period)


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
    records = [motion.record for motion in _motions_of(responses, motions)]
    magnitude = np.array([record.magnitude for record in records], dtype=float)
    distance = np.array([record.distance for record in records], dtype=float)
    log_distance = np.log(np.maximum(distance, _LEAST_DISTANCE))
    recording_names = [f"{record.event}\n{record.station or record.name}" for record in records]
    recording = np.unique(recording_names, return_inverse=True)[1]

    rows = {}
    for measure in measures:
        cloud = demand_cloud(with_intensity(responses, motions, measure), limit_state)
        cloud = cloud[cloud.regular & ~cloud.censored]
        coefficients, residuals = least_squares(Basis(), np.log(cloud.im), np.log(cloud.edp))
        _, slope = coefficients
        dispersion = float(np.sqrt(residuals @ residuals / (len(residuals) - 2)))
        rows[str(cloud.intensity)] = {
            "efficiency": dispersion,
            "practicality": slope,
            "proficiency": dispersion / slope if slope > 0 else np.inf,
            "p_magnitude": _trend_p_value(magnitude[cloud.record], residuals, cloud.event),
            "p_distance": _trend_p_value(log_distance[cloud.record], residuals, recording[cloud.record]),
        }
    table = pd.DataFrame.from_dict(rows, orient="index")
    return table.rename_axis("measure").sort_values("efficiency")


def _trend_p_value(values: Floats, residuals: Floats, groups: Integers) -> float:
    """Test the residuals for a linear trend in `values`. A group's analyses are not independent, so they count once."""
    analyses = pd.DataFrame({"value": values, "residual": residuals}).dropna()
    means = analyses.groupby(pd.Series(groups)).mean()
    if len(means) < 3 or means["value"].nunique() < 2:
        return np.nan
    return float(stats.linregress(means["value"], means["residual"]).pvalue)


def _motions_of(responses: xr.Dataset, motions: Sequence[Motion]) -> list[Motion]:
    """Return the motion of each record of the responses, matched by checksum."""
    if "scale" not in responses:
        raise InputError("these results hold no scale factors, so they cannot be put in another measure.")
    by_checksum = {motion.checksum: motion for motion in motions}
    for name, checksum in zip(responses["record"].values, responses["checksum"].values, strict=True):
        if checksum not in by_checksum:
            raise InputError(f"none of the motions is {name} as it was analysed. Give those of the campaign.")
    return [by_checksum[checksum] for checksum in responses["checksum"].values]
