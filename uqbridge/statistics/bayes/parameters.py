"""Carrying the uncertain distributions of the variables into a fragility, with no new analyses."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from uqbridge.base.arrays import Floats, named_rng
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.marginals import SCORE_GRID, SCORE_WEIGHTS
from uqbridge.inputs.variables.predictive import Estimation, draw_mean_and_spread, score_estimates

_LEAST_REMAINING_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Populations:
    """Possible distributions of the variables' normal scores.

    `means` and `spreads` have one row a draw and one column a variable. `correlations` lists each block of correlated
    variables: their columns, and their correlation matrix, which has a first axis of draws if it is uncertain.
    """

    means: Floats
    spreads: Floats
    correlations: list[tuple[list[int], Floats]]

    def variance_of(self, scaled_slopes: Floats) -> Floats:
        """Return the variance of a linear function of the scores. Each slope is already multiplied by its spread."""
        variance = np.zeros(len(scaled_slopes))
        for block, matrix in self.correlations:
            as_rows = scaled_slopes[:, None, block]
            as_columns = scaled_slopes[:, block, None]
            variance += (as_rows @ matrix @ as_columns)[:, 0, 0]
        return variance

    def given(self, column: int, score: float) -> "Populations":
        """Return the populations of the models that have one score in one variable. Correlated variables follow it."""
        means = self.means.copy()
        spreads = self.spreads.copy()
        deviations = (score - self.means[:, column, None]) / self.spreads[:, column, None]
        correlations = []
        for block, matrix in self.correlations:
            if column in block:
                with_given = matrix[..., block.index(column), :]
                remaining = np.sqrt(np.maximum(1 - with_given**2, _LEAST_REMAINING_VARIANCE))
                means[:, block] += spreads[:, block] * with_given * deviations
                spreads[:, block] *= remaining
                covariance = matrix - with_given[..., :, None] * with_given[..., None, :]
                matrix = covariance / (remaining[..., :, None] * remaining[..., None, :])
            correlations.append((block, matrix))
        means[:, column] = score
        spreads[:, column] = 0.0
        return Populations(means=means, spreads=spreads, correlations=correlations)

    def share_outside(self, scores: Floats) -> Floats:
        """Return each variable's predictive probability of lying outside the range of `scores`."""
        below = special.ndtr((scores.min(axis=0) - self.means) / self.spreads)
        above = special.ndtr((self.means - scores.max(axis=0)) / self.spreads)
        return np.asarray((below + above).mean(axis=0))


def estimated_population(joint: JointDistribution) -> Populations:
    """Return the one population that takes every estimate as exact."""
    means, spreads = np.array([score_estimates(joint.variables[name]) for name in joint.names]).T
    correlations = []
    for block in joint.blocks:
        copula = joint.copula[np.ix_(block, block)]
        correlations.append((block, _correlation_of_scores(joint, block, copula)))
    return Populations(means=means[None], spreads=spreads[None], correlations=correlations)


def draw_populations(
    joint: JointDistribution, count: int, seed: int, method: Estimation, extra_tests: int = 0
) -> Populations:
    """Draw means and spreads one variable at a time, and correlations apart from them.

    So each variable has its own number of tests, and a predictive distribution that does not depend on the
    size of its block. A block's correlations are uncertain once two of its variables have tests. Each variable has
    its own random stream, so fits with the same `seed` share the draws of the variables that they share.
    """
    estimated = estimated_population(joint)
    # The number of tests of each variable that has any, by its column.
    tests = {}
    for column, name in enumerate(joint.names):
        evidence = joint.variables[name].evidence
        if evidence:
            tests[column] = evidence + extra_tests

    means = np.repeat(estimated.means, count, axis=0)
    spreads = np.repeat(estimated.spreads, count, axis=0)
    # The variables of a family come from one population, so they share their draws.
    by_family: dict[str, tuple[Floats, Floats]] = {}
    for column in tests:
        name = joint.names[column]
        family = joint.families.get(name, name)
        if family not in by_family:
            mean = estimated.means[0, column]
            spread = estimated.spreads[0, column]
            rng = named_rng(seed, f"tests of {family}")
            by_family[family] = draw_mean_and_spread(mean, spread, tests[column], count, rng, method)
        means[:, column], spreads[:, column] = by_family[family]

    correlations = []
    for block, matrix in estimated.correlations:
        tests_in_block = [tests[column] for column in block if column in tests]
        if len(tests_in_block) > 1:
            copula = joint.copula[np.ix_(block, block)]
            rng = named_rng(seed, f"correlations of {joint.names[block[0]]}")
            drawn_copula = _draw_correlation(copula, min(tests_in_block), count, rng, method)
            matrix = _correlation_of_scores(joint, block, drawn_copula)
        correlations.append((block, matrix))
    return Populations(means=means, spreads=spreads, correlations=correlations)


def _draw_correlation(estimate: Floats, tests: int, count: int, rng: np.random.Generator, method: Estimation) -> Floats:
    """Draw correlation matrices, given their estimate from so many tests."""
    size = len(estimate)
    if method == "bayes":
        # These degrees of freedom give each pair the posterior that it would have on its own.
        freedom = tests + size - 3
        covariance = stats.invwishart.rvs(freedom, estimate, size=count, random_state=rng)
    else:
        deviations = rng.standard_normal((count, tests - 1, size)) @ np.linalg.cholesky(estimate).T
        covariance = deviations.transpose(0, 2, 1) @ deviations
    spreads = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return np.asarray(covariance / (spreads[..., None] * spreads[..., None, :]))


def _correlation_of_scores(joint: JointDistribution, block: list[int], copula: Floats) -> Floats:
    """Weaken the copula's correlations for discrete variables, which follow their normal scores only in part."""
    loadings = np.ones(len(block))
    for position, column in enumerate(block):
        variable = joint.variables[joint.names[column]]
        if variable.is_discrete:
            # The correlation between the variable and its normal score.
            loadings[position] = SCORE_WEIGHTS @ (SCORE_GRID * variable.on_score_grid) / variable.std
    on_diagonal = np.eye(len(block), dtype=bool)
    return np.where(on_diagonal, 1.0, copula * np.outer(loadings, loadings))
