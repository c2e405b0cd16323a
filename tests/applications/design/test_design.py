import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqbridge as uq
from tests.helpers import command
from uqbridge.applications.design.line import DesignLine, Profile, least_diameter

TARGETS = {"spalling": 225, "buckling": 1000}
SIZES = {"diameters": np.linspace(1.2, 2.4, 7), "steel_ratios": [0.01, 0.02, 0.03]}


def smooth(diameter, ratio):
    return {"spalling": 60 * (diameter + 20 * ratio) ** 2, "buckling": 40 * (diameter + 60 * ratio) ** 3}


def test_the_worked_example_in_feet():
    line = DesignLine(0.005, -0.015)
    diameter = least_diameter({"": Profile(line, {5: 600, 6: 1500, 7: 3000})}, {"": 1000})
    assert line.position(diameter) == pytest.approx(1107.00, abs=0.005)
    assert line.at(diameter) == pytest.approx((5.535, 0.01267), rel=4e-4)


@pytest.mark.parametrize("procedure", ["grid", "five-point"])
def test_the_domain_is_that_of_the_true_surface(procedure):
    design = uq.design_columns(smooth, TARGETS, procedure=procedure, **SIZES)
    boundary = design.boundary([0.0125, 0.02, 0.03])
    assert boundary["diameter"].values == pytest.approx([2.174, 1.724, 1.336], abs=0.03)
    assert boundary["governing"].tolist() == ["buckling", "buckling", "spalling"]
    assert design.interpolated[0] == pytest.approx(1.762, abs=0.01)
    assert (design.chosen[0], design.governing) == (1.775, "buckling")


@pytest.mark.parametrize("procedure", ["grid", "five-point"])
def test_a_state_that_worsens_with_size_bounds_the_domain_from_above(procedure):
    design = uq.design_columns(
        lambda diameter, ratio: smooth(diameter, ratio) | {"key": 3000 * (1.8 / diameter) ** 2},
        TARGETS | {"key": 2000},
        procedure=procedure,
        **SIZES,
    )
    assert design.chosen[0] == 1.775
    assert design.boundary([0.02])["diameter"].item() == pytest.approx(1.724, abs=0.03)
    assert design.margins.sel(diameter=2.4).min("limit_state").max() < 1


def test_three_points_and_one_trial_are_enough():
    design = uq.design_columns(smooth, TARGETS, procedure="three-point", **SIZES)
    assert (len(design.assessed), design.surface) == (4, None)


@given(st.integers(0, 10_000), st.sampled_from(["three-point", "five-point", "grid"]))
def test_under_noise_a_chosen_design_was_analysed_and_meets_its_targets(seed, procedure):
    rng = np.random.default_rng(seed)
    design = uq.design_columns(
        lambda *point: {name: years * rng.lognormal(0, 0.4) for name, years in smooth(*point).items()},
        TARGETS,
        procedure=procedure,
        **SIZES,
    )
    found = design.assessed.loc[design.chosen or (2.4, 0.03)]
    assert all(found[name] >= years for name, years in TARGETS.items()) == bool(design.chosen)


def test_targets_outside_the_range_are_not_extrapolated_to(tmp_path):
    none, any_ = (uq.design_columns(smooth, {"spalling": years}, **SIZES) for years in (5000, 5))
    assert (none.chosen, any_.chosen) == (None, (1.2, 0.01))
    assert uq.write_design(none, tmp_path)["boundary"][0]["diameter"] is None
    assert "The largest falls short in spalling" in (tmp_path / "design.html").read_text("utf-8")
    with pytest.raises(uq.InputError, match="Did you mean 'spalling'"):
        uq.design_columns(smooth, {"spaling": 225})


PIER = """
import uqbridge as uq

def build(ops, p):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0, "-mass", 1000.0)
    ops.fix(1, 1)
    size = p["column_diameter"]
    ops.uniaxialMaterial("Steel01", 1, 3e4 * size**3 * p["steel_ratio"], 8e3 * size**4, 0.05)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
    return uq.Structure(directions=[1], gravity=9.81, damping=uq.Rayleigh(0.05), time_step=0.01,
        demands={"top": uq.NodeDisplacement(2, 1)}, limit_states={"<b>": uq.LimitState("top", 0.06)})
"""
STUDY = """
structure = { model = "pier.py:build", options = { column_diameter = 1.5, steel_ratio = 0.02 } }
analysis = { method = "msa", engine = "compiled", audit = 5 }
demand = { model = "stripes" }
statistics = { draws = 100 }
hazard = { vs30 = 350, scenarios = [{ magnitude = 7, distance = 15, rate = 0.02 }] }
selection = { count = 8, return_periods = [100, 2000], scale = [0.1, 8] }
[design]
targets = { "<b>" = 500 }
procedure = "three-point"
step = 0.05
"""


@pytest.mark.slow
def test_a_study_is_designed_and_confidence_costs_steel(tmp_path):
    (tmp_path / "pier.py").write_text(PIER)
    (tmp_path / "plain.toml").write_text(STUDY)
    (tmp_path / "sure.toml").write_text(STUDY + "confidence = 0.9\n")
    done = command("design", tmp_path / "plain.toml", "--out", tmp_path / "out", "--workers", 1)
    assert done.returncode == 0, done.stderr
    plain = json.loads((tmp_path / "out" / "design.json").read_text())["chosen"]
    assert plain["return_periods"]["<b>"] == pytest.approx(plain["bounds"]["<b>"]["mle"])
    assert "&lt;b&gt; governs" in (tmp_path / "out" / "design.html").read_text("utf-8")
    assert len(uq.load_summary(tmp_path / "out")["site"]["stripes"]) == 2

    sure = uq.design_study(uq.load_study(tmp_path / "sure.toml"), tmp_path / "out", workers=1)
    assert sure.chosen[0] > plain["diameter"]
    assert json.loads((tmp_path / "out" / "design.json").read_text())["chosen"]["probability_met"]["<b>"] >= 0.9
