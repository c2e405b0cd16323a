import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import uqbridge as uq
from studies import calibration
from tests.helpers import HAZARD, as_responses, crossed_values, observed, power_law_table, width
from uqbridge.statistics.bayes import crossed_model, intensities
from uqbridge.statistics.bayes.parameters import draw_populations
from uqbridge.statistics.fragility.curve import Diagnostics


def two_variables(tests=None):
    return uq.JointDistribution(
        {"a": uq.variable("lognormal", median=1, dispersion=0.3, tests=tests), "b": stats.norm()}
    )


def test_a_planted_split_is_recovered_with_sound_sampling(rng):
    fragility = uq.fit_fragility(observed(crossed_values(rng)), rng=rng)
    found = [fragility.interval(f"beta_{part}").estimate for part in ("record", "model", "interaction")]
    assert found == pytest.approx([0.35, 0.2, 0.1], rel=0.05)
    assert width(fragility.interval("median")) == pytest.approx(
        2 * 1.72 * np.hypot(0.35 / 18**0.5, 0.2 / 50**0.5), rel=0.08
    )
    assert fragility.diagnostics.passed
    assert len(fragility.draws["median"]) == 4000


def test_one_model_matches_the_posterior_on_a_grid(rng):
    logs = rng.normal(0.5, 0.4, 8)
    lower, upper = logs.copy(), logs.copy()
    lower[0], upper[1], lower[2], upper[2] = -np.inf, np.inf, logs[2] - 0.3, logs[2] + 0.2
    centre, spread = np.meshgrid(np.linspace(-2, 3, 700), np.linspace(0.01, 3, 700), indexing="ij")
    curve = stats.norm(centre[..., None], spread[..., None])
    density = curve.pdf(logs[3:]).prod(-1) * (curve.cdf(upper[:3]) - curve.cdf(lower[:3])).prod(-1)
    density *= stats.norm.pdf(centre, 0, 3) * stats.t.pdf(spread, 4, 0, 0.4)
    fragility = uq.fit_fragility(
        uq.FailureIntensities(np.exp(lower), np.exp(upper), base_only=True), rng=rng, draws=2000
    )
    for name, grid, axis in (("median", np.exp(centre[:, 0]), 1), ("beta", spread[0], 0)):
        expected, found = (
            np.interp([0.05, 0.5, 0.95], density.sum(axis).cumsum() / density.sum(), grid),
            fragility.interval(name),
        )
        assert [found.lower, found.estimate, found.upper] == pytest.approx(expected, rel=0.04)


def test_censoring_leaves_the_estimates(rng):
    values = crossed_values(rng, 20, 18)
    cap = np.quantile(values, 0.7)
    fragility = uq.fit_fragility(
        uq.FailureIntensities(np.minimum(values, cap), np.where(values > cap, np.inf, values)), rng=rng, draws=500
    )
    for name, truth in (("median", 1), ("beta_record", 0.35), ("beta_model", 0.2), ("beta_interaction", 0.1)):
        assert fragility.interval(name).estimate == pytest.approx(truth, rel=0.15)


