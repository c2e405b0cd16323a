import math

import chaospy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uqbridge as uq


def strata(joint, samples, name):
    return len(set(np.floor(joint.variables[name].distribution.cdf(samples[name]) * len(samples))))


@pytest.mark.parametrize(
    ("family", "keys"),
    [
        ("normal", {}),
        ("lognormal", {}),
        ("lognormal", {"shift": 2.0}),
        ("uniform", {}),
        ("beta", {"lower": 0, "upper": 30}),
    ],
)
def test_marginals_have_the_stated_moments(family, keys):
    values = uq.variable(family, mean=10, cov=0.2, **keys).quantile((np.arange(200_000) + 0.5) / 200_000)
    assert (values.mean(), values.std()) == pytest.approx((10, 2), rel=1e-3)


def test_published_shapes():
    steel = uq.variable("beta", mean=475.7, cov=0.04, lower=413.7, upper=588.8)
    assert steel.distribution.args[:2] == pytest.approx((6.504, 11.864), abs=2e-3)
    logs = np.log(uq.variable("lognormal", mean=0.01, cov=0.5, shift=0.0025).from_score([0, 1]) - 0.0025)
    assert (logs[0], logs[1] - logs[0]) == pytest.approx((-5.0767, 0.6064), abs=1e-4)


def test_truncated_normal_matches_scipy():
    ours, theirs = uq.variable("normal", mean=1, std=2, lower=0, upper=4), stats.truncnorm(-0.5, 1.5, 1, 2)
    assert ours.quantile([0.01, 0.5, 0.9]) == pytest.approx(theirs.ppf([0.01, 0.5, 0.9]))
    assert (ours.mean, ours.std) == pytest.approx((theirs.mean(), theirs.std()), rel=1e-5)


def test_discrete_values_appear_in_proportion(rng):
    bars = uq.variable("discrete", values=[2.5, 4, 8], probabilities=[0.2, 0.5, 0.3])
    drawn = uq.JointDistribution({"bars": bars}).sample(10, rng)["bars"]
    assert drawn.value_counts().to_dict() == {2.5: 2, 4: 5, 8: 3}
    assert bars.base_value == 4


@pytest.mark.parametrize(("sigma", "target"), [(0.8, 0.7), (1.0, -0.3), (0.2, 0.5)])
def test_nataf_matches_the_lognormal_closed_form(sigma, target):
    joint = uq.JointDistribution({"a": stats.lognorm(sigma), "b": stats.lognorm(sigma)}, {("a", "b"): target})
    assert joint.copula[0, 1] == pytest.approx(math.log1p(target * math.expm1(sigma**2)) / sigma**2, abs=1e-6)


def test_mixed_marginals_reach_their_pearson_correlations(rng):
    variables = {"a": chaospy.Gamma(2), "b": stats.weibull_min(1.5), "c": uq.variable("discrete", values=[0, 1, 5])}
    found = uq.JointDistribution(variables, {("a", "b"): 0.6, ("b", "c"): -0.4}).sample(20_000, rng).corr()
    assert [found.a.b, found.b.c, found.a.c] == pytest.approx([0.6, -0.4, 0], abs=0.015)


@pytest.mark.parametrize(
    ("sigma", "targets", "message"),
    [
        (1.0, (-0.5, 0, 0), "between -0.368"),
        (0.1, (0.9, 0.9, -0.5), "contradict each other"),
        (1.0, (-0.3, -0.3, -0.3), "after the Nataf correction"),
    ],
)
def test_impossible_correlations_are_told_apart(sigma, targets, message):
    pairs = dict(zip([("a", "b"), ("a", "c"), ("b", "c")], targets, strict=True))
    with pytest.raises(uq.InputError, match=message):
        uq.JointDistribution(dict.fromkeys("abc", stats.lognorm(sigma)), pairs)


def test_repair_gives_highams_matrix():
    # Higham (2002) repairs 1, 1, 0 to 0.7607, 0.7607, 0.1573.
    pairs = {("a", "b"): 0.9999, ("b", "c"): 0.9999}
    with pytest.warns(uq.UqbridgeWarning, match="Repaired"):
        joint = uq.JointDistribution(dict.fromkeys("abc", stats.norm()), pairs, repair=True)
    assert joint.copula[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-3)


