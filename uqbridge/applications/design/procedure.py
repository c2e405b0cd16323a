"""The feasible domain, and the design chosen in it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, PositiveFloat, model_validator
from scipy.interpolate import RegularGridInterpolator

from uqbridge.applications.design.line import DesignLine, Point, Profile, feasible_from, least_diameter
from uqbridge.base.errors import InputError, suggest
from uqbridge.base.schema import Table

Assess = Callable[[float, float], Mapping[str, float]]

_MESH, _MOST_TRIALS, _LARGEST_MARGIN = 81, 5, 1.15
_FOOT = 0.3048


class DesignSettings(Table):
    """What `design_columns` describes."""

    targets: dict[str, PositiveFloat] = Field(min_length=1)
    diameters: list[PositiveFloat] = Field(default=[round(_FOOT * k / 2, 4) for k in range(8, 17)], min_length=2)
    steel_ratios: list[Annotated[float, Field(gt=0, le=0.08)]] = Field(
        default=[0.01, 0.015, 0.02, 0.025, 0.03], min_length=2
    )
    procedure: Literal["three-point", "five-point", "grid"] = "five-point"
    step: PositiveFloat = 0.025

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for name in ("diameters", "steel_ratios"):
            if any(low >= high for low, high in pairwise(getattr(self, name))):
                raise InputError(f"{name} must rise from each to the next. Sort them, and list each once.")
        return self


@dataclass(frozen=True, eq=False)
class Design:
    """The result of a design.

    Attributes
    ----------
    targets : mapping of str to float
        In years.
    procedure : str
    assessed : pandas.DataFrame
        The return periods of every design that was analysed, in order, by `diameter` and `steel_ratio`.
    interpolated : (float, float), optional
        The diameter and steel ratio at which interpolation alone meets the targets, before rounding or trial.
    chosen : (float, float), optional
        The smallest analysed design on the diagonal that meets every target.
    governing : str, optional
        The limit state with the least margin there.
    surface : xarray.DataArray, optional
        Interpolated return periods by `limit_state`, `diameter` and `steel_ratio`. Three points give none.
    notes : tuple of str
    """

    targets: Mapping[str, float]
    procedure: str
    assessed: pd.DataFrame = field(repr=False)
    interpolated: Point | None
    chosen: Point | None
    governing: str | None
    surface: xr.DataArray | None = field(repr=False)
    notes: tuple[str, ...]

    @property
    def margins(self) -> xr.DataArray:
        """The interpolated return periods over their targets. A design is feasible where all reach 1."""
        if self.surface is None:
            raise InputError("this design has no feasible domain. Use the five-point procedure or the grid.")
        return self.surface / xr.DataArray(list(self.targets.values()), dims="limit_state")

    def boundary(self, steel_ratios: Any) -> pd.DataFrame:
        """Return, for each steel ratio, the least `diameter` that meets all targets, and what governs it."""
        logs, rows = self.margins.copy(data=np.log(self.margins.values)), []
        for ratio in steel_ratios:
            if (cut := logs.interp(steel_ratio=ratio)).isnull().any():
                raise InputError(f"the steel ratio {ratio:g} lies outside those of this design.")
            diameters = cut["diameter"].values
            if (least := feasible_from(diameters, cut.min("limit_state").values)) is None:
                rows.append((ratio, math.nan, "none is feasible"))
            elif least == diameters[0]:
                rows.append((ratio, least, "the smallest diameter"))
            else:
                rows.append((ratio, least, cut.interp(diameter=least).idxmin("limit_state").item()))
        return pd.DataFrame(rows, columns=["steel_ratio", "diameter", "governing"])


def design_columns(assess: Assess, targets: Mapping[str, float], **settings: Any) -> Design:
    """Find the columns that meet target return periods (Deb, chapters 5 and 6).

    The design is sought on the diagonal from the smallest diameter and steel ratio to the largest. The interpolated
    one is rounded up and analysed. If it falls short, or passes its governing target by over 15%, it joins the
    points of the diagonal and the search repeats, five times at most.

    Parameters
    ----------
    assess : callable
        From a diameter and a steel ratio to each limit state's return period in years. See `design_study`.
    targets : mapping of str to float
        In years.
    **settings
        `diameters` (1.22 to 2.44 m) and `steel_ratios` (0.01 to 0.03), both rising. `procedure` is "grid", which
        analyses every pair; "three-point", the diagonal's ends and middle; or "five-point" (the default), which adds
        the other two corners to draw the domain. `step` (0.025 m) is what the diameter is rounded to.

    Returns
    -------
    Design
    """
    keys = DesignSettings.parse({"targets": dict(targets)} | {k: np.asarray(v).tolist() for k, v in settings.items()})
    trials, notes = _Trials(assess, keys), list[str]()
    (small, *_, large), (light, *_, heavy) = keys.diameters, keys.steel_ratios
    line = DesignLine.through((small, light), (large, heavy))
    mesh = {"diameter": np.linspace(small, large, _MESH), "steel_ratio": np.linspace(light, heavy, _MESH)}
    points = np.meshgrid(*mesh.values(), indexing="ij")
    surfaces = []
    if keys.procedure == "grid":
        years = [[*trials(point).values()] for point in product(keys.diameters, keys.steel_ratios)]
        logs = np.log(years).reshape(len(keys.diameters), len(keys.steel_ratios), -1)
        between = RegularGridInterpolator(
            (keys.diameters, keys.steel_ratios), logs, bounds_error=False, fill_value=None
        )
        surfaces = list(np.moveaxis(np.exp(between(tuple(points))), -1, 0))
        known = {d: dict(zip(targets, np.exp(between([line.at(d)])[0]), strict=True)) for d in keys.diameters}
    else:
        known = {d: trials(line.at(d)) for d in (small, (small + large) / 2, large)}
    if keys.procedure == "five-point":
        corners, profiles = {point: trials(point) for point in ((small, heavy), (large, light))}, _profiles(line, known)
        surfaces = [p.beside({c: y[name] for c, y in corners.items()}, *points) for name, p in profiles.items()]
        if level := [name for name, profile in profiles.items() if not profile.rises]:
            notes.append(f"The return period of {', '.join(level)} does not rise along the diagonal. Prefer the grid.")
    first, chosen = least_diameter(_profiles(line, known), keys.targets), _search(line, known, trials, notes)
    return Design(
        keys.targets,
        keys.procedure,
        pd.DataFrame(
            list(trials.found.values()), pd.MultiIndex.from_tuples(trials.found, names=["diameter", "steel_ratio"])
        ),
        None if first is None else line.at(first),
        chosen,
        chosen and min(targets, key=lambda name: trials(chosen)[name] / targets[name]),
        xr.DataArray(surfaces, {"limit_state": list(targets), **mesh}) if surfaces else None,
        tuple(notes),
    )


class _Trials:
    """Assesses each design once."""

    def __init__(self, assess: Assess, keys: DesignSettings) -> None:
        self.assess, self.keys = assess, keys
        self.found: dict[Point, dict[str, float]] = {}

    def __call__(self, point: Point) -> dict[str, float]:
        if (point := _tidy(point)) not in self.found:
            years = self.assess(*point)
            for name in self.keys.targets:
                if name not in years:
                    raise InputError(f"targets: there is no limit state '{name}'. {suggest(name, years)}")
                if not 0 < years[name] < math.inf:
                    raise InputError(f"the return period of {name} is {years[name]} for the design {point}.")
            self.found[point] = {name: float(years[name]) for name in self.keys.targets}
        return self.found[point]

    def margin(self, point: Point) -> float:
        return min(years / self.keys.targets[name] for name, years in self(point).items())


def _tidy(point: Point) -> Point:
    return round(point[0], 6), round(point[1], 8)


def _profiles(line: DesignLine, known: Mapping[float, Mapping[str, float]]) -> dict[str, Profile]:
    return {name: Profile(line, {d: years[name] for d, years in known.items()}) for name in next(iter(known.values()))}


def _search(
    line: DesignLine, known: Mapping[float, Mapping[str, float]], trials: _Trials, notes: list[str]
) -> Point | None:
    keys, along = trials.keys, {round(diameter, 6): years for diameter, years in known.items()}
    small, large = min(along), max(along)
    for _ in range(_MOST_TRIALS):
        if (least := least_diameter(_profiles(line, along), keys.targets)) is None:
            break
        diameter = small if least <= small else round(min(math.ceil(least / keys.step - 1e-6) * keys.step, large), 6)
        was_tried = _tidy(line.at(diameter)) in trials.found
        along[diameter] = trials(line.at(diameter))
        if was_tried or 1 <= trials.margin(line.at(diameter)) <= _LARGEST_MARGIN:
            break
    on_line = sorted(point for point in trials.found if abs(line.height(*point)) < 1e-7)
    if not (passing := [point for point in on_line if trials.margin(point) >= 1]):
        short = [name for name, years in trials(on_line[-1]).items() if years < keys.targets[name]]
        notes.append(f"No design on the diagonal meets every target. The largest falls short in {', '.join(short)}.")
        if others := [point for point in trials.found if trials.margin(point) >= 1]:
            notes.append("Off the diagonal, {:g} m with a steel ratio of {:g} does.".format(*min(others)))
        return None
    if passing[-1] != on_line[-1]:
        notes.append("The largest design falls short of a target, so larger is not always safer here.")
    # A design that passes below one that fails may owe that to its records.
    failing = max((point for point in on_line if point < passing[-1] and point not in passing), default=(0.0, 0.0))
    chosen = min(point for point in passing if point > failing)
    if chosen[0] == small:
        notes.append("The smallest design meets every target. A smaller one may too.")
    elif (margin := trials.margin(chosen)) > _LARGEST_MARGIN:
        notes.append(f"The chosen design has {margin:.3g} times its governing target. A smaller one may do.")
    return chosen
