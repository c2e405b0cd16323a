"""From records to the ground motions of a study, and to subsets of them."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Literal, TypeVar, get_args

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import Component, IntensityMeasure, spectral_ordinate
from uqbridge.inputs.motions import measuring
from uqbridge.inputs.motions.duplicates import warn_of_duplicates
from uqbridge.inputs.motions.pairing import Recording, horizontal_recordings, vertical_components
from uqbridge.inputs.motions.record import Record

Orientation = Literal["mixed", "listed"]

_Item = TypeVar("_Item")

_INTENSITY_OF_PAIR = {"geomean": measuring.geomean, "rotd50": measuring.rotd50}


@dataclass(frozen=True)
class Motion:
    """What one analysis applies: a record, and the other components of its recording as far as they are known."""

    record: Record
    partner: Record | None = None
    vertical: Record | None = None

    @property
    def components(self) -> tuple[Record, ...]:
        """The one or two horizontal records."""
        if self.partner is None:
            return (self.record,)
        return (self.record, self.partner)

    @property
    def checksum(self) -> str:
        """The record's checksum, and those of its partner and its vertical after plus signs."""
        records = (self.record, self.partner, self.vertical)
        return "+".join(record.checksum for record in records if record)

    def intensity(self, measure: IntensityMeasure) -> float:
        """Return the unscaled intensity, in the measure's unit."""
        component = measure.component
        if component is None:
            component = "as-recorded" if self.partner is None else "geomean"
        if component == "as-recorded":
            return measuring.as_recorded(self.record, measure)
        if self.partner is None:
            raise InputError(
                f"the component '{component}' needs both horizontal records, and {self.record.name} "
                'has no partner. Add it, or set component = "as-recorded".'
            )
        return _INTENSITY_OF_PAIR[component](self.record, self.partner, measure)

    def spectrum(self, periods: Floats, component: Component | None = None) -> Floats:
        """Return the unscaled 5% damped Sa in g. A period of 0 gives PGA."""
        return np.array([self.intensity(spectral_ordinate(period, component)) for period in periods])


def both_ways(motion: Motion) -> list[Motion]:
    """Return a motion with each of its components first, in an order that looks random but follows from the names."""
    if motion.partner is None:
        return [motion]
    exchanged = replace(motion, record=motion.partner, partner=motion.record)
    return sorted([motion, exchanged], key=lambda way: hashlib.sha256(ascii(way.record.name).encode()).digest())


def select_motions(
    records: Sequence[Record],
    count: int | None = None,
    rng: np.random.Generator | None = None,
    *,
    directions: int = 1,
    vertical: bool = False,
    orientation: Orientation = "mixed",
) -> list[Motion]:
    """Pair horizontal records and pick a subset spread over events.

    Parameters
    ----------
    records : sequence of Record
    count : int, optional
        How many to pick; all of them if left out. Events take turns, and a recording gives its second
        component only once every recording has given one. With the same generator state, a larger
        count extends a smaller one.
    rng : numpy.random.Generator, optional
        Needed with `count`.
    directions : {1, 2}
        With one direction each component is a motion. With two, each pair is.
    vertical : bool
        Give each motion the vertical record of its event and station, for a model that applies it.
    orientation : {"mixed", "listed"}
        Which component of a pair acts along the first of two directions. "mixed" draws it from the records'
        names, because libraries often list the stronger or the fault-normal one first. "listed" takes the first.

    Returns
    -------
    list of Motion
        In the order of `records`.
    """
    if orientation not in get_args(Orientation):
        raise InputError(f"orientation is '{orientation}'. Choose 'mixed' or 'listed'.")
    recordings = horizontal_recordings(records)
    warn_of_duplicates([record for recording in recordings for record in recording])
    verticals = vertical_components(records, recordings) if vertical else {}
    unused = [record.name for record in records if record.vertical and record not in verticals.values()]
    if unused:
        reason = " They share an event and station with no horizontal record." if vertical else ""
        warn(f"Vertical records are set apart: {', '.join(unused)}.{reason}")

    by_recording = [_motions_of(recording, verticals.get(recording[0]), directions) for recording in recordings]
    if directions == 2 and orientation == "mixed":
        by_recording = [both_ways(motion)[:1] for (motion,) in by_recording]
    motions = [motion for group in by_recording for motion in group]
    if count is None:
        return motions
    if not 1 <= count <= len(motions):
        raise InputError(f"count is {count}, but there are {len(motions)} records. Ask for 1 to {len(motions)}.")
    if rng is None:
        raise InputError("picking a subset needs a random generator. Pass rng.")
    chosen = set(_picking_order(by_recording, rng)[:count])
    return [motion for motion in motions if motion in chosen]


def as_motions(items: Sequence[Record] | Sequence[Motion], directions: int = 1, vertical: bool = False) -> list[Motion]:
    """Keep motions as they are, and pair any records."""
    motions = [item for item in items if isinstance(item, Motion)]
    records = [item for item in items if isinstance(item, Record)]
    # With no items at all, `select_motions` raises the error.
    if records or not items:
        motions += select_motions(records, directions=directions, vertical=vertical)
    return motions


def with_component(measure: IntensityMeasure, motions: Sequence[Motion]) -> IntensityMeasure:
    """Settle an unstated component: the geometric mean if all motions are paired, else as recorded."""
    if measure.component is not None:
        return measure
    paired = [motion for motion in motions if motion.partner is not None]
    if len(paired) == len(motions):
        return replace(measure, component="geomean")
    if paired:
        warn(f"Only {len(paired)} of {len(motions)} records have a partner, so intensities are as recorded.")
    return replace(measure, component="as-recorded")


def _motions_of(recording: Recording, vertical: Record | None, directions: int) -> list[Motion]:
    if len(recording) == 1:
        if directions == 2:
            raise InputError(
                f"the model is shaken in two directions, but {recording[0].name} has no second horizontal "
                "component. Add it, or leave this record out."
            )
        return [Motion(record=recording[0], vertical=vertical)]
    first, second = recording
    motions = [Motion(record=first, partner=second, vertical=vertical)]
    if directions == 1:
        motions.append(Motion(record=second, partner=first, vertical=vertical))
    return motions


def _picking_order(by_recording: Sequence[list[Motion]], rng: np.random.Generator) -> list[Motion]:
    """Return all motions in a random order in which events take turns, and second components come last."""
    by_event: dict[str, list[list[Motion]]] = defaultdict(list)
    for motions in _shuffled(by_recording, rng):
        record = motions[0].record
        event = record.event or record.name
        by_event[event].append(_shuffled(motions, rng))
    events = _shuffled(list(by_event.values()), rng)
    recordings = _in_turns(events)
    return _in_turns(recordings)


def _shuffled(items: Sequence[_Item], rng: np.random.Generator) -> list[_Item]:
    return [items[index] for index in rng.permutation(len(items))]


def _in_turns(groups: Sequence[Sequence[_Item]]) -> list[_Item]:
    """Return the first item of every group, then the second of every group that has one, and so on."""
    items: list[_Item] = []
    for turn in zip_longest(*groups):
        items.extend(item for item in turn if item is not None)
    return items
