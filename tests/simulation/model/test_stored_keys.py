"""Analyses stored in format version 1 are reused, unless a correction affects them."""

from contextlib import suppress

import pytest

import uqbridge as uq
from tests.shaking import pier, realised
from tests.simulation.engines.compiled.test_spellings import oscillator
from tests.simulation.model.test_corrections import BY_RULE, column, issuing, sectioned, stack
from tests.simulation.model.test_modes import row_of_oscillators


def stubborn(ops):
    pier(ops)
    with suppress(Exception):
        ops.node(2, 0.0, 9.0)


def mostly_in_a_late_mode(ops):
    row_of_oscillators(ops)
    ops.node(99, 0.0, 0.0, "-mass", 1.0, 0.0)
    ops.fix(99, 0, 1)
    ops.element("zeroLength", 99, 1, 99, "-mat", 2, "-dir", 1)


CURVATURE = {"demands": {"u": uq.SectionDeformation(1, 1, 3)}}
GAP = ("ElasticPPGap", 500.0, -40.0, -0.01)
MODELS = {
    "plain": (pier, {}),
    "with a wipe and a query": (lambda ops: (ops.wipe(), pier(ops), ops.nodeCoord(2)), {}),
    "links from one node": (issuing(stack, ("rigidLink", "beam", 2, 3), ("rigidLink", "beam", 2, 4)), {}),
    "sound element mass": (column("forceBeamColumn", BY_RULE, 2, 40.0), {}),
    "usual section": (sectioned("Elastic", 1, 3e7, 1.0, 0.03, 0.05, 1e7, 0.1), CURVATURE),
    "usual axes": (oscillator(GAP, "-dir", 2, "-orient", 0.0, 1.0, 0.0, -1.0, 0.0, 0.0), {}),
    "chained links": (issuing(stack, ("rigidLink", "beam", 2, 3), ("rigidLink", "beam", 3, 4)), {}),
    "unshaken element mass": (column("mixedBeamColumn", BY_RULE, 2, 40.0), {}),
    "section with shear": (sectioned("Elastic", 1, 3e7, 1.0, 0.03, 0.05, 1e7, 0.1, 1e6, 1e6), CURVATURE),
    "region": (issuing(pier, ("region", 1, "-ele", 1, "-rayleigh", 0.0, 0.0, 0.0, 0.01)), {}),
    "late mode": (mostly_in_a_late_mode, {}),
    "failed command": (stubborn, {}),
    "mirrored axes": (oscillator(GAP, "-dir", 2, "-orient", 0.0, 1.0, 0.0, 1.0, 0.0, 0.0), {}),
    "two moduli": (
        oscillator(("Elastic", 10.0, 0.0, 300.0), "-dir", 1, "-doRayleigh", 1),
        {"damping": uq.Rayleigh(0.05, stiffness="initial", upper=(20.0, 0.5))},
    ),
}
# The start of each fingerprint, as the release of format version 1 computes it.
RELEASED = {
    "plain": "2c4add44f1c02595",
    "with a wipe and a query": "e00bc96a3c29197c",
    "links from one node": "691b7706d00b2079",
    "sound element mass": "74c7ec3895672a90",
    "usual section": "dd2e45589ad01257",
    "usual axes": "50b7d6558afc1da0",
    "chained links": "17753630565a85f3",
    "unshaken element mass": "5d7ef4f9335aead7",
    "section with shear": "0d36aaf7f9960ed0",
    "region": "c8b97b61da3d8a52",
    "late mode": "e92bd708666d0345",
    "failed command": "f589065df701d4f2",
    "mirrored axes": "de84fa91871229d6",
    "two moduli": "518c081a67e01361",
}
AFFECTED = ("chained links", "unshaken element mass", "section with shear", "region", "late mode")
AFFECTED_IF_COMPILED = ("failed command", "mirrored axes", "two moduli")


@pytest.mark.parametrize("name", MODELS)
def test_a_key_changes_only_with_a_correction(name):
    define, keys = MODELS[name]
    found = realised(define, **keys)
    assert found.fingerprint.startswith(RELEASED[name]) == (name not in AFFECTED)
    assert bool(found.compiled_revision) == (name in AFFECTED_IF_COMPILED)
