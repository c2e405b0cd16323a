"""A short motion, and small models to shake with it in this process."""

import numpy as np

import uqbridge as uq
from uqbridge.simulation.engines.analysis import Excitation
from uqbridge.simulation.engines.compiled.engine import Job, run_jobs
from uqbridge.simulation.engines.opensees import analyse
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.preparation import realise

STEP, G = 0.01, 9.81
TIMES = STEP * np.arange(300)


def ground(number=0):
    """In g, starting from 0."""
    waves = np.sin((8.0 + 2.5 * number) * TIMES) + 0.6 * np.sin(17.0 * TIMES + number)
    return 0.4 * np.sin(np.pi * TIMES / 3) ** 2 * waves


def excitation(realisation):
    return Excitation(STEP, np.array([ground(number) for number in range(len(realisation.structure.shaken))]), "")


def peaks(realisation):
    outcome = analyse(realisation, excitation(realisation), 1.0)
    assert outcome.status.label == "ok"
    return outcome.peaks


def compiled_peaks(realisation):
    outcomes = []
    run_jobs([Job(realisation, excitation(realisation), 1.0, outcomes.append)])
    return outcomes[0].peaks


def structure(demands=None, **keys):
    demands = demands or {"u": uq.NodeDisplacement(2, 1)}
    usual = {"directions": [1], "gravity": G, "damping": uq.Rayleigh(0.05)}
    states = {"damage": uq.LimitState(next(iter(demands)), 0.05)}
    return uq.Structure(**usual | {"demands": demands, "limit_states": states} | keys)


def realised(define, demands=None, **keys):
    """Prepare the model that `define(ops)` issues."""
    return realise(lambda ops, p: (define(ops), structure(demands, **keys))[1], {})


def by_hand(
    *stages, directions=(1,), node=2, dof=1, constraints=("Transformation",), integrator=("Newmark", 0.5, 0.25)
):
    """Return the peak of a plain OpenSeesPy analysis of the model that the stages issue."""
    ops = opensees()
    ops.wipe()
    for stage in stages:
        stage(ops)
    for number, direction in enumerate(directions):
        ops.timeSeries("Path", 90 + number, "-dt", STEP, "-values", *ground(number).tolist(), "-factor", G)
        ops.pattern("UniformExcitation", 90 + number, direction, "-accel", 90 + number)
    ops.wipeAnalysis()
    ops.constraints(*constraints)
    ops.numberer("RCM")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-9, 100)
    ops.algorithm("Newton")
    ops.integrator(*integrator)
    ops.analysis("Transient")
    peak = abs(ops.nodeDisp(node, dof))
    for _ in TIMES[1:]:
        assert ops.analyze(1, STEP) == 0
        peak = max(peak, abs(ops.nodeDisp(node, dof)))
    return peak


def pier(ops, mass=400.0, weight=400.0 * G):
    """A plane cantilever of 6 m that yields under the motion. Its top is node 2."""
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(1, 0.0, 0.0)
    ops.node(2, 0.0, 6.0)
    ops.fix(1, 1, 1, 1)
    ops.mass(2, mass, mass, 0.0)
    ops.uniaxialMaterial("Concrete01", 1, -40e3, -0.004, -34e3, -0.03)
    ops.uniaxialMaterial("Steel02", 2, 450e3, 2e8, 0.02)
    ops.section("Fiber", 1)
    ops.patch("rect", 1, 8, 1, -0.6, -0.6, 0.6, 0.6)
    ops.layer("circ", 2, 8, 0.003, 0.0, 0.0, 0.52)
    ops.beamIntegration("Lobatto", 1, 1, 4)
    ops.geomTransf("PDelta", 1)
    ops.element("forceBeamColumn", 1, 1, 2, 1, 1)
    if weight:
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(2, 0.0, -weight, 0.0)


def gravity(ops, steps=10, increment=0.1, constraints=("Transformation",)):
    ops.wipeAnalysis()
    ops.constraints(*constraints)
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-9, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", increment)
    ops.analysis("Static")
    assert ops.analyze(steps) == 0
    ops.loadConst("-time", 0.0)
