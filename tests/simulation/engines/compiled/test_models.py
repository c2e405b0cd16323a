from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import uqbridge as uq
from studies.example_models import BENT, PORTAL
from uqbridge.responses import Status
from uqbridge.simulation.campaigns.audit import peak_difference
from uqbridge.simulation.engines import opensees
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.engines.compiled.engine import Job, run_jobs
from uqbridge.simulation.engines.excitation import prepare_excitation
from uqbridge.simulation.model.preparation import realise

MODELS = {"scc": uq.load_model("scc"), "oscillator": uq.load_model("oscillator"), "portal": PORTAL, "bent": BENT}


def analyse_all(cases):
    outcomes = {}
    run_jobs([Job(*case, partial(outcomes.__setitem__, index)) for index, case in enumerate(cases)])
    return [outcomes[index] for index in sorted(outcomes)]


def assert_engines_agree(build, parameters, records, scales, steps=None, tolerance=1e-3):
    base = realise(build, parameters)
    excitation = prepare_excitation(records[: len(base.structure.directions)], base, step=steps and 0.01)
    excitation = replace(excitation, acceleration=excitation.acceleration[:, :steps])
    cases = [(base, excitation, scale) for scale in scales]
    outcomes = analyse_all(cases)
    for case, outcome in zip(cases, outcomes, strict=True):
        reference = opensees.analyse(*case)
        assert outcome.status is reference.status
        assert abs(peak_difference(outcome, reference, base.structure)) < tolerance, (outcome, reference)
    return outcomes


@pytest.mark.parametrize("name", MODELS)
def test_from_elastic_to_collapse(far_field, name):
    model = MODELS[name]
    outcomes = assert_engines_agree(model.build, model.options | model.variables.base, far_field[2:], [0.05, 1.5, 25])
    assert [outcome.status for outcome in outcomes] == [Status.OK, Status.OK, Status.COLLAPSED]


@pytest.mark.parametrize("preset", ["A", "B"])
def test_a_standard_bridge_in_both_engines(far_field, preset):
    model = uq.load_model("osb", {"preset": preset})
    (outcome,) = assert_engines_agree(model.build, model.options | model.variables.base, far_field, [2.0], 600, 0.01)
    assert outcome.peaks["spalling"] > 1


