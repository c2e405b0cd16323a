"""A study file, and what `sample`, `check` and `run` do with it."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.base.errors import InputError, UqbridgeError, collected_warnings, located
from uqbridge.base.schema import read_toml
from uqbridge.base.text import read_text
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.library import load_records
from uqbridge.inputs.motions.record import Record
from uqbridge.inputs.motions.suite import Motion, select_motions, with_component
from uqbridge.inputs.selection.greedy import Selection
from uqbridge.inputs.selection.stripes import select_stripes
from uqbridge.responses import BASE_SAMPLE, METHODS, Status, save_results
from uqbridge.simulation.campaigns.estimate import Cost, estimate_cost
from uqbridge.simulation.campaigns.execution import run_plan, workspace
from uqbridge.simulation.campaigns.launch import stripe_levels
from uqbridge.simulation.campaigns.plan import AnalysisSettings, Engine, Plan
from uqbridge.simulation.campaigns.runner import Progress
from uqbridge.simulation.campaigns.samples import realise_samples
from uqbridge.simulation.execution.workers import Pool, Workers
from uqbridge.simulation.model.models import Model
from uqbridge.simulation.model.realisation import Realisation
from uqbridge.study.file import SAMPLE_COUNT, StudyFile
from uqbridge.study.replay import Replay, check_level, named_motion, replay_analysis

if TYPE_CHECKING:
    from uqbridge.statistics.assessment.assess import Assessment

# Each use of the seed has its own stream, so that changing the records leaves the samples as they were.
_SAMPLES, _RECORDS, STATISTICS = range(3)
_COMPILED_ADVICE = (
    "This model can also run with --engine compiled, which typically saves about 98% of the analysis time. "
    "`uqbridge check` measures the saving."
)


@dataclass(frozen=True)
class StudyCheck:
    """What a study will do.

    `cost` is an estimate, and its CPU time is shared among `workers`. `weight` and `mass` are in the model's units.
    `damping_ratios` are those that the modes really get, and are empty for a model of over 5,000 equations.
    `unsupported` lists everything that the compiled engine lacks for this model.
    """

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
    weight: float
    mass: float
    gravity: float
    damping_ratios: tuple[float, ...]
    time_steps: tuple[float, ...]
    solver: tuple[str, ...]
    script_ending: str
    set_aside: tuple[str, ...]
    unsupported: tuple[str, ...]
    warnings: tuple[str, ...]


class Prepared(NamedTuple):
    """A study's analyses, its hazard curve, and the records selected for its stripes."""

    plan: Plan
    hazard: HazardCurve | None
    selections: Mapping[float, Selection]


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
            self.content.analysis.samples or SAMPLE_COUNT, self.rng(_SAMPLES), predictive=predictive
        )

    def check(self, *, workers: int | None = None) -> StudyCheck:
        """Validate everything, build every sample, and time a trial on each engine that can run the model."""
        with collected_warnings() as messages, self._workers(workers) as pool:
            plan = self.plan(pool).plan
            cost = estimate_cost(plan, pool)
        findings, script = plan.base.findings, plan.base.script
        assert findings is not None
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
            weight=findings.weight,
            mass=findings.mass,
            gravity=plan.base.structure.gravity,
            damping_ratios=findings.damping_ratios,
            time_steps=tuple(sorted({excitation.step for excitation in plan.excitations})),
            solver=tuple(map(str, plan.base.solver.commands)),
            script_ending=script.ending if script else "",
            set_aside=script.set_aside if script else (),
            unsupported=plan.unsupported,
            warnings=tuple(dict.fromkeys([*self.warnings, *messages])),
        )

    def replay(
        self,
        record: str,
        *,
        scale: float | None = None,
        im: float | None = None,
        sample: int = BASE_SAMPLE,
        engine: Engine | None = None,
        out: str | Path | None = None,
    ) -> Replay:
        """Run one analysis as the study would, and keep its histories.

        Parameters
        ----------
        record : str
            The name of one of the study's records. With two directions it is applied along the first.
        scale, im : float
            Give one: the factor on the record, or the intensity to scale it to, in the study's measure.
        sample : int
            Counted from 1; 0 is the base model.
        engine : {"opensees", "compiled"}, optional
            In place of the study's own.
        out : str or Path, optional
            A folder for `replay.json`, the histories as CSV, and figures.

        Returns
        -------
        Replay
        """
        analysis = self.content.analysis
        with collected_warnings() as messages, self._workers(1) as pool, located(self.path):
            check_level(scale, im)
            count = len(self.samples) if self._is_extended and self.model.variables.variables else 0
            if not 0 <= sample <= count:
                raise InputError(f"there is no sample {sample}. The study has {count}, and 0 is the base model.")
            chosen = self.samples.iloc[[sample - 1]] if sample else None
            built = realise_samples(self.model, chosen, pool, analysis.timeout).realisations
            base = built[BASE_SAMPLE]
            measure = self._measure(base, self._motions(base, self.content.records.count))
            motion = named_motion(self._motions(base, None), record)
            settings = AnalysisSettings.parse(
                analysis.model_dump(include={"time_step", "trim", "timeout"}) | {"engine": engine or analysis.engine}
            )
            plan = Plan(self.model, {BASE_SAMPLE: base, sample: built[max(built)]}, [motion], measure, settings)
            factor = scale or (im or 0.0) / plan.intensities[0]
            folder = None if out is None else Path(out)
            return replay_analysis(plan, sample, factor, settings.engine, pool, folder, [*self.warnings, *messages])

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
            plan = (prepared := self.plan(pool, engine)).plan
            if advise and plan.settings.engine == "opensees" and not plan.why_not_compiled:
                advise(_COMPILED_ADVICE)
            responses = run_plan(plan, journal, pool, progress, self.attributes)
            pool.close()
            # An earlier report keeps its own results until the new one is whole.
            if not (Path(out) / "summary.json").exists():
                save_results(responses, Path(out) / "results.nc")
            if not responses["status"].isin([Status.OK, Status.COLLAPSED]).any():
                raise UqbridgeError(f"no analysis finished. The journal in {out} has each cause.")
            title = f"{METHODS[self.content.analysis.method]} of {self.content.structure.title}"
            return self.report(prepared, responses, out, messages, title)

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

    @cached_property
    def site(self) -> SiteHazard | None:
        """The hazard's scenarios, where it has some."""
        with located(self.path):
            return self.content.hazard.site_hazard(self.path.parent) if self.content.hazard else None

    @cached_property
    def records(self) -> list[Record]:
        """Every record of the study's sources."""
        keys = self.content.records.model_dump(include={"dt", "units", "flatfile"})
        with located("records"):
            sources = self.content.records.source
            return [record for name in sources for record in load_records(name, relative_to=self.path.parent, **keys)]

    @property
    def assessment_options(self) -> dict[str, Any]:
        capacities = {**self.model.capacities, **self.content.capacities}
        return self.content.assessment_options() | {"capacities": capacities, "variables": self.model.variables}

    def with_options(self, options: Mapping[str, Any]) -> "Study":
        """Return the study of the same structure with some other options."""
        with located(self.path):
            model = self.content.load_model(self.path.parent, options)
            heading = f"# Run with these in structure.options: {', '.join(f'{k} = {v!r}' for k, v in options.items())}"
            changed = replace(self, model=model, text=f"{heading}\n{self.text}")
            vars(changed).update(records=self.records)
        vars(changed).update(site=self.site)
        return changed

    def plan(self, pool: Pool, engine: Engine | None = None) -> Prepared:
        content, site = self.content, self.site
        with located(self.path):
            if self._is_extended and not self.model.variables.variables:
                raise InputError(
                    'samples need variables. Add [variables.NAME], or analyse the base model alone (method = "ida").'
                )
            content.check_size(len(self.records))
            samples = self.samples if self._is_extended else None
            built = realise_samples(self.model, samples, pool, content.analysis.timeout)
            base = built.realisations[BASE_SAMPLE]
            content.check_names(base.structure.limit_states)
            content.demand.check(content.analysis.method, content.analysis.second_scaling is not None)
            rng = self.rng(_RECORDS)
            motions = self._motions(base, content.records.count, rng)
            measure = self._measure(base, motions)
            hazard = None
            if content.hazard:
                hazard = content.hazard.curve(self.path.parent, measure, base.fundamental_period)
                with located(f"hazard ({hazard.name})"):
                    hazard.check_intensity(measure)
            keys = content.analysis.model_dump(include=set(AnalysisSettings.model_fields))
            selections, stripes = {}, None
            if content.selection and site:
                with located("selection"):
                    selections = select_stripes(motions, site, measure, rng=rng, **content.selection.model_dump())
                motions, stripes = stripe_levels({level: suite.motions for level, suite in selections.items()})
                keys["levels"] = list(selections)
            settings = AnalysisSettings.parse(keys | {"engine": engine or content.analysis.engine})
            factors = {name: model.bias for name, model in self.assessment_options["capacities"].items()}
            plan = Plan(
                self.model, built.realisations, motions, measure, settings, factors, stripes, source=built.source
            )
            return Prepared(plan, hazard, selections)

    @contextmanager
    def _workers(self, count: int | None) -> Iterator[Workers]:
        with (
            tempfile.TemporaryDirectory() as folder,
            Workers(count, Path(folder), self.content.analysis.memory_limit) as pool,
        ):
            yield pool

    def _motions(self, base: Realisation, count: int | None, rng: np.random.Generator | None = None) -> list[Motion]:
        records, structure = self.records, base.structure
        with located("records"):
            return select_motions(
                records,
                count,
                rng or self.rng(_RECORDS),
                directions=len(structure.directions),
                vertical=bool(structure.vertical),
            )

    def _measure(self, base: Realisation, motions: list[Motion]) -> IntensityMeasure:
        return with_component(self.content.analysis.intensity.measure(base.fundamental_period), motions)

    def report(
        self, prepared: Prepared, responses: xr.Dataset, out: str | Path, said: list[str], title: str
    ) -> "Assessment":
        # PyMC takes seconds to import, which bad input should not have to wait for.
        from uqbridge.outputs.reports.assessment import write_report
        from uqbridge.statistics.assessment.assess import assess

        result = assess(responses, rng=self.rng(STATISTICS), hazard=prepared.hazard, **self.assessment_options)
        result = replace(result, warnings=tuple(dict.fromkeys([*self.warnings, *said])))
        write_report(result, out, title=title, site=self.site, selections=prepared.selections)
        return result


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
        model = content.load_model(path.parent)
        return Study(path, read_text(path), content, model, tuple(messages))
