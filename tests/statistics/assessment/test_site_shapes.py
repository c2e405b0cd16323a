"""The correction to a site's spectral shape, against a site whose rate has a closed form."""

import numpy as np
import pandas as pd
import pytest
from pygmm.baker_jayaram_2008 import calc_correls
from scipy import stats

import uqbridge as uq
from tests.helpers import as_responses
from uqbridge.responses.shapes import shapes_of
from uqbridge.statistics.fragility.site_shape import SiteShapes

SITE = uq.SiteHazard(
    pd.DataFrame({"magnitude": [5.5, 6.6, 7.8], "distance": [15, 8, 55], "rate": [0.03, 0.004, 0.008]}), vs30=350
)
PERIODS = np.r_[0, 1.0, np.geomspace(1, 2.5, 10), np.geomspace(0.2, 1, 10)]
WEIGHTS = {
    "PGA": np.eye(22)[0],
    "Sa(1.0)": np.eye(22)[1],
    "softened": np.r_[0, 0, [0.1] * 10, [0] * 10],
    "shorter": np.r_[0, 0, [0] * 10, [0.1] * 10],
}
CORRELATIONS = np.array([calc_correls(np.maximum(PERIODS, 0.01), max(period, 0.01)) for period in PERIODS])
# The structure fails when its AvgSa passes a lognormal capacity.
CAPACITY = 0.5
SCATTER = 0.15


def true_rate(site=SITE, scatter=SCATTER):
    means, sigmas = site.log_spectra(PERIODS)
    scaled = sigmas * WEIGHTS["softened"]
    spreads = np.sqrt(np.einsum("sp,pq,sq->s", scaled, CORRELATIONS, scaled) + scatter**2)
    return site.rates @ stats.norm.sf(np.log(CAPACITY), means @ WEIGHTS["softened"], spreads)


def suite(rng, measure, count):
    """Return the shapes of ordinary spectra of the distant earthquake, and the log intensity at which each fails."""
    means, sigmas = SITE.log_spectra(PERIODS)
    covariance = CORRELATIONS * np.outer(sigmas[2], sigmas[2])
    spectra = rng.multivariate_normal(means[2], covariance, count, method="eigh", check_valid="ignore")
    shapes = spectra @ np.array([WEIGHTS[name] - WEIGHTS["softened"] for name in (measure, "shorter")]).T
    # The scatter is made exactly unrelated to the shapes, which leaves no sampling error in the estimates.
    design = np.column_stack([np.ones(count), shapes])
    noise = rng.standard_normal(count)
    noise -= design @ np.linalg.lstsq(design, noise, rcond=None)[0]
    return shapes, np.log(CAPACITY) + shapes[:, 0] + SCATTER * noise / noise.std(ddof=3)


def with_shapes(table, shapes, folder, measure, **keys):
    responses = as_responses(table, folder, intensity=measure, **keys)
    order = responses["record"].values.astype(int)
    return responses.assign(spectral_shape=(("record", "ratio"), shapes[order], {"period": 1.0}))


def ida(rng, folder, measure="Sa(1.0)", count=150):
    shapes, log_failure = suite(rng, measure, count)
    return with_shapes(pd.DataFrame({"record": range(count), "capacity": np.exp(log_failure)}), shapes, folder, measure)


def rate_of(fragility, measure="Sa(1.0)", site=SITE):
    return uq.limit_state_rate(fragility, site.curve(measure)).interval()


@pytest.mark.parametrize("measure", ["PGA", "Sa(1.0)"])
def test_the_corrected_rate_is_the_sites_in_any_measure(rng, tmp_path, measure):
    fit = uq.fit_fragility(ida(rng, tmp_path, measure), rng=rng, site=SITE, draws=250)
    rate = rate_of(fit, measure)
    assert (rate.estimate, rate.mle) == pytest.approx((true_rate(), true_rate()), rel=0.05)
    assert rate_of(fit.uncorrected, measure).lower > 1.3 * true_rate()
    assert fit.posterior["posterior"]["kappa"].median() == pytest.approx(1, abs=0.05)
    assert fit.sources.combine()["median"] == pytest.approx(fit.draws["median"])


def test_hundreds_of_scenarios_are_merged_without_moving_the_rate(rng, tmp_path):
    table = {"magnitude": rng.uniform(5, 8, 200), "distance": rng.uniform(5, 80, 200)}
    site = uq.SiteHazard(pd.DataFrame(table | {"rate": 10 ** (2 - table["magnitude"])}), vs30=350)
    shapes = SiteShapes(shapes_of(ida(rng, tmp_path, "PGA")), site)
    at_mean_shape = uq.Fragility.lognormal(CAPACITY * np.exp(shapes.records.values[:, 0].mean()), SCATTER)
    curve = shapes.site_curve(at_mean_shape, np.array([[1.0, 0.0]]))
    assert rate_of(curve, "PGA", site).estimate == pytest.approx(true_rate(site), rel=0.02)


