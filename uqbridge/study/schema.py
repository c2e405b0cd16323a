"""The keys of a study file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from uqbridge.base.errors import InputError, located
from uqbridge.base.schema import Table
from uqbridge.base.text import parse_number
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.ground_motion import DEFAULT_MODEL
from uqbridge.inputs.hazard.readers import pick_hazard, read_hazard
from uqbridge.inputs.hazard.scenario_files import read_scenarios
from uqbridge.inputs.hazard.scenarios import REFERENCE_VS30, SiteHazard, with_scenario
from uqbridge.inputs.intensity import Component, IntensityMeasure, Kind
from uqbridge.inputs.motions.library import DEFAULT_SET
from uqbridge.inputs.motions.suite import Orientation
from uqbridge.inputs.variables.specification import VariablesFile
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.demand.settings import DemandSettings


def _period(value: Any) -> Any:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number and value != "T1":
        raise InputError(f'should be a number of seconds or "T1" (found {value!r}).')
    return value


class IntensityTable(Table):
    """An intensity measure, as a table or as a name such as "Sa(1.0)"."""

    kind: Kind = "Sa"
    period: Annotated[Any, AfterValidator(_period)] = None
    damping: float = 0.05
    component: Component | None = None
    longest_period: PositiveFloat | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, content: Any) -> Any:
        if not isinstance(content, str):
            return content
        measure = IntensityMeasure.parse(content)
        return {key: value for key, value in vars(measure).items() if value is not None}

    @model_validator(mode="after")
    def _is_a_measure(self) -> Self:
        # The model's period is not known yet. A very short one passes every check that does not depend on it.
        self.measure(fundamental_period=1e-3)
        return self

    def measure(self, fundamental_period: float | None = None) -> IntensityMeasure:
        if self.period == "T1":
            period = fundamental_period
        elif self.period is None:
            period = None
        else:
            period = float(self.period)
        return IntensityMeasure(
            kind=self.kind,
            period=period,
            damping=self.damping,
            component=self.component,
            longest_period=self.longest_period,
        )


class HazardTable(Table):
    """`[hazard]`: a file, the coefficients of a fit, or scenarios, which a file or a fit then checks.

    `magnitude` and `distance` are those of the earthquake that dominates a file or a fit.
    """

    scenarios: str | list[dict[str, float | str]] | None = None
    magnitude: PositiveFloat | None = None
    distance: NonNegativeFloat | None = None
    vs30: PositiveFloat | None = None
    model: str = DEFAULT_MODEL
    reference_vs30: PositiveFloat = REFERENCE_VS30
    matched: bool = False
    file: str | list[str] | None = None
    years: PositiveFloat | None = None
    site: str | int | None = None
    intensity: IntensityTable | None = None
    k0: PositiveFloat | None = None
    k1: float | None = None
    k2: NonNegativeFloat | None = None
    dispersion: NonNegativeFloat = 0.0
    fractiles: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _file_or_fit(self) -> Self:
        has_fit = any(value is not None for value in (self.k0, self.k1, self.k2))
        has_file = self.file is not None
        is_empty = not (has_fit or has_file or self.scenarios)
        fit_is_partial = has_fit and (self.k0 is None or self.k1 is None)
        if is_empty or fit_is_partial or (has_fit and has_file):
            raise InputError("give either file, or k0 and k1 with an optional k2, or scenarios.")
        scenario_keys = self.model_fields_set & {"vs30", "model", "reference_vs30", "matched"}
        if self.magnitude is not None or self.distance is not None:
            if self.scenarios or None in (self.magnitude, self.distance, self.vs30):
                raise InputError("a dominant earthquake needs magnitude, distance and vs30, and takes no scenarios.")
            scenario_keys -= {"vs30", "model"}
        if scenario_keys and not self.scenarios:
            raise InputError(f"{min(scenario_keys)} applies to scenarios. Add them, or remove it.")
        if self.scenarios and (self.vs30 is None or self.fractiles):
            raise InputError("scenarios need the site's vs30, and take a dispersion but no fractiles.")
        return self

    def site_hazard(self, folder: Path) -> SiteHazard | None:
        if not (self.scenarios and self.vs30):
            return None
        options = self.model_dump(include={"model", "reference_vs30", "matched"})
        if self.file or self.k0:
            options["reference"] = self._given_curve(folder, None)
        with located("hazard.scenarios"):
            if isinstance(self.scenarios, str):
                return read_scenarios(folder / self.scenarios, self.vs30, **options)
            return SiteHazard(pd.DataFrame(self.scenarios), self.vs30, **options)

    def curve(
        self, folder: Path, wanted: IntensityMeasure | None, fundamental_period: float | None = None
    ) -> HazardCurve:
        """Return the hazard curve. Of several in a file, take that of the table's own measure, or else of `wanted`."""
        site = self.site_hazard(folder)
        if site is None:
            return self._with_dominant(self._given_curve(folder, wanted, fundamental_period))
        with located("hazard"):
            if wanted is None:
                raise InputError("scenarios give the curve of a named measure. Name that of the results.")
            return replace(site.curve(wanted), dispersion=self.dispersion)

    def _with_dominant(self, curve: HazardCurve) -> HazardCurve:
        if self.magnitude is None or self.distance is None or self.vs30 is None:
            return curve
        with located("hazard"):
            return with_scenario(
                curve, magnitude=self.magnitude, distance=self.distance, vs30=self.vs30, model=self.model
            )

    def _given_curve(
        self, folder: Path, wanted: IntensityMeasure | None, fundamental_period: float | None = None
    ) -> HazardCurve:
        """Return the curve of the file or of the fit, with its fractiles."""
        with located("hazard"):
            measure = self.intensity.measure(fundamental_period) if self.intensity else None

            def read(files: str | list[str]) -> HazardCurve:
                names = [files] if isinstance(files, str) else files
                paths = [folder / name for name in names]
                if measure:
                    return read_hazard(paths, site=self.site, intensity=measure, years=self.years)
                return pick_hazard(paths, self.site, wanted, self.years)

            if self.file is not None:
                central = read(self.file)
            else:
                central = HazardCurve.parametric(self.k0 or 0, self.k1 or 0, self.k2 or 0, intensity=measure)
            fractiles = {}
            for key, file in self.fractiles.items():
                # A key that is no number becomes 0, which the curve then refuses as a probability.
                probability = parse_number(key) or 0.0
                fractiles[probability] = read(file)
            return replace(central, dispersion=self.dispersion, fractiles=fractiles)


