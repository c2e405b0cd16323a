"""The table of built-in models, and loading a model by its name."""

import difflib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError, located, suggest
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.specification import VariablesFile
from uqbridge.simulation.bridges import osb_setup, oscillator, pier_wall, scc
from uqbridge.simulation.bridges.built_in import BuiltInModel, Defaults, Options
from uqbridge.simulation.model.files import Build, FileBuild
from uqbridge.simulation.model.models import Model, study_variables

BUILT_IN_MODELS: dict[str, BuiltInModel] = {
    "scc": scc.MODEL,
    "oscillator": oscillator.MODEL,
    "osb": osb_setup.MODEL,
    "pier-wall": pier_wall.MODEL,
}
DEFAULT_EXAMPLE = "scc"

# A new variable whose name is at least this similar to a known name is taken for a misspelling of it.
_MISSPELLING_SIMILARITY = 0.8


def load_model(
    name: str,
    options: Mapping[str, Any] | None = None,
    *,
    variables: Mapping[str, Mapping[str, Any]] | VariablesFile | None = None,
    relative_to: str | Path = ".",
) -> Model:
    """Load a built-in model, or a build function from a file.

    Parameters
    ----------
    name : str
        The name of a built-in model (docs/models.md lists them), or "file.py:function".
    options : mapping, optional
        Fixed parameters. One that names a built-in variable holds it at that value.
    variables : mapping of str to mapping, optional
        Tables as under `[variables]` in a study file. They add to or amend the model's own.
    relative_to : str or Path
        The folder that a file name starts from.

    Returns
    -------
    Model

    Examples
    --------
    >>> model = load_model("scc", {"pier_height": 5.4}, variables={"fy": {"tests": 5}})
    >>> len(model.variables.names)
    23
    """
    given_options = dict(options or {})
    given_variables = study_variables(variables, given_options)
    if name in BUILT_IN_MODELS:
        return _load_built_in(name, given_options, given_variables)
    with located("structure.model"):
        build = _file_build(name, Path(relative_to))
    return Model(build=build, variables=given_variables.joint(), options=given_options)


def _load_built_in(name: str, given_options: Options, given_variables: VariablesFile) -> Model:
    bridge = BUILT_IN_MODELS[name]
    defaults = bridge.read_defaults()
    held_variables = {key: value for key, value in given_options.items() if key in defaults.variables}
    other_options = {key: value for key, value in given_options.items() if key not in held_variables}

    if bridge.apply_options:
        defaults = bridge.apply_options(defaults, other_options)
    else:
        defaults = _apply_plain_options(name, defaults, other_options)
    options = defaults.options
    _refuse_misspelt_variables(name, defaults, given_variables)
    if bridge.check_options:
        bridge.check_options(options)

    tables = defaults.variables
    if bridge.adjust_variables:
        tables = bridge.adjust_variables(tables, options)
    constants = {key: {"value": _number(key, value)} for key, value in held_variables.items()}
    default_variables = VariablesFile.parse(
        {"variables": {**tables, **constants}, "correlations": list(defaults.correlations)}
    )
    joint = given_variables.joint(default_variables)
    if bridge.adjust_joint:
        joint = bridge.adjust_joint(joint, options)

    # A study may make a variable of an option, which is then no longer fixed.
    fixed_options = {key: value for key, value in options.items() if key not in given_variables.variables}
    capacities = {state: CapacityModel.parse(table) for state, table in defaults.capacities.items()}
    return Model(build=bridge.build, variables=joint, options=fixed_options, capacities=capacities)


def _apply_plain_options(name: str, defaults: Defaults, given: Options) -> Defaults:
    """Lay options over their defaults. Each must have a default, and must be a number if its default is one."""
    for key in given.keys() - defaults.options.keys():
        suggestion = suggest(key, [*defaults.options, *defaults.variables])
        raise InputError(f"structure.options: '{name}' has no option '{key}'. {suggestion}")
    options = dict(defaults.options)
    for key, value in given.items():
        options[key] = _number(key, value) if _is_number(defaults.options[key]) else value
    return replace(defaults, options=options)


def _refuse_misspelt_variables(name: str, defaults: Defaults, given: VariablesFile) -> None:
    known_names = [*defaults.options, *defaults.variables]
    for key in given.variables.keys() - known_names:
        nearest = difflib.get_close_matches(key.lower(), known_names, n=1, cutoff=_MISSPELLING_SIMILARITY)
        if nearest:
            raise InputError(f"variables.{key}: '{name}' has no such variable. Did you mean '{nearest[0]}'?")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _number(key: str, value: Any) -> float:
    if not _is_number(value):
        raise InputError(f"structure.options.{key}: should be a number (found {value!r}).")
    return float(value)


def _file_build(name: str, folder: Path) -> Build:
    """Find the function that "file.py:function" names. A file alone means its function `build`."""
    if ".py:" in name:
        file, _, function = name.rpartition(".py:")
        file += ".py"
    elif name.endswith(".py"):
        file = name
        function = "build"
    else:
        raise InputError(f"unknown model '{name}'. {suggest(name, BUILT_IN_MODELS)} Or write 'file.py:build'.")
    path = (folder / file).resolve()
    if not path.is_file():
        raise InputError(f"there is no file {path}. Paths start from the study file's folder.")
    return FileBuild(path=path, function=function, study_folder=folder.resolve())
