import numpy as np
import pytest
from scipy import special, stats

import uqbridge as uq
from tests.helpers import HAZARD, as_responses, crossed_values, linear_cloud, point, power_law_table, width

IM = np.array([0.3, 0.5, 0.8, 1.2, 2.0])


@pytest.fixture
def parts(rng):
    model = uq.fit_demand(linear_cloud(rng))
    return {name: uq.Component(model, capacity, 0.25) for name, capacity in zip("abc", (1.0, 1.3, 1.6), strict=True)}


def chances(parts, im=IM):
    return np.array([p.demand.exceedance(im, p.capacity, p.capacity_dispersion)[0] for p in parts.values()])


def test_independent_and_fully_correlated_components_meet_their_closed_forms(parts, rng):
    ones, curves = np.ones((3, 3)), [p.demand.fragility(p.capacity, 0.25) for p in parts.values()]
    together = uq.roll_up(parts, rng=rng, demand_correlation=ones, capacity_correlation=ones)["system"]
    apart = uq.roll_up(parts, rng=rng)["system"]
    assert together.probability(IM) == pytest.approx(chances(parts).max(axis=0), abs=0.003)
    assert apart.probability(IM) == pytest.approx(1 - (1 - chances(parts)).prod(axis=0), abs=0.005)
    for system, bound in zip((together, apart), uq.series_bounds(curves), strict=True):
        rates = [uq.limit_state_rate(curve, HAZARD).interval().estimate for curve in (system, bound)]
        assert rates[0] == pytest.approx(rates[1], rel=0.02)


def test_partly_correlated_stages_meet_the_multivariate_normal(parts, rng):
    demand, capacity = (np.eye(3) * (1 - rho) + rho for rho in (0.6, 0.15))
    stages = {"region": ["a", "b"], "bridge": ["region", "c"]}
    found = uq.roll_up(parts, stages, rng=rng, demand_correlation=demand, capacity_correlation=capacity)
    spread = parts["a"].demand.dispersion(1.0).item()
    joint = (spread**2 * demand + 0.25**2 * capacity) / (spread**2 + 0.25**2)
    for name, size in (("region", 2), ("bridge", 3)):
        safe = stats.multivariate_normal(cov=joint[:size, :size]).cdf(-special.ndtri(chances(parts)[:size].T))
        assert found[name].probability(IM) == pytest.approx(1 - safe, abs=0.006)


def test_the_singular_published_matrix_is_accepted(parts, rng):
    """Table 6.6 of Zheng et al. (2025), whose last two states are fully correlated."""
    matrix = np.zeros((7, 7))
    matrix[np.triu_indices(7, 1)] = [
        85,
        60,
        50,
        45,
        40,
        40,
        85,
        60,
        50,
        50,
        50,
        85,
        60,
        60,
        60,
        85,
        80,
        80,
        95,
        95,
        100,
    ]
    matrix = (matrix + matrix.T) / 100 + np.eye(7)
    assert abs(np.linalg.det(matrix)) < 1e-15
    states = {f"state {k}": uq.Component(parts["a"].demand, 1.0, 0.3) for k in range(7)}
    stages = {"last two": ["state 5", "state 6"], "all": list(states)}
    found = uq.roll_up(states, stages, rng=rng, demand_correlation=np.ones((7, 7)), capacity_correlation=matrix)
    assert found["last two"].probability(IM) == pytest.approx(chances(states)[0], abs=0.003)
    assert (found["all"].probability(IM) > chances(states)[0]).all()


def test_subtypes_exclude_each_other(parts, rng):
    shares = {"a": 0.2, "b": 0.5, "c": 0.3}
    subtypes = {n: uq.Component(p.demand, p.capacity, 0.25, shares[n], "seat") for n, p in parts.items()}
    expected = list(shares.values()) @ chances(parts)
    assert uq.roll_up(subtypes, rng=rng)["system"].probability(IM) == pytest.approx(expected, abs=0.006)
    mixed = uq.mixture([p.demand.fragility(p.capacity, 0.25) for p in parts.values()], list(shares.values()))
    assert mixed.probability(IM) == pytest.approx(expected, abs=1e-3)


def test_a_collapse_that_all_components_share_counts_once(rng):
    cloud = linear_cloud(rng)
    model = uq.fit_demand(uq.Cloud(cloud.im, cloud.edp, rng.random(200) < special.expit(3 * np.log(cloud.im))))
    system = uq.roll_up({name: uq.Component(model, 1000.0) for name in "abcd"}, rng=rng)["system"]
    assert system.probability(IM) == pytest.approx(model.chance("collapse", IM)[0], abs=0.003)


def test_residuals_do_not_share_the_trend_that_raw_demands_do(rng):
    im, errors = rng.lognormal(0, 1, 2000), rng.multivariate_normal([0, 0], [[1, 0.3], [0.3, 1]], 2000).T
    clouds = [uq.Cloud(im, im * np.exp(0.3 * error)) for error in errors]
    models = {"column": uq.fit_demand(clouds[0]), "footing": uq.fit_demand(clouds[1][im > 0.4])}
    assert np.corrcoef(np.log([cloud.edp for cloud in clouds]))[0, 1] > 0.9
    assert uq.residual_correlation(models).iloc[0, 1] == pytest.approx(0.3, abs=0.05)


def test_posterior_components_give_a_system_with_a_band(rng):
    model = uq.sample_demand(uq.fit_demand(linear_cloud(rng, 40)), rng=rng, draws=500)
    twins, own = {name: uq.Component(model) for name in "ab"}, model.fragility()
    system = uq.roll_up(twins, rng=rng, demand_correlation=np.ones((2, 2)), trials=1024)["system"]
    assert point(system) == pytest.approx(point(own), rel=0.03)
    assert width(system.interval("median")) == pytest.approx(width(own.interval("median")), rel=0.15)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"demand_correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, "eigenvalue"),
        ({"stages": {"bridge": ["a", "d"]}}, "unknown member"),
    ],
)
def test_impossible_systems_are_refused(parts, rng, keys, words):
    with pytest.raises(uq.InputError, match=words):
        uq.roll_up(parts, rng=rng, **keys)


def test_crossing_states_are_lifted_with_a_warning():
    states = {"minor": uq.Fragility.lognormal(1.0, 0.2), "major": uq.Fragility.lognormal(1.2, 0.7)}
    with pytest.warns(uq.UqbridgeWarning, match="cross"):
        ordered = uq.ordered_states(states)
    expected = np.max([curve.probability(IM) for curve in states.values()], axis=0)
    assert ordered["minor"].probability(IM) == pytest.approx(expected, abs=0.005)
    assert ordered["major"] is states["major"]


def test_residuals_are_matched_by_name_and_not_by_position(tmp_path, rng):
    table = power_law_table(crossed_values(rng, 1, 20), levels=[0.5, 1.0, 2.0])
    tables = {"all": table, "fewer": table[table["record"] != "r0"]}
    models = {n: uq.fit_demand(uq.demand_cloud(as_responses(t, tmp_path, threshold=1.0))) for n, t in tables.items()}
    assert uq.residual_correlation(models).iloc[0, 1] == pytest.approx(1.0)


def test_the_parts_of_one_subtype_are_present_together(rng):
    model = uq.fit_demand(linear_cloud(rng))
    parts = {way: uq.Component(model, share=0.4, subtype_of="foundation", subtype="piles") for way in ("long", "trans")}
    alone = model.exceedance(1.0).item()
    found = uq.roll_up(parts, rng=rng)["system"].probability(1.0)
    assert found == pytest.approx(0.4 * (1 - (1 - alone) ** 2), abs=0.01)
