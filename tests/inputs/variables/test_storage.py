import json
import math
import warnings
from contextlib import suppress

import chaospy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import uqbridge as uq
from uqbridge.inputs.variables.marginals import Truncated
from uqbridge.inputs.variables.storage import as_plain_data, from_plain_data

PROBABILITIES = np.array([1e-6, 0.03, 0.31, 0.5, 0.77, 0.999])


def check_round_trip(joint):
    with warnings.catch_warnings(action="error"):
        data = as_plain_data(joint)
        loaded = from_plain_data(json.loads(json.dumps(data, allow_nan=False, sort_keys=True)))
        assert as_plain_data(loaded) == data
    assert list(loaded.variables) == list(joint.variables)
    assert list(loaded.correlations.items()) == list(joint.correlations.items())
    assert (loaded.names, loaded.families, loaded.base) == (joint.names, joint.families, joint.base)
    assert loaded.copula.tobytes() == joint.copula.tobytes()
    for name, before in joint.variables.items():
        after = loaded.variables[name]
        assert (after.tests, after.unit, after.scale) == (before.tests, before.unit, before.scale)
        assert after.data == (None if before.data is None else list(before.data))
        values = before.quantile(PROBABILITIES)
        assert after.quantile(PROBABILITIES).tobytes() == values.tobytes()
        assert after.to_score(values).tobytes() == before.to_score(values).tobytes()
    if joint.names:
        first, second = (each.sample(3, np.random.default_rng(1), predictive="bayes") for each in (joint, loaded))
        assert first.equals(second)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("scc", {}),
        ("oscillator", {}),
        ("pier-wall", {}),
        ("osb", {"spatial": "correlated"}),
        ("osb", {"spatial": "independent"}),
    ],
)
def test_built_in_models_come_back_exactly(name, options):
    check_round_trip(uq.load_model(name, options).variables)


@st.composite
def variables(draw):
    mean, cov = draw(st.floats(1e-3, 1e6)), draw(st.floats(0.01, 0.4))
    weights = np.array(draw(st.lists(st.floats(0.1, 1), min_size=3, max_size=3)))
    choices = [
        ("normal", {"mean": mean, "cov": cov, "tests": 5}),
        ("normal", {"mean": mean, "cov": cov, "lower": 0.0}),
        ("lognormal", {"mean": mean, "cov": cov, "shift": mean / 3, "upper": 2 * mean}),
        ("lognormal", {"data": [mean, mean * (1 + cov), mean / 1.1]}),
        ("uniform", {"mean": mean, "cov": cov}),
        ("beta", {"mean": mean, "cov": cov, "lower": 0.0, "upper": 3 * mean}),
        ("discrete", {"values": [mean, -mean, mean / 3], "probabilities": weights / weights.sum()}),
        ("constant", {"value": mean}),
        ("scipy.weibull_min", {"parameters": {"c": 1 / cov, "scale": mean}}),
    ]
    family, keys = draw(st.sampled_from(choices))
    return uq.variable(family, unit=draw(st.sampled_from(["", "m²"])), scale=draw(st.floats(-9, -0.1)), **keys)


@given(st.dictionaries(st.text(max_size=4), variables(), max_size=4), st.floats(-0.3, 0.3))
def test_any_joint_distribution_comes_back_exactly(marginals, pearson):
    names = list(marginals)
    pairs = dict.fromkeys(zip(names[1:3], names, strict=False), pearson)
    check_round_trip(uq.JointDistribution(marginals, pairs, families=dict.fromkeys(names[:2], "steel")))


@pytest.mark.parametrize(
    "distribution",
    [
        stats.norm,
        stats.gamma(np.float64(2.5), 1, scale=np.int64(3)),
        stats.truncnorm(-1, math.inf),
        stats.binom(7, 0.3, 2),
        stats.rv_discrete(values=([3, 1], [0.25, 0.75]))(loc=1),
        Truncated(Truncated(stats.norm(), -math.inf, 2), -1, math.inf),
        uq.Variable(stats.norm(), tests=np.int64(3), data=np.array([0.1, -0.4, 1.0])),
    ],
)
def test_scipy_distributions_come_back_exactly(distribution):
    check_round_trip(uq.JointDistribution({"x": distribution}))


