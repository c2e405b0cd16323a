"""A method is all in its own object."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import uqbridge as uq
from tests.helpers import as_responses, cloud_table, crossed_values, observed, power_law_table
from uqbridge.statistics.methods import METHODS

COUNTS = uq.StripeCounts([0.5, 1, 2], [20, 20, 20], [2, 10, 18])


def table_for(method):
    rng = np.random.default_rng(1)
    if method in ("ida", "msa"):
        table = power_law_table(crossed_values(rng, samples=1), levels=np.geomspace(0.3, 3, 6))
        return table.drop(columns="sample")
    # The cloud stops short of the threshold, so it is not adequate.
    im = rng.lognormal(-1.5, 0.4, 30)[:, None] * ([1] if method == "cloud" else [1, 4])
    return cloud_table(im, im * rng.lognormal(0, 0.3, (30, 1)) * rng.lognormal(0, 0.05, im.shape))


@pytest.mark.parametrize("name", ["ida", "msa", "cloud", "eca"])
def test_a_method_under_another_name_loses_nothing(name, tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS, "copy", replace(METHODS[name], name="copy"))
    assessments = []
    for method in (name, "copy"):
        responses = as_responses(table_for(name), tmp_path, method=method, threshold=1.0)
        assessments.append(uq.assess(responses, rng=np.random.default_rng(1), draws=100))
    original, copy = (assessment.limit_states["failure"] for assessment in assessments)
    assert assessments[1].method == "copy"
    assert assessments[1].dispersion.keys() == assessments[0].dispersion.keys()
    assert (copy.notes, copy.details) == (original.notes, original.details)
    assert copy.fragility.interval("median") == original.fragility.interval("median")
    assert any("This cloud is not enough" in note for note in copy.notes) == (name == "cloud")


def test_an_unknown_method_is_refused(tmp_path, rng):
    responses = as_responses(table_for("cloud"), tmp_path, method="cloud", threshold=1.0)
    with pytest.raises(uq.InputError, match="Did you mean 'cloud'"):
        uq.fit_fragility(responses, rng=rng, method="clod")
    with pytest.raises(uq.InputError, match="unknown method 'later'"):
        uq.assess(responses.assign_attrs(method="later"), rng=rng)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"limit_state": "no such state", "method": "nonsense"}, "limit_state, method."),
        ({"method": "cloud"}, "method."),
        ({"demand": uq.DemandSettings(model="bilinear")}, "demand."),
        ({"variables": uq.JointDistribution({}), "estimation": "bootstrap"}, "variables, estimation."),
        ({"unfinished": "fail"}, "unfinished."),
    ],
)
def test_counts_warn_of_the_arguments_that_they_ignore(arguments, named):
    with warnings.catch_warnings(action="error", category=uq.UqbridgeWarning):
        plain = uq.fit_fragility(COUNTS, rng=np.random.default_rng(1), method="msa", demand=uq.DemandSettings())
    with pytest.warns(uq.UqbridgeWarning, match=f"no effect on counts, and are ignored: {named}"):
        ignoring = uq.fit_fragility(COUNTS, rng=np.random.default_rng(1), **arguments)
    assert ignoring.interval("median") == plain.interval("median")


def test_other_reduced_data_warn_too(tmp_path, rng):
    table = pd.DataFrame({"im": COUNTS.im, "n": COUNTS.analyses, "failures": COUNTS.failures})
    with pytest.warns(uq.UqbridgeWarning, match="counts, and are ignored: unfinished."):
        uq.fit_fragility(as_responses(table, tmp_path, method="msa"), "failure", rng=rng, unfinished="fail")
    failures = observed(crossed_values(rng, samples=1), base_only=True)
    with pytest.warns(uq.UqbridgeWarning, match="failure intensities, and are ignored: unfinished."):
        uq.fit_fragility(failures, rng=rng, method="ida", unfinished="fail", draws=100)
