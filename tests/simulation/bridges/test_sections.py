import math

import numpy as np
import pytest

import uqbridge as uq
from uqbridge.simulation.bridges.materials import Steel
from uqbridge.simulation.bridges.scc_moment_curvature import analyse_sections
from uqbridge.simulation.bridges.sections import Section, ring_strips
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.preparation import realise

MODEL = uq.load_model("scc")
BASE = MODEL.options | MODEL.variables.base


def test_an_elastic_ring_has_its_closed_form_stiffness():
    ring = ring_strips(Steel(1.0, 1000.0), 1.0, 0.6, 200)
    assert ring.areas.sum() == pytest.approx(math.pi * 0.64)
    assert Section([ring]).moment(1e-4) == pytest.approx(0.1 * math.pi / 4 * (1 - 0.6**4), rel=1e-4)


def test_moment_curvature_matches_opensees():
    analysed, ops = analyse_sections(BASE), opensees()
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    analysed.pier.define(ops, 1, 1)
    for node, fixity in ((1, (1, 1, 1)), (2, (0, 1, 0))):
        ops.node(node, 0.0, 0.0)
        ops.fix(node, *fixity)
    ops.element("zeroLengthSection", 1, 1, 2, 1)
    for tag, kind, load in ((1, "Constant", (-analysed.pier.axial_load, 0.0, 0.0)), (2, "Linear", (0.0, 0.0, 1.0))):
        ops.timeSeries(kind, tag)
        ops.pattern("Plain", tag, tag)
        ops.load(2, *load)
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-12, 100)
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    assert ops.analyze(1) == 0
    for state in (analysed.pier_yield, analysed.pier_ultimate):
        ops.integrator("DisplacementControl", 2, 3, (state.curvature - ops.nodeDisp(2, 3)) / 200)
        assert ops.analyze(200) == 0
        assert ops.getLoadFactor(2) == pytest.approx(state.moment, rel=0.01)
    assert ops.nodeDisp(2, 1) - 0.85 * ops.nodeDisp(2, 3) == pytest.approx(-0.0096, rel=0.02)


def test_fifty_samples_match_the_published_table(rng):
    samples = MODEL.variables.sample(50, rng)
    assert (samples.core_ultimate_strength > samples.core_strength).any()
    found = [analyse_sections(MODEL.options | row) for row in samples.to_dict("records")]

    def means(point):
        return np.mean(
            [(s.curvature, s.moment, s.secant_stiffness) for s in (getattr(f, point) for f in found)], axis=0
        )

    assert means("pier_yield") == pytest.approx([0.0023, 11_304, 4.91e6], rel=0.1)
    assert means("pier_ultimate")[:2] == pytest.approx([0.02617, 15_351], rel=0.1)
    assert means("deck_yield") == pytest.approx([0.00039, 206_000, 6.09e8], rel=0.2)
    assert np.corrcoef(samples.core_ultimate_strain, [f.pier_ultimate.curvature for f in found])[0, 1] > 0.8


def test_the_half_model_has_the_period_of_the_whole_bridge():
    # Rayleigh-Ritz with sine shapes over all 130 m, and two piers as springs.
    model = uq.load_model("scc", {"pier_height": 16.2})
    p = model.options | model.variables.base
    analysed, waves = analyse_sections(p), np.pi * np.arange(1, 16) / 130
    at_piers = np.sin(np.outer([40, 90], waves))
    cracked, at_rest = analysed.pier_yield.secant_stiffness, analysed.pier.moment(1e-6) / 1e-6
    spring = 1 / (16.2**3 / 3 / cracked + p["hinge_length"] * 16.2**2 * (1 / at_rest - 1 / cracked))
    stiffness = np.diag(analysed.deck_yield.secant_stiffness * waves**4 * 65) + spring * at_piers.T @ at_piers
    mass = (np.eye(15) * 143.3 * 65 + 66.8 * 8.1 * at_piers.T @ at_piers) / 9.80665
    period = 2 * np.pi / np.sqrt(np.linalg.eigvals(np.linalg.solve(mass, stiffness)).real.min())
    assert realise(model.build, p).fundamental_period == pytest.approx(period, rel=0.01)


def test_a_table_amends_or_replaces_a_models_variable():
    tables = {
        "fy": {"tests": 5},
        "fu": {"std": 10.0},
        "damping": {"distribution": "uniform", "lower": 0.01, "upper": 0.05},
    }
    variables = uq.load_model("scc", {"pier_height": 5.4, "girder_fy": 400}, variables=tables).variables
    assert (variables.variables["fy"].evidence, variables.variables["fu"].std) == (5, pytest.approx(10))
    assert [variables.base[name] for name in ("fy", "damping", "hinge_length", "girder_fy")] == pytest.approx(
        [517.5, 0.03, 0.923, 400]
    )
    assert "girder_fy" not in variables.names