class StatisticsTable(Table):
    """`[statistics]`: choices that never cost a dynamic analysis."""

    level: float = Field(default=0.9, gt=0, lt=1)
    unfinished: Literal["censor", "fail"] = "censor"
    estimation: Literal["bayes", "bootstrap"] = "bayes"
    draws: int = Field(default=1000, ge=100, le=100_000)
    years: PositiveFloat = 50.0
    target_return_period: PositiveFloat | None = None
    spectral_shape: bool = True
    curve_shape: Literal["lognormal", "flexible"] = "lognormal"
    given: dict[str, Annotated[list[float], Field(min_length=1, max_length=20)]] = Field(default_factory=dict)


class AssessmentFile(VariablesFile):
    """The keys that `fit --variables` shares with a study file."""

    seed: int = Field(default=1, ge=0, lt=2**63)
    hazard: HazardTable | None = None
    capacities: dict[str, CapacityModel] = Field(default_factory=dict)
    demand: DemandSettings = Field(default_factory=DemandSettings)
    priors: Priors = Field(default_factory=Priors)
    statistics: StatisticsTable = Field(default_factory=StatisticsTable)

    def fit_options(self, hazard: HazardCurve | None) -> dict[str, Any]:
        """Return the arguments of `fit_fragility`. The capacity models travel in the responses."""
        site = hazard.site if hazard is not None and self.statistics.spectral_shape else None
        of_statistics = self.statistics.model_dump(include={"unfinished", "estimation", "draws", "curve_shape"})
        return {"demand": self.demand, "priors": self.priors, "site": site, **of_statistics}

    def assessment_options(self) -> dict[str, Any]:
        """Return the arguments of `assess`."""
        return {"demand": self.demand, "priors": self.priors, **self.statistics.model_dump()}


class RecordsTable(Table):
    """`[records]`."""

    source: list[str] = Field(default=[DEFAULT_SET], min_length=1)
    count: PositiveInt | None = None
    dt: PositiveFloat | None = None
    units: str | None = None
    flatfile: str | None = None
    orientation: Orientation = "mixed"

    @field_validator("source", mode="before")
    @classmethod
    def _one_or_several(cls, source: Any) -> Any:
        return [source] if isinstance(source, str) else source
