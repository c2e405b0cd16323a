"""Analysing trial designs on the diagonal, and choosing one of them."""

import math
from collections.abc import Callable, Mapping

import pandas as pd

from uqbridge.applications.design.line import DesignLine, Point, least_diameter, line_profiles
from uqbridge.base.errors import InputError, suggest

# From a diameter and a steel ratio to each limit state's return period in years.
Assess = Callable[[float, float], Mapping[str, float]]

_MOST_TRIALS = 5
# The search goes on if a design's governing return period is over this multiple of its target.
_LARGEST_MARGIN = 1.15
# Designs are rounded to these decimals, so that rounding error does not make two designs out of one.
_DIAMETER_DECIMALS = 6
_STEEL_RATIO_DECIMALS = 8
# A diameter this fraction of a step above a whole number of steps is not rounded up to the next.
_STEP_TOLERANCE = 1e-6


class Trials:
    """The designs that have been analysed. Each is analysed once, when it is first asked for."""

    def __init__(self, assess: Assess, targets: Mapping[str, float]) -> None:
        self.targets = targets
        self._assess = assess
        self._return_periods: dict[Point, dict[str, float]] = {}

    @property
    def points(self) -> list[Point]:
        """The designs, in the order in which they were analysed."""
        return list(self._return_periods)

    def return_periods(self, point: Point) -> dict[str, float]:
        point = _rounded(point)
        if point not in self._return_periods:
            self._return_periods[point] = self._analyse(point)
        return self._return_periods[point]

    def margins(self, point: Point) -> dict[str, float]:
        """Return each limit state's return period over its target."""
        return {name: years / self.targets[name] for name, years in self.return_periods(point).items()}

    def least_margin(self, point: Point) -> float:
        return min(self.margins(point).values())

    def governing(self, point: Point) -> str:
        """Return the limit state with the least margin."""
        margins = self.margins(point)
        return min(margins, key=lambda name: margins[name])

    def meets_targets(self, point: Point) -> bool:
        return self.least_margin(point) >= 1

    def table(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_tuples(self.points, names=["diameter", "steel_ratio"])
        return pd.DataFrame(list(self._return_periods.values()), index=index)

    def _analyse(self, point: Point) -> dict[str, float]:
        years = self._assess(*point)
        for name in self.targets:
            if name not in years:
                raise InputError(f"targets: there is no limit state '{name}'. {suggest(name, years)}")
            if not 0 < years[name] < math.inf:
                raise InputError(f"the return period of {name} is {years[name]} for the design {point}.")
        return {name: float(years[name]) for name in self.targets}


def _rounded(point: Point) -> Point:
    diameter, steel_ratio = point
    return round(diameter, _DIAMETER_DECIMALS), round(steel_ratio, _STEEL_RATIO_DECIMALS)


def search_diagonal(
    diagonal: DesignLine, known: Mapping[float, Mapping[str, float]], trials: Trials, step: float
) -> None:
    """Analyse the interpolated design and interpolate again, until one meets its targets with little to spare.

    `known` holds the return periods to start from, by diameter on the diagonal. `trials` keeps what is analysed.
    """
    by_diameter = {round(diameter, _DIAMETER_DECIMALS): years for diameter, years in known.items()}
    smallest = min(by_diameter)
    largest = max(by_diameter)
    for _ in range(_MOST_TRIALS):
        least = least_diameter(line_profiles(diagonal, by_diameter), trials.targets)
        if least is None:
            return
        if least <= smallest:
            diameter = smallest
        else:
            steps = math.ceil(least / step - _STEP_TOLERANCE)
            diameter = round(min(steps * step, largest), _DIAMETER_DECIMALS)

        point = diagonal.at(diameter)
        if _rounded(point) in trials.points:
            return
        by_diameter[diameter] = trials.return_periods(point)
        if 1 <= trials.least_margin(point) <= _LARGEST_MARGIN:
            return


def choose_design(diagonal: DesignLine, trials: Trials, smallest_diameter: float) -> tuple[Point | None, list[str]]:
    """Return the smallest analysed design on the diagonal that can be relied on to meet every target, and notes."""
    on_diagonal = sorted(point for point in trials.points if diagonal.holds(point))
    passing = [point for point in on_diagonal if trials.meets_targets(point)]
    if not passing:
        return None, _notes_on_failure(trials, largest=on_diagonal[-1])

    # A design that passes below one that fails may owe that to its records. So go down only until one fails.
    chosen = passing[-1]
    smaller = [point for point in on_diagonal if point < chosen]
    for point in reversed(smaller):
        if point not in passing:
            break
        chosen = point

    notes = []
    if passing[-1] != on_diagonal[-1]:
        notes.append("The largest design falls short of a target, so larger is not always safer here.")
    margin = trials.least_margin(chosen)
    if chosen[0] == round(smallest_diameter, _DIAMETER_DECIMALS):
        notes.append("The smallest design meets every target. A smaller one may too.")
    elif margin > _LARGEST_MARGIN:
        notes.append(f"The chosen design has {margin:.3g} times its governing target. A smaller one may do.")
    return chosen, notes


def _notes_on_failure(trials: Trials, largest: Point) -> list[str]:
    missed = [name for name, years in trials.return_periods(largest).items() if years < trials.targets[name]]
    notes = [f"No design on the diagonal meets every target. The largest falls short in {', '.join(missed)}."]
    passing_elsewhere = [point for point in trials.points if trials.meets_targets(point)]
    if passing_elsewhere:
        diameter, steel_ratio = min(passing_elsewhere)
        notes.append(f"Off the diagonal, {diameter:g} m with a steel ratio of {steel_ratio:g} does.")
    return notes
