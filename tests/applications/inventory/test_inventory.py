import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqbridge as uq
from tests.helpers import command

# Table 1 of Lau, Vishnukanthan, Waller and Sivathayalan, and the spalling of their Table 2.
LAU = pd.read_csv(
    io.StringIO("""bridge,length,width,spans,height,expansion_piers,expansion_abutments,columns,steel_percent,hoop_percent,A,L,S,H,P
1A,85.1,23.9,4,6.7,2,2,4,1.19,1.21,508.5,1.19,1.21,12.70,9.828
1B,85.1,23.9,4,6.7,0,2,4,1.19,1.21,169.5,3.56,3.63,4.23,8.843
2,38.0,15.5,2,5.2,0,2,2,4.44,1.94,303.1,7.45,3.26,7.57,7.229
3,61.0,20.0,2,5.0,0,2,3,2.22,1.46,405.7,2.78,1.83,12.13,9.168
4,83.0,13.0,3,9.3,0,2,2,2.05,0.67,268.9,3.88,1.27,4.48,8.712
5,57.2,19.7,3,9.2,0,2,3,1.84,1.32,187.4,4.99,3.58,3.11,8.249
6,74.0,8.7,3,5.9,0,2,1,5.15,0.42,320.1,8.18,0.67,6.27,6.925
7,112.0,10.3,4,4.7,2,2,1,1.13,1.21,1154.7,0.50,0.53,23.83,10.114
8,44.0,6.3,3,7.8,1,2,2,1.77,1.64,137.5,6.55,6.07,5.64,7.604
9,46.6,26.2,3,5.9,0,2,5,4.46,1.25,122.2,18.56,5.20,3.99,2.621
10,65.6,13.7,3,5.8,0,2,2,4.62,0.83,225.0,10.44,1.88,5.66,5.988""")
)
ANALYSED = LAU.iloc[:, :10].assign(damage_percent=[9.9, 8.7, 7.3] + [None] * 8)


def screen(folder, table, **keys):
    table.to_csv(folder / "t.csv", index=False)
    return uq.screen_inventory(folder / "t.csv", **keys)


def test_laus_table_1():
    errors = np.abs(uq.effective_parameters(LAU)[["area", "steel", "hoops", "slenderness"]] / LAU[[*"ALSH"]].values - 1)
    # Bridge 9's printed 3.99 needs a height of 5.84 m, not 5.9.
    assert errors.loc[9, "slenderness"] == pytest.approx(0.0102, abs=1e-4)
    errors.loc[9, "slenderness"] = 0
    assert errors.drop(index=2).max().max() < 0.01
    assert errors.loc[2].max() < 0.04


def test_laus_three_lines(tmp_path):
    lines = {name: screen(tmp_path, LAU, parameter=name).lines[""] for name in ("steel", "hoops", "slenderness")}
    assert lines["steel"](LAU["L"]) == pytest.approx(LAU["P"], abs=0.01)
    assert lines["hoops"](1.88) == pytest.approx(9.872, abs=0.01)
    assert lines["slenderness"](12.70) == pytest.approx(10.799, abs=0.01)
    with pytest.warns(uq.UqbridgeWarning, match="Ottawa"):
        ranking = screen(tmp_path, LAU).ranking
    assert ranking["bridge"].tolist() == LAU.sort_values("P", ascending=False)["bridge"].tolist()
    assert ranking["rank_lower"].isna().all()


def test_the_interval_is_the_textbook_one_and_the_simulation_agrees(rng):
    x = np.arange(6.0)
    y = 2 + x + rng.standard_normal(6)
    line, fit = uq.GeneralisedLine.fit(x, y), stats.linregress(x, y)
    variance = fit.stderr**2 * 17.5 + fit.intercept_stderr**2
    assert line.margin(0.0) == pytest.approx(stats.t.ppf(0.95, 4) * np.sqrt(variance))
    drawn = line.simulate(np.array([9.0]), 100_000, rng)
    assert np.quantile(drawn, 0.95) - line(9.0) == pytest.approx(line.margin(9.0), rel=0.02)


def test_bad_rows_are_listed_and_the_others_ranked(tmp_path):
    table = ANALYSED.astype(object)
    table.loc[3, "width"], table.loc[4, "steel_percent"], table.loc[5, "spans"] = None, 0.02, "three"
    table.loc[6, "expansion_piers"], table.loc[7, "bridge"] = 2, "=<b>"
    table.to_csv(tmp_path / "t.csv", index=False)
    done = command("inventory", tmp_path / "t.csv", "--out", tmp_path)
    assert "7 bridges are ranked, and 4 are not" in done.stdout
    problems, ranking = (pd.read_csv(tmp_path / "tables" / f"{name}.csv") for name in ("problems", "ranking"))
    expected = [[5, "width"], [6, "steel_percent"], [7, "spans"], [8, "expansion_piers"]]
    assert problems[["line", "column"]].values.tolist() == expected
    assert ranking.loc[ranking["extrapolated"], "bridge"].tolist() == ["'=<b>", "10", "9"]
    assert "=&lt;b&gt;" in (tmp_path / "inventory.html").read_text("utf-8")


