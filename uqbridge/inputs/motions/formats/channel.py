"""What the reader of every format returns."""

from dataclasses import dataclass

from uqbridge.base.arrays import Floats

FRESH_COPY = "Get a fresh copy of the file."


@dataclass(frozen=True, eq=False, kw_only=True)
class Channel:
    """One series as its file gives it. `peak` is the header's, against which the samples are checked."""

    values: Floats
    dt: float | None
    units: str | None
    event: str = ""
    station: str = ""
    vertical: bool = False
    magnitude: float | None = None
    peak: float | None = None
    # True where the files of one recording differ only in their extension.
    named_with_extension: bool = False
