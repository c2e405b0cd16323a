"""The journal's key for a realisation.

The key of format version 1 covers the commands, directions, damping ratio, gauges and collapse limit. A correction
that changes the response to those same inputs adds a revision to it. Stored analyses that the correction affects are
then run again, and all others are still found.

Any change to what is hashed here, or to its order, makes users' stored analyses unreachable.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import Command, opensees
from uqbridge.simulation.model.contract import Gauge, Structure
from uqbridge.simulation.model.physics.damping import rayleigh_factors
from uqbridge.simulation.model.physics.modes import Modes, shares_from_opensees
from uqbridge.simulation.model.physics.nodes import dimension_count

# How version 1 found the modes.
_VERSION_1_MODES = 12
_VERSION_1_LARGEST_DENSE_SYSTEM = 400
_VERSION_1_SHORTEST_PERIOD = 1e-5
_VERSION_1_LEAST_MASS_SHARE = 1e-6
# Rayleigh factors that agree this closely give the same analyses.
_FACTOR_RELATIVE_TOLERANCE = 1e-4
_FACTOR_ABSOLUTE_TOLERANCE = 1e-12


def digest_commands(commands: Iterable[Command], files: Iterable[bytes] = ()) -> str:
    """Digest commands, and the contents of the files that they name."""
    calls = [(command.name, command.arguments) for command in commands]
    digest = hashlib.sha256(_canonical(calls).encode())
    for content in files:
        digest.update(content)
    return digest.hexdigest()


def fingerprint(digest: str, structure: Structure, revisions: Sequence[str]) -> str:
    """Return the key of a realisation. Limit states are left out, so that changing a capacity keeps the analyses."""
    damping = structure.damping
    gravity_and_damping: list[Any] = [structure.gravity]
    if damping:
        gravity_and_damping += [damping.ratio, damping.modes, damping.stiffness]

    upper_damping = None
    if damping and damping.upper:
        # The main direction decides T1, on which this damping is anchored.
        upper_damping = (damping.upper, structure.main_direction)

    demands = []
    for name, gauges in sorted(structure.gauges.items()):
        demands.append((name, [_gauge_identity(gauge) for gauge in gauges]))

    collapse: Any = structure.collapse
    if collapse:
        collapse = (collapse.demand, collapse.capacity)

    identity = [digest, list(structure.directions), gravity_and_damping, upper_damping, demands, collapse]
    # These enter only where they are used, so that every other model keeps its key.
    if damping and damping.only:
        identity.append(("only", damping.only))
    if structure.vertical:
        identity.append(("vertical", structure.vertical))
    identity += revisions
    return hashlib.sha256(_canonical(identity).encode()).hexdigest()


def version_1_factors(structure: Structure) -> tuple[float, float] | None:
    """Return the Rayleigh factors that version 1 gave a model, or None if it could give none.

    The model must be built in OpenSees, under gravity.
    """
    ops = opensees()
    equation_count = ops.systemSize()
    nodes = ops.getNodeTags()
    try:
        with np.errstate(all="ignore"):
            modes = _version_1_modes(structure, equation_count, nodes)
            if modes is not None and modes.mean_shares(structure.directions).sum() > _VERSION_1_LEAST_MASS_SHARE:
                return rayleigh_factors(structure, modes)
            return None
    except (ops.OpenSeesError, InputError, ValueError):
        return None


def same_factors(earlier: tuple[float, float] | None, present: tuple[float, float]) -> bool:
    if earlier is None:
        return False
    return bool(np.allclose(earlier, present, rtol=_FACTOR_RELATIVE_TOLERANCE, atol=_FACTOR_ABSOLUTE_TOLERANCE))


def compiled_revision(commands: Sequence[Command], damping: Sequence[Command]) -> str:
    """Name the things in a model that version 1 of the compiled engine read differently from OpenSees."""
    is_plane = any(_is_plane_model(command) for command in commands)
    damps_initial_stiffness = any(_damps_initial_stiffness(command) for command in damping)
    revisions = set()
    for command in commands:
        if command.failed:
            revisions.add("failed commands")
        if is_plane and _is_spring_with_turned_normal(command):
            revisions.add("plane orientation")
        if is_plane and _is_uncentred_section_with_torsion(command):
            revisions.add("plane centroid")
        if damps_initial_stiffness and _is_stiffer_in_compression(command):
            revisions.add("initial modulus")
    return ",".join(sorted(revisions))


def _gauge_identity(gauge: Gauge) -> tuple[Any, ...]:
    """Return the name of a gauge's class, and its fields in their order. The unit is only a label, so it is blank."""
    fields = vars(replace(gauge, unit=""))
    return (type(gauge).__name__, *fields.values())


