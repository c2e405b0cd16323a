"""The keys that describe a script, in a study file's `[structure]` or in a call of `load_script`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from uqbridge.base.errors import InputError, located
from uqbridge.base.schema import Table
from uqbridge.inputs.variables.specification import VariablesFile
from uqbridge.simulation.model.contract import (
    ElementForce,
    ElementResponse,
    FibreStrain,
    Gauge,
    NodeDisplacement,
    Peak,
    Rayleigh,
    SectionDeformation,
    Stiffness,
)
from uqbridge.simulation.model.models import Model, study_variables
from uqbridge.simulation.model.script import Declaration, DeclaredGauge, DeclaredState, Lines, Script

# The keys that give a gauge's place also tell which kind of gauge it is.
_GAUGE_BY_PLACE_KEYS: dict[frozenset[str], Any] = {
    frozenset({"node"}): NodeDisplacement,
    frozenset({"element"}): ElementForce,
    frozenset({"element", "section"}): SectionDeformation,
    frozenset({"element", "section", "positions"}): FibreStrain,
    frozenset({"element", "query"}): ElementResponse,
}
_PLACE_KEYS: frozenset[str] = frozenset().union(*_GAUGE_BY_PLACE_KEYS)
# A value that is valid as a capacity, as a divisor and as a damping ratio.
_STAND_IN_VALUE = 0.5


def _as_list(value: Any) -> Any:
    if value is None or isinstance(value, list):
        return value
    return [value]


def _check_quantity(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"should be a number, or the name of a variable (found {value!r}).")
    return value


_OneOrMore = BeforeValidator(_as_list)
_Quantity = Annotated[Any, BeforeValidator(_check_quantity)]
_Point = Annotated[list[float], Field(min_length=2, max_length=2)]


class GaugeTable(Table):
    """One `[structure.demands.NAME]` table."""

    node: int | None = None
    relative_to: int | None = None
    element: int | None = None
    section: PositiveInt | None = None
    positions: list[_Point] | None = None
    query: Annotated[list[str | int | float] | None, _OneOrMore] = None
    dof: Annotated[list[PositiveInt] | None, _OneOrMore] = Field(default=None, min_length=1)
    peak: Peak | None = None
    scale: float = 1.0
    divide_by: _Quantity = 1.0
    unit: str = ""

    @model_validator(mode="after")
    def _check_gauge(self) -> Self:
        # A mistake that is raised during validation is reported with the name of its table.
        self.declared()
        return self

    def declared(self) -> DeclaredGauge:
        arguments = self.model_dump(exclude_none=True, exclude={"divide_by"})
        place_keys = _PLACE_KEYS.intersection(arguments)
        gauge_class = _GAUGE_BY_PLACE_KEYS.get(place_keys)
        if gauge_class is None:
            raise InputError(
                "names no place to read. Give node; or element, alone or with section, positions or query."
            )
        extra_keys = arguments.keys() - gauge_class.__dataclass_fields__.keys()
        if extra_keys:
            raise InputError(f"{min(extra_keys)} does not apply to a {gauge_class.__name__}. Remove it.")
        if self.dof is None and gauge_class not in (FibreStrain, ElementResponse):
            raise InputError("dof is missing. Add it.")

        if self.dof:
            arguments["dof"] = tuple(self.dof) if len(self.dof) > 1 else self.dof[0]
        if self.query:
            arguments["query"] = tuple(self.query)
        gauge: Gauge = gauge_class(**arguments)
        return DeclaredGauge(gauge=gauge, divide_by=self.divide_by)


class LimitStateTable(Table):
    """One `[structure.limit_states.NAME]` table, or `structure.collapse`."""

    demand: str
    capacity: _Quantity
    parts: list[str] = Field(default_factory=list)

    def declared(self) -> DeclaredState:
        return DeclaredState(demand=self.demand, capacity=self.capacity, parts=tuple(self.parts))


class DampingTable(Table):
    """`structure.damping`, with the arguments of `Rayleigh`."""

    ratio: _Quantity
    modes: Annotated[list[int] | None, _OneOrMore] = None
    stiffness: Stiffness = "committed"
    upper: list[float] | None = Field(default=None, min_length=2, max_length=2)
    only: Literal["mass", "stiffness"] | None = None

    def without_ratio(self) -> Rayleigh:
        """Return the damping with a ratio of 0, since the real one may be a variable."""
        modes = None if self.modes is None else tuple(self.modes)
        upper = (self.upper[0], self.upper[1]) if self.upper else None
        return Rayleigh(ratio=0.0, modes=modes, stiffness=self.stiffness, upper=upper, only=self.only)


class ScriptTable(Table):
    """The keys of `[structure]` for a script."""

    script: Annotated[list[str] | None, _OneOrMore] = None
    gravity: PositiveFloat | None = None
    directions: Annotated[list[int] | None, _OneOrMore] = None
    vertical: int | None = None
    main_direction: int | None = None
    call: Annotated[list[str], _OneOrMore] = Field(default_factory=list)
    options: dict[str, Any] = Field(default_factory=dict)
    skip: Annotated[list[str], _OneOrMore] = Field(default_factory=list)
    stop_at: str | None = None
    include: Annotated[list[str], _OneOrMore] = Field(default_factory=list)
    keep_lateral_loads: bool = False
    damping: DampingTable | None = None
    collapse: LimitStateTable | None = None
    demands: dict[str, Annotated[list[GaugeTable], _OneOrMore]] = Field(default_factory=dict)
    limit_states: dict[str, LimitStateTable] = Field(default_factory=dict)

    def script_model(self, variables: Mapping[str, Mapping[str, Any]] | VariablesFile | None, folder: Path) -> Model:
        """Return the model of these keys. File names start from `folder`."""
        with located("structure"):
            script = Script(
                files=_whole_paths(self.script or (), folder),
                declaration=self._declaration(),
                calls=tuple(self.call),
                skip=tuple(Lines.parse(text) for text in self.skip),
                stop_at=Lines.parse(self.stop_at) if self.stop_at else None,
                include=_whole_paths(self.include, folder),
                keep_lateral_loads=self.keep_lateral_loads,
            )
        assert script.declaration is not None
        # With a stand-in for every variable, mistakes in the keys show before the script is run.
        script.declaration.structure(lambda name: _STAND_IN_VALUE)
        return Model(
            build=script,
            variables=study_variables(variables, self.options).joint(),
            options=dict(self.options),
        )

    def _declaration(self) -> Declaration:
        if self.gravity is None:
            raise InputError("gravity is missing. Give g in the script's units, such as 9.81 or 386.4.")
        if self.directions is None:
            raise InputError("directions is missing. Give the one or two along which the ground moves, such as [1].")
        demands = {}
        for name, tables in self.demands.items():
            demands[name] = [table.declared() for table in tables]
        return Declaration(
            directions=tuple(self.directions),
            gravity=self.gravity,
            demands=demands,
            limit_states={name: table.declared() for name, table in self.limit_states.items()},
            collapse=self.collapse.declared() if self.collapse else None,
            damping=self.damping.without_ratio() if self.damping else None,
            damping_ratio=self.damping.ratio if self.damping else 0.0,
            main_direction=self.main_direction,
            vertical=self.vertical,
        )


def load_script(
    script: str | Path | Sequence[str | Path],
    *,
    variables: Mapping[str, Mapping[str, Any]] | None = None,
    relative_to: str | Path = ".",
    **options: Any,
) -> Model:
    """Load an OpenSees script in Python or Tcl as a model. The script is not edited.

    Parameters
    ----------
    script : str or Path, or a sequence of them
        `.py`, `.ipynb` or `.tcl` files, which run in order in one interpreter.
    variables : mapping of str to mapping, optional
        Tables as under `[variables]` in a study file. Each replaces the script's first global assignment of its name.
    relative_to : str or Path
        The folder that file names start from.
    **options
        The other keys of `[structure]`, which docs/scripts.md lists. `gravity` (g in the script's units),
        `directions`, `demands` and `limit_states` are needed. A gauge, a `LimitState` or a `Rayleigh` may stand for
        its table.

    Returns
    -------
    Model
        For `run_ida` and the other campaigns.
    """
    content = _as_toml({"script": script, **options})
    # The script's fixed values may be of any type, so they are not converted.
    content["options"] = dict(options.get("options") or {})
    table = ScriptTable.parse(content)
    return table.script_model(variables, Path(relative_to))


def _whole_paths(names: Sequence[str], folder: Path) -> tuple[Path, ...]:
    return tuple((folder / name).resolve() for name in names)


def _as_toml(value: Any) -> Any:
    """Return a value in the types that a study file would give."""
    if is_dataclass(value) and not isinstance(value, type):
        return _as_toml(asdict(value))
    if isinstance(value, Mapping):
        return {key: _as_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value
