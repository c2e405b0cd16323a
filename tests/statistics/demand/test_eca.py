"""Published values are those of Ghalami Sfahani's thesis, Tables 5.4, 5.5, 6.2, A.7 and B.1 to B.23."""

import numpy as np
import pytest
from scipy import stats

import uqbridge as uq
from tests.helpers import as_responses, cloud_table, point

STRIPE = [1.47, 1.69, 1.91, 1.49, 1.24, 2.47, 2.31, 1.05, 5.54, 3.36, 2.52, 0.93, 2.97, 1.37, 1.92]
STRIPE += [2.23, 2.05, 7.36, 3.65, 1.46, 2.7, 6.15, 0.63, 4.72, 2.42, 1.69, 4.01, 10.2, 2.25, 1.14]
SORTING = [1.45, 1.65, 2.93, 2.75, 0.53, 1.59, 2.64, 1.56, 5.66, 4.3, 2.56, 1.26, 4.3, 0.92, 1.6]
SORTING += [1.38, 1.43, 10.1, 1.33, 2.33, 2.43, 18.7, 0.9, 4.69, 1.4, 2.14, 3.3, 9.67, 1.8, 1.26]
FITS = [
    (2.767, 1.35, 0.471), (9.944, 1.40, 0.194), (27.765, 1.45, 0.101), (5.479, 1.31, 0.273),
    (12.651, 1.31, 0.144), (24.432, 1.38, 0.099), (1.642, 0.90, 0.576), (4.439, 0.89, 0.187),
    (9.785, 1.04, 0.112), (2.664, 0.81, 0.298), (4.502, 0.77, 0.142), (9.815, 1.07, 0.118),
]  # fmt: skip


@pytest.mark.parametrize(("a", "b", "target"), FITS)
def test_the_stripe_lies_at_the_published_intensity(a, b, target):
    im = np.array([0.05, 0.1, 0.2, 0.4])
    assert im * uq.cloud_scale_factors(uq.Cloud(im, a * im**b), "stripe") == pytest.approx([target] * 4, abs=6e-4)


def test_the_recovered_cloud_has_the_published_fit_and_scale_factors():
    cloud = uq.Cloud(0.187 / np.array(STRIPE), np.array(SORTING) ** -0.89)
    (fit,) = uq.fit_demand(cloud).branches
    log_a, b = fit.coefficients[0]
    assert [np.exp(log_a), b, fit.spreads.item()] == pytest.approx([4.440, 0.892, 0.400], abs=2e-3)
    assert uq.cloud_scale_factors(cloud, "stripe") == pytest.approx(STRIPE, rel=0.01)
    assert uq.cloud_scale_factors(cloud, "sorting") == pytest.approx(SORTING, rel=0.01)
    mapped = uq.cloud_scale_factors(cloud, "mapping")[[0, 2, 21, 4, 11, 13]]
    assert mapped == pytest.approx([0.99, 1.46, 2.68, 0.57, 1.23, 0.92], rel=0.05)
    assert uq.cloud_scale_factors(cloud) == pytest.approx([2.83] * 30, rel=0.03)


@pytest.mark.parametrize(
    ("periods", "published"),
    [
        ([0.4406, 0.4075, 0.4072, 0.3047, 0.1632], 0.5663),
        ([0.6080, 0.4077, 0.4076, 0.4074, 0.4072, 0.4071, 0.1726], 1.1257),
        ([0.7381, 0.4078, 0.4077, 0.4076, 0.4075, 0.4074, 0.4073, 0.4072, 0.4072, 0.4071, 0.1660], 1.6711),
    ],
)
def test_elongated_periods(periods, published):
    assert uq.elongated_period(periods) == pytest.approx(published, abs=1e-3)


