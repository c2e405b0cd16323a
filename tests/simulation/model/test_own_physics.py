"""A build function's own damping, stages and solver give what plain OpenSeesPy gives."""

import math
from functools import partial

import pytest

import uqbridge as uq
from tests.shaking import G, by_hand, compiled_peaks, gravity, peaks, pier, realised
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.compiled.lowering import Lowered


def in_turn(*stages):
    return lambda ops: [stage(ops) for stage in stages]


def call(name, *arguments):
    return lambda ops: getattr(ops, name)(*arguments)


def frequency(ops):
    return math.sqrt(ops.eigen("-fullGenLapack", 2)[0])


@pytest.mark.parametrize(("stiffness", "position"), [("initial", 2), ("committed", 3)])
def test_damping_by_stiffness_alone(stiffness, position):
    def damping(ops):
        ops.rayleigh(*(0.1 / frequency(ops) * (index == position) for index in range(4)))

    found = realised(pier, damping=uq.Rayleigh(0.05, stiffness=stiffness, only="stiffness"))
    assert peaks(found)["u"] == pytest.approx(by_hand(pier, gravity, damping), rel=1e-4)
    assert peaks(found)["u"] != pytest.approx(
        peaks(realised(pier, damping=uq.Rayleigh(0.05, only="mass")))["u"], rel=0.02
    )


def test_damping_may_follow_the_current_stiffness():
    found = realised(pier, damping=uq.Rayleigh(0.05, stiffness="current", only="stiffness"))
    assert found.damping[0].arguments == pytest.approx((0, 0.1 * found.periods[0] / (2 * math.pi), 0, 0))


@pytest.mark.parametrize(
    "damping",
    [
        call("rayleigh", 0.3, 0.0, 0.001, 0.002),
        call("region", 1, "-ele", 1, "-rayleigh", 0.0, 0.0, 0.0, 0.01),
        call("setElementRayleighDampingFactors", 1, 0.0, 0.0, 0.004, 0.0),
        in_turn(frequency, call("modalDamping", 0.04)),
    ],
)
def test_a_models_own_damping_is_kept(damping):
    found = realised(in_turn(pier, gravity, damping), damping=None)
    assert peaks(found)["u"] == pytest.approx(by_hand(pier, gravity, damping), rel=1e-4)


def test_a_region_refines_the_structures_damping():
    region = call("region", 1, "-ele", 1, "-rayleigh", 0.0, 0.0, 0.0, 0.01)
    found = realised(in_turn(pier, region), damping=uq.Rayleigh(0.02))
    assert peaks(found)["u"] == pytest.approx(by_hand(pier, gravity, region), rel=1e-4)


DAMPING = call("rayleigh", 0.2, 0.0, 0.0, 0.003)


def test_gravity_in_unit_steps_on_both_engines():
    stages = partial(pier, weight=400 * G / 20), partial(gravity, steps=20, increment=1.0), DAMPING
    found = realised(in_turn(*stages), damping=None)
    assert (found.findings.weight, found.warnings) == (pytest.approx(400 * G), ())
    assert peaks(found)["u"] == pytest.approx(by_hand(*stages), rel=1e-4)
    assert compiled_peaks(found) == pytest.approx(peaks(found), rel=2e-3)


def later_stage(ops):
    """A strut that is added under load, and so carries only what comes after it."""
    ops.node(3, 4.0, 0.0)
    ops.fix(3, 1, 1, 1)
    ops.uniaxialMaterial("Elastic", 9, 2e4)
    ops.element("Truss", 9, 3, 2, 1.0, 9)
    ops.timeSeries("Linear", 2)
    ops.pattern("Plain", 2, 2)
    ops.load(2, 0.0, -800.0, 0.0)


@pytest.mark.parametrize("last", [gravity, lambda ops: None, call("loadConst", "-time", 0.0)])
def test_stages_and_loads_that_were_never_analysed(last):
    found = realised(in_turn(pier, gravity, later_stage, last, DAMPING), damping=None)
    assert found.findings.weight == pytest.approx(400 * G + 800)
    assert peaks(found)["u"] == pytest.approx(by_hand(pier, gravity, later_stage, gravity, DAMPING), rel=1e-4)


@pytest.mark.parametrize("integrator", [("HHT", 0.7), ("Newmark", 0.6, 0.3025), ("TRBDF2",)])
def test_a_models_own_integrator_and_handler(integrator):
    soft = ("Penalty", 1e7, 1e7)
    stages = pier, partial(gravity, constraints=soft), DAMPING
    found = realised(in_turn(*stages, call("integrator", *integrator)), damping=None)
    expected = by_hand(*stages, constraints=soft, integrator=integrator)
    assert peaks(found)["u"] == pytest.approx(expected, rel=1e-4)
    assert expected != pytest.approx(by_hand(pier, gravity, DAMPING), rel=1e-3)


@pytest.mark.parametrize("flag", [0, 5])
def test_our_remedies_follow_where_a_models_solver_fails(flag):
    hopeless = call("system", "ProfileSPD"), call("test", "NormDispIncr", 1e-10, 1, flag), call("algorithm", "Newton")
    found = realised(in_turn(pier, gravity, DAMPING, *hopeless), damping=None)
    assert found.solver.test.arguments[2] == 1
    assert peaks(found)["u"] == pytest.approx(by_hand(pier, gravity, DAMPING), rel=1e-4)
    assert any("have not converged" in warning for warning in found.warnings) == (flag == 5)


def test_the_vertical_component_on_both_engines():
    def bracket(ops):
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        ops.node(1, 0.0, 0.0)
        ops.node(2, 4.0, 5.0, "-mass", 100.0, 100.0, 0.0)
        ops.fix(1, 1, 1, 1)
        ops.geomTransf("Linear", 1)
        ops.element("elasticBeamColumn", 1, 1, 2, 1.0, 3e7, 0.05, 1)
        DAMPING(ops)

    demands = {"u": uq.NodeDisplacement(2, 1), "v": uq.NodeDisplacement(2, 2)}
    found = realised(bracket, demands, damping=None, vertical=2)
    expected = {name: by_hand(bracket, directions=(1, 2), dof=gauge.dof) for name, gauge in demands.items()}
    assert peaks(found) == pytest.approx(expected, rel=1e-6)
    assert compiled_peaks(found) == pytest.approx(expected, rel=1e-6)
    assert expected["u"] != pytest.approx(by_hand(bracket), rel=0.05)


def test_every_reason_against_the_compiled_engine_is_listed_at_once():
    def exotic(ops):
        pier(ops)
        ops.uniaxialMaterial("Concrete02", 7, -3e4, -0.002, -2e4, -0.01, 0.1, 2e3, 1e6)
        ops.section("Fiber", 7)
        ops.patch("rect", 7, 4, 1, -0.2, -0.2, 0.2, 0.2)
        ops.beamIntegration("Legendre", 7, 7, 3)
        ops.element("dispBeamColumn", 7, 1, 2, 1, 7)
        ops.eleLoad("-ele", 7, "-type", "-beamUniform", 0.0, -1.0)
        ops.integrator("HHT", 0.9)

    with pytest.raises(UnsupportedError) as caught:
        Lowered(realised(exotic, {"u": uq.ElementResponse(1, ("basicDeformation",))}))
    assert caught.value.reasons == (
        "the material 'Concrete02'",
        "the element 'dispBeamColumn'",
        "the command 'eleLoad'",
        "`integrator HHT 0.9`",
        "the demand ElementResponse",
    )
