"""What a plan will cost, on either engine."""

import operator
from dataclasses import dataclass

from uqbridge.campaigns import batches
from uqbridge.campaigns.plan import Plan
from uqbridge.campaigns.runner import opensees_outcome, submit_to_opensees
from uqbridge.campaigns.tracing import FixedLevels
from uqbridge.campaigns.workers import Lost, Pool
from uqbridge.errors import InputError
from uqbridge.responses import BASE_SAMPLE, Status

_TRIAL_PGAS = (0.3, 0.03)
_COMPILED_TRIALS = 32


@dataclass(frozen=True)
class Cost:
    """About how many analyses, and their CPU time in s on each engine. None where the model cannot run compiled."""

    analyses: int
    opensees_seconds: float
    compiled_seconds: float | None


def estimate_cost(plan: Plan, workers: Pool) -> Cost:
    """Time the base model under the shortest motion, and scale that to the whole plan."""
    each = plan.settings.analyses_a_curve(len(plan.base.structure.limit_states))
    counts = [len(levels) for levels in plan.stripes] if plan.stripes else [each] * len(plan.motions)
    analyses = [len(plan.realisations) * count for count in counts]
    steps = [excitation.acceleration.shape[1] for excitation in plan.excitations]
    shortest, multiple = steps.index(min(steps)), sum(map(operator.mul, analyses, steps)) / min(steps)
    for pga in _TRIAL_PGAS:
        scale = pga / plan.motions[shortest].record.pga
        submit_to_opensees(plan, workers, None, BASE_SAMPLE, shortest, scale)
        if (outcome := opensees_outcome(workers.next_finished())).status is Status.OK:
            compiled = None if plan.why_not_compiled else _compiled_seconds(plan, workers, shortest, scale)
            return Cost(sum(analyses), multiple * outcome.cpu_seconds, compiled and multiple * compiled)
    raise InputError(
        f"a trial analysis of the base model at a PGA of {pga} g ended as {outcome.status.label}: "
        f"{outcome.message}. Check the model, its units and its collapse limit."
    )


def _compiled_seconds(plan: Plan, workers: Pool, motion: int, scale: float) -> float | None:
    scales = [scale * (1 + trial / _COMPILED_TRIALS) for trial in range(_COMPILED_TRIALS)]
    entries = [batches.Entry(plan.base, plan.excitations[motion], FixedLevels([s]), s, {}) for s in scales]
    workers.submit(None, batches.timeout(plan.settings.timeout), batches.trace_batch, entries)
    results = workers.next_finished().result
    seconds = [] if isinstance(results, Lost) else [o.cpu_seconds for r in results for o in r.outcomes.values()]
    return sum(seconds) / len(seconds) if seconds else None
