"""Tracing only the crossings, and starting a changed study from its journal."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import uqbridge as uq
from tests.simulation.campaigns.known_curves import bracket, run_to_end
from uqbridge.responses import save_results
from uqbridge.simulation.campaigns.crossings import CrossingTrace
from uqbridge.simulation.campaigns.tracing import level_at

OSCILLATOR = uq.load_model("oscillator")
COMPILED = {"engine": "compiled", "audit": 5, "workers": 1}


def trace(demand, capacities=(1.0,), guess=None, collapse=math.inf, scatter=0.0, broken=lambda scale: False):
    states = [uq.LimitState("d", capacity) for capacity in capacities]
    expected = [None if guess is None else level_at(guess)]
    curve = CrossingTrace(states, 0.3, 100.0, collapse=None, expected=expected, scatters=[scatter] * len(states))
    return run_to_end(curve, demand, collapse=collapse, broken=broken, most_analyses=40)


@settings(max_examples=200)
@given(st.floats(0.3, 10), st.floats(0.5, 4), st.floats(1.1, 3), st.none() | st.floats(0.05, 50))
def test_every_crossing_is_bracketed_closely_enough_to_interpolate(crossing, exponent, second, guess):
    outcomes = trace(lambda scale: (scale / crossing) ** exponent, (1.0, second), guess)
    for capacity in (1.0, second):
        lower, upper = bracket(outcomes, capacity)
        assert lower <= crossing * capacity ** (1 / exponent) * (1 + 1e-9) <= upper * (1 + 2e-9) <= 1.3 * lower


@given(st.floats(0.3, 10), st.floats(0.8, 1.3), st.floats(0.95, 1.15))
def test_a_good_guess_needs_two_analyses(crossing, exponent, error):
    assert len(trace(lambda scale: (scale / crossing) ** exponent, guess=error * crossing)) == 2


@given(st.floats(0.05, 50), st.floats(0.05, 50))
def test_a_sudden_collapse_is_bracketed_within_five_percent(collapse, guess):
    lower, upper = bracket(trace(lambda scale: 1e-3 * scale, guess=guess, collapse=collapse))
    assert lower < collapse <= upper <= 1.05 * lower


@settings(max_examples=200)
@given(st.floats(0.3, 5), st.floats(0.7, 4), st.floats(0.01, 0.8), st.floats(0.1, 200))
def test_a_capacity_that_scatters_is_covered_on_both_sides(crossing, exponent, scatter, collapse):
    outcomes = trace(lambda scale: (scale / crossing) ** exponent, collapse=collapse, scatter=scatter)
    for capacity in np.exp([-1.29 * scatter, 1.29 * scatter]):
        lower, upper = bracket(outcomes, capacity)
        assert 0 < lower < upper < math.inf


def test_a_curve_that_never_fails_stops_at_the_cap():
    assert bracket(trace(lambda scale: 1e-4 * scale)) == (pytest.approx(101, abs=1), math.inf)


@settings(max_examples=200)
@given(st.floats(0.005, 20), st.floats(1.01, 1e4), st.floats(0.2, 20), st.floats(0.2, 20), st.sampled_from([0, 0.4]))
def test_unfinished_analyses_end_the_search_without_a_false_bracket(start, span, crossing, guess, scatter):
    outcomes = trace(
        lambda scale: scale / crossing, guess=guess, scatter=scatter, broken=lambda scale: start < scale < start * span
    )
    lower, upper = bracket(outcomes)
    assert lower < crossing <= upper


def test_an_elastic_oscillator_fails_where_its_spectrum_says(far_field):
    model = uq.load_model("oscillator", {"period": 0.7, "yield_strength": 10, "ductility_capacity": 0.05})
    measure = uq.IntensityMeasure("Sa", 0.7, component="as-recorded")
    responses = uq.run_ida(model, far_field[:8], measure, tracing="crossings", workers=1)
    failures = uq.failure_intensities(responses)
    assert failures.observed.all()
    assert failures.upper == pytest.approx(np.full((1, 8), 0.5), rel=0.01)
    assert responses["im"].count() <= 3 * 8


@pytest.fixture(scope="module")
def campaign(far_field):
    samples = OSCILLATOR.variables.sample(6, np.random.default_rng(1))

    def run(model=OSCILLATOR, **keys):
        return uq.run_ida(model, far_field[::4], "Sa(1.0)", samples=samples, **(COMPILED | keys))

    return run


@pytest.fixture(scope="module")
def short(campaign):
    return campaign(tracing="crossings", whole_curves=2)


def test_crossings_agree_with_whole_curves_at_under_half_the_cost(campaign, short):
    whole = campaign()
    errors = np.log(uq.failure_intensities(short).upper / uq.failure_intensities(whole).upper)
    assert np.median(np.abs(errors)) < 0.01
    assert abs(errors.mean()) < 0.02
    assert short["im"].count() < 0.5 * whole["im"].count()
    # Only the two curves that are shown whole are the same in both.
    assert np.argwhere(~short["short"].values).tolist() == [[0, 0], [0, 1]]
    assert short["im"][0, :2].count() == whole["im"][0, :2].count()


def test_crossings_give_the_capacity_scatter_of_whole_curves(campaign, short):
    capacities = {"failure": uq.CapacityModel(median=0.9, dispersion=0.35)}
    model = replace(OSCILLATOR, capacities=capacities)
    whole, covered = campaign(model), campaign(model, tracing="crossings")
    fits = [uq.fit_fragility(r, rng=np.random.default_rng(1), draws=500) for r in (whole, covered)]
    expected, found = (fit.interval("beta_capacity").estimate for fit in fits)
    assert found == pytest.approx(expected, rel=0.08)
    assert covered["im"].count() < 0.6 * whole["im"].count()

    with pytest.warns(uq.UqbridgeWarning, match="all but the medians"):
        resampled = uq.bootstrap_fragility(covered, rng=np.random.default_rng(1), replicates=20)
    biased = uq.fit_lognormal(uq.failure_intensities(whole, capacity_factors={"failure": 0.9}))
    assert resampled.mle["median"] == pytest.approx(biased.draws["median"][0], rel=0.02)

    added_later = {"failure": uq.CapacityModel(dispersion=0.35)}
    with pytest.warns(uq.UqbridgeWarning, match="not traced for this much scatter"):
        uq.fit_fragility(short, rng=np.random.default_rng(1), capacities=added_later, draws=500)


def test_copies_of_the_base_model_in_a_sparse_design_shift_no_median(far_field, rng):
    copies = pd.DataFrame([OSCILLATOR.variables.base] * 7)
    responses = uq.run_ida(OSCILLATOR, far_field[::6], "Sa(1.0)", samples=copies, records_per_sample=2, **COMPILED)
    result = uq.assess(responses, rng=rng, variables=uq.JointDistribution({}), draws=500)
    assert result.limit_states["system"].median_shift == pytest.approx(1, abs=0.002)
    shifts = uq.demand_dispersion(responses, "ductility")["median_shift"].dropna()
    assert np.median(np.abs(shifts - 1)) < 0.01


def test_workers_resuming_and_storing_change_no_crossing(campaign, short, tmp_path):
    first = campaign(tracing="crossings", whole_curves=2, workers=2, out=tmp_path)
    again = campaign(tracing="crossings", whole_curves=2, out=tmp_path)
    xr.testing.assert_equal(first["scale"], short["scale"])
    xr.testing.assert_equal(again["scale"], short["scale"])
    assert again.attrs["reused"] == again["im"].count()
    save_results(short, tmp_path / "results.nc")
    xr.testing.assert_equal(uq.load_results(tmp_path), short)


def test_what_needs_whole_curves_is_refused(short):
    with pytest.raises(uq.InputError, match="whole curves are needed"):
        uq.demand_dispersion(short, "ductility")
    with pytest.raises(uq.InputError, match="whole curves are needed"):
        uq.demand_cloud(short)
    name = short["limit_state"].values[0]
    with pytest.raises(uq.InputError, match=r"cannot be read at 1\.2 times"):
        uq.failure_intensities(short, name, capacity_factors={name: 1.2})


@pytest.mark.parametrize("tracing", ["curves", "crossings"])
@pytest.mark.parametrize("factor", [1.05, 0.8])
def test_a_moved_capacity_reuses_the_journal_and_finds_the_same_crossings(campaign, tmp_path, tracing, factor):
    capacities = {name: uq.CapacityModel(median=factor) for name in campaign(levels=[0.1])["limit_state"].values}
    moved = replace(OSCILLATOR, capacities=capacities)
    factors = dict.fromkeys(capacities, factor)
    first = campaign(tracing=tracing, out=tmp_path)
    second = campaign(moved, tracing=tracing, out=tmp_path)
    fresh = campaign(moved, tracing=tracing)

    assert second.attrs["reused"] == first["im"].count()
    assert second["im"].count() - second.attrs["reused"] < 0.5 * fresh["im"].count()
    ours, reference = (uq.failure_intensities(r, capacity_factors=factors).upper for r in (second, fresh))
    assert np.median(np.abs(np.log(ours / reference))) < 0.01
    third = campaign(moved, tracing=tracing, out=tmp_path)
    xr.testing.assert_equal(third["scale"], second["scale"])
    assert third.attrs["reused"] == third["im"].count()
