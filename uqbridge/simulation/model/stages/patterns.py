"""A model's load patterns, and the time series that drive them."""

from collections.abc import Sequence
from typing import NamedTuple

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command

# The time series of static loads. Any other varies as an earthquake or a cyclic test does.
_STEADY_SERIES = ("Constant", "ConstantSeries", "Linear", "LinearSeries")
_FILE_FLAGS = {"-filePath", "-fileTime", "-file"}


class LoadPattern(NamedTuple):
    """A `pattern` command, and the `timeSeries` command that it uses if that is known."""

    command: Command
    series: Command | None

    @property
    def is_steady(self) -> bool:
        return self.series is not None and is_steady_series(self.series)

    @property
    def is_varying(self) -> bool:
        return self.series is not None and not is_steady_series(self.series)


def is_steady_series(series: Command) -> bool:
    return series.kind in _STEADY_SERIES


def load_patterns(commands: Sequence[Command]) -> list[LoadPattern]:
    """Return each load pattern with its time series."""
    series_by_tag: dict[int | None, Command] = {}
    patterns = []
    for command in commands:
        if command.name == "timeSeries" and not command.failed:
            series_by_tag[command.arguments[1]] = command
        elif command.name == "pattern":
            if command.kind == "Plain" and command.failed:
                continue
            series = series_by_tag.get(_series_tag(command))
            patterns.append(LoadPattern(command=command, series=series))
    return patterns


def refuse_missing_files(commands: Sequence[Command]) -> None:
    """Refuse a time series whose file could not be read, since OpenSees would then apply no load.

    Recording puts the values of a readable file into the command. So a command that still names a file has none.
    """
    for pattern in load_patterns(commands):
        if pattern.series and not _FILE_FLAGS.isdisjoint(pattern.series.arguments):
            raise InputError(f"the file of {pattern.series.located} cannot be read. Put it beside the model.")


def _series_tag(pattern: Command) -> int | None:
    arguments = pattern.arguments
    if pattern.kind == "Plain":
        return int(arguments[2])
    if "-accel" in arguments:
        return int(arguments[arguments.index("-accel") + 1])
    return None
