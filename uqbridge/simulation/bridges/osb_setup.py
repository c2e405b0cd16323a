"""The built-in model `osb`: its options, its presets, and its variables place by place.

They are kept apart from its build function in `osb.py`, so that workers need not import pydantic or scipy.stats.
"""

from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from uqbridge.base.errors import InputError, located, suggest, warn
from uqbridge.base.schema import Table
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.simulation.bridges import osb
from uqbridge.simulation.bridges.built_in import (
    DATA_FOLDER,
    EXAMPLES_FOLDER,
    BuiltInModel,
    Defaults,
    Options,
    with_mean,
)

_Metres = Annotated[float, Field(gt=0, lt=200)]
_Ratio = Annotated[float, Field(gt=0, le=0.08)]

_DEFAULT_PRESET = "B"
# A preset gives the means of these variables. Its other keys are options.
_PRESET_VARIABLES = ("backfill_stiffness", "backfill_strength")

# The variables of which each place has its own copy.
_AT_HINGES = ("fc", "concrete_modulus", "fy", "fu", "uniform_strain", "steel_modulus")
_IN_HOOPS = ("fy", "steel_modulus")
_AT_ABUTMENTS = ("fc", "fy", "steel_modulus", "backfill_stiffness", "backfill_strength")
_LOCAL_VARIABLES = {*_AT_HINGES, *_IN_HOOPS, *_AT_ABUTMENTS}


class OsbOptions(Table):
    """The options, which docs/design.md explains. Lengths are in m, and the skew is in degrees."""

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
        bents = len(self.spans) - 1
        if len(self.column_heights) != bents:
            raise InputError(f"{len(self.spans)} spans need {bents} column_heights, one a bent.")
        if (self.columns - 1) * self.column_spacing > self.deck_width:
            raise InputError("the columns stand wider than the deck. Lower column_spacing.")
        if self.columns > 1 and self.column_spacing < self.column_diameter:
            raise InputError("the columns overlap. Raise column_spacing.")
        return self


def _apply_options(defaults: Defaults, given: Options) -> Defaults:
    """Lay the user's options over a preset, and give the variables that preset's backfill."""
    given = dict(given)
    name = given.pop("preset", _DEFAULT_PRESET)
    if not isinstance(name, str) or name not in defaults.presets:
        raise InputError(f"structure.options.preset: there is no '{name}'. {suggest(str(name), defaults.presets)}")
    if name != "B" and "key_steel_area" not in given:
        warn(f"Bridge {name} borrows the shear keys of bridge B, as its own are not published. Give key_steel_area.")

    preset = dict(defaults.presets[name])
    variables = defaults.variables
    for variable in _PRESET_VARIABLES:
        variables = with_mean(variables, variable, preset.pop(variable))
    with located("structure.options"):
        options = OsbOptions.parse({**defaults.options, **preset, **given})
    return replace(defaults, options=options.model_dump(), variables=variables)


def _place_by_place(joint: JointDistribution, options: Options) -> JointDistribution:
    """Give each place its own copies of the variables, as a block that is independent of all other places."""
    if options["spatial"] == "correlated":
        return joint
    blocks = _blocks(options)
    # The variable that each copy stems from.
    families = {}
    for place, names in blocks.items():
        for name in names:
            families[f"{name}_{place}"] = name
    copies = {copy: joint.variables[family] for copy, family in families.items()}
    bridge_wide = {name: variable for name, variable in joint.variables.items() if name not in _LOCAL_VARIABLES}
    correlations = _correlations_within_blocks(joint, blocks)
    return JointDistribution(copies | bridge_wide, correlations, families=families)


def _blocks(options: Options) -> dict[str, tuple[str, ...]]:
    """Return the variables of each place: the two abutments, and each column's two hinges and their hoops."""
    blocks: dict[str, tuple[str, ...]] = {"abutment1": _AT_ABUTMENTS, "abutment2": _AT_ABUTMENTS}
    column_count = options["columns"] * len(options["column_heights"])
    for number in range(1, column_count + 1):
        for end in ("bottom", "top"):
            blocks[f"column{number}_{end}"] = _AT_HINGES
            blocks[f"column{number}_{end}_hoops"] = _IN_HOOPS
    return blocks


def _correlations_within_blocks(
    joint: JointDistribution, blocks: dict[str, tuple[str, ...]]
) -> dict[tuple[str, str], float]:
    correlations = {}
    for (first, second), value in joint.correlations.items():
        if first not in _LOCAL_VARIABLES and second not in _LOCAL_VARIABLES:
            correlations[first, second] = value
            continue
        shared_places = [place for place, names in blocks.items() if first in names and second in names]
        if not shared_places:
            raise InputError(
                f'{first} and {second} never lie in one block. To correlate them, set spatial = "correlated".'
            )
        for place in shared_places:
            correlations[f"{first}_{place}", f"{second}_{place}"] = value
    return correlations


MODEL: BuiltInModel = BuiltInModel(
    build=osb.build,
    defaults=DATA_FOLDER / "osb.toml",
    example=EXAMPLES_FOLDER / "osb.toml",
    apply_options=_apply_options,
    adjust_joint=_place_by_place,
)
