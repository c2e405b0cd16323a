from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import uqbridge as uq


@pytest.fixture(scope="module")
def motions(far_field):
    return uq.select_motions(far_field, 8, np.random.default_rng(0))


@pytest.fixture(scope="module")
def model():
    return uq.load_model("oscillator")


@pytest.mark.parametrize("scaling", ["transition", "stripe", "mapping", "sorting"])
def test_the_second_analyses_follow_the_first_cloud(model, motions, tmp_path, scaling):
    plain = uq.run_cloud(model, motions, "Sa(1.0)", out=tmp_path, workers=1)
    scaled = uq.run_cloud(model, motions, "Sa(1.0)", scaling=scaling, out=tmp_path, workers=1)
    assert (plain["scale"] == 1).all()
    assert scaled.attrs["reused"] == 8
    second = scaled["scale"].values[scaled["rescaled"].values]
    assert second == pytest.approx(uq.cloud_scale_factors(uq.demand_cloud(plain), scaling))


def test_eca_keeps_its_pairs_apart_resumes_and_agrees_between_engines(model, motions, tmp_path, rng):
    keys = {"scaling": "sorting", "samples": model.variables.sample(2, rng), "out": tmp_path, "audit": 5}
    first, again = (uq.run_eca(model, motions, "Sa(1.0)", **keys) for _ in range(2))
    assert (first["im"][..., 1] / first["im"][..., 0] > 1.2999).all()
    assert (first.attrs["reused"], again.attrs["reused"]) == (0, 48)
    xr.testing.assert_equal(first, again)
    compiled = uq.run_eca(model, motions, "Sa(1.0)", engine="compiled", **keys)
    assert compiled["compiled"].all()
    xr.testing.assert_allclose(compiled[["im", "peak"]], first[["im", "peak"]], rtol=0.01)


def test_each_stripe_may_have_its_own_records(model, motions):
    responses = uq.run_msa(model, {0.2: motions[:5], 0.9: motions[3:]}, "Sa(1.0)", workers=1)
    stripes = uq.stripe_counts(responses).pooled()
    assert stripes.im == pytest.approx([0.2, 0.9])
    assert stripes.analyses.tolist() == [5, 5]
    assert responses["im"].count("run").values.tolist() == [[1, 1, 1, 2, 2, 1, 1, 1]]


def test_one_stripe_and_unknown_keywords_are_refused_before_any_analysis(model, motions):
    with pytest.raises(uq.InputError, match="two or more stripes"):
        uq.run_msa(model, motions, "Sa(1.0)", levels=[0.5])
    with pytest.raises(uq.InputError, match="'engine'"):
        uq.run_cloud(model, motions, "Sa(1.0)", engin="compiled")


def test_the_oscillators_own_spectrum_ranks_first_and_is_sufficient(far_field):
    motions = [replace(motion, partner=None) for motion in uq.select_motions(far_field)]
    elastic = uq.load_model("oscillator", {"period": 1.0, "damping": 0.05})
    responses = uq.run_cloud(elastic, motions, "PGA", scale=0.01, workers=1)
    table = uq.rank_intensities(responses, motions, ["PGA", "PGV", "Sae(1.0-1.5)", "Sa(1.0)"])
    assert table.index[:2].tolist() == ["Sa(1.0 s, 5%)", "Sae(1.0-1.5 s, 5%)"]
    assert table.iloc[0][["efficiency", "practicality"]].tolist() == pytest.approx([0, 1], abs=0.01)

    # A demand that grows with magnitude at a given Sa makes Sa insufficient.
    magnitudes = np.array([motion.record.magnitude for motion in motions])
    responses["peak"] *= xr.DataArray(np.exp(0.3 * magnitudes), dims="record")
    assert uq.rank_intensities(responses, motions, ["Sa(1.0)"])["p_magnitude"].item() < 1e-6


def test_cut_sets_take_the_least_within_and_the_largest_between(model, motions):
    responses = uq.run_cloud(model, motions, "Sa(1.0)", workers=1)
    (name, *_) = responses["limit_state"].values
    ratio = uq.demand_cloud(responses, name).edp
    other = uq.with_cut_sets(responses, "other", [[name]])
    other["peak"].loc[{"demand": "other"}] = ratio[::-1, None]
    parallel = uq.demand_cloud(uq.with_cut_sets(other, "both", [[name, "other"]]), "both")
    series = uq.demand_cloud(uq.with_cut_sets(other, "either", [[name], ["other"]]), "either")
    assert parallel.edp == pytest.approx(np.minimum(ratio, ratio[::-1]))
    assert series.edp == pytest.approx(np.maximum(ratio, ratio[::-1]))
