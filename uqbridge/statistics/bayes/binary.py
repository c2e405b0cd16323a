"""The posterior of a curve from outcomes that either happened or did not."""

import numpy as np
from scipy import linalg, special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.fragility.stripes import LOGIT_SCALE, Link, StripeCounts

_POINTS, _ZOOMS, _NEGLIGIBLE = 70, 3, 12.0
_LOG_BETAS = np.log([0.005, 10.0])
_MOST_INTENSITIES, _PROPOSALS_A_DRAW = 200, 5


def sample_binary(
    counts: StripeCounts, link: Link, priors: Priors, rng: np.random.Generator, count: int
) -> tuple[Floats, Floats]:
    """Draw the log median and β. Two parameters need no chain: a grid proposes, and importance weights correct."""
    stripes, centre = _binned(counts), np.log(priors.median.median)
    logs, reach = np.log(stripes.im), 4 * priors.median.dispersion

    def log_density(points: Floats) -> Floats:
        beta = np.exp(points[:, 1])
        distance = (beta - priors.beta_record.centre) / priors.beta_record.scale
        prior = (
            np.log(beta)
            - 2.5 * np.log1p(distance**2 / 4)
            - ((points[:, 0] - centre) / priors.median.dispersion) ** 2 / 2
        )
        return np.asarray(prior + stripes.log_likelihood((logs - points[:, :1]) / beta[:, None], link))

    box = np.array([[min(centre - reach, logs[0] - 3), max(centre + reach, logs[-1] + 3)], _LOG_BETAS])
    for _ in range(_ZOOMS):
        axes, cell = np.linspace(box[:, 0], box[:, 1], _POINTS, retstep=True)
        points = np.column_stack([values.ravel() for values in np.meshgrid(*axes.T)])
        density = log_density(points)
        live = points[density > density.max() - _NEGLIGIBLE]
        box = np.column_stack([live.min(axis=0) - cell, live.max(axis=0) + cell])
    # A flatter proposal than the posterior keeps the weights bounded.
    cells = rng.choice(len(points), _PROPOSALS_A_DRAW * count, p=special.softmax(0.7 * density))
    proposed = points[cells] + cell * rng.uniform(-0.5, 0.5, (len(cells), 2))
    weights = special.softmax(log_density(proposed) - 0.7 * density[cells])
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.random()) / count * weights.sum())
    draws = _widened(proposed[np.minimum(chosen, len(cells) - 1)], counts, link, rng)
    return draws[:, 0], np.exp(draws[:, 1])


def excess_variance(scores: Floats, groups: tuple[Integers, ...]) -> tuple[Floats, int]:
    """Return what shared groups add to the covariance of a sum of scores, and the fewest groups behind it.

    This is the two-way estimate of Cameron, Gelbach and Miller (2011), less that of independent scores.
    """
    shared = [group for group in groups if 1 < len(np.unique(group)) < len(group)]

    def excess(labels: Integers) -> Floats:
        numbers = np.unique(labels, return_inverse=True, axis=0)[1].ravel()
        sums = np.column_stack([np.bincount(numbers, column) for column in centred.T])
        return np.asarray(
            sums.T @ sums * len(sums) / (len(sums) - 1) - centred.T @ centred * len(centred) / (len(centred) - 1)
        )

    centred = scores - scores.mean(axis=0)
    total = sum((excess(group) for group in shared), np.zeros((scores.shape[1],) * 2))
    if len(shared) == 2:
        total -= excess(np.column_stack(shared))
    return total, min((len(np.unique(group)) for group in shared), default=len(scores))


def _widened(draws: Floats, counts: StripeCounts, link: Link, rng: np.random.Generator) -> Floats:
    """Stretch the posterior by what shared earthquakes and samples add to it (after Ribatet et al. 2012)."""
    centre = np.median(draws, axis=0)
    beta = np.exp(centre[1])
    scores = np.clip((np.log(counts.im) - centre[0]) / beta, -8, 8)
    if link == "probit":
        chance, other = special.ndtr(scores), special.ndtr(-scores)
        steepness = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    else:
        chance, other = special.expit(LOGIT_SCALE * scores), special.expit(-LOGIT_SCALE * scores)
        steepness = LOGIT_SCALE * chance * other
    gradient = -steepness[:, None] * np.column_stack([np.full(len(scores), 1 / beta), scores])
    residuals = (counts.failures - counts.analyses * chance) / (chance * other)
    excess, groups = excess_variance(gradient * residuals[:, None], counts.groups)
    ratios, directions = linalg.eigh(excess, np.linalg.inv(np.cov(draws.T)))
    freedom = max(groups - 1, 2)
    stretch = np.sqrt(1 + np.maximum(ratios, 0) * freedom / rng.chisquare(freedom, (len(draws), 1)))
    widened = centre + ((draws - centre) @ np.linalg.inv(directions).T * stretch) @ directions.T
    return np.column_stack([np.clip(widened[:, 0], -50, 50), np.clip(widened[:, 1], *(_LOG_BETAS + np.array([-1, 1])))])


def _binned(counts: StripeCounts) -> StripeCounts:
    stripes = counts.pooled()
    if len(stripes.im) <= _MOST_INTENSITIES:
        return stripes
    logs = np.log(stripes.im)
    bins = np.unique(np.round((logs - logs[0]) / np.ptp(logs) * _MOST_INTENSITIES), return_inverse=True)[1]
    analyses = np.bincount(bins, stripes.analyses)
    im = np.exp(np.bincount(bins, stripes.analyses * logs) / analyses)
    return StripeCounts(im, analyses.astype(float), np.bincount(bins, stripes.failures).astype(float))
