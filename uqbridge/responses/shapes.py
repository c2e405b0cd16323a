"""Each record's spectral shape, which travels with the responses so that a fit can correct for it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.hazard.shapes import Ratio
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.suite import Motion, as_motions, with_component
from uqbridge.responses.attributes import intensity_of

_VARIABLE = "spectral_shape"
# An AvgSa that starts within this factor of the structure's period counts as the structure's own.
_SAME_AVERAGE = 1.5
# The shorter periods, which hold the higher modes, reach down to this multiple of the structure's.
_SHORTEST = 0.2


@dataclass(frozen=True, eq=False)
class RecordShapes:
    """The logarithms of two ratios of measures, one row a record. Scaling a record leaves them unchanged."""

    values: Floats
    ratios: tuple[Ratio, Ratio]

    @property
    def reference(self) -> IntensityMeasure:
        """What the intensity measure is set against in the first ratio."""
        return self.ratios[0][1]


def shape_ratios(measure: IntensityMeasure, period: float) -> tuple[Ratio, Ratio]:
    """Return the measure over the AvgSa that a yielding structure feels, and the AvgSa of shorter periods over that.

    If the measure is that AvgSa already, it is set against Sa(T1).
    """
    softened = IntensityMeasure("AvgSa", period, component=measure.component)
    shorter = IntensityMeasure("AvgSa", _SHORTEST * period, component=measure.component, longest_period=period)
    reference = softened
    if measure.kind == "AvgSa" and abs(math.log(measure.periods[0] / period)) < math.log(_SAME_AVERAGE):
        reference = IntensityMeasure("Sa", period, component=measure.component)
    return (measure, reference), (shorter, softened)


def assign_shapes(responses: xr.Dataset, motions: Sequence[Motion], period: float) -> xr.Dataset:
    """Add the shapes of the motions, which are in the order of the responses' records."""
    measure = intensity_of(responses)
    assert measure is not None
    ratios = shape_ratios(with_component(measure, motions), period)
    measures = dict.fromkeys(one for ratio in ratios for one in ratio)
    intensities = {one: np.array([motion.intensity(one) for motion in motions]) for one in measures}
    values = np.log(np.column_stack([intensities[above] / intensities[below] for above, below in ratios]))
    return responses.assign({_VARIABLE: (("record", "ratio"), values, {"period": period})})


def shape_period(responses: xr.Dataset) -> float | None:
    """Return the structure's period that the stored shapes refer to, or None if there are none."""
    return float(responses[_VARIABLE].attrs["period"]) if _VARIABLE in responses else None


def shapes_of(responses: xr.Dataset) -> RecordShapes | None:
    period = shape_period(responses)
    measure = intensity_of(responses)
    if period is None or measure is None:
        return None
    return RecordShapes(responses[_VARIABLE].values, shape_ratios(measure, period))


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
