"""What a plan will cost, on either engine."""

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

# Peak ground accelerations in g. The second is tried if the model collapses or fails under the first.
_TRIAL_PGAS = (0.3, 0.03)
_COMPILED_TRIALS = 32
# A script with a very short step would otherwise keep `check` busy for minutes.
_MOST_TRIAL_STEPS = 3000


@dataclass(frozen=True)
class Cost:
    """About how many analyses, and their CPU time in s on each engine. None where the model cannot run compiled."""

    analyses: int
    opensees_seconds: float
    compiled_seconds: float | None


def estimate_cost(plan: Plan, workers: Pool) -> Cost:
    """Time the base model under the shortest motion, and scale that to the whole plan."""
    analyses_by_motion = _analyses_by_motion(plan)
    steps_by_motion = [_step_count(excitation) for excitation in plan.excitations]
    total_steps = sum(count * steps for count, steps in zip(analyses_by_motion, steps_by_motion, strict=True))

    shortest = steps_by_motion.index(min(steps_by_motion))
    trial = _strongest_part(plan.excitations[shortest])
    trial_steps = _step_count(trial)
    scale, trial_seconds = _time_opensees(plan, workers, trial, recorded_pga=plan.motions[shortest].record.pga)

    longest_seconds = trial_seconds * max(steps_by_motion) / trial_steps
    if longest_seconds > plan.settings.timeout / 2:
        warn(
            f"An analysis may take {longest_seconds:.0f} s, and is given up after {plan.settings.timeout:g} s. "
            "Raise analysis.timeout or analysis.time_step."
        )

    plan_over_trial = total_steps / trial_steps
    compiled_seconds = _time_compiled(plan, workers, trial, scale)
    if compiled_seconds is not None:
        compiled_seconds *= plan_over_trial
    return Cost(
        analyses=round(sum(analyses_by_motion)),
        opensees_seconds=plan_over_trial * trial_seconds,
        compiled_seconds=compiled_seconds,
    )


def _analyses_by_motion(plan: Plan) -> list[float]:
    # The base model is one more curve under each motion.
    curve_counts = [1 + len(samples) for samples in plan.samples_of_motion]
    if plan.stripes:
        return [curves * len(levels) for curves, levels in zip(curve_counts, plan.stripes, strict=True)]
    limit_states = len(plan.base.structure.limit_states)
    total = plan.settings.analyses_of_curves(len(plan.motions), sum(curve_counts) - len(plan.motions), limit_states)
    return [total * curves / sum(curve_counts) for curves in curve_counts]


def _step_count(excitation: Excitation) -> int:
    return int(excitation.acceleration.shape[1])


def _strongest_part(excitation: Excitation) -> Excitation:
    """Cut a long excitation down to the steps around its largest acceleration."""
    if _step_count(excitation) <= _MOST_TRIAL_STEPS:
        return excitation
    ground = excitation.acceleration
    strongest_step = int(abs(ground).max(axis=0).argmax())
    start = max(strongest_step - _MOST_TRIAL_STEPS // 2, 0)
    return replace(excitation, acceleration=ground[:, start : start + _MOST_TRIAL_STEPS])


def _time_opensees(plan: Plan, workers: Pool, trial: Excitation, recorded_pga: float) -> tuple[float, float]:
    """Return a scale factor at which the base model lasts to the end of the trial, and the CPU time of that."""
    for pga in _TRIAL_PGAS:
        scale = pga / recorded_pga
        workers.submit(None, plan.settings.timeout, analyse, plan.base, trial, scale)
        outcome = opensees_outcome(workers.next_finished())
        if outcome.status is Status.OK:
            return scale, outcome.cpu_seconds
    raise InputError(
        f"a trial analysis of the base model at a PGA of {pga} g ended as {outcome.status.label}: "
        f"{outcome.message}. Check the model, its units and its collapse limit."
    )


def _time_compiled(plan: Plan, workers: Pool, trial: Excitation, scale: float) -> float | None:
    """Return the mean CPU time of an analysis in a batch, or None if the compiled engine finishes none."""
    if plan.unsupported:
        return None
    entries = []
    for index in range(_COMPILED_TRIALS):
        trial_scale = scale * (1 + index / _COMPILED_TRIALS)
        entry = batches.Entry(
            realisation=plan.base,
            excitation=trial,
            trace=FixedLevels([trial_scale]),
            scale=trial_scale,
            journalled={},
        )
        entries.append(entry)
    workers.submit(None, batches.timeout(plan.settings.timeout), batches.trace_batch, entries)
    results = workers.next_finished().result
    if isinstance(results, Lost):
        return None

    seconds: list[float] = []
    for result in results:
        seconds += [outcome.cpu_seconds for outcome in result.outcomes.values()]
    return sum(seconds) / len(seconds) if seconds else None
