"""The intensity of one record, or of a pair. The table of kinds holds each formula."""

import math
from dataclasses import dataclass

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.inputs.intensity import IntensityMeasure, kind_of
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.spectra import oscillator_response, response_spectrum


def as_recorded(record: Record, measure: IntensityMeasure) -> float:
    return kind_of(measure).of_record(_Accelerogram(record), measure.periods, measure.damping)


def geomean(first: Record, second: Record, measure: IntensityMeasure) -> float:
    return math.sqrt(as_recorded(first, measure) * as_recorded(second, measure))


def rotd50(first: Record, second: Record, measure: IntensityMeasure) -> float:
    """Return the median over all horizontal directions (Boore 2010)."""
    if not math.isclose(first.dt, second.dt):
        raise InputError(f"{first.name} and {second.name} have different time steps. Resample one.")
    return kind_of(measure).rotd50(_Accelerogram(first), _Accelerogram(second), measure.periods, measure.damping)


@dataclass(frozen=True)
class _Accelerogram:
    """A record as the `Accelerogram` that the kinds take, since their layer cannot import records or spectra."""

    record: Record

    @property
    def dt(self) -> float:
        return self.record.dt

    @property
    def acceleration(self) -> Floats:
        return self.record.acceleration

    @property
    def velocity(self) -> Floats:
        return self.record.velocity

    def spectrum(self, periods: Floats, damping: float) -> Floats:
        return response_spectrum(self.record, periods, damping=damping)

    def oscillator_response(self, period: float, damping: float) -> Floats:
        return oscillator_response(self.acceleration, self.dt, period, damping)
