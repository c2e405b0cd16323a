"""Where the next round of analyses goes."""

import numpy as np
import pytest

import uqbridge as uq
from tests.helpers import HAZARD, crossed_values, observed

SIZE = {"samples": 10, "records": 10}


def rate_of(betas, tests=None):
    rng = np.random.default_rng(1)
    joint = uq.JointDistribution({"a": uq.variable("lognormal", median=1, dispersion=betas[1], tests=tests)})
    samples = joint.sample(10, rng)
    values = crossed_values(rng, 10, 10, betas, effects=np.log(samples["a"]))
    fragility = uq.fit_fragility(observed(values, samples), rng=rng, variables=joint if tests else None, draws=500)
    return uq.limit_state_rate(fragility, HAZARD)


@pytest.fixture(scope="module")
def records_dominate():
    return rate_of((0.35, 0.03, 0.03))


def width_of(rate):
    return rate.interval().upper / rate.interval().lower


def test_a_met_target_ends_the_run(records_dominate):
    advice = uq.next_round(records_dominate, 1.01 * width_of(records_dominate), **SIZE)
    assert (advice.met, advice.goes_on, advice.width) == (True, False, width_of(records_dominate))


def test_records_are_added_where_they_dominate(records_dominate):
    # Twice the records divide the logarithm of the width by 1.41, and 1.5 times as many by only 1.22.
    target = width_of(records_dominate) ** (1 / 1.28)
    advice = uq.next_round(records_dominate, target, spare_records=30, **SIZE)
    assert (advice.records, advice.samples) == (10, 0)
    sparse = uq.next_round(records_dominate, target, spare_records=30, records_per_sample=2, **SIZE)
    assert (sparse.records, sparse.samples) == (10, 10)


def test_samples_are_added_where_they_dominate():
    rate = rate_of((0.03, 0.35, 0.03))
    advice = uq.next_round(rate, width_of(rate) ** 0.8, spare_records=30, **SIZE)
    assert (advice.records, advice.samples) == (0, 10)


def test_a_floor_from_the_records_or_the_budget_ends_the_run(records_dominate):
    target = width_of(records_dominate) ** 0.75
    floor = uq.next_round(records_dominate, target, **SIZE)
    assert (floor.met, floor.goes_on) == (False, False)
    assert floor.reason.endswith("mostly from the finite number of records.")
    spent = uq.next_round(records_dominate, target, spare_records=30, spare_curves=20, **SIZE)
    assert (spent.met, spent.goes_on) == (False, False)
    assert "max_analyses" in spent.reason


def test_a_design_with_few_samples_for_its_records_gains_samples_before_a_floor_is_judged(records_dominate):
    target = width_of(records_dominate) ** 0.5
    advice = uq.next_round(records_dominate, target, samples=10, records=44, records_per_sample=2)
    assert (advice.samples, advice.records) == (10, 0)


def test_a_floor_from_few_tests_ends_the_run():
    advice = uq.next_round(rate_of((0.05, 0.3, 0.03), tests=4), 1.5, spare_records=90, **SIZE)
    assert not advice.goes_on
    assert "tests" in advice.reason


def test_bad_arguments_are_refused(records_dominate):
    with pytest.raises(uq.InputError, match="must be above 1"):
        uq.next_round(records_dominate, 1.0, **SIZE)
    with pytest.raises(uq.InputError, match="only a fragility from fit_fragility"):
        uq.next_round(uq.limit_state_rate(uq.Fragility.lognormal(1.0, 0.4), HAZARD), 2.0, **SIZE)
