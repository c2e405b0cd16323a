"""Which records are the components of one recording, that is, of one earthquake at one station."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from uqbridge.base.errors import InputError, warn
from uqbridge.inputs.motions.record import Record

# One horizontal record, or a pair.
Recording = list[Record]


def horizontal_recordings(records: Sequence[Record]) -> list[Recording]:
    """Pair the horizontal records that share an event and a station. Each of the others stands alone."""
    horizontals = [record for record in records if not record.vertical]
    if not horizontals:
        raise InputError("there is no horizontal record. Add some.")
    _refuse_repeated_names(horizontals)
    _refuse_repeated_samples(horizontals)

    groups: dict[tuple[str, ...], list[Record]] = defaultdict(list)
    for record in horizontals:
        if record.event and record.station:
            groups[record.event, record.station].append(record)
        else:
            groups[(record.name,)].append(record)

    recordings = []
    for group in groups.values():
        if len(group) <= 2:
            recordings.append(group)
        else:
            names = ", ".join(record.name for record in group)
            warn(f"{names} share an event and station, so none is paired.")
            recordings.extend([record] for record in group)
    return recordings


def vertical_components(records: Sequence[Record], recordings: Sequence[Recording]) -> dict[Record, Record]:
    """Return the vertical component of each recording that has one, under the recording's first record."""
    by_event_and_station: dict[tuple[str, str], Record] = {}
    for record in records:
        if record.vertical and record.event and record.station:
            earlier = by_event_and_station.setdefault((record.event, record.station), record)
            if earlier is not record:
                raise InputError(f"{earlier.name} and {record.name} are verticals of one event and station. Keep one.")

    verticals = {}
    for recording in recordings:
        first = recording[0]
        vertical = by_event_and_station.get((first.event, first.station))
        if vertical is not None:
            verticals[first] = vertical
    return verticals


def _refuse_repeated_names(records: Sequence[Record]) -> None:
    names = Counter(record.name for record in records)
    name, repeats = names.most_common(1)[0]
    if repeats > 1:
        raise InputError(f"{repeats} records are named '{name}'. Rename or remove all but one.")


def _refuse_repeated_samples(records: Sequence[Record]) -> None:
    by_checksum: dict[str, Record] = {}
    for record in records:
        earlier = by_checksum.setdefault(record.checksum, record)
        if earlier is not record:
            raise InputError(f"{earlier.name} and {record.name} hold the same samples. Remove one.")
