"""Building a model in OpenSeesPy, loading it with gravity, and finding its modes."""

import hashlib
import math
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from uqbridge.arrays import Floats
from uqbridge.engines.analysis import Realisation
from uqbridge.engines.bindings import Command, listening, opensees
from uqbridge.engines.gauges import check_gauges
from uqbridge.errors import InputError, UqbridgeError, suggest
from uqbridge.structures.contract import Rayleigh, Structure
from uqbridge.structures.files import Build, files_read
from uqbridge.units import STANDARD_GRAVITY

GRAVITY_STEPS = 10
_MODES_SOUGHT = 12
_LARGEST_DENSE_SYSTEM = 400
# Degrees of freedom without mass come back as modes of about zero period.
_SHORTEST_PERIOD = 1e-5
_TOLERANCE_METRES = 1e-8


class _Parameters(Mapping[str, Any]):
    """The `p` of a build function. It notes what is read, and explains what is missing."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values, self.unread = values, set(values)

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"'{name}' is neither a variable nor an option. {suggest(name, self._values)}")
        self.unread.discard(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def tolerance(structure: Structure) -> float:
    """Return the displacement increment, in the model's units, at which an iteration has converged."""
    return _TOLERANCE_METRES * structure.gravity / STANDARD_GRAVITY


def issue_commands(build: Build, parameters: Mapping[str, Any]) -> tuple[Structure, list[Command], set[str]]:
    """Build a model afresh, and return its description, its commands and the parameters it did not read."""
    ops, p = opensees(), _Parameters(parameters)
    ops.wipe()
    try:
        with listening() as commands:
            structure = build(ops.for_models, p)
    except UqbridgeError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(_describe_exception(error)) from None
    if not isinstance(structure, Structure):
        raise InputError(f"the build function returned {type(structure).__name__}. Return a Structure.")
    return structure, commands, p.unread


def apply_gravity(structure: Structure) -> None:
    ops = opensees()
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", tolerance(structure), 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / GRAVITY_STEPS)
    ops.analysis("Static")
    if ops.analyze(GRAVITY_STEPS) != 0:
        raise InputError("the model does not converge under gravity. Check its supports, loads and units.")
    ops.loadConst("-time", 0.0)


def realise_with_files(build: Build, parameters: Mapping[str, Any]) -> tuple[Realisation, dict[str, Path]]:
    """Also list the files that the model reads. A worker imports this module, so it is kept free of pandas."""
    with files_read(build) as files:
        realisation = realise(build, parameters)
    return realisation, files


def realise(build: Build, parameters: Mapping[str, Any]) -> Realisation:
    """Build one sample, and find what its analyses will need."""
    structure, commands, unread = issue_commands(build, parameters)
    _refuse_doubled_inertia(commands)
    apply_gravity(structure)
    check_gauges(structure)
    periods, shares, fundamental = _modes(structure)
    mass_damping, stiffness_damping = _rayleigh_coefficients(structure.damping, periods, shares, fundamental)
    # Limit states are left out, so that changing a capacity keeps the analyses.
    identity = (
        digest := commands_digest(commands),
        list(structure.directions),
        (structure.gravity, structure.damping.ratio, structure.damping.modes, structure.damping.stiffness),
        structure.damping.upper and (structure.damping.upper, structure.main_direction),
        [
            (name, [(type(gauge).__name__, *vars(replace(gauge, unit="")).values()) for gauge in gauges])
            for name, gauges in sorted(structure.gauges.items())
        ],
        structure.collapse and (structure.collapse.demand, structure.collapse.capacity),
    )
    return Realisation(
        parameters=dict(parameters),
        structure=structure,
        commands=commands,
        periods=tuple(periods.tolist()),
        mass_shares=tuple(shares.tolist()),
        fundamental_period=fundamental,
        mass_damping=mass_damping,
        stiffness_damping=stiffness_damping,
        fingerprint=hashlib.sha256(_canonical(identity).encode()).hexdigest(),
        commands_digest=digest,
        unread_parameters=frozenset(unread),
    )


def commands_digest(commands: list[Command]) -> str:
    """Digest the commands, and the files that they have OpenSees open."""
    digest = hashlib.sha256(_canonical([(command.name, command.arguments) for command in commands]).encode())
    for command in commands:
        for flag, name in pairwise(command.arguments) if command.name == "timeSeries" else ():
            if flag in ("-filePath", "-fileTime", "-file") and Path(name).is_file():
                digest.update(Path(name).read_bytes())
    return digest.hexdigest()


def _refuse_doubled_inertia(commands: list[Command]) -> None:
    """OpenSees 3.7 and 3.8 shake the own mass of these elements twice as hard as the ground moves."""
    for command in commands:
        if command.name == "element" and "-mass" in command.arguments[:-1]:
            kind, tag, node = command.arguments[:3]
            affected = kind == "ElasticTimoshenkoBeam" or (
                kind == "elasticBeamColumn" and len(opensees().nodeCoord(node)) == 2
            )
            if affected and command.arguments[command.arguments.index("-mass") + 1]:
                raise InputError(
                    f"element {tag} has '-mass', whose earthquake load OpenSees applies twice in this {kind}. "
                    "Put the mass on its nodes with ops.mass."
                )


