"""A study file, and what `sample`, `check` and `run` do with it."""

import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from uqbridge.campaigns.estimate import Cost, estimate_cost
from uqbridge.campaigns.execution import run_plan, workspace
from uqbridge.campaigns.plan import AnalysisSettings, Engine, Plan, realise_samples
from uqbridge.campaigns.runner import Progress
from uqbridge.campaigns.workers import Pool, Workers
from uqbridge.errors import InputError, UqbridgeError, collected_warnings, located, suggest
from uqbridge.hazard.curves import HazardCurve
from uqbridge.intensity import IntensityMeasure
from uqbridge.motions.library import load_records
from uqbridge.motions.suite import select_motions, with_component
from uqbridge.responses import BASE_SAMPLE, METHODS, Status, save_results
from uqbridge.schema import read_toml
from uqbridge.structures.models import BUILT_IN_MODELS, Model, load_model
from uqbridge.study.schema import AssessmentFile, IntensityTable, RecordsTable, StructureTable
from uqbridge.text import make_folder, read_text, write_text

if TYPE_CHECKING:
    from uqbridge.assessment import Assessment

# Each use of the seed has its own stream, so that changing the records leaves the samples as they were.
_SAMPLES, _RECORDS, STATISTICS = range(3)
_COMPILED_ADVICE = (
    "This model can also run with --engine compiled, which typically saves about 98% of the analysis time. "
    "`uqbridge check` measures the saving."
)
_SAMPLE_COUNT = 50
_FULL_DEMO = {"count": 18, "samples": 50, "engine": '"compiled"'}


class AnalysisTable(AnalysisSettings):
    """`[analysis]`."""

    samples: int | None = Field(default=None, ge=0, le=1_000_000)
    design: Literal["nominal", "predictive", "bootstrap"] = "nominal"
    intensity: IntensityTable = IntensityTable(period="T1")

    @property
    def sample_count(self) -> int:
        """Only extended IDA has samples unless they are asked for, and plain IDA never."""
        if self.method == "eida" and self.samples == 0:
            raise InputError('analysis.samples: extended IDA needs at least 1. Raise it, or set method = "ida".')
        return 0 if self.method == "ida" else self.samples or (_SAMPLE_COUNT if self.method == "eida" else 0)


class StudyFile(AssessmentFile):
    """A whole study file."""

    structure: StructureTable
    records: RecordsTable = Field(default_factory=RecordsTable)
    analysis: AnalysisTable = Field(default_factory=AnalysisTable)


@dataclass(frozen=True)
class StudyCheck:
    """What a study will do. `cost` is an estimate, and its CPU time is shared among `workers`."""

    periods: tuple[float, ...]
    mass_shares: tuple[float, ...]
    capacities: dict[str, float]
    intensity: IntensityMeasure
    variables: int
    samples: int
    records: int
    correlation_error: float
    engine: Engine
    why_not_compiled: str
    cost: Cost
    workers: int


