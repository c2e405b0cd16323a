"""What a `build(ops, p)` function returns: how to shake the model and what to measure."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from uqbridge.base.errors import InputError, suggest
from uqbridge.responses import SYSTEM

Peak = Literal["absolute", "positive", "negative", "excursion"]
Stiffness = Literal["committed", "initial", "current"]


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
        The largest size in either sense or in one, or the largest fall from an earlier high. The last three
        need a single `dof`.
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
        return (1, 2, 3) if any(z for _, z in self.positions) else (1, 2)


Gauge = NodeDisplacement | ElementForce | SectionDeformation | FibreStrain | ElementResponse


def levers_of(gauge: Gauge) -> list[tuple[float, ...]]:
    """Return the factors that turn a gauge's components into signed readings; none if it reads their resultant."""
    if isinstance(gauge, FibreStrain):
        return [(1.0, -y, z)[: len(gauge.dof)] for y, z in gauge.positions]
    return [(1.0,)] if peak_of(gauge) != "absolute" else []


def peak_of(gauge: Gauge) -> Peak:
    return gauge.peak if isinstance(gauge, NodeDisplacement | FibreStrain) else "absolute"


def dofs_of(gauge: Gauge) -> tuple[int, ...]:
    return tuple(gauge.dof) if isinstance(gauge.dof, Sequence) else (gauge.dof,)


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
        if self.modes is not None and (len(self.modes) not in (1, 2) or min(self.modes) < 1):
            raise InputError(f"Rayleigh modes are {self.modes}. Give one or two, counted from 1.")
        if self.upper is not None and (self.modes or len(self.upper) != 2 or not 0 <= self.upper[1] < 1):
            raise InputError("upper is a frequency in Hz and its damping ratio, and takes the place of modes.")
        if self.stiffness not in get_args(Stiffness):
            raise InputError(f"Rayleigh stiffness is '{self.stiffness}'. Choose 'committed', 'initial' or 'current'.")
        if self.only not in (None, "mass", "stiffness"):
            raise InputError(f"Rayleigh only is '{self.only}'. Choose 'mass' or 'stiffness'.")
        if self.only and (self.upper or len(self.modes or ()) > 1):
            raise InputError(f"damping by {self.only} alone is anchored on one mode. Name one, and no upper.")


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
        distinct = set(self.directions)
        if len(self.directions) not in (1, 2) or len(distinct) < len(self.directions) or distinct - {1, 2, 3}:
            raise InputError(f"directions is {self.directions}. Give one or two of 1, 2 and 3.")
        if self.main_direction not in (None, *self.directions):
            raise InputError(f"main_direction is {self.main_direction}. Give one of directions.")
        if self.vertical not in (None, *({1, 2, 3} - distinct)):
            raise InputError(f"vertical is {self.vertical}. Give 1, 2 or 3, and none of directions.")
        if not self.gravity > 0 or (self.time_step is not None and not self.time_step > 0):
            raise InputError("gravity and time_step must be positive.")
        if not isinstance(self.damping, Rayleigh | None):
            raise InputError("damping must be a Rayleigh, such as Rayleigh(0.05).")
        if not self.limit_states or SYSTEM in self.limit_states:
            raise InputError(f"give at least one limit state, and none named '{SYSTEM}': that one is added.")
        for name, gauges in self.gauges.items():
            if not gauges or not all(isinstance(gauge, Gauge) for gauge in gauges):
                raise InputError(f"the demand '{name}' must be a gauge such as NodeDisplacement, or a list.")
            if not all(0 < abs(gauge.scale) < math.inf for gauge in gauges):
                raise InputError(f"the scale of the demand '{name}' must be a finite number other than 0.")
            for gauge in gauges:
                widths = {len(levers) for levers in levers_of(gauge)}
                is_signed = isinstance(gauge, FibreStrain) or peak_of(gauge) != "absolute"
                if peak_of(gauge) not in get_args(Peak) or (is_signed and widths != {len(dofs_of(gauge))}):
                    raise InputError(f"the demand '{name}' needs a known peak, and for it one dof or some positions.")
        for state in (*self.limit_states.values(), *filter(None, [self.collapse])):
            if not isinstance(state, LimitState):
                raise InputError(f"{state!r} is not a LimitState. Write LimitState(demand, capacity).")
            for demand in (state.demand, *state.parts):
                if demand not in self.demands:
                    raise InputError(f"there is no demand '{demand}'. {suggest(demand, self.demands)}")

    @property
    def shaken(self) -> tuple[int, ...]:
        """Every direction in which the ground moves: the horizontal ones, and then the vertical."""
        return (*self.directions, self.vertical) if self.vertical else tuple(self.directions)

    @property
    def gauges(self) -> dict[str, tuple[Gauge, ...]]:
        return {
            name: tuple(demand) if isinstance(demand, Sequence) else (demand,) for name, demand in self.demands.items()
        }
