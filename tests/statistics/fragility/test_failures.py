import numpy as np
import pandas as pd
import pytest
from scipy import stats

import uqbridge as uq
from tests.helpers import as_responses, crossed_values, power_law_table
from uqbridge.statistics.fragility.likelihood import maximum_likelihood


def bounds(folder, edps, statuses, **keys):
    table = pd.DataFrame({"record": "a", "im": [1.0, 2.0, 2.02, 4.0], "edp": edps, "status": statuses.split()})
    found = uq.failure_intensities(as_responses(table, folder, threshold=1.0), **keys)
    return found.lower.item(), found.upper.item()


@pytest.mark.parametrize(
    ("edps", "statuses", "keys", "expected"),
    [
        ([0.5, 2, 0.9, 3], "ok ok ok ok", {}, (1, 2)),
        ([0.1, 0.2, 0.3, 0.4], "ok ok ok ok", {}, (4, np.inf)),
        ([2, 3, 4, 5], "ok ok ok ok", {}, (0, 1)),
        ([0.1, 0.2, None, 0.4], "ok ok collapsed ok", {}, (2.00998, 2.00998)),
        ([0.1, 0.2, 99, 5], "ok ok nonconverged ok", {}, (2, 4)),
        ([0.1, 0.2, None, None], "ok ok crashed timed_out", {}, (2, np.inf)),
        ([0.1, 0.2, None, 5], "ok ok nonconverged ok", {"unfinished": "fail"}, (2.00998, 2.00998)),
    ],
)
def test_first_exceedance(tmp_path, edps, statuses, keys, expected):
    assert bounds(tmp_path, edps, statuses, **keys) == pytest.approx(expected, rel=1e-5)


def test_power_laws_are_interpolated_exactly_and_the_threshold_moves(tmp_path, rng):
    values = crossed_values(rng, 4, 5)
    responses = as_responses(power_law_table(values, 2.0).sample(frac=1, random_state=1), tmp_path, threshold=1.0)
    assert uq.failure_intensities(responses).upper == pytest.approx(values)
    assert uq.failure_intensities(responses, capacity_factors={"failure": 4}).upper == pytest.approx(2 * values)


def test_maximum_likelihood_matches_scipy(rng):
    values = rng.lognormal(0.3, 0.5, 200)
    lower, upper = np.minimum(values, 2.0), np.where(values > 2, np.inf, values)
    lower[:20], upper[:20] = np.floor(values[:20]), np.ceil(values[:20])
    found = maximum_likelihood(uq.FailureIntensities(lower, upper))
    with np.errstate(divide="ignore"):
        centre, spread = stats.norm.fit(stats.CensoredData.interval_censored(np.log(lower), np.log(upper)))
    assert (np.log(found["median"]), found["beta"]) == pytest.approx((centre, spread), abs=1e-3)


@pytest.mark.parametrize(("lower", "upper"), [([1, 2], [np.inf, np.inf]), ([1, 0], [np.inf, 3]), ([1, 1], [1, 1])])
def test_no_maximum_is_invented(lower, upper):
    assert maximum_likelihood(uq.FailureIntensities(lower, upper)) == {}


def test_counting_shows_what_censoring_leaves_open():
    surely, possibly = uq.FailureIntensities([1, 2, 2, 0], [1, 3, np.inf, np.inf]).empirical([0.5, 1, 2.5, 5])
    assert (3 * surely).tolist() == [0, 1, 1, 2]
    assert (3 * possibly).tolist() == [0, 1, 3, 3]


def test_a_simultaneous_band_holds_whole_curves(rng):
    fragility = uq.Fragility.lognormal(rng.lognormal(0, 0.1, 4000), rng.lognormal(-1, 0.15, 4000))
    im = np.linspace(0, 3, 50)
    curves = fragility.curves(im)

    def held(band):
        return ((curves >= band.lower - 1e-12) & (curves <= band.upper + 1e-12)).all(axis=1).mean()

    assert held(fragility.band(im, 0.8, simultaneous=True)) == pytest.approx(0.8, abs=0.01)
    assert held(fragility.band(im, 0.8)) < 0.65


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("record,sa,edp\na,1,1\n", "no column 'im'"),
        ("record,im,edp\na,1,1\na,1,2\n", "line 3: this sample, record and im already"),
        ("record,im,edp\na,1,-1\n", "line 2: edp is a peak"),
        ("record,im,edp\na,1,\n", "line 2, column 3"),
        ("record,im,edp\n,1,1\n", "record is empty"),
        ("record,im,edp,status\na,1,1,failed\n", "status must be one of"),
        ("record,im,edp,event\na,1,1,x\na,2,2,y\n", "another event"),
        ("record,im,edp\na,1,1\nTotal,1,1\n", "line 3: this looks like a summary"),
        ("record,im,edp\n", "no rows"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "table.csv").write_text(text)
    with pytest.raises(uq.InputError, match=message):
        uq.read_responses(tmp_path / "table.csv", threshold=1)


def test_samples_are_matched_by_label_and_never_by_luck(tmp_path):
    (tmp_path / "table.csv").write_text("My study\n\nRecord;Sample;Sa C;Censored\na;x;1,5;no\na;y;2,5;yes\n")
    (tmp_path / "samples.csv").write_text("fy,sample\n2,y\n1,x\n")
    keys = {"columns": {"capacity": "sa_c"}, "samples": tmp_path / "samples.csv"}
    found = uq.failure_intensities(uq.read_responses(tmp_path / "table.csv", **keys))
    assert (found.upper.ravel().tolist(), found.parameters["fy"].tolist()) == ([1.5, np.inf], [1, 2])
    (tmp_path / "samples.csv").write_text("fy\n2\n1\n")
    with pytest.raises(uq.InputError, match="cannot be matched"):
        uq.read_responses(tmp_path / "table.csv", **keys)


def test_the_maximum_is_found_in_any_unit(rng):
    values = rng.lognormal(0, 0.4, 900)
    lower, upper = np.minimum(values, 1.2), np.where(values > 1.2, np.inf, values)
    expected = maximum_likelihood(uq.FailureIntensities(lower, upper))
    # Centring the logarithms puts the optimiser's start at 0.
    for unit in np.exp(-np.log(lower).mean() + np.array([0, 1e-5, 1e-3, 7])):
        found = maximum_likelihood(uq.FailureIntensities(unit * lower, unit * upper))
        assert (found["median"] / unit, found["beta"]) == pytest.approx(
            (expected["median"], expected["beta"]), rel=1e-5
        )
