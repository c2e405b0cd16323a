"""A first look at a script, from which `init` writes a study."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError
from uqbridge.base.text import read_source
from uqbridge.simulation.model.bindings import Command, issue, opensees
from uqbridge.simulation.model.physics.damping import is_global, is_regional
from uqbridge.simulation.model.physics.masses import applied_load, measure_elements, nodal_mass
from uqbridge.simulation.model.physics.solver import ANALYSING
from uqbridge.simulation.model.script import Lines, Script
from uqbridge.simulation.model.sources.recorder import has_nodes
from uqbridge.simulation.model.sources.scripts import run_script
from uqbridge.simulation.model.sources.session import Assignment, Session
from uqbridge.simulation.model.sources.tcl_values import number_or_word

# A line that holds only `os.chdir(...)` or `cd ...`, and perhaps a comment.
_CHANGE_OF_FOLDER = re.compile(r"\s*((os\.)?chdir\(.*\)|cd\s[^;]*)\s*;?\s*(#.*)?")
# `set name word` or `name = word`.
_PLAIN_ASSIGNMENT = re.compile(
    r"(?:set\s+(?P<tcl_name>\w+)\s|(?P<python_name>\w+)\s*=)\s*(?P<word>[^\s;#]+)\s*(?:[;#]|$)"
)
_PENALTY = 1e20


@dataclass(frozen=True)
class Survey:
    """What a script showed before it ended or failed. Axes count from 1, and quantities are in its own units.

    Attributes
    ----------
    assignments : mapping
        Its global numbers.
    functions : mapping
        The arguments of each of its functions.
    skip : tuple of Lines
        Lines that had to be left out, because they change to a folder that this machine lacks.
    error : str
        Why it failed, if it did.
    has_damping : bool
    shaken : list of int
        The axes of its own ground motions.
    dimensions : int
        The number of coordinates of a node, or 0 if it built no model.
    vertical : int, optional
        The axis with the largest total load, other than the first.
    weight_over_mass : float, optional
        That load divided by the total mass: an estimate of g.
    heaviest_node : int, optional
    height : float, optional
        That of the heaviest node above the lowest one.
    """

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

    @property
    def has_model(self) -> bool:
        """Whether the script built a model that could be measured."""
        return self.heaviest_node is not None


def survey_script(script: Script) -> Survey:
    """Run a script with its own values, and measure the model that it leaves."""
    session, error = _run_without_changes_of_folder(script)
    assignments = session.assignments
    if error:
        assignments = _numbers_in_text(script) | assignments
    commands = session.commands
    survey = Survey(
        assignments=assignments,
        functions=session.functions,
        skip=session.script.skip,
        error=str(error) if error else "",
        has_damping=any(is_global(command) or is_regional(command) for command in commands),
        shaken=_shaken_axes(commands),
    )
    if not has_nodes(commands):
        return survey

    # If a step fails, what was measured before it is still of use.
    with suppress(InputError):
        nodes = _build_without_analyses(commands)
        survey = replace(survey, dimensions=len(opensees().nodeCoord(nodes[0])))
        survey = _with_weight(survey, commands)
        survey = _with_heaviest_node(survey, nodes)
    return survey


def _run_without_changes_of_folder(script: Script) -> tuple[Session, InputError | None]:
    """Run a script. Each time that it fails to enter a folder of its author's machine, skip that line and run again."""
    while True:
        session, error = run_script(script, {}, is_survey=True)
        line = _failed_change_of_folder(session) if error else None
        if line is None or line in script.skip:
            return session, error
        script = replace(script, skip=(*script.skip, line))


def _failed_change_of_folder(session: Session) -> Lines | None:
    """Return the line that failed, if all that it does is to change the folder."""
    file, _, digits = session.place_of_error.rpartition(":")
    path = session.scratch.home / file
    if not digits.isdigit() or not path.is_file():
        return None
    line_number = int(digits)
    lines = read_source(path).split("\n")
    if 1 <= line_number <= len(lines) and _CHANGE_OF_FOLDER.fullmatch(lines[line_number - 1]):
        return Lines(file=file, first=line_number, last=line_number)
    return None


