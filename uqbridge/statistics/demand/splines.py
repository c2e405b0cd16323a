"""Where the mean of a demand bends (Zheng et al. 2025, chapter 6)."""

from itertools import combinations

import numpy as np

from uqbridge.base.arrays import Booleans, Floats
from uqbridge.base.errors import InputError, NotIdentifiedError
from uqbridge.statistics.demand.cloud import Cloud
from uqbridge.statistics.demand.logistic import fit_logistic
from uqbridge.statistics.demand.regression import Basis, least_squares

_FEWEST_IN_SEGMENT = 4
_BREAKS_TRIED = 200
# Every subset of the knots is tried, so each further knot doubles the work.
_MOST_KNOTS = 8
# The least distance in ln(im) from an end of the cloud: of a bilinear break, and of a knot between phases.
_BREAK_MARGIN = 0.01
_KNOT_MARGIN = 0.5
# Demands are noise only if they lie this many times below the others.
_NOISE_RATIO = 50.0
_MOST_CLUSTERING_STEPS = 100


def bilinear_basis(cloud: Cloud) -> Basis:
    """Put one break where it leaves the least squares, with a dispersion on each side."""
    log_im = np.log(cloud.im)
    log_edp = np.log(cloud.edp)
    # Each segment keeps at least a tenth of the analyses.
    fewest = max(_FEWEST_IN_SEGMENT, len(cloud) // 10)
    breaks = _possible_breaks(log_im, fewest)
    if not len(breaks):
        raise NotIdentifiedError(f"two segments need {2 * fewest} usable analyses at three intensities. Add some.")

    def sum_of_squares(knot: float) -> float:
        _, residuals = least_squares(Basis(knots=(knot,)), log_im, log_edp)
        return float((residuals**2).sum())

    best = float(min(breaks, key=sum_of_squares))
    return Basis(knots=(best,), spread_knots=(best,), stepped=True)


def _possible_breaks(log_im: Floats, fewest: int) -> Floats:
    """Return evenly spaced breaks that leave at least `fewest` analyses on each side."""
    if len(log_im) < 2 * fewest:
        return np.empty(0)
    ordered = np.sort(log_im)
    breaks = np.linspace(ordered[fewest - 1], ordered[-fewest], _BREAKS_TRIED)
    inside = (breaks > ordered[0] + _BREAK_MARGIN) & (breaks < ordered[-1] - _BREAK_MARGIN)
    return np.asarray(breaks[inside])


def phase_knots(cloud: Cloud) -> list[float]:
    """Return the log intensities at which each later phase becomes as likely as not, but none near an end."""
    log_im = np.log(cloud.im)
    knots = []
    for phase in np.unique(cloud.phase)[1:]:
        reached = fit_logistic(cloud.counts(cloud.phase >= phase))
        if reached.slope[0] > 0:
            knot = float(-reached.intercept[0] / reached.slope[0])
            if log_im.min() + _KNOT_MARGIN <= knot <= log_im.max() - _KNOT_MARGIN:
                knots.append(knot)
    return knots


def mars_basis(cloud: Cloud, knots: list[float]) -> Basis:
    """Keep the subset of knots with the least Bayesian information criterion (BIC).

    The knots are log intensities. The dispersion is linear in log intensity.
    """
    if len(knots) > _MOST_KNOTS:
        raise InputError(f"there are {len(knots)} knots. Give at most {_MOST_KNOTS + 1} phases.")
    log_im = np.log(cloud.im)
    log_edp = np.log(cloud.edp)
    count = len(cloud)

    def information_criterion(subset: tuple[float, ...]) -> float:
        if subset:
            segment_sizes = np.bincount(np.searchsorted(subset, log_im), minlength=len(subset) + 1)
            if segment_sizes.min() < _FEWEST_IN_SEGMENT:
                return np.inf
        _, residuals = least_squares(Basis(knots=subset), log_im, log_edp)
        # The small term keeps the logarithm finite for a perfect fit.
        variance = np.mean(residuals**2) + 1e-20
        return float(count * np.log(variance) + len(subset) * np.log(count))

    subsets: list[tuple[float, ...]] = []
    for size in range(len(knots) + 1):
        subsets += combinations(sorted(knots), size)
    ends = (float(log_im.min()), float(log_im.max()))
    return Basis(knots=min(subsets, key=information_criterion), spread_knots=ends)


def is_noise(cloud: Cloud) -> Booleans:
    """Return the noise-level demands that FAR+ splits off, found by k-means clustering into two clusters.

    The low cluster starts as the first phase, or without phases as the demands below the geometric mean. Clustering
    always finds two clusters, so the split is accepted only if the low one is far too small to be real.
    """
    points = np.log([cloud.im, cloud.edp]).T
    log_edp = points[:, 1]
    no_noise = np.zeros(len(cloud), dtype=bool)
    has_phases = np.ptp(cloud.phase) > 0
    low = cloud.phase == cloud.phase.min() if has_phases else log_edp < log_edp.mean()

    def squared_distances(cluster: Booleans) -> Floats:
        centre = points[cluster].mean(axis=0)
        return np.asarray(((points - centre) ** 2).sum(axis=1))

    for _ in range(_MOST_CLUSTERING_STEPS):
        if low.all() or not low.any():
            return no_noise
        previous = low
        low = squared_distances(previous) < squared_distances(~previous)
        if (low == previous).all():
            break
    return low if _lies_far_below(points, low) else no_noise


def _lies_far_below(points: Floats, low: Booleans) -> bool:
    """Whether the low cluster lies far below the other at equal intensity, when both are given parallel lines."""
    log_im, log_edp = points.T
    design = np.column_stack([np.ones(len(points)), log_im, low])
    _, _, offset_of_low = np.linalg.lstsq(design, log_edp)[0]
    return bool(-offset_of_low > np.log(_NOISE_RATIO))
