"""The three-span steel-concrete composite bridge of Tubaldi, Barbato and Dall'Asta (2012), in kN, m, t and s."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from uqbridge.base.errors import InputError
from uqbridge.base.units import STANDARD_GRAVITY
from uqbridge.simulation.bridges.built_in import DATA_FOLDER, EXAMPLES_FOLDER, BuiltInModel, Options, Tables, with_mean
from uqbridge.simulation.bridges.materials import MPA, YOUNG_OVER_SHEAR
from uqbridge.simulation.bridges.scc_moment_curvature import MAIN_SPAN, SIDE_SPAN, SLAB_AREA, Sections, analyse_sections
from uqbridge.simulation.model.contract import (
    ElementForce,
    LimitState,
    NodeDisplacement,
    Rayleigh,
    SectionDeformation,
    Structure,
)

if TYPE_CHECKING:
    import pandas as pd

_ELEMENT_LENGTH = 5.0
# The share of the slab's shear stiffness that is left after cracking.
_CRACKED_SHEAR_SHARE = 0.5

# The deck's nodes are counted from the abutment, and each of its elements has the tag of its first node.
_ABUTMENT_NODE = 1
_NODE_OVER_PIER = round(SIDE_SPAN / _ELEMENT_LENGTH) + 1
_MIDSPAN_NODE = round((SIDE_SPAN + MAIN_SPAN / 2) / _ELEMENT_LENGTH) + 1
_MIDSPAN_ELEMENT = _MIDSPAN_NODE - 1
_PIER_ELEMENT = 100
_PIER_BASE_NODE = 101
_PIER_TOP_NODE = 102
_TRANSFORMATION = 1


def build(ops: Any, p: Mapping[str, Any]) -> Structure:
    """Build half of the bridge, which is symmetric and shaken alike at every support.

    The deck in plan and the pier in elevation share one plane: x is transverse, and y runs along each
    member. The open deck section has little torsional stiffness, so the pier is a cantilever.
    """
    sections = analyse_sections(p)
    height = p["pier_height"]
    if not 0 < p["hinge_length"] < height:
        raise InputError(f"hinge_length is {p['hinge_length']:.3g} m, but must lie between 0 and the pier height.")
    deck_stiffness = sections.deck_yield.secant_stiffness

    ops.model("basic", "-ndm", 2, "-ndf", 3)
    ops.geomTransf("Linear", _TRANSFORMATION)
    _add_deck_nodes(ops, p)
    _add_deck_elements(ops, p, deck_stiffness)
    _add_pier(ops, p, sections)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(_PIER_TOP_NODE, 0.0, -sections.pier.axial_load, 0.0)

    return Structure(
        directions=[1],
        gravity=STANDARD_GRAVITY,
        damping=Rayleigh(p["damping"]),
        demands={
            "pier_curvature": SectionDeformation(_PIER_ELEMENT, section=1, dof=2, unit="1/m"),
            # The deck is elastic, so its curvature is its moment over its stiffness.
            "deck_curvature": ElementForce(_MIDSPAN_ELEMENT, dof=6, scale=1 / deck_stiffness, unit="1/m"),
            "drift": NodeDisplacement(_NODE_OVER_PIER, dof=1, scale=1 / height),
        },
        limit_states={
            "pier": LimitState("pier_curvature", sections.pier_ultimate.curvature),
            "deck": LimitState("deck_curvature", sections.deck_yield.curvature),
        },
        collapse=LimitState("drift", p["collapse_drift"]),
    )


def _add_deck_nodes(ops: Any, p: Mapping[str, Any]) -> None:
    for node in range(_ABUTMENT_NODE, _MIDSPAN_NODE + 1):
        ops.node(node, 0.0, (node - 1) * _ELEMENT_LENGTH)
        if node == _ABUTMENT_NODE:
            ops.fix(node, 1, 1, 0)
        elif node == _MIDSPAN_NODE:
            # By symmetry the deck does not turn here.
            ops.fix(node, 0, 1, 1)
        else:
            ops.fix(node, 0, 1, 0)

        weight = p["deck_weight"] * _ELEMENT_LENGTH
        if node in (_ABUTMENT_NODE, _MIDSPAN_NODE):
            weight /= 2
        if node == _NODE_OVER_PIER:
            weight += p["pier_weight"] * p["pier_height"] / 2
        ops.mass(node, weight / STANDARD_GRAVITY, 0.0, 0.0)


def _add_deck_elements(ops: Any, p: Mapping[str, Any], bending_stiffness: float) -> None:
    modulus = _initial_modulus(p, "slab")
    shear_modulus = _CRACKED_SHEAR_SHARE * modulus / YOUNG_OVER_SHEAR
    inertia = bending_stiffness / modulus
    shear_area = 5 / 6 * SLAB_AREA
    section = (modulus, shear_modulus, SLAB_AREA, inertia, shear_area)
    for node in range(_ABUTMENT_NODE, _MIDSPAN_NODE):
        ops.element("ElasticTimoshenkoBeam", node, node, node + 1, *section, _TRANSFORMATION)


def _add_pier(ops: Any, p: Mapping[str, Any], sections: Sections) -> None:
    """Add a cracked elastic shaft with a fibre hinge at its base, whose top sways with the deck."""
    ops.node(_PIER_BASE_NODE, 0.0, SIDE_SPAN - p["pier_height"])
    ops.node(_PIER_TOP_NODE, 0.0, SIDE_SPAN)
    ops.fix(_PIER_BASE_NODE, 1, 1, 1)
    ops.equalDOF(_NODE_OVER_PIER, _PIER_TOP_NODE, 1)

    hinge = 1
    sections.pier.define(ops, hinge, first_material=1)
    shaft = 2
    modulus = _initial_modulus(p, "core")
    area = math.pi * p["pier_diameter"] ** 2 / 4
    inertia = sections.pier_yield.secant_stiffness / modulus
    ops.section("Elastic", shaft, modulus, area, inertia)
    integration = 1
    ops.beamIntegration("HingeRadau", integration, hinge, p["hinge_length"], shaft, 0.0, shaft)
    ops.element("forceBeamColumn", _PIER_ELEMENT, _PIER_BASE_NODE, _PIER_TOP_NODE, _TRANSFORMATION, integration)


def _initial_modulus(p: Mapping[str, float], part: str) -> float:
    """Return the slope at the start of a concrete's parabola."""
    return 2 * p[f"{part}_strength"] * MPA / p[f"{part}_peak_strain"]


