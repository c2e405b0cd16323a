"""Return periods along a line of designs, and beside it (Deb, equations 6.5 to 6.15)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from uqbridge.base.arrays import Floats

# A column diameter and a steel ratio.
Point = tuple[float, float]

# Steel ratios are rounded, so a design this close to a line counts as lying on it.
_ON_LINE_TOLERANCE = 1e-7
# An extrapolated position is kept above this, so that it has a logarithm.
_SMALLEST_POSITION = 1e-9
_SEARCHED_DIAMETERS = 1001


@dataclass(frozen=True)
class DesignLine:
    """The designs ρ = slope·D + intercept, for a steel ratio ρ and a diameter D.

    The position X = ρ + D / slope grows along the line.
    """

    slope: float
    intercept: float

    @classmethod
    def through(cls, first: Point, last: Point) -> "DesignLine":
        first_diameter, first_ratio = first
        last_diameter, last_ratio = last
        slope = (last_ratio - first_ratio) / (last_diameter - first_diameter)
        return cls(slope=slope, intercept=first_ratio - slope * first_diameter)

    def at(self, diameter: float) -> Point:
        return diameter, self.slope * diameter + self.intercept

    def position(self, diameter: Floats | float) -> Floats:
        steel_ratio = self.slope * diameter + self.intercept
        return np.asarray(steel_ratio + diameter / self.slope)

    def diameter(self, position: float) -> float:
        return self.slope * (position - self.intercept) / (1 + self.slope**2)

    def height(self, diameter: Floats | float, steel_ratio: Floats | float) -> Floats:
        """Return how far a design's steel ratio lies above the line."""
        return np.asarray(steel_ratio - self.slope * diameter - self.intercept)

    def holds(self, point: Point) -> bool:
        """Whether a design lies on the line."""
        return bool(abs(self.height(*point)) < _ON_LINE_TOLERANCE)


@dataclass(frozen=True)
class Profile:
    """One limit state's return periods by diameter on a line. Between these, their logarithm is linear in ln X."""

    line: DesignLine
    return_periods: Mapping[float, float]

    @property
    def diameters(self) -> list[float]:
        return sorted(self.return_periods)

    @property
    def log_positions(self) -> Floats:
        return np.log(self.line.position(np.array(self.diameters)))

    @property
    def log_return_periods(self) -> Floats:
        return np.log([self.return_periods[diameter] for diameter in self.diameters])

    @property
    def rises(self) -> bool:
        return bool((np.diff(self.log_return_periods) > 0).all())

    def on_line(self, diameter: Floats) -> Floats:
        log_position = np.log(self.line.position(diameter))
        log_return_period = np.interp(log_position, self.log_positions, self.log_return_periods)
        return np.asarray(np.exp(log_return_period))

    def beside(self, corners: Mapping[Point, float], diameter: Floats, steel_ratio: Floats) -> Floats:
        """Return the return periods off the line, from those of one corner design on each side of it."""
        if self.rises:
            return self._along_contours(corners, diameter, steel_ratio)
        # Several designs on the line may then have a corner's return period, so its contour has no one direction.
        return self._scaled_towards_corners(corners, diameter, steel_ratio)

    def _along_contours(self, corners: Mapping[Point, float], diameter: Floats, steel_ratio: Floats) -> Floats:
        """Follow each design's contour to the line, and return the return period there.

        On each side the contours are parallel to one: that from the corner to the design on the line that has the
        corner's return period.
        """
        # Splines of degree 1 are straight lines between the points. Unlike np.interp, they extrapolate.
        log_position_of = make_interp_spline(self.log_return_periods, self.log_positions, k=1)
        log_return_period_at = make_interp_spline(self.log_positions, self.log_return_periods, k=1)

        diameter_on_line = np.array(diameter, dtype=float)
        for corner, return_period in corners.items():
            matching_position = float(np.exp(log_position_of(np.log(return_period))))
            shift_at_corner = self.line.diameter(matching_position) - corner[0]
            diameter_on_line += self._fraction_towards(corner, diameter, steel_ratio) * shift_at_corner
        position = np.maximum(self.line.position(diameter_on_line), _SMALLEST_POSITION)
        return np.asarray(np.exp(log_return_period_at(np.log(position))))

    def _scaled_towards_corners(self, corners: Mapping[Point, float], diameter: Floats, steel_ratio: Floats) -> Floats:
        """Let the logarithm of the return period change evenly with the height above or below the line."""
        factors = []
        for corner, return_period in corners.items():
            factor_at_corner = return_period / self.on_line(np.array(corner[0]))
            factors.append(factor_at_corner ** self._fraction_towards(corner, diameter, steel_ratio))
        return np.asarray(self.on_line(diameter) * np.prod(factors, axis=0))

    def _fraction_towards(self, corner: Point, diameter: Floats, steel_ratio: Floats) -> Floats:
        """Return each design's height over that of a corner, and 0 on the other side of the line."""
        fraction = self.line.height(diameter, steel_ratio) / self.line.height(*corner)
        return np.asarray(np.maximum(fraction, 0))


def line_profiles(line: DesignLine, return_periods: Mapping[float, Mapping[str, float]]) -> dict[str, Profile]:
    """Return each limit state's profile, from return periods by diameter and then by limit state."""
    profiles = {}
    limit_states = next(iter(return_periods.values()))
    for name in limit_states:
        by_diameter = {diameter: years[name] for diameter, years in return_periods.items()}
        profiles[name] = Profile(line, by_diameter)
    return profiles


def feasible_from(diameters: Floats, log_margins: Floats) -> float | None:
    """Return the diameter at which the last stretch of feasible designs begins, or None if no design is feasible.

    A margin is a return period over its target, so a design is feasible where its logarithm is 0 or more.
    """
    feasible = np.flatnonzero(log_margins >= 0)
    if len(feasible) == 0:
        return None
    infeasible_before = np.flatnonzero(log_margins[: feasible[-1]] < 0)
    if len(infeasible_before) == 0:
        return float(diameters[0])
    last_infeasible = infeasible_before[-1]
    crossing = slice(last_infeasible, last_infeasible + 2)
    return float(np.interp(0, log_margins[crossing], diameters[crossing]))


def least_diameter(profiles: Mapping[str, Profile], targets: Mapping[str, float]) -> float | None:
    """Return the diameter from which the interpolated designs on the line meet every target, if any do."""
    known = next(iter(profiles.values())).diameters
    evenly_spaced = np.linspace(known[0], known[-1], _SEARCHED_DIAMETERS)
    diameters = np.union1d(known, evenly_spaced)
    margins = [profile.on_line(diameters) / targets[name] for name, profile in profiles.items()]
    return feasible_from(diameters, np.log(margins).min(axis=0))
