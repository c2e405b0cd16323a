"""What the reader of every format returns."""

from dataclasses import dataclass
from typing import Literal

from uqbridge.base.arrays import Floats
from uqbridge.inputs.intensity import IntensityMeasure

# "rate or yearly" is for the USGS, which writes rates or one-year probabilities to its CSV without saying which.
ValueKind = Literal["rate", "probability", "rate or yearly", "unstated"]


@dataclass(frozen=True, eq=False, kw_only=True)
class ListedCurve:
    """A curve as its file lists it, before it is converted and checked.

    Parameters
    ----------
    levels, values : ndarray
    value_kind : str
    years : float, optional
        The time that probabilities refer to, where the file says.
    site : str
    measure : IntensityMeasure, optional
    level_heading : str
        The text in which the file may state the unit of the levels.
    level_factor : float
        Converts the levels to g, where the file states another unit of acceleration.
    """

    levels: Floats
    values: Floats
    value_kind: ValueKind
    years: float | None = None
    site: str = ""
    measure: IntensityMeasure | None = None
    level_heading: str = ""
    level_factor: float = 1.0
