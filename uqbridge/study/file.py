"""The tables of a study file that concern its analyses."""

from collections.abc import Collection, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PositiveInt, model_validator

from uqbridge.applications.design.procedure import DesignSettings
from uqbridge.base import limits
from uqbridge.base.errors import InputError, located, suggest
from uqbridge.inputs.selection.stripes import SelectionSettings
from uqbridge.inputs.variables.joint import JointDistribution
from uqbridge.inputs.variables.predictive import Estimation
from uqbridge.responses import SYSTEM
from uqbridge.simulation.bridges.registry import load_model
from uqbridge.simulation.campaigns.settings import AnalysisSettings, Engine
from uqbridge.simulation.model.models import Model
from uqbridge.simulation.model.script_keys import ScriptTable
from uqbridge.statistics.methods import method_named
from uqbridge.statistics.methods.interface import Samples
from uqbridge.study.schema import AssessmentFile, IntensityTable, RecordsTable

_DEFAULT_SAMPLES = 50
_MOST_SAMPLES = 1_000_000

_PREDICTIVE_OF_DESIGN: dict[str, Estimation | None] = {"nominal": None, "predictive": "bayes", "bootstrap": "bootstrap"}


class Stream(IntEnum):
    """Each use of the seed has its own stream, so that changing the records leaves the samples as they were."""

    SAMPLES = 0
    RECORDS = 1
    STATISTICS = 2


class StructureTable(ScriptTable):
    """`[structure]`: a model, or a script and what is declared about it."""

    model: str | None = None

    @model_validator(mode="after")
    def _model_or_script(self) -> Self:
        if (self.model is None) == (self.script is None):
            raise InputError('give either model, such as "scc" or "file.py:build", or script, such as "bridge.tcl".')
        if self.model:
            script_keys = self.model_fields_set - {"model", "options"}
            if script_keys:
                raise InputError(
                    f"{min(script_keys)} applies to a script. A model states it in the Structure that it returns."
                )
            if self.model.lower().endswith((".tcl", ".ipynb")):
                raise InputError(f'{self.model} is a script. Write script = "{self.model}".')
        return self

    @property
    def title(self) -> str:
        if self.script:
            return Path(self.script[0]).name
        return self.model or ""


class DesignTable(DesignSettings):
    """`[design]`."""

    confidence: float | None = Field(default=None, ge=0.5, lt=1)


def _sample_counts(value: Any) -> Any:
    """Check `samples`: one number, or the size of each of several Latin hypercubes."""
    counts = value if isinstance(value, list) else [value]
    least = 1 if isinstance(value, list) else 0
    are_whole = all(isinstance(count, int) and not isinstance(count, bool) for count in counts)
    if not (counts and are_whole and min(counts) >= least and sum(counts) <= _MOST_SAMPLES):
        raise InputError(
            f"should be a whole number from 0 to {_MOST_SAMPLES:,}, or a list such as [88, 44] (found {value!r})."
        )
    return value


class AnalysisTable(AnalysisSettings):
    """`[analysis]`."""

    samples: Annotated[Any, AfterValidator(_sample_counts)] = None
    design: Literal["nominal", "predictive", "bootstrap"] = "nominal"
    intensity: IntensityTable = IntensityTable(period="T1")
    precision: float | None = Field(default=None, gt=1)
    precision_of: str = SYSTEM
    max_analyses: PositiveInt | None = None

    _stripes_may_come_later: ClassVar[bool] = True

    @model_validator(mode="after")
    def _rounds_have_a_target(self) -> Self:
        for key in ("max_analyses", "precision_of"):
            if key in self.model_fields_set and self.precision is None:
                raise InputError(f"{key} applies to the rounds that precision asks for. Add precision, or remove it.")
        return self

    def settings(self, engine: Engine | None) -> dict[str, Any]:
        """Return the keys of `AnalysisSettings`, with `engine` in place of the table's own."""
        settings = self.model_dump(include=set(AnalysisSettings.model_fields))
        settings["engine"] = engine or self.engine
        # Like `samples` itself, this key waits in a study of the base model until there are variables.
        if self.sample_count == 0:
            settings["records_per_sample"] = None
        return settings

    @property
    def sample_count(self) -> int:
        """How many samples are analysed beside the base model."""
        samples = method_named(self.method).samples
        if samples is Samples.NEVER:
            return 0
        if samples is Samples.OPTIONAL and not self.samples:
            return 0
        if self.samples == 0:
            raise InputError('analysis.samples: extended IDA needs at least 1. Raise it, or set method = "ida".')
        return sum(self.hypercube_sizes)

    @property
    def hypercube_sizes(self) -> list[int]:
        if isinstance(self.samples, list):
            return self.samples
        return [self.samples or _DEFAULT_SAMPLES]

    @property
    def predictive(self) -> Estimation | None:
        """The argument of `JointDistribution.sample` that gives this design."""
        return _PREDICTIVE_OF_DESIGN[self.design]


