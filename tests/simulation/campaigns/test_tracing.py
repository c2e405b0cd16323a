import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uqbridge as uq
from tests.simulation.campaigns.known_curves import bracket, run_to_end
from uqbridge.simulation.campaigns.tracing import AdaptiveTrace


def trace(demand, capacities=(1.0,), collapse=math.inf, broken=lambda scale: False, guide=None):
    curve = AdaptiveTrace([uq.LimitState("d", capacity) for capacity in capacities], 0.3, 100.0, guide or {})
    return run_to_end(curve, demand, collapse=collapse, broken=broken, most_analyses=60)


@given(st.floats(0.3, 10), st.floats(0.7, 3), st.floats(1.1, 3), st.floats(0.2, 5))
def test_every_limit_state_is_bracketed_and_spanned(crossing, exponent, second, guide_crossing):
    guide = trace(lambda scale: scale / guide_crossing)
    outcomes = trace(lambda scale: (scale / crossing) ** exponent, (1.0, second), guide=guide)
    for capacity in (1.0, second):
        lower, upper = bracket(outcomes, capacity)
        assert lower <= crossing * capacity ** (1 / exponent) * (1 + 1e-9) <= upper * (1 + 2e-9) <= 1.02 * lower
    peaks = [outcome.peaks["d"] for outcome in outcomes.values()]
    assert min(peaks) <= 0.1
    assert max(peaks) >= 2.5 * second or max(outcomes) >= 100


@given(st.floats(0.05, 50))
def test_sudden_collapse_is_bracketed(collapse):
    lower, upper = bracket(trace(lambda scale: 1e-3 * scale, collapse=collapse))
    assert lower < collapse <= upper <= 1.02 * lower


def test_the_first_crossing_is_found_below_a_warm_start():
    def weaving(scale):
        return float(np.interp(scale, [0, 1.0, 1.15, 1.35, 1.5, 2.0, 100], [0, 1.0, 1.1, 1.0, 0.9, 1.0, 90]))

    lower, upper = bracket(trace(weaving, guide=trace(lambda scale: scale / 2)))
    assert lower < 1.0 <= upper <= 1.02 * lower


def test_a_guide_saves_analyses():
    def cost(guide):
        return sum(len(trace(lambda s, k=k: curved(k * s), guide=guide)) for k in np.linspace(0.7, 1.4, 20))

    def curved(scale):
        return 0.2 * scale + 0.02 * scale**3

    assert cost(trace(curved)) < cost(None)


@pytest.mark.parametrize("collapse", [0.1, 1.5, 3.0, 6.0])
def test_a_warm_start_that_collapses_comes_down_quickly(collapse):
    outcomes = trace(lambda scale: scale / 20, collapse=collapse, guide=trace(lambda scale: scale / 20, collapse=3.0))
    lower, upper = bracket(outcomes)
    assert lower < collapse <= upper <= 1.02 * lower
    assert len(outcomes) < 18


def test_a_curve_that_never_fails_stops_at_the_cap():
    assert bracket(trace(lambda scale: 1e-4 * scale)) == (pytest.approx(101, abs=1), math.inf)


@settings(max_examples=200)
@given(st.floats(0.005, 20), st.floats(1.01, 1e4), st.floats(0.2, 20))
def test_unfinished_analyses_end_the_search_without_a_false_bracket(start, span, crossing):
    outcomes = trace(lambda scale: scale / crossing, broken=lambda scale: start < scale < start * span)
    lower, upper = bracket(outcomes)
    assert lower < crossing <= upper
    if crossing < 0.9 * start or (crossing > 1.1 * start * span and span < 1.2):
        assert upper <= 1.02 * lower or sum(o.status.is_unfinished for o in outcomes.values()) == 6
