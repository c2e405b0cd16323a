import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import uqbridge as uq
from tests.helpers import HAZARD, crossed_values, observed, width
from uqbridge.base.errors import collected_warnings
from uqbridge.statistics.fragility.curve import SHAPE_SCORES
from uqbridge.statistics.fragility.sources import Sources
from uqbridge.statistics.risk.rates import counted_rate

CURVE = uq.Fragility.lognormal(1.0, 0.4)


@pytest.mark.parametrize(("k2", "expected"), [(0.0, 8.4763e-5), (0.2, 8.2322e-5)])
def test_cornell_and_vamvatsikos(k2, expected):
    fragility = uq.Fragility.lognormal((0.04 / 0.03) ** (1 / 1.2), np.hypot(0.4, 0.2) / 1.2)
    assert uq.limit_state_rate(
        fragility, uq.HazardCurve.parametric(1e-4, 2.5, k2)
    ).interval().estimate == pytest.approx(expected, rel=1e-4)


@given(st.floats(0.2, 5), st.floats(0.02, 0.9), st.floats(1, 4))
def test_a_short_table_of_a_power_law_includes_its_tail(median, beta, slope):
    levels = np.array([1e-4, 0.1, 0.3])
    rate = uq.limit_state_rate(uq.Fragility.lognormal(median, beta), uq.HazardCurve(levels, 1e-4 * levels**-slope))
    assert rate.draws[0] == pytest.approx(1e-4 * median**-slope * np.exp((slope * beta) ** 2 / 2), rel=1e-3)


def test_a_kinked_table_and_its_shares_match_quadrature():
    hazard = uq.HazardCurve([0.1, 0.5, 1.0, 1.5], [1e-2, 1e-3, 1e-4, 1e-5])
    im = np.geomspace(0.1, 100, 100_000)
    running = -integrate.cumulative_trapezoid(CURVE.probability(im), hazard.rate(im), initial=0)
    rate = uq.limit_state_rate(CURVE, hazard)
    assert rate.draws[0] == pytest.approx(running[-1], rel=2e-3)
    inside = np.diff(np.interp([0.4, 1.5], im, running))[0]
    assert rate.share_outside(0.4, 1.5) == pytest.approx(1 - inside / running[-1], abs=3e-3)
    assert counted_rate(uq.FailureIntensities([0.5, 1.0], [0.5, np.inf]), hazard) == pytest.approx((5e-4, 5.5e-4))


def test_one_bridge_and_the_lifetime_probability():
    draws = {"median": np.array([0.5]), "beta": np.array([0.5]), "beta_model": np.array([0.4])}
    rate = uq.limit_state_rate(uq.Fragility(draws), uq.HazardCurve.parametric(1e-3, 2.5))
    by_bridge = stats.lognorm(2.5 * 0.4, scale=1e-3 * 0.5**-2.5 * np.exp((2.5 * 0.3) ** 2 / 2))
    exact = by_bridge.expect(lambda annual: -np.expm1(-50 * annual))
    assert rate.lifetime_probability(50).estimate == pytest.approx(exact, rel=1e-3)
    assert exact < 0.9 * -np.expm1(-50 * rate.draws[0])
    assert rate.realisations.probability_below(225) == pytest.approx(by_bridge.sf(1 / 225), abs=2e-3)
    assert rate.realisations.return_period().lower == pytest.approx(1 / by_bridge.ppf(0.95), rel=5e-3)


def test_hazard_dispersion_and_fractiles_agree():
    mean = uq.HazardCurve.parametric(1e-4, 2.5)
    fractiles = {
        p: uq.HazardCurve.parametric(1e-4 * np.exp(0.5 * stats.norm.ppf(p) - 0.125), 2.5) for p in (0.16, 0.5, 0.84)
    }
    for keys in ({"dispersion": 0.5}, {"fractiles": fractiles}):
        rate = uq.limit_state_rate(CURVE, uq.HazardCurve(mean.levels, mean.rates, **keys))
        assert width(rate.interval()) == pytest.approx(2 * 1.645 * 0.5, rel=2e-3)
        assert rate.draws.mean() == pytest.approx(1e-4 * np.exp(0.5), rel=2e-3)
    with pytest.raises(uq.InputError, match="lies above"):
        uq.HazardCurve(mean.levels, mean.rates, fractiles={0.16: fractiles[0.84], 0.84: fractiles[0.16]})


