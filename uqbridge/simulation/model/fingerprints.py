"""The journal's key for a realisation.

The key of format version 1 covers the commands, directions, damping ratio, gauges and collapse limit. A correction
that changes the response to those same inputs adds a revision to it. Stored analyses that the correction affects are
then run again, and all others are still found.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.physics.damping import rayleigh_factors
from uqbridge.simulation.model.physics.modes import Modes

# Version 1 took this many modes, by OpenSees's dense solver up to this many equations.
_VERSION_1_MODES, _VERSION_1_DENSE_SYSTEM = 12, 400
_SAME_FACTOR, _ZERO_FACTOR = 1e-4, 1e-12


def digest_commands(commands: Iterable[Command], files: Iterable[bytes] = ()) -> str:
    """Digest commands, and the contents of the files that they name."""
    digest = hashlib.sha256(_canonical([(command.name, command.arguments) for command in commands]).encode())
    for content in files:
        digest.update(content)
    return digest.hexdigest()


def fingerprint(digest: str, structure: Structure, revisions: Sequence[str]) -> str:
    damping, collapse = structure.damping, structure.collapse
    # Limit states are left out, so that changing a capacity keeps the analyses.
    identity = [
        digest,
        list(structure.directions),
        (structure.gravity, *((damping.ratio, damping.modes, damping.stiffness) if damping else ())),
        damping and damping.upper and (damping.upper, structure.main_direction),
        [
            (name, [(type(gauge).__name__, *vars(replace(gauge, unit="")).values()) for gauge in gauges])
            for name, gauges in sorted(structure.gauges.items())
        ],
        collapse and (collapse.demand, collapse.capacity),
        *([("only", damping.only)] if damping and damping.only else []),
        *([("vertical", structure.vertical)] if structure.vertical else []),
        *revisions,
    ]
    return hashlib.sha256(_canonical(identity).encode()).hexdigest()


def version_1_factors(structure: Structure) -> tuple[float, float] | None:
    """Return the Rayleigh factors that version 1 gave the model that stands in OpenSees under gravity, if any."""
    ops = opensees()
    size, nodes = ops.systemSize(), ops.getNodeTags()
    assert structure.damping is not None
    count = min(size, max(_VERSION_1_MODES, *(structure.damping.modes or (1,))))
    solver = "-fullGenLapack" if size <= _VERSION_1_DENSE_SYSTEM else "-genBandArpack"
    with suppress(ops.OpenSeesError, InputError, ValueError), np.errstate(all="ignore"):
        eigenvalues = np.atleast_1d(ops.eigen(solver, count))
        eigenvalues = eigenvalues[np.abs(eigenvalues) < (2 * math.pi / 1e-5) ** 2]
        if not eigenvalues.min() > 0:
            return None
        if len(eigenvalues) < count:
            eigenvalues = np.atleast_1d(ops.eigen(solver, len(eigenvalues)))
        if len(ops.nodeCoord(nodes[0])) == 1:
            masses = np.array([ops.nodeMass(node, 1) for node in nodes])
            shapes = np.array([[ops.nodeEigenvector(n, m + 1, 1) for n in nodes] for m in range(len(eigenvalues))])
            effective = (shapes @ masses) ** 2 / (shapes**2 @ masses)
            shares = {1: effective / effective.sum()}
        else:
            found = ops.modalProperties("-return")
            shares = {d: np.array(found[f"partiMassRatiosM{'XYZ'[d - 1]}"]) / 100 for d in structure.directions}
        modes = Modes(2 * np.pi / np.sqrt(eigenvalues), shares)
        if modes.mean_shares(tuple(structure.directions)).sum() > 1e-6:
            return rayleigh_factors(structure, modes)
    return None


def same_factors(earlier: tuple[float, float] | None, present: tuple[float, float]) -> bool:
    return earlier is not None and bool(np.allclose(earlier, present, rtol=_SAME_FACTOR, atol=_ZERO_FACTOR))


def compiled_revision(commands: Sequence[Command], damping: Sequence[Command]) -> str:
    """Name what version 1 of the compiled engine read otherwise than OpenSees does."""
    is_plane = any(command.name == "model" and _after(command, "-ndm") == (2,) for command in commands)
    follows_initial_stiffness = any(command.name == "rayleigh" and command.arguments[2] for command in damping)
    found = set()
    for command in commands:
        arguments = command.arguments
        if command.failed:
            found.add("failed commands")
        if (
            is_plane
            and (command.name, command.kind) == ("element", "zeroLength")
            and len(axes := _after(command, "-orient", 6)) == 6
        ):
            normal = np.cross(axes[:3], axes[3:])
            if normal[2] <= 0 or normal[:2].any():
                found.add("plane orientation")
        if is_plane and command.name == "section" and {"-GJ", "-noCentroid"} <= set(arguments):
            found.add("plane centroid")
        is_elastic = (command.name, command.kind) == ("uniaxialMaterial", "Elastic")
        if follows_initial_stiffness and is_elastic and len(arguments) > 4 and arguments[4] > arguments[2]:
            found.add("initial modulus")
    return ",".join(sorted(found))


def _after(command: Command, flag: str, count: int = 1) -> tuple[Any, ...]:
    if flag not in command.arguments:
        return ()
    following = command.arguments[command.arguments.index(flag) + 1 :][:count]
    return tuple(value for value in following if not isinstance(value, str))


def _canonical(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({','.join(map(_canonical, value))})"
    return f"{value:.10g}" if isinstance(value, int | float | np.number) else repr(value)
