import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import uqbridge as uq
from uqbridge.statistics.bayes.regressors import Regressors
from uqbridge.statistics.bayes.sparse_data import FIXED_INPUTS, sparse_model_data
from uqbridge.statistics.bayes.sparse_likelihood import sparse_likelihood

EVENTS, STATIONS = np.array(list("aaabbcd")), np.array(list("xxyxxzz"))
PRIORS = uq.Priors(median={"median": 1.5, "dispersion": 2.0})


class Pattern:
    """Random cells, and the same model as one multivariate normal."""

    def __init__(self, rng, samples, variables):
        known = rng.random((samples, len(EVENTS))) < rng.uniform(0.1, 0.9)
        known[np.arange(samples), rng.integers(len(EVENTS), size=samples)] = True
        known[rng.integers(samples, size=len(EVENTS)), np.arange(len(EVENTS))] = True
        self.sample, self.record = np.nonzero(known)
        self.samples = samples
        scores = rng.standard_normal((samples, variables))
        self.design = np.column_stack([np.ones(len(self.sample)), (scores - scores.mean(axis=0))[self.sample]])
        failures = uq.FailureIntensities(known * 1.0, np.where(known, 1, np.inf), tuple(EVENTS), tuple(STATIONS))
        self.data = sparse_model_data(failures, Regressors(scores), PRIORS)
        self.size = len(self.sample) + 5 + variables

    def unpack(self, point):
        return np.split(point, [len(self.sample), len(self.sample) + 5])

    def ours(self, point):
        values, variances, slope_variances = self.unpack(point)
        return sparse_likelihood(values[None], variances, slope_variances, *(self.data[name] for name in FIXED_INPUTS))

    def covariance(self, variances, slope_variances):
        recordings = np.char.add(EVENTS, STATIONS)
        labels = [self.record, recordings[self.record], EVENTS[self.record], np.arange(len(self.sample)), self.sample]
        of_effects = sum(v * np.equal.outer(label, label) for v, label in zip(variances, labels, strict=True))
        return of_effects + self.design * [4.0, *slope_variances] @ self.design.T

    def dense(self, point):
        values, *variances = self.unpack(point)
        return stats.multivariate_normal.logpdf(values - np.log(1.5), cov=self.covariance(*variances))


@given(st.integers(1, 9), st.integers(1, 6), st.integers(0, 1000))
def test_density_and_gradient_match_the_dense_normal(samples, variables, seed):
    rng = np.random.default_rng(seed)
    pattern = Pattern(rng, samples, variables)
    first, second = rng.uniform(0.2, 1.5, (2, pattern.size))
    ours = pattern.ours(first)
    assert ours[0] - pattern.ours(second)[0] == pytest.approx(pattern.dense(first) - pattern.dense(second), abs=1e-5)
    gradient = np.concatenate([part.ravel() for part in ours[1:4]])
    assert gradient == pytest.approx(optimize.approx_fprime(first, pattern.dense, 1e-7), abs=1e-4)


@given(st.integers(1, 9), st.integers(1, 6), st.integers(0, 1000))
def test_the_conditional_posterior_matches_the_dense_normal(samples, variables, seed):
    rng = np.random.default_rng(seed)
    pattern = Pattern(rng, samples, variables)
    point = rng.uniform(0.2, 1.5, pattern.size)
    values, variances, slope_variances = pattern.unpack(point)
    # The grand mean, the slopes and the samples' mean residual: their prior, and their covariance with the cells.
    prior = np.array([4.0, *slope_variances, variances[4] / samples])
    with_cells = np.column_stack([pattern.design, np.ones(len(values))]) * prior
    gain = np.linalg.solve(pattern.covariance(variances, slope_variances), with_cells).T
    *_, mean, covariance = pattern.ours(point)
    assert mean == pytest.approx(gain @ (values - np.log(1.5)) + np.eye(len(prior))[0] * np.log(1.5), abs=1e-6)
    assert covariance == pytest.approx(np.diag(prior) - gain @ with_cells, abs=1e-6)


@pytest.mark.parametrize("vanishing", [0, 1, 2, 4])
def test_a_variance_of_zero_loses_no_accuracy(vanishing, rng):
    pattern = Pattern(rng, 8, 2)
    first, second = rng.uniform(0.05, 0.2, (2, pattern.size))
    first[len(pattern.sample) + vanishing] = 0
    difference = pattern.ours(first)[0] - pattern.ours(second)[0]
    assert difference == pytest.approx(pattern.dense(first) - pattern.dense(second), abs=1e-4)
