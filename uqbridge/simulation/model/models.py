"""A model: a build function, its uncertain variables and its fixed options."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.specification import VariablesFile
from uqbridge.simulation.model.files import Build


@dataclass(frozen=True)
class Model:
    """A structure and what is uncertain about it.

    Its variables and capacities travel in the responses of its campaigns, so that `assess` applies them.

    Parameters
    ----------
    build : callable
        `build(ops, p)` issues OpenSeesPy commands on `ops` and returns a `Structure`. `p` holds one
        sample of the variables, and the options.
    variables : JointDistribution
    options : mapping
        Fixed parameters.
    capacities : mapping of str to CapacityModel
        The bias and scatter of its capacity predictors, by the name of the limit state.
    """

    build: Build
    variables: JointDistribution = field(default_factory=lambda: JointDistribution({}))
    options: Mapping[str, Any] = field(default_factory=dict)
    capacities: Mapping[str, CapacityModel] = field(default_factory=dict)


def study_variables(
    variables: Mapping[str, Mapping[str, Any]] | VariablesFile | None, options: Mapping[str, Any]
) -> VariablesFile:
    """Read a study's `[variables]` tables, and refuse a name that is an option too."""
    if not isinstance(variables, VariablesFile):
        variables = VariablesFile.parse({"variables": dict(variables or {})})
    shared_names = options.keys() & variables.variables.keys()
    if shared_names:
        raise InputError(f"'{min(shared_names)}' is both an option and a variable. Keep one.")
    return variables
