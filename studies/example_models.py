"""Two frames that share no code with the built-in models, in kN, m, t and s.

They also show what a user's own model looks like: name one in a study as "example_models.py:portal".
"""

import uqbridge as uq


def portal(ops, p):
    """A steel portal frame with P-delta, whose columns yield along their length."""
    height = 6.0
    span = 9.0
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.node(1, 0.0, 0.0)
    ops.node(2, span, 0.0)
    ops.node(3, 0.0, height)
    ops.node(4, span, height)

    # The columns' I-section: its web, and then its flanges. The variable fy is in MPa.
    ops.uniaxialMaterial("Steel02", 1, 1000.0 * p["fy"], 2.0e8, 0.01, 18.0, 0.925, 0.15)
    ops.section("Fiber", 1)
    ops.patch("rect", 1, 8, 1, -0.22, -0.007, 0.22, 0.007)
    ops.patch("rect", 1, 2, 1, -0.25, -0.15, -0.22, 0.15)
    ops.patch("rect", 1, 2, 1, 0.22, -0.15, 0.25, 0.15)

    # Two columns, and an elastic beam.
    ops.beamIntegration("Lobatto", 1, 1, 4)
    ops.geomTransf("PDelta", 1)
    ops.geomTransf("Linear", 2)
    ops.element("forceBeamColumn", 1, 1, 3, 1, 1)
    ops.element("forceBeamColumn", 2, 2, 4, 1, 1)
    ops.element("elasticBeamColumn", 3, 3, 4, 0.03, 2.0e8, 0.003, 2)

    # Supports, masses and weights. uqbridge runs the gravity analysis.
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for base, top in ((1, 3), (2, 4)):
        ops.fix(base, 1, 1, 1)
        ops.mass(top, 150.0, 150.0, 0.0)
        ops.load(top, 0.0, -150.0 * 9.81, 0.0)
    return uq.Structure(
        directions=[1],
        gravity=9.81,
        damping=uq.Rayleigh(0.03, modes=(1, 2)),
        demands={
            "drift": uq.NodeDisplacement(3, 1, scale=1 / height),
            "curvature": [uq.SectionDeformation(column, 1, 2, unit="1/m") for column in (1, 2)],
            "shear": uq.ElementForce(1, 1, unit="kN"),
        },
        limit_states={"sway": uq.LimitState("drift", 0.03)},
        collapse=uq.LimitState("drift", 0.10),
    )


def bent(ops, p):
    """A concrete bent of two hinged columns, with its deck held by a pad and a gap, under two components."""
    height = 7.0
    radius = 0.7
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    for base, top, y in ((1, 3, -3.5), (2, 4, 3.5)):
        ops.node(base, 0.0, y, 0.0)
        ops.node(top, 0.0, y, height)
        ops.fix(base, 1, 1, 1, 1, 1, 1)
    # Node 5 is the middle of the cap beam, 6 the deck's centre of mass, and 7 the abutment.
    ops.node(5, 0.0, 0.0, height)
    ops.node(6, 0.0, 0.0, height + 1.0, "-mass", 900.0, 900.0, 900.0, 6000.0, 0.0, 20000.0)
    ops.rigidLink("beam", 5, 6)
    ops.node(7, 0.0, 0.0, height)
    ops.fix(7, 1, 1, 1, 1, 1, 1)

    # The columns' hinges, of core, cover and bars; then the columns and the two halves of the cap beam.
    ops.uniaxialMaterial("Concrete01", 1, -45e3, -0.004, -36e3, -0.02)
    ops.uniaxialMaterial("Concrete01", 2, -35e3, -0.002, 0.0, -0.006)
    ops.uniaxialMaterial("Steel02", 3, 1000.0 * p["fy"], 2.0e8, 0.012, 20.0, 0.925, 0.15)
    ops.section("Fiber", 1, "-GJ", 1.0e6)
    ops.patch("circ", 1, 12, 4, 0.0, 0.0, 0.0, radius - 0.06, 0.0, 360.0)
    ops.patch("circ", 2, 12, 1, 0.0, 0.0, radius - 0.06, radius, 0.0, 360.0)
    ops.layer("circ", 3, 16, 0.0015, 0.0, 0.0, radius - 0.08)
    ops.section("Elastic", 2, 2.8e7, 1.54, 0.08, 0.08, 1.2e7, 0.08)
    ops.beamIntegration("HingeRadau", 1, 1, 0.7, 1, 0.7, 2)
    ops.geomTransf("PDelta", 1, 1.0, 0.0, 0.0)
    ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)
    for column, top in ((1, 3), (2, 4)):
        ops.element("forceBeamColumn", column, column, top, 1, 1)
        ops.element("elasticBeamColumn", 2 + column, top, 5, 3.0, 2.8e7, 1.2e7, 1.2, 1.0, 0.6, 2)

    # The pad and the gap act together along x. A spring resists rotation about y.
    ops.uniaxialMaterial("ElasticPP", 4, 2.0e4, 0.03)
    ops.uniaxialMaterial("ElasticPPGap", 5, 6.0e4, -2500.0, -0.05, 0.01, "damage")
    ops.uniaxialMaterial("Parallel", 6, 4, 5)
    ops.uniaxialMaterial("Elastic", 7, 3.0e6)
    ops.element("zeroLength", 5, 7, 5, "-mat", 6, 7, "-dir", 1, 5)

    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(5, 0.0, 0.0, -900.0 * 9.81, 0.0, 0.0, 0.0)
    return uq.Structure(
        directions=[1, 2],
        gravity=9.81,
        damping=uq.Rayleigh(0.03),
        demands={
            "drift": uq.NodeDisplacement(6, (1, 2), scale=1 / height),
            "curvature": [uq.SectionDeformation(column, 1, (2, 3), unit="1/m") for column in (1, 2)],
            "abutment": uq.ElementForce(5, 1, unit="kN"),
        },
        limit_states={"hinge": uq.LimitState("curvature", 0.04)},
        collapse=uq.LimitState("drift", 0.08),
    )


def steel_strength(mean: float) -> uq.JointDistribution:
    return uq.JointDistribution({"fy": uq.variable("lognormal", mean=mean, cov=0.08, unit="MPa")})


PORTAL = uq.Model(portal, steel_strength(mean=380.0))
BENT = uq.Model(bent, steel_strength(mean=470.0))
