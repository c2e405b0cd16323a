"""What users may rely on. `python -m tests.test_api` prints today's list, from which lines may be added."""

import ast
import dataclasses
import inspect
import re
import typing
from pathlib import Path

import pydantic
import pytest
import typer.main

import uqbridge as uq
from uqbridge.cli.commands import app
from uqbridge.simulation.campaigns.launch import CampaignOptions
from uqbridge.study.file import StudyFile

ROOT = Path(__file__).parents[1]
NAMES = sorted(name for name in uq.__all__ if not name.startswith("_"))
# Users get these from functions, and never construct them.
RESULTS = "Assessment Band Budget ClassAssessment Comparison DemandModel Design GeneralisedLine Interval LimitStateRate"
RESULTS += " LimitStateResult Replay Screening Selection Study"
INTERNAL = {
    "Cloud": "curve index collapse_intensities counts",
    "DemandModel": "members evidence take with_collapse",
    "DemandSettings": "check only_for",
    "FailureIntensities": "log_bounds without_missing",
    "FibreStrain": "dof",
    "Fragility": "sources joined take with_point probits",
    "HazardCurve": "log_rate log_fractile is_uncertain check_intensity",
    "GeneralisedLine": "simulate",
    "Interval": "of",
    "LimitStateRate": "share_missed_below",
    "JointDistribution": "blocks check_samples",
    "Priors": "times",
    "StripeCounts": "groups log_likelihood",
    "Structure": "gauges shaken",
    "Study": "content attributes rng assessment_options plan report records site text",
    "Variable": "on_score_grid is_constant is_discrete base_value evidence",
}


def signature(function, hidden=""):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name not in ("self", *hidden.split())]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def lines_of(name):
    item = getattr(uq, name)
    is_class = inspect.isclass(item)
    if is_class and issubclass(item, Exception):
        yield f"{name}({', '.join(base.__name__ for base in item.__bases__)})"
        return
    if is_class and issubclass(item, pydantic.BaseModel):
        yield from (f"{name}({key}=)" for key in item.model_fields)
    else:
        yield name if name in RESULTS.split() else name + signature(item, INTERNAL.get(name, ""))
    fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
    for member in dict.fromkeys([*fields, *vars(item)] if is_class else []):
        if not member.startswith(("_", "model_")) and member not in INTERNAL.get(name, "").split():
            value = None if member in fields else getattr(item, member)
            yield f"{name}.{member}{signature(value) if inspect.isroutine(value) and callable(value) else ''}"


def keys_of(annotation, path):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        for key, field in annotation.model_fields.items():
            yield f"key {path}{key}"
            yield from keys_of(field.annotation, f"{path}{key}.")
    for inner in typing.get_args(annotation):
        yield from [f"key {path[:-1]} = {inner}"] if isinstance(inner, str) else keys_of(inner, path)


def listing():
    commands = typer.main.get_command(app).commands
    return [
        *(line for name in NAMES for line in lines_of(name)),
        *(f"run_ida(**{option})" for option in CampaignOptions.__annotations__),
        *(f"uqbridge {name} {option.opts[0]}" for name, command in commands.items() for option in command.params),
        *keys_of(StudyFile, ""),
    ]


def parameters_of(line):
    """Return the name in a listed signature, and each parameter's kind and default."""
    name, bracket, rest = line.partition("(")
    try:
        arguments = ast.parse(f"def f{bracket}{re.sub(r'<[^>]*>', '...', rest)}: pass").body[0].args
    except SyntaxError:
        return name, None
    positional = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    places = [*range(len(positional)), *["keyword"] * len(arguments.kwonlyargs)]
    found = zip([*positional, *arguments.kwonlyargs], places, defaults + arguments.kw_defaults, strict=True)
    rest = {f"*{a.arg}": ("rest", "") for a in (arguments.vararg, arguments.kwarg) if a}
    return name, {a.arg: (place, default and ast.unparse(default)) for a, place, default in found} | rest


def extends(now, released):
    """Whether every call that fits a released signature means the same in today's."""
    if now.partition("(")[0] != released.partition("(")[0]:
        return False
    new, old = parameters_of(now)[1], parameters_of(released)[1]
    if new is None or old is None or not old.keys() <= new.keys():
        return False
    kept = all(new[key][0] == place and default in (None, new[key][1]) for key, (place, default) in old.items())
    return kept and all(new[key][1] is not None for key in new.keys() - old.keys())


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("f(a, b=1, c=2, *, d=3, e=4)", True),
        ("f(a=0, b=1, *, d=3)", True),
        ("f(a, c=2, b=1, *, d=3)", False),
        ("f(a, b=2, *, d=3)", False),
        ("f(a, b=1, *, d=3, e)", False),
        ("f(a, b=1)", False),
        ("g(a, b=1, *, d=3)", False),
    ],
)
def test_an_optional_argument_is_told_from_a_break(now, fits):
    assert extends(now, "f(a, b=1, *, d=3)") is fits


def test_the_public_interface_is_the_listed_one():
    promised, today = set((ROOT / "tests" / "public_api.txt").read_text("utf-8").splitlines()), set(listing())
    broken = {line for line in promised - today if not any(extends(now, line) for now in today)}
    assert not broken, "Released programs rely on these. A signature may only gain optional arguments."
    assert not today - promised, "List these, or keep them private."


def test_every_public_name_is_documented():
    listed = re.findall(
        r"`(\w+)`", (ROOT / "docs" / "api.md").read_text("utf-8").partition("| For")[2].partition("##")[0]
    )
    assert sorted(listed) == NAMES
    for name in NAMES:
        item = getattr(uq, name)
        text = inspect.getdoc(item)
        assert text, name
        for argument in inspect.signature(item).parameters if inspect.isfunction(item) else ():
            assert argument == "options" or re.search(rf"\b{argument}\b", text), (name, argument)


if __name__ == "__main__":
    print(*listing(), sep="\n")
