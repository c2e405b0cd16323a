"""Everything that a built-in model brings, as one object that the model's own module provides.

Each worker imports a model's module to get its build function, and this module with it. So neither may import
pandas, xarray, scipy.stats or numba at its top, and files are read only when a model is loaded.
"""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from uqbridge.simulation.model.files import Build

if TYPE_CHECKING:
    from uqbridge.inputs.variables.joint import JointDistribution

DATA_FOLDER = Path(__file__).parent / "data"
EXAMPLES_FOLDER = Path(__file__).parent / "examples"

Options = Mapping[str, Any]
# Tables by name, each with the keys that it would have in a study file.
Tables = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True)
class Defaults:
    """What a model uses where a study says nothing. Each field is written as in a study file.

    Parameters
    ----------
    options : mapping
        The fixed parameters.
    variables : mapping of str to mapping
        As under `[variables]`.
    correlations : sequence of mapping
        As under `[[correlations]]`.
    capacities : mapping of str to mapping
        The capacity models by limit state, as under `[capacities]`.
    presets : mapping of str to mapping
        Named sets of values. Only the model's own `apply_options` reads them.
    """

    options: Options = field(default_factory=dict)
    variables: Tables = field(default_factory=dict)
    correlations: Sequence[Mapping[str, Any]] = ()
    capacities: Tables = field(default_factory=dict)
    presets: Tables = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class BuiltInModel:
    """A model that `load_model` and `init_study` know by its name in `BUILT_IN_MODELS`.

    The last four fields are optional hooks. `load_model` calls them in this order.

    Parameters
    ----------
    build : callable
        `build(ops, p)`, as for any `Model`.
    defaults : Defaults or Path
        Or a TOML file with the same tables.
    example : str or Path
        The text of the study that `uqbridge init --example` writes, or a file that holds it.
    apply_options : callable, optional
        `apply_options(defaults, given)` returns the defaults with the user's options laid over them. It replaces the
        usual rule, which is that each option must have a default, and must be a number if its default is one.
    check_options : callable, optional
        `check_options(options)` raises `InputError` if the options make no bridge.
    adjust_variables : callable, optional
        `adjust_variables(variables, options)` returns the tables of the default variables for these options.
        The user's own tables are laid over them afterwards.
    adjust_joint : callable, optional
        `adjust_joint(joint, options)` returns the final joint distribution. `joint` includes the user's tables.
    """

    build: Build
    defaults: Defaults | Path
    example: str | Path
    apply_options: Callable[[Defaults, Options], Defaults] | None = None
    check_options: Callable[[Options], None] | None = None
    adjust_variables: Callable[[Tables, Options], Tables] | None = None
    adjust_joint: "Callable[[JointDistribution, Options], JointDistribution] | None" = None

    def read_defaults(self) -> Defaults:
        """Return a fresh copy, so that nothing done to one loaded model reaches the next."""
        if isinstance(self.defaults, Defaults):
            return deepcopy(self.defaults)
        # Workers never read the defaults, and need not import this.
        import tomllib

        return Defaults(**tomllib.loads(self.defaults.read_text("utf-8")))

    def read_example(self) -> str:
        if isinstance(self.example, str):
            return self.example
        return self.example.read_text("utf-8")


def with_mean(variables: Tables, name: str, mean: float) -> Tables:
    """Return the tables of the variables, with another mean for one of them."""
    return {**variables, name: {**variables[name], "mean": mean}}