@dataclass(frozen=True)
class Study:
    """A study file that has been read; see `load_study`."""

    path: Path
    text: str
    content: StudyFile
    model: Model
    warnings: tuple[str, ...]

    @cached_property
    def samples(self) -> pd.DataFrame:
        """The parameter samples, one column a variable."""
        design = self.content.analysis.design
        predictive: Any = {"nominal": None, "predictive": "bayes", "bootstrap": "bootstrap"}[design]
        return self.model.variables.sample(
            self.content.analysis.samples or _SAMPLE_COUNT, self.rng(_SAMPLES), predictive=predictive
        )

    def check(self, *, workers: int | None = None) -> StudyCheck:
        """Validate everything, build every sample, and time a trial on each engine that can run the model."""
        with (
            tempfile.TemporaryDirectory() as folder,
            Workers(workers, Path(folder), self.content.analysis.memory_limit) as pool,
        ):
            plan, _ = self.plan(pool)
            cost = estimate_cost(plan, pool)
        return StudyCheck(
            periods=plan.base.periods,
            mass_shares=plan.base.mass_shares,
            capacities={name: state.capacity for name, state in plan.base.structure.limit_states.items()},
            intensity=plan.intensity,
            variables=len(self.model.variables.names),
            samples=len(plan.realisations) - 1,
            records=len(plan.motions),
            correlation_error=self._correlation_error,
            engine=plan.settings.engine,
            why_not_compiled=plan.why_not_compiled,
            cost=cost,
            workers=pool.count,
        )

    def run(
        self,
        out: str | Path,
        *,
        engine: Engine | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        retry: bool = False,
        progress: Progress | None = None,
        advise: Callable[[str], None] | None = None,
    ) -> "Assessment":
        """Run or resume the study, and write its output folder.

        Parameters
        ----------
        out : str or Path
        engine : {"opensees", "compiled"}, optional
            In place of the study's own.
        workers, scheduler, retry, progress
            See `run_ida`.
        advise : callable, optional
            Called before the analyses with a sentence, if the compiled engine could do them.

        Returns
        -------
        Assessment
        """
        with (
            collected_warnings() as messages,
            workspace(out, workers, scheduler, retry, self.content.analysis.memory_limit) as (journal, pool),
        ):
            plan, hazard = self.plan(pool, engine)
            if advise and plan.settings.engine == "opensees" and not plan.why_not_compiled:
                advise(_COMPILED_ADVICE)
            responses = run_plan(plan, journal, pool, progress, self.attributes)
            pool.close()
            # An earlier report keeps its own results until the new one is whole.
            if not (Path(out) / "summary.json").exists():
                save_results(responses, Path(out) / "results.nc")
            if not responses["status"].isin([Status.OK, Status.COLLAPSED]).any():
                raise UqbridgeError(f"no analysis finished. The journal in {out} has each cause.")
            # PyMC takes seconds to import, which bad input should not have to wait for.
            from uqbridge.assessment import assess
            from uqbridge.reporting.report import write_report

            options = self.content.assessment_options()
            result = assess(
                responses, rng=self.rng(STATISTICS), variables=self.model.variables, hazard=hazard, **options
            )
            result = replace(result, warnings=tuple(dict.fromkeys([*self.warnings, *messages])))
            write_report(
                result, out, title=f"{METHODS[self.content.analysis.method]} of {self.content.structure.model}"
            )
        return result

    @property
    def attributes(self) -> dict[str, Any]:
        return {"study": self.text, "seed": self.content.seed, "rank_correlation_error": self._correlation_error}

    @property
    def _is_extended(self) -> bool:
        return self.content.analysis.sample_count > 0

    @property
    def _correlation_error(self) -> float:
        return self.model.variables.correlation_error(self.samples) if self._is_extended else 0.0

    def rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.content.seed, stream])

    def plan(self, pool: Pool, engine: Engine | None = None) -> tuple[Plan, HazardCurve | None]:
        content, folder = self.content, self.path.parent
        with located(self.path):
            if self._is_extended and not self.model.variables.variables:
                raise InputError(
                    'samples need variables. Add [variables.NAME], or analyse the base model alone (method = "ida").'
                )
            with located("records"):
                records = [
                    record
                    for source in content.records.source
                    for record in load_records(
                        source,
                        relative_to=folder,
                        dt=content.records.dt,
                        units=content.records.units,
                        flatfile=content.records.flatfile,
                    )
                ]
            content.analysis.check_size(content.analysis.sample_count + 1, content.records.count or len(records))
            samples = self.samples if self._is_extended else None
            built = realise_samples(self.model, samples, pool, content.analysis.timeout)
            base = built.realisations[BASE_SAMPLE]
            named = [
                *((f"capacities.{n}", n) for n in content.capacities),
                *(("demand.phases", n) for n in content.demand.phases),
            ]
            for key, name in named:
                if name not in base.structure.limit_states:
                    raise InputError(f"{key}: no such limit state. {suggest(name, base.structure.limit_states)}")
            content.demand.check(content.analysis.method, content.analysis.second_scaling is not None)
            with located("records"):
                directions = len(base.structure.directions)
                motions = select_motions(records, content.records.count, self.rng(_RECORDS), directions=directions)
            measure = with_component(content.analysis.intensity.measure(base.fundamental_period), motions)
            hazard = content.hazard.curve(folder, measure, base.fundamental_period) if content.hazard else None
            if hazard:
                with located(f"hazard ({hazard.name})"):
                    hazard.check_intensity(measure)
            factors = {name: model.bias for name, model in content.capacities.items()}
            keys = content.analysis.model_dump(include=set(AnalysisSettings.model_fields))
            settings = AnalysisSettings.parse(keys | {"engine": engine or content.analysis.engine})
            return Plan(
                self.model, built.realisations, motions, measure, settings, factors, source=built.source
            ), hazard


def load_study(path: str | Path) -> Study:
    """Read and validate a study file, whose keys docs/study-file.md lists.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    Study
    """
    path = Path(path)
    with located(path), collected_warnings() as messages:
        content = StudyFile.parse(read_toml(path))
        structure = content.structure
        model = load_model(structure.model, structure.options, variables=content, relative_to=path.parent)
        return Study(path, read_text(path), content, model, tuple(messages))


def example_text(name: str) -> str:
    return (resources.files(__package__) / "examples" / f"{name}.toml").read_text("utf-8")


def init_study(folder: str | Path, example: str = "scc") -> Path:
    """Write a small, commented study.toml to start from.

    Parameters
    ----------
    folder : str or Path
    example : {"scc", "oscillator"}

    Returns
    -------
    Path
        The new file. An existing one is never overwritten.
    """
    if example not in BUILT_IN_MODELS:
        raise InputError(f"there is no example '{example}'. {suggest(example, BUILT_IN_MODELS)}")
    return write_example(Path(folder), example_text(example))


def init_demo(folder: Path, *, full: bool) -> Path:
    """Write the demo's study: the scc example, or that at the size of its source on the compiled engine."""
    text = example_text("scc")
    full_text = re.sub(rf"^({'|'.join(_FULL_DEMO)}) = .*", lambda m: f"{m[1]} = {_FULL_DEMO[m[1]]}", text, flags=re.M)
    return write_example(folder, full_text if full else text, replaceable=(text, full_text))


def write_example(folder: Path, text: str, replaceable: tuple[str, ...] = ()) -> Path:
    path = make_folder(folder) / "study.toml"
    if path.exists() and read_text(path) not in (text, *replaceable):
        raise InputError(f"{path}: already holds another study. Move it, or choose another folder.")
    write_text(path, text)
    return path
