"""Python and a study file give one result, because a model's variables and capacity models travel in its responses."""

import warnings
from dataclasses import replace

import chaospy
import numpy as np
import pytest

import uqbridge as uq
from uqbridge.responses import save_results
from uqbridge.responses.model_uncertainty import assign_model_uncertainty
from uqbridge.study.file import Stream

STRENGTH = {"yield_strength": {"distribution": "lognormal", "mean": 0.2, "cov": 0.15, "tests": 5}}
CAPACITY = uq.CapacityModel(median=0.5, dispersion=0.2, specimens=8)
STUDY = """
structure = { model = "oscillator" }
variables.yield_strength = { distribution = "lognormal", mean = 0.2, cov = 0.15, tests = 5 }
capacities.failure = { median = 0.5, dispersion = 0.2, specimens = 8 }
records = { count = 6 }
analysis = { samples = 5, intensity = "Sa(1.0)", engine = "compiled", audit = 5 }
statistics = { draws = 100 }
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("route") / "study.toml"
    path.write_text(STUDY)
    return uq.load_study(path)


@pytest.fixture(scope="module")
def model():
    return replace(uq.load_model("oscillator", variables=STRENGTH), capacities={"failure": CAPACITY})


@pytest.fixture(scope="module")
def responses(study, model, far_field):
    motions = uq.select_motions(far_field, 6, study.rng(Stream.RECORDS))
    keys = {"samples": study.samples, "engine": "compiled", "audit": 5, "workers": 1, "out": study.path.parent}
    return uq.run_ida(model, motions, "Sa(1.0)", **keys)


def fit(responses, **arguments):
    return uq.fit_fragility(responses, "failure", rng=np.random.default_rng(1), draws=100, **arguments)


def test_python_and_a_study_file_run_the_same_analyses_and_give_the_same_band(study, responses):
    from_file = study.run(study.path.parent, workers=1)
    assert from_file.responses.attrs["reused"] == from_file.responses["im"].count() == responses["im"].count()
    for source in (responses, uq.load_results(study.path.parent)):
        from_python = uq.assess(source, rng=study.rng(Stream.STATISTICS), draws=100)
        ours, theirs = (result.limit_states["failure"].fragility for result in (from_python, from_file))
        assert "beta_capacity" in ours.draws
        assert all(np.array_equal(ours.draws[name], theirs.draws[name]) for name in theirs.draws)


@pytest.mark.slow
def test_the_models_own_are_the_default_and_can_be_replaced(model, responses, tmp_path):
    save_results(responses, tmp_path / "results.nc")
    carried = fit(uq.load_results(tmp_path))
    bare = responses.copy()
    del bare.attrs["distributions"], bare.attrs["capacity_models"]
    assert carried.interval("median") == fit(bare, variables=model.variables, capacities=model.capacities).interval(
        "median"
    )

    nominal = fit(responses, variables=uq.JointDistribution({}), capacities={"failure": uq.CapacityModel()})
    assert nominal.interval("median") == fit(bare).interval("median")
    # By the rule of equal displacements, half the ductility is reached at about half the intensity.
    assert carried.interval("median").estimate / nominal.interval("median").estimate == pytest.approx(0.5, rel=0.2)


def test_an_assessment_can_do_without_the_variables(responses, rng):
    result = uq.assess(responses, rng=rng, variables=uq.JointDistribution({}), draws=100).limit_states["failure"]
    assert result.surrogate is None
    assert "slope" not in result.fragility.posterior["posterior"]


def test_variables_that_cannot_travel_or_do_not_fit_the_samples_are_named(responses):
    unstorable = uq.JointDistribution({"yield_strength": chaospy.Uniform(0.1, 0.3)})
    with pytest.warns(uq.UqbridgeWarning, match="give variables=model.variables"):
        fit(assign_model_uncertainty(responses, unstorable, {}))
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(assign_model_uncertainty(responses, unstorable, {}), variables=unstorable)
    assert not [warning for warning in caught if "model.variables" in str(warning.message)]
    with pytest.warns(uq.UqbridgeWarning, match="The samples stand for themselves.* standard deviations"):
        fit(responses.assign(parameter=responses["parameter"] * 3))


def test_what_leaves_a_capacity_model_out_says_so(model, responses, far_field, rng):
    with pytest.warns(uq.UqbridgeWarning, match="leaves out the capacity models of failure"):
        uq.bootstrap_fragility(responses, rng=rng, replicates=4)
    misspelt = replace(model, capacities={"faliure": CAPACITY})
    with pytest.warns(uq.UqbridgeWarning, match="'faliure' is not used.*Did you mean 'failure'"):
        uq.run_cloud(misspelt, far_field[:2], "PGA", workers=1)
