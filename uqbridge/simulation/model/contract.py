"""What a `build(ops, p)` function returns: how to shake the model and what to measure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from uqbridge.base.errors import InputError, suggest
from uqbridge.responses import SYSTEM

Peak = Literal["absolute", "positive", "negative", "excursion"]
Stiffness = Literal["committed", "initial", "current"]

# The degrees of freedom along which the ground can move.
_TRANSLATIONS = frozenset({1, 2, 3})

# A gauge says where to measure a demand. Its class name and the order of its fields are part of the journal's key.
# If either changes, stored analyses are no longer found.


@dataclass(frozen=True)
class NodeDisplacement:
    """A node's displacement relative to the ground, or to another node.

    Parameters
    ----------
    node : int
    dof : int or tuple of int
        Counted from 1. Several give the length of their vector.
    relative_to : int, optional
        Another node.
    peak : {"absolute", "positive", "negative", "excursion"}
        The largest absolute value, the largest in the positive or the negative sense, or the largest fall from an
        earlier maximum. The last three need a single `dof`.
    scale : float
        A factor on the value, such as 1/height for a drift.
    unit : str
        For axis labels.
    """

    node: int
    dof: int | tuple[int, ...]
    _: KW_ONLY
    relative_to: int | None = None
    peak: Peak = "absolute"
    scale: float = 1.0
    unit: str = ""


@dataclass(frozen=True)
class ElementForce:
    """An element's end force in global axes, as `eleForce` gives it.

    Parameters
    ----------
    element : int
    dof : int or tuple of int
        Counted from 1 through both ends. Several give the length of their vector.
    scale, unit
        As for `NodeDisplacement`.
    """

    element: int
    dof: int | tuple[int, ...]
    _: KW_ONLY
    scale: float = 1.0
    unit: str = ""


@dataclass(frozen=True)
class SectionDeformation:
    """A deformation of one section of a beam-column element.

    Parameters
    ----------
    element : int
    section : int
        The integration point, counted from 1 at the first node.
    dof : int or tuple of int
        1 is axial strain, 2 curvature about local z and 3 about local y, in whatever order the section holds them.
        A higher number is a position in the section's own order. Several give their resultant.
    scale, unit
        As for `NodeDisplacement`.
    """

    element: int
    section: int
    dof: int | tuple[int, ...]
    _: KW_ONLY
    scale: float = 1.0
    unit: str = ""


@dataclass(frozen=True)
class ElementResponse:
    """Any other quantity that `eleResponse` gives.

    Parameters
    ----------
    element : int
    query : tuple
        The arguments of `eleResponse` after the tag, such as ("material", 1, "strain").
    dof : int or tuple of int
        The position in the answer, counted from 1.
    scale, unit
        As for `NodeDisplacement`.
    """

    element: int
    query: tuple[str | float, ...]
    dof: int | tuple[int, ...] = 1
    _: KW_ONLY
    scale: float = 1.0
    unit: str = ""


@dataclass(frozen=True)
class FibreStrain:
    """The largest strain among some points of a beam-column's section. Tension is positive.

    Parameters
    ----------
    element, section
        As for `SectionDeformation`.
    positions : sequence of (y, z)
        From the centroid of the section's fibres, such as those of its bars.
    peak, scale, unit
        As for `NodeDisplacement`. An excursion is followed at each point on its own.
    """

    element: int
    section: int
    positions: Sequence[tuple[float, float]]
    _: KW_ONLY
    peak: Peak = "absolute"
    scale: float = 1.0
    unit: str = ""

    @property
    def dof(self) -> tuple[int, ...]:
        """The section deformations that the strains depend on, numbered as for `SectionDeformation`."""
        if any(z for _, z in self.positions):
            return (1, 2, 3)
        return (1, 2)


Gauge = NodeDisplacement | ElementForce | SectionDeformation | FibreStrain | ElementResponse


def reading_factors(gauge: Gauge) -> list[tuple[float, ...]]:
    """Return, for each signed reading of a gauge, the factors on its degrees of freedom.

    The list is empty for a gauge that reads their resultant, which has no sign.
    """
    if isinstance(gauge, FibreStrain):
        # Plane sections: strain = axial strain - y * curvature about z + z * curvature about y.
        dof_count = len(gauge.dof)
        return [(1.0, -y, z)[:dof_count] for y, z in gauge.positions]
    if peak_of(gauge) == "absolute":
        return []
    return [(1.0,)]


def peak_of(gauge: Gauge) -> Peak:
    """Return which peak of its history a gauge reports."""
    if isinstance(gauge, NodeDisplacement | FibreStrain):
        return gauge.peak
    return "absolute"


def dofs_of(gauge: Gauge) -> tuple[int, ...]:
    """Return a gauge's degrees of freedom as a tuple, even if it has only one."""
    if isinstance(gauge.dof, Sequence):
        return tuple(gauge.dof)
    return (gauge.dof,)


