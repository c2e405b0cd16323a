import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import uqbridge as uq
from tests.shaking import realised
from uqbridge.simulation.model.physics import modes


def round_pier(ops, elements=1, turn=0.0, torsion=0.4):
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", 1, math.cos(turn), math.sin(turn), 0.0)
    for index in range(elements + 1):
        ops.node(index + 1, 0.0, 0.0, 7.0 * index / elements)
    ops.fix(1, *[1] * 6)
    for tag in range(1, elements + 1):
        ops.element("elasticBeamColumn", tag, tag, tag + 1, 1.5, 3e7, 1.2e7, torsion, 0.2, 0.2, 1)
    ops.mass(elements + 1, 450.0, 450.0, 450.0, 0.0, 0.0, 0.0)


SWAY = 2 * math.pi * math.sqrt(450 * 7**3 / (3 * 3e7 * 0.2))
BOUNCE = 2 * math.pi * math.sqrt(450 * 7 / (3e7 * 1.5))


@pytest.mark.parametrize("elements", [1, 70])
@pytest.mark.parametrize("torsion", [0.4, 1e20])
def test_one_mass_among_many_equations_and_rigid_members(elements, torsion):
    found = realised(lambda ops: round_pier(ops, elements, torsion=torsion))
    assert found.periods == pytest.approx((SWAY, SWAY, BOUNCE), rel=1e-6)


@pytest.mark.parametrize("turn", [0.0, 0.3, 0.7853])
def test_equal_modes_are_turned_to_the_shaking(turn):
    found = realised(lambda ops: round_pier(ops, 3, turn), directions=[2])
    assert found.mass_shares == pytest.approx((1, 0, 0), abs=1e-9)
    assert found.damping[0].arguments == pytest.approx((0.1 * 2 * math.pi / SWAY, 0, 0, 0))


@pytest.mark.parametrize("rigid", [1e14, 1e17, 1e20])
def test_a_rigid_spring_to_the_ground_leaves_the_periods(rigid):
    def on_springs(ops):
        round_pier(ops, 4)
        ops.remove("sp", 1, 4)
        ops.remove("sp", 1, 5)
        ops.node(99, 0.0, 0.0, 0.0)
        ops.fix(99, *[1] * 6)
        ops.uniaxialMaterial("Elastic", 1, rigid)
        ops.element("zeroLength", 99, 99, 1, "-mat", 1, 1, "-dir", 4, 5)

    assert realised(on_springs).periods == pytest.approx((SWAY, SWAY, BOUNCE), rel=1e-6)


def row_of_oscillators(ops, soft=30):
    """Each has a soft vertical spring, and together they sway on one stiff spring, with a period of 0.1 s."""
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    ops.node(1, 0.0, 0.0)
    ops.fix(1, 1, 1)
    for tag in range(2, soft + 2):
        ops.node(tag, 0.0, 0.0, "-mass", 1.0, 1.0)
        ops.uniaxialMaterial("Elastic", tag, 40.0 + tag)
        ops.element("zeroLength", tag, 1, tag, "-mat", tag, "-dir", 2, "-doRayleigh", 1)
        if tag > 2:
            ops.equalDOF(2, tag, 1)
    ops.uniaxialMaterial("Elastic", 1, soft * (2 * math.pi / 0.1) ** 2)
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1, "-doRayleigh", 1)


def test_modes_are_sought_until_they_hold_the_mass():
    found = realised(row_of_oscillators)
    assert (len(found.periods), found.fundamental_period) == (31, pytest.approx(0.1))
    assert found.findings.damping_ratios[30] == pytest.approx(0.05)


def test_a_huge_model_takes_the_sparse_solver_to_the_same_modes(monkeypatch):
    def tower(ops):
        round_pier(ops, 30)
        for node in range(2, 31):
            ops.mass(node, 15.0, 14.0, 15.0, 0.0, 0.0, 0.0)

    dense = realised(tower)
    monkeypatch.setattr(modes, "_LARGEST_DENSE_SYSTEM", 100)
    sparse = realised(tower)
    assert sparse.periods == pytest.approx(dense.periods, rel=1e-7)
    assert sparse.mass_shares == pytest.approx(dense.mass_shares, abs=1e-6)
    assert sparse.findings.damping_ratios == ()


@given(st.lists(st.tuples(st.floats(0.5, 20), st.floats(50, 5000)), min_size=1, max_size=8))
def test_a_shear_building_has_the_modes_and_damping_of_its_matrices(storeys):
    masses, stiffnesses = np.transpose(storeys)

    def building(ops):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        ops.node(1, 0.0)
        ops.fix(1, 1)
        for tag, (mass, stiffness) in enumerate(storeys, start=1):
            ops.node(tag + 1, 0.0, "-mass", mass)
            ops.uniaxialMaterial("Elastic", tag, stiffness)
            ops.element("zeroLength", tag, tag, tag + 1, "-mat", tag, "-dir", 1, "-doRayleigh", 1)
        ops.rayleigh(0.2, 0.0, 0.003, 0.0)

    drifts = np.eye(len(masses)) - np.eye(len(masses), k=-1)
    squares, shapes = linalg.eigh(drifts.T * stiffnesses @ drifts, np.diag(masses))
    found = realised(building, damping=None)
    assert found.periods == pytest.approx(2 * np.pi / np.sqrt(squares), rel=1e-8)
    assert found.mass_shares == pytest.approx((masses @ shapes) ** 2 / masses.sum(), abs=1e-7)
    assert found.findings.damping_ratios == pytest.approx(0.1 / np.sqrt(squares) + 0.0015 * np.sqrt(squares))


def test_a_buckled_column_is_refused():
    def overloaded(ops):
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        ops.node(1, 0.0, 0.0)
        ops.node(2, 0.0, 5.0, "-mass", 1.0, 0.0, 0.0)
        ops.fix(1, 1, 1, 1)
        ops.geomTransf("PDelta", 1)
        ops.element("elasticBeamColumn", 1, 1, 2, 1.0, 1e4, 0.01, 1)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(2, 0.0, -13.0, 0.0)

    with pytest.raises(uq.InputError, match="unstable"):
        realised(overloaded)
