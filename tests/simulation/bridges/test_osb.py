import numpy as np
import pytest
from scipy import stats

import uqbridge as uq
from uqbridge.inputs.variables.nataf import copula_correlation
from uqbridge.simulation.bridges import columns
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.preparation import realise

JOINT = uq.load_model("osb", {"spatial": "correlated"}).variables


@pytest.mark.parametrize(("preset", "count"), [("A", 28), ("B", 44), ("C", 108), ("MAOC", 268)])
def test_each_bridge_has_its_dimension_and_carries_its_weight(preset, count):
    model = uq.load_model("osb", {"preset": preset})
    p, ops = model.options | model.variables.base, opensees()
    assert len(model.variables.names) == count
    assert not realise(model.build, p).unread_parameters
    mass = sum(ops.nodeMass(node, 1) for node in ops.getNodeTags())
    assert 1 < 9.80665 * mass / (22.6 * p["deck_area"] * sum(p["spans"])) < 1.35


def test_the_variables_are_those_of_the_source():
    assert len(JOINT.names) == 10
    assert JOINT.base["concrete_modulus"] == pytest.approx(3320 * 44.85**0.5 + 6900, abs=1)
    chances = np.array([0.05, 0.5, 0.95])
    expected = {
        "fy": stats.beta(6.504, 11.864, 413.7, 588.8 - 413.7),
        "fu": stats.beta(15.942, 21.813, 551.6, 799.8 - 551.6),
        "damping": stats.lognorm(0.6064, 0.0025, np.exp(-5.0767)),
    }
    for name, distribution in expected.items():
        assert JOINT.variables[name].quantile(chances) == pytest.approx(distribution.ppf(chances), rel=2e-4)
    found = [
        copula_correlation(*(JOINT.variables[name] for name in pair), rho) for pair, rho in JOINT.correlations.items()
    ]
    assert found == pytest.approx([0.40, 0.8512, -0.5014, -0.5502, 0.5049], abs=2e-4)


def test_blocks_are_independent_and_correlated_within(rng):
    samples = uq.load_model("osb", {"preset": "A"}).variables.sample(1000, rng).corr()["fy_column1_top"]
    assert samples["fu_column1_top"] == pytest.approx(0.85, abs=0.02)
    assert samples[["fy_column1_bottom", "fy_column1_top_hoops", "fy_abutment1"]].abs().max() < 0.03


def test_hardening_and_the_predicted_capacities(rng):
    assert columns.hardening_ratio(475.7, 656.4, 200_000, 0.15) == pytest.approx(0.01244, abs=5e-6)
    ratios = columns.hardening_ratio(*JOINT.sample(4000, rng)[["fy", "fu", "steel_modulus", "uniform_strain"]].values.T)
    assert (ratios.mean(), stats.variation(ratios)) == pytest.approx((0.0131, 0.27), rel=0.06)
    assert columns.buckling_strain(0.01, 475.7 / 200_000, 0.1) == pytest.approx(0.03665, abs=5e-6)
    assert columns.fracture_excursion(0.01, 22, 1.4) == pytest.approx(0.06416, abs=5e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"preset": "D"}, "no 'D'"), ({"spans": [30, 30, 30]}, "need 2 column_heights"), ({"steel_ratio": 2}, "0.08")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(uq.InputError, match=message):
        uq.load_model("osb", options)


@pytest.fixture(scope="module")
def lehman(reference_data):
    from studies.lehman_columns import compare

    return compare(reference_data / "experiments")


UNDEGRADED = pytest.mark.xfail(strict=True, reason="10.1% high at 10% drift, where the specimen's bars had buckled")


@pytest.mark.reference
@pytest.mark.parametrize("specimen", [407, 415, 430, 815, pytest.param(1015, marks=UNDEGRADED)])
def test_the_column_meets_lehmans_peak_forces(lehman, specimen):
    assert lehman.loc[f"lehman_{specimen}", "peak"] == pytest.approx(1, abs=0.1)
