"""Curved effects of variables: for few tests, for predictive designs, and for the curve given a parameter."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uqbridge as uq
from studies import few_tests
from studies.common import only_in_layout
from tests.helpers import as_responses, crossed_values, observed, width
from uqbridge.statistics.bayes.bends import bend_basis, curve_at
from uqbridge.statistics.bayes.design_weights import design_weights


@given(st.integers(0, 1000))
def test_a_curve_is_read_exactly_at_any_score(seed):
    rng = np.random.default_rng(seed)
    scores = rng.normal(0, 6, 30)
    bends = rng.standard_normal((1, bend_basis(scores).shape[1]))
    assert curve_at(bends, scores[None])[0] == pytest.approx(bend_basis(scores) @ bends[0], abs=1e-8)


@pytest.mark.parametrize("effect", ["second mode at -1", "peak"])
@pytest.mark.slow
def test_few_tests_reach_a_rate_through_a_curved_effect(rng, effect):
    # A straight line leaves the 95% bound exceeded 17% and 32% of the time.
    assert few_tests.trial(effect, "full", rng)["above the bound"] < 0.1


@pytest.mark.parametrize("tests", [3, 5])
def test_only_a_predictive_design_is_weighted_and_its_weights_restore_the_variance(rng, tests):
    joint = uq.JointDistribution({"a": uq.Variable(stats.norm(), tests=tests), "b": stats.norm()}, {("a", "b"): 0.5})
    assert design_weights(joint, joint.scores(joint.sample(200, rng))) is None
    scores = joint.scores(joint.sample(4000, rng, predictive="bayes"))
    assert np.average(scores**2, axis=0, weights=design_weights(joint, scores)) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("records_per_sample", [None, 4])
@pytest.mark.slow
def test_a_predictive_design_gives_the_interaction_of_the_stated_distribution(rng, records_per_sample):
    joint = uq.JointDistribution({"period": uq.Variable(stats.norm(), tests=4)})
    samples = joint.sample(100, rng, predictive="bayes")
    scores = samples["period"].to_numpy()
    spreads = 0.1 * np.sqrt((1 + scores**2) / 2)
    values = crossed_values(rng, 100, 18, betas=(0.3, 0, 0), effects=0.1 * scores)
    failures = observed(values * rng.lognormal(0, spreads[:, None], values.shape), samples)
    if records_per_sample:
        failures = only_in_layout(failures, uq.sparse_layout(100, [""] * 18, records_per_sample))
    assert np.sqrt(np.mean(spreads**2)) > 0.13
    fit = uq.fit_fragility(failures, rng=rng, variables=joint, draws=150)
    assert fit.interval("beta_interaction").estimate == pytest.approx(0.1, rel=0.13)


def scoured(rng, folder, layout=None):
    """Return a study in which scour matters only beyond 1 m, and goes with a lower strength."""
    variables = {"scour": uq.variable("uniform", lower=0.0, upper=3.0), "strength": stats.norm()}
    joint = uq.JointDistribution(variables, {("scour", "strength"): -0.6})
    samples = joint.sample(80, rng)
    effects = -0.3 * np.maximum(samples["scour"] - 1, 0) + 0.2 * samples["strength"]
    values = crossed_values(rng, 80, 20, betas=(0.3, 0, 0.05), effects=effects)
    cells = [(row, column) for row in range(80) for column in (layout[row] if layout else range(20))]
    table = pd.DataFrame([(row + 1, column, values[row, column]) for row, column in cells])
    samples.to_csv(folder / "samples.csv")
    table = table.set_axis(["sample", "record", "capacity"], axis=1)
    return as_responses(table, folder, samples=folder / "samples.csv"), joint


@pytest.mark.parametrize("case", ["full", "sparse", "without variables"])
@pytest.mark.slow
def test_the_curve_given_a_parameter(rng, tmp_path, case):
    responses, joint = scoured(rng, tmp_path, uq.sparse_layout(80, [""] * 20, 2) if case == "sparse" else None)
    depths = np.array([0.3, 1.5, 2.7])
    variables = None if case == "without variables" else joint
    curves = uq.fragility_given(responses, "scour", depths, rng=rng, variables=variables, draws=200)
    correlation = joint.copula[0, 1]
    log_medians = -0.3 * np.maximum(depths - 1, 0) + 0.2 * correlation * stats.norm.ppf(depths / 3)
    for curve, log_median in zip(curves.values(), log_medians, strict=True):
        assert np.log(curve.interval("median").estimate) == pytest.approx(log_median, abs=0.06)
        assert curve.interval("beta_model").estimate == pytest.approx(0.2 * np.sqrt(1 - correlation**2), rel=0.15)


@pytest.mark.slow
def test_a_value_outside_the_samples_is_noted_and_an_impossible_one_refused(rng, tmp_path):
    responses, joint = scoured(rng, tmp_path)
    with pytest.warns(uq.UqbridgeWarning, match="outside the samples"):
        curves = uq.fragility_given(responses, "scour", [1.5, 6.0], rng=rng, draws=200)
    assert width(curves[6.0].interval("median")) > 2 * width(curves[1.5].interval("median"))
    with pytest.raises(uq.InputError, match="cannot take the value 6"):
        uq.fragility_given(responses, "scour", [6.0], rng=rng, variables=joint)
    with pytest.raises(uq.InputError, match="Did you mean 'scour'"):
        uq.assess(responses, rng=rng, given={"scuor": [1.0]})
