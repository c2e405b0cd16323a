"""From records to the ground motions of a study: pairs, subsets and their intensities."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import TypeVar

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.intensity import Component, IntensityMeasure
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.spectra import oscillator_response, response_spectrum

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Motion:
    """What one analysis applies: a record, and the other components of its recording as far as they are known."""

    record: Record
    partner: Record | None = None
    vertical: Record | None = None

    @property
    def components(self) -> tuple[Record, ...]:
        return (self.record,) if self.partner is None else (self.record, self.partner)

    @property
    def checksum(self) -> str:
        """The record's checksum, and those of its partner and its vertical after plus signs."""
        return "+".join(record.checksum for record in (self.record, self.partner, self.vertical) if record)

    def intensity(self, measure: IntensityMeasure) -> float:
        """Return the unscaled intensity, in the measure's unit."""
        if measure.component == "as-recorded" or (measure.component is None and self.partner is None):
            return _as_recorded(self.record, measure)
        if self.partner is None:
            raise InputError(
                f"the component '{measure.component}' needs both horizontal records, and {self.record.name} "
                'has no partner. Add it, or set component = "as-recorded".'
            )
        if measure.component == "rotd50":
            return _rotd50(self.record, self.partner, measure)
        return math.sqrt(_as_recorded(self.record, measure) * _as_recorded(self.partner, measure))

    def spectrum(self, periods: Floats, component: Component | None = None) -> Floats:
        """Return the unscaled 5% damped Sa in g. A period of 0 gives PGA."""
        measures = (IntensityMeasure("Sa" if t else "PGA", float(t) or None, component=component) for t in periods)
        return np.array([self.intensity(measure) for measure in measures])


