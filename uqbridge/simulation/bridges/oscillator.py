"""A bilinear oscillator of unit mass, in kN, m, t and s."""

import math
from collections.abc import Mapping
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.base.units import STANDARD_GRAVITY
from uqbridge.simulation.bridges.built_in import DATA_FOLDER, EXAMPLES_FOLDER, BuiltInModel
from uqbridge.simulation.model.contract import LimitState, NodeDisplacement, Rayleigh, Structure


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build a spring with kinematic hardening, whose `yield_strength` is a fraction of its weight."""
    for name in ("period", "yield_strength"):
        if not p[name] > 0:
            raise InputError(f"{name} is {p[name]:.4g}, but must be positive. Bound its distribution.")
    stiffness = (2 * math.pi / p["period"]) ** 2
    strength = p["yield_strength"] * STANDARD_GRAVITY

    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(1, 0.0)
    ops.node(2, 0.0)
    ops.fix(1, 1)
    ops.mass(2, 1.0)
    ops.uniaxialMaterial("Steel01", 1, strength, stiffness, float(p["hardening"]))
    ops.element("zeroLength", 1, 1, 2, "-mat", 1, "-dir", 1)

    return Structure(
        directions=[1],
        gravity=STANDARD_GRAVITY,
        damping=Rayleigh(p["damping"], modes=(1,)),
        demands={
            "displacement": NodeDisplacement(2, dof=1, unit="m"),
            "ductility": NodeDisplacement(2, dof=1, scale=stiffness / strength),
        },
        limit_states={"failure": LimitState("ductility", p["ductility_capacity"])},
        collapse=LimitState("ductility", p["collapse_ductility"]),
    )


MODEL: BuiltInModel = BuiltInModel(
    build=build,
    defaults=DATA_FOLDER / "oscillator.toml",
    example=EXAMPLES_FOLDER / "oscillator.toml",
)