@pytest.mark.slow
def test_a_sparse_design_is_corrected_too(rng, tmp_path):
    shapes, log_failure = suite(rng, "Sa(1.0)", 60)
    by_sample = 0.2 * rng.permutation(stats.norm.ppf((np.arange(120) + 0.5) / 120))
    cells = [(row, column) for row, columns in enumerate(uq.sparse_layout(120, [""] * 60, 2)) for column in columns]
    rows, columns = np.array(cells).T
    capacities = np.exp(log_failure[columns] + by_sample[rows] + rng.normal(0, 0.03, len(rows)))
    table = pd.DataFrame({"sample": rows + 1, "record": columns, "capacity": capacities})
    fit = uq.fit_fragility(with_shapes(table, shapes, tmp_path, "Sa(1.0)"), rng=rng, site=SITE, draws=250)
    assert rate_of(fit).estimate == pytest.approx(true_rate(scatter=np.hypot(SCATTER, 0.2)), rel=0.1)


@pytest.mark.parametrize(
    ("method", "model"), [("cloud", None), ("eca", None), ("msa", None), ("msa", "stripes"), ("ida", "power-law")]
)
@pytest.mark.slow
def test_every_method_is_corrected(rng, tmp_path, method, model):
    count = 150 if method in ("cloud", "eca") else 60
    shapes, log_failure = suite(rng, "Sa(1.0)", count)
    recorded = np.exp(log_failure.mean() + rng.normal(0, 0.5, (count, 1)))
    levels = {"cloud": recorded, "eca": recorded * [1, 2]}.get(method, np.tile(np.geomspace(0.25, 2.5, 7), (count, 1)))
    edp = (levels / np.exp(log_failure)[:, None]) ** 1.2 * rng.lognormal(0, 0.04, levels.shape)
    table = pd.DataFrame({"record": np.repeat(range(count), levels.shape[1]), "im": levels.ravel(), "edp": edp.ravel()})
    responses = with_shapes(table, shapes, tmp_path, "Sa(1.0)", method=method, threshold=1.0)
    fit = uq.fit_fragility(responses, rng=rng, site=SITE, demand=uq.DemandSettings(model=model), draws=250)
    rate = rate_of(fit)
    assert (rate.estimate, rate.mle) == pytest.approx((true_rate(), true_rate()), rel=0.15)
    assert rate_of(fit.uncorrected).estimate > 1.4 * true_rate()


@pytest.mark.slow
def test_an_assessment_is_corrected_where_the_hazard_has_its_earthquakes(rng, tmp_path):
    responses = ida(rng, tmp_path, count=60)
    curve = SITE.curve("Sa(1.0)")
    alone = uq.HazardCurve(curve.levels, curve.rates, curve.intensity)

    def result(hazard, **keys):
        return uq.assess(responses, rng=rng, hazard=hazard, draws=200, **keys).limit_states["failure"]

    corrected = result(curve)
    assert corrected.rate.interval().estimate == pytest.approx(true_rate(), rel=0.1)
    for uncorrected in (result(curve, spectral_shape=False), result(alone)):
        assert uncorrected.rate.mean == pytest.approx(corrected.uncorrected_rate.mean, rel=0.08)
    dominant = result(uq.with_scenario(alone, magnitude=6.6, distance=8, vs30=350))
    assert dominant.rate.interval().estimate == pytest.approx(true_rate(), rel=0.2)

    # With κ = 1, one standard deviation of the shape moves the median by that much.
    spread = responses["spectral_shape"].values[:, 0].std()
    median, beta = (uncorrected.fragility.interval(name).estimate for name in ("median", "beta"))
    moved = uq.limit_state_rate(uq.Fragility.lognormal(median * np.exp([0, spread, -spread]), beta), alone).draws
    assert uncorrected.shape_factors == pytest.approx(moved[1:] / moved[0], rel=0.06)


