"""Carrying the uncertain distributions of the variables into a fragility, with no new analyses."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from uqbridge.base.arrays import Floats
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.marginals import SCORE_GRID, SCORE_WEIGHTS
from uqbridge.inputs.variables.predictive import Method, draw_mean_and_spread, estimates


@dataclass(frozen=True, eq=False)
class Populations:
    """Possible distributions of the variables' scores, one row a draw, with a correlation matrix a block."""

    means: Floats
    spreads: Floats
    correlations: list[tuple[list[int], Floats]]

    def effect(self, slopes: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the variance of a linear function of the scores."""
        scaled, variance = slopes * self.spreads, np.zeros(len(slopes))
        for block, matrix in self.correlations:
            variance += (scaled[:, None, block] @ matrix @ scaled[:, block, None])[:, 0, 0]
        return (slopes * self.means).sum(axis=1), variance

    def share_outside(self, scores: Floats) -> Floats:
        """Return each variable's predictive probability of lying outside the range of `scores`."""
        below = special.ndtr((scores.min(axis=0) - self.means) / self.spreads)
        return np.asarray((below + special.ndtr((self.means - scores.max(axis=0)) / self.spreads)).mean(axis=0))


def estimated_population(joint: JointDistribution) -> Populations:
    """Return the one population that takes every estimate as exact."""
    means, spreads = np.array([estimates(joint.variables[name]) for name in joint.names]).T
    matrices = [(block, _of_scores(joint, block, joint.copula[np.ix_(block, block)])) for block in joint.blocks]
    return Populations(means[None], spreads[None], matrices)


def draw_populations(
    joint: JointDistribution, count: int, rng: np.random.Generator, method: Method, extra_tests: int = 0
) -> Populations:
    """Draw means and spreads one variable at a time, and correlations apart from them.

    So each variable has its own number of tests, and a predictive distribution that does not depend on the
    size of its block. A block's correlations are uncertain once two of its variables have tests.
    """
    estimated = estimated_population(joint)
    means, spreads = (np.repeat(values, count, axis=0) for values in (estimated.means, estimated.spreads))
    tests = [(joint.variables[name].evidence or 0) for name in joint.names]
    drawn: dict[str, tuple[Floats, Floats]] = {}
    for index in np.flatnonzero(tests):
        if (family := joint.families.get(joint.names[index], joint.names[index])) not in drawn:
            drawn[family] = draw_mean_and_spread(
                means[0, index], spreads[0, index], tests[index] + extra_tests, count, rng, method
            )
        means[:, index], spreads[:, index] = drawn[family]
    correlations = []
    for block, matrix in estimated.correlations:
        if len(tested := [tests[index] for index in block if tests[index]]) > 1:
            copula = joint.copula[np.ix_(block, block)]
            matrix = _of_scores(joint, block, _draw_correlation(copula, min(tested) + extra_tests, count, rng, method))
        correlations.append((block, matrix))
    return Populations(means, spreads, correlations)


def _draw_correlation(estimate: Floats, tests: int, count: int, rng: np.random.Generator, method: Method) -> Floats:
    if method == "bayes":
        # These degrees of freedom give each pair the posterior that it would have on its own.
        covariance = stats.invwishart.rvs(tests + len(estimate) - 3, estimate, size=count, random_state=rng)
    else:
        deviations = rng.standard_normal((count, tests - 1, len(estimate))) @ np.linalg.cholesky(estimate).T
        covariance = deviations.transpose(0, 2, 1) @ deviations
    scale = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return np.asarray(covariance / (scale[..., None] * scale[..., None, :]))


def _of_scores(joint: JointDistribution, block: list[int], copula: Floats) -> Floats:
    """Weaken the correlations of discrete variables, which follow their normal scores only in part."""
    variables = [joint.variables[joint.names[index]] for index in block]
    loadings = [SCORE_WEIGHTS @ (SCORE_GRID * v.on_score_grid) / v.std if v.is_discrete else 1.0 for v in variables]
    return np.where(np.eye(len(block), dtype=bool), 1.0, copula * np.outer(loadings, loadings))
