import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import uqbridge as uq
from tests.helpers import HAZARD, linear_cloud, point

IM = np.array([0.3, 1.0, 2.5])


def test_the_linear_model_is_least_squares_with_its_closed_form_curve(rng):
    cloud = linear_cloud(rng, 40)
    x, y = np.log(cloud.im), np.log(cloud.edp)
    line, model = stats.linregress(x, y), uq.fit_demand(cloud)
    s = np.sqrt(((y - line.intercept - line.slope * x) ** 2).sum() / 38)
    curve = model.fragility(2.0, 0.3)
    assert curve.shape is None
    expected = np.exp((np.log(2) - line.intercept) / line.slope), np.hypot(s, 0.3) / line.slope
    assert point(curve) == pytest.approx(expected, rel=1e-6)
    widened = s * np.sqrt(1 + 1 / 40 + (np.log(IM) - x.mean()) ** 2 / ((x - x.mean()) ** 2).sum())
    assert uq.fit_demand(cloud, predictive=True).dispersion(IM)[0] == pytest.approx(widened)


@pytest.mark.reference
def test_the_censored_esrm20_cloud_has_its_published_fit(reference_data):
    path, keys = reference_data / "fragility/esrm20_cloud.csv", {"censor_above": 0.036, "ignore_below": 0.0004}
    with pytest.warns(uq.UqbridgeWarning, match="68 rows"):
        responses = uq.read_responses(path, method="cloud", threshold=1.0, columns={"im": "pga_g"}, **keys)
    (fit,) = uq.fit_demand(uq.demand_cloud(responses)).branches
    assert [*fit.coefficients[0], fit.spreads.item()] == pytest.approx([-6.650269, 2.564951, 0.507748], abs=1e-3)


def test_censoring_does_not_flatten_the_slope(rng):
    cloud = linear_cloud(rng, 3000)
    (fit,) = uq.fit_demand(uq.Cloud(cloud.im, np.minimum(cloud.edp, 1.5), censored=cloud.edp > 1.5)).branches
    assert [*fit.coefficients[0], fit.spreads.item()] == pytest.approx([0, 1.2, 0.4], abs=0.04)


def test_quadratic_and_bilinear_means_are_recovered(rng):
    x = rng.uniform(-2, 1.5, 3000)
    bent = uq.fit_demand(uq.Cloud(np.exp(x), np.exp(x + 0.2 * x**2 + rng.normal(0, 0.2, 3000))), "quadratic")
    assert bent.branches[0].coefficients[0] == pytest.approx([0, 1, 0.2], abs=0.02)
    y = x + 0.8 * np.maximum(x + 0.3, 0) + rng.normal(0, np.where(x > -0.3, 0.4, 0.15))
    (fit,) = uq.fit_demand(uq.Cloud(np.exp(x), np.exp(y)), "bilinear").branches
    assert [*fit.basis.knots, *fit.coefficients[0], *fit.spreads[0]] == pytest.approx(
        [-0.3, 0, 1, 0.8, 0.15, 0.4], abs=0.05
    )


def phased(rng, count):
    """Four phases. The slope changes at the first and last boundary only, and the dispersion grows."""
    x = rng.uniform(-3, 1.2, count)
    phase = np.searchsorted([-1.5, -0.7, 0.2], x + rng.normal(0, 0.25, count))
    mean = 0.9 * x - 0.4 * np.maximum(x + 1.5, 0) + 1.1 * np.maximum(x - 0.2, 0)
    return uq.Cloud(np.exp(x), np.exp(rng.normal(mean, 0.4 + 0.08 * x)), phase=phase)


def test_m_mars_recovers_planted_knots_slopes_and_dispersion(rng):
    model = uq.fit_demand(phased(rng, 4000), "m-mars")
    (fit,) = model.branches
    assert fit.basis.knots == pytest.approx([-1.5, 0.2], abs=0.04)
    assert np.cumsum(fit.coefficients[0, 1:]) == pytest.approx([0.9, 0.5, 1.6], abs=0.06)
    assert model.dispersion(IM)[0] == pytest.approx(0.4 + 0.08 * np.log(IM), rel=0.04)


def test_cross_validation_finds_the_true_model_and_names_one_that_cannot_be_fitted(rng):
    table = uq.cross_validate(phased(rng, 600), ["linear", "quadratic", "m-mars", "stripes"], rng=rng, folds=5)
    assert table.index.tolist() == ["m-mars", "quadratic", "linear", "stripes"]
    assert table.loc["linear", "behind"] > 3 * table.loc["linear", "standard_error"] > 0
    assert "two stripes" in table.loc["stripes", "problem"]


