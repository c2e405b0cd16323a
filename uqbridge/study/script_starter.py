"""The study file that `init --script` writes."""

import json
import math
import os
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from uqbridge.base.errors import warn
from uqbridge.simulation.campaigns.samples import explain
from uqbridge.simulation.campaigns.settings import AnalysisSettings
from uqbridge.simulation.campaigns.workspace import temporary_workers
from uqbridge.simulation.execution.workers import Lost
from uqbridge.simulation.model.script import Script
from uqbridge.simulation.model.sources.session import Assignment
from uqbridge.simulation.model.sources.survey import Survey, survey_script

_GRAVITY_BY_UNIT = {"m": 9.81, "cm": 981.0, "mm": 9810.0, "in": 386.4, "ft": 32.2}
_NAMES_OF_GRAVITY = ("g", "G", "grav", "gravity", "GRAVITY")
# How near to a usual g a number must be: the script's own g by a fraction, and its weight over its mass by a factor.
_STATED_GRAVITY_TOLERANCE = 0.025
_MEASURED_GRAVITY_FACTOR = 1.3
# Whole numbers with such names are tags, counts and switches.
_BOOKKEEPING = re.compile(r"(?i:tag|^id|id$|iter|step|flag|^ok$|^[ijk]$|ctr|node|^nf|^num|dof|direction)|^n[A-Z_]")
# TOML needs quotation marks around other keys.
_BARE_KEY = re.compile(r"[A-Za-z0-9_]+")
_COMMENT_WIDTH = 118

_RECORDS_AND_ANALYSIS = """
[records]
source = "fema-p695-far-field"  # or your own files
# count = 10  # a subset, for a first try; by default all 44

[analysis]  # extended IDA; without variables, plain IDA
samples = 88
records_per_sample = 2  # without this key, every sample runs under every record
tracing = "crossings"  # "curves" traces whole IDA curves, with over twice the analyses
whole_curves = 4  # of the base model, for the report to draw
# time_step = "trial"  # in place of the script's step, the longest that keeps the peaks within 1%
# precision = 2.0  # with a hazard: go on until the rate's upper bound is at most twice its lower
intensity = { kind = "Sa", period = "T1" }

# For rates, add the site's hazard curve, and name its measure as analysis.intensity.
# [hazard]
# file = "curve.csv\""""


def script_study(files: Sequence[Path], folder: Path) -> str:
    """Run a script once, and return the text of a study in `folder` that holds what could be learned from it."""
    script = Script(files=tuple(path.resolve() for path in files))
    survey = _survey_in_worker(script)
    if survey.error:
        warn(f"The script does not run yet, so the study is incomplete: {survey.error}")
    elif not survey.has_model:
        warn("The script builds no model when it is run. Name the function that does as structure.call.")

    file_names = [_path_from(folder, path) for path in script.files]
    lines = [
        *_heading(survey),
        *_structure_table(survey, file_names),
        *_demand_tables(survey),
        *_variables_table(survey),
        _RECORDS_AND_ANALYSIS,
    ]
    return "\n".join(lines) + "\n"


def _survey_in_worker(script: Script) -> Survey:
    """A script may hang or end its process, so it does not run in ours."""
    timeout = AnalysisSettings().timeout
    with temporary_workers(1) as pool:
        pool.submit(None, timeout, survey_script, script)
        result: Survey | Lost = pool.next_finished().result
        if isinstance(result, Lost):
            task = (survey_script, (script,))
            return Survey(error=explain(pool, task, result, timeout))
        return result


def _path_from(folder: Path, path: Path) -> str:
    relative = os.path.relpath(path, folder.resolve())
    return Path(relative).as_posix()


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="# ")


def _quoted(text: str | list[str]) -> str:
    """Return a text, or a list of texts, as TOML. JSON writes them in the same way."""
    return json.dumps(text, ensure_ascii=False)


def _heading(survey: Survey) -> Iterator[str]:
    yield "# Read each line marked CHECK, choose the variables, and then run: uqbridge check study.toml"
    if survey.error:
        yield from _comment(f"The script did not run to its end: {survey.error}")


def _structure_table(survey: Survey, file_names: list[str]) -> Iterator[str]:
    yield "\n[structure]"
    scripts = file_names[0] if len(file_names) == 1 else file_names
    yield f"script = {_quoted(scripts)}"
    yield _gravity_key(survey)
    yield from _direction_keys(survey)

    if not survey.has_model:
        for name, arguments in survey.functions.items():
            listed = ", ".join(arguments) or "none"
            yield f"# call = {_quoted(name)}  # its arguments: {listed}"
    yield "# options = { name = 1.0 }  # fixed values, in place of the script's own or for its functions' arguments"
    yield from _skip_and_stop_keys(survey, file=Path(file_names[0]).name)

    # A script that did not build its whole model may have damping further on.
    is_complete = survey.has_model and not survey.error
    if is_complete and not survey.has_damping:
        yield "# damping = { ratio = 0.05 }  # CHECK: the script has no damping, so this key is needed"
    else:
        yield "# damping = { ratio = 0.05, modes = [1, 2] }  # in place of the script's own"
    if survey.height:
        yield 'collapse = { demand = "drift", capacity = 0.10 }  # CHECK: an example'