def select_motions(
    records: Sequence[Record],
    count: int | None = None,
    rng: np.random.Generator | None = None,
    *,
    directions: int = 1,
    vertical: bool = False,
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

    Returns
    -------
    list of Motion
        In the order of `records`.
    """
    recordings = _recordings(records)
    verticals = _verticals(records, recordings) if vertical else {}
    if set_apart := [r.name for r in records if r.vertical and r not in verticals.values()]:
        reason = " They share an event and station with no horizontal record." if vertical else ""
        warn(f"Vertical records are set apart: {', '.join(set_apart)}.{reason}")
    if directions == 2 and (single := next((group for group in recordings if len(group) == 1), None)):
        raise InputError(
            f"the model is shaken in two directions, but {single[0].name} has no second horizontal "
            "component. Add it, or leave this record out."
        )
    candidates = []
    for recording in recordings:
        orders = [recording, recording[::-1]] if len(recording) == 2 and directions == 1 else [recording]
        candidates.append([replace(Motion(*order), vertical=verticals.get(recording[0])) for order in orders])
    motions = [motion for group in candidates for motion in group]
    if count is None:
        return motions
    if not 1 <= count <= len(motions):
        raise InputError(f"count is {count}, but there are {len(motions)} records. Ask for 1 to {len(motions)}.")
    if rng is None:
        raise InputError("picking a subset needs a random generator. Pass rng.")
    by_event: dict[str, list[list[Motion]]] = defaultdict(list)
    for group in _shuffled(candidates, rng):
        by_event[group[0].record.event or group[0].record.name].append(_shuffled(group, rng))
    chosen = set(_in_turns(_in_turns(_shuffled(list(by_event.values()), rng)))[:count])
    return [motion for motion in motions if motion in chosen]


def as_motions(items: Sequence[Record] | Sequence[Motion], directions: int = 1, vertical: bool = False) -> list[Motion]:
    """Keep motions as they are, and pair any records."""
    plain = [item for item in items if isinstance(item, Record)]
    paired = select_motions(plain, directions=directions, vertical=vertical) if plain or not items else []
    return [item for item in items if isinstance(item, Motion)] + paired


def with_component(measure: IntensityMeasure, motions: Sequence[Motion]) -> IntensityMeasure:
    """Settle an unstated component: the geometric mean if all motions are paired, else as recorded."""
    if measure.component is not None:
        return measure
    paired = sum(motion.partner is not None for motion in motions)
    if 0 < paired < len(motions):
        warn(f"Only {paired} of {len(motions)} records have a partner, so intensities are as recorded.")
    return replace(measure, component="geomean" if paired == len(motions) else "as-recorded")


def _recordings(records: Sequence[Record]) -> list[list[Record]]:
    horizontal = [record for record in records if not record.vertical]
    if not horizontal:
        raise InputError("there is no horizontal record. Add some.")
    name, repeats = Counter(record.name for record in horizontal).most_common(1)[0]
    if repeats > 1:
        raise InputError(f"{repeats} records are named '{name}'. Rename or remove all but one.")
    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    seen: dict[str, Record] = {}
    for record in horizontal:
        if (twin := seen.setdefault(record.checksum, record)) is not record:
            raise InputError(f"{twin.name} and {record.name} hold the same samples. Remove one.")
        groups[(record.event, record.station) if record.event and record.station else (record.name,)].append(record)
    recordings = []
    for group in groups.values():
        if len(group) > 2:
            warn(f"{', '.join(record.name for record in group)} share an event and station, so none is paired.")
        recordings += [group] if len(group) <= 2 else [[record] for record in group]
    return recordings


def _verticals(records: Sequence[Record], recordings: Sequence[Sequence[Record]]) -> dict[Record, Record]:
    """Return the vertical component of each recording that has one, under the recording's first record."""
    by_site: dict[tuple[str, str], Record] = {}
    for record in records:
        if record.vertical and record.event and record.station:
            twin = by_site.setdefault((record.event, record.station), record)
            if twin is not record:
                raise InputError(f"{twin.name} and {record.name} are verticals of one event and station. Keep one.")
    firsts = (group[0] for group in recordings)
    return {first: by_site[site] for first in firsts if (site := (first.event, first.station)) in by_site}


def _shuffled(items: Sequence[_Item], rng: np.random.Generator) -> list[_Item]:
    return [items[index] for index in rng.permutation(len(items))]


def _in_turns(groups: Sequence[Sequence[_Item]]) -> list[_Item]:
    return [item for turn in zip_longest(*groups) for item in turn if item is not None]


def _as_recorded(record: Record, measure: IntensityMeasure) -> float:
    if measure.period is None:
        return record.pga if measure.kind == "PGA" else record.pgv
    return float(np.exp(np.log(response_spectrum(record, measure.periods, damping=measure.damping)).mean()))


def _rotd50(first: Record, second: Record, measure: IntensityMeasure) -> float:
    """Return the median peak over all horizontal orientations (Boore 2010)."""
    if not math.isclose(first.dt, second.dt):
        raise InputError(f"{first.name} and {second.name} have different time steps. Resample one.")
    angles = np.radians(np.arange(180))
    directions = np.array([np.cos(angles), np.sin(angles)]).T

    def median_peak(one: Floats, other: Floats) -> float:
        length = max(len(one), len(other))
        path = np.array([np.pad(series, (0, length - len(series))) for series in (one, other)])
        # The extremes in four directions bound every peak from below, and only points beyond that bound can be one.
        extremes = path[:, np.abs(directions[::45] @ path).argmax(axis=1)]
        bound = np.abs(directions @ extremes).max(axis=1).min() * (1 - 1e-9)
        return float(np.median(np.abs(directions @ path[:, np.hypot(*path) >= bound]).max(axis=1)))

    if measure.kind == "PGA":
        return median_peak(first.acceleration, second.acceleration)
    if measure.kind == "PGV":
        return median_peak(first.velocity, second.velocity)
    peaks = [
        median_peak(*(oscillator_response(r.acceleration, r.dt, period, measure.damping) for r in (first, second)))
        for period in measure.periods
    ]
    return float(np.exp(np.log(peaks).mean()))