def test_unreadable_damage_never_brings_in_the_published_line(tmp_path):
    with pytest.raises(uq.InputError, match=r"'9.9%' is no number(.|\n)*three analysed"):
        screen(tmp_path, ANALYSED.assign(damage_percent=["9.9%", "8.7%", "7.3%"] + [None] * 8))
    with pytest.warns(uq.UqbridgeWarning, match="Damage rises with steel"):
        screen(tmp_path, ANALYSED.assign(damage_percent=[1, 2, 3] + [None] * 8))


def test_each_site_class_needs_its_own_line(tmp_path):
    found = screen(tmp_path, ANALYSED.assign(site_class=["c"] * 9 + ["E"] * 2))
    assert (list(found.lines), found.problems["bridge"].tolist()) == (["C"], ["9", "10"])
    with pytest.raises(uq.InputError, match="needs three analysed bridges"):
        screen(tmp_path, ANALYSED[1:])


def test_the_chain_agrees_with_monte_carlo(rng):
    links = [uq.Link(1.0, 1.1, 0.3), uq.Link(-0.5, 1.4, 0.25), uq.Link(0.2, 0.7, 0.4)]
    # Earthquakes above 0.1 g, under the hazard 1e-4·x^-2.5.
    im = 0.1 * rng.random(2_000_000) ** (-1 / 2.5)
    logs = [np.log(im), np.full(len(im), np.log(0.6))]
    for link in links:
        logs = [link.intercept + link.slope * x + rng.normal(0, link.dispersion, len(x)) for x in logs]
    chain = links[0].then(links[1]).then(links[2])
    assert chain.fragility(1.5).probability(0.6) == pytest.approx(np.mean(logs[1] > np.log(1.5)), abs=0.002)
    assert chain.rate(1.5, 1e-4, 2.5) == pytest.approx(1e-4 * 0.1**-2.5 * np.mean(logs[0] > np.log(1.5)), rel=0.02)


def test_drift_capacities_of_lehmans_column_415():
    found = uq.drift_capacities(0.072, 4, 0.007 * 606.8 / 31, 15.9 / 609.6)
    assert (found["spalling"], found["buckling"]) == pytest.approx((2.079, 6.486), abs=0.002)
    with pytest.raises(uq.InputError, match="not percentages"):
        uq.drift_capacities(7.2, 4, 0.1, 0.03)


def test_site_classes_follow_the_codes_factors():
    spectra = {0.02: [0.75, 0.4, 0.2, 0.1], 0.4: [0.2, 0.1, 0.05, 0.02]}
    for site_class, period, expected in (("C", 1.0, (0.2, 0.05)), ("E", 1.0, (0.4, 0.105)), ("D", 0.1, (0.825, 0.26))):
        assert uq.site_class_hazard(spectra, period, site_class).level_at([2474.9, 97.88]) == pytest.approx(
            expected, rel=1e-3
        )


def test_annual_loss_agrees_with_simulated_earthquakes(rng):
    states = {"slight": uq.Fragility.lognormal(0.4, 0.4), "severe": uq.Fragility.lognormal(0.9, 0.4)}
    table, hazard = pd.DataFrame({"cost": [50, 2]}, ["severe", "slight"]), uq.HazardCurve.parametric(1e-4, 2.5)
    ratios = 0.05 * rng.random(4_000_000) ** (-1 / 2.5) / rng.lognormal(0, 0.4, 4_000_000)
    simulated = 1e-4 * 0.05**-2.5 * np.select([ratios > 0.9, ratios > 0.4], [50, 2]).mean()
    assert uq.expected_annual_loss(states, hazard, table)["cost"].estimate == pytest.approx(simulated, rel=0.03)
    banded = {
        name: uq.Fragility.lognormal(c.draws["median"] * rng.lognormal(0, 0.1, 9999), 0.4) for name, c in states.items()
    }
    found = uq.expected_annual_loss(banded, hazard, table)["cost"]
    assert np.log(found.upper / found.lower) == pytest.approx(2 * 1.645 * 0.25, rel=0.03)
    with pytest.warns(uq.UqbridgeWarning, match="Check their order"):
        uq.expected_annual_loss(dict(reversed(states.items())), hazard, table)
