"""What a plan will cost."""

from uqbridge.campaigns.plan import Plan
from uqbridge.campaigns.workers import Workers
from uqbridge.engines import opensees
from uqbridge.engines.analysis import Outcome
from uqbridge.errors import InputError
from uqbridge.responses import Status

# Typical of the built-in models.
_ANALYSES_A_CURVE, _MORE_FOR_EACH_LIMIT_STATE = 6, 4
_TRIAL_PGAS = (0.3, 0.03)


def estimate_cost(plan: Plan, workers: Workers) -> tuple[int, float]:
    """Return about how many analyses there will be and their CPU time in s, from timing one."""
    traced = _ANALYSES_A_CURVE + _MORE_FOR_EACH_LIMIT_STATE * len(plan.base.structure.limit_states)
    per_motion = len(plan.realisations) * (len(plan.settings.levels) if plan.settings.levels else traced)
    steps = [excitation.acceleration.shape[1] for excitation in plan.excitations]
    shortest = steps.index(min(steps))
    for pga in _TRIAL_PGAS:
        case = (plan.model.build, plan.base, plan.excitations[shortest], pga / plan.motions[shortest].record.pga)
        workers.submit(None, plan.settings.timeout, opensees.analyse, *case)
        outcome: Outcome = workers.next_finished().result
        if outcome.status is Status.OK:
            return per_motion * len(steps), per_motion * outcome.cpu_seconds * sum(steps) / min(steps)
    raise InputError(
        f"a trial analysis of the base model at a PGA of {pga} g ended as {outcome.status.label}: "
        f"{outcome.message}. Check the model, its units and its collapse limit."
    )
