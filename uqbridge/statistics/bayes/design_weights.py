"""Weighting a predictive design back to the stated distribution of the variables.

The effects of the variables are integrated over that distribution anyway. But the extreme models of a predictive
design also scatter more, and would raise the dispersions that the regression leaves over.
"""

from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy import optimize, sparse, special, stats

from uqbridge.base.arrays import Floats
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation, score_estimates, standardised_quantile
from uqbridge.statistics.fragility.failures import FailureIntensities

# The normal scores of the probabilities at which a predictive distribution is tabulated.
_TABLE_SCORES = np.linspace(-6, 6, 241)
# The stated distribution is the usual design, so another must be clearly likelier.
_LEAST_LOG_LIKELIHOOD_RATIO = 2.0
# Weights are evened out until they leave this share of effective samples. Many tested variables would leave few.
_LEAST_EFFECTIVE_SHARE = 1 / 3
# Any sample keeps this weight, so that a record which only extreme samples met still has an effect.
_LEAST_WEIGHT = 1e-4
_NEGLIGIBLE_VARIANCE = 1e-12


def design_weights(joint: JointDistribution, scores: Floats) -> Floats | None:
    """Return importance weights with a mean of 1, or None if the samples follow the stated distribution.

    Results from another program do not say how they were sampled, so the likeliest of the possible designs is taken.
    """
    variables = [joint.variables[name] for name in joint.names]
    continuous = [column for column, variable in enumerate(variables) if not variable.is_discrete]
    tests = [variables[column].evidence for column in continuous]
    if not any(tests) or len(scores) < 2:
        return None
    centres, spreads = np.array([score_estimates(variables[column]) for column in continuous]).T
    copula = stats.multivariate_normal(cov=joint.copula[np.ix_(continuous, continuous)])
    standardised = (scores[:, continuous] - centres) / spreads

    as_stated = copula.logpdf(scores[:, continuous])
    as_estimated = copula.logpdf(standardised) - np.log(spreads).sum()
    designs = []
    for method in get_args(Estimation):
        design_scores, log_slopes = _through_predictive(standardised, tests, method)
        designs.append(copula.logpdf(design_scores) + log_slopes - np.log(spreads).sum())
    as_sampled = max(designs, key=np.sum)
    if as_sampled.sum() <= max(as_stated.sum(), as_estimated.sum()) + _LEAST_LOG_LIKELIHOOD_RATIO:
        return None
    return _evened(as_estimated - as_sampled)


def _through_predictive(standardised: Floats, tests: list[int | None], method: Estimation) -> tuple[Floats, Floats]:
    """Return the copula's scores behind a predictive design, and each sample's log Jacobian of that change."""
    design_scores = standardised.copy()
    log_slopes = np.zeros(len(standardised))
    for column, count in enumerate(tests):
        if count:
            quantiles = standardised_quantile(special.ndtr(_TABLE_SCORES), count, method)
            design_scores[:, column] = np.interp(standardised[:, column], quantiles, _TABLE_SCORES)
            stretch = np.maximum(np.gradient(quantiles, _TABLE_SCORES), 1e-6)
            log_slopes -= np.interp(standardised[:, column], quantiles, np.log(stretch))
    return design_scores, log_slopes


def _evened(log_weights: Floats) -> Floats:
    def spare_share(power: float) -> float:
        shares = special.softmax(power * log_weights)
        return float(1 / (len(shares) * (shares**2).sum()) - _LEAST_EFFECTIVE_SHARE)

    power = 1.0 if spare_share(1.0) >= 0 else optimize.brentq(spare_share, 0.0, 1.0)
    return np.asarray(np.maximum(len(log_weights) * special.softmax(power * log_weights), _LEAST_WEIGHT))


@dataclass(frozen=True)
class ScatterFactors:
    """What the weights do to the standard deviations of the records' effects and of the interaction."""

    record: float
    interaction: float


def scatter_factors(table: FailureIntensities, weights: Floats) -> ScatterFactors:
    """Fit an effect to each sample and each record, with the weights and without, and compare the scatter."""
    if not table.bracketed.any():
        return ScatterFactors(record=1.0, interaction=1.0)
    weighted_record, weighted_interaction = _two_way_variances(table, weights)
    plain_record, plain_interaction = _two_way_variances(table, np.ones(len(weights)))
    return ScatterFactors(
        # In a table with gaps, the fitted effects of the records are too noisy to compare.
        record=spread_ratio(weighted_record, plain_record) if table.bracketed.mean() > 0.5 else 1.0,
        interaction=spread_ratio(weighted_interaction, plain_interaction),
    )


def spread_ratio(weighted_variance: float, plain_variance: float) -> float:
    """Return the ratio of the standard deviations, or 1 where nothing scatters."""
    return float(np.sqrt((weighted_variance + _NEGLIGIBLE_VARIANCE) / (plain_variance + _NEGLIGIBLE_VARIANCE)))


def _two_way_variances(table: FailureIntensities, weights: Floats) -> tuple[float, float]:
    """Return the variance of the records' effects, and the weighted mean square of the residuals."""
    rows, columns = np.nonzero(table.bracketed)
    values = np.log(table.lower[rows, columns] * table.upper[rows, columns]) / 2
    samples, records = table.lower.shape
    design = sparse.hstack([sparse.eye(samples, format="csr")[rows], sparse.eye(records, format="csr")[columns]])
    roots = np.sqrt(weights[rows])
    centred = values - values.mean()
    effects = sparse.linalg.lsqr(sparse.diags(roots) @ design, roots * centred, atol=1e-10, btol=1e-10)[0]
    residuals = centred - design @ effects
    record_effects = effects[samples:][np.unique(columns)]
    return float(record_effects.var()), float(np.average(residuals**2, weights=weights[rows]))