@pytest.mark.slow
def test_the_budget_adds_up_and_foretells_twice_the_records(rng):
    small, large = (uq.fit_fragility(observed(crossed_values(rng, 20, records)), rng=rng) for records in (20, 40))
    budget = uq.uncertainty_budget(uq.limit_state_rate(small, HAZARD))
    assert budget.shares["records"] > budget.shares["samples"]
    assert np.log(budget.widths_after["records"]) == pytest.approx(
        width(uq.limit_state_rate(large, HAZARD).interval()), rel=0.1
    )
    vague = uq.uncertainty_budget(
        uq.limit_state_rate(small, uq.HazardCurve.parametric(1.014e-4, 3.324, 0.451, dispersion=0.4))
    )
    assert vague.shares["hazard"] == pytest.approx(0.16 / (0.16 + budget.variance), abs=0.03)
    assert abs(vague.joint_share) < 0.06


def test_the_hazards_measure_must_match():
    fragility = uq.Fragility.lognormal(1, 0.4, uq.IntensityMeasure("Sa", 1.0, component="geomean"))

    def rate(*measure, **keys):
        return uq.limit_state_rate(
            fragility, uq.HazardCurve.parametric(1e-4, 2.5, intensity=uq.IntensityMeasure(*measure, **keys))
        )

    for other in (("PGA",), ("Sa", 0.9), ("Sa", 1.0, 0.02), ("AvgSa", 1.0)):
        with pytest.raises(uq.InputError, match="the hazard curve is for"):
            rate(*other)
    with pytest.warns(uq.UqbridgeWarning, match="rotd50"):
        rate("Sa", 1.0, component="rotd50")
    with pytest.warns(uq.UqbridgeWarning, match="assumed"):
        uq.limit_state_rate(fragility, HAZARD)


def test_the_budget_puts_the_uncertain_shape_of_a_curve_down_to_the_records(rng):
    terms = {"records": {"median": np.zeros(500), "beta_record": np.full(500, np.log(0.4))}}
    sources = Sources.of(terms | {"specimens": {"median": rng.normal(0, 1e-3, 500)}})
    shape = SHAPE_SCORES * np.where(SHAPE_SCORES < 0, rng.lognormal(0, 0.2, (500, 1)), 1)
    rate = uq.limit_state_rate(
        uq.Fragility(sources.combine(), sources=sources, shape=shape), uq.HazardCurve.parametric(1e-4, 2.5)
    )
    assert uq.uncertainty_budget(rate).shares == pytest.approx({"records": 1, "specimens": 0}, abs=0.01)


@pytest.mark.parametrize("dispersion", [0.0, 0.3, 1.0])
def test_the_mean_rate_does_not_fall_with_the_hazards_uncertainty(dispersion):
    hazard = uq.HazardCurve.parametric(1e-3, 2.5, dispersion=dispersion)
    rate = uq.limit_state_rate(uq.Fragility.lognormal([1.0, 2.0], 0.4), hazard)
    # Cornell et al. (2002).
    rates = 1e-3 * np.array([1.0, 2.0]) ** -2.5 * np.exp(0.5)
    assert (rate.interval().mean, 1 / rate.return_period().mean) == pytest.approx([rates.mean()] * 2, rel=1e-4)

    def probability(score):
        return -np.expm1(-50 * rates * np.exp(dispersion * score - dispersion**2 / 2)).mean()

    assert rate.lifetime_probability(50).mean == pytest.approx(stats.norm.expect(probability, lb=-9, ub=9), rel=1e-3)


@pytest.mark.parametrize(("factor", "warns"), [(1.0, False), (10.0, True), (np.exp(-0.5), True)])
def test_fractiles_that_disagree_with_the_central_curve_warn(factor, warns):
    def curve(k0):
        return uq.HazardCurve.parametric(k0, 2.5)

    fractiles = {share: curve(1e-4 * np.exp(stats.norm.ppf(share) - 0.5)) for share in (0.16, 0.5, 0.84)}
    central = curve(1e-4 * factor)
    with collected_warnings() as warnings:
        rate = uq.limit_state_rate(
            uq.Fragility.lognormal(1.0, 0.4), uq.HazardCurve(central.levels, central.rates, fractiles=fractiles)
        )
    assert any("fractiles imply" in warning for warning in warnings) == warns
    assert rate.lifetime_probability(1).mean == pytest.approx(rate.mean, rel=0.01)