def test_a_repaired_copula_comes_back_without_a_warning():
    pairs = {("a", "b"): 0.9, ("b", "c"): 0.9}
    check_round_trip(uq.JointDistribution(dict.fromkeys("adbc", stats.lognorm(0.3)), pairs, repair=True))


class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x**2


@pytest.mark.parametrize(
    "distribution",
    [
        chaospy.Gamma(2),
        Ramp(a=0, b=1, name="uniform")(),
        Truncated(Ramp(a=0, b=1)(), 0.1, 0.9),
        stats.rv_histogram(([1, 2], [0, 1, 2]))(),
    ],
)
def test_other_distributions_cannot_be_stored(distribution):
    assert as_plain_data(uq.JointDistribution({"a": stats.norm(), "b": distribution})) is None


def stored():
    """Results files hold this layout, so every later release must read it."""
    plain = {"tests": None, "data": None, "unit": "", "scale": 1.0}
    normal = {"family": "norm", "parameters": {"loc": 1.0, "scale": 2.0}}
    truncated = {"family": "truncated", "parent": dict(normal), "parameters": {"lower": 1.0, "upper": "inf"}}
    constant = {"family": "discrete", "values": [4.0], "probabilities": [1.0], "parameters": {}}
    return {
        "variables": [
            {"name": "a", "distribution": normal, **plain},
            {"name": "b", "distribution": truncated, **plain},
            {"name": "c", "distribution": constant, **plain},
        ],
        "correlations": [{"between": ["a", "b"], "pearson": 0.5}],
        "families": {"a": "steel"},
        "copula": [{"names": ["a", "b"], "matrix": [[1.0, 0.52], [0.52, 1.0]]}],
    }


def test_the_stored_layout_is_read_and_written():
    joint = from_plain_data(stored())
    assert joint.base == pytest.approx({"a": 1, "b": 1 + 2 * math.sqrt(2 / math.pi), "c": 4})
    assert joint.copula[0, 1] == 0.52
    assert as_plain_data(joint) == stored()


def changed(path, value):
    part = data = stored()
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return data


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("variables", 0, "distribution", "family"), "describe", "no distribution 'describe'"),
        (("variables", 0, "distribution", "family"), "gamma", "cannot be made"),
        (("variables", 0, "distribution", "parameters", "scale"), -1.0, "valid range"),
        (("variables", 0, "scale"), math.nan, "finite"),
        (("variables", 1, "name"), "a", "listed twice"),
        (("variables", 1, "distribution", "parent"), None, "needs a parent"),
        (("variables", 2, "distribution", "probabilities"), [0.5], "cannot be made"),
        (("correlations", 0, "between"), ["a", "z"], "not listed"),
        (("correlations", 0, "between"), ["a", "a"], "one variable twice"),
        (("copula",), [], "each variable"),
        (("copula", 0, "matrix"), [[1.0, 2.0], [2.0, 1.0]], "not a correlation matrix"),
        (("copula", 0, "matrix"), [[1.0, 0.5], [1.0]], "not a correlation matrix"),
    ],
)
def test_damaged_data_are_refused(path, value, message):
    with pytest.raises(uq.InputError, match=f"(?s)damaged.*{message}"):
        from_plain_data(changed(path, value))


def paths(data):
    for key in data if isinstance(data, dict) else range(len(data)):
        yield (key,)
        if isinstance(data[key], dict | list):
            yield from ((key, *rest) for rest in paths(data[key]))


@pytest.mark.parametrize("value", [None, "inf", -1, [], [1, 2], {}])
def test_no_damage_gives_another_kind_of_error(value):
    with pytest.raises(uq.InputError, match="damaged"):
        from_plain_data(value)
    for path in paths(stored()):
        with suppress(uq.InputError), warnings.catch_warnings(action="ignore"):
            from_plain_data(changed(path, value))
