import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from uqbridge.statistics.bayes.marginal_likelihood import crossed_likelihood

RECORDING_OF, EVENT_OF, PRIOR = np.array([0, 0, 1, 2, 2]), np.array([0, 0, 1]), np.array([0.3, 2.0])


def dense_log_density(table, variances, slope_variances, scores):
    """The same model as one multivariate normal. Sample effects are centred, since the mean absorbs theirs."""
    samples, records = table.shape
    same = [np.equal.outer(group, group) for group in (np.arange(records), RECORDING_OF, EVENT_OF[RECORDING_OF])]
    by_record = sum(variance * block for variance, block in zip(variances, same, strict=False))
    by_sample = scores * slope_variances @ scores.T + variances[4] * (np.eye(samples) - 1 / samples)
    covariance = np.kron(np.ones((samples, samples)), by_record) + np.kron(by_sample, np.ones((records, records)))
    covariance += variances[3] * np.eye(table.size) + PRIOR[1]
    return stats.multivariate_normal.logpdf(table.ravel(), np.full(table.size, PRIOR[0]), covariance)


@given(st.integers(1, 6), st.integers(1, 8), st.integers(0, 1000))
def test_density_and_gradient_match_the_dense_normal(samples, variables, seed):
    rng = np.random.default_rng(seed)
    scores = rng.standard_normal((samples, variables))
    scores -= scores.mean(axis=0)

    def unpack(point):
        return (
            point[: 5 * samples].reshape(samples, 5),
            point[5 * samples : 5 * samples + 5],
            point[5 * samples + 5 :],
        )

    def ours(point):
        return crossed_likelihood(*unpack(point), scores, scores.T @ scores, RECORDING_OF, EVENT_OF, PRIOR)

    def dense(point):
        return dense_log_density(*unpack(point), scores)

    first, second = rng.uniform(0.2, 1.5, (2, 5 * samples + 5 + variables))
    assert ours(first)[0] - ours(second)[0] == pytest.approx(dense(first) - dense(second), abs=1e-7)
    gradient = np.concatenate([part.ravel() for part in ours(first)[1:4]])
    assert gradient == pytest.approx(optimize.approx_fprime(first, dense, 1e-7), abs=1e-4)
