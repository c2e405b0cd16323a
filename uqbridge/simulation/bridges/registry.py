"""The built-in models, and loading a model by its name."""

import difflib
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError, located, suggest
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.specification import VariablesFile
from uqbridge.simulation.bridges import osb, oscillator, pier_wall, scc
from uqbridge.simulation.bridges.osb_setup import osb_options, place_by_place
from uqbridge.simulation.model.files import Build, FileBuild
from uqbridge.simulation.model.models import Model, study_variables

BUILT_IN_MODELS: dict[str, Build] = {
    "scc": scc.build,
    "oscillator": oscillator.build,
    "osb": osb.build,
    "pier-wall": pier_wall.build,
}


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
        "scc", "oscillator", "osb", "pier-wall" or "file.py:function".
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
    given = dict(options or {})
    variables = study_variables(variables, given)
    if name not in BUILT_IN_MODELS:
        with located("structure.model"):
            build = _file_build(name, Path(relative_to))
        return Model(build, variables.joint(), given)

    defaults = tomllib.loads((resources.files(__package__) / "data" / f"{name}.toml").read_text("utf-8"))
    capacities = {state: CapacityModel.parse(table) for state, table in defaults.pop("capacities", {}).items()}
    held = {key: given.pop(key) for key in list(given) if key in defaults["variables"]}
    chosen = osb_options(defaults, given) if name == "osb" else _numeric_options(name, defaults, given)
    known = [*chosen, *defaults["variables"]]
    for key in variables.variables.keys() - known:
        if nearest := difflib.get_close_matches(key.lower(), known, n=1, cutoff=0.8):
            raise InputError(f"variables.{key}: '{name}' has no such variable. Did you mean '{nearest[0]}'?")
    if name == "scc":
        if chosen["pier_height"] <= 0:
            raise InputError("structure.options.pier_height: must be positive, in metres.")
        defaults["variables"]["hinge_length"]["mean"] = scc.mean_hinge_length(chosen["pier_height"])
    defaults["variables"] |= {key: {"value": _number(key, value)} for key, value in held.items()}
    joint = variables.joint(VariablesFile.parse(defaults))
    if chosen.get("spatial") == "independent":
        joint = place_by_place(joint, chosen)
    fixed = {key: value for key, value in chosen.items() if key not in variables.variables}
    return Model(BUILT_IN_MODELS[name], joint, fixed, capacities)


def _numeric_options(name: str, defaults: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    own: dict[str, Any] = defaults.pop("options")
    for key in given.keys() - own.keys():
        raise InputError(
            f"structure.options: '{name}' has no option '{key}'. {suggest(key, [*own, *defaults['variables']])}"
        )
    return own | {key: _number(key, value) for key, value in given.items()}


def _number(key: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"structure.options.{key}: should be a number (found {value!r}).")
    return float(value)


def _file_build(name: str, folder: Path) -> Build:
    file, colon, function = name.rpartition(".py:")
    if not colon and not name.endswith(".py"):
        raise InputError(f"unknown model '{name}'. {suggest(name, BUILT_IN_MODELS)} Or write 'file.py:build'.")
    path = (folder / (f"{file}.py" if colon else name)).resolve()
    if not path.is_file():
        raise InputError(f"there is no file {path}. Paths start from the study file's folder.")
    return FileBuild(path, function if colon else "build", folder.resolve())
