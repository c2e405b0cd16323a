import math
from dataclasses import replace

import numpy as np
import pytest

import uqbridge as uq
from uqbridge.responses import Status
from uqbridge.simulation.engines import opensees as engine
from uqbridge.simulation.engines.excitation import prepare_excitation
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.preparation import realise


def base_of(name, **options):
    model = uq.load_model(name, options)
    return realise(model.build, model.options | model.variables.base)


def cantilever(ops, p):
    """An elastic column in kip and inch, with periods of 1 s along x and 0.5 s along y."""
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.node(1, 0.0, 0.0, 0.0)
    ops.node(2, 0.0, 0.0, 100.0)
    ops.fix(1, 1, 1, 1, 1, 1, 1)
    ops.mass(2, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0)
    ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)
    inertia = 4 * math.pi**2 * 100**3 / 3 / 4000
    ops.element("elasticBeamColumn", 1, 1, 2, 100.0, 4000.0, 1600.0, 1e3, inertia, 4 * inertia, 1)
    return uq.Structure(
        directions=[1, 2],
        gravity=386.09,
        damping=uq.Rayleigh(0.05, stiffness=p.get("stiffness", "committed")),
        demands={
            "x": uq.NodeDisplacement(2, 1, relative_to=1),
            "y": uq.NodeDisplacement(2, 2),
            "either": [uq.NodeDisplacement(2, 1), uq.NodeDisplacement(2, 2)],
            "resultant": uq.NodeDisplacement(2, (1, 2)),
            "shear": uq.ElementForce(1, 1),
            "same_shear": uq.ElementResponse(1, ("globalForce",), 1),
        },
        limit_states={"far": uq.LimitState("x", 10.0)},
    )


@pytest.mark.parametrize("period", [0.5, 1.0, 3.0])
def test_an_elastic_oscillator_gives_the_spectrum(far_field, period):
    base = base_of("oscillator", period=period, yield_strength=100)
    for record in far_field[::2]:
        outcome = engine.analyse(base, prepare_excitation([record], base), 2.0)
        acceleration = outcome.peaks["displacement"] * (2 * math.pi / period) ** 2 / 9.80665
        assert acceleration == pytest.approx(2 * uq.response_spectrum(record, period)[0], rel=0.01)


@pytest.mark.parametrize("stiffness", ["committed", "initial"])
def test_two_components_in_other_units(far_field, stiffness):
    base, pair = realise(cantilever, {"stiffness": stiffness}), far_field[:2]
    assert base.periods == pytest.approx((1.0, 0.5))
    peaks = engine.analyse(base, prepare_excitation(pair, base), 1.0).peaks
    for name, record, period in zip("xy", pair, base.periods, strict=True):
        assert peaks[name] == pytest.approx(
            386.09 * uq.response_spectrum(record, period)[0] * (period / 2 / math.pi) ** 2, rel=0.01
        )
    assert peaks["either"] == max(peaks["x"], peaks["y"]) < peaks["resultant"] < math.hypot(peaks["x"], peaks["y"])
    assert peaks["shear"] == peaks["same_shear"] == pytest.approx(4 * math.pi**2 * peaks["x"], rel=0.02)


def test_collapse_stops_the_analysis(far_field):
    base = base_of("oscillator")
    outcome = engine.analyse(base, prepare_excitation(far_field[:1], base), 30.0)
    assert outcome.status is Status.COLLAPSED
    assert 20 <= outcome.peaks["ductility"] < 23


@pytest.mark.parametrize(("longest", "status"), [(0.003, Status.OK), (0.0, Status.NONCONVERGED)])
def test_the_ladder_subdivides_a_stubborn_step_and_then_gives_up(far_field, monkeypatch, longest, status):
    base = base_of("oscillator")
    excitation, ops = prepare_excitation(far_field[:1], base), opensees()
    undisturbed, analyze = engine.analyse(base, excitation, 1.0), ops.analyze

    def stubborn(count, *step):
        return -3 if step and 3 < ops.getTime() < 3.5 and step[0] > longest else analyze(count, *step)

    monkeypatch.setattr(ops, "analyze", stubborn)
    outcome = engine.analyse(base, excitation, 1.0)
    assert outcome.status is status
    if status is Status.OK:
        assert outcome.peaks == pytest.approx(undisturbed.peaks, rel=0.005)


