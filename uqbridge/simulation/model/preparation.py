"""From a model's recorded commands to a realisation: corrected, loaded with gravity, damped and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model import checks, fingerprints
from uqbridge.simulation.model.bindings import Command, issue, opensees
from uqbridge.simulation.model.contract import dofs_of
from uqbridge.simulation.model.files import Build
from uqbridge.simulation.model.physics.constraints import correct_constraints
from uqbridge.simulation.model.physics.damping import (
    fundamental_period,
    is_ignored_region,
    rayleigh_command,
    rayleigh_factors,
)
from uqbridge.simulation.model.physics.gauges import check_gauges, positions
from uqbridge.simulation.model.physics.masses import Mass, applied_load, correct_masses, measure_elements, nodal_mass
from uqbridge.simulation.model.physics.modes import Eigenproblem, Modes
from uqbridge.simulation.model.physics.solver import ANALYSING, SETTINGS, Settings
from uqbridge.simulation.model.realisation import Findings, Realisation, Recording
from uqbridge.simulation.model.sources import record
from uqbridge.simulation.model.stages import under_gravity


def realise(build: Build, parameters: Mapping[str, Any]) -> Realisation:
    """Run a model's code for one sample, and prepare and check it."""
    return prepare(record(build, parameters))


def prepare(recording: Recording, checked: bool = True) -> Realisation:
    """Find what a sample's analyses will need. If `checked`, also look for mistakes that deserve a warning."""
    structure = recording.structure
    commands, mass, corrections = _corrected(recording)
    solver = Settings(commands).solver()
    commands = under_gravity(commands, solver, structure.gravity)
    _stand(commands, corrections)
    load = applied_load()
    checks.refuse_loads_along_shaking(recording, load, mass)
    orders, gauge_warnings = check_gauges(structure)

    gauges = [gauge for group in structure.gauges.values() for gauge in group]
    revisions = ["corrected"] if corrections else []
    revisions += ["regions"] if not all(map(is_ignored_region, recording.regional_damping)) else []
    revisions += ["section order"] if any(positions(g, orders) != dofs_of(g) for g in gauges) else []
    is_new_kind = recording.script or any(command.name in SETTINGS for command in recording.commands)
    could_be_stored = structure.damping and not is_new_kind and not revisions
    earlier_factors = fingerprints.version_1_factors(structure) if could_be_stored else None

    named_modes = structure.damping and structure.damping.modes
    problem = Eigenproblem(solver, structure.shaken, max(named_modes or (1,)))
    modes = problem.solve()
    shares = modes.mean_shares(tuple(structure.directions))
    if not shares.sum() > 1e-6:
        raise InputError(f"no mass moves along directions {list(structure.directions)}. Check them and the masses.")
    damping = []
    if structure.damping:
        factors = rayleigh_factors(structure, modes)
        damping = [rayleigh_command(structure.damping, *factors), *recording.regional_damping]
        revisions += ["modes"] if could_be_stored and not fingerprints.same_factors(earlier_factors, factors) else []

    realisation = Realisation(
        parameters=recording.parameters,
        structure=structure,
        commands=commands,
        damping=damping,
        solver=solver,
        section_orders=orders,
        periods=tuple(modes.periods.tolist()),
        mass_shares=tuple(shares.tolist()),
        vertical_shares=tuple(modes.shares[structure.vertical].tolist()) if structure.vertical else (),
        fundamental_period=fundamental_period(structure, modes),
        fingerprint=fingerprints.fingerprint(recording.digest, structure, revisions),
        compiled_revision=fingerprints.compiled_revision(commands, damping),
        unread_parameters=recording.unread_parameters,
        warnings=tuple(dict.fromkeys([*recording.warnings, *corrections, *gauge_warnings])),
        findings=None,
        script=recording.script,
    )
    return _checked(realisation, recording, problem, modes, load, mass) if checked else realisation


def _corrected(recording: Recording) -> tuple[list[Command], Mass, list[str]]:
    """Return commands that OpenSees handles correctly, the mass, and a note on each correction."""
    ops, structure = opensees(), recording.structure
    issue([Command("wipe"), *(command for command in recording.commands if command.name not in ANALYSING)])
    if not ops.getNodeTags() or not ops.getEleTags():
        raise InputError("the model has no nodes or no elements. Check that its code issues OpenSees commands.")
    dimensions = len(ops.nodeCoord(ops.getNodeTags()[0]))
    if max(structure.shaken) > dimensions:
        raise InputError(f"directions is {list(structure.shaken)}, but the model has {dimensions} dimensions.")
    elements = measure_elements()
    commands, mass_notes = correct_masses(recording.commands, elements)
    commands, constraint_notes = correct_constraints(commands)
    return commands, nodal_mass(elements), mass_notes + constraint_notes


def _stand(commands: Sequence[Command], corrections: Sequence[str] = ()) -> None:
    """Build the model under gravity. Its recorders are for the analyses proper."""
    try:
        issue([Command("wipe"), *(command for command in commands if command.name != "recorder")])
    except InputError as error:
        raise InputError(" ".join([str(error), *corrections])) from None


def _checked(
    realisation: Realisation, recording: Recording, problem: Eigenproblem, modes: Modes, load: Floats, mass: Mass
) -> Realisation:
    structure = realisation.structure
    _stand([*realisation.commands, *realisation.damping])
    # This command adds damping forces, but nothing to the matrix that is measured.
    is_measurable = not any(command.name == "modalDampingQ" for command in realisation.commands)
    ratios = problem.damping_ratios() if is_measurable else ()
    warnings = (
        *realisation.warnings,
        *checks.load_warnings(recording, load, mass),
        *checks.mode_warnings(realisation, modes),
        *checks.damping_warnings(realisation, modes, ratios),
        *checks.capacity_warnings(structure),
        *checks.demand_warnings(realisation),
    )
    axis = checks.weight_axis(load)
    findings = Findings(
        weight=abs(float(load[axis - 1])) if axis and axis not in structure.directions else 0.0,
        mass=mass.shaken(structure.directions),
        damping_ratios=ratios,
    )
    return replace(realisation, warnings=warnings, findings=findings)
