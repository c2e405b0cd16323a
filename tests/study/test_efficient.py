"""Efficient designs in study files: rounds, forecasts and the demo."""

import json
import re

import numpy as np
import pytest
import xarray as xr

import uqbridge as uq
from tests.helpers import command

STUDY = """
structure = {{ model = "oscillator" }}
records = {{ count = 8 }}
statistics = {{ draws = 500 }}
hazard = {{ k0 = 1e-4, k1 = 2.5 }}
[analysis]
samples = 12
intensity = "Sa(1.0)"
engine = "compiled"
audit = 5
{keys}
"""
EFFICIENT = 'records_per_sample = 2\ntracing = "crossings"\n'


def study(folder, keys, text=STUDY):
    (folder / "study.toml").write_text(text.format(keys=keys))
    return uq.load_study(folder / "study.toml")


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
def test_rounds_go_on_until_the_target_and_resume_after_a_stop(tmp_path):
    planned = study(tmp_path, EFFICIENT + "precision = 2.0")
    whole = planned.run(tmp_path / "whole", workers=1)
    summary = summary_of(tmp_path / "whole")
    rounds = summary["precision"]["rounds"]
    rate = summary["limit_states"]["system"]["rate"]
    assert summary["precision"]["met"]
    assert rate["upper"] / rate["lower"] == pytest.approx(rounds[-1]["width"])
    assert rounds[-1]["width"] <= 2.0 < min(earlier["width"] for earlier in rounds[:-1])
    assert rounds[-1]["records"] > 8
    # No round repeats or abandons an analysis of an earlier one.
    assert (summary["analyses"]["reused"], summary["analyses"]["unused"]) == (0, 0)
    assert summary["analyses"]["total"] == rounds[-1]["analyses"]

    def stop(_sentence):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        planned.run(tmp_path / "stopped", workers=1, advise=stop)
    resumed = planned.run(tmp_path / "stopped", workers=2)
    xr.testing.assert_equal(resumed.responses["peak"], whole.responses["peak"])
    assert summary_of(tmp_path / "stopped")["precision"] == summary["precision"]
    assert summary_of(tmp_path / "stopped")["analyses"]["reused"] == rounds[0]["analyses"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "reason"),
    [("precision = 1.1", "the finite number of records"), ("precision = 2\nmax_analyses = 50", "max_analyses")],
)
def test_a_target_out_of_reach_ends_with_its_reason(tmp_path, keys, reason):
    study(tmp_path, EFFICIENT + keys).run(tmp_path, workers=1)
    summary = summary_of(tmp_path)
    assert (summary["precision"]["met"], len(summary["precision"]["rounds"])) == (False, 1)
    assert any(reason in warning for warning in summary["warnings"])
    assert reason in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_sparse_stripes_give_the_median_of_the_full_cross(far_field, rng):
    model = uq.load_model("oscillator")
    keys = {"samples": model.variables.sample(30, rng), "engine": "compiled", "audit": 5, "workers": 1}
    medians = []
    for records_per_sample in (None, 3):
        responses = uq.run_msa(
            model,
            far_field[::3],
            "Sa(1.0)",
            levels=np.geomspace(0.3, 3, 8).tolist(),
            records_per_sample=records_per_sample,
            **keys,
        )
        medians.append(uq.fit_fragility(responses, rng=rng, draws=500).interval("median").estimate)
    assert responses["im"].count() == 8 * (15 + 30 * 3)
    assert medians[1] == pytest.approx(medians[0], rel=0.08)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("precision = 1.0", "greater than 1"),
        ("max_analyses = 100", "Add precision"),
        ('precision = 2\nprecision_of = "absent"', "precision_of"),
        ('records_per_sample = 2\n[demand]\nmodel = "linear"', "every sample under every record"),
        ('tracing = "crossings"\nlevels = [0.1]', "Keep one"),
        ('tracing = "crossings"\nmethod = "cloud"', "does not apply"),
    ],
)
def test_keys_that_cannot_hold_are_refused(tmp_path, keys, message):
    with pytest.raises(uq.InputError, match=message):
        study(tmp_path, keys).check(workers=1)


def test_precision_needs_a_hazard(tmp_path):
    with pytest.raises(uq.InputError, match=r"needs a \[hazard\]"):
        study(tmp_path, "precision = 2", re.sub("hazard = .*", "", STUDY))


def test_check_sets_the_study_beside_the_efficient_design(tmp_path):
    check = study(tmp_path, "").check(workers=1)
    written, efficient = check.as_written, check.efficient
    assert (written.records, written.samples, written.records_per_sample) == (8, 12, None)
    assert (efficient.records, efficient.samples, efficient.records_per_sample) == (44, 88, 2)
    assert efficient.cost.analyses < written.cost.analyses
    assert 1 < efficient.width < written.width


@pytest.mark.slow
def test_the_demo_shows_the_whole_mission_without_a_warning(tmp_path):
    done = command("demo", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    summary = summary_of(tmp_path)
    system = summary["limit_states"]["system"]
    assert summary["warnings"] == []
    assert len(summary["provenance"]["records"]) == 44
    assert summary["audit"] is None
    assert system["budget"]["shares"]["tests"] > 0.05
    assert "indices" in system["sobol"]
    results = uq.load_results(tmp_path)
    is_analysed = results["im"].notnull().any("run")
    assert (is_analysed & ~results["short"]).sum() == 4
