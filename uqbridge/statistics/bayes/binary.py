"""The posterior of a curve from outcomes that either happened or did not.

A point of this posterior is a row (ln median, ln β).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, special

from uqbridge.base.arrays import Floats, Integers
from uqbridge.statistics.bayes.priors import STUDENT_FREEDOM, Priors
from uqbridge.statistics.fragility.stripes import LOGIT_SCALE, Link, StripeCounts

_GRID_POINTS = 70
_GRID_ZOOMS = 3
# A grid point counts for nothing if its log density is this far below the highest.
_NEGLIGIBLE_LOG_DENSITY = 12.0
# The first grid covers this many standard deviations of the median's prior, and this margin around ln(im).
_PRIOR_REACH = 4
_LOG_IM_MARGIN = 3
_LOG_BETA_RANGE = np.log([0.005, 10.0])

_PROPOSALS_PER_DRAW = 5
# Proposals follow this power of the posterior. They are flatter than it, which keeps their weights bounded.
_PROPOSAL_POWER = 0.7
_MOST_INTENSITIES = 200

# Limits that keep probabilities away from 0 and 1, and widened draws finite.
_LARGEST_NORMAL_SCORE = 8
_LARGEST_LOG_MEDIAN = 50
_WIDENED_LOG_BETA_RANGE = _LOG_BETA_RANGE + np.array([-1, 1])


@dataclass(frozen=True, eq=False)
class _Grid:
    """Evenly spaced points, the step along each of the two axes, and the log density at each point."""

    points: Floats
    steps: Floats
    log_density: Floats


def sample_binary(
    counts: StripeCounts, link: Link, priors: Priors, rng: np.random.Generator, count: int
) -> tuple[Floats, Floats]:
    """Draw the log median and β.

    Two parameters need no Markov chain. Points are proposed from a grid, and then resampled by importance weights.
    """
    stripes = _binned(counts)
    priors = priors.centred_on(stripes.im)
    log_density = partial(_log_density, stripes=stripes, link=link, priors=priors)
    grid = _zoomed_grid(log_density, _first_box(stripes, priors))

    log_proposal = _PROPOSAL_POWER * grid.log_density
    cells = rng.choice(len(grid.points), _PROPOSALS_PER_DRAW * count, p=special.softmax(log_proposal))
    within_cells = rng.uniform(-0.5, 0.5, (len(cells), 2))
    proposed = grid.points[cells] + grid.steps * within_cells
    weights = special.softmax(log_density(proposed) - log_proposal[cells])
    draws = proposed[_systematic_sample(weights, count, rng)]

    draws = _widened(draws, counts, link, rng)
    return draws[:, 0], np.exp(draws[:, 1])


def excess_variance(terms: Floats, groups: tuple[Integers, ...]) -> tuple[Floats, int]:
    """Return what shared groups add to the covariance of a sum of terms, and the fewest groups behind it.

    `terms` has one row a term. Each array of `groups` labels the rows in one way, such as by earthquake or by sample.
    This is the two-way estimate of Cameron, Gelbach and Miller (2011), less that of independent terms.
    """
    centred = terms - terms.mean(axis=0)
    count, size = terms.shape
    # One group for all rows, or a group for each row, says nothing about what rows share.
    shared = [labels for labels in groups if 1 < len(np.unique(labels)) < len(labels)]

    def excess(labels: Integers) -> Floats:
        group_of = np.unique(labels, return_inverse=True, axis=0)[1].ravel()
        sums = np.column_stack([np.bincount(group_of, column) for column in centred.T])
        grouped = sums.T @ sums * len(sums) / (len(sums) - 1)
        independent = centred.T @ centred * count / (count - 1)
        return np.asarray(grouped - independent)

    total = np.zeros((size, size))
    for labels in shared:
        total += excess(labels)
    if len(shared) == 2:
        # Rows that share both labels have been counted twice.
        total -= excess(np.column_stack(shared))
    fewest_groups = min((len(np.unique(labels)) for labels in shared), default=count)
    return total, fewest_groups


def _binned(counts: StripeCounts) -> StripeCounts:
    """Pool the counts by intensity. Very many intensities are pooled into narrow bins, to save time."""
    stripes = counts.pooled()
    if len(stripes.im) <= _MOST_INTENSITIES:
        return stripes
    log_im = np.log(stripes.im)
    positions = np.round((log_im - log_im[0]) / np.ptp(log_im) * _MOST_INTENSITIES)
    bin_of = np.unique(positions, return_inverse=True)[1]
    analyses = np.bincount(bin_of, stripes.analyses)
    failures = np.bincount(bin_of, stripes.failures)
    mean_log_im = np.bincount(bin_of, stripes.analyses * log_im) / analyses
    return StripeCounts(im=np.exp(mean_log_im), analyses=analyses.astype(float), failures=failures.astype(float))


def _log_density(points: Floats, *, stripes: StripeCounts, link: Link, priors: Priors) -> Floats:
    """Return the log density of the posterior, up to a constant."""
    log_median = points[:, 0]
    beta = np.exp(points[:, 1])

    beta_distance = (beta - priors.beta_record.centre) / priors.beta_record.scale
    beta_prior = -(STUDENT_FREEDOM + 1) / 2 * np.log1p(beta_distance**2 / STUDENT_FREEDOM)
    median_distance = (log_median - np.log(priors.median.median)) / priors.median.dispersion
    # The first term turns a density of β into one of ln β.
    log_prior = np.log(beta) + beta_prior - median_distance**2 / 2

    scores = (np.log(stripes.im) - log_median[:, None]) / beta[:, None]
    return np.asarray(log_prior + stripes.log_likelihood(scores, link))


def _first_box(stripes: StripeCounts, priors: Priors) -> Floats:
    """Return the limits of the first grid, one row a parameter."""
    log_im = np.log(stripes.im)
    centre = np.log(priors.median.median)
    reach = _PRIOR_REACH * priors.median.dispersion
    lowest = min(centre - reach, log_im[0] - _LOG_IM_MARGIN)
    highest = max(centre + reach, log_im[-1] + _LOG_IM_MARGIN)
    return np.array([[lowest, highest], _LOG_BETA_RANGE])


def _zoomed_grid(log_density: Callable[[Floats], Floats], box: Floats) -> _Grid:
    """Return the last of several grids, each of which covers only the points that counted in the one before."""
    for _ in range(_GRID_ZOOMS):
        axes, steps = np.linspace(box[:, 0], box[:, 1], _GRID_POINTS, retstep=True)
        points = np.column_stack([values.ravel() for values in np.meshgrid(*axes.T)])
        values = log_density(points)
        likely = points[values > values.max() - _NEGLIGIBLE_LOG_DENSITY]
        box = np.column_stack([likely.min(axis=0) - steps, likely.max(axis=0) + steps])
    return _Grid(points=points, steps=np.asarray(steps), log_density=values)


def _systematic_sample(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Choose indices in proportion to their weights, at evenly spaced positions with one random offset."""
    positions = (np.arange(count) + rng.random()) / count * weights.sum()
    chosen = np.searchsorted(np.cumsum(weights), positions)
    # Rounding can put the last position beyond the cumulative sum.
    return np.asarray(np.minimum(chosen, len(weights) - 1))