def test_trimming_and_the_chosen_step_leave_the_bridges_peaks(far_field):
    base = base_of("scc")
    for record in (far_field[3], far_field[16], far_field[34]):
        scale = 1.1 / uq.response_spectrum(record, 1.0)[0]
        quick, whole = (prepare_excitation([record], base), prepare_excitation([record], base, trim=False, step=0.0025))
        assert quick.acceleration.size * quick.step < whole.acceleration.size * whole.step
        assert engine.analyse(base, quick, scale).peaks == pytest.approx(
            engine.analyse(base, whole, scale).peaks, rel=0.02
        )


def test_the_fingerprint_follows_the_response_and_not_the_capacity():
    original = base_of("oscillator").fingerprint
    assert base_of("oscillator", ductility_capacity=3).fingerprint == original
    for change in ({"hardening": 0.04}, {"damping": 0.02}, {"collapse_ductility": 9}):
        assert base_of("oscillator", **change).fingerprint != original


def test_commands_given_around_the_handed_object_are_fingerprinted():
    def build(ops, p):
        structure = cantilever(ops, p)
        from openseespy.opensees import uniaxialMaterial

        uniaxialMaterial("Elastic", 9, p["modulus"])
        return structure

    assert realise(build, {"modulus": 1.0}).fingerprint != realise(build, {"modulus": 2.0}).fingerprint


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ops, p, s: None, "Return a Structure"),
        (lambda ops, p, s: ops.rayleigh(0.1, 0.0, 0.0, 0.0) or s, "calls ops.rayleigh .* has damping too"),
        (lambda ops, p, s: p["heigth"], "Did you mean 'height'"),
        (lambda ops, p, s: np.ones(2)[3], r"IndexError at .*test_opensees.py, line \d+"),
        (lambda ops, p, s: ops.mass(2, *[0.0] * 6) or s, "no mass"),
        (lambda ops, p, s: replace(s, demands={"x": uq.NodeDisplacement(7, 1)}), "points at nothing"),
        (lambda ops, p, s: replace(s, demands={"x": uq.SectionDeformation(1, 1, 2)}), "points at nothing"),
        (lambda ops, p, s: replace(s, demands={"x": uq.ElementResponse(1, ("nonsense",))}), "points at nothing"),
        (lambda ops, p, s: replace(s, damping=uq.Rayleigh(0.05, (1, 3))), "names mode 3"),
    ],
)
def test_a_faulty_model_is_explained(spoil, message):
    with pytest.raises(uq.InputError, match=message):
        realise(lambda ops, p: spoil(ops, p, cantilever(ops, p)), {"height": 1.0})


def test_constraints_hold_after_a_failed_step(far_field, monkeypatch):
    def linked(ops, p):
        ops.model("basic", "-ndm", 1, "-ndf", 1)
        for node in (1, 2, 3):
            ops.node(node, 0.0)
        ops.fix(1, 1)
        ops.mass(2, 100.0)
        ops.equalDOF(2, 3, 1)
        ops.uniaxialMaterial("Steel02", 1, 100.0, 1e4, 0.02)
        ops.element("zeroLength", 1, 1, 3, "-mat", 1, "-dir", 1)
        demands = {"x": uq.NodeDisplacement(2, 1), "slip": uq.NodeDisplacement(3, 1, relative_to=2)}
        states = {"far": uq.LimitState("x", 1.0)}
        return uq.Structure(
            directions=[1], gravity=9.81, damping=uq.Rayleigh(0.05), demands=demands, limit_states=states
        )

    base = realise(linked, {})
    case = base, prepare_excitation(far_field[:1], base), 1.0
    undisturbed = engine.analyse(*case)
    monkeypatch.setattr(engine, "_FIRST_ITERATIONS", 1)
    retried = engine.analyse(*case)
    assert retried.peaks["slip"] < 1e-12
    assert retried.peaks["x"] == pytest.approx(undisturbed.peaks["x"], rel=1e-5)
