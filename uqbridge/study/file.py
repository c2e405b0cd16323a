"""The tables of a study file that concern its analyses."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from uqbridge.applications.design.procedure import DesignSettings
from uqbridge.base import limits
from uqbridge.base.errors import InputError, suggest
from uqbridge.inputs.selection.stripes import SelectionSettings
from uqbridge.responses import SYSTEM
from uqbridge.simulation.bridges.registry import load_model
from uqbridge.simulation.campaigns.plan import AnalysisSettings
from uqbridge.simulation.model.models import Model
from uqbridge.simulation.model.script_keys import ScriptTable
from uqbridge.study.schema import AssessmentFile, IntensityTable, RecordsTable

SAMPLE_COUNT = 50


class StructureTable(ScriptTable):
    """`[structure]`: a model, or a script and what is declared about it."""

    model: str | None = None

    @model_validator(mode="after")
    def _model_or_script(self) -> Self:
        if (self.model is None) == (self.script is None):
            raise InputError('give either model, such as "scc" or "file.py:build", or script, such as "bridge.tcl".')
        if self.model and (idle := self.model_fields_set - {"model", "options"}):
            raise InputError(f"{min(idle)} applies to a script. A model states it in the Structure that it returns.")
        if self.model and self.model.lower().endswith((".tcl", ".ipynb")):
            raise InputError(f'{self.model} is a script. Write script = "{self.model}".')
        return self

    @property
    def title(self) -> str:
        return self.model or Path(next(iter(self.script or ()))).name


class DesignTable(DesignSettings):
    """`[design]`."""

    confidence: float | None = Field(default=None, ge=0.5, lt=1)


class AnalysisTable(AnalysisSettings):
    """`[analysis]`."""

    samples: int | None = Field(default=None, ge=0, le=1_000_000)
    design: Literal["nominal", "predictive", "bootstrap"] = "nominal"
    intensity: IntensityTable = IntensityTable(period="T1")

    _needs_levels: ClassVar[bool] = False

    @property
    def sample_count(self) -> int:
        """Only extended IDA has samples unless they are asked for, and plain IDA never."""
        if self.method == "eida" and self.samples == 0:
            raise InputError('analysis.samples: extended IDA needs at least 1. Raise it, or set method = "ida".')
        return 0 if self.method == "ida" else self.samples or (SAMPLE_COUNT if self.method == "eida" else 0)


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
        structure, analysis = content.get("structure"), content.get("analysis", {})
        if isinstance(structure, dict) and "script" in structure and isinstance(analysis, dict):
            return content | {"analysis": {"method": "ida"} | analysis}
        return content

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        if self.selection is None and self.analysis.method == "msa" and not self.analysis.levels:
            raise InputError("analysis: msa needs two or more stripes. Give them as levels, or add [selection].")
        if self.selection and (self.analysis.method != "msa" or self.analysis.levels or self.records.count):
            raise InputError(
                'selection: sets the stripes and their records. Use method = "msa", without levels or records.count.'
            )
        if self.selection and not (self.hazard and self.hazard.scenarios):
            raise InputError("selection: conditional spectra need hazard.scenarios. Add them.")
        if self.design and not self.hazard:
            raise InputError("design: return periods need a [hazard]. Add it.")
        return self

    def load_model(self, folder: Path, other_options: Mapping[str, Any] | None = None) -> Model:
        structure = self.structure.model_copy(update={"options": self.structure.options | dict(other_options or {})})
        if structure.model is None:
            return structure.script_model(self, folder)
        return load_model(structure.model, structure.options, variables=self, relative_to=folder)

    def check_size(self, records: int) -> None:
        selected = self.selection and self.selection.count * len(self.selection.return_periods)
        if selected:
            size = (self.analysis.sample_count + 1) * selected
            limits.check_size(size, limits.ANALYSES, "analyses", "Use fewer samples, records or stripes.")
        else:
            self.analysis.check_size(self.analysis.sample_count + 1, self.records.count or records)

    def check_names(self, limit_states: Collection[str]) -> None:
        named = [
            *((f"capacities.{name}", name) for name in self.capacities),
            *(("demand.phases", name) for name in self.demand.phases),
            *(
                (f"design.targets.{name}", name)
                for name in (self.design.targets if self.design else ())
                if name != SYSTEM
            ),
        ]
        for key, name in named:
            if name not in limit_states:
                raise InputError(f"{key}: no such limit state. {suggest(name, limit_states)}")
