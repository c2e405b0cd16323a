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


@dataclass(frozen=True)
class Lines:
    """Some lines of a file, counted from 1. The file is named by the end of its path."""

    file: str
    first: int
    last: int

    @classmethod
    def parse(cls, text: str) -> "Lines":
        found = re.fullmatch(r"\s*(.+?)\s*:\s*(\d+)\s*(?:[-–]\s*(\d+)\s*)?", text)
        if not found or not 1 <= int(found[2]) <= int(found[3] or found[2]):
            raise InputError(f'\'{text}\' names no lines. Write "bridge.tcl:44" or "bridge.tcl:44-49".')
        return cls(found[1].replace("\\", "/"), int(found[2]), int(found[3] or found[2]))

    def is_in(self, path: Path) -> bool:
        parts = tuple(part for part in PurePath(self.file).parts if part not in ("..", "/"))
        return path.parts[-len(parts) :] == parts

    def __str__(self) -> str:
        return f"{self.file}:{self.first}" + (f"-{self.last}" if self.last > self.first else "")


@dataclass(frozen=True)
class DeclaredGauge:
    """A gauge whose reading is divided by a quantity, such as the column's height."""

    gauge: Gauge
    divide_by: Quantity = 1.0


@dataclass(frozen=True)
class DeclaredState:
    """A limit state whose capacity may be a variable."""

    demand: str
    capacity: Quantity
    parts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Declaration:
    """A `Structure`, but for the values that only a run of the script gives."""

    directions: tuple[int, ...]
    gravity: float
    demands: Mapping[str, Sequence[DeclaredGauge]]
    limit_states: Mapping[str, DeclaredState]
    collapse: DeclaredState | None = None
    damping: Rayleigh | None = None
    damping_ratio: Quantity = 0.0
    main_direction: int | None = None
    vertical: int | None = None

    def structure(self, value_of: Callable[[str], float]) -> Structure:
        def number(quantity: Quantity) -> float:
            return value_of(quantity) if isinstance(quantity, str) else quantity

        def state(key: str, declared: DeclaredState) -> LimitState:
            with located(f"structure.{key}"):
                return LimitState(declared.demand, number(declared.capacity), declared.parts)

        def gauge(name: str, declared: DeclaredGauge) -> Gauge:
            with located(f"structure.demands.{name}"):
                if not (divisor := number(declared.divide_by)):
                    raise InputError("divide_by is 0. Give a length, such as the column's height.")
                return replace(declared.gauge, scale=declared.gauge.scale / divisor)

        with located("structure.damping"):
            damping = self.damping and replace(self.damping, ratio=number(self.damping_ratio))
        return Structure(
            directions=self.directions,
            gravity=self.gravity,
            damping=damping,
            demands={name: [gauge(name, each) for each in group] for name, group in self.demands.items()},
            limit_states={name: state(f"limit_states.{name}", each) for name, each in self.limit_states.items()},
            collapse=state("collapse", self.collapse) if self.collapse else None,
            main_direction=self.main_direction,
            vertical=self.vertical,
        )


@dataclass(frozen=True)
class Script:
    """Files that run in order in one interpreter, and then the functions to call. See `load_script`."""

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
        if len({path.suffix.lower() == ".tcl" for path in self.files}) != 1:
            raise InputError("give one or more scripts, all in Tcl or all in Python.")
        if self.stop_at and self.stop_at.last > self.stop_at.first:
            raise InputError(f"stop_at is {self.stop_at}. Give one line: the first that is not to run.")

    @property
    def is_tcl(self) -> bool:
        return self.files[0].suffix.lower() == ".tcl"

    def __call__(self, ops: Any, p: Mapping[str, Any]) -> Structure:
        raise InputError("a script runs only inside a campaign. Pass its model to run_ida or natural_periods.")