@dataclass(frozen=True)
class LimitState:
    """Exceeded when the peak of a demand reaches a capacity.

    Parameters
    ----------
    demand : str
        A key of the structure's `demands`.
    capacity : float
        In the demand's own unit.
    parts : tuple of str, optional
        Other demands, of which this one is the largest, such as those of single hinges. The report then also
        gives the rate of the worst part alone.
    """

    demand: str
    capacity: float
    parts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not 0 < self.capacity < math.inf:
            raise InputError(f"the capacity of '{self.demand}' is {self.capacity}. It must be positive.")


@dataclass(frozen=True)
class Rayleigh:
    """Viscous damping, proportional to mass and stiffness.

    Parameters
    ----------
    ratio : float
        Fraction of critical damping in the anchoring modes.
    modes : tuple of int, optional
        Two modes, counted from 1, or one for damping proportional to mass alone. The default is the
        two with the largest participating mass in the shaken directions, found for each sample.
    stiffness : {"committed", "initial", "current"}
        The stiffness matrix that damping follows: that of the last converged step, of the unloaded model, or of
        the present iteration.
    upper : (float, float), optional
        A frequency in Hz and its damping ratio, in place of `modes`. `ratio` is then that of the fundamental mode.
    only : {"mass", "stiffness"}, optional
        Use one term alone. It is anchored on one mode, by default that with the largest participating mass.
    """

    ratio: float
    modes: tuple[int, ...] | None = None
    stiffness: Stiffness = "committed"
    upper: tuple[float, float] | None = None
    only: Literal["mass", "stiffness"] | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.ratio < 1:
            raise InputError(f"the damping ratio is {self.ratio:g}. It must be at least 0 and below 1.")
        if self.modes is not None and not _are_one_or_two_modes(self.modes):
            raise InputError(f"Rayleigh modes are {self.modes}. Give one or two, counted from 1.")
        if self.upper is not None and (self.modes or not _is_frequency_and_ratio(self.upper)):
            raise InputError("upper is a frequency in Hz and its damping ratio, and takes the place of modes.")
        if self.stiffness not in get_args(Stiffness):
            raise InputError(f"Rayleigh stiffness is '{self.stiffness}'. Choose 'committed', 'initial' or 'current'.")
        if self.only not in (None, "mass", "stiffness"):
            raise InputError(f"Rayleigh only is '{self.only}'. Choose 'mass' or 'stiffness'.")
        mode_count = len(self.modes or ())
        if self.only and (self.upper or mode_count > 1):
            raise InputError(f"damping by {self.only} alone is anchored on one mode. Name one, and no upper.")


def _are_one_or_two_modes(modes: tuple[int, ...]) -> bool:
    return len(modes) in (1, 2) and min(modes) >= 1


def _is_frequency_and_ratio(upper: tuple[float, float]) -> bool:
    return len(upper) == 2 and 0 <= upper[1] < 1


