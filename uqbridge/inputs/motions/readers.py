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

_SMALLEST_LIKELY_PGA, _LARGEST_LIKELY_PGA, _LARGEST_POSSIBLE_PGA = 1e-4, 2.5, 10.0
_OTHER_QUANTITIES = {".vt2": "velocity", ".dt2": "displacement", ".vel": "velocity", ".dis": "displacement"}


def read_records(path: str | Path, *, dt: float | None = None, units: str | None = None) -> list[Record]:
    """Read a file, whose format is recognised by its content. See `load_records`."""
    path = Path(path)
    with located(path):
        channels = read_channels(read_text(path).split("\n"))
        if quantity := _OTHER_QUANTITIES.get(path.suffix.lower()):
            raise InputError(f"its extension says that it holds {quantity}. Give the acceleration file.")
        name = path.name if channels[0].named_with_extension else path.stem
        names = [f"{name}_ch{number + 1}" for number in range(len(channels))] if len(channels) > 1 else [name]
        return [_record(path, name, channel, dt, units) for name, channel in zip(names, channels, strict=True)]


def _record(path: Path, name: str, channel: Channel, dt: float | None, units: str | None) -> Record:
    largest = float(np.abs(channel.values).max(initial=0))
    if channel.peak and not math.isclose(abs(channel.peak), largest, rel_tol=0.03, abs_tol=6e-4):
        raise InputError(f"its header's peak, {abs(channel.peak):g}, is not its samples', {largest:g}. {FRESH_COPY}")
    step, values = _time_step(channel.dt, dt), channel.values * _to_g(path, channel.units, units)
    record = Record(name, step, values, channel.event, channel.station, channel.vertical, channel.magnitude)
    if record.pga > _LARGEST_POSSIBLE_PGA:
        raise InputError(
            f"its peak would be {record.pga:.4g} g. Give its units with --units, or with units under [records]."
        )
    if not _SMALLEST_LIKELY_PGA <= record.pga <= _LARGEST_LIKELY_PGA:
        warn(f"{path.name} peaks at {record.pga:.3g} g, which is implausible. Check its units.")
    return record


def _time_step(stated: float | None, given: float | None) -> float:
    if stated is None:
        if given is None:
            raise InputError("holds no time step. Give it with --dt, or with dt under [records].")
        return given
    if given is not None and not math.isclose(stated, given, rel_tol=1e-3):
        warn(f"A file's own time step of {stated:g} s is used, not the {given:g} s given for files without one.")
    return float(stated)


def _to_g(path: Path, stated: str | None, given: str | None) -> float:
    if stated is None:
        if given is None:
            warn(f"{path.name} states no units, so g is assumed. Give the units to confirm or change that.")
        return acceleration_in_g(given or "g")
    factor = acceleration_in_g(stated)
    if given is not None and acceleration_in_g(given) != factor:
        warn(f"{path.name} is read in its own units, {stated}, not the {given} given for files without any.")
    return factor