def test_m_pars_mixes_two_lines_and_collapse(rng):
    x = rng.uniform(-2, 1.5, 20_000)
    failed, collapsed = (rng.random(len(x)) < special.expit(logit) for logit in (3 * x, 4 * (x - 1)))
    y = np.where(failed, 0.5 + 1.4 * x, -0.5 + x) + rng.normal(0, 0.3, len(x))
    model = uq.fit_demand(uq.Cloud(np.exp(x), np.exp(y), collapsed, phase=failed), "m-pars")
    at = np.log(IM)
    key, collapse = special.expit(3 * at), special.expit(4 * (at - 1))
    standing = (1 - key) * special.ndtr((at - 0.5) / 0.3) + key * special.ndtr((0.5 + 1.4 * at) / 0.3)
    assert model.exceedance(IM)[0] == pytest.approx(collapse + (1 - collapse) * standing, abs=0.015)


def test_far_plus_weighs_the_regular_set_by_the_shares_left_out(rng):
    x = rng.uniform(-2, 1.5, 8000)
    engaged, collapsed = (rng.random(len(x)) < special.expit(logit) for logit in (2 * x, 4 * (x - 1)))
    noise = rng.lognormal(np.log(1e-4), 0.5, len(x)) * (rng.random(len(x)) < 0.5)
    edp = np.where(engaged, np.exp(0.4 + x + rng.normal(0, 0.4, len(x))), noise)
    model = uq.fit_demand(uq.Cloud(np.exp(x), edp, collapsed, phase=engaged), "far+")
    at = np.log(IM)
    high = special.expit(4 * (at - 1))
    low = (1 - high) * special.expit(-2 * at)
    assert model.exceedance(IM)[0] == pytest.approx(special.ndtr((0.4 + at) / 0.4) * (1 - low - high) + high, abs=0.02)
    assert f"{(~engaged & ~collapsed).sum()} demands are nil" in model.notes[0]


def test_far_plus_leaves_a_cloud_without_noise_whole(rng):
    cloud = phased(rng, 500)
    assert len(uq.fit_demand(cloud, "far+").members[0]) == 500


def test_stripes_are_interpolated_as_deb_does(rng):
    scores = stats.zscore(rng.standard_normal((3, 20)), axis=1, ddof=1)
    edp = np.array([[0.2], [0.8], [1.2]]) * np.exp(np.array([[0.2], [0.4], [0.5]]) * scores)
    model = uq.fit_demand(uq.Cloud(np.repeat([0.25, 1.0, 2.0], 20), edp.ravel()), "stripes")
    assert model.median([0.125, 0.5, 4.0])[0] == pytest.approx([0.1, 0.4, 1.8])
    assert model.dispersion([0.125, 0.5, 4.0])[0] == pytest.approx([0.2, 0.3, 0.5])


def test_power_laws_give_the_spread_of_the_records_own_lines(rng):
    log_a, slope = rng.normal(0, 0.3, (12, 1)), rng.normal(1.1, 0.2, (12, 1))
    levels = np.array([0.2, 0.7, 1.5])
    cloud = uq.Cloud(np.tile(levels, 12), (np.exp(log_a) * levels**slope).ravel(), record=np.repeat(range(12), 3))
    model, lines = uq.fit_demand(cloud, "power-law"), log_a + slope * np.log(IM)
    assert np.log(model.median(IM)[0]) == pytest.approx(lines.mean(axis=0))
    assert model.dispersion(IM)[0] == pytest.approx(lines.std(axis=0, ddof=1))


def test_separated_collapse_gets_firths_estimate_and_a_note(rng):
    im = np.repeat([0.5, 1.0, 2.0], [5, 5, 4])
    model = uq.fit_demand(uq.Cloud(im, im * rng.lognormal(0, 0.2, 14), im > 1.5))
    assert "separated" in model.notes[0]
    assert 0.7 < model.chance("collapse", 2.0).item() < 0.95
    # With two intensities Firth's estimate adds a half to each count.
    from uqbridge.statistics.demand.logistic import fit_logistic

    two = fit_logistic(uq.StripeCounts([1.0, 2.0], [5, 4], [0, 4]))
    assert two.curves(np.array([1.0, 2.0]))[0] == pytest.approx([0.5 / 6, 4.5 / 5], abs=1e-5)


@pytest.mark.parametrize("logistic", ["log", "linear"])
def test_the_rate_of_a_curve_that_is_not_lognormal_is_its_own_integral(rng, logistic):
    cloud = linear_cloud(rng, 300)
    collapsed = rng.random(300) < special.expit(3 * np.log(cloud.im / 1.5))
    model = uq.fit_demand(uq.Cloud(cloud.im, cloud.edp, collapsed), logistic=logistic)
    curve, edges = model.fragility(2.0), np.geomspace(cloud.im.min(), 200, 20_001)
    middles = np.sqrt(edges[1:] * edges[:-1])
    rate = uq.limit_state_rate(curve, HAZARD)
    inside = rate.interval().estimate * (1 - rate.share_outside(edges[0], edges[-1]))
    assert inside == pytest.approx(-np.diff(HAZARD.rate(edges)) @ model.exceedance(middles, 2.0)[0], rel=0.03)
    assert curve.probability(IM) == pytest.approx(model.exceedance(IM, 2.0)[0], abs=2e-3)
    assert curve.probability([0.0, point(curve)[0]]) == pytest.approx([0, 0.5], abs=1e-6)