def _widened(draws: Floats, counts: StripeCounts, link: Link, rng: np.random.Generator) -> Floats:
    """Stretch the posterior by what shared earthquakes and samples add to it (after Ribatet et al. 2012)."""
    centre = np.median(draws, axis=0)
    gradients = _likelihood_gradients(centre, counts, link)
    excess, groups = excess_variance(gradients, counts.groups)
    # Along each of these directions, sharing adds this ratio to the posterior's variance.
    precision = np.linalg.inv(np.cov(draws.T))
    ratios, directions = linalg.eigh(excess, precision)

    # The excess is itself estimated from the groups, so each draw takes its own value of it.
    freedom = max(groups - 1, 2)
    drawn_ratios = np.maximum(ratios, 0) * freedom / rng.chisquare(freedom, (len(draws), 1))
    along_directions = (draws - centre) @ np.linalg.inv(directions).T
    widened = centre + (along_directions * np.sqrt(1 + drawn_ratios)) @ directions.T

    log_median = np.clip(widened[:, 0], -_LARGEST_LOG_MEDIAN, _LARGEST_LOG_MEDIAN)
    log_beta = np.clip(widened[:, 1], *_WIDENED_LOG_BETA_RANGE)
    return np.column_stack([log_median, log_beta])


def _likelihood_gradients(point: Floats, counts: StripeCounts, link: Link) -> Floats:
    """Return the gradient of the log likelihood of each row of the counts, at one point."""
    log_median, log_beta = point
    beta = np.exp(log_beta)
    scores = (np.log(counts.im) - log_median) / beta
    scores = np.clip(scores, -_LARGEST_NORMAL_SCORE, _LARGEST_NORMAL_SCORE)
    if link == "probit":
        failure = special.ndtr(scores)
        survival = special.ndtr(-scores)
        density = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)
    else:
        failure = special.expit(LOGIT_SCALE * scores)
        survival = special.expit(-LOGIT_SCALE * scores)
        density = LOGIT_SCALE * failure * survival
    # The chain rule: from the point to the probability of failure, and from that to the log likelihood.
    probability_gradients = -density[:, None] * np.column_stack([np.full(len(scores), 1 / beta), scores])
    residuals = (counts.failures - counts.analyses * failure) / (failure * survival)
    return np.asarray(probability_gradients * residuals[:, None])
