"""Recording a user's script."""

import numbers
from collections.abc import Mapping
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.fingerprints import digest_commands
from uqbridge.simulation.model.realisation import Recording, ScriptRun
from uqbridge.simulation.model.script import Script
from uqbridge.simulation.model.sources.python import run_python
from uqbridge.simulation.model.sources.scratch import scratch_copy
from uqbridge.simulation.model.sources.session import Session
from uqbridge.simulation.model.sources.tcl import run_tcl
from uqbridge.simulation.model.stages import sort_script


def run_script(
    script: Script, values: Mapping[str, Any], *, listing: bool = False
) -> tuple[Session, InputError | None]:
    """Run a script in a scratch copy of its folder. Return what it did, and the error that ended it, if one did."""
    opensees().wipe()
    with scratch_copy(script) as scratch:
        session = Session(script, values, scratch, listing=listing)
        try:
            (run_tcl if script.is_tcl else run_python)(session)
            session.refuse_unmet_keys()
        except InputError as error:
            return session, InputError(scratch.in_users_terms(str(error)))
        finally:
            # This closes the recorders' files before their folder goes.
            opensees().wipe()
    return session, None


def record_script(script: Script, parameters: Mapping[str, Any]) -> Recording:
    """Run a script with the values of one sample, and keep its model."""
    session, error = run_script(script, parameters)
    if error:
        raise error
    if not any(command.name == "node" for command in session.commands):
        raise InputError(
            f"the script has defined no node when it stops {session.ending or 'at its end'}. "
            "If a function builds the model, name it as structure.call."
        )

    def value_of(name: str) -> float:
        value = session.value_of(name)
        value = parameters.get(name) if value is None else value
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            found = "is no global variable of the script or of the study" if value is None else f"is {value!r}"
            raise InputError(f"'{name}' {found}. Give a number, or the name of one.")
        session.used.add(name)
        return float(value)

    assert script.declaration is not None
    structure = script.declaration.structure(value_of)
    found = sort_script(session.commands, structure, keep_lateral_loads=script.keep_lateral_loads)
    skipped = [f"the lines {', '.join(map(str, script.skip))}, as skip asks"] if script.skip else []
    return Recording(
        parameters=dict(parameters),
        structure=structure,
        commands=found.commands,
        regional_damping=(),
        digest=digest_commands(found.commands),
        source=session.source.hexdigest(),
        unread_parameters=frozenset(parameters.keys() - session.used),
        warnings=(*dict.fromkeys(session.warnings), *found.warnings),
        script=ScriptRun(
            ending=session.ending or "at its end",
            set_aside=(*found.set_aside, *skipped, *session.set_aside),
            time_step=session.time_step,
            keep_lateral_loads=script.keep_lateral_loads,
            own_values={name: each.value for name, each in session.assignments.items() if each.value},
            local_assignments={
                name: place
                for name, place in session.local_assignments.items()
                if name in parameters and name not in session.assignments
            },
        ),
    )