def test_records_of_one_event_count_for_less(rng):
    values = np.repeat(crossed_values(rng, 5, 6), 4, axis=1) * rng.lognormal(0, 0.05, (5, 24))
    apart, grouped = (
        width(
            uq.fit_fragility(observed(values[:1], base_only=True, events=events), rng=rng, draws=500).interval("median")
        )
        for events in ((), tuple(str(index // 4) for index in range(24)))
    )
    assert grouped > 2 * apart


def test_a_latin_hypercube_is_credited_with_its_precision(rng):
    joint = two_variables()
    samples = joint.sample(20, rng)
    failures = observed(crossed_values(rng, 20, 18, (0.05, 0, 0.05), np.log(samples.a)), samples)
    plain, regressed = (uq.fit_fragility(failures, rng=rng, variables=given, draws=500) for given in (None, joint))
    assert width(regressed.interval("median")) < 0.3 * width(plain.interval("median"))
    assert regressed.interval("beta_model").estimate == pytest.approx(0.3, rel=0.03)


@pytest.mark.parametrize(("method", "expected"), [("bayes", 2.34), ("bootstrap", 1.78)])
@pytest.mark.parametrize("block", [1, 4])
def test_five_tests_give_the_closed_form_also_in_a_correlated_block(rng, method, expected, block):
    variables = {str(index): uq.variable("normal", mean=0, std=1, tests=5 + index) for index in range(block)}
    joint = uq.JointDistribution(variables, {(a, b): 0.6 for a in variables for b in variables if a < b})
    populations = draw_populations(joint, 200_000, 1, method)
    variance = populations.variance_of(np.eye(block)[0] * populations.spreads)
    assert np.quantile(rng.normal(populations.means[:, 0], np.sqrt(variance)), 0.95) == pytest.approx(
        expected, abs=0.025
    )


def test_a_pairs_correlation_does_not_depend_on_its_block():
    def quantiles(block):
        variables = {str(index): uq.variable("normal", mean=0, std=1, tests=6) for index in range(block)}
        joint = uq.JointDistribution(variables, {(a, b): 0.6 for a in variables for b in variables if a < b})
        return np.quantile(draw_populations(joint, 40_000, 1, "bayes").correlations[0][1][:, 0, 1], [0.1, 0.5, 0.9])

    assert quantiles(5) == pytest.approx(quantiles(2), abs=0.02)


@pytest.mark.slow
def test_propagation_matches_a_double_loop(rng):
    def effect(a, b):
        return 0.6 * np.log(a) + 0.1 * b

    samples = two_variables().sample(50, rng)
    values = crossed_values(rng, 50, 18, (0.35, 0, 0.02), effect(samples.a, samples.b))
    # The double loop takes the records as known, so the priors do too.
    priors = uq.Priors(
        median={"median": np.exp(np.log(values).mean()), "dispersion": 1e-3},
        beta_record={"centre": 0.35, "scale": 3e-3},
    )
    fragility = uq.fit_fragility(
        observed(values, samples), rng=rng, variables=two_variables(5), priors=priors, draws=2500
    )
    rate = uq.limit_state_rate(fragility, HAZARD).interval()

    spreads = 0.3 * np.sqrt(4 / rng.chisquare(4, 40_000))[:, None]
    inner = stats.norm.ppf(stats.qmc.Sobol(2, seed=1).random(512))
    a = np.exp(rng.normal(0, spreads / np.sqrt(5)) + spreads * inner[:, 0])
    grid = np.linspace(-4, 4, 400)
    by_model = uq.limit_state_rate(uq.Fragility.lognormal(np.exp(grid), np.hypot(0.35, 0.02)), HAZARD).draws
    brute_force = np.interp(effect(a, inner[:, 1]), grid, by_model).mean(axis=1)
    assert [rate.lower, rate.upper] == pytest.approx(np.quantile(brute_force, [0.05, 0.95]), rel=0.05)


@pytest.mark.slow
def test_bands_narrow_with_tests_as_the_budget_foretells(rng):
    samples = two_variables().sample(30, rng)
    failures = observed(crossed_values(rng, 30, 40, (0.2, 0, 0.05), np.log(samples.a)), samples)
    fits = {
        tests: uq.fit_fragility(failures, rng=np.random.default_rng(2), variables=two_variables(tests))
        for tests in (5, 15, 100, 10_000, None)
    }
    widths = [width(uq.limit_state_rate(fragility, HAZARD).interval()) for fragility in fits.values()]
    assert widths[:4] == sorted(widths[:4], reverse=True)
    assert widths[3] == pytest.approx(widths[4], rel=0.03)
    budget = uq.uncertainty_budget(uq.limit_state_rate(fits[5], HAZARD))
    assert np.log(budget.widths_after["tests"]) == pytest.approx(widths[1], rel=0.07)
    assert budget.shares["tests"] > 0.9
    assert "ten more tests" in budget.sentence
    assert any("outside the sampled range (a " in note for note in fits[5].notes)


def test_capacity_bias_and_scatter_follow_the_curves(rng, tmp_path):
    responses = as_responses(power_law_table(crossed_values(rng, 8, 12), exponent=2.0), tmp_path, threshold=1.0)

    def fitted(**model):
        capacities = {"failure": uq.CapacityModel(**model)} if model else {}
        return uq.fit_fragility(responses, rng=np.random.default_rng(2), capacities=capacities)

    plain, known, few = (
        fitted(),
        fitted(median=1.44, dispersion=0.4),
        fitted(median=1.44, dispersion=0.4, specimens=5),
    )
    assert known.interval("median").estimate == pytest.approx(1.2 * plain.interval("median").estimate, rel=0.015)
    assert known.draws["beta_capacity"] == pytest.approx(0.2, rel=1e-3)
    assert known.interval("beta").estimate == pytest.approx(np.hypot(plain.interval("beta").estimate, 0.2), rel=0.02)
    scatter = few.interval("beta_capacity")
    assert [scatter.upper, scatter.lower] == pytest.approx(0.2 * np.sqrt(4 / stats.chi2.ppf([0.05, 0.95], 4)), rel=0.06)
    shift = np.log(few.draws["median"] / known.draws["median"])
    assert np.quantile(shift, 0.95) == pytest.approx(0.2 / np.sqrt(5) * stats.t.ppf(0.95, 4), rel=0.08)


@pytest.mark.parametrize(
    ("samples", "records", "note"),
    [(1, 18, "One sample"), (10, 3, "only 3 event"), (10, 1, "only 1 event"), (2, 2, "only 2 samples")],
)
def test_degenerate_designs_are_wide_and_say_why(rng, samples, records, note):
    fragility = uq.fit_fragility(observed(crossed_values(rng, samples, records)), rng=rng, draws=500)
    assert any(note in text for text in fragility.notes)
    assert width(fragility.interval("median")) > 0.6


def test_a_variable_without_spread_adds_nothing(rng):
    joint = uq.JointDistribution({"a": uq.variable("normal", mean=1, cov=0)})
    failures = observed(crossed_values(rng, 6, 10, (0.35, 0, 0)), joint.sample(6, rng))
    fragility = uq.fit_fragility(failures, rng=rng, variables=joint, draws=500)
    assert fragility.interval("beta_model").upper < 0.01
    assert width(fragility.interval("median")) == pytest.approx(2 * 1.83 * 0.35 / 10**0.5, rel=0.12)


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [(2, np.inf, "no curve reached"), (0, 2, "every curve had failed"), (0, np.inf, "nothing is known")],
)
def test_data_without_a_crossing_is_refused(rng, lower, upper, message):
    with pytest.raises(uq.NotIdentifiedError, match=message):
        uq.fit_fragility(uq.FailureIntensities(np.full((3, 4), lower), np.full((3, 4), upper)), rng=rng)


def test_a_failed_sampler_is_loud_and_one_compilation_serves_all(rng, monkeypatch):
    monkeypatch.setattr(intensities, "diagnose", lambda *_: Diagnostics(1.2, 30, 7))
    with pytest.warns(uq.UqbridgeWarning, match="SAMPLER FAILED.*7 divergences"):
        assert "SAMPLER FAILED" in uq.fit_fragility(observed(crossed_values(rng, 5, 7)), rng=rng, draws=100).notes[-1]
    assert crossed_model.compiled_model.cache_info().misses == 1


def test_the_predictive_check_tells_lognormal_from_two_humps(rng):
    humps = np.exp(np.where(np.arange(40) % 2, 0.6, -0.6)) * crossed_values(rng, 5, 40, (0.05, 0.03, 0.03))
    p_values = [
        uq.posterior_predictive(uq.fit_fragility(observed(values), rng=rng, draws=500), observed(values), rng).p_value
        for values in (crossed_values(rng, 5, 40), humps)
    ]
    assert p_values[0] > 0.05 > 0.01 > p_values[1]


def test_the_prior_predictive_follows_the_priors(rng):
    prior = uq.prior_predictive(uq.Priors(median={"median": 2.0, "dispersion": 0.1}), rng, 20_000)
    assert prior.interval("median").upper == pytest.approx(2 * np.exp(0.1645), rel=0.01)
    assert prior.interval("beta_record").estimate == pytest.approx(0.4 * stats.t.ppf(0.75, 4), rel=0.03)


@pytest.mark.slow
def test_small_calibration(tmp_path):
    # Of 30 studies, a calibrated interval misses in more than 7 once in a hundred times.
    covered = calibration.coverage("7x10", 30, tmp_path)
    assert covered.filter(like="crossed").min() >= 100 * 23 / 30
    assert covered["pooled median"] < 65


def test_samples_that_do_not_cover_their_distribution(rng):
    joint = two_variables()
    samples, values = joint.sample(30, rng), crossed_values(rng, 30, 8)
    for wrong, message in (
        (samples.assign(a=1.0), "the same a"),
        (samples.assign(b=samples.b + 4), "standard deviations"),
    ):
        with pytest.raises(uq.InputError, match=message):
            uq.fit_fragility(observed(values, wrong), rng=rng, variables=joint)
    narrow = uq.fit_fragility(observed(values, samples.assign(b=samples.b / 5)), rng=rng, variables=joint, draws=500)
    assert any("distribution of b outside" in note for note in narrow.notes)


@pytest.mark.slow
def test_capacity_scatter_from_one_curve_does_not_blow_up_beta(rng, tmp_path):
    table = power_law_table([[0.7, 1.5, 1.6, 2, 2.2, 2.5, 3]], levels=np.geomspace(0.1, 1, 20)).drop(columns="sample")
    responses = as_responses(table.assign(edp=np.maximum(table.edp, table.edp**3)), tmp_path, threshold=1.0)
    plain, scattered = (
        uq.fit_fragility(responses, rng=np.random.default_rng(1), capacities=given, draws=500)
        for given in ({}, {"failure": uq.CapacityModel(dispersion=0.3)})
    )
    assert scattered.interval("beta_record").estimate == pytest.approx(plain.interval("beta_record").estimate, rel=0.02)
    assert any("Only 1 curve" in note for note in scattered.notes)


SEEDED_FIT = """
import numpy as np
import uqbridge as uq

rng = np.random.default_rng(1)
values = rng.lognormal(0, 0.4, (4, 6))
failures = uq.FailureIntensities(np.minimum(values, 1.4), np.where(values > 1.4, np.inf, values))
print(uq.fit_fragility(failures, rng=rng, draws=20).draws["median"].tolist())
"""


@pytest.mark.slow
def test_a_seed_gives_the_same_draws_in_another_process():
    root = Path(uq.__file__).parents[1]
    first, second = (
        subprocess.check_output([sys.executable, "-c", SEEDED_FIT], cwd=root, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    )
    assert first == second
