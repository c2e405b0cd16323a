"""What users may rely on. `python -m tests.test_api` prints today's list, from which lines may be added."""

import ast
import dataclasses
import inspect
import re
import subprocess
import sys
import typing
from pathlib import Path

import pandas as pd
import pydantic
import pytest
import typer.main
import xarray as xr

import uqbridge as uq
from uqbridge.base.arrays import Floats
from uqbridge.cli.commands import app
from uqbridge.simulation.campaigns.launch import CampaignOptions
from uqbridge.study.file import StudyFile

ROOT = Path(__file__).parents[1]
NAMES = sorted(name for name in uq.__all__ if not name.startswith("_"))
# Users get these from functions, and never construct them.
RESULTS = "Assessment Band Budget ClassAssessment Comparison DemandModel Design GeneralisedLine Interval LimitStateRate"
RESULTS += " LimitStateResult Replay Screening Selection Study DesignComparison"
INTERNAL = {
    "Assessment": "setup",
    "Basis": "of_mean of_spread",
    "Cloud": "curve index collapse_intensities counts",
    "DemandModel": "members evidence take with_collapse",
    "FailureIntensities": "log_bounds without_missing times",
    "FibreStrain": "dof",
    "Fragility": "sources joined take with_point probits probits_of_scores log_quantiles"
    " lacks_site_shape model_effects",
    "HazardCurve": "log_rate log_fractile is_uncertain check_intensity",
    "GeneralisedLine": "simulate",
    "Interval": "of",
    "LimitStateRate": "share_missed_below fractile_disagreement error_of_mean",
    "Logistic": "take",
    "Pairs": "typical_slope",
    "PowerLaws": "of take",
    "Regression": "inverse_gram take",
    "JointDistribution": "blocks check_samples scores_of",
    "Priors": "times centred_on",
    "StripeCounts": "groups log_likelihood",
    "Structure": "gauges shaken",
    "Study": "content origin rng workspace all_warnings report records site text"
    " with_content warn_of_ignored_precision",
    "Variable": "on_score_grid is_constant is_discrete base_value evidence",
}


def signature(function, hidden=""):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name not in ("self", *hidden.split())]
    return str(found.replace(parameters=bare, return_annotation=found.empty))


def members_of(item):
    """Return the public members of a class, each with its function or None."""
    fields = [field.name for field in dataclasses.fields(item)] if dataclasses.is_dataclass(item) else []
    hidden = INTERNAL.get(item.__name__, "").split()
    names = [n for n in dict.fromkeys([*fields, *vars(item)]) if not n.startswith(("_", "model_")) and n not in hidden]
    values = {name: None if name in fields else getattr(item, name) for name in names}
    return {name: value if inspect.isroutine(value) and callable(value) else None for name, value in values.items()}


def type_hints(item):
    # Some annotations are quoted, because their classes are imported only for the type checker.
    quoted = {"Floats": Floats, "pd": pd, "xr": xr}
    return typing.get_type_hints(item, localns=quoted | {name: getattr(uq, name) for name in NAMES})


def returned_annotations(item):
    """Return the annotations of what a function returns, or of what the members of a class give."""
    if not inspect.isclass(item):
        return [type_hints(item).get("return")]
    if issubclass(item, pydantic.BaseModel):
        return []
    annotations = []
    for name, function in members_of(item).items():
        member = vars(item).get(name)
        getter = function or getattr(member, "fget", None) or getattr(member, "func", None)
        annotations.append(type_hints(getter).get("return") if getter else type_hints(item).get(name))
    return annotations


def our_classes_in(annotation):
    if inspect.isclass(annotation) and annotation.__module__.startswith("uqbridge."):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from our_classes_in(inner)


def returned_types():
    """Return the classes that are not exported, but that a user is given by something which is public."""
    reached, waiting = {}, [getattr(uq, name) for name in NAMES]
    while waiting:
        for annotation in returned_annotations(waiting.pop()):
            for kind in our_classes_in(annotation):
                if kind.__name__ not in (*NAMES, *reached):
                    reached[kind.__name__] = kind
                    waiting.append(kind)
    return dict(sorted(reached.items()))


def lines_of(name, item):
    is_class = inspect.isclass(item)
    if is_class and issubclass(item, Exception):
        yield f"{name}({', '.join(base.__name__ for base in item.__bases__)})"
        return
    if is_class and issubclass(item, pydantic.BaseModel):
        yield from (f"{name}({key}=)" for key in item.model_fields)
    else:
        is_result = name in RESULTS.split() or name not in NAMES
        yield name if is_result else name + signature(item, INTERNAL.get(name, ""))
    for member, function in members_of(item).items() if is_class else ():
        yield f"{name}.{member}{signature(function) if function else ''}"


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
        *(line for name in NAMES for line in lines_of(name, getattr(uq, name))),
        *(line for name, kind in returned_types().items() for line in lines_of(name, kind)),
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


def test_every_name_imports_from_the_module_that_released_it():
    for line in (ROOT / "tests" / "released_modules.txt").read_text("utf-8").splitlines():
        module, *names = line.split()
        for listed in (", ".join(names), "*"):
            imported = {}
            exec(f"from {module} import {listed}", imported)
            assert all(imported[name] is getattr(uq, name) for name in names), module


def test_former_modules_work_in_every_form_of_import():
    program = """
import uqbridge as uq
assert uq.errors.InputError is uq.InputError
import uqbridge.fragility.curve
assert uqbridge.fragility.curve.Fragility is uq.Fragility
from uqbridge.risk import demand_hazard
assert demand_hazard.demand_hazard is uq.demand_hazard
from uqbridge.structures.contract import *
assert Structure is uq.Structure
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    with pytest.raises(ModuleNotFoundError):
        exec("import uqbridge.bayes.no_such_module")
    with pytest.raises(ImportError):
        exec("from uqbridge.errors import NoSuchError")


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