def leaning_frame(ops, p):
    """Nothing here is symmetric or along an axis, so that a wrong sign shows."""
    space = p["ndm"] == 3
    ndf, pad = 3 * p["ndm"] - 3, p["ndm"]
    ops.model("basic", "-ndm", p["ndm"], "-ndf", ndf)
    for node, position in enumerate(
        [(0, 0, 0), (0.6, 4, 0.3), (4, 4.5, -0.5), (4.3, 0.2, 0.4), (4.3, 0.2, 0.4), (0.9, 4.8, 0.7), (4, 4.5, -0.5)], 1
    ):
        ops.node(node, *map(float, position[:pad]))
    ops.fix(1, *[1] * ndf)
    ops.fix(5, *[1] * ndf)
    ops.mass(6, *[40.0] * pad, *[5.0] * (ndf - pad))
    ops.mass(7, *[30.0] * pad, *[0.0] * (ndf - pad))
    ops.rigidLink("beam", 2, 6)
    ops.equalDOF(3, 7, *range(1, ndf + 1))
    ops.uniaxialMaterial("Concrete01", 1, -40e3, -0.003, -36e3, -0.03)
    ops.uniaxialMaterial("Steel01", 2, 450e3, 2e8, 0.03)
    ops.uniaxialMaterial("Steel02", 3, 400e3, 2e8, 0.03)
    ops.uniaxialMaterial("Elastic", 4, 2e6)
    ops.uniaxialMaterial("Parallel", 5, 1, 4, "-factors", 0.9, 1.5)
    ops.section("Fiber", 1, *["-torsion", 4] * space)
    ops.patch("quad", 5, 4, 3, -0.2, -0.2, 0.3, -0.15, 0.25, 0.2, -0.15, 0.25)
    ops.patch("circ", 1, 3, 2, 0.25, 0.0, 0.02, 0.15, -70.0, 80.0)
    ops.layer("straight", 2, 3, 6e-4, -0.15, -0.15, -0.1, 0.2)
    ops.layer("straight", 2, 1, 6e-4, 0.0, -0.15, 0.1, -0.1)
    ops.layer("circ", 3, 3, 4e-4, 0.1, 0.0, 0.15, -60.0, 90.0)
    ops.layer("circ", 3, 4, 3e-4, 0.05, 0.0, 0.14, 30.0, 390.0)
    ops.layer("circ", 3, 1, 5e-4, 0.05, 0.0, 0.14, 100.0, 260.0)
    ops.patch("rect", 1, 2, 1, -0.25, 0.1, -0.2, -0.1)
    ops.fiber(0.3, 0.1, 3e-4, 3)
    ops.section("Elastic", 2, 3e7, 0.2, 0.003, *[0.002, 1.2e7, 0.003] * space)
    rule = p["rule"]
    ops.beamIntegration(rule, 1, *((1, 0.3, 1, 0.45, 2) if rule.startswith("Hinge") else (1, 4)))
    ops.geomTransf("PDelta", 1, *[0.2, 0.1, 1.0] * space)
    ops.geomTransf("Linear", 2, *[0.0, 0.3, 1.0] * space)
    ops.element("forceBeamColumn", 1, 1, 2, 1, 1, "-mass", 0.5 * (rule == "Legendre"), "-iter", 30, 1e-12)
    inertias = (0.01, 0.004, 0.006, 0.02, 0.03) if space else (0.006, 0.02)
    ops.element("ElasticTimoshenkoBeam", 2, 2, 3, 3e7, 1.2e7, 0.3, *inertias, 2)
    column = (0.2, 3e7, 1.2e7, 0.002, 0.001, 0.002) if space else (0.2, 3e7, 0.002)
    ops.element(
        "elasticBeamColumn",
        3,
        4,
        3,
        *((2,) if p["damping"] == "initial" else column),
        1,
        "-mass",
        0.6 * (space and rule == "Legendre"),
    )
    ops.uniaxialMaterial("ElasticPPGap", 6, 3e4, 60.0, 0.002, 0.1)
    ops.uniaxialMaterial("Steel01", 7, 80.0, 4e4, 0.05)
    ops.uniaxialMaterial("Parallel", 8, 6, 7)
    springs = [8, 4, 7, 4, 7, 7] if space else [8, 4, 7]
    orientation = ["-orient", 1.0, 0.2, 0.1 * space, -0.2, 1.0, 0.0]
    ops.element("zeroLength", 4, 5, 4, "-mat", *springs, "-dir", *range(1, ndf + 1), "-doRayleigh", 1, *orientation)
    for tag, series, node in ((1, "Linear", 6), (2, "Constant", 3)):
        ops.timeSeries(series, tag, "-factor", 0.8)
        ops.pattern("Plain", tag, tag, "-fact", 1.5)
        ops.load(node, 5.0, -300.0, *[3.0] * (ndf - 2))
    demands = {f"move {dof}": uq.NodeDisplacement(6, dof, relative_to=4) for dof in range(1, ndf + 1)}
    massless = (2, 4) if rule == "Legendre" else (1, 2, 3, 4)
    demands |= {f"force {e} {dof}": uq.ElementForce(e, dof) for e in massless for dof in range(1, 2 * ndf + 1)}
    demands |= {
        f"section {s} {dof}": uq.SectionDeformation(1, s, dof) for s in range(1, 5) for dof in range(1, pad + 1)
    }
    return uq.Structure(
        directions=[1, 3] if space else [1],
        gravity=9.81,
        damping=uq.Rayleigh(0.05, modes=(1, 2), stiffness=p["damping"]),
        demands=demands,
        limit_states={"any": uq.LimitState("move 1", 1.0)},
    )


@pytest.mark.parametrize("ndm", [2, 3])
@pytest.mark.parametrize(
    ("rule", "damping"),
    [
        ("Lobatto", "committed"),
        ("Legendre", "initial"),
        ("HingeRadau", "initial"),
        ("HingeRadauTwo", "committed"),
        ("HingeMidpoint", "committed"),
        ("HingeEndpoint", "committed"),
    ],
)
def test_every_supported_command(far_field, ndm, rule, damping):
    assert_engines_agree(leaning_frame, {"ndm": ndm, "rule": rule, "damping": damping}, far_field[2:], [1.2], steps=400)


