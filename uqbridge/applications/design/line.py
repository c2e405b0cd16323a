"""Return periods along a line of designs, and beside it (Deb, equations 6.5 to 6.15)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from uqbridge.base.arrays import Floats

# A column diameter and a steel ratio.
Point = tuple[float, float]


@dataclass(frozen=True)
class DesignLine:
    """The designs ρ = slope·D + intercept, along which X = ρ + D / slope grows."""

    slope: float
    intercept: float

    @classmethod
    def through(cls, first: Point, last: Point) -> "DesignLine":
        slope = (last[1] - first[1]) / (last[0] - first[0])
        return cls(slope, first[1] - slope * first[0])

    def at(self, diameter: float) -> Point:
        return diameter, self.slope * diameter + self.intercept

    def position(self, diameter: Floats | float) -> Floats:
        return np.asarray(self.slope * diameter + self.intercept + diameter / self.slope)

    def diameter(self, position: float) -> float:
        return self.slope * (position - self.intercept) / (1 + self.slope**2)

    def height(self, diameter: Floats | float, ratio: Floats | float) -> Floats:
        """Return how far a design's steel ratio lies above the line."""
        return np.asarray(ratio - self.slope * diameter - self.intercept)


@dataclass(frozen=True)
class Profile:
    """One limit state's return periods by diameter on a line. Their logarithm is linear in ln X between those."""

    line: DesignLine
    years: Mapping[float, float]

    @property
    def logs(self) -> tuple[Floats, Floats]:
        diameters = sorted(self.years)
        return np.log(self.line.position(np.array(diameters))), np.log([self.years[d] for d in diameters])

    @property
    def rises(self) -> bool:
        return bool((np.diff(self.logs[1]) > 0).all())

    def on_line(self, diameter: Floats) -> Floats:
        return np.asarray(np.exp(np.interp(np.log(self.line.position(diameter)), *self.logs)))

    def beside(self, corners: Mapping[Point, float], diameter: Floats, ratio: Floats) -> Floats:
        """Return the return periods off the line, whose contours run from each corner to its equal on the line."""
        (positions, years), heights = self.logs, self.line.height(diameter, ratio)
        if not self.rises:
            # A corner then has no single equal on the line, and the return period changes evenly across it.
            level = [(corner, its / self.on_line(np.array(corner[0]))) for corner, its in corners.items()]
            factors = [factor ** np.maximum(heights / self.line.height(*corner), 0) for corner, factor in level]
            return np.asarray(self.on_line(diameter) * np.prod(factors, axis=0))
        equivalent = np.array(diameter, dtype=float)
        for corner, its_years in corners.items():
            equal = self.line.diameter(float(np.exp(make_interp_spline(years, positions, k=1)(np.log(its_years)))))
            equivalent += np.maximum(heights / self.line.height(*corner), 0) * (equal - corner[0])
        moved = np.log(np.maximum(self.line.position(equivalent), 1e-9))
        return np.asarray(np.exp(make_interp_spline(positions, years, k=1)(moved)))


def feasible_from(diameters: Floats, log_margins: Floats) -> float | None:
    """Return where the last stretch of margins that are not negative begins; None if there is none."""
    if not len(passing := np.flatnonzero(log_margins >= 0)):
        return None
    if not len(short := np.flatnonzero(log_margins[: passing[-1]] < 0)):
        return float(diameters[0])
    ends = slice(short[-1], short[-1] + 2)
    return float(np.interp(0, log_margins[ends], diameters[ends]))


def least_diameter(profiles: Mapping[str, Profile], targets: Mapping[str, float]) -> float | None:
    known = sorted(next(iter(profiles.values())).years)
    mesh = np.union1d(known, np.linspace(known[0], known[-1], 1001))
    return feasible_from(mesh, np.log([p.on_line(mesh) / targets[name] for name, p in profiles.items()]).min(axis=0))