@pytest.mark.parametrize(("count", "error"), [(50, 0.08), (20, 0.15), (10, 0.5)])
def test_scc_design_fills_every_stratum_and_reaches_its_correlations(rng, count, error):
    joint = uq.load_model("scc").variables
    samples = joint.sample(count, rng)
    assert samples.shape == (count, 23)
    assert {strata(joint, samples, name) for name in samples} == {count}
    gap = np.abs(samples.corr("spearman").to_numpy() - 6 / np.pi * np.arcsin(joint.copula / 2)).max()
    assert joint.correlation_error(samples) == pytest.approx(gap)
    assert gap < error


@given(st.integers(1, 40), st.integers(1, 8), st.floats(-0.9, 0.9), st.integers(0, 1000))
def test_any_design_keeps_its_strata(count, width, pearson, seed):
    pairs = {("0", "1"): pearson} if width > 1 else {}
    joint = uq.JointDistribution({str(index): stats.uniform() for index in range(width)}, pairs)
    samples = joint.sample(count, np.random.default_rng(seed))
    assert {strata(joint, samples, name) for name in samples} == {count}


def test_chaospy_joint_has_the_target_correlation():
    joint = uq.JointDistribution({"a": stats.lognorm(0.8), "b": stats.lognorm(0.8)}, {("a", "b"): 0.7})
    drawn = joint.to_chaospy().inv(stats.qmc.Sobol(2, seed=1).random(2**16).T)
    assert np.corrcoef(drawn)[0, 1] == pytest.approx(0.7, abs=0.01)
    assert drawn.mean(axis=1) == pytest.approx(math.exp(0.32), rel=2e-3)


def test_predictive_design_has_students_tails(rng):
    joint = uq.JointDistribution({"a": uq.variable("normal", mean=10, std=2, tests=5), "b": stats.norm()})
    for method, expected in (("bayes", 2.335), ("bootstrap", 1.78)):
        upper = joint.sample(2000, rng, predictive=method).quantile(0.95)
        assert [(upper.a - 10) / 2, upper.b] == pytest.approx([expected, 1.645], abs=0.015)


def test_data_gives_the_estimates():
    data = np.array([480.0, 510, 495, 530, 502])
    logs = np.log(data)
    expected = math.exp(logs.mean() + logs.std(ddof=1) * math.sqrt(1.2) * stats.t.ppf(0.95, 4))
    for keys in ({}, {"mean": 450, "cov": 0.1}):
        assert uq.predictive_quantile(uq.variable("lognormal", data=data, **keys), 0.95) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("family", "keys", "message"),
    [
        ("lognormal", {"mean": 1, "cov": -0.1}, "cov: should be greater than or equal to 0"),
        ("lognormal", {"mean": 1, "cv": 0.1}, "Did you mean 'cov'"),
        ("lognorml", {"mean": 1, "cov": 0.1}, "Did you mean 'lognormal'"),
        ("lognormal", {"mean": -1, "cov": 0.1}, "above 0"),
        ("normal", {"mean": 0, "cov": 0.1}, "Give std"),
        ("normal", {"mean": 1, "cov": 0.1, "shift": 1}, "Remove 'shift'"),
        ("normal", {"mean": 1, "cov": 0.1, "tests": 2}, "at least 3"),
        ("normal", {"mean": math.nan, "cov": 0.1}, "finite"),
        ("beta", {"mean": 1, "cov": 2, "lower": 0, "upper": 2}, "below 1"),
        ("discrete", {"values": [1, 2], "probabilities": [0.5, 0.6]}, "add up to 1"),
        ("scipy.weibull_min", {}, "c, loc, scale"),
    ],
)
def test_bad_variables(family, keys, message):
    with pytest.raises(uq.InputError, match=message):
        uq.variable(family, **keys)


def test_a_value_on_its_bound_has_a_score_and_one_beyond_it_is_refused():
    joint = uq.JointDistribution({"x": uq.variable("uniform", lower=1, upper=2)})
    assert joint.scores({"x": [1, 1.5, 2]}).ravel().tolist() == [-4, 0, 4]
    with pytest.raises(uq.InputError, match=r"x = 2\.1"):
        joint.scores({"x": [2.1]})
