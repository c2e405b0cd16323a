import json

import numpy as np
import pandas as pd
import pytest

import uqbridge as uq
from tests.helpers import as_responses, cloud_table, command


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def test_counts_are_fitted_from_the_command_line_with_rates(tmp_path):
    (tmp_path / "stripes.csv").write_text("im,n,failures\n0.5,20,2\n1.0,20,10\n2.0,20,18\n")
    (tmp_path / "hazard.csv").write_text("im,rate\n0.001,1e2\n10,1e-6\n")
    done = command("fit", "stripes.csv", "--method", "msa", "--hazard", "hazard.csv", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    summary = summary_of(tmp_path / "out")
    state, beta = summary["limit_states"]["failure"], np.log(2) / 1.281552
    assert [state[key]["mle"] for key in ("median", "beta", "rate")] == pytest.approx(
        [1, beta, 1e-4 * np.exp(2 * beta**2)], rel=1e-3
    )
    assert (summary["method"], summary["analyses"]["total"]) == ("msa", 60)
    assert uq.stripe_counts(uq.load_results(tmp_path / "out")).failures.tolist() == [2, 10, 18]


@pytest.mark.parametrize(("method", "section"), [("cloud", "adequacy"), ("eca", "pairs")])
@pytest.mark.slow
def test_a_table_of_demands_gets_the_whole_report(tmp_path, rng, method, section):
    im = rng.lognormal(-0.3, 0.6, (60, 1)) * [1, 2]
    cloud_table(im, 0.02 * (im / rng.lognormal(0, 0.3, (60, 1))) ** 1.1).to_csv(tmp_path / "table.csv", index=False)
    (tmp_path / "more.toml").write_text("[hazard]\nk0 = 1e-4\nk1 = 2.5\n[statistics]\ndraws = 500\n")
    uq.fit_table(
        tmp_path / "table.csv", tmp_path, method=method, threshold=0.02, collapse=0.1, variables=tmp_path / "more.toml"
    )
    state = summary_of(tmp_path)["limit_states"]["failure"]
    for key, true in (("median", 1.0), ("beta", 0.3), ("rate", 1e-4 * np.exp(2.5**2 * 0.3**2 / 2))):
        assert state[key]["estimate"] == pytest.approx(true, rel=0.25)
    assert state["demand_model"]["branches"][0]["log_a"] == pytest.approx(np.log(0.02), abs=0.15)
    assert section in state
    assert (tmp_path / "figures/cloud-failure.pdf").exists()


@pytest.mark.reference
@pytest.mark.parametrize(("edp", "threshold"), [("max_storey_drift_ratio", 0.1), ("max_floor_accel_g", 1.0)])
def test_an_ida_table_fits_despite_its_diverged_last_rows(reference_data, tmp_path, edp, threshold):
    path = reference_data / "fragility/zhong_ida_rc_frame.csv"
    result = uq.fit_table(path, tmp_path, method="ida", threshold=threshold, columns={"im": "sa_g", "edp": edp})
    table = pd.read_csv(path)
    first = table[table[edp] >= threshold].groupby("record")["sa_g"].min()
    assert result.limit_states["failure"].fragility.mle["median"] == pytest.approx(
        np.exp(np.log(first).mean()), rel=0.15
    )
    assert any("diverged" in message for message in result.warnings) == (threshold == 1.0)


@pytest.mark.slow
def test_compare_runs_every_method_once_and_measures_it_against_ida(tmp_path):
    text = '[structure]\nmodel = "oscillator"\n[records]\ncount = 16\n[analysis]\nmethod = "ida"\nintensity = "PGV"\n'
    (tmp_path / "study.toml").write_text(text + "[statistics]\ndraws = 500\n[hazard]\nk0 = 1.0\nk1 = 2.0\n")
    done = command("compare", "study.toml", "--out", "out", "--engine", "compiled", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    table = pd.read_csv(tmp_path / "out/tables/comparison.csv", index_col=["limit_state", "method"])
    rows = table.loc[table.index[0][0]]
    assert rows.loc[["cloud", "scaled cloud", "eca"], "analyses"].tolist() == [16, 32, 32]
    assert rows["median_error"].tolist() == pytest.approx((rows["median"] / rows.loc["ida", "median"] - 1).tolist())
    assert abs(rows.loc["msa", "median_error"]) < 0.1
    assert uq.load_results(tmp_path / "out/methods/scaled-cloud.nc").attrs["reused"] == 16
    assert "scaled cloud" in (tmp_path / "out/comparison.html").read_text()


@pytest.mark.parametrize(("factor", "is_noted"), [(2.0, False), (6.0, True)])
def test_scaled_analyses_that_overshoot_are_noted(rng, tmp_path, factor, is_noted):
    im = rng.lognormal(np.log(0.5), 0.4, (30, 1)) * [1, factor]
    table = cloud_table(im, im * rng.lognormal(0, 0.3, (30, 1)))
    responses = as_responses(table, tmp_path, method="cloud", threshold=1.0)
    responses["rescaled"] = responses["im"] > responses["im"].min("run")
    assert any("overshoot" in note for note in uq.fit_fragility(responses, rng=rng, draws=100).notes) == is_noted
