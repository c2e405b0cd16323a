import numpy as np
import pandas as pd
import pytest
from pygmm import baker_jayaram_2008

import uqbridge as uq
from uqbridge.inputs.hazard.ground_motion import correlations

ROWS = pd.DataFrame({"magnitude": [6.2, 7.5], "distance": [12.0, 40.0], "rate": [0.02, 0.004]})
SITE, ONE = uq.SiteHazard(ROWS, 350.0), uq.SiteHazard(ROWS[1:], 350.0)
PERIODS = np.array([0.1, 0.3, 0.5, 1.0, 2.0])


@pytest.mark.parametrize("mixing", ["exact", "pooled"])
def test_one_scenario_gives_bakers_spectrum(mixing):
    (mean,), (spread,) = ONE.log_spectra(PERIODS)
    expected = baker_jayaram_2008.calc_cond_mean_spectrum(PERIODS, mean, spread, 1.0, np.log(0.6))
    target = uq.conditional_spectrum(ONE, "Sa(1.0)", 0.6, PERIODS, mixing=mixing)
    assert np.array([target.mean, target.dispersion]) == pytest.approx(np.array(expected), abs=1e-6)


def test_the_mixture_is_that_of_simulated_earthquakes_near_the_level(rng):
    periods = np.concatenate([PERIODS, np.geomspace(0.5, 1.25, 10)])
    drawn = np.concatenate(
        [
            rng.multivariate_normal(mean, correlations(periods) * np.outer(spread, spread), round(3e7 * rate))
            for mean, spread, rate in zip(*SITE.log_spectra(periods), ROWS["rate"], strict=True)
        ]
    )
    near, target = (
        np.abs(drawn[:, 5:].mean(axis=1) - np.log(0.4)) < 0.03,
        uq.conditional_spectrum(SITE, "AvgSa(0.5)", 0.4, PERIODS),
    )
    for found, logs in ((target, drawn[near, :5]), (uq.unconditional_spectrum(SITE, PERIODS), drawn[:, :5])):
        assert found.mean == pytest.approx(logs.mean(axis=0), abs=0.015)
        assert found.covariance == pytest.approx(np.cov(logs.T), abs=0.015)


def test_records_keep_to_the_limits_and_reach_the_level(far_field, rng):
    target = uq.conditional_spectrum(SITE, "AvgSa(0.5)", 0.5, PERIODS)
    found = uq.select_records(far_field, target, 6, rng=rng, scale=(0.6, 1.6), magnitude=(6.8, 8))
    assert found.table["scale"].between(0.6, 1.6).all()
    assert found.table["magnitude"].min() >= 6.8
    assert found.table["record"].is_unique
    assert found.scales * [m.intensity(found.target.intensity) for m in found.motions] == pytest.approx(0.5)


def test_a_planted_suite_is_matched(far_field, rng):
    motions = uq.select_motions(far_field, directions=2)
    logs = np.log([2 * motion.spectrum(PERIODS) for motion in motions[::3]])
    found = uq.select_records(motions, uq.TargetSpectrum(PERIODS, logs.mean(axis=0), np.cov(logs.T)), 8, rng=rng)
    assert max(found.mean_error, found.dispersion_error) < 0.05


def test_a_recording_counts_once(far_field, rng):
    found = uq.select_records(far_field, uq.TargetSpectrum.of(PERIODS, [0.5, 0.8, 0.7, 0.4, 0.2], 0.4), 20, rng=rng)
    assert (found.eligible, len({(m.record.event, m.record.station) for m in found.motions})) == (22, 20)


def test_a_small_pool_is_said_to_be_so(far_field, rng):
    with pytest.raises(uq.InputError, match="0 of the pool pass"):
        uq.select_records(far_field, uq.conditional_spectrum(SITE, "Sa(1.0)", 9.0, PERIODS), 5, rng=rng)
    with pytest.warns(uq.UqbridgeWarning, match="pool is too small"):
        uq.select_records(far_field, uq.TargetSpectrum.of(PERIODS, [0.1, 0.1, 0.1, 1, 1], 0.3), 20, rng=rng)


def test_each_stripe_is_analysed_with_its_own_suite(far_field, rng):
    stripes = uq.select_stripes(far_field, SITE, "Sa(1.0)", rng=rng, count=4, return_periods=(224, 975))
    assert list(stripes) == pytest.approx(SITE.curve("Sa(1.0)").level_at([224, 975]))
    im = uq.run_msa(uq.load_model("oscillator"), stripes, "Sa(1.0)", workers=1)["im"].to_series().dropna()
    for level, suite in stripes.items():
        both_components = {record.name for motion in suite.motions for record in motion.components}
        assert len(both_components) == 8
        assert set(im[np.isclose(im, level, rtol=1e-3)].index.get_level_values("record")) == both_components
    with pytest.raises(uq.InputError, match="selected for"):
        uq.run_msa(uq.load_model("oscillator"), stripes, "PGA")


@pytest.mark.reference
def test_204_records_match_a_conditional_target(reference_data, rng):
    folder = reference_data / "records"
    pool = uq.load_records("*/*.AT2", relative_to=folder, flatfile="index.csv")
    site = uq.read_scenarios(reference_data / "hazard/usgs-2008/deagg/SA1P0-Los_Angeles_CA-data.csv", 307)
    target = uq.conditional_spectrum(site, "AvgSa(0.6)", float(site.curve("AvgSa(0.6)").level_at(475)))
    found = uq.select_records(pool, target, 20, rng=rng)
    assert (len(pool), *target.periods[[0, -1]]) == pytest.approx((204, 0.12, 1.5))
    assert max(found.mean_error, found.dispersion_error) < 0.1
