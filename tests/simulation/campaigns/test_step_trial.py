"""Choosing the time step by a trial."""

import json

import numpy as np
import pytest

import uqbridge as uq

MEASURE = uq.IntensityMeasure("Sa", 0.3, component="as-recorded")


def elastic(period):
    """An oscillator that fails at Sa(period) = 0.5 g."""
    return uq.load_model("oscillator", {"period": period, "yield_strength": 10, "ductility_capacity": 0.05})


def test_the_chosen_step_is_the_longest_within_one_percent_and_gives_the_spectrum(far_field, tmp_path):
    keys = {"tracing": "crossings", "time_step": "trial", "workers": 1, "out": tmp_path}
    responses = uq.run_ida(elastic(0.3), far_field[:6], MEASURE, **keys)
    trial = json.loads(responses.attrs["step_trial"])
    differences = {tried["step"]: tried["difference"] for tried in trial["tried"]}
    assert trial["converged"]
    assert differences[trial["chosen"]] <= 0.01
    assert all(difference > 0.01 for step, difference in differences.items() if step > trial["chosen"])
    assert responses["time_step"].max() <= trial["chosen"] * (1 + 1e-9)
    errors = np.log(uq.failure_intensities(responses).upper / 0.5)
    assert np.sqrt(np.mean(errors**2)) < 0.02

    again = uq.run_ida(elastic(0.3), far_field[:6], MEASURE, **keys)
    assert again.attrs["step_trial"] == responses.attrs["step_trial"]
    assert again.attrs["reused"] == again["im"].count()


def test_a_slow_structure_gets_a_longer_step_than_a_fast_one(far_field):
    steps = []
    for period in (0.3, 3.0):
        responses = uq.run_ida(elastic(period), far_field[:3], "PGA", levels=[0.1], time_step="trial", workers=1)
        steps.append(json.loads(responses.attrs["step_trial"])["chosen"])
    assert steps[1] >= 2 * steps[0]


@pytest.mark.parametrize("step", ["auto", 0, -0.01, True, float("nan")])
def test_a_bad_step_is_refused(far_field, step):
    with pytest.raises(uq.InputError, match='time_step: should be a number of seconds greater than 0, or "trial"'):
        uq.run_ida(elastic(0.3), far_field[:1], "PGA", time_step=step)
