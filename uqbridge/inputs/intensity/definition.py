"""All that differs between the kinds of intensity measure. Each file of `kinds/` fills in one `KindDefinition`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from uqbridge.inputs.intensity.periods import PeriodRule

if TYPE_CHECKING:
    from uqbridge.base.arrays import Floats

LARGEST_TRACED_IN_G = 10.0
LARGEST_HAZARD_LEVEL_IN_G = 100.0


class Accelerogram(Protocol):
    """One horizontal record, as far as a measure needs it. `motions/measuring.py` provides it."""

    @property
    def dt(self) -> float:
        """The time step in s."""

    @property
    def acceleration(self) -> Floats:
        """The ground acceleration in g."""

    @property
    def velocity(self) -> Floats:
        """The ground velocity in cm/s."""

    def spectrum(self, periods: Floats, damping: float) -> Floats:
        """Return the pseudo-spectral acceleration in g at each period."""

    def oscillator_response(self, period: float, damping: float) -> Floats:
        """Return the history of an oscillator's pseudo-acceleration in g."""


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """Another way to write a name. `re.sub` gets both fields, and the name in lower case and without spaces."""

    pattern: str
    replacement: str


@dataclass(frozen=True, kw_only=True)
class HazardFileRule:
    """How the hazard curves of a kind are read from files.

    The intensities of a kind in g are converted from any unit of acceleration. Other kinds are never converted: their
    files must state the kind's own unit in brackets, unless `refused_units` is given.

    Parameters
    ----------
    name_pattern : str or None
        A regular expression, without groups, that finds the measure in a header or a file's name. Case is ignored, and
        `IntensityMeasure.parse` reads what it finds. With None, headers are not searched for this kind.
    largest_level : float
        A curve that goes higher is taken to be in the wrong unit.
    interpolated : bool
        Whether a curve may be interpolated between those of a shorter and a longer period.
    refused_units : str, optional
        A regular expression, for a kind whose unit is so usual that files need not state it. A file is then refused
        only if it names the measure, and the heading of its intensities holds one of these units.
    """

    name_pattern: str | None
    largest_level: float
    interpolated: bool = False
    refused_units: str | None = None


@dataclass(frozen=True, kw_only=True)
class OpenQuakeName:
    """OpenQuake's intensity measure type, which may hold `{period}`, and any warning, which may hold `{measure}`.

    No unit is written, so give a name only to a kind whose unit is the one that OpenQuake uses.
    """

    imt: str
    warning: str | None = None


@dataclass(frozen=True, kw_only=True)
class PelicunName:
    """pelicun's demand type, which may hold `{period}`, and its spelling of the kind's unit."""

    demand_type: str
    unit: str


@dataclass(frozen=True, kw_only=True)
class KindDefinition:
    """One kind of intensity measure.

    Parameters
    ----------
    name : str
        As in study files and results. Text is read as this name in any case, followed by any periods in brackets.
    example : str
        A whole measure of this kind, for messages.
    unit : str
    periods : PeriodRule
    of_record : callable
        Returns the intensity from a record, the measure's periods and its damping ratio. The component "geomean" is
        the geometric mean of this for the two records of a pair.
    rotd50 : callable
        Returns the median over all horizontal directions, from two records with the same time step, the periods and
        the damping ratio. See `rotation.py`.
    largest_traced : float
        The intensity at which incremental dynamic analysis stops, unless the user gives another.
    predicted_by_models : bool
        Whether our ground-motion models predict it. They give only PGA, and geometric means of Sa in g. Scenario
        hazard and conditional spectra refuse the other kinds.
    hazard_files : HazardFileRule
    openquake : OpenQuakeName or None
    pelicun : PelicunName or None
        With None, the export to that program is refused.
    other_spellings : tuple of Spelling
    """

    name: str
    example: str
    unit: str
    periods: PeriodRule
    of_record: Callable[[Accelerogram, Floats, float], float]
    rotd50: Callable[[Accelerogram, Accelerogram, Floats, float], float]
    largest_traced: float
    predicted_by_models: bool
    hazard_files: HazardFileRule
    openquake: OpenQuakeName | None
    pelicun: PelicunName | None
    other_spellings: tuple[Spelling, ...] = ()