@dataclass(frozen=True, kw_only=True)
class Structure:
    """What a model's `build(ops, p)` returns.

    Parameters
    ----------
    directions : sequence of int
        The one or two horizontal degrees of freedom along which the ground moves.
    gravity : float
        g in the model's own units.
    damping : Rayleigh, optional
        Leave it out if the model issues its own `rayleigh`, `region` or `modalDamping` commands.
    demands : mapping of str to a gauge, or to a list of gauges
        Each demand is the largest absolute value over time, and over its gauges.
    limit_states : mapping of str to LimitState
    collapse : LimitState, optional
        Ends an analysis, and exceeds every limit state.
    time_step : float, optional
        The longest step, in s. By default it follows from the modes; set it for impact or other
        behaviour that is stiffer than the model at rest.
    main_direction : int, optional
        One of `directions`. T1 is then the root mean square of the periods, weighted by their modes' mass in it.
        By default T1 is the period of the mode with the most mass in the shaken directions.
    vertical : int, optional
        The degree of freedom along which to apply the records' vertical component, at the same scale factor.
    absent_demands : tuple of str, optional
        Demands of parts that this bridge lacks, though others of its class have them. They are meant to read zero.
    """

    directions: Sequence[int]
    gravity: float
    damping: Rayleigh | None = None
    demands: Mapping[str, Gauge | Sequence[Gauge]]
    limit_states: Mapping[str, LimitState]
    collapse: LimitState | None = None
    time_step: float | None = None
    main_direction: int | None = None
    vertical: int | None = None
    absent_demands: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._check_directions()
        if not self.gravity > 0 or (self.time_step is not None and not self.time_step > 0):
            raise InputError("gravity and time_step must be positive.")
        if not isinstance(self.damping, Rayleigh | None):
            raise InputError("damping must be a Rayleigh, such as Rayleigh(0.05).")
        if not self.limit_states or SYSTEM in self.limit_states:
            raise InputError(f"give at least one limit state, and none named '{SYSTEM}': that one is added.")
        for name, gauges in self.gauges.items():
            _check_demand(name, gauges)
        for state in self.limit_states.values():
            self._check_limit_state(state)
        if self.collapse:
            self._check_limit_state(self.collapse)

    @property
    def shaken(self) -> tuple[int, ...]:
        """Every direction in which the ground moves: the horizontal ones, and then the vertical."""
        if self.vertical:
            return (*self.directions, self.vertical)
        return tuple(self.directions)

    @property
    def gauges(self) -> dict[str, tuple[Gauge, ...]]:
        """The gauges of each demand as a tuple, even if it has only one."""
        return {name: _as_tuple(demand) for name, demand in self.demands.items()}

    def _check_directions(self) -> None:
        horizontal = set(self.directions)
        count = len(self.directions)
        has_repeats = len(horizontal) < count
        if count not in (1, 2) or has_repeats or not horizontal <= _TRANSLATIONS:
            raise InputError(f"directions is {self.directions}. Give one or two of 1, 2 and 3.")
        if self.main_direction not in (None, *self.directions):
            raise InputError(f"main_direction is {self.main_direction}. Give one of directions.")
        other_directions = _TRANSLATIONS - horizontal
        if self.vertical not in (None, *other_directions):
            raise InputError(f"vertical is {self.vertical}. Give 1, 2 or 3, and none of directions.")

    def _check_limit_state(self, state: LimitState) -> None:
        if not isinstance(state, LimitState):
            raise InputError(f"{state!r} is not a LimitState. Write LimitState(demand, capacity).")
        for demand in (state.demand, *state.parts):
            if demand not in self.demands:
                raise InputError(f"there is no demand '{demand}'. {suggest(demand, self.demands)}")


def _as_tuple(demand: Gauge | Sequence[Gauge]) -> tuple[Gauge, ...]:
    return tuple(demand) if isinstance(demand, Sequence) else (demand,)


def _check_demand(name: str, gauges: tuple[Gauge, ...]) -> None:
    if not gauges or not all(isinstance(gauge, Gauge) for gauge in gauges):
        raise InputError(f"the demand '{name}' must be a gauge such as NodeDisplacement, or a list.")
    if not all(0 < abs(gauge.scale) < math.inf for gauge in gauges):
        raise InputError(f"the scale of the demand '{name}' must be a finite number other than 0.")
    if not all(_has_valid_peak(gauge) for gauge in gauges):
        raise InputError(f"the demand '{name}' needs a known peak, and for it one dof or some positions.")


def _has_valid_peak(gauge: Gauge) -> bool:
    factor_counts = {len(levers) for levers in reading_factors(gauge)}
    peak = peak_of(gauge)
    if peak not in get_args(Peak):
        return False
    is_signed = isinstance(gauge, FibreStrain) or peak != "absolute"
    if not is_signed:
        return True
    # There must be at least one reading, and each must have one factor for each degree of freedom.
    return factor_counts == {len(dofs_of(gauge))}
