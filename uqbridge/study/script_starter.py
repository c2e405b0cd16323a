"""The study file that `init --script` writes."""

import json
import math
import os
import re
import tempfile
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from uqbridge.base.errors import warn
from uqbridge.simulation.campaigns.plan import AnalysisSettings
from uqbridge.simulation.campaigns.samples import explain
from uqbridge.simulation.execution.workers import Lost, Workers
from uqbridge.simulation.model.script import Script
from uqbridge.simulation.model.sources.session import Assignment
from uqbridge.simulation.model.sources.survey import Survey, survey_script

_GRAVITY_BY_UNIT = {"m": 9.81, "cm": 981.0, "mm": 9810.0, "in": 386.4, "ft": 32.2}
_SAME_GRAVITY = 1.3
_NAMES_OF_GRAVITY = ("g", "G", "grav", "gravity", "GRAVITY")
# Whole numbers with such names are tags, counts and switches.
_BOOKKEEPING = re.compile(r"(?i:tag|^id|id$|iter|step|flag|^ok$|^[ijk]$|ctr|node|^nf|^num|dof|direction)|^n[A-Z_]")
_WIDTH = 118


def script_study(files: Sequence[Path], folder: Path) -> str:
    """Run a script once, and return a study that holds what could be learned from it."""
    script = Script(tuple(path.resolve() for path in files))
    survey = _survey(script)
    if survey.error:
        warn(f"The script does not run yet, so the study is incomplete: {survey.error}")
    elif survey.heaviest_node is None:
        warn("The script builds no model when it is run. Name the function that does as structure.call.")
    names = [Path(os.path.relpath(path, folder.resolve())).as_posix() for path in script.files]
    parts = (_structure(survey, names), _demands(survey), _variables(survey), _rest())
    return "\n".join(line for part in parts for line in part) + "\n"


def _survey(script: Script) -> Survey:
    timeout = AnalysisSettings().timeout
    with tempfile.TemporaryDirectory() as logs, Workers(1, Path(logs)) as pool:
        pool.submit(None, timeout, survey_script, script)
        result: Survey | Lost = pool.next_finished().result
        if isinstance(result, Lost):
            return Survey(error=explain(pool, (survey_script, (script,)), result, timeout))
        return result


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _structure(survey: Survey, names: list[str]) -> Iterator[str]:
    yield "# Read each line marked CHECK, choose the variables, and then run: uqbridge check study.toml"
    if survey.error:
        yield from _comment(f"The script did not run to its end: {survey.error}")
    yield "\n[structure]"
    yield f"script = {_quoted(names[0]) if len(names) == 1 else json.dumps(names, ensure_ascii=False)}"
    yield _gravity(survey)
    vertical = survey.vertical or (survey.dimensions if survey.dimensions > 1 else None)
    reason = "as the script is shaken" if set(survey.shaken) - {vertical} else "the horizontal ones"
    yield f"directions = {_directions(survey)}  # CHECK: {reason}"
    if vertical:
        yield f"# vertical = {vertical}  # also apply the records' vertical component"
    if survey.heaviest_node is None:
        for name, arguments in survey.functions.items():
            yield f"# call = {_quoted(name)}  # its arguments: {', '.join(arguments) or 'none'}"
    yield "# options = { name = 1.0 }  # fixed values, in place of the script's own or for its functions' arguments"
    file = Path(names[0]).name
    if survey.skip:
        skipped = ", ".join(_quoted(str(lines)) for lines in survey.skip)
        yield f"skip = [{skipped}]  # CHECK: it changes to a folder that this machine lacks"
    else:
        yield f"# skip = [{_quoted(f'{file}:44-49')}]  # lines to leave out"
    yield f"# stop_at = {_quoted(f'{file}:212')}  # the first line not to run; by default the first dynamic step"
    if survey.has_damping or survey.error or survey.heaviest_node is None:
        yield "# damping = { ratio = 0.05, modes = [1, 2] }  # in place of the script's own"
    else:
        yield "# damping = { ratio = 0.05 }  # CHECK: the script has no damping, so this key is needed"
    if survey.height:
        yield 'collapse = { demand = "drift", capacity = 0.10 }  # CHECK: an example'