@pytest.mark.parametrize(
    ("im", "edp", "keys", "words"),
    [
        ([1, 1, 1, 1], [1, 2, 3, 4], {}, "one stripe"),
        ([1, 2, 3, 4], [4, 3, 2.5, 1], {}, "falls"),
        ([1, 2], [1, 2], {}, "too few"),
        ([1, 2, 3], [1, 2, 3], {"collapsed": [1, 1, 1]}, "every analysis collapsed"),
        ([1, 2, 3], [0, 0, 0], {}, "nil"),
    ],
)
def test_clouds_that_identify_nothing_say_why(im, edp, keys, words):
    with pytest.raises(uq.NotIdentifiedError, match=words):
        uq.fit_demand(uq.Cloud(im, edp, **keys))


@given(st.floats(0.01, 100), st.floats(0.01, 100), st.sampled_from(["linear", "quadratic", "bilinear", "m-mars"]))
def test_units_change_nothing(im_unit, edp_unit, kind):
    cloud = phased(np.random.default_rng(3), 120)
    scaled = uq.Cloud(cloud.im * im_unit, cloud.edp * edp_unit, phase=cloud.phase)
    median, beta = point(uq.fit_demand(cloud, kind).fragility(0.5))
    assert point(uq.fit_demand(scaled, kind).fragility(0.5 * edp_unit)) == pytest.approx(
        (median * im_unit, beta), rel=1e-3
    )


def test_the_adequacy_rule(rng):
    cloud = linear_cloud(rng)
    assert uq.cloud_adequacy(cloud).adequate
    assert "short of 25%" in uq.cloud_adequacy(cloud, 4.0).reason
    assert "separated" in uq.cloud_adequacy(uq.Cloud(cloud.im, cloud.edp, cloud.im > 3)).reason


@pytest.mark.slow
def test_the_posterior_of_a_plain_cloud_is_that_of_ordinary_regression(rng):
    cloud = linear_cloud(rng, 60)
    line = stats.linregress(np.log(cloud.im), np.log(cloud.edp))
    draws = pd.DataFrame(uq.sample_demand(uq.fit_demand(cloud), rng=rng).branches[0].coefficients)
    assert draws.mean().tolist() == pytest.approx([line.intercept, line.slope], abs=0.01)
    assert draws.std().tolist() == pytest.approx([line.intercept_stderr, line.stderr], rel=0.08)


def test_the_posterior_of_m_mars_holds_its_point_estimate(rng):
    model = uq.fit_demand(phased(rng, 400), "m-mars")
    posterior = uq.sample_demand(model, rng=rng, draws=500)
    for name in ("median", "dispersion"):
        assert np.median(getattr(posterior, name)(IM), axis=0) == pytest.approx(getattr(model, name)(IM)[0], rel=0.05)


def test_far_plus_does_not_take_a_real_jump_between_phases_for_noise(rng):
    im = rng.lognormal(0, 0.7, 400)
    phase = im * rng.lognormal(0, 0.2, 400) > 1.3
    model = uq.fit_demand(uq.Cloud(im, im * np.where(phase, 6, 1.5) * rng.lognormal(0, 0.15, 400), phase=phase), "far+")
    assert len(model.members[0]) == 400


def test_a_curve_that_never_reaches_a_half_says_so(rng):
    x = rng.uniform(-2, 1, 300)
    model = uq.fit_demand(
        uq.Cloud(np.exp(x), np.exp(-0.6 + 0.5 * x - 0.2 * x**2 + rng.normal(0, 0.4, 300))), "quadratic"
    )
    curve = model.fragility()
    assert "never cross a half" in curve.notes[-1]
    assert curve.probability([0.5, 1, 2]) == pytest.approx(model.exceedance([0.5, 1, 2])[0], abs=0.005)


def test_lines_that_all_fall_are_refused_though_their_cloud_rises(rng):
    first = rng.lognormal(0, 1, (20, 1))
    cloud = uq.Cloud((first * [1, 2]).ravel(), (first * [1, 0.8]).ravel(), record=np.repeat(range(20), 2))
    with pytest.raises(uq.NotIdentifiedError, match="falls"):
        uq.fit_demand(cloud, "power-law")


def test_a_wild_demand_is_pointed_out(rng):
    cloud = linear_cloud(rng, 60)
    assert "1 demands lie" in uq.fit_demand(uq.Cloud(cloud.im, cloud.edp * np.append(1e5, np.ones(59)))).notes[0]
