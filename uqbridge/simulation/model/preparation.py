"""From a model's recorded commands to a realisation: corrected, loaded with gravity, damped and checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.simulation.model import fingerprints
from uqbridge.simulation.model.bindings import Command, issue, opensees
from uqbridge.simulation.model.checks.demands import capacity_warnings, demand_warnings
from uqbridge.simulation.model.checks.dynamics import damping_warnings, mode_warnings
from uqbridge.simulation.model.checks.gauges import check_gauges
from uqbridge.simulation.model.checks.loads import load_warnings, refuse_loads_along_shaking, weight_axis
from uqbridge.simulation.model.contract import Structure, dofs_of
from uqbridge.simulation.model.files import Build
from uqbridge.simulation.model.physics.constraints import correct_constraints
from uqbridge.simulation.model.physics.damping import (
    fundamental_period,
    is_ignored_region,
    rayleigh_command,
    rayleigh_factors,
)
from uqbridge.simulation.model.physics.gauges import SectionOrders, named_gauges, positions
from uqbridge.simulation.model.physics.mass_corrections import correct_masses
from uqbridge.simulation.model.physics.masses import Mass, applied_load, measure_elements, nodal_mass
from uqbridge.simulation.model.physics.modes import Eigenproblem, Modes
from uqbridge.simulation.model.physics.nodes import dimension_count
from uqbridge.simulation.model.physics.solver import ANALYSING, SETTINGS, SettingsTracker, Solver
from uqbridge.simulation.model.realisation import Findings, Realisation, Recording
from uqbridge.simulation.model.sources import record
from uqbridge.simulation.model.stages.gravity import under_gravity

# If all the modes together move no more than this share of the mass, the shaking moves nothing.
_LEAST_MASS_SHARE = 1e-6


@dataclass(frozen=True)
class _LoadedModel:
    """A corrected model under gravity, and what was measured on it.

    `corrections` has a note on each correction. `load` is the resultant of the static loads along each axis.
    """

    commands: list[Command]
    solver: Solver
    corrections: list[str]
    mass: Mass
    load: Floats


def realise(build: Build, parameters: Mapping[str, Any]) -> Realisation:
    """Run a model's code for one sample, and prepare and check it."""
    return prepare(record(build, parameters))


def prepare(recording: Recording, checked: bool = True) -> Realisation:
    """Find what a sample's analyses will need. If `checked`, also look for mistakes that deserve a warning.

    The steps share the one model that OpenSees holds, so their order matters.
    """
    structure = recording.structure
    model = _load_with_gravity(recording)
    refuse_loads_along_shaking(recording, model.load, model.mass)
    section_orders, gauge_warnings = check_gauges(structure)

    revisions = _revisions(recording, model, section_orders)
    # A revision already gives a new key. Without one, the damping of stored analyses must be compared with ours.
    must_compare_damping = not revisions and _version_1_could_damp(recording)
    version_1_factors = None
    if must_compare_damping:
        # This comes first, because finding our modes may leave the model undeformed.
        version_1_factors = fingerprints.version_1_factors(structure)

    problem = Eigenproblem(model.solver, structure.shaken, _highest_named_mode(structure))
    modes = problem.solve()
    mass_shares = modes.mean_shares(structure.directions)
    if not mass_shares.sum() > _LEAST_MASS_SHARE:
        raise InputError(f"no mass moves along directions {list(structure.directions)}. Check them and the masses.")
    vertical_shares = modes.shares[structure.vertical].tolist() if structure.vertical else []

    damping = []
    if structure.damping:
        factors = rayleigh_factors(structure, modes)
        damping = [rayleigh_command(structure.damping, *factors), *recording.regional_damping]
        if must_compare_damping and not fingerprints.same_factors(version_1_factors, factors):
            revisions.append("modes")

    distinct_warnings = dict.fromkeys([*recording.warnings, *model.corrections, *gauge_warnings])
    realisation = Realisation(
        parameters=recording.parameters,
        structure=structure,
        commands=model.commands,
        damping=damping,
        solver=model.solver,
        section_orders=section_orders,
        periods=tuple(modes.periods.tolist()),
        mass_shares=tuple(mass_shares.tolist()),
        vertical_shares=tuple(vertical_shares),
        fundamental_period=fundamental_period(structure, modes),
        fingerprint=fingerprints.fingerprint(recording.digest, structure, revisions),
        compiled_revision=fingerprints.compiled_revision(model.commands, damping),
        unread_parameters=recording.unread_parameters,
        warnings=tuple(distinct_warnings),
        findings=None,
        script=recording.script,
    )
    if not checked:
        return realisation
    return _with_checks(realisation, recording=recording, model=model, problem=problem, modes=modes)


