import numpy as np
import pandas as pd
import pygmm
import pytest
from pygmm.baker_jayaram_2008 import calc_correls
from scipy import stats

import uqbridge as uq

ROWS = pd.DataFrame({"magnitude": [6.0, 7.5], "distance": [10.0, 40.0], "rate": [0.02, 0.004]})
SITE = uq.SiteHazard(ROWS, 400.0)


def predictions(vs30=400.0):
    scenarios = (pygmm.Scenario(mag=row.magnitude, dist_jb=row.distance, v_s30=vs30) for row in ROWS.itertuples())
    return [pygmm.BooreStewartSeyhanAtkinson2014(scenario) for scenario in scenarios]


def test_one_period_gives_the_ordinary_hazard():
    levels = np.array([0.05, 0.3, 1.0])
    chances = [stats.lognorm(p.interp_ln_stds(0.7), scale=p.interp_spec_accels(0.7)).sf(levels) for p in predictions()]
    for measure in ("Sa(0.7)", "AvgSa(0.7-0.700001)", "Sae(0.7-0.7)"):
        assert SITE.curve(measure).rate(levels) == pytest.approx(ROWS["rate"].to_numpy() @ chances, rel=5e-4)


def test_the_average_agrees_with_simulated_spectra(rng):
    periods, rate = np.geomspace(0.4, 1.0, 10), 0.0
    correlations = np.array([calc_correls(periods, period) for period in periods])
    for model, its_rate in zip(predictions(), ROWS["rate"], strict=True):
        spread = model.interp_ln_stds(periods)
        logs = rng.multivariate_normal(
            model.interp_ln_spec_accels(periods), correlations * np.outer(spread, spread), 200_000
        )
        rate += its_rate * np.mean(logs.mean(axis=1) > np.log(0.5))
    assert SITE.curve("AvgSa(0.4)").rate(0.5) == pytest.approx(rate, rel=0.02)


def test_shares_are_those_of_each_scenario_alone():
    alone = [uq.SiteHazard(ROWS[k : k + 1], 400.0).curve("Sa(2.0)") for k in range(2)]
    above = np.array([curve.rate(0.2) for curve in alone])
    near = np.array([curve.rate(0.18) - curve.rate(0.2**2 / 0.18) for curve in alone])
    assert SITE.disaggregate("Sa(2.0)", 0.2)["share"].values == pytest.approx(above / above.sum(), abs=1e-3)
    assert SITE.disaggregate("Sa(2.0)", 0.2, "occurrence")["share"].values == pytest.approx(near / near.sum(), abs=3e-3)


def test_a_uniform_spectrum_has_one_rate():
    for name, level in zip(("PGA", "Sa(1.0)"), SITE.uniform_spectrum([0, 1.0], 475), strict=True):
        assert SITE.curve(name).rate(level) == pytest.approx(1 / 475)


def test_scenarios_that_miss_the_sites_curve_warn_or_are_matched():
    whole = uq.SiteHazard(ROWS, 760.0).curve("Sa(1.0)")
    halved = {"scenarios": ROWS.assign(rate=ROWS["rate"] / 2), "vs30": 400.0, "reference": whole}
    with pytest.warns(uq.UqbridgeWarning, match="give 50% of the rate"):
        uq.SiteHazard(**halved).curve("AvgSa(0.5)")
    matched = uq.SiteHazard(**halved, matched=True).curve("AvgSa(0.5)")
    assert matched.rate([0.1, 1.0]) == pytest.approx(SITE.curve("AvgSa(0.5)").rate([0.1, 1.0]), rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({"rate": [0.1, -1]}, {}, "scenario 2: the rate"),
        ({"magnitude": [65, 7]}, {}, "scenario 1: the magnitude"),
        ({"mechanism": "reverse"}, {}, "no mechanism 'reverse'"),
        ({"dipp": 90}, {}, "Did you mean 'dip'"),
        ({}, {"model": "ChiouYoungs2014"}, "needs"),
        ({}, {"model": "Boore2014"}, "unknown ground-motion model"),
        ({}, {"matched": True}, "site's own curve"),
    ],
)
def test_bad_scenarios_are_refused(changes, keys, message):
    with pytest.raises(uq.InputError, match=message):
        uq.SiteHazard(ROWS.assign(**changes), 400.0, **keys).curve("PGA")


@pytest.mark.parametrize("measure", ["PGV", "Sa(1.0, 2%)", "Sa(12)"])
def test_measures_beyond_the_model_are_refused(measure):
    with pytest.raises(uq.InputError, match=r"scenarios give|covers"):
        SITE.curve(measure)


def test_a_table_reads_as_typed(tmp_path):
    (tmp_path / "s.csv").write_text("My site\nMagnitude;Distance;Rate\n6,0;10;0,02\n7,5;40;0,004\n")
    pd.testing.assert_frame_equal(uq.read_scenarios(tmp_path / "s.csv", 400).scenarios, ROWS)


@pytest.mark.reference
def test_los_angeles_is_met_at_its_level_and_halved_far_below(reference_data):
    folder = reference_data / "hazard" / "usgs-2008"
    site = uq.read_scenarios(folder / "deagg" / "SA1P0-Los_Angeles_CA-data.csv", 760)
    with pytest.warns(uq.UqbridgeWarning, match="disaggregation at 2,475 years"):
        curve = site.curve("Sa(1.0)")
    own = uq.read_hazard(folder / "SA1P0-total.csv", site="Los Angeles CA")
    assert curve.level_at(2475) == pytest.approx(0.6718, rel=1e-3)
    assert curve.rate(0.128) / own.rate(0.128) == pytest.approx(0.52, abs=0.02)
