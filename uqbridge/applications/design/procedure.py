"""The feasible domain, and the design chosen in it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, PositiveFloat, model_validator
from scipy.interpolate import RegularGridInterpolator

from uqbridge.applications.design.line import DesignLine, Point, feasible_from, least_diameter, line_profiles
from uqbridge.applications.design.search import Assess, Trials, choose_design, search_diagonal
from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.base.schema import Table

# The return periods are interpolated at this many diameters, and as many steel ratios.
_MESH_POINTS = 81

_METRES_PER_FOOT = 0.3048
# From 4 to 8 ft, in steps of half a foot.
_DEFAULT_DIAMETERS = [round(_METRES_PER_FOOT * half_feet / 2, 4) for half_feet in range(8, 17)]
_DEFAULT_STEEL_RATIOS = [0.01, 0.015, 0.02, 0.025, 0.03]
_SteelRatio = Annotated[float, Field(gt=0, le=0.08)]


class DesignSettings(Table):
    """The targets and the settings of `design_columns`, which describes them."""

    targets: dict[str, PositiveFloat] = Field(min_length=1)
    diameters: list[PositiveFloat] = Field(default=_DEFAULT_DIAMETERS, min_length=2)
    steel_ratios: list[_SteelRatio] = Field(default=_DEFAULT_STEEL_RATIOS, min_length=2)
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
        targets = xr.DataArray(list(self.targets.values()), dims="limit_state")
        return self.surface / targets

    def boundary(self, steel_ratios: Any) -> pd.DataFrame:
        """Return, for each steel ratio, the least `diameter` that meets all targets, and what governs it."""
        margins = self.margins
        log_margins = margins.copy(data=np.log(margins.values))
        rows = []
        for steel_ratio in steel_ratios:
            at_this_ratio = log_margins.interp(steel_ratio=steel_ratio)
            if at_this_ratio.isnull().any():
                raise InputError(f"the steel ratio {steel_ratio:g} lies outside those of this design.")
            diameter, governing = _boundary_point(at_this_ratio)
            rows.append((steel_ratio, diameter, governing))
        return pd.DataFrame(rows, columns=["steel_ratio", "diameter", "governing"])


def _boundary_point(log_margins: xr.DataArray) -> tuple[float, str]:
    """Return the least feasible diameter at one steel ratio, and what governs it."""
    diameters = log_margins["diameter"].values
    least = feasible_from(diameters, log_margins.min("limit_state").values)
    if least is None:
        return math.nan, "none is feasible"
    if least == diameters[0]:
        return least, "the smallest diameter"
    governing = log_margins.interp(diameter=least).idxmin("limit_state").item()
    return least, governing


@dataclass(frozen=True, kw_only=True, eq=False)
class _Survey:
    """What the first analyses of a procedure show, before the search for the design.

    Attributes
    ----------
    on_diagonal : mapping
        Return periods, by diameter and then by limit state.
    surface : xarray.DataArray, optional
        As in `Design`.
    notes : tuple of str
    """

    on_diagonal: Mapping[float, Mapping[str, float]]
    surface: xr.DataArray | None = None
    notes: tuple[str, ...] = ()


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
    # A setting may be given as a NumPy array or number, and is checked as the plain value of a study file.
    plain_settings = {name: np.asarray(value).tolist() for name, value in settings.items()}
    checked = DesignSettings.parse({"targets": dict(targets)} | plain_settings)
    smallest = (checked.diameters[0], checked.steel_ratios[0])
    largest = (checked.diameters[-1], checked.steel_ratios[-1])
    diagonal = DesignLine.through(smallest, largest)
    trials = Trials(assess, checked.targets)

    if checked.procedure == "grid":
        survey = _survey_grid(checked, diagonal, trials)
    elif checked.procedure == "five-point":
        survey = _survey_five_points(checked, diagonal, trials)
    else:
        survey = _survey_three_points(checked, diagonal, trials)
    interpolated_diameter = least_diameter(line_profiles(diagonal, survey.on_diagonal), checked.targets)

    search_diagonal(diagonal, survey.on_diagonal, trials, checked.step)
    chosen, notes = choose_design(diagonal, trials, smallest_diameter=checked.diameters[0])
    return Design(
        targets=checked.targets,
        procedure=checked.procedure,
        assessed=trials.table(),
        interpolated=None if interpolated_diameter is None else diagonal.at(interpolated_diameter),
        chosen=chosen,
        governing=None if chosen is None else trials.governing(chosen),
        surface=survey.surface,
        notes=(*survey.notes, *notes),
    )


def _survey_three_points(settings: DesignSettings, diagonal: DesignLine, trials: Trials) -> _Survey:
    """Analyse the ends and the middle of the diagonal."""
    smallest = settings.diameters[0]
    largest = settings.diameters[-1]
    middle = (smallest + largest) / 2
    on_diagonal = {}
    for diameter in (smallest, middle, largest):
        on_diagonal[diameter] = trials.return_periods(diagonal.at(diameter))
    return _Survey(on_diagonal=on_diagonal)


def _survey_five_points(settings: DesignSettings, diagonal: DesignLine, trials: Trials) -> _Survey:
    """Analyse the three points of the diagonal, and the two corners that lie off it."""
    on_diagonal = _survey_three_points(settings, diagonal, trials).on_diagonal
    small_with_most_steel = (settings.diameters[0], settings.steel_ratios[-1])
    large_with_least_steel = (settings.diameters[-1], settings.steel_ratios[0])
    corners = {corner: trials.return_periods(corner) for corner in (small_with_most_steel, large_with_least_steel)}

    diameters, steel_ratios = _mesh(settings)
    profiles = line_profiles(diagonal, on_diagonal)
    surfaces = []
    for name, profile in profiles.items():
        at_corners = {corner: years[name] for corner, years in corners.items()}
        surfaces.append(profile.beside(at_corners, diameters, steel_ratios))

    notes = []
    not_rising = [name for name, profile in profiles.items() if not profile.rises]
    if not_rising:
        notes.append(f"The return period of {', '.join(not_rising)} does not rise along the diagonal. Prefer the grid.")
    return _Survey(on_diagonal=on_diagonal, surface=_labelled(surfaces, settings), notes=tuple(notes))


def _survey_grid(settings: DesignSettings, diagonal: DesignLine, trials: Trials) -> _Survey:
    """Analyse every pair of diameter and steel ratio, and interpolate the logarithm of the return periods."""
    grid = (settings.diameters, settings.steel_ratios)
    return_periods = [list(trials.return_periods(point).values()) for point in product(*grid)]
    shape = (len(settings.diameters), len(settings.steel_ratios), len(settings.targets))
    # It may extrapolate, since rounding error can put an end of the diagonal just outside the grid.
    log_return_periods_at = RegularGridInterpolator(
        grid, np.log(return_periods).reshape(shape), bounds_error=False, fill_value=None
    )

    on_mesh = np.exp(log_return_periods_at(_mesh(settings)))
    surfaces = list(np.moveaxis(on_mesh, -1, 0))
    on_diagonal = {}
    for diameter in settings.diameters:
        log_years = log_return_periods_at([diagonal.at(diameter)])[0]
        on_diagonal[diameter] = dict(zip(settings.targets, np.exp(log_years), strict=True))
    return _Survey(on_diagonal=on_diagonal, surface=_labelled(surfaces, settings))


def _mesh_axes(settings: DesignSettings) -> dict[str, Floats]:
    return {
        "diameter": np.linspace(settings.diameters[0], settings.diameters[-1], _MESH_POINTS),
        "steel_ratio": np.linspace(settings.steel_ratios[0], settings.steel_ratios[-1], _MESH_POINTS),
    }


def _mesh(settings: DesignSettings) -> tuple[Floats, Floats]:
    """Return the diameter and the steel ratio of every point of the mesh."""
    axes = _mesh_axes(settings)
    diameters, steel_ratios = np.meshgrid(axes["diameter"], axes["steel_ratio"], indexing="ij")
    return diameters, steel_ratios


def _labelled(surfaces: list[Floats], settings: DesignSettings) -> xr.DataArray:
    """Join the return periods on the mesh, of one limit state after the other."""
    return xr.DataArray(surfaces, coords={"limit_state": list(settings.targets), **_mesh_axes(settings)})
