import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqbridge as uq
from tests.helpers import HAZARD, as_responses, cloud_table, crossed_values, point, power_law_table, width


def mean_width(count, beta):
    return 2 * stats.t.ppf(0.95, count - 1) * beta / np.sqrt(count)


@pytest.mark.parametrize("method", ["msa", "cloud"])
@pytest.mark.slow
def test_analysing_a_record_again_does_not_make_it_another_record(tmp_path, rng, method):
    table = power_law_table(crossed_values(rng, 1, 20, (0.35, 0, 0)), 1.2, np.geomspace(0.3, 3.3, 12))
    fit = uq.fit_fragility(
        as_responses(table.drop(columns="sample"), tmp_path, method=method, threshold=1.0), rng=rng, draws=500
    )
    assert point(fit) == pytest.approx((1.0, 0.35), rel=0.12)
    assert width(fit.interval("median")) == pytest.approx(mean_width(20, 0.35), rel=0.15)


def test_erratic_stripes_are_widened_for_the_records_that_they_share(tmp_path, rng):
    table = power_law_table(crossed_values(rng, 1, 40, (0.35, 0, 0)), 1.0, np.geomspace(0.3, 3.3, 12))
    responses = as_responses(
        table.assign(edp=table["edp"] * rng.lognormal(0, 0.3, 480)), tmp_path, method="msa", threshold=1.0
    )
    shared = uq.fit_fragility(responses, rng=rng)
    pooled = uq.fit_fragility(uq.stripe_counts(responses).pooled(), rng=rng)
    assert shared.mle == pytest.approx(pooled.mle)
    assert width(shared.interval("median")) == pytest.approx(mean_width(40, 0.38), rel=0.25)
    assert width(shared.interval("median")) > 1.25 * width(pooled.interval("median"))


def test_a_cloud_of_samples_splits_its_variance_and_carries_few_tests(tmp_path, rng):
    def joint(**tests):
        return uq.JointDistribution({"strength": uq.variable("normal", mean=0.0, std=0.2, **tests)})

    samples, im = joint().sample(30, rng), rng.lognormal(0, 0.6, 25)
    failures = crossed_values(rng, 30, 25, effects=samples["strength"])
    tables = [cloud_table(im, (im / row) ** 1.5, sample=number) for number, row in enumerate(failures)]
    samples.to_csv(tmp_path / "samples.csv", index=False)
    responses = as_responses(
        pd.concat(tables), tmp_path, method="cloud", threshold=1.0, samples=tmp_path / "samples.csv"
    )
    known, tested = (uq.fit_fragility(responses, rng=rng, variables=v, draws=500) for v in (joint(), joint(tests=5)))
    parts = [known.interval(f"beta_{part}").estimate for part in ("record", "model", "interaction")]
    assert parts == pytest.approx([0.35, 0.2, 0.1], rel=0.2)
    expected = np.hypot(width(known.interval("median")), mean_width(5, 0.2))
    assert width(tested.interval("median")) == pytest.approx(expected, rel=0.12)
    assert set(uq.uncertainty_budget(uq.limit_state_rate(tested, HAZARD)).shares) == {"records", "samples", "tests"}


@pytest.mark.parametrize("method", ["cloud", "eca", "msa"])
def test_capacity_scatter_adds_its_dispersion_over_the_slope(tmp_path, rng, method):
    failures = crossed_values(rng, 1, 600 if method == "msa" else 150, (0.3, 0, 0)).T
    im = rng.lognormal(0, 0.6, failures.shape) * ([1, 2] if method == "eca" else [1])
    im = np.round(im, 1) + 0.1 if method == "msa" else im
    responses = as_responses(cloud_table(im, (im / failures) ** 2), tmp_path, method=method, threshold=1.0)
    capacities = {"failure": uq.CapacityModel(median=1.44, dispersion=0.8)}
    fit = uq.fit_fragility(responses, "failure", rng=rng, capacities=capacities, draws=500)
    assert point(fit) == pytest.approx((1.2, 0.5), rel=0.07)
    assert list(fit.mle.values()) == pytest.approx([1.2, 0.5], rel=0.07)


