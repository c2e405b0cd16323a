"""Mistakes that would give a plausible answer are named before the model is shaken."""

from functools import partial

import pytest

import uqbridge as uq
from tests.shaking import G, pier, realised
from uqbridge.base.errors import collected_warnings
from uqbridge.simulation.model.preparation import realise


def test_a_sound_model_has_no_warning():
    found = realised(pier)
    assert found.warnings == ()
    assert (found.findings.weight, found.findings.mass) == pytest.approx((400 * G, 400))
    assert found.findings.damping_ratios[0] == pytest.approx(0.05)


def on_a_spring(ops):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.uniaxialMaterial("Elastic", 1, 60.0)
    for base in (1, 3):
        ops.node(base, 0.0)
        ops.node(base + 1, 0.0, "-mass", 1.0)
        ops.fix(base, 1)
        ops.element("zeroLength", base, base, base + 1, "-mat", 1, "-dir", 1)


def without_damping_in_a_region(ops):
    pier(ops)
    ops.region(1, "-ele", 1, "-rayleigh", 0.0, 0.0, 0.0, 0.0)


@pytest.mark.parametrize(
    ("define", "keys", "message"),
    [
        (partial(pier, mass=400 * G), {}, "gravity load is 3924, but the mass times g is 3.849e+04"),
        (partial(pier, mass=400e3), {}, "which is absurd"),
        (partial(pier, weight=400 * G / 20), {}, "that the whole load is applied"),
        (partial(pier, weight=0), {}, "no gravity load"),
        (partial(pier, weight=-400 * G), {}, "points up"),
        (pier, {"gravity": 386.4}, "with g = 386.4"),
        (pier, {"collapse": uq.LimitState("u", 0.01)}, "lies beyond collapse"),
        (pier, {"demands": {"u": uq.NodeDisplacement(1, 1)}}, "'u' is always zero"),
        (pier, {"demands": {"u": uq.NodeDisplacement(2, 1, relative_to=2)}}, "'u' is always zero"),
        (pier, {"demands": {"u": uq.NodeDisplacement(2, 2)}}, "'u' lies across the shaking"),
        (on_a_spring, {}, "gets 2.50% damping, where 5.00% was asked. Springs"),
        (pier, {"damping": uq.Rayleigh(0.05, (2,), only="stiffness")}, "anchored on other modes"),
        (without_damping_in_a_region, {}, "whose factors are all zero"),
    ],
)
def test_a_mistake_is_named(define, keys, message):
    assert any(message in warning for warning in realised(define, **keys).warnings)


def test_a_curvature_about_the_wrong_axis_is_named():
    def column(ops):
        ops.model("basic", "-ndm", 3, "-ndf", 6)
        ops.node(1, 0.0, 0.0, 0.0)
        ops.node(2, 0.0, 0.0, 5.0, "-mass", 200.0, 200.0, 0.0, 0.0, 0.0, 0.0)
        ops.fix(1, *[1] * 6)
        ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)
        ops.section("Elastic", 1, 3e7, 1.0, 0.03, 0.05, 1e7, 0.1)
        ops.beamIntegration("Lobatto", 1, 1, 4)
        ops.element("forceBeamColumn", 1, 1, 2, 1, 1)

    demands = {"about y": uq.SectionDeformation(1, 1, 3), "about z": uq.SectionDeformation(1, 1, 2)}
    (across,) = (warning for warning in realised(column, demands).warnings if "across" in warning)
    assert "'about z'" in across


@pytest.mark.parametrize("directions", [[2], [1, 2]])
def test_a_horizontal_record_along_the_vertical_is_refused(directions):
    with pytest.raises(uq.InputError, match=r"gravity acts along 2.*vertical = 2"):
        realised(pier, directions=directions)


def test_a_cov_given_in_per_cent_is_named():
    with pytest.warns(uq.UqbridgeWarning, match=r"cov of period is 15, or 1500%. For 15%, write 0.15"):
        uq.load_model("oscillator", variables={"period": {"distribution": "lognormal", "mean": 1.0, "cov": 15}})


BUILT_IN = [
    *(("scc", {"pier_height": height}) for height in (5.4, 9.0, 16.2)),
    *(("osb", {"preset": preset}) for preset in ("A", "B", "C", "MAOC")),
    *(("pier-wall", {"spans": spans}) for spans in (2, 3, 6)),
    ("oscillator", {}),
]


@pytest.mark.parametrize(("name", "options"), BUILT_IN)
def test_the_built_in_models_raise_no_warning(name, options):
    with collected_warnings() as messages:
        model = uq.load_model(name, options)
    assert not any("cov of" in message for message in messages)
    assert realise(model.build, model.options | model.variables.base).warnings == ()


@pytest.mark.parametrize("kind", [(3, "1", "none"), (3, "2", "multi"), (1, "3-4", "single")])
def test_box_girders_raise_no_warning(kind, rng):
    for _, bridge in uq.sample_bridges(uq.BridgeClass(*kind), 2, rng).iterrows():
        model = uq.box_girder(bridge)
        assert realise(model.build, model.variables.base).warnings == ()
