"""A first look at a script, from which `init` writes a study."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.base.text import read_source
from uqbridge.simulation.model.bindings import Command, issue, opensees
from uqbridge.simulation.model.physics.damping import is_global, is_regional
from uqbridge.simulation.model.physics.masses import applied_load, measure_elements, nodal_mass
from uqbridge.simulation.model.physics.solver import ANALYSING
from uqbridge.simulation.model.script import Lines, Script
from uqbridge.simulation.model.sources.scripts import run_script
from uqbridge.simulation.model.sources.session import Assignment, Session
from uqbridge.simulation.model.sources.tcl_forms import number

_CHANGE_OF_FOLDER = re.compile(r"\s*((os\.)?chdir\(.*\)|cd\s[^;]*)\s*;?\s*(#.*)?")
_WRITTEN_NUMBER = re.compile(r"(?:set\s+(\w+)\s|(\w+)\s*=)\s*([^\s;#]+)\s*(?:[;#]|$)")


@dataclass
class Survey:
    """What a script showed before it ended or failed. Axes count from 1, and quantities are in its own units."""

    assignments: Mapping[str, Assignment] = field(default_factory=dict)
    functions: Mapping[str, Mapping[str, Assignment]] = field(default_factory=dict)
    skip: tuple[Lines, ...] = ()
    error: str = ""
    has_damping: bool = False
    shaken: list[int] = field(default_factory=list)
    dimensions: int = 0
    vertical: int | None = None
    weight_over_mass: float | None = None
    heaviest_node: int | None = None
    height: float | None = None


def survey_script(script: Script) -> Survey:
    session, error = run_script(script, {}, listing=True)
    while error and (line := _change_of_folder(session)) and line not in script.skip:
        script = replace(script, skip=(*script.skip, line))
        session, error = run_script(script, {}, listing=True)
    commands = session.commands
    excitations = [c for c in commands if (c.name, c.kind) == ("pattern", "UniformExcitation")]
    survey = Survey(
        skip=script.skip,
        assignments=(_written_numbers(script) if error else {}) | session.assignments,
        functions=session.functions,
        error=str(error or ""),
        has_damping=any(is_global(command) or is_regional(command) for command in commands),
        shaken=sorted({abs(command.arguments[2]) for command in excitations}),
    )
    if any(command.name == "node" for command in commands):
        with suppress(InputError):
            _measure(survey, commands)
    return survey


def _change_of_folder(session: Session) -> Lines | None:
    """Return the line that failed, if all it does is to go to a folder on the author's machine."""
    file, _, line = session.place_of_error.rpartition(":")
    path = session.scratch.home / file
    if not line.isdigit() or not path.is_file():
        return None
    text = "".join(read_source(path).split("\n")[int(line) - 1 : int(line)])
    return Lines(file, int(line), int(line)) if _CHANGE_OF_FOLDER.fullmatch(text) else None


def _written_numbers(script: Script) -> dict[str, Assignment]:
    """Find by their spelling the numbers of a script that does not run."""
    found: dict[str, Assignment] = {}
    for path in script.files:
        for index, line in enumerate(read_source(path).split("\n"), start=1):
            if (written := _WRITTEN_NUMBER.match(line)) and not isinstance(value := number(written[3]), str):
                found.setdefault(written[1] or written[2], Assignment(value, f"{path.name}:{index}"))
    return found


def _measure(survey: Survey, commands: list[Command]) -> None:
    ops = opensees()
    issue([Command("wipe"), *(command for command in commands if command.name not in (*ANALYSING, "loadConst"))])
    nodes = ops.getNodeTags()
    survey.dimensions = len(ops.nodeCoord(nodes[0]))
    mass = nodal_mass(measure_elements()).total.max()

    # One linear step to time 1 applies the loads. Their resultant does not depend on how good the solution is.
    ops.setTime(0.0)
    for pattern in (command for command in commands if command.name == "pattern" and command.kind != "Plain"):
        ops.remove("loadPattern", pattern.arguments[1])
    issue([Command("wipeAnalysis"), Command("constraints", ("Penalty", 1e20, 1e20)), Command("system", ("UmfPack",))])
    issue([Command("algorithm", ("Linear",)), Command("integrator", ("LoadControl", 1.0))])
    ops.analysis("Static")
    load = applied_load() if ops.analyze(1) == 0 else np.zeros(survey.dimensions)
    if survey.dimensions > 1 and load[1:].any():
        survey.vertical = int(np.abs(load[1:]).argmax()) + 2
        survey.weight_over_mass = float(abs(load[survey.vertical - 1]) / mass) if mass else None

    up = (survey.vertical or survey.dimensions) - 1
    free = [node for node in nodes if 1 not in ops.getFixedDOFs(node)] or nodes
    survey.heaviest_node = max(
        free, key=lambda node: (max(ops.nodeMass(node)[: survey.dimensions]), ops.nodeCoord(node)[up])
    )
    lowest = min(ops.nodeCoord(node)[up] for node in nodes)
    if survey.dimensions > 1:
        survey.height = ops.nodeCoord(survey.heaviest_node)[up] - lowest or None
