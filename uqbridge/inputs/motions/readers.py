"""Records from files of any known format, in g."""

import math
from pathlib import Path

import numpy as np

from uqbridge.base.errors import InputError, located, warn
from uqbridge.base.text import read_text
from uqbridge.base.units import acceleration_in_g
from uqbridge.inputs.motions.formats import read_channels
from uqbridge.inputs.motions.formats.channel import FRESH_COPY, Channel
from uqbridge.inputs.motions.record import Record

# In g.
_SMALLEST_LIKELY_PGA = 1e-4
_LARGEST_LIKELY_PGA = 2.5
_LARGEST_POSSIBLE_PGA = 10.0
# How far a header's peak may be from that of the samples: as a share, and in the file's units.
_PEAK_RELATIVE_TOLERANCE = 0.03
_PEAK_ABSOLUTE_TOLERANCE = 6e-4
_OTHER_QUANTITIES = {".vt2": "velocity", ".dt2": "displacement", ".vel": "velocity", ".dis": "displacement"}


def read_records(path: str | Path, *, dt: float | None = None, units: str | None = None) -> list[Record]:
    """Read a file, whose format is recognised by its content. See `load_records`."""
    path = Path(path)
    with located(path):
        lines = read_text(path).split("\n")
        channels = read_channels(lines)
        if quantity := _OTHER_QUANTITIES.get(path.suffix.lower()):
            raise InputError(f"its extension says that it holds {quantity}. Give the acceleration file.")
        file_name = path.name if channels[0].named_with_extension else path.stem
        records = []
        for number, channel in enumerate(channels, start=1):
            name = file_name if len(channels) == 1 else f"{file_name}_ch{number}"
            records.append(_as_record(channel, name=name, path=path, dt=dt, units=units))
        return records


def _as_record(channel: Channel, *, name: str, path: Path, dt: float | None, units: str | None) -> Record:
    _check_stated_peak(channel)
    record = Record(
        name=name,
        dt=_time_step(stated=channel.dt, given=dt),
        acceleration=channel.values * _factor_to_g(path, stated=channel.units, given=units),
        event=channel.event,
        station=channel.station,
        vertical=channel.vertical,
        magnitude=channel.magnitude,
    )
    if record.pga > _LARGEST_POSSIBLE_PGA:
        raise InputError(
            f"its peak would be {record.pga:.4g} g. Give its units with --units, or with units under [records]."
        )
    if not _SMALLEST_LIKELY_PGA <= record.pga <= _LARGEST_LIKELY_PGA:
        warn(f"{path.name} peaks at {record.pga:.3g} g, which is implausible. Check its units.")
    return record


def _check_stated_peak(channel: Channel) -> None:
    if not channel.peak:
        return
    stated = abs(channel.peak)
    largest = float(np.abs(channel.values).max(initial=0))
    if not math.isclose(stated, largest, rel_tol=_PEAK_RELATIVE_TOLERANCE, abs_tol=_PEAK_ABSOLUTE_TOLERANCE):
        raise InputError(f"its header's peak, {stated:g}, is not its samples', {largest:g}. {FRESH_COPY}")


def _time_step(*, stated: float | None, given: float | None) -> float:
    """Return the time step that the file states, or else the one that the user gives."""
    if stated is None:
        if given is None:
            raise InputError("holds no time step. Give it with --dt, or with dt under [records].")
        return given
    if given is not None and not math.isclose(stated, given, rel_tol=1e-3):
        warn(f"A file's own time step of {stated:g} s is used, not the {given:g} s given for files without one.")
    return float(stated)


def _factor_to_g(path: Path, *, stated: str | None, given: str | None) -> float:
    """Return the factor for the units that the file states, or else for those that the user gives."""
    if stated is None:
        if given is None:
            warn(f"{path.name} states no units, so g is assumed. Give the units to confirm or change that.")
        return acceleration_in_g(given or "g")
    factor = acceleration_in_g(stated)
    if given is not None and acceleration_in_g(given) != factor:
        warn(f"{path.name} is read in its own units, {stated}, not the {given} given for files without any.")
    return factor