def _canonical(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({','.join(map(_canonical, value))})"
    return f"{value:.10g}" if isinstance(value, int | float | np.number) else repr(value)


def _modes(structure: Structure) -> tuple[Floats, Floats, float]:
    """Return the periods, each mode's share of the mass in the shaken directions, and the fundamental period."""
    ops = opensees()
    nodes, size = ops.getNodeTags(), ops.systemSize()
    dimensions = len(ops.nodeCoord(nodes[0]))
    if max(structure.directions) > dimensions:
        raise InputError(f"directions is {structure.directions}, but the model has {dimensions} dimensions.")
    count = min(size, max(_MODES_SOUGHT, *(structure.damping.modes or (1,))))
    solver = "-fullGenLapack" if size <= _LARGEST_DENSE_SYSTEM else "-genBandArpack"
    try:
        eigenvalues = np.atleast_1d(ops.eigen(solver, count))
    except ops.OpenSeesError:
        raise InputError("the modes cannot be found. Check that the model has mass and is supported.") from None
    massive = np.abs(eigenvalues) < (2 * math.pi / _SHORTEST_PERIOD) ** 2
    if not massive.any():
        raise InputError("the model has no mass that can move. Add it with ops.mass.")
    if eigenvalues[massive].min() < (2 * math.pi / 100) ** 2:
        raise InputError("the model is unstable or a mechanism under gravity. Check its supports and units.")
    eigenvalues = np.atleast_1d(ops.eigen(solver, int(massive.sum())))
    if dimensions == 1:
        # OpenSees has no modal properties in one dimension.
        masses = np.array([ops.nodeMass(node, 1) for node in nodes])
        shapes = np.array([[ops.nodeEigenvector(n, m + 1, 1) for n in nodes] for m in range(len(eigenvalues))])
        effective = (shapes @ masses) ** 2 / (shapes**2 @ masses)
        main = shares = effective / effective.sum()
    else:
        found = ops.modalProperties("-return")
        shares = np.mean([found[f"partiMassRatiosM{'XYZ'[d - 1]}"] for d in structure.directions], axis=0) / 100
        main = found[f"partiMassRatiosM{'XYZ'[structure.main_direction - 1]}"] if structure.main_direction else shares
    if not shares.sum() > 1e-6:
        raise InputError(f"no mass moves along directions {structure.directions}. Check them and ops.mass.")
    periods = 2 * np.pi / np.sqrt(eigenvalues)
    if structure.main_direction:
        # Unlike the period of any one mode, this does not jump where two modes share the mass.
        return periods, shares, float(np.sqrt(np.average(periods**2, weights=np.add(main, 1e-300))))
    return periods, shares, float(periods[np.argmax(shares)])


def _rayleigh_coefficients(
    damping: Rayleigh, periods: Floats, shares: Floats, fundamental: float
) -> tuple[float, float]:
    if damping.upper:
        low, high = 2 * math.pi / fundamental, 2 * math.pi * damping.upper[0]
        if high < 1.5 * low:
            raise InputError(
                f"the upper frequency of damping must lie well above the fundamental {1 / fundamental:.3g} Hz."
            )
        # A negative factor would feed energy in at some frequency, so the upper ratio gives way.
        factor = 2 * (damping.upper[1] * high - damping.ratio * low) / (high**2 - low**2)
        factor = min(max(factor, 0.0), 2 * damping.ratio / low)
        return 2 * damping.ratio * low - factor * low**2, factor
    modes = damping.modes or tuple(int(mode) + 1 for mode in np.argsort(-shares)[:2] if shares[mode] > 1e-9)
    if max(modes) > len(periods):
        raise InputError(f"damping names mode {max(modes)}, but the model has {len(periods)}. Name fewer.")
    first, *second = (2 * math.pi / float(periods[mode - 1]) for mode in modes)
    if not second:
        return 2 * damping.ratio * first, 0.0
    stiffness_factor = 2 * damping.ratio / (first + second[0])
    return stiffness_factor * first * second[0], stiffness_factor


def _describe_exception(error: BaseException) -> str:
    package = Path(__file__).parent.parent
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if package not in Path(frame.filename).parents]
    own = [frame for frame in own if "site-packages" not in frame.filename and frame.line] or frames
    place = "" if isinstance(error, SyntaxError) else f" at {own[-1].filename}, line {own[-1].lineno}"
    detail = error.args[0] if isinstance(error, KeyError) and error.args else error
    return f"the model raised {type(error).__name__}{place}: {str(detail).rstrip('.')}. Mend the model."