def _canonical(value: Any) -> str:
    """Write a value as text, in which lists equal tuples, 1 equals 1.0, and numbers have ten significant digits."""
    if isinstance(value, list | tuple):
        return f"({','.join(map(_canonical, value))})"
    if isinstance(value, int | float | np.number):
        return f"{value:.10g}"
    return repr(value)


def _version_1_modes(structure: Structure, equation_count: int, nodes: Sequence[int]) -> Modes | None:
    """Return the modes as version 1 found them, with OpenSees's own solvers. An unstable model has none."""
    ops = opensees()
    assert structure.damping is not None
    named_modes = structure.damping.modes or (1,)
    count = min(equation_count, max(_VERSION_1_MODES, *named_modes))
    solver = "-fullGenLapack" if equation_count <= _VERSION_1_LARGEST_DENSE_SYSTEM else "-genBandArpack"

    eigenvalues = np.atleast_1d(ops.eigen(solver, count))
    rigid_limit = (2 * math.pi / _VERSION_1_SHORTEST_PERIOD) ** 2
    eigenvalues = eigenvalues[np.abs(eigenvalues) < rigid_limit]
    if not eigenvalues.min() > 0:
        return None
    if len(eigenvalues) < count:
        # OpenSees gives shares for all the modes that it holds, so it must not hold the rigid ones.
        eigenvalues = np.atleast_1d(ops.eigen(solver, len(eigenvalues)))

    if dimension_count(nodes[0]) == 1:
        shares = {1: _shares_in_one_dimension(nodes, len(eigenvalues))}
    else:
        shares = shares_from_opensees(structure.directions)
    return Modes(periods=2 * np.pi / np.sqrt(eigenvalues), shares=shares)


def _shares_in_one_dimension(nodes: Sequence[int], mode_count: int) -> Floats:
    ops = opensees()
    masses = np.array([ops.nodeMass(node, 1) for node in nodes])
    rows = []
    for mode in range(1, mode_count + 1):
        rows.append([ops.nodeEigenvector(node, mode, 1) for node in nodes])
    shapes = np.array(rows)
    effective_masses = (shapes @ masses) ** 2 / (shapes**2 @ masses)
    return np.asarray(effective_masses / effective_masses.sum())


def _is_plane_model(command: Command) -> bool:
    return command.name == "model" and _numbers_after(command, "-ndm", count=1) == (2,)


def _damps_initial_stiffness(command: Command) -> bool:
    return command.name == "rayleigh" and command.arguments[2] != 0


def _is_spring_with_turned_normal(command: Command) -> bool:
    """Whether a command defines a zeroLength element whose local z axis is not the global one."""
    if command.name != "element" or command.kind != "zeroLength":
        return False
    axes = _numbers_after(command, "-orient", count=6)
    if len(axes) != 6:
        return False
    normal = np.cross(axes[:3], axes[3:])
    return bool(normal[2] <= 0 or normal[:2].any())


def _is_uncentred_section_with_torsion(command: Command) -> bool:
    return command.name == "section" and "-GJ" in command.arguments and "-noCentroid" in command.arguments


def _is_stiffer_in_compression(command: Command) -> bool:
    """Whether a command defines an Elastic material with a second modulus, for compression, that is the larger."""
    if command.name != "uniaxialMaterial" or command.kind != "Elastic" or len(command.arguments) < 5:
        return False
    tension_modulus = command.arguments[2]
    compression_modulus = command.arguments[4]
    return bool(compression_modulus > tension_modulus)


def _numbers_after(command: Command, flag: str, count: int) -> tuple[Any, ...]:
    """Return the numbers among the `count` arguments that follow a flag."""
    if flag not in command.arguments:
        return ()
    start = command.arguments.index(flag) + 1
    following = command.arguments[start : start + count]
    return tuple(value for value in following if not isinstance(value, str))
