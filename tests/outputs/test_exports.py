import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import uqbridge as uq
from tests.helpers import command
from uqbridge.outputs.exports.functions import damage_functions
from uqbridge.outputs.exports.latex import escaped, latex_table

STORED = Path(__file__).parents[1] / "stored/1"
HOSTILE = "=a&b <c> 50%_\\x{$#"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(STORED / "eida", tmp_path / "results"))


def functions(path):
    model = ElementTree.parse(path).getroot()[0]
    return {node.get("id"): node for node in model[2:]}


def test_nrml_holds_arithmetic_moments_and_one_function_a_quantile(folder):
    done = command("export", folder, "--format", "nrml", "--out", folder / "model.xml")
    assert done.returncode == 0, done.stderr
    found, state = functions(folder / "model.xml"), uq.load_summary(folder)["limit_states"]["failure"]
    assert list(found) == ["bridge", "bridge_mean", "bridge_q05", "bridge_q95"]
    levels, moments = found["bridge"]
    true = stats.lognorm(state["beta"]["estimate"], scale=state["median"]["estimate"])
    assert [float(moments.get("mean")), float(moments.get("stddev"))] == pytest.approx([true.mean(), true.std()])
    assert (levels.get("imt"), true.cdf(float(levels.get("maxIML")))) == ("SA(1.0)", pytest.approx(1))
    for name, bound in (("bridge_q05", "upper"), ("bridge_q95", "lower")):
        im, chances = (np.array(node.text.split(), dtype=float) for node in found[name])
        assert np.interp(0.5, chances, im) == pytest.approx(state["median"][bound], rel=0.005)


def test_pelicun_gets_median_and_beta_and_strictly_rising_bounds(folder):
    uq.export_results(folder, "pelicun", folder / "table.csv")
    table, state = pd.read_csv(folder / "table.csv", index_col="ID"), uq.load_summary(folder)["limit_states"]["failure"]
    central = table.loc["bridge"]
    assert central[["Demand-Type", "Demand-Directional"]].tolist() == ["Peak Spectral Acceleration|1.00", 1]
    assert [float(central["LS1-Theta_0"]), central["LS1-Theta_1"]] == pytest.approx(
        [state[k]["estimate"] for k in ("median", "beta")]
    )
    im, chances = (np.array(part.split(","), dtype=float) for part in table.loc["bridge_q95", "LS1-Theta_0"].split("|"))
    assert (chances[0], chances[-1]) == (0, 1)
    assert min(np.diff(im).min(), np.diff(chances).min()) > 1e-7
    assert np.interp(0.5, chances, im) == pytest.approx(state["median"]["lower"], rel=0.005)


def test_a_curve_that_is_not_lognormal_is_tabulated(tmp_path):
    uq.export_results(STORED / "cloud", "nrml", tmp_path / "model.xml", intensity="PGA")
    im, chances = (np.array(node.text.split(), dtype=float) for node in functions(tmp_path / "model.xml")["bridge"])
    bands = pd.read_csv(STORED / "cloud/tables/bands.csv").query("limit_state == 'failure'")
    assert np.interp(bands["im"], im, chances) == pytest.approx(bands["estimate"], abs=0.003)
    with pytest.raises(uq.InputError, match="--intensity"):
        uq.export_results(STORED / "cloud", "nrml", tmp_path / "model.xml")


def test_successive_states_that_cross_are_lifted_with_a_warning():
    states = {"minor": uq.Fragility.lognormal(1.0, 0.2), "major": uq.Fragility.lognormal(1.2, 0.7)}
    with pytest.warns(uq.UqbridgeWarning, match="cross"):
        central, *_ = damage_functions("bridge", states, 0.9, successive=True)
    assert central.lognormal is None
    assert (central.probabilities[0] >= central.probabilities[1]).all()


def test_names_stay_text_in_every_format(folder):
    summary = uq.load_summary(folder)
    summary["limit_states"][HOSTILE] = summary["limit_states"].pop("failure")
    (folder / "summary.json").write_text(json.dumps(summary | {"damage_states": [[HOSTILE]]}))
    for kind in ("nrml", "pelicun", "csv", "latex"):
        uq.export_results(folder, kind, folder / kind, name=HOSTILE)
    assert functions(folder / "nrml")["a_b_c_50___x"][1].get("ls") == "a_b_c_50___x"
    assert pd.read_csv(folder / "pelicun")["ID"][0] == "a_b_c_50___x"
    assert set(pd.read_csv(folder / "csv")["limit_state"]) == {f"'{HOSTILE}"}
    assert r"{=a\&b \textless{}c\textgreater{} 50\%\_\textbackslash{}x\{\$\#}" in (folder / "latex").read_text()


@pytest.mark.parametrize(
    ("name", "written"),
    [("μ ≥ 2", r"\ensuremath{\mu} \ensuremath{\geq} 2"), ("a---b?`", r"a-{}-{}-b?\textasciigrave{}"), ("é桥", "é桥")],
)
def test_latex_prints_a_name_as_it_was_typed(name, written):
    assert escaped(name) == written


def test_latex_rows_hold_the_estimate_and_its_bounds():
    median = {"estimate": 1.17, "lower": 0.926, "upper": 1.47}
    table = latex_table({"level": 0.9, "limit_states": {"pier": {"median": median}}}, ["pier"], None)
    assert "{pier} & 1.17 \\\\\n\\quad lower & 0.926 \\\\\n\\quad upper & 1.47 \\\\" in table


def test_an_export_never_replaces_the_results(folder):
    with pytest.raises(uq.InputError, match="own files"):
        uq.export_results(folder, "csv", folder / "summary.json")


@pytest.mark.parametrize("stored", sorted(STORED.parent.glob("*/*/summary.json")), ids=lambda path: path.parent.name)
def test_folders_of_every_format_version_still_open(stored):
    summary, responses = json.loads(stored.read_text()), uq.load_results(stored.parent)
    assert uq.load_summary(stored.parent).items() >= summary.items()
    xr.testing.assert_equal(responses, xr.load_dataset(stored.parent / "results.nc"))
    for name, fragility in uq.load_fragilities(stored.parent).items():
        stored_interval = {"mean": None, **summary["limit_states"][name]["median"]}
        assert vars(fragility.interval("median")) == pytest.approx(stored_interval)


def test_a_stored_journal_still_resumes(folder):
    before = uq.load_results(folder)
    after = uq.load_study(folder / "study.toml").run(folder, workers=1).responses
    assert after.attrs["reused"] == before["im"].count()
    xr.testing.assert_allclose(after.drop_vars("spectral_shape"), before)
