"""What a plan will cost, on either engine."""

import operator
from dataclasses import dataclass, replace

from uqbridge.base.errors import InputError, warn
from uqbridge.responses import Status
from uqbridge.simulation.campaigns import batches
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.runner import opensees_outcome
from uqbridge.simulation.campaigns.tracing import FixedLevels
from uqbridge.simulation.engines.analysis import Excitation
from uqbridge.simulation.engines.opensees import analyse
from uqbridge.simulation.execution.workers import Lost, Pool

_TRIAL_PGAS = (0.3, 0.03)
_COMPILED_TRIALS = 32
_MOST_TRIAL_STEPS = 3000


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
    shortest = steps.index(min(steps))
    trial = _strongest_part(plan.excitations[shortest])
    trial_steps = trial.acceleration.shape[1]
    multiple = sum(map(operator.mul, analyses, steps)) / trial_steps
    for pga in _TRIAL_PGAS:
        scale = pga / plan.motions[shortest].record.pga
        workers.submit(None, plan.settings.timeout, analyse, plan.base, trial, scale)
        if (outcome := opensees_outcome(workers.next_finished())).status is Status.OK:
            if (longest := outcome.cpu_seconds * max(steps) / trial_steps) > plan.settings.timeout / 2:
                warn(
                    f"An analysis may take {longest:.0f} s, and is given up after {plan.settings.timeout:g} s. "
                    "Raise analysis.timeout or analysis.time_step."
                )
            compiled = None if plan.unsupported else _compiled_seconds(plan, workers, trial, scale)
            return Cost(sum(analyses), multiple * outcome.cpu_seconds, compiled and multiple * compiled)
    raise InputError(
        f"a trial analysis of the base model at a PGA of {pga} g ended as {outcome.status.label}: "
        f"{outcome.message}. Check the model, its units and its collapse limit."
    )


def _strongest_part(excitation: Excitation) -> Excitation:
    """A script with a very short step would otherwise keep `check` busy for minutes."""
    ground = excitation.acceleration
    if ground.shape[1] <= _MOST_TRIAL_STEPS:
        return excitation
    start = max(int(abs(ground).max(axis=0).argmax()) - _MOST_TRIAL_STEPS // 2, 0)
    return replace(excitation, acceleration=ground[:, start : start + _MOST_TRIAL_STEPS])


def _compiled_seconds(plan: Plan, workers: Pool, trial: Excitation, scale: float) -> float | None:
    scales = [scale * (1 + trial / _COMPILED_TRIALS) for trial in range(_COMPILED_TRIALS)]
    entries = [batches.Entry(plan.base, trial, FixedLevels([s]), s, {}) for s in scales]
    workers.submit(None, batches.timeout(plan.settings.timeout), batches.trace_batch, entries)
    results = workers.next_finished().result
    seconds = [] if isinstance(results, Lost) else [o.cpu_seconds for r in results for o in r.outcomes.values()]
    return sum(seconds) / len(seconds) if seconds else None
