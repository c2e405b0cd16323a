"""The records that may be chosen, and their spectra."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.base.schema import Table
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.suite import Motion, as_motions, both_ways, with_component
from uqbridge.inputs.selection.targets import TargetSpectrum

_Range = Annotated[list[NonNegativeFloat], Field(min_length=2, max_length=2)]
# Each is a field of both `Record` and `SelectionLimits`.
_FILTERS = ("magnitude", "distance", "vs30")


class SelectionLimits(Table):
    """Which records may be chosen. Each range is the least and the most; `tolerance` is in ln Sa."""

    scale: _Range = Field(default=[1 / 3, 4.0])
    magnitude: _Range | None = None
    distance: _Range | None = None
    vs30: _Range | None = None
    tolerance: PositiveFloat = 0.1

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name in ("scale", *_FILTERS):
            ends = getattr(self, name)
            if ends is None:
                continue
            least, most = ends
            if least > most or (name == "scale" and least == 0):
                raise InputError(f"{name} is {ends}. Give the least and then the most, and no scale of 0.")
        return self


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordPool:
    """The motions that pass the filters, with their unscaled ln Sa and intensities, one row a motion.

    `measure` is the target's with its component settled, or None for an unconditional target. With `by_recording`, each
    motion stands for both components of its recording.
    """

    motions: list[Motion]
    log_spectra: Floats
    intensities: Floats
    measure: IntensityMeasure | None
    limits: SelectionLimits
    by_recording: bool


def eligible_pool(
    items: Sequence[Record] | Sequence[Motion], target: TargetSpectrum, limits: SelectionLimits
) -> RecordPool:
    """Return the pool for a target. It also serves any other target with the same periods and measure."""
    motions = as_motions(items)
    for name in _FILTERS:
        ends = getattr(limits, name)
        if ends is not None:
            motions = _filtered(motions, name, least=ends[0], most=ends[1])

    # An unconditional target has no measure, but its spectra still need a component. PGA serves to settle that.
    measure = with_component(target.intensity or IntensityMeasure("PGA"), motions)
    by_recording = measure.component != "as-recorded"
    if by_recording:
        # Both components of a recording then have one spectrum, which must not be chosen twice.
        motions = _one_for_each_recording(motions)
    return RecordPool(
        motions=motions,
        log_spectra=np.log([motion.spectrum(target.periods, measure.component) for motion in motions]),
        intensities=np.array([motion.intensity(measure) for motion in motions]),
        measure=measure if target.intensity else None,
        limits=limits,
        by_recording=by_recording,
    )


def _filtered(motions: list[Motion], name: str, *, least: float, most: float) -> list[Motion]:
    with_value = [motion for motion in motions if getattr(motion.record, name) is not None]
    missing_count = len(motions) - len(with_value)
    if missing_count:
        warn(f"{missing_count} records have no {name}, so its filter leaves them out. Give a flatfile.")
    in_range = [motion for motion in with_value if least <= getattr(motion.record, name) <= most]
    if not in_range:
        raise InputError(f"no record is left with a {name} from {least:g} to {most:g}. Widen the filters.")
    return in_range


def _one_for_each_recording(motions: list[Motion]) -> list[Motion]:
    """Keep one motion of each recording. Where the pool offers both components, their order does not decide which."""
    by_recording: dict[frozenset[Record], list[Motion]] = {}
    for motion in motions:
        by_recording.setdefault(frozenset(motion.components), []).append(motion)
    return [offered[0] if len(offered) == 1 else both_ways(offered[0])[0] for offered in by_recording.values()]