def scc_sections(samples: "pd.DataFrame", pier_height: float = 9.0) -> "pd.DataFrame":
    """Return the moment-curvature results of the `scc` bridge, as in Table 2 of Tubaldi et al. (2012).

    Parameters
    ----------
    samples : pandas.DataFrame
        Of its variables.
    pier_height : float
        In m.

    Returns
    -------
    pandas.DataFrame
        The curvature, moment and secant stiffness of each sample at the pier's yield and ultimate points and at the
        deck's yield, in kN and m.
    """
    # Workers import this module for `build`, and pandas is slow to import.
    import pandas as pd

    rows = []
    for p in samples.assign(pier_height=pier_height).to_dict("records"):
        sections = analyse_sections(p)
        states = {
            "pier_yield": sections.pier_yield,
            "pier_ultimate": sections.pier_ultimate,
            "deck_yield": sections.deck_yield,
        }
        row = {}
        for name, state in states.items():
            row[f"{name} curvature"] = state.curvature
            row[f"{name} moment"] = state.moment
            row[f"{name} secant_stiffness"] = state.secant_stiffness
        rows.append(row)
    return pd.DataFrame(rows, samples.index)


def _check_options(options: Options) -> None:
    if options["pier_height"] <= 0:
        raise InputError("structure.options.pier_height: must be positive, in metres.")


def _with_hinge_length_for_height(variables: Tables, options: Options) -> Tables:
    """Let the mean hinge length follow the pier's height. It is the source's 1.283 m for its 9 m pier."""
    mean_hinge_length = 0.1 * options["pier_height"] + 0.383
    return with_mean(variables, "hinge_length", mean_hinge_length)


MODEL: BuiltInModel = BuiltInModel(
    build=build,
    defaults=DATA_FOLDER / "scc.toml",
    example=EXAMPLES_FOLDER / "scc.toml",
    check_options=_check_options,
    adjust_variables=_with_hinge_length_for_height,
)