def test_midpoint_hypercubes_have_the_published_extremes(rng):
    variables = {
        "fc": uq.variable("normal", mean=33.8, std=4.3),
        "fy": uq.variable("lognormal", median=np.exp(6.13), dispersion=0.08),
        "damping": uq.variable("normal", mean=4.5, std=1.25),
        "mass": uq.variable("uniform", lower=90.0, upper=110.0),
    }
    samples = uq.JointDistribution(variables).sample(40, rng, midpoints=True)
    assert samples.min().tolist() == pytest.approx([24.16, 384.02, 1.70, 90.25], abs=0.006)
    assert samples.max().tolist() == pytest.approx([43.44, 549.67, 7.30, 109.75], abs=0.006)


def test_eca_equals_ida_when_every_record_is_a_power_law(tmp_path, rng):
    a, b, first = rng.lognormal(0, 0.35, (25, 1)), rng.normal(1.2, 0.15, (25, 1)), rng.uniform(0.1, 0.4, (25, 1))
    paired, traced = first * [1, 2], np.tile(np.geomspace(0.05, 20, 30), (25, 1))
    eca = as_responses(cloud_table(paired, a * paired**b), tmp_path, method="eca", threshold=1.0, collapse=5.0)
    ida = as_responses(cloud_table(traced, a * traced**b), tmp_path, threshold=1.0)
    pairs, lines = uq.pair_analyses(eca, max_intensity=50), uq.fit_demand(uq.demand_cloud(ida), "power-law")
    for name in ("median", "dispersion"):
        assert getattr(pairs.demand_model(), name)(traced[0]) == pytest.approx(getattr(lines, name)(traced[0]))
    assert pairs.failure_intensities().lower == pytest.approx(uq.failure_intensities(ida).lower)
    collapses = np.log((5 / a) ** (1 / b))
    assert point(pairs.demand_model().chances["collapse"]) == pytest.approx(
        (np.exp(collapses.mean()), collapses.std(ddof=1))
    )


def test_each_kind_of_pair_gets_its_own_collapse_intensity(tmp_path):
    im = [[1, 2], [1, 2], [1, 2], [1, 2], [1, 2], [1, 1.1], [1, 2], [1, 2]]
    edp = [[1, 2], [1, 9], [9, 9], [1, 1.1], [2, 1], [1, 2], [9, 1], [1, 2]]
    table = cloud_table(im, edp, status=["ok"] * 15 + ["nonconverged"])
    responses = as_responses(table, tmp_path, method="eca", threshold=1.0, collapse=4.0)
    pairs = uq.pair_analyses(responses)
    found = pairs.collapse_intensities()
    assert found.lower[0] == pytest.approx([4, 2, 1, 6, 2, 1.1, 1, 1])
    assert found.upper[0] == pytest.approx([4, 2, 1, np.inf, np.inf, np.inf, 1, np.inf])
    assert list(pairs.counts.values()) == [2, 4, 1, 1, 1, 1, 1, 1]
    assert len(pairs.notes) == 5
    bracketed = uq.pair_analyses(responses, bracket_collapse=True).collapse_intensities()
    assert bracketed.lower[0, 1:3].tolist() == [1, 0]


def test_where_most_pairs_collapse_once_the_standing_analyses_are_regressed(tmp_path, rng):
    im = rng.uniform(0.3, 1, (12, 1)) * [1, 3]
    edp = np.column_stack([im[:, 0] * rng.lognormal(0, 0.2, 12), [9] * 9 + [3] * 3])
    responses = as_responses(cloud_table(im, edp), tmp_path, method="eca", threshold=1.0, collapse=4.0)
    line = stats.linregress(np.log(im[:9, 0]), np.log(edp[:9, 0]))
    assert uq.pair_analyses(responses).demand_model().branches[0].coefficients[0] == pytest.approx(
        [line.intercept, line.slope]
    )


def test_three_analyses_of_a_record_are_refused(tmp_path):
    responses = as_responses(cloud_table([[1, 2, 3]], [[1, 2, 3]]), tmp_path, method="eca", threshold=1.0)
    with pytest.raises(uq.InputError, match="two analyses"):
        uq.pair_analyses(responses)
