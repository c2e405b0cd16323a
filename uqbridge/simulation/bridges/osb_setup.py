"""The options of the `osb` model, and its variables place by place."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from uqbridge.base.errors import InputError, located, suggest, warn
from uqbridge.base.schema import Table
from uqbridge.inputs.variables.joint import JointDistribution

_Metres = Annotated[float, Field(gt=0, lt=200)]
_Ratio = Annotated[float, Field(gt=0, le=0.08)]
_AT_HINGES = ("fc", "concrete_modulus", "fy", "fu", "uniform_strain", "steel_modulus")
_IN_HOOPS = ("fy", "steel_modulus")
_AT_ABUTMENTS = ("fc", "fy", "steel_modulus", "backfill_stiffness", "backfill_strength")


class OsbOptions(Table):
    """What docs/design.md lists."""

    spatial: Literal["independent", "correlated"]
    spans: list[_Metres] = Field(min_length=2, max_length=20)
    skew: float = Field(ge=-60, le=60)
    deck_width: _Metres
    deck_depth: float = Field(gt=0, lt=10)
    deck_area: PositiveFloat
    deck_inertias: list[PositiveFloat] = Field(min_length=3, max_length=3)
    columns: int = Field(ge=1, le=10)
    column_heights: list[_Metres]
    column_spacing: _Metres
    column_diameter: float = Field(gt=0.3, lt=4)
    steel_ratio: _Ratio
    hoop_ratio: _Ratio | None = None
    bar_diameter: float = Field(gt=0, lt=0.1)
    bars_a_bundle: PositiveInt
    hoop_diameter: float = Field(gt=0, lt=0.1)
    base_hinge_ratio: float = Field(ge=0, le=1)
    pads: int = Field(ge=2)
    pad_area: PositiveFloat
    pad_height: float = Field(gt=0, lt=1)
    gap: float = Field(gt=0, lt=1)
    stem_thickness: _Metres
    stem_height: _Metres
    stem_bar_spacing: _Metres
    stem_bar_diameter: float = Field(gt=0, lt=0.1)
    key_height: _Metres
    key_steel_area: float = Field(ge=0, lt=1)
    collapse_drift: float = Field(gt=0, le=1)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if len(self.column_heights) != len(self.spans) - 1:
            raise InputError(f"{len(self.spans)} spans need {len(self.spans) - 1} column_heights, one a bent.")
        if (self.columns - 1) * self.column_spacing > self.deck_width:
            raise InputError("the columns stand wider than the deck. Lower column_spacing.")
        if self.columns > 1 and self.column_spacing < self.column_diameter:
            raise InputError("the columns overlap. Raise column_spacing.")
        return self


def osb_options(defaults: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Lay options over a preset, and put its backfill among the default variables."""
    presets, chosen = defaults.pop("presets"), dict(given)
    name = chosen.pop("preset", "B")
    if not isinstance(name, str) or name not in presets:
        raise InputError(f"structure.options.preset: there is no '{name}'. {suggest(str(name), presets)}")
    for variable in ("backfill_stiffness", "backfill_strength"):
        defaults["variables"][variable]["mean"] = presets[name].pop(variable)
    if name != "B" and "key_steel_area" not in chosen:
        warn(f"Bridge {name} borrows the shear keys of bridge B, as its own are not published. Give key_steel_area.")
    with located("structure.options"):
        return OsbOptions.parse(defaults.pop("options") | presets[name] | chosen).model_dump()


def place_by_place(joint: JointDistribution, options: Mapping[str, Any]) -> JointDistribution:
    """Copy the variables into independent blocks: two hinges a column, their hoops, and two abutments."""
    count = options["columns"] * len(options["column_heights"])
    hinges = [f"column{number + 1}_{end}" for number in range(count) for end in ("bottom", "top")]
    blocks: dict[str, tuple[str, ...]] = dict.fromkeys(("abutment1", "abutment2"), _AT_ABUTMENTS)
    for hinge in hinges:
        blocks |= {hinge: _AT_HINGES, f"{hinge}_hoops": _IN_HOOPS}
    local = {*_AT_HINGES, *_AT_ABUTMENTS}
    families = {f"{name}_{place}": name for place, names in blocks.items() for name in names}
    correlations: dict[tuple[str, str], float] = {}
    for (first, second), value in joint.correlations.items():
        shared = [place for place, names in blocks.items() if first in names and second in names]
        if not shared and local & {first, second}:
            raise InputError(
                f'{first} and {second} never lie in one block. To correlate them, set spatial = "correlated".'
            )
        correlations |= {(f"{first}_{place}", f"{second}_{place}"): value for place in shared} or {
            (first, second): value
        }
    variables = {name: variable for name, variable in joint.variables.items() if name not in local}
    return JointDistribution(
        {name: joint.variables[family] for name, family in families.items()} | variables,
        correlations,
        families=families,
    )
