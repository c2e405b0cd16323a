"""Running a study in rounds, until its rate's bounds are as narrow as `analysis.precision` asks.

Each round follows from the study and from the analyses before it. So a run that is resumed repeats the fits, finds
the analyses in the journal, and stores nothing else.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import xarray as xr

from uqbridge.base.errors import held_warnings, warn
from uqbridge.responses import (
    SYSTEM,
    analysed_curves,
    assign_journal_counts,
    assign_precision,
    assign_step_trial,
    outcome_counts,
    unused_count,
)
from uqbridge.simulation.campaigns.execution import note_campaign, run_plan
from uqbridge.simulation.campaigns.runner import Progress
from uqbridge.simulation.campaigns.step_trial import with_tried_step
from uqbridge.simulation.campaigns.workspace import Workspace
from uqbridge.statistics.assessment.limit_states import set_up_fit
from uqbridge.statistics.assessment.systems import fit_states
from uqbridge.statistics.risk.rates import LimitStateRate
from uqbridge.statistics.risk.rounds import NextRound, next_round
from uqbridge.study.file import Stream
from uqbridge.study.planning import StudyPlan, plan_study

if TYPE_CHECKING:
    from uqbridge.study.run import Study

# New curves may take this many times the analyses of the earlier ones, without passing max_analyses.
_COST_MARGIN = 1.15


def run_in_rounds(
    study: "Study",
    planned: StudyPlan,
    workspace: Workspace,
    *,
    progress: Progress | None,
    say: Callable[[str], None] | None,
) -> tuple[StudyPlan, xr.Dataset]:
    """Return the plan of the last round and its responses. The first round is the study as written."""
    analysis = study.content.analysis
    rounds: list[dict[str, Any]] = []
    new_analyses = 0
    note_campaign(planned.plan, workspace.journal, study.origin)
    plan, step_trial = with_tried_step(planned.plan, workspace)
    planned = replace(planned, plan=plan)
    while True:
        # The last pass below gives those of these warnings that still hold.
        with held_warnings():
            responses = run_plan(planned.plan, workspace, progress=progress, origin=study.origin, audited=False)
            advice = _advice(study, planned, responses)
        counts = outcome_counts(responses)
        new_analyses += counts["total"] - counts["reused"]
        rounds.append(_described(planned, counts["total"], advice))
        if say:
            say(f"Round {len(rounds)}, {counts['total']:,} analyses: {advice.reason}")

        if not advice.goes_on:
            break
        study = _grown(study, planned, advice)
        planned = plan_study(study, workspace.pool, planned.plan.settings.engine, earlier=planned.plan)

    # This pass finds every analysis in the journal, and adds the audit.
    responses = run_plan(planned.plan, workspace, origin=study.origin)
    reused = outcome_counts(responses)["total"] - new_analyses
    responses = assign_journal_counts(responses, reused=reused, unused=unused_count(responses))
    if step_trial:
        responses = assign_step_trial(responses, asdict(step_trial))
    if not advice.met:
        warn(f"precision: {advice.reason}")
    outcome = {
        "target": analysis.precision,
        "limit_state": analysis.precision_of,
        "met": advice.met,
        "reason": advice.reason,
        "rounds": rounds,
    }
    return planned, assign_precision(responses, outcome)


def _advice(study: "Study", planned: StudyPlan, responses: xr.Dataset) -> NextRound:
    analysis = study.content.analysis
    plan = planned.plan
    assert analysis.precision is not None
    assert planned.hazard is not None
    name = analysis.precision_of

    # The random streams are those of `assess`, so the report shows the very bounds that ended the run.
    setup = set_up_fit(responses, variables=study.model.variables, **study.content.fit_options(planned.hazard))
    fitted = fit_states(setup, study.rng(Stream.STATISTICS), only={name, SYSTEM})
    if name in fitted.not_identified:
        reason = f"There is no rate of '{name}' to narrow, since {fitted.not_identified[name]}"
        return NextRound(width=math.inf, met=False, reason=reason)

    spare_curves = math.inf
    if analysis.max_analyses:
        analyses = outcome_counts(responses)["total"]
        analyses_a_curve = _COST_MARGIN * analyses / analysed_curves(responses).sum()
        spare_curves = (analysis.max_analyses - analyses) / analyses_a_curve
    return next_round(
        LimitStateRate(fitted.results[name].fragility, planned.hazard),
        analysis.precision,
        samples=len(plan.realisations) - 1,
        records=len(plan.motions),
        spare_records=len(planned.spare_motions),
        records_per_sample=plan.settings.records_per_sample,
        spare_curves=spare_curves,
        level=study.content.statistics.level,
    )


def _described(planned: StudyPlan, analyses: int, advice: NextRound) -> dict[str, Any]:
    return {
        "samples": len(planned.plan.realisations) - 1,
        "records": len(planned.plan.motions),
        "analyses": analyses,
        "width": advice.width if math.isfinite(advice.width) else None,
    }


def _grown(study: "Study", planned: StudyPlan, advice: NextRound) -> "Study":
    """Return the study with a further Latin hypercube, or with more of its records."""
    content = study.content
    analysis = content.analysis
    records = content.records
    if advice.samples:
        analysis = analysis.model_copy(update={"samples": [*analysis.hypercube_sizes, advice.samples]})
    if advice.records:
        records = records.model_copy(update={"count": len(planned.plan.motions) + advice.records})
    return study.with_content(content.model_copy(update={"analysis": analysis, "records": records}))