@pytest.mark.slow
def test_what_cannot_be_corrected_says_so(rng, tmp_path):
    responses = ida(rng, tmp_path, count=30)
    with pytest.warns(uq.UqbridgeWarning, match="NOT corrected.*with_spectra"):
        assert not uq.fit_fragility(responses.drop_vars("spectral_shape"), rng=rng, site=SITE, draws=100).uncorrected
    with pytest.warns(uq.UqbridgeWarning, match="give site="):
        rate_of(uq.fit_fragility(responses, rng=rng, draws=100))
    responses["spectral_shape"].values[:, 0] -= 1
    with pytest.warns(uq.UqbridgeWarning, match="outside the records'"):
        uq.fit_fragility(responses, rng=rng, site=SITE, draws=100)
    responses["spectral_shape"].attrs["period"] = 6.0
    with pytest.warns(uq.UqbridgeWarning, match="NOT corrected.*covers 0.01 to 10 s"):
        uq.fit_fragility(responses, rng=rng, site=SITE, draws=100)


def test_a_table_takes_its_shapes_from_the_records(far_field, tmp_path):
    table = pd.DataFrame({"record": [record.name for record in far_field[3::-1]], "capacity": [1.0, 2.0, 3.0, 4.0]})
    responses = as_responses(table, tmp_path, intensity=uq.IntensityMeasure("PGA", component="as-recorded"))
    shapes = uq.with_spectra(responses, far_field, 0.8)["spectral_shape"].sel(record=far_field[1].name)
    softened = stats.gmean(uq.response_spectrum(far_field[1], np.geomspace(0.8, 2.0, 10)))
    shorter = stats.gmean(uq.response_spectrum(far_field[1], np.geomspace(0.16, 0.8, 10)))
    assert np.exp(shapes.values) == pytest.approx([far_field[1].pga / softened, shorter / softened])
    with pytest.raises(uq.InputError, match="none of the records is named"):
        uq.with_spectra(responses, far_field[2:], 0.8)


@pytest.mark.parametrize("model", [None, "stripes"])
@pytest.mark.slow
def test_selected_stripes_do_not_depend_on_the_names_of_their_records(rng, tmp_path, model):
    shapes = stats.norm.ppf((np.arange(50) + 0.5) / 50)
    log_failure = 0.25 * (shapes + rng.permutation(shapes))
    rows = [
        (record, level, level / np.exp(log_failure[record] + rng.normal(0, 0.05)))
        for level, target in zip(np.geomspace(0.4, 2.5, 6), np.linspace(-1, 1.5, 6), strict=True)
        for record in np.abs(shapes - target).argsort()[:32]
    ]
    named = pd.DataFrame(rows, columns=["record", "im", "edp"])
    medians = []
    for table in (named, named.assign(record=range(len(named)))):
        responses = as_responses(table, tmp_path, method="msa", threshold=1.0)
        fit = uq.fit_fragility(responses, rng=rng, demand=uq.DemandSettings(model=model), site=SITE, draws=300)
        assert not fit.uncorrected
        assert ["their own records" in note for note in fit.notes] == [True]
        medians.append(fit.interval("median").estimate)
    assert medians[0] == pytest.approx(medians[1], rel=0.03)


def stripes_of_one_suite(rng, folder, keep, **keys):
    shapes, log_failure = suite(rng, "Sa(1.0)", 120)
    records, levels = (grid.ravel() for grid in np.meshgrid(range(120), np.geomspace(0.3, 5, 8)))
    edp = levels / np.exp(log_failure[records])
    table = pd.DataFrame({"record": records, "im": levels, "edp": edp}).query(keep)
    return with_shapes(table, shapes, folder, "Sa(1.0)", method="msa", threshold=1.0, **keys)


def test_stripes_that_are_parts_of_one_suite_are_corrected(rng, tmp_path):
    responses = stripes_of_one_suite(rng, tmp_path, "record < 60 or im > 0.5")
    assert rate_of(uq.fit_fragility(responses, rng=rng, site=SITE)).estimate == pytest.approx(true_rate(), rel=0.2)


def test_counted_collapses_give_their_own_slope(rng, tmp_path):
    responses = stripes_of_one_suite(rng, tmp_path, "record < 60 or im > 0.5", collapse=2.0)
    slopes = uq.fit_fragility(responses, "collapse", rng=rng, site=SITE).posterior["posterior"]["kappa"]
    assert slopes.median() == pytest.approx(1, abs=0.25)


@pytest.mark.slow
def test_two_designs_are_corrected_alike_or_not_at_all(rng, tmp_path):
    responses = ida(rng, tmp_path, count=20)
    with pytest.warns(uq.UqbridgeWarning, match="so neither is"):
        comparison = uq.compare_designs(
            responses, responses.drop_vars("spectral_shape"), rng=rng, hazard=SITE.curve("Sa(1.0)"), draws=100
        )
    assert comparison.limit_states["failure"].rate_ratio.estimate == pytest.approx(1)
