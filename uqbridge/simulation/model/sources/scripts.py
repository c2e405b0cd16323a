"""Recording a user's script."""

from collections.abc import Mapping
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.fingerprints import digest_commands
from uqbridge.simulation.model.realisation import Recording, ScriptRun
from uqbridge.simulation.model.script import Script
from uqbridge.simulation.model.sources.python import run_python
from uqbridge.simulation.model.sources.recorder import has_nodes
from uqbridge.simulation.model.sources.scratch import scratch_copy
from uqbridge.simulation.model.sources.session import Session, is_number
from uqbridge.simulation.model.sources.tcl import run_tcl
from uqbridge.simulation.model.stages import sort_script


def run_script(
    script: Script, values: Mapping[str, Any], *, is_survey: bool = False
) -> tuple[Session, InputError | None]:
    """Run a script in a scratch copy of its folder. Return what it did, and the error that ended it, if one did."""
    opensees().wipe()
    with scratch_copy(script) as scratch:
        session = Session(script, values, scratch, is_survey=is_survey)
        try:
            if script.is_tcl:
                run_tcl(session)
            else:
                run_python(session)
            session.check_after_run()
        except InputError as error:
            return session, InputError(scratch.with_original_paths(str(error)))
        finally:
            # This closes the recorders' files before their folder is removed.
            opensees().wipe()
    return session, None


def record_script(script: Script, parameters: Mapping[str, Any]) -> Recording:
    """Run a script with the values of one sample, and keep its model."""
    session, error = run_script(script, parameters)
    if error:
        raise error
    ending = session.ending or "at its end"
    if not has_nodes(session.commands):
        raise InputError(
            f"the script has defined no node when it stops {ending}. "
            "If a function builds the model, name it as structure.call."
        )

    def value_of(name: str) -> float:
        # A variable that gives a capacity is used, even if the script never reads it.
        session.used_names.add(name)
        return _number_named(name, session, parameters)

    assert script.declaration is not None
    structure = script.declaration.structure(value_of)
    model = sort_script(session.commands, structure, keep_lateral_loads=script.keep_lateral_loads)
    distinct_warnings = dict.fromkeys(session.warnings)
    return Recording(
        parameters=dict(parameters),
        structure=structure,
        commands=model.commands,
        regional_damping=(),
        digest=digest_commands(model.commands),
        source=session.source_hash.hexdigest(),
        unread_parameters=frozenset(parameters.keys() - session.used_names),
        warnings=(*distinct_warnings, *model.warnings),
        script=ScriptRun(
            ending=ending,
            set_aside=(*model.set_aside, *_skip_notes(script), *session.set_aside),
            time_step=session.time_step,
            keep_lateral_loads=script.keep_lateral_loads,
            replaced_values={name: first.value for name, first in session.assignments.items() if first.value},
            local_assignments=_assigned_only_locally(session, parameters),
        ),
    )


def _number_named(name: str, session: Session, parameters: Mapping[str, Any]) -> float:
    """Return the value that the script's global variable has where the model ends, or else the study's value."""
    value = session.value_of(name)
    if value is None:
        value = parameters.get(name)
    remedy = "Give a number, or the name of one."
    if value is None:
        raise InputError(f"'{name}' is no global variable of the script or of the study. {remedy}")
    if not is_number(value):
        raise InputError(f"'{name}' is {value!r}. {remedy}")
    return float(value)


def _skip_notes(script: Script) -> list[str]:
    if not script.skip:
        return []
    listed = ", ".join(str(lines) for lines in script.skip)
    return [f"the lines {listed}, as skip asks"]


def _assigned_only_locally(session: Session, parameters: Mapping[str, Any]) -> dict[str, str]:
    """Return where the script assigns each of the study's names that it never gave a number as a global."""
    return {
        name: place
        for name, place in session.local_assignments.items()
        if name in parameters and name not in session.assignments
    }
