"""The system against its parts, collapse, and shapes that are not lognormal."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uqbridge as uq
from tests.helpers import HAZARD, as_responses, crossed_values, observed, power_law_table
from uqbridge.statistics.fragility.quantiles import matching_draws, with_quantiles

IM = np.geomspace(0.02, 30, 200)


def two_parts(folder, pier, deck):
    """Return IDA curves of two demands, which reach their capacities at the given intensities."""
    parts = []
    for name, intensities in {"pier": pier, "deck": deck}.items():
        responses = as_responses(power_law_table(intensities), folder, threshold=1.0)
        parts.append(
            responses.assign_coords(demand=[name], limit_state=[name], limit_state_demand=("limit_state", [name]))
        )
    return xr.merge(parts, join="outer", compat="no_conflicts", combine_attrs="override").assign_coords(
        limit_state_demand=lambda merged: ("limit_state", merged["limit_state"].values)
    )


@pytest.mark.slow
def test_no_draw_of_the_system_is_safer_than_a_part(rng, tmp_path):
    # The pier's high outliers widen its own fit, and are cut off by the deck in the system's.
    pier = crossed_values(rng, 6, 10) * np.where(np.arange(10) < 2, 5, 1)
    responses = two_parts(tmp_path, pier, 1.6 * crossed_values(rng, 6, 10, betas=(0.1, 0.05, 0.05)))
    hazard = uq.HazardCurve.parametric(1.014e-4, 3.324, 0.451, dispersion=0.4)
    assessment = uq.assess(responses, rng=rng, hazard=hazard, draws=200)
    results = assessment.limit_states
    alone = uq.fit_fragility(uq.failure_intensities(responses), rng=rng, draws=200)
    assert uq.limit_state_rate(alone, hazard).mean < 0.9 * results["pier"].rate.mean

    uq.write_report(assessment, tmp_path / "out")
    stored = uq.load_fragilities(tmp_path / "out")
    for part in ("pier", "deck"):
        assert (results["system"].rate.draws >= results[part].rate.draws * (1 - 1e-9)).all()
        assert results["system"].rate.interval().mle >= results[part].rate.interval().mle * (1 - 1e-9)
        lifetime = {name: results[name].rate.lifetime_probability(2000).mean for name in (part, "system")}
        assert lifetime["system"] >= lifetime[part]
        assert (stored["system"].curves(IM) >= stored[part].curves(IM) - 1e-5).all()
    assert results["system"].rate.mean == pytest.approx(results["pier"].rate.mean, rel=0.1)
    assert results["system"].fragility.sources.combine()["beta"] == pytest.approx(stored["system"].draws["beta"])


@pytest.mark.slow
def test_a_system_that_equals_a_part_shares_its_fit(rng, tmp_path):
    pier = crossed_values(rng, 6, 10)
    results = uq.assess(two_parts(tmp_path, pier, 3 * pier), rng=rng, hazard=HAZARD, draws=200).limit_states
    assert results["system"].same_as == "pier"
    assert results["system"].fragility.diagnostics is results["pier"].fragility.diagnostics
    assert results["system"].rate.draws == pytest.approx(results["pier"].rate.draws, rel=0.02)


@pytest.mark.slow
def test_a_part_that_seldom_fails_and_never_first_leaves_the_system_alone(rng, tmp_path):
    pier = crossed_values(rng, 1, 20)
    responses = two_parts(tmp_path, pier, 50 * pier)
    results = uq.assess(responses, rng=rng, hazard=HAZARD, draws=200).limit_states
    assert results["system"].rate.mean == results["pier"].rate.mean
    assert (results["deck"].rate.draws <= results["system"].rate.draws * (1 + 1e-9)).all()


@given(st.integers(0, 1000), st.integers(1, 400))
def test_draws_are_matched_one_to_one_and_lognormal_quantiles_stay_lognormal(seed, count):
    rng = np.random.default_rng(seed)
    curve = uq.Fragility.lognormal(*rng.lognormal(-0.5, 0.3, (2, count)))
    order = rng.permutation(count)
    assert (order[matching_draws(curve, curve.take(order))] == np.arange(count)).all()
    again = with_quantiles(curve, curve.log_quantiles())
    assert again.shape is None
    assert again.draws["beta"] == pytest.approx(curve.draws["beta"])


@pytest.mark.parametrize("method", ["ida", "msa", "cloud"])
@pytest.mark.slow
def test_collapse_has_its_own_curve(rng, tmp_path, method):
    count = 400 if method == "cloud" else 60
    capacities = np.exp(0.3 * rng.permutation(stats.norm.ppf((np.arange(count) + 0.5) / count)))
    table = power_law_table([capacities], levels=np.geomspace(0.4, 9, 14)).drop(columns="sample")
    if method == "cloud":
        table = table.groupby("record").sample(1, random_state=1)
    responses = as_responses(table, tmp_path, method=method, threshold=1.0, collapse=2.5)
    assessment = uq.assess(responses, rng=rng, hazard=HAZARD, draws=200)
    collapse = assessment.limit_states["collapse"].fragility
    assert collapse.interval("median").estimate == pytest.approx(2.5, rel=0.1)
    assert collapse.interval("beta").estimate == pytest.approx(0.3, rel=0.25)
    assert (collapse.curves(IM) <= assessment.limit_states["system"].fragility.curves(IM) + 1e-9).all()

    summary = uq.write_report(assessment, tmp_path / "out")
    assert summary["damage_states"] == [["failure"]]
    uq.export_results(tmp_path / "out", "csv", tmp_path / "bands.csv")
    assert set(pd.read_csv(tmp_path / "bands.csv")["limit_state"]) == {"failure"}


@pytest.mark.slow
def test_a_users_own_collapse_is_left_alone(rng, tmp_path):
    table = power_law_table(crossed_values(rng, 1, 20)).drop(columns="sample")
    responses = as_responses(table, tmp_path, threshold=1.0, collapse=2.5).assign_coords(limit_state=["collapse"])
    results = uq.assess(responses, rng=rng, draws=100).limit_states
    assert list(results) == ["collapse", "system"]
    assert results["collapse"].fragility.interval("median").estimate == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize("tracing", ["curves", "crossings"])
@pytest.mark.slow
def test_curves_that_stop_short_of_collapse_give_it_no_curve_until_it_is_traced(far_field, rng, tmp_path, tracing):
    def run(capacity, **keys):
        model = uq.load_model("oscillator", {"ductility_capacity": capacity})
        campaign = {"engine": "compiled", "audit": 5, "workers": 1, "out": tmp_path, "tracing": tracing}
        return uq.run_ida(model, far_field[:16], "Sa(1.0)", **campaign, **keys)

    if tracing == "curves":
        with pytest.raises(uq.NotIdentifiedError, match="trace_collapse"):
            uq.fit_fragility(run(6.0), "collapse", rng=rng)
    collapse = uq.fit_fragility(run(6.0, trace_collapse=True), "collapse", rng=rng, draws=100)
    just_below = uq.fit_lognormal(uq.failure_intensities(run(19.9)))
    assert collapse.mle["median"] == pytest.approx(just_below.draws["median"][0], rel=0.04)


@pytest.mark.parametrize(("skewness", "censored_above"), [(8, np.inf), (-8, np.inf), (8, 1.8), (0, np.inf)])
@pytest.mark.slow
def test_a_flexible_shape_gives_the_rate_of_skewed_intensities(rng, skewness, censored_above):
    truth = stats.skewnorm(skewness, scale=0.7 if skewness else 0.4)
    values = np.exp(truth.ppf((np.arange(200) + 0.5) / 200))
    true_rate = truth.expect(lambda log_im: HAZARD.rate(np.exp(log_im)), lb=-8, ub=8)
    failures = uq.FailureIntensities(
        np.minimum(values, censored_above), np.where(values > censored_above, np.inf, values), base_only=True
    )

    def error(curve_shape):
        fit = uq.fit_fragility(failures, rng=rng, curve_shape=curve_shape, draws=200)
        return abs(np.log(uq.limit_state_rate(fit, HAZARD).interval().estimate / true_rate))

    assert error("flexible") < 0.06
    assert (error("lognormal") > 0.08) == bool(skewness)


@pytest.mark.slow
def test_a_rate_far_from_the_counted_one_is_noted(rng, tmp_path):
    capacities = np.exp(stats.expon.ppf((np.arange(150) + 0.5) / 150, scale=0.6))
    responses = as_responses(pd.DataFrame({"record": range(150), "capacity": capacities}), tmp_path)
    for curve_shape, is_noted in {"lognormal": True, "flexible": False}.items():
        result = uq.assess(responses, rng=rng, hazard=HAZARD, curve_shape=curve_shape, draws=150).limit_states["system"]
        assert result.counted.lower == pytest.approx(HAZARD.rate(capacities).mean())
        assert any("from the counted one" in note for note in result.notes) == is_noted


def test_the_default_prior_does_not_depend_on_the_unit():
    values = crossed_values(np.random.default_rng(1), 1, 3, betas=(0.8, 0, 0))
    counts = {"analyses": [3, 3], "failures": [1, 2]}

    def medians(factor):
        data = [observed(factor * values, base_only=True), uq.StripeCounts(factor * np.array([0.5, 2.0]), **counts)]
        fits = [uq.fit_fragility(one, rng=np.random.default_rng(2)) for one in data]
        return [fit.interval("median").estimate / factor for fit in fits]

    assert medians(1e6) == pytest.approx(medians(1.0), rel=0.05)


@pytest.mark.slow
def test_unfinished_analyses_show_their_effect_on_the_rate(rng, tmp_path):
    table = power_law_table(crossed_values(rng, 1, 20)).drop(columns="sample")
    table["status"] = np.where(table["edp"].between(0.5, 0.62), "nonconverged", "ok")
    assessment = uq.assess(as_responses(table, tmp_path, threshold=1.0), rng=rng, hazard=HAZARD, draws=150)
    entry = uq.write_report(assessment, tmp_path / "out")["limit_states"]["failure"]
    change = entry["other_policy"]["rate"]["estimate"] / entry["rate"]["estimate"] - 1
    assert change > 2
    assert any(f"The rate moves by {change:+.0%}." in note for note in entry["notes"])
