"""The likely cost and width of a study's band, as it is written and in the efficient design."""

from dataclasses import dataclass

from uqbridge.simulation.campaigns.estimate import Cost
from uqbridge.simulation.campaigns.settings import AnalysisSettings
from uqbridge.statistics.risk.forecast import likely_width
from uqbridge.study.planning import StudyPlan

# More records than this narrow a band little, since they seldom bring more earthquakes.
_MOST_RECORDS = 100
_SAMPLES_PER_RECORD = 2
_RECORDS_PER_SAMPLE = 2


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A design, its cost, and about how wide its rate's bounds will be.

    `width` is the upper bound over the lower, from few records and samples alone, for typical dispersions. It is None
    for methods other than IDA. `records_per_sample` is None where each sample has every record.
    """

    records: int
    samples: int
    records_per_sample: int | None
    tracing: str
    cost: Cost
    width: float | None


def forecast_as_written(planned: StudyPlan, cost: Cost, level: float) -> Forecast:
    plan = planned.plan
    settings = plan.settings
    samples = len(plan.realisations) - 1
    width = None
    if "tracing" in settings.schedule.keys:
        # Where there are samples, only the records under which some are analysed enter the fit.
        fitted = sorted(set().union(*plan.layout)) if samples else range(len(plan.motions))
        events = [plan.motions[position].record.event for position in fitted]
        curves = sum(len(motions) for motions in plan.layout)
        width = likely_width(events, samples, curves, planned.hazard, level)
    return Forecast(
        records=len(plan.motions),
        samples=samples,
        records_per_sample=settings.records_per_sample,
        tracing=settings.tracing,
        cost=cost,
        width=width,
    )


def forecast_efficient(planned: StudyPlan, cost: Cost, level: float) -> Forecast | None:
    """Describe IDA under all the study's records, with two records a sample and only the crossings traced.

    Return None for records that were selected stripe by stripe, which IDA cannot use, and for a single record.
    """
    plan = planned.plan
    room = max(_MOST_RECORDS - len(plan.motions), 0)
    motions = [*plan.motions, *planned.spare_motions[:room]]
    if plan.stripes or len(motions) < _RECORDS_PER_SAMPLE:
        return None

    has_samples = len(plan.realisations) > 1
    samples = _SAMPLES_PER_RECORD * len(motions) if has_samples else 0
    curves = samples * _RECORDS_PER_SAMPLE
    settings = AnalysisSettings(tracing="crossings", whole_curves=plan.settings.whole_curves)
    analyses = settings.analyses_of_curves(len(motions), curves, len(plan.base.structure.limit_states))
    events = [motion.record.event for motion in motions]
    return Forecast(
        records=len(motions),
        samples=samples,
        records_per_sample=_RECORDS_PER_SAMPLE if has_samples else None,
        tracing=settings.tracing,
        cost=_scaled(cost, analyses),
        width=likely_width(events, samples, curves, planned.hazard, level),
    )


def _scaled(cost: Cost, analyses: int) -> Cost:
    """Return the cost of another number of analyses, each as long as the mean of those that were timed."""
    factor = analyses / cost.analyses
    return Cost(
        analyses=analyses,
        opensees_seconds=factor * cost.opensees_seconds,
        compiled_seconds=None if cost.compiled_seconds is None else factor * cost.compiled_seconds,
    )