@pytest.mark.parametrize("method", ["cloud", "eca"])
def test_the_bootstrap_agrees_with_the_band_where_records_are_many(tmp_path, rng, method):
    im = rng.lognormal(0, 0.6, (80, 1)) * [1, 1.6]
    table = cloud_table(im, im / rng.lognormal(0, 0.35, (80, 1)) * rng.lognormal(0, 0.05, (80, 2)))
    responses = as_responses(table, tmp_path, method=method, threshold=1.0)
    band, resampled = (
        uq.fit_fragility(responses, rng=rng, draws=500),
        uq.bootstrap_fragility(responses, rng=rng, replicates=300),
    )
    assert point(resampled) == pytest.approx(point(band), rel=0.04)
    assert width(resampled.interval("median")) == pytest.approx(width(band.interval("median")), rel=0.2)


def test_a_cloud_without_failures_says_that_it_extrapolates(tmp_path, rng):
    im = rng.uniform(0.05, 0.2, 30)
    responses = as_responses(cloud_table(im, im * rng.lognormal(0, 0.2, 30)), tmp_path, method="cloud", threshold=1.0)
    notes = " ".join(uq.fit_fragility(responses, rng=rng, draws=500).notes)
    assert "No analysis failed" in notes
    assert "not enough" in notes


def test_an_unfinished_analysis_is_neither_dropped_nor_a_collapse_unless_asked(tmp_path):
    table = cloud_table([1, 2, 3], [1, 2, 3], status=["ok", "collapsed", "nonconverged"])
    responses = as_responses(table, tmp_path, method="cloud", threshold=10.0)
    assert uq.demand_cloud(responses, unfinished="fail").collapsed.tolist() == [False, True, True]
    responses["peak"][0, 2] = 3.0
    cloud = uq.demand_cloud(responses)
    assert (cloud.collapsed.tolist(), cloud.censored.tolist()) == ([False, True, False], [False, False, True])


def test_settings_that_a_method_would_pass_over_are_refused(tmp_path, rng):
    responses = as_responses(cloud_table([[1, 2]], [[1, 2]]), tmp_path, method="eca", threshold=1.0)
    with pytest.raises(uq.InputError, match=r"demand\.model does not apply"):
        uq.fit_fragility(responses, rng=rng, demand=uq.DemandSettings(model="bilinear"))


@pytest.mark.parametrize(("method", "model"), [("msa", None), ("msa", "stripes"), ("ida", "power-law")])
@pytest.mark.slow
def test_curves_that_stop_at_collapse_keep_their_median(tmp_path, rng, method, model):
    table = power_law_table(crossed_values(rng, 1, 60, (0.4, 0, 0)), 1.0, np.geomspace(0.3, 3.3, 9)).drop(
        columns="sample"
    )
    collapse = 3.0 if model == "power-law" else 1.3
    stopped = table[(table["edp"] >= collapse).groupby(table["record"]).cumsum() <= 1]
    responses = as_responses(stopped, tmp_path, method=method, threshold=1.0, collapse=collapse)
    fit = uq.fit_fragility(responses, rng=rng, demand=uq.DemandSettings(model=model), draws=100)
    assert [fit.interval("median").estimate, fit.mle["median"]] == pytest.approx([1, 1], rel=0.06)


def test_the_posterior_of_an_extended_cloud_keeps_its_collapse_and_the_users_prior_off_it(tmp_path, rng):
    im = rng.lognormal(-0.5, 0.4, (40, 1)) * [1, 1.6]
    table = cloud_table(im, im / crossed_values(rng, 1, 40, (0.4, 0, 0)).T)
    responses = as_responses(table, tmp_path, method="eca", threshold=1.0, collapse=3.0)
    posterior = uq.sample_demand(uq.pair_analyses(responses).demand_model(), rng=rng, draws=500)
    assert point(posterior.fragility(100.0))[0] == pytest.approx(3.0, rel=0.08)
    fit = uq.fit_fragility(responses, rng=rng, priors=uq.Priors(median={"median": 1.0, "dispersion": 0.03}), draws=500)
    assert point(fit) == pytest.approx((1.0, 0.4), rel=0.06)
    assert any("priors.median is not used" in note for note in fit.notes)