def spring_mass(ops, p):
    ndm = p.get("ndm", 1)
    ops.model("basic", "-ndm", ndm, "-ndf", ndm)
    for node in (1, 2, 3):
        ops.node(node, *[0.0] * ndm)
    ops.fix(1, *[1] * ndm)
    ops.mass(3, *[1.0] * ndm)
    ops.rigidLink("bar", 2, 3) if ndm > 1 else ops.equalDOF(2, 3, 1)
    ops.uniaxialMaterial(*p.get("material", ("Elastic", 1, 40.0)))
    ops.element("zeroLength", 1, 1, 2, "-mat", *[1] * ndm, "-dir", *range(1, ndm + 1))
    if "more" in p:
        getattr(ops, p["more"][0])(*p["more"][1:])
    demands = {"x": p.get("gauge", uq.NodeDisplacement(3, 1))}
    return uq.Structure(
        directions=[1],
        gravity=9.81,
        damping=uq.Rayleigh(0.05, (1,)),
        demands=demands,
        limit_states={"far": uq.LimitState("x", 1.0)},
    )


@pytest.mark.parametrize("ndm", [1, 2, 3])
def test_a_linear_model_without_rotations(far_field, ndm):
    assert_engines_agree(spring_mass, {"ndm": ndm}, far_field, [1.0], tolerance=1e-9)


@pytest.mark.parametrize(
    ("parameters", "name"),
    [
        ({"material": ("Hardening", 1, 40.0, 1.0, 0.0, 1.0)}, "the material 'Hardening'"),
        ({"material": ("Elastic", 1, 40.0, 0.1)}, "eta"),
        ({"material": ("Steel02", 1, 1.0, 40.0, 0.1, 18.0, 0.925, 0.15, 0.0, 1.0, 0.0, 1.0, 0.1)}, "sigInit"),
        ({"more": ("element", "twoNodeLink", 2, 1, 2, "-mat", 1, "-dir", 1)}, "the element 'twoNodeLink'"),
        ({"more": ("timeSeries", "Trig", 1, 0.0, 1.0, 1.0)}, "the timeSeries 'Trig'"),
        ({"more": ("node", 4, 0.0, "-disp", 0.1)}, "the option '-disp'"),
        ({"more": ("uniaxialMaterial", "ElasticPPGap", 2, 0.0, 1.0, 0.1)}, "this form of the uniaxialMaterial"),
        (
            {
                "more": ("element", "zeroLength", 2, 1, 2, "-mat", *[1] * 17, "-dir", *[1] * 17),
                "material": ("ElasticPP", 1, 4.0, 0.1),
            },
            "more than 16",
        ),
        ({"more": ("region", 1, "-ele", 1)}, "the command 'region'"),
        ({"gauge": uq.ElementResponse(1, ("deformation",))}, "ElementResponse"),
    ],
)
def test_anything_else_is_refused_by_name(far_field, parameters, name):
    def build(ops, p):
        structure = spring_mass(ops, p)
        if 4 in ops.getNodeTags():
            ops.fix(4, 1)
        return structure

    base = realise(build, parameters)
    with pytest.raises(uq.InputError, match=f"{name}.*Use --engine opensees"):
        analyse_all([(base, prepare_excitation(far_field[:1], base), 1.0)])


def test_an_analysis_does_not_depend_on_its_neighbours(far_field, rng):
    model = MODELS["scc"]
    bases = [realise(model.build, model.options | row) for row in model.variables.sample(4, rng).to_dict("records")]
    excitations = [prepare_excitation([record], bases[0]) for record in far_field[:3]]
    cases = [
        (base, excitation, scale) for base in bases for excitation in excitations for scale in np.geomspace(0.2, 6, 4)
    ]
    together = analyse_all(cases)
    assert [analyse_all([case])[0].peaks for case in cases[::5]] == [outcome.peaks for outcome in together[::5]]


def test_many_springs_in_one_element(far_field):
    many = ("element", "zeroLength", 2, 1, 2, "-mat", *[1] * 12, "-dir", *[1] * 12)
    assert_engines_agree(
        spring_mass, {"more": many, "material": ("Steel01", 1, 0.1, 4.0, 0.1)}, far_field, [1.0], tolerance=1e-8
    )


def test_fibres_added_too_late_are_refused(far_field):
    def build(ops, p):
        structure = PORTAL.build(ops, p)
        ops.fiber(0.0, 0.0, 0.01, 1)
        return structure

    base = realise(build, PORTAL.variables.base)
    with pytest.raises(uq.InputError, match="after an element has used it"):
        analyse_all([(base, prepare_excitation(far_field[:1], base), 1.0)])


def test_a_large_force_does_not_hide_a_wrong_curvature():
    structure = realise(PORTAL.build, PORTAL.variables.base).structure
    right = Outcome(Status.OK, {"drift": 0.01, "curvature": 2e-5, "shear": 8e12})
    assert peak_difference(replace(right, peaks=right.peaks | {"curvature": 4e-5}), right, structure) == pytest.approx(
        1
    )