def _gravity_key(survey: Survey) -> str:
    """Take g from the script's own name for it, or from its weight over its mass. Otherwise leave it to the user."""
    stated_values = [survey.assignments[name].value for name in _NAMES_OF_GRAVITY if name in survey.assignments]
    for stated in stated_values:
        for unit, usual in _GRAVITY_BY_UNIT.items():
            if stated and math.isclose(stated, usual, rel_tol=_STATED_GRAVITY_TOLERANCE):
                return f"gravity = {float(stated):.8g}  # CHECK: the script's own g, in {unit}/s²"

    measured = survey.weight_over_mass
    if measured and measured not in stated_values:
        for unit, usual in _GRAVITY_BY_UNIT.items():
            if 1 / _MEASURED_GRAVITY_FACTOR < measured / usual < _MEASURED_GRAVITY_FACTOR:
                return f"gravity = {usual}  # CHECK: in {unit}/s², since its weight over its mass is {measured:.4g}"

    choices = ", ".join(f"{usual:g} for {unit}" for unit, usual in _GRAVITY_BY_UNIT.items())
    return f"# gravity = 9.81  # CHECK: this key is needed. It is g in the script's units: {choices}"


def _direction_keys(survey: Survey) -> Iterator[str]:
    vertical = _vertical_axis(survey)
    is_shaken_horizontally = any(axis != vertical for axis in survey.shaken)
    reason = "as the script is shaken" if is_shaken_horizontally else "the horizontal ones"
    yield f"directions = {_directions(survey)}  # CHECK: {reason}"
    if vertical:
        yield f"# vertical = {vertical}  # also apply the records' vertical component"


def _vertical_axis(survey: Survey) -> int | None:
    """Return the axis of the weight, or else the last axis. A model of one dimension has no vertical."""
    if survey.vertical:
        return survey.vertical
    return survey.dimensions if survey.dimensions > 1 else None


def _directions(survey: Survey) -> list[int]:
    """Return the horizontal axes along which the script is shaken. If there are none, return all horizontal axes."""
    vertical = _vertical_axis(survey)
    horizontal = [1]
    if vertical:
        horizontal = [axis for axis in range(1, survey.dimensions + 1) if axis != vertical]
    shaken = [axis for axis in survey.shaken if axis in horizontal]
    return shaken or horizontal


def _skip_and_stop_keys(survey: Survey, file: str) -> Iterator[str]:
    if survey.skip:
        skipped = [str(lines) for lines in survey.skip]
        yield f"skip = {_quoted(skipped)}  # CHECK: it changes to a folder that this machine lacks"
    else:
        example_lines = _quoted(f"{file}:44-49")
        yield f"# skip = [{example_lines}]  # lines to leave out"
    example_line = _quoted(f"{file}:212")
    yield f"# stop_at = {example_line}  # the first line not to run; by default the first dynamic step"


def _demand_tables(survey: Survey) -> Iterator[str]:
    """Propose one demand and its limit state."""
    # A drift needs a height.
    name = "displacement" if survey.has_model and not survey.height else "drift"
    yield f"\n[structure.demands.{name}]"
    if survey.has_model:
        yield f"node = {survey.heaviest_node}  # CHECK: the node with the most mass"
    else:
        yield "# node = 1  # CHECK: this key is needed"
    directions = _directions(survey)
    dof = directions[0] if len(directions) == 1 else directions
    yield f"dof = {dof}"
    if survey.height:
        yield f"divide_by = {survey.height:.8g}  # CHECK: its height above the lowest node; or a variable's name"

    yield "\n[structure.limit_states.damage]"
    yield f'demand = "{name}"'
    yield "capacity = 0.02  # CHECK: an example; a number, or a variable's name"


def _variables_table(survey: Survey) -> Iterator[str]:
    """List the script's numbers as variables that are commented out."""
    written_out = []
    derived = []
    bookkeeping = []
    for name, assignment in _script_numbers(survey).items():
        if _is_bookkeeping(name, assignment):
            bookkeeping.append(f"{name}={assignment.value:g}")
        elif assignment.is_derived:
            derived.append(_variable_key(name, assignment))
        else:
            written_out.append(_variable_key(name, assignment))

    yield ""
    yield from _comment(
        "These are the script's numbers. To vary one, remove its # and give its distribution; each cov is an example. "
        "A variable replaces the script's first assignment, and what the script derives from it follows."
    )
    yield "[variables]"
    yield from written_out
    if derived:
        yield "# The script computes these from other names, such as units. A variable replaces the whole result."
        yield from derived
    if bookkeeping:
        yield from _comment(f"Zeros, tags and counts: {', '.join(bookkeeping)}")


def _script_numbers(survey: Survey) -> Mapping[str, Assignment]:
    """Return the script's global numbers. If a function must build its model, add the functions' defaults too."""
    numbers = dict(survey.assignments)
    if survey.has_model:
        return numbers
    for arguments in survey.functions.values():
        defaults = {name: argument for name, argument in arguments.items() if argument.value is not None}
        numbers = defaults | numbers
    return numbers


def _is_bookkeeping(name: str, assignment: Assignment) -> bool:
    """Whether a number is not worth proposing as a variable."""
    value = assignment.value
    if not value or not math.isfinite(value):
        return True
    return isinstance(value, int) and _BOOKKEEPING.search(name) is not None


def _variable_key(name: str, assignment: Assignment) -> str:
    assert assignment.value is not None
    key = name if _BARE_KEY.fullmatch(name) else _quoted(name)
    table = f'distribution = "lognormal", mean = {abs(assignment.value):.6g}, cov = 0.1'
    if assignment.value < 0:
        # A lognormal variable is positive.
        table += ", scale = -1"
    return f"# {key} = {{ {table} }}  # {assignment.place}"
