import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import uqbridge as uq
from tests.helpers import observed, point

COLUMNS = {"n": "n_analyses", "failures": "n_collapses"}


@pytest.mark.reference
def test_published_stripes_have_their_published_fits(reference_data):
    folder = reference_data / "fragility"
    baker = uq.stripe_counts(uq.read_responses(folder / "baker2015_msa.csv", method="msa", columns=COLUMNS))
    assert point(uq.fit_lognormal(baker)) == pytest.approx((1.0761, 0.4292), abs=1e-4)
    expected = pd.read_csv(folder / "msa_expected.csv", index_col="case")
    cases = pd.read_csv(folder / "dahal2022_msa.csv").groupby("case")
    assert len(cases) == 6
    for case, rows in cases:
        fit = uq.fit_lognormal(uq.StripeCounts(rows["im"], rows["n_analyses"], rows["n_collapses"]))
        assert point(fit) == pytest.approx(expected.loc[case, ["theta_published", "beta_published"]].tolist(), abs=1e-3)
    with pytest.raises(uq.InputError, match="6 cases"):
        uq.read_responses(folder / "dahal2022_msa.csv", method="msa", columns=COLUMNS)


@pytest.mark.parametrize("estimator", ["likelihood", "least-squares", "median-first"])
@pytest.mark.parametrize("highest", [0.6, 3.0])
def test_every_estimator_recovers_an_exact_curve(estimator, highest):
    im = np.geomspace(0.2, highest, 40)
    counts = uq.StripeCounts(im, np.full(40, 50), 50 * special.ndtr(np.log(im / 0.8) / 0.45))
    assert point(uq.fit_lognormal(counts, estimator)) == pytest.approx((0.8, 0.45), rel=1e-3)


def test_the_median_first_rule_keeps_the_crossing_that_least_squares_moves():
    counts = uq.StripeCounts([0.5, 0.8, 1.0, 1.5, 2.0, 3.0], [20] * 6, [0, 3, 10, 12, 14, 17])
    assert point(uq.fit_lognormal(counts, "median-first"))[0] == pytest.approx(1.0)
    assert point(uq.fit_lognormal(counts, "least-squares"))[0] > 1.2


def test_moments_are_those_of_the_logarithms_and_refuse_censoring(rng):
    values = rng.lognormal(0, 0.4, 30)
    expected = stats.gmean(values), np.log(values).std(ddof=1)
    assert point(uq.fit_lognormal(observed(values), "moments")) == pytest.approx(expected)
    with pytest.raises(uq.InputError, match="censored"):
        uq.fit_lognormal(uq.FailureIntensities(values, np.where(values > 1.5, np.inf, values)), "moments")


@pytest.mark.parametrize(
    ("im", "failures", "words"),
    [
        ([1, 2, 3], [0, 0, 0], "no failures"),
        ([1, 2, 3], [10, 10, 10], "every analysis failed"),
        ([1], [4], "one stripe"),
        ([1, 2, 3], [7, 4, 2], "falls"),
        ([1, 2, 3], [4, 4, 4], "level"),
    ],
)
def test_counts_that_identify_no_curve_say_why(rng, im, failures, words):
    counts = uq.StripeCounts(im, [10] * len(im), failures)
    for fit in (uq.fit_lognormal, lambda data: uq.fit_fragility(data, rng=rng)):
        with pytest.raises(uq.NotIdentifiedError, match=words):
            fit(counts)


@pytest.mark.parametrize("failures", [[0, 0, 10, 10], [0, 0, 4, 10]])
def test_separation_has_a_band_but_no_maximum_likelihood(rng, failures):
    counts = uq.StripeCounts([0.5, 1, 2, 4], [10] * 4, failures)
    with pytest.raises(uq.NotIdentifiedError, match="separated"):
        uq.fit_lognormal(counts)
    fit = uq.fit_fragility(counts, rng=rng)
    assert not fit.mle
    assert "separated" in fit.notes[0]
    assert 1 < fit.interval("median").estimate < 2.5


def test_the_posterior_of_counts_matches_plain_quadrature(rng):
    im, failures = np.array([0.5, 1.0, 1.5]), np.array([1, 4, 9])
    centre, beta = np.meshgrid(np.linspace(-2, 3, 1001), np.linspace(0.005, 4, 800))
    chances = special.ndtr((np.log(im) - centre[..., None]) / beta[..., None])
    density = (
        (chances**failures * (1 - chances) ** (12 - failures)).prod(axis=-1)
        * stats.norm.pdf(centre, 0, 3)
        * stats.t.pdf(beta / 0.4, 4)
    )
    fit = uq.fit_fragility(uq.StripeCounts(im, [12] * 3, failures), rng=rng)
    for name, values, axis in (("median", np.exp(centre[0]), 0), ("beta", beta[:, 0], 1)):
        expected = np.interp([0.5, 0.05, 0.95], density.sum(axis).cumsum() / density.sum(), values)
        found = fit.interval(name)
        assert [found.estimate, found.lower, found.upper] == pytest.approx(expected, rel=0.03)
