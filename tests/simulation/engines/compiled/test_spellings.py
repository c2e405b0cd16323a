"""Forms of commands that OpenSees reads in its own way."""

from contextlib import suppress

import pytest

import uqbridge as uq
from tests.shaking import compiled_peaks, peaks, pier, realised

BOTH_SENSES = {peak: uq.NodeDisplacement(2, 1, peak=peak) for peak in ("positive", "negative")}


def oscillator(material, *options):
    def define(ops):
        ops.model("basic", "-ndm", 2, "-ndf", 3)
        ops.node(1, 0.0, 0.0)
        ops.node(2, 0.0, 0.0, "-mass", 1.0, 0.0, 0.0)
        ops.fix(1, 1, 1, 1)
        ops.fix(2, 0, 1, 1)
        ops.uniaxialMaterial("Elastic", 1, 50.0)
        ops.uniaxialMaterial(material[0], 2, *material[1:])
        ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)
        ops.element("zeroLength", 2, 1, 2, "-mat", 2, *options)

    return define


def assert_agreement(found):
    assert compiled_peaks(found) == pytest.approx(peaks(found), rel=2e-3)


@pytest.mark.parametrize("y_axis", [(-1.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, 1.0)])
def test_a_plane_spring_takes_its_axes_from_x_alone(y_axis):
    gap = oscillator(("ElasticPPGap", 500.0, -40.0, -0.01), "-dir", 2, "-orient", 0.0, 1.0, 0.0, *y_axis)
    assert_agreement(realised(gap, BOTH_SENSES))


@pytest.mark.parametrize("moduli", [(10.0, 300.0), (0.0, 300.0), (300.0, 10.0)])
def test_two_moduli_under_initial_stiffness_damping(moduli):
    spring = oscillator(("Elastic", moduli[0], 0.0, moduli[1]), "-dir", 1, "-doRayleigh", 1)
    assert_agreement(realised(spring, BOTH_SENSES, damping=uq.Rayleigh(0.1, stiffness="initial", only="stiffness")))


@pytest.mark.parametrize("options", [("-GJ", 1e6, "-noCentroid"), ("-noCentroid", "-GJ", 1e6)])
def test_the_centroid_of_a_plane_section(options):
    def off_centre(ops):
        pier(ops)
        ops.section("Fiber", 2, *options)
        ops.patch("rect", 2, 4, 1, 0.1, -0.05, 0.3, 0.05)
        ops.beamIntegration("Lobatto", 2, 2, 3)
        ops.element("forceBeamColumn", 2, 1, 2, 1, 2)

    assert_agreement(realised(off_centre, BOTH_SENSES))


@pytest.mark.parametrize(
    "call",
    [("node", 2, 0.0, 9.0), ("element", "elasticBeamColumn", 1, 1, 2, 1.0, 3e7, 0.5, 1), ("geomTransf", "Linear", 1)],
)
def test_a_command_that_failed_inside_try_has_no_effect(call):
    def stubborn(ops):
        pier(ops)
        with suppress(Exception):
            getattr(ops, call[0])(*call[1:])

    assert compiled_peaks(realised(stubborn)) == compiled_peaks(realised(pier))


def test_a_support_that_failed_half_way_has_its_first_part():
    def stubborn(ops):
        pier(ops)
        ops.fix(2, 0, 0, 1)
        with suppress(Exception):
            ops.fix(2, 0, 1, 1)

    assert_agreement(realised(stubborn, {"u": uq.NodeDisplacement(2, 1), "axial": uq.ElementForce(1, 2)}))


def test_a_single_iteration_within_an_element_is_refused():
    def loose(ops):
        pier(ops)
        ops.element("forceBeamColumn", 2, 1, 2, 1, 1, "-iter", 1, 1e-2)

    with pytest.raises(uq.InputError, match="single iteration"):
        compiled_peaks(realised(loose))
