"""What OpenSees mishandles is corrected, and gives the answer of the same model written soundly."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uqbridge as uq
from tests.shaking import by_hand, compiled_peaks, ground, peaks, realised
from uqbridge.simulation.engines.excitation import prepare_excitation

MASS_DAMPING = uq.Rayleigh(0.05, (1,))


def stack(ops):
    """An elastic column with its top at node 2, and masses at nodes 3 and 4 above it."""
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for tag, place in {1: (0.0, 0.0), 2: (0.0, 5.0), 3: (0.5, 6.0), 4: (-1.0, 7.5)}.items():
        ops.node(tag, *place)
    ops.fix(1, 1, 1, 1)
    ops.geomTransf("Linear", 1)
    ops.element("elasticBeamColumn", 1, 1, 2, 1.0, 3e7, 0.06, 1)
    for node, mass in {2: 15.0, 3: 40.0, 4: 200.0}.items():
        ops.mass(node, mass, mass, 0.0)


def bents(ops):
    """Three unlike columns, with their tops at nodes 2, 4 and 6."""
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", 1)
    for base, inertia in ((1, 0.06), (3, 0.02), (5, 0.035)):
        ops.node(base, 2.0 * base, 0.0)
        ops.node(base + 1, 2.0 * base, 5.0, "-mass", 60.0 * base, 50.0, 0.0)
        ops.fix(base, 1, 1, 1)
        ops.element("elasticBeamColumn", base, base, base + 1, 1.0, 3e7, inertia, 1)


def issuing(define, *calls):
    def whole(ops):
        define(ops)
        for name, *arguments in calls:
            getattr(ops, name)(*arguments)

    return whole


TIED_TOPS = [("equalDOF", 2, 4, 1, 2), ("equalDOF", 2, 6, 1, 2)]


@pytest.mark.parametrize(
    ("define", "tangled", "sound"),
    [
        (
            stack,
            [("rigidLink", "beam", 2, 3), ("rigidLink", "beam", 3, 4)],
            [("rigidLink", "beam", 2, n) for n in (3, 4)],
        ),
        (
            stack,
            [("rigidLink", "beam", 3, 4), ("rigidLink", "beam", 2, 3)],
            [("rigidLink", "beam", 2, n) for n in (3, 4)],
        ),
        (bents, [("equalDOF", 2, 4, 1, 2), ("equalDOF", 4, 6, 1, 2)], TIED_TOPS),
        (bents, [("equalDOF", 2, node, dof) for node in (4, 6) for dof in (2, 1)], TIED_TOPS),
        (bents, [*TIED_TOPS, ("equalDOF", 4, 6, 1), ("equalDOF", 6, 2, 1, 2)], TIED_TOPS),
        (bents, [("equalDOF", 4, 2, 1, 2), ("equalDOF", 6, 2, 1, 2)], TIED_TOPS),
        (
            bents,
            [("equalDOF", 2, 4, 1, 3), ("fix", 4, 0, 0, 1)],
            [("equalDOF", 2, 4, 1), ("fix", 2, 0, 0, 1), ("fix", 4, 0, 0, 1)],
        ),
    ],
)
def test_chained_and_doubled_constraints(define, tangled, sound):
    demands = {"u": uq.NodeDisplacement(4, 1), "moment": uq.ElementForce(1, 3)}
    corrected, right = (realised(issuing(define, *calls), demands, damping=MASS_DAMPING) for calls in (tangled, sound))
    assert corrected.periods[:2] == pytest.approx(right.periods[:2], rel=1e-4)
    assert peaks(corrected) == pytest.approx(peaks(right), rel=1e-4)
    assert any("chained or doubled" in warning for warning in corrected.warnings)
    assert not any("chained" in warning for warning in right.warnings)


def test_a_flattened_chain_runs_compiled():
    found = realised(issuing(stack, ("rigidLink", "beam", 2, 3), ("rigidLink", "beam", 3, 4)))
    assert compiled_peaks(found) == pytest.approx(peaks(found), rel=1e-6)


def test_a_chain_that_no_command_can_state_takes_stiff_springs():
    def pinned_to_a_link(ops):
        bents(ops)
        ops.node(7, 6.0, 6.0)
        ops.rigidLink("beam", 2, 7)
        ops.equalDOF(7, 4, 1)
        ops.rayleigh(0.5, 0.0, 0.0, 0.002)

    found = realised(pinned_to_a_link, damping=None)
    assert "stiff springs" in found.warnings[0]
    assert peaks(found)["u"] == pytest.approx(by_hand(pinned_to_a_link, constraints=("Penalty", 1e13, 1e13)), rel=1e-4)


@settings(max_examples=15)
@given(
    st.lists(
        st.tuples(st.permutations([2, 4, 6]), st.sets(st.sampled_from([1, 2, 3]), min_size=1)), min_size=2, max_size=4
    )
)
def test_any_set_of_ties_agrees_with_the_penalty_method(ties):
    calls = [("equalDOF", first, second, *sorted(dofs)) for (first, second, _), dofs in ties]
    define = issuing(bents, *calls, ("rayleigh", 0.5, 0.0, 0.0, 0.0))
    expected = by_hand(define, constraints=("Penalty", 1e13, 1e13))
    assert peaks(realised(define, damping=None))["u"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("define", "calls"),
    [
        (stack, [("rigidLink", "beam", 2, 3), ("rigidLink", "beam", 2, 4), ("fix", 4, 0, 1, 0)]),
        (stack, [("rigidLink", "beam", 2, 3), ("rigidLink", "beam", 2, 4), ("fix", 2, 0, 1, 0)]),
        (bents, [("equalDOF", 2, 4, 1, 2), ("fix", 2, 0, 1, 0)]),
        (bents, [("equalDOF", 4, 2, 1, 2, 3), ("rigidLink", "beam", 4, 6), ("fix", 4, 0, 0, 1)]),
    ],
)
def test_supports_on_either_end_of_a_constraint(define, calls):
    whole = issuing(define, *calls, ("rayleigh", 0.5, 0.0, 0.0, 0.0))
    found = realised(whole, {"u": uq.NodeDisplacement(4, 1), "v": uq.NodeDisplacement(2, 1)}, damping=None)
    expected = {
        name: by_hand(whole, node=node, constraints=("Penalty", 1e14, 1e14)) for name, node in (("u", 4), ("v", 2))
    }
    assert peaks(found) == pytest.approx(expected, rel=1e-3)
    assert compiled_peaks(found) == pytest.approx(expected, rel=1e-3)
    assert "stiff springs" in found.warnings[0]


def test_an_integrator_with_a_limit_of_stability_needs_a_step():
    define = issuing(bents, ("integrator", "Newmark", 0.5, 1 / 6))
    record = uq.Record("wave", 0.01, ground())
    with pytest.raises(uq.InputError, match="unstable above a certain time step"):
        prepare_excitation([record], realised(define))
    assert prepare_excitation([record], realised(define, time_step=0.001)).step == pytest.approx(0.001)


def test_the_plain_handler_does_not_drop_rigid_links():
    links = [("rigidLink", "beam", 2, 3), ("rigidLink", "beam", 2, 4)]
    found = realised(issuing(stack, *links, ("constraints", "Plain")))
    assert peaks(found) == pytest.approx(peaks(realised(issuing(stack, *links))))
    assert "Plain constraint handler" in found.warnings[0]


def test_damping_from_a_models_own_modes_follows_the_corrected_constraints():
    def own_damping(ops):
        issuing(stack, ("rigidLink", "beam", 2, 3), ("rigidLink", "beam", 3, 4))(ops)
        ops.rayleigh(0.1 * math.sqrt(ops.eigen("-fullGenLapack", 1)[0]), 0.0, 0.0, 0.0)

    assert realised(own_damping, damping=None).findings.damping_ratios[0] == pytest.approx(0.05)


ELASTIC = {2: (1.0, 3e7, 0.03, 1), 3: (1.0, 3e7, 1e7, 0.1, 0.03, 0.05, 1)}
TIMOSHENKO = {2: (3e7, 1e7, 1.0, 0.03, 0.8, 1), 3: (3e7, 1e7, 1.0, 0.1, 0.03, 0.05, 0.8, 0.8, 1)}
BY_RULE = {2: (1, 1), 3: (1, 1)}


def column(kind, arguments, dimensions, density, *options):
    """A cantilever with 150 t at its top, of which its element holds 2.5 times `density`."""

    def define(ops):
        rotations = [0.0] * (2 * dimensions - 3)
        ops.model("basic", "-ndm", dimensions, "-ndf", dimensions + len(rotations))
        ops.node(1, *[0.0] * dimensions)
        ops.node(2, *[0.0] * (dimensions - 1), 5.0)
        ops.fix(1, *[1] * (dimensions + len(rotations)))
        ops.geomTransf("Linear", 1, *(1.0, 0.0, 0.0) * (dimensions == 3))
        ops.section("Elastic", 1, 3e7, 1.0, 0.03, *(0.05, 1e7, 0.1) * (dimensions == 3))
        ops.beamIntegration("Lobatto", 1, 1, 4)
        ops.element(kind, 1, 1, 2, *arguments[dimensions], *("-mass", density) * bool(density), *options)
        ops.mass(2, *[150.0 - 2.5 * density] * dimensions, *rotations)

    return define


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("elasticBeamColumn", ELASTIC),
        ("elasticTimoshenkoBeam", TIMOSHENKO),
        ("ElasticTimoshenkoBeam", TIMOSHENKO),
        ("elasticForceBeamColumn", BY_RULE),
        ("forceBeamColumnCBDI", BY_RULE),
        ("mixedBeamColumn", BY_RULE),
        ("forceBeamColumn", BY_RULE),
    ],
)
def test_mass_on_an_element_acts_as_on_its_nodes(kind, arguments, dimensions):
    keys = {"damping": uq.Rayleigh(0.0)}
    on_element, on_nodes = (realised(column(kind, arguments, dimensions, density), **keys) for density in (40.0, 0.0))
    assert peaks(on_element) == pytest.approx(peaks(on_nodes), rel=1e-6)
    assert on_element.findings.mass == pytest.approx(250.0)
    # The warning comes exactly where plain OpenSees is wrong.
    is_wrong = by_hand(column(kind, arguments, dimensions, 40.0)) != pytest.approx(peaks(on_nodes)["u"], rel=1e-3)
    assert any("moved to the nodes" in warning for warning in on_element.warnings) == is_wrong


def test_mass_that_cannot_be_moved_is_refused():
    with pytest.raises(uq.InputError, match=r"2 times the earthquake load.*test_corrections.py:\d+.*cannot be moved"):
        realised(column("elasticBeamColumn", ELASTIC, 2, 40.0, "-cMass"))
    with pytest.raises(uq.InputError, match="ignores the mass"):
        realised(column("ModElasticBeam2d", {2: (1.0, 3e7, 0.03, 4.0, 4.0, 2.0, 1)}, 2, 40.0))


def sectioned(*section):
    def define(ops):
        ops.model("basic", "-ndm", 3, "-ndf", 6)
        ops.node(1, 0.0, 0.0, 0.0)
        ops.node(2, 0.0, 0.0, 5.0, "-mass", 200.0, 200.0, 200.0, 0.0, 0.0, 0.0)
        ops.fix(1, *[1] * 6)
        ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)
        for tag, rigidity in {1: 3e7, 2: 9e5, 3: 1.5e6, 4: 1e6}.items():
            ops.uniaxialMaterial("Elastic", tag, rigidity)
        ops.section(*section)
        ops.beamIntegration("Lobatto", 1, 1, 4)
        ops.element("forceBeamColumn", 1, 1, 2, 1, 1)
        ops.timeSeries("Linear", 1)
        ops.pattern("Plain", 1, 1)
        ops.load(2, 0.0, 0.0, -1962.0, 0.0, 0.0, 0.0)

    return define


@pytest.mark.parametrize(
    "section",
    [("Elastic", 1, 3e7, 1.0, 0.03, 0.05, 1e7, 0.1, 1e6, 1e6), ("Aggregator", 1, 3, "My", 4, "T", 2, "Mz", 1, "P")],
)
def test_section_gauges_follow_the_sections_own_order(section):
    demands = {f"dof {dof}": uq.SectionDeformation(1, 1, dof) for dof in (1, 2, 3)}
    demands |= {"strain": uq.FibreStrain(1, 1, [(0.4, 0.3)]), "Mx": uq.ElementForce(1, 4), "My": uq.ElementForce(1, 5)}
    usual = ("Elastic", 1, 3e7, 1.0, 0.03, 0.05, 1e7, 0.1)
    found, right = (peaks(realised(sectioned(*each), demands, directions=[1, 2])) for each in (section, usual))
    assert found == pytest.approx(right, rel=1e-5)
    assert [found[f"dof {dof}"] for dof in (1, 2, 3)] == pytest.approx(
        [1962 / 3e7, found["Mx"] / 9e5, found["My"] / 1.5e6]
    )
