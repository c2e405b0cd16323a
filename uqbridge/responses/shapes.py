"""Each record's spectral shape, which travels with the responses so that a fit can correct for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.suite import Motion, as_motions, with_component
from uqbridge.responses.attributes import intensity_of

_VARIABLE = "spectral_shape"
# An AvgSa that starts within this factor of the structure's period counts as the structure's own.
_SAME_AVERAGE = 1.5


@dataclass(frozen=True, eq=False)
class RecordShapes:
    """The values of ln(measure / reference), one a record. Scaling a record leaves them unchanged."""

    values: Floats
    measure: IntensityMeasure
    reference: IntensityMeasure


def reference_measure(measure: IntensityMeasure, period: float) -> IntensityMeasure:
    """Return AvgSa over the periods that a yielding structure feels, or Sa(T1) if the measure is that already."""
    if measure.kind == "AvgSa" and abs(math.log(measure.periods[0] / period)) < math.log(_SAME_AVERAGE):
        return IntensityMeasure("Sa", period, component=measure.component)
    return IntensityMeasure("AvgSa", period, component=measure.component)


def assign_shapes(responses: xr.Dataset, motions: Sequence[Motion], period: float) -> xr.Dataset:
    """Add the shapes of the motions, which are in the order of the responses' records."""
    measure = intensity_of(responses)
    assert measure is not None
    measure = with_component(measure, motions)
    reference = reference_measure(measure, period)
    values = np.log([motion.intensity(measure) / motion.intensity(reference) for motion in motions])
    return responses.assign({_VARIABLE: ("record", values, {"period": period})})


def shape_period(responses: xr.Dataset) -> float | None:
    """Return the structure's period that the stored shapes refer to, or None if there are none."""
    return float(responses[_VARIABLE].attrs["period"]) if _VARIABLE in responses else None


def shapes_of(responses: xr.Dataset) -> RecordShapes | None:
    period = shape_period(responses)
    measure = intensity_of(responses)
    if period is None or measure is None:
        return None
    return RecordShapes(responses[_VARIABLE].values, measure, reference_measure(measure, period))


def with_spectra(responses: xr.Dataset, records: Sequence[Record] | Sequence[Motion], period: float) -> xr.Dataset:
    """Give responses their records' spectral shapes, which the correction to a site needs.

    A campaign does this itself. Use it for another program's results, for an older `results.nc`, or to take another
    period than the model's T1.

    Parameters
    ----------
    responses : xarray.Dataset
        They must name their intensity measure.
    records : sequence of Record, or the result of `select_motions`
        Matched by name, with or without the file's suffix.
    period : float
        The structure's period, in s.

    Returns
    -------
    xarray.Dataset
    """
    if intensity_of(responses) is None or not responses.sizes.get("record"):
        raise InputError("spectral shapes need responses that name their records and their intensity measure.")
    if not 0 < period < math.inf:
        raise InputError(f"period is {period}. Give the structure's period, in seconds.")
    motions = as_motions(records)
    by_name = {motion.record.name.rpartition(".")[0]: motion for motion in motions}
    by_name |= {motion.record.name: motion for motion in motions}
    names = responses["record"].values.tolist()
    for name in names:
        if name not in by_name:
            raise InputError(f"none of the records is named '{name}'. Give those that were analysed.")
    return assign_shapes(responses, [by_name[name] for name in names], float(period))