class StudyFile(AssessmentFile):
    """A whole study file."""

    structure: StructureTable
    records: RecordsTable = Field(default_factory=RecordsTable)
    analysis: AnalysisTable = Field(default_factory=AnalysisTable)
    selection: SelectionSettings | None = None
    design: DesignTable | None = None

    @model_validator(mode="before")
    @classmethod
    def _plain_ida_without_variables(cls, content: Any) -> Any:
        """A script has no variables of its own, and its first study often has none either."""
        if not isinstance(content, dict) or content.get("variables"):
            return content
        structure = content.get("structure")
        analysis = content.get("analysis", {})
        if isinstance(structure, dict) and "script" in structure and isinstance(analysis, dict):
            return {**content, "analysis": {"method": "ida", **analysis}}
        return content

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        analysis = self.analysis
        has_stripes = analysis.schedule.has_stripes
        if has_stripes and not analysis.levels and self.selection is None:
            raise InputError(
                f"analysis: {analysis.method} needs two or more stripes. Give them as levels, or add [selection]."
            )
        if self.selection and (not has_stripes or analysis.levels or self.records.count):
            raise InputError(
                'selection: sets the stripes and their records. Use method = "msa", without levels or records.count.'
            )
        if self.selection and not (self.hazard and self.hazard.scenarios):
            raise InputError("selection: conditional spectra need hazard.scenarios. Add them.")
        if self.design and not self.hazard:
            raise InputError("design: return periods need a [hazard]. Add it.")
        if analysis.precision and not self.hazard:
            raise InputError("analysis.precision: bounds a rate, which needs a [hazard]. Add it.")
        if analysis.tracing == "crossings" and self.demand.model:
            raise InputError('demand.model: needs whole curves. Remove it, or set tracing = "curves".')
        if analysis.records_per_sample and self.demand.model:
            raise InputError("demand.model: needs every sample under every record. Remove it, or records_per_sample.")
        return self

    def load_model(self, folder: Path, other_options: Mapping[str, Any] | None = None) -> Model:
        options = {**self.structure.options, **(other_options or {})}
        structure = self.structure.model_copy(update={"options": options})
        if structure.model is None:
            return structure.script_model(self, folder)
        return load_model(structure.model, structure.options, variables=self, relative_to=folder)

    def check_size(self, records: int) -> None:
        models = self.analysis.sample_count + 1
        if self.selection is None:
            self.analysis.check_size(models, self.records.count or records)
            return
        size = models * self.selection.count * len(self.selection.return_periods)
        limits.check_size(size, limits.ANALYSES, "analyses", "Use fewer samples, records or stripes.")

    def check_given(self, variables: JointDistribution) -> None:
        """Refuse a curve given a parameter that the samples will not vary, or a value that it cannot take."""
        for name, values in self.statistics.given.items():
            with located(f"statistics.given.{name}"):
                if not self.analysis.sample_count:
                    raise InputError('needs samples. Use method = "eida".')
                if name not in variables.names:
                    raise InputError(f"no such variable is sampled. {suggest(name, variables.names)}")
                variables.scores_of(name, values)

    def check_names(self, limit_states: Collection[str]) -> None:
        """Refuse a key that names a limit state which the model lacks."""
        keys_and_names = [(f"capacities.{name}", name) for name in self.capacities]
        keys_and_names += [("demand.phases", name) for name in self.demand.phases]
        if self.analysis.precision_of != SYSTEM:
            keys_and_names.append(("analysis.precision_of", self.analysis.precision_of))
        if self.design:
            keys_and_names += [(f"design.targets.{name}", name) for name in self.design.targets if name != SYSTEM]
        for key, name in keys_and_names:
            if name not in limit_states:
                raise InputError(f"{key}: no such limit state. {suggest(name, limit_states)}")