def _load_with_gravity(recording: Recording) -> _LoadedModel:
    """Correct what OpenSees would get wrong, and leave the model built in OpenSees under gravity."""
    _build_without_analyses(recording)
    elements = measure_elements()
    commands, mass_notes = correct_masses(recording.commands, elements)
    commands, constraint_notes = correct_constraints(commands)
    corrections = mass_notes + constraint_notes
    mass = nodal_mass(elements)

    solver = SettingsTracker(commands).solver()
    commands = under_gravity(commands, solver, recording.structure.gravity)
    _build(commands, corrections)
    return _LoadedModel(commands=commands, solver=solver, corrections=corrections, mass=mass, load=applied_load())


def _build_without_analyses(recording: Recording) -> None:
    """Define the model in OpenSees. Refuse one that is empty, or that lacks a shaken direction."""
    ops = opensees()
    definitions = [command for command in recording.commands if command.name not in ANALYSING]
    issue([Command("wipe"), *definitions])
    nodes = ops.getNodeTags()
    if not nodes or not ops.getEleTags():
        raise InputError("the model has no nodes or no elements. Check that its code issues OpenSees commands.")
    dimensions = dimension_count(nodes[0])
    shaken = recording.structure.shaken
    if max(shaken) > dimensions:
        raise InputError(f"directions is {list(shaken)}, but the model has {dimensions} dimensions.")


def _build(commands: Sequence[Command], corrections: Sequence[str] = ()) -> None:
    """Build the model afresh in OpenSees. An error also lists our corrections, which may be its cause."""
    # The model's recorders are for the dynamic analyses.
    without_recorders = [command for command in commands if command.name != "recorder"]
    try:
        issue([Command("wipe"), *without_recorders])
    except InputError as error:
        raise InputError(" ".join([str(error), *corrections])) from None


def _revisions(recording: Recording, model: _LoadedModel, section_orders: SectionOrders) -> list[str]:
    """Name the reasons why this model responds differently from format version 1; see `fingerprints`.

    These words and their order enter the journal's key.
    """
    revisions = []
    if model.corrections:
        revisions.append("corrected")
    if any(not is_ignored_region(command) for command in recording.regional_damping):
        revisions.append("regions")
    gauges = [gauge for _, gauge in named_gauges(recording.structure)]
    if any(positions(gauge, section_orders) != dofs_of(gauge) for gauge in gauges):
        revisions.append("section order")
    return revisions


def _version_1_could_damp(recording: Recording) -> bool:
    """Whether a journal of format version 1 may hold analyses of this model, with damping from that version's modes.

    That version took no scripts, and no model with its own analysis settings.
    """
    if not recording.structure.damping or recording.script:
        return False
    return not any(command.name in SETTINGS for command in recording.commands)


def _highest_named_mode(structure: Structure) -> int:
    if structure.damping and structure.damping.modes:
        return max(structure.damping.modes)
    return 1


def _with_checks(
    realisation: Realisation, *, recording: Recording, model: _LoadedModel, problem: Eigenproblem, modes: Modes
) -> Realisation:
    """Return the realisation with the warnings and findings of the checks."""
    structure = realisation.structure
    _build([*realisation.commands, *realisation.damping])
    # This command adds damping forces, but nothing to the matrix that is measured.
    is_measurable = not any(command.name == "modalDampingQ" for command in realisation.commands)
    damping_ratios = problem.damping_ratios() if is_measurable else ()
    warnings = (
        *realisation.warnings,
        *load_warnings(recording, model.load, model.mass),
        *mode_warnings(realisation, modes),
        *damping_warnings(realisation, modes, damping_ratios),
        *capacity_warnings(structure),
        *demand_warnings(realisation),
    )

    weight = 0.0
    axis = weight_axis(model.load)
    if axis is not None and axis not in structure.directions:
        weight = abs(float(model.load[axis - 1]))
    findings = Findings(
        weight=weight,
        mass=model.mass.shaken(structure.directions),
        damping_ratios=damping_ratios,
    )
    return replace(realisation, warnings=warnings, findings=findings)
