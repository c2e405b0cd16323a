"""A study file, and what `sample`, `check`, `replay` and `run` do with it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from uqbridge.base.errors import UqbridgeError, collected_warnings, located, warn
from uqbridge.base.schema import read_toml
from uqbridge.base.text import read_text
from uqbridge.inputs.hazard.scenarios import SiteHazard
from uqbridge.inputs.motions.library import load_records
from uqbridge.inputs.motions.record import Record
from uqbridge.outputs.summary.layout import SUMMARY_FILE
from uqbridge.responses import BASE_SAMPLE, Status, StudyOrigin, save_results
from uqbridge.simulation.campaigns.estimate import estimate_cost
from uqbridge.simulation.campaigns.execution import run_plan
from uqbridge.simulation.campaigns.runner import Progress
from uqbridge.simulation.campaigns.settings import Engine
from uqbridge.simulation.campaigns.step_trial import with_tried_step
from uqbridge.simulation.campaigns.workspace import Workspace, open_workspace, temporary_workers, temporary_workspace
from uqbridge.simulation.model.models import Model
from uqbridge.statistics.methods import method_named
from uqbridge.study.check import StudyCheck, describe_plan
from uqbridge.study.file import Stream, StudyFile
from uqbridge.study.planning import StudyPlan, plan_replay, plan_study
from uqbridge.study.replay import Replay, check_scale_or_intensity, replay_analysis

if TYPE_CHECKING:
    from uqbridge.statistics.assessment.results import Assessment

_COMPILED_ADVICE = (
    "This model can also run with --engine compiled, which typically saves about 98% of the analysis time. "
    "`uqbridge check` measures the saving."
)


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
        analysis = self.content.analysis
        # The hypercubes draw from one stream in turn, so a further one leaves the earlier ones as they were.
        rng = self.rng(Stream.SAMPLES)
        hypercubes = [
            self.model.variables.sample(size, rng, predictive=analysis.predictive) for size in analysis.hypercube_sizes
        ]
        samples = pd.concat(hypercubes)
        return samples.set_axis(pd.RangeIndex(1, len(samples) + 1, name="sample"))

    def check(self, *, workers: int | None = None) -> StudyCheck:
        """Validate everything, build every sample, and time a trial on each engine that can run the model."""
        with collected_warnings() as warnings, temporary_workers(workers, self.content.analysis.memory_limit) as pool:
            planned = plan_study(self, pool)
            with temporary_workspace(pool) as workspace:
                plan, step_trial = with_tried_step(planned.plan, workspace)
            cost = estimate_cost(plan, pool)
        return describe_plan(
            replace(planned, plan=plan),
            cost,
            step_trial=step_trial,
            level=self.content.statistics.level,
            workers=pool.count,
            correlation_error=self._correlation_error,
            warnings=self.all_warnings(warnings),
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
        with (
            collected_warnings() as warnings,
            temporary_workers(1, self.content.analysis.memory_limit) as pool,
            located(self.path),
        ):
            check_scale_or_intensity(scale, im)
            plan = plan_replay(self, pool, record=record, sample=sample, engine=engine)
            if scale is None:
                assert im is not None
                scale = im / plan.intensities[0]
            return replay_analysis(
                plan,
                pool,
                sample=sample,
                scale=scale,
                folder=None if out is None else Path(out),
                warnings=[*self.warnings, *warnings],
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
            Called before the analyses with a sentence, if the compiled engine could do them, and after each
            round that `analysis.precision` asks for.

        Returns
        -------
        Assessment
        """
        folder = Path(out)
        with (
            collected_warnings() as warnings,
            self.workspace(folder, workers=workers, scheduler=scheduler, retry=retry) as workspace,
        ):
            planned = plan_study(self, workspace.pool, engine)
            plan = planned.plan
            if advise and plan.settings.engine == "opensees" and not plan.why_not_compiled:
                advise(_COMPILED_ADVICE)
            if self.content.analysis.precision:
                # The rounds need the sampler, which is slow to import.
                from uqbridge.study.rounds import run_in_rounds

                planned, responses = run_in_rounds(self, planned, workspace, progress=progress, say=advise)
            else:
                responses = run_plan(plan, workspace, progress=progress, origin=self.origin)
            workspace.pool.close()

            # An earlier report keeps its own results until the new one is whole.
            if not (folder / SUMMARY_FILE).exists():
                save_results(responses, folder / "results.nc")
            if not responses["status"].isin([Status.OK, Status.COLLAPSED]).any():
                raise UqbridgeError(f"no analysis finished. The journal in {out} has each cause.")
            method = method_named(self.content.analysis.method)
            title = f"{method.title} of {self.content.structure.title}"
            return self.report(planned, responses, folder, title=title, warnings=warnings)

    def with_options(self, options: Mapping[str, Any]) -> "Study":
        """Return the study of the same structure with some other options."""
        listed = ", ".join(f"{name} = {value!r}" for name, value in options.items())
        text = f"# Run with these in structure.options: {listed}\n{self.text}"
        with located(self.path):
            model = self.content.load_model(self.path.parent, options)
            records = self.records
        changed = replace(self, model=model, text=text)
        # These cached properties are slow to make, and do not depend on the options.
        vars(changed).update(records=records, site=self.site)
        return changed

    def with_content(self, content: StudyFile) -> "Study":
        """Return the study with other counts of samples or records."""
        changed = replace(self, content=content)
        vars(changed).update(records=self.records, site=self.site)
        return changed

    def warn_of_ignored_precision(self, command: str) -> None:
        if self.content.analysis.precision:
            warn(f"analysis.precision applies only to `run`. `{command}` analyses the samples and records as written.")

    @cached_property
    def site(self) -> SiteHazard | None:
        """The hazard's scenarios, where it has some."""
        if self.content.hazard is None:
            return None
        with located(self.path):
            return self.content.hazard.site_hazard(self.path.parent)

    @cached_property
    def records(self) -> list[Record]:
        """Every record of the study's sources."""
        table = self.content.records
        records = []
        with located("records"):
            for source in table.source:
                records += load_records(
                    source,
                    relative_to=self.path.parent,
                    dt=table.dt,
                    units=table.units,
                    flatfile=table.flatfile,
                )
        return records

    @property
    def origin(self) -> StudyOrigin:
        return StudyOrigin(study=self.text, seed=self.content.seed, rank_correlation_error=self._correlation_error)

    @property
    def _correlation_error(self) -> float:
        if self.content.analysis.sample_count == 0:
            return 0.0
        return self.model.variables.correlation_error(self.samples)

    def rng(self, stream: Stream) -> np.random.Generator:
        return np.random.default_rng([self.content.seed, int(stream)])

    def workspace(
        self, out: str | Path, *, workers: int | None, scheduler: Any, retry: bool
    ) -> AbstractContextManager[Workspace]:
        memory_limit = self.content.analysis.memory_limit
        return open_workspace(out, workers=workers, scheduler=scheduler, retry=retry, memory_limit=memory_limit)

    def all_warnings(self, later: Sequence[str]) -> tuple[str, ...]:
        """Return the warnings from reading the study file and some later ones, each once."""
        return tuple(dict.fromkeys([*self.warnings, *later]))

    def report(
        self, planned: StudyPlan, responses: xr.Dataset, out: str | Path, *, title: str, warnings: Sequence[str]
    ) -> "Assessment":
        """Assess the responses and write the report. `warnings` is a collector's list, which `assess` adds to."""
        # chaospy and matplotlib take seconds to import, which bad input should not have to wait for.
        from uqbridge.outputs.reports.assessment import write_report
        from uqbridge.statistics.assessment.assess import assess

        assessment = assess(
            responses,
            rng=self.rng(Stream.STATISTICS),
            hazard=planned.hazard,
            # The responses cannot hold every distribution that a Python model may have.
            variables=self.model.variables,
            **self.content.assessment_options(),
        )
        assessment = replace(assessment, warnings=self.all_warnings(warnings))
        write_report(assessment, out, title=title, site=self.site, selections=planned.selections)
        return assessment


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
    with located(path), collected_warnings() as warnings:
        content = StudyFile.parse(read_toml(path))
        model = content.load_model(path.parent)
        return Study(path=path, text=read_text(path), content=content, model=model, warnings=tuple(warnings))
