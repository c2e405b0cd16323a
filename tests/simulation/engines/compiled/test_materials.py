import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uqbridge.simulation.engines.compiled.arguments import Arguments
from uqbridge.simulation.engines.compiled.lanes import WIDTH, allocate, as_memory
from uqbridge.simulation.engines.compiled.materials import LAWS
from uqbridge.simulation.engines.compiled.powers import exp2, log2
from uqbridge.simulation.model.bindings import opensees

STEPS = 300


def isotropic(u):
    return (u(0, 0.05), u(1, 5), u(0, 0.05), u(1, 5)) if u(0, 1) < 0.5 else ()


def gap(u):
    sign = np.sign(u(-1, 1))
    return u(300, 900), sign, sign * max(u(-0.001, 0.004), 0), max(u(-0.1, 0.3), 0), *(["damage"] * (u(0, 1) < 0.5))


def hysteretic(u):
    def side():
        return np.array([1, u(0.002, 0.003), u(0.8, 1.4), u(0.005, 0.008), u(0.1, 1.6), u(0.012, 0.02)])

    return *side(), *-side(), *((u(0.2, 0.9), u(0.2, 0.9)) if u(0, 1) < 0.7 else (1, 1)), 0, 0


# Each has a strength of 1, and yields at a strain of about 0.002.
ARGUMENTS = {
    "Elastic": lambda u: (u(20, 60), 0.0, u(20, 60)),
    "ElasticPP": lambda u: (500.0, 0.002, -u(0.001, 0.003), u(-0.001, 0.001)),
    "ElasticPPGap": gap,
    "HyperbolicGapMaterial": lambda u: (u(300, 900), u(300, 1200), u(0.6, 1), -1.0, -u(0.0005, 0.004)),
    "Hysteretic": hysteretic,
    "Steel01": lambda u: (1.0, u(300, 900), u(0, 0.1), *isotropic(u)),
    "Steel02": lambda u: (
        1.0,
        u(300, 900),
        u(0, 0.1),
        *((u(10, 20), 0.925, 0.15, *isotropic(u)) if u(0, 1) < 0.8 else ()),
    ),
    "Concrete01": lambda u: (-1.0, -u(0.002, 0.004), -max(u(-0.3, 1.2), 0), -u(0.006, 0.02)),
}


def driver(respond):
    @numba.njit
    def drive(strains, constants, committed, trial, stresses, tangents):
        old, new = as_memory(committed), as_memory(trial)
        for step in range(len(strains)):
            # A discarded trial must leave no trace.
            respond(-2 * as_memory(strains)[step], as_memory(constants), old, new)
            stress, tangent = respond(as_memory(strains)[step], as_memory(constants), old, new)
            as_memory(stresses)[step], as_memory(tangents)[step] = stress, tangent
            old, new = new, old

    return drive


DRIVERS = {name: driver(law.respond) for name, law in LAWS.items()}


def lanes(rows):
    table = allocate(len(rows[0]) or 1)
    table[: len(rows[0])] = np.transpose(rows)
    return table


def cyclic_history(rng):
    turns = np.sort(rng.choice(np.arange(1, STEPS), 24, replace=False))
    strains = rng.uniform(-1, 1, 24) * np.linspace(0.001, rng.uniform(0.003, 0.03), 24)
    return np.interp(np.arange(STEPS), [-1, *turns, STEPS], [0, *strains, 0]) + 1e-5 * rng.standard_normal(STEPS)


@pytest.mark.parametrize("name", LAWS)
@given(seed=st.integers(0, 10**6))
def test_a_material_follows_opensees(name, seed):
    rng, ops = np.random.default_rng(seed), opensees()
    arguments = [[v if isinstance(v, str) else float(v) for v in ARGUMENTS[name](rng.uniform)] for _ in range(WIDTH)]
    materials, histories = (
        [LAWS[name].read(Arguments(name, given)) for given in arguments],
        [cyclic_history(rng) for _ in range(WIDTH)],
    )
    stresses, tangents, states = allocate(STEPS), allocate(STEPS), [material.state for material in materials]
    DRIVERS[name](
        lanes(histories), lanes([m.constants for m in materials]), lanes(states), lanes(states), stresses, tangents
    )
    for lane, history in enumerate(histories):
        ops.wipe()
        ops.uniaxialMaterial(name, 1, *arguments[lane])
        ops.testUniaxialMaterial(1)
        expected = np.array(
            [(ops.setStrain(strain), ops.getStress(), ops.getTangent())[1:] for strain in history.tolist()]
        )
        assert np.abs(stresses[:, lane] - expected[:, 0]).max() < 1e-6
        assert np.abs(tangents[:, lane] - expected[:, 1]).max() < 1e-6 * 1000


def test_logarithm_and_power(rng):
    @numba.njit
    def both(values, logs, powers):
        for row in range(len(values)):
            as_memory(logs)[row] = log2(as_memory(values)[row])
            as_memory(powers)[row] = exp2(as_memory(logs)[row])

    values, logs, powers = allocate(500), allocate(500), allocate(500)
    values[:] = np.exp(rng.uniform(-80, 80, values.shape))
    both(values, logs, powers)
    assert np.abs(logs - np.log2(values)).max() < 1e-9
    assert np.abs(powers / 2**logs - 1).max() < 1e-9
