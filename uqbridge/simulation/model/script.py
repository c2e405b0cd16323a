"""A user's OpenSees script, and what a study declares about it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

from uqbridge.base.errors import InputError, located
from uqbridge.simulation.model.contract import Gauge, LimitState, Rayleigh, Structure

SUFFIXES = (".py", ".ipynb", ".tcl")

# A number, or the name of a variable of the script or of the study.
Quantity = float | str
# Returns the value of a variable, given its name.
_ValueOf = Callable[[str], float]

# Such as bridge.tcl:44 or bridge.tcl:44-49.
_LINES = re.compile(r"\s*(?P<file>.+?)\s*:\s*(?P<first>\d+)\s*(?:[-–]\s*(?P<last>\d+)\s*)?")


@dataclass(frozen=True)
class Lines:
    """Some lines of a file, counted from 1. The file is named by the end of its path."""

    file: str
    first: int
    last: int

    @classmethod
    def parse(cls, text: str) -> "Lines":
        match = _LINES.fullmatch(text)
        if match:
            file = match["file"].replace("\\", "/")
            first = int(match["first"])
            last = int(match["last"] or first)
            if 1 <= first <= last:
                return cls(file=file, first=first, last=last)
        raise InputError(f'\'{text}\' names no lines. Write "bridge.tcl:44" or "bridge.tcl:44-49".')

    def is_in(self, path: Path) -> bool:
        """Whether these are lines of the file at a path."""
        parts = PurePath(self.file).parts
        ending = tuple(part for part in parts if part not in ("..", "/"))
        return path.parts[-len(ending) :] == ending

    def __str__(self) -> str:
        if self.last > self.first:
            return f"{self.file}:{self.first}-{self.last}"
        return f"{self.file}:{self.first}"


@dataclass(frozen=True)
class DeclaredGauge:
    """A gauge whose reading is divided by a quantity, such as the column's height."""

    gauge: Gauge
    divide_by: Quantity = 1.0

    def resolved(self, value_of: _ValueOf) -> Gauge:
        divisor = _number(self.divide_by, value_of)
        if not divisor:
            raise InputError("divide_by is 0. Give a length, such as the column's height.")
        return replace(self.gauge, scale=self.gauge.scale / divisor)


@dataclass(frozen=True)
class DeclaredState:
    """A limit state whose capacity may be a variable."""

    demand: str
    capacity: Quantity
    parts: tuple[str, ...] = ()

    def resolved(self, value_of: _ValueOf) -> LimitState:
        capacity = _number(self.capacity, value_of)
        return LimitState(demand=self.demand, capacity=capacity, parts=self.parts)


@dataclass(frozen=True)
class Declaration:
    """A `Structure` in which some numbers are still names of variables. Only a run of the script gives their values.

    `damping_ratio` takes the place of the ratio in `damping`.
    """

    directions: tuple[int, ...]
    gravity: float
    demands: Mapping[str, Sequence[DeclaredGauge]]
    limit_states: Mapping[str, DeclaredState]
    collapse: DeclaredState | None = None
    damping: Rayleigh | None = None
    damping_ratio: Quantity = 0.0
    main_direction: int | None = None
    vertical: int | None = None

    def structure(self, value_of: _ValueOf) -> Structure:
        """Return the structure, with the value of each variable in place of its name."""
        damping = None
        if self.damping:
            with located("structure.damping"):
                damping = replace(self.damping, ratio=_number(self.damping_ratio, value_of))

        demands = {}
        for name, gauges in self.demands.items():
            with located(f"structure.demands.{name}"):
                demands[name] = [gauge.resolved(value_of) for gauge in gauges]

        limit_states = {}
        for name, state in self.limit_states.items():
            with located(f"structure.limit_states.{name}"):
                limit_states[name] = state.resolved(value_of)

        collapse = None
        if self.collapse:
            with located("structure.collapse"):
                collapse = self.collapse.resolved(value_of)

        return Structure(
            directions=self.directions,
            gravity=self.gravity,
            damping=damping,
            demands=demands,
            limit_states=limit_states,
            collapse=collapse,
            main_direction=self.main_direction,
            vertical=self.vertical,
        )


@dataclass(frozen=True)
class Script:
    """Files that run in order in one interpreter, and then the functions to call. See `load_script`.

    It has no `declaration` when `init` first looks at it, since there is no study yet.
    """

    files: tuple[Path, ...]
    declaration: Declaration | None = field(default=None, repr=False)
    calls: tuple[str, ...] = ()
    skip: tuple[Lines, ...] = ()
    stop_at: Lines | None = None
    include: tuple[Path, ...] = ()
    keep_lateral_loads: bool = False

    def __post_init__(self) -> None:
        for path in self.files:
            if path.suffix.lower() not in SUFFIXES:
                raise InputError(f"{path.name} is not a script. Give a .py, .ipynb or .tcl file.")
        for path in (*self.files, *self.include):
            if not path.exists():
                raise InputError(f"there is no file {path}. Paths start from the study file's folder.")
        languages = {_language(path) for path in self.files}
        if len(languages) != 1:
            raise InputError("give one or more scripts, all in Tcl or all in Python.")
        if self.stop_at and self.stop_at.last > self.stop_at.first:
            raise InputError(f"stop_at is {self.stop_at}. Give one line: the first that is not to run.")

    @property
    def is_tcl(self) -> bool:
        return _language(self.files[0]) == "Tcl"

    def __call__(self, ops: Any, p: Mapping[str, Any]) -> Structure:
        # A script stands in a `Model` in the place of a build function, so a user may try to call it.
        raise InputError("a script runs only inside a campaign. Pass its model to run_ida or natural_periods.")


def _number(quantity: Quantity, value_of: _ValueOf) -> float:
    return value_of(quantity) if isinstance(quantity, str) else quantity


def _language(path: Path) -> str:
    return "Tcl" if path.suffix.lower() == ".tcl" else "Python"
