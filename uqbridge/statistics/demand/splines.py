"""Where the mean of a demand bends (Zheng et al. 2025, chapter 6)."""

from itertools import combinations

import numpy as np

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.logistic import fit_logistic
from uqbridge.statistics.demand.regression import Basis, least_squares

_FEWEST_IN_SEGMENT, _BREAKS_TRIED, _MOST_KNOTS = 4, 200, 8
_NARROWEST_END_PHASE, _NOISE_RATIO = 0.5, 50.0


def bilinear_basis(cloud: Cloud) -> Basis:
    """Put one break where it leaves the least squares, with a dispersion on each side."""
    x, y = np.log(cloud.im), np.log(cloud.edp)
    ordered, edge = np.sort(x), max(_FEWEST_IN_SEGMENT, len(x) // 10)
    breaks = np.linspace(ordered[edge - 1], ordered[-edge], _BREAKS_TRIED) if len(x) >= 2 * edge else np.empty(0)
    breaks = breaks[(breaks > ordered[0] + 0.01) & (breaks < ordered[-1] - 0.01)] if len(breaks) else breaks
    if not len(breaks):
        raise NotIdentifiedError(f"two segments need {2 * edge} usable analyses at three intensities. Add some.")
    best = float(min(breaks, key=lambda knot: (least_squares(Basis(knots=(knot,)), x, y)[1] ** 2).sum()))
    return Basis(knots=(best,), spread_knots=(best,), stepped=True)


def phase_knots(cloud: Cloud) -> list[float]:
    """Return the log intensities at which each later phase becomes as likely as not, but none near an end."""
    x, knots = np.log(cloud.im), []
    for phase in np.unique(cloud.phase)[1:]:
        later = fit_logistic(cloud.counts(cloud.phase >= phase))
        if later.slope[0] > 0:
            knots.append(float(-later.intercept[0] / later.slope[0]))
    return [knot for knot in knots if x.min() + _NARROWEST_END_PHASE <= knot <= x.max() - _NARROWEST_END_PHASE]


def mars_basis(cloud: Cloud, knots: list[float]) -> Basis:
    """Keep the subset of knots with the least BIC, and let the dispersion be linear in log intensity."""
    if len(knots) > _MOST_KNOTS:
        raise InputError(f"there are {len(knots)} knots. Give at most {_MOST_KNOTS + 1} phases.")
    x, y = np.log(cloud.im), np.log(cloud.edp)

    def criterion(subset: tuple[float, ...]) -> float:
        if subset and np.bincount(np.searchsorted(subset, x), minlength=len(subset) + 1).min() < _FEWEST_IN_SEGMENT:
            return np.inf
        residuals = least_squares(Basis(knots=subset), x, y)[1]
        return float(len(x) * np.log(np.mean(residuals**2) + 1e-20) + len(subset) * np.log(len(x)))

    subsets = [subset for size in range(len(knots) + 1) for subset in combinations(sorted(knots), size)]
    return Basis(knots=min(subsets, key=criterion), spread_knots=(float(x.min()), float(x.max())))


def noise_level(cloud: Cloud) -> Booleans:
    """Split off the low-end demands of FAR+ by two-means, seeded by the first phase and by all the others.

    Without phases the smallest demands are the seed. Two-means always finds two clusters, so the split stands only
    where the lower is far too small to be real.
    """
    points = np.log([cloud.im, cloud.edp]).T
    low = cloud.phase == cloud.phase.min() if np.ptp(cloud.phase) else points[:, 1] < points[:, 1].mean()
    for _ in range(100):
        if low.all() or not low.any():
            return np.zeros(len(cloud), dtype=bool)
        to_low, to_rest = (((points - points[side].mean(axis=0)) ** 2).sum(axis=1) for side in (low, ~low))
        low, before = to_low < to_rest, low
        if (low == before).all():
            break
    return low if _apart(points, low) else np.zeros(len(cloud), dtype=bool)


def _apart(points: Floats, low: Booleans) -> bool:
    """Whether the low cluster lies far below the other at equal intensity."""
    coefficients = np.linalg.lstsq(np.column_stack([np.ones(len(points)), points[:, 0], low]), points[:, 1])[0]
    return bool(-coefficients[2] > np.log(_NOISE_RATIO))