def _numbers_in_text(script: Script) -> dict[str, Assignment]:
    """Find the numbers of a script that does not run, by reading its text."""
    assignments: dict[str, Assignment] = {}
    for path in script.files:
        for line_number, line in enumerate(read_source(path).split("\n"), start=1):
            match = _PLAIN_ASSIGNMENT.match(line)
            if not match:
                continue
            name = match["tcl_name"] or match["python_name"]
            value = number_or_word(match["word"])
            if not isinstance(value, str) and name not in assignments:
                assignments[name] = Assignment(value=value, place=f"{path.name}:{line_number}")
    return assignments


def _shaken_axes(commands: Sequence[Command]) -> list[int]:
    axes = set()
    for command in commands:
        if command.name == "pattern" and command.kind == "UniformExcitation":
            direction = command.arguments[2]
            axes.add(abs(direction))
    return sorted(axes)


def _build_without_analyses(commands: Sequence[Command]) -> list[int]:
    """Build the model in OpenSees, with its loads defined but not applied. Return the tags of its nodes."""
    left_out = (*ANALYSING, "loadConst")
    definitions = [command for command in commands if command.name not in left_out]
    issue([Command("wipe"), *definitions])
    nodes: list[int] = opensees().getNodeTags()
    return nodes


def _with_weight(survey: Survey, commands: Sequence[Command]) -> Survey:
    """Add the vertical axis and the estimate of g, if the model's loads show them."""
    mass = nodal_mass(measure_elements()).total.max()
    load = _total_load(commands)
    # The first axis is taken to be horizontal.
    if load is None or survey.dimensions <= 1 or not load[1:].any():
        return survey
    vertical_index = 1 + int(np.abs(load[1:]).argmax())
    weight = abs(load[vertical_index])
    return replace(
        survey,
        vertical=vertical_index + 1,
        weight_over_mass=float(weight / mass) if mass else None,
    )


def _total_load(commands: Sequence[Command]) -> Floats | None:
    """Return the sum of the static loads along each axis, or None if they cannot be applied."""
    ops = opensees()
    ops.setTime(0.0)
    for command in commands:
        if command.name == "pattern" and command.kind != "Plain":
            tag = command.arguments[1]
            ops.remove("loadPattern", tag)

    # One linear step to time 1 applies the loads. Their resultant does not depend on how good the solution is.
    issue(
        [
            Command("wipeAnalysis"),
            Command("constraints", ("Penalty", _PENALTY, _PENALTY)),
            Command("system", ("UmfPack",)),
            Command("algorithm", ("Linear",)),
            Command("integrator", ("LoadControl", 1.0)),
        ]
    )
    ops.analysis("Static")
    if ops.analyze(1) != 0:
        return None
    return applied_load()


def _with_heaviest_node(survey: Survey, nodes: list[int]) -> Survey:
    """Add the free node with the most mass, and its height. Of equally heavy nodes, the highest is taken."""
    ops = opensees()
    # Where no load shows the vertical, it is taken to be the last axis.
    vertical = survey.vertical or survey.dimensions

    def elevation(node: int) -> float:
        return float(ops.nodeCoord(node)[vertical - 1])

    def translational_mass(node: int) -> float:
        return float(max(ops.nodeMass(node)[: survey.dimensions]))

    free_nodes = [node for node in nodes if 1 not in ops.getFixedDOFs(node)]
    candidates = free_nodes or nodes
    heaviest = max(candidates, key=lambda node: (translational_mass(node), elevation(node)))
    height = elevation(heaviest) - min(elevation(node) for node in nodes)
    has_height = survey.dimensions > 1 and height != 0
    return replace(survey, heaviest_node=heaviest, height=height if has_height else None)
