"""Fits of tables that are mostly empty."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import uqbridge as uq
from studies.common import only_in_layout
from tests.helpers import HAZARD, crossed_values, observed, width
from uqbridge.statistics.bayes import crossed
from uqbridge.statistics.bayes.design_notes import design_notes, lost_curve_notes
from uqbridge.statistics.risk.forecast import likely_width

PARTS = ("beta_record", "beta_model", "beta_interaction")


def thinned(failures, records_per_sample=2):
    samples, records = failures.lower.shape
    return only_in_layout(failures, uq.sparse_layout(samples, [""] * records, records_per_sample))


def rate_width(fragility):
    return width(uq.limit_state_rate(fragility, HAZARD).interval())


@pytest.fixture(scope="module")
def study():
    """Forty-four records and 88 samples, whose one important variable rests on five tests."""
    rng = np.random.default_rng(1)
    joint = uq.JointDistribution(
        {
            "a": uq.variable("lognormal", median=1, dispersion=0.2, tests=5),
            "idle": uq.variable("normal", mean=1, cov=0.1),
        }
    )
    samples = joint.sample(88, rng)
    failures = observed(crossed_values(rng, 88, 44, effects=np.log(samples["a"])), samples)
    full, sparse = (uq.fit_fragility(f, rng=rng, variables=joint, draws=500) for f in (failures, thinned(failures)))
    return full, sparse


def test_two_records_a_sample_give_the_band_of_the_full_cross(study):
    full, sparse = study
    assert sparse.diagnostics.passed
    assert sparse.interval("median").estimate == pytest.approx(full.interval("median").estimate, rel=0.03)
    for part in PARTS:
        assert sparse.interval(part).estimate == pytest.approx(full.interval(part).estimate, rel=0.15)
    assert rate_width(sparse) == pytest.approx(rate_width(full), rel=0.15)


def test_they_give_its_budget_and_its_range_for_one_bridge(study):
    full, sparse = (uq.limit_state_rate(fragility, HAZARD) for fragility in study)
    shares = [uq.uncertainty_budget(rate).shares for rate in (full, sparse)]
    assert shares[0]["tests"] > 0.3
    assert shares[1] == pytest.approx(shares[0], abs=0.1)
    assert width(sparse.realisations.interval()) == pytest.approx(width(full.realisations.interval()), rel=0.15)


@pytest.mark.slow
def test_the_sparse_likelihood_gives_the_posterior_of_the_full_one(rng, monkeypatch):
    joint = uq.JointDistribution({"a": uq.variable("lognormal", median=1, dispersion=0.2)})
    samples = joint.sample(12, rng)
    values = crossed_values(rng, 12, 8, effects=np.log(samples["a"]) + rng.normal(0, 0.1, 12))
    cap = np.quantile(values, 0.85)
    failures = replace(
        observed(values, samples, events=tuple("aabbbcde")),
        lower=np.minimum(values, cap),
        upper=np.where(values > cap, np.inf, values),
    )
    failures = thinned(failures, 6)
    fits = []
    for share in (0, 1):
        monkeypatch.setattr(crossed, "_MOST_EMPTY_CELLS_SAMPLED", share)
        fits.append(uq.fit_fragility(failures, rng=rng, variables=joint, draws=2000))
    for quantity in ("median", *PARTS):
        sparse, whole = (np.quantile(fit.draws[quantity], [0.05, 0.5, 0.95]) for fit in fits)
        assert sparse == pytest.approx(whole, rel=0.06)


@pytest.mark.slow
def test_a_users_unbalanced_table_is_fitted(rng, tmp_path):
    values = crossed_values(rng, 60, 20)
    rows = [
        (sample + 1, f"r{record}", im, im / values[sample, record])
        for sample in range(60)
        for record in rng.choice(20, rng.integers(1, 6), replace=False)
        for im in np.geomspace(0.1, 10, 20)
    ]
    pd.DataFrame(rows, columns=["sample", "record", "im", "edp"]).to_csv(tmp_path / "table.csv", index=False)
    responses = uq.read_responses(tmp_path / "table.csv", threshold=1.0)
    result = uq.assess(responses, rng=rng, hazard=HAZARD, draws=500)
    uq.write_report(result, tmp_path / "out")
    fragility = result.limit_states["failure"].fragility
    assert [fragility.interval(part).estimate for part in PARTS] == pytest.approx([0.35, 0.2, 0.1], rel=0.2)
    assert any("sound in a sparse design" in note for note in fragility.notes)


def test_the_notes_say_where_a_design_is_too_thin(rng):
    failures = observed(crossed_values(rng, 30, 10))
    assert design_notes(thinned(failures)) == []
    (note,) = design_notes(thinned(failures, 1))
    assert "beta_model is poorly told from beta_interaction" in note
    (note,) = design_notes(thinned(observed(crossed_values(rng, 10, 20))))
    assert "beta_record is poorly told from beta_interaction" in note


def test_only_planned_curves_count_as_lost(rng):
    failures = thinned(observed(crossed_values(rng, 30, 10)))
    planned = ~failures.missing
    assert lost_curve_notes(replace(failures, planned=planned)) == []
    planned[0] = True
    assert lost_curve_notes(replace(failures, planned=planned)) == ["Nothing is known of 8 of 68 curves."]


def test_the_forecast_width_is_that_of_simulated_moment_fits(rng):
    records = rng.normal(0, 0.35, (4000, 44))
    curves = uq.Fragility.lognormal(np.exp(records.mean(axis=1)), records.std(axis=1, ddof=1))
    hazard = uq.HazardCurve.parametric(1e-4, 2.5, 0.0)
    simulated = width(uq.limit_state_rate(curves, hazard).interval())
    assert np.log(likely_width([""] * 44, 0, 0, hazard, 0.9)) == pytest.approx(simulated, rel=0.05)
    assert likely_width(list("ab" * 22), 0, 0, hazard, 0.9) > likely_width([""] * 44, 0, 0, hazard, 0.9)
