"""From a study to the plan of its analyses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from uqbridge.base.errors import InputError, located
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.suite import Motion, select_motions, with_component
from uqbridge.inputs.selection.greedy import Selection
from uqbridge.inputs.selection.stripes import select_stripes
from uqbridge.responses import BASE_SAMPLE
from uqbridge.simulation.campaigns.plan import Plan, make_plan
from uqbridge.simulation.campaigns.samples import realise_samples
from uqbridge.simulation.campaigns.settings import AnalysisSettings, Engine
from uqbridge.simulation.campaigns.step_trial import with_tried_step
from uqbridge.simulation.campaigns.workspace import temporary_workspace
from uqbridge.simulation.execution.workers import Pool
from uqbridge.simulation.model.realisation import Realisation
from uqbridge.statistics.methods import method_named
from uqbridge.study.file import Stream
from uqbridge.study.replay import named_motion

if TYPE_CHECKING:
    from uqbridge.study.run import Study


@dataclass(frozen=True, kw_only=True)
class StudyPlan:
    """A study's analyses, its hazard curve, and the records selected for its stripes.

    `spare_motions` are those of its sources that `records.count` leaves out, and that could be added.
    """

    plan: Plan
    hazard: HazardCurve | None
    selections: Mapping[float, Selection]
    spare_motions: Sequence[Motion]


def plan_study(study: "Study", pool: Pool, engine: Engine | None = None, *, earlier: Plan | None = None) -> StudyPlan:
    """Build every sample, choose the records, and check all that can be checked before an analysis.

    `earlier` is the plan of this study before it gained samples or records. Its curves are all kept.
    """
    content = study.content
    analysis = content.analysis
    site = study.site
    with located(study.path):
        has_samples = analysis.sample_count > 0
        if has_samples and not study.model.variables.variables:
            raise InputError(
                'samples need variables. Add [variables.NAME], or analyse the base model alone (method = "ida").'
            )
        content.check_size(len(study.records))
        content.check_given(study.model.variables)
        built = realise_samples(study.model, study.samples if has_samples else None, pool, analysis.timeout)
        base = built.realisations[BASE_SAMPLE]
        content.check_names(base.structure.limit_states)
        method_named(analysis.method).check_settings(content.demand, rescaled=analysis.second_scaling is not None)

        # The subset of the records and then the selection for stripes draw from this one stream.
        rng = study.rng(Stream.RECORDS)
        motions = _motions(study, base, content.records.count, rng)
        if earlier and not content.selection:
            motions = [*earlier.motions, *_others(motions, earlier.motions)]
        measure = earlier.intensity if earlier else _measure(study, base, motions)
        hazard = _hazard(study, base, measure)

        settings = analysis.settings(engine)
        if earlier:
            # The first round may have chosen it by a trial.
            settings["time_step"] = earlier.settings.time_step
        selections = {}
        if content.selection and site:
            with located("selection"):
                selections = select_stripes(motions, site, measure, rng=rng, **content.selection.model_dump())
            settings["levels"] = list(selections)
        directions = len(base.structure.directions)
        by_stripe = {level: selection.applied(directions) for level, selection in selections.items()}

        model = replace(study.model, capacities={**study.model.capacities, **content.capacities})
        plan = make_plan(
            model,
            built,
            by_stripe or motions,
            measure,
            AnalysisSettings.parse(settings),
            earlier_layout=earlier.layout if earlier else (),
        )
    return StudyPlan(plan=plan, hazard=hazard, selections=selections, spare_motions=_spare_motions(study, plan))


def _spare_motions(study: "Study", plan: Plan) -> list[Motion]:
    if study.content.records.count is None:
        return []
    spare = _others(_motions(study, plan.base, None, study.rng(Stream.RECORDS)), plan.motions)
    # A record without a partner has no intensity in a measure of both components.
    if plan.intensity.component != "as-recorded" and any(motion.partner is None for motion in spare):
        return []
    return spare


def _others(motions: Sequence[Motion], known: Sequence[Motion]) -> list[Motion]:
    known_names = {motion.record.name for motion in known}
    return [motion for motion in motions if motion.record.name not in known_names]


def plan_replay(study: "Study", pool: Pool, *, record: str, sample: int, engine: Engine | None) -> Plan:
    """Return the plan of one sample under one record, with the time step and the measure of the whole study."""
    analysis = study.content.analysis
    count = 0
    if analysis.sample_count > 0 and study.model.variables.variables:
        count = len(study.samples)
    if not 0 <= sample <= count:
        advice = ""
        if analysis.precision:
            advice = " For a later round's samples, list the number that each round added, as in samples = [88, 44]."
        raise InputError(f"there is no sample {sample}. The study has {count}, and 0 is the base model.{advice}")

    row = None if sample == BASE_SAMPLE else study.samples.iloc[[sample - 1]]
    built = realise_samples(study.model, row, pool, analysis.timeout)
    base = built.realisations[BASE_SAMPLE]
    if sample != BASE_SAMPLE:
        # As the only row, it was built as sample 1.
        built = replace(built, realisations={BASE_SAMPLE: base, sample: built.realisations[1]})

    study_motions = _motions(study, base, study.content.records.count, study.rng(Stream.RECORDS))
    measure = _measure(study, base, study_motions)
    all_motions = _motions(study, base, None, study.rng(Stream.RECORDS))
    settings = analysis.model_dump(include={"time_step", "trim", "timeout"})
    settings["engine"] = engine or analysis.engine
    if analysis.time_step == "trial":
        settings["time_step"] = _tried_step(study, pool, engine)
    return make_plan(study.model, built, [named_motion(all_motions, record)], measure, AnalysisSettings.parse(settings))


def _tried_step(study: "Study", pool: Pool, engine: Engine | None) -> float:
    with temporary_workspace(pool) as workspace:
        _, trial = with_tried_step(plan_study(study, pool, engine).plan, workspace)
    assert trial is not None
    return trial.chosen


def _motions(study: "Study", base: Realisation, count: int | None, rng: np.random.Generator) -> list[Motion]:
    # Reading the records names its own place in an error, so it stays outside `located`.
    records = study.records
    structure = base.structure
    with located("records"):
        return select_motions(
            records,
            count,
            rng,
            directions=len(structure.directions),
            vertical=bool(structure.vertical),
            orientation=study.content.records.orientation,
        )


def _measure(study: "Study", base: Realisation, motions: Sequence[Motion]) -> IntensityMeasure:
    measure = study.content.analysis.intensity.measure(base.fundamental_period)
    return with_component(measure, motions)


def _hazard(study: "Study", base: Realisation, measure: IntensityMeasure) -> HazardCurve | None:
    if study.content.hazard is None:
        return None
    hazard = study.content.hazard.curve(study.path.parent, measure, base.fundamental_period)
    with located(f"hazard ({hazard.name})"):
        hazard.check_intensity(measure)
    return hazard