def _directions(survey: Survey) -> list[int]:
    vertical = survey.vertical or survey.dimensions
    horizontal = [axis for axis in range(1, survey.dimensions + 1) if axis != vertical] or [1]
    return [axis for axis in survey.shaken if axis in horizontal] or horizontal


def _gravity(survey: Survey) -> str:
    """Take g from the script's own name for it, or from its weight over its mass. Otherwise leave it to the user."""
    stated = [survey.assignments[name].value for name in _NAMES_OF_GRAVITY if name in survey.assignments]
    for value in filter(None, [*stated, survey.weight_over_mass]):
        for unit, usual in _GRAVITY_BY_UNIT.items():
            if value in stated and math.isclose(value, usual, rel_tol=0.025):
                return f"gravity = {float(value):.8g}  # CHECK: the script's own g, in {unit}/s²"
            if value not in stated and 1 / _SAME_GRAVITY < value / usual < _SAME_GRAVITY:
                return f"gravity = {usual}  # CHECK: in {unit}/s², since its weight over its mass is {value:.4g}"
    choices = ", ".join(f"{usual:g} for {unit}" for unit, usual in _GRAVITY_BY_UNIT.items())
    return f"# gravity = 9.81  # CHECK: this key is needed. It is g in the script's units: {choices}"


def _demands(survey: Survey) -> Iterator[str]:
    name = "drift" if survey.height or survey.heaviest_node is None else "displacement"
    directions = _directions(survey)
    yield f"\n[structure.demands.{name}]"
    if survey.heaviest_node is None:
        yield "# node = 1  # CHECK: this key is needed"
    else:
        yield f"node = {survey.heaviest_node}  # CHECK: the node with the most mass"
    yield f"dof = {directions if len(directions) > 1 else directions[0]}"
    if survey.height:
        yield f"divide_by = {survey.height:.8g}  # CHECK: its height above the lowest node; or a variable's name"
    yield "\n[structure.limit_states.damage]"
    yield f'demand = "{name}"'
    yield "capacity = 0.02  # CHECK: an example; a number, or a variable's name"


def _variables(survey: Survey) -> Iterator[str]:
    found = dict(survey.assignments)
    for arguments in survey.functions.values() if survey.heaviest_node is None else ():
        found = {name: each for name, each in arguments.items() if each.value is not None} | found
    yield ""
    yield from _comment(
        "These are the script's numbers. To vary one, remove its # and give its distribution; each cov is an example. "
        "A variable replaces the script's first assignment, and what the script derives from it follows."
    )
    yield "[variables]"
    others = {name: each for name, each in found.items() if _is_bookkeeping(name, each)}
    for is_derived in (False, True):
        group = {name: each for name, each in found.items() if name not in others and each.is_derived == is_derived}
        if group and is_derived:
            yield "# The script computes these from other names, such as units. A variable replaces the whole result."
        for name, each in group.items():
            assert each.value is not None
            key = name if re.fullmatch(r"[A-Za-z0-9_]+", name) else _quoted(name)
            sign = ", scale = -1" if each.value < 0 else ""
            table = f'distribution = "lognormal", mean = {abs(each.value):.6g}, cov = 0.1{sign}'
            yield f"# {key} = {{ {table} }}  # {each.place}"
    if others:
        listed = ", ".join(f"{name}={each.value:g}" for name, each in others.items())
        yield from _comment(f"Zeros, tags and counts: {listed}")


def _is_bookkeeping(name: str, assignment: Assignment) -> bool:
    value = assignment.value
    return not value or not math.isfinite(value) or (isinstance(value, int) and bool(_BOOKKEEPING.search(name)))


def _rest() -> Iterator[str]:
    yield """
[records]
source = "fema-p695-far-field"  # or your own files
count = 10

[analysis]  # extended IDA; without variables, plain IDA
samples = 10
intensity = { kind = "Sa", period = "T1" }

# For rates, add the site's hazard curve, and name its measure as analysis.intensity.
# [hazard]
# file = "curve.csv\""""
