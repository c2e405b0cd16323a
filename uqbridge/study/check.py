"""What a study will do, found without running it."""

from collections.abc import Sequence
from dataclasses import dataclass

from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.simulation.campaigns.estimate import Cost
from uqbridge.simulation.campaigns.settings import Engine
from uqbridge.simulation.campaigns.step_trial import StepTrial
from uqbridge.study.efficient import Forecast, forecast_as_written, forecast_efficient
from uqbridge.study.planning import StudyPlan


@dataclass(frozen=True)
class StudyCheck:
    """What a study will do.

    `cost` is an estimate, and its CPU time is shared among `workers`. `weight` and `mass` are in the model's units.
    `damping_ratios` are those that the modes really get, and are empty for a model of over 5,000 equations.
    `unsupported` lists everything that the compiled engine lacks for this model. `as_written` and `efficient` forecast
    the cost and the band of two designs. `step_trial` is None unless `time_step` is "trial".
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
    as_written: Forecast
    efficient: Forecast | None
    step_trial: StepTrial | None


def describe_plan(
    planned: StudyPlan,
    cost: Cost,
    *,
    step_trial: StepTrial | None,
    level: float,
    workers: int,
    correlation_error: float,
    warnings: Sequence[str],
) -> StudyCheck:
    plan = planned.plan
    base = plan.base
    findings = base.findings
    script = base.script
    assert findings is not None
    time_steps = {excitation.step for excitation in plan.excitations}
    return StudyCheck(
        periods=base.periods,
        mass_shares=base.mass_shares,
        capacities={name: state.capacity for name, state in base.structure.limit_states.items()},
        intensity=plan.intensity,
        variables=len(plan.model.variables.names),
        samples=len(plan.realisations) - 1,
        records=len(plan.motions),
        correlation_error=correlation_error,
        engine=plan.settings.engine,
        why_not_compiled=plan.why_not_compiled,
        cost=cost,
        workers=workers,
        weight=findings.weight,
        mass=findings.mass,
        gravity=base.structure.gravity,
        damping_ratios=findings.damping_ratios,
        time_steps=tuple(sorted(time_steps)),
        solver=tuple(str(command) for command in base.solver.commands),
        script_ending=script.ending if script else "",
        set_aside=script.set_aside if script else (),
        unsupported=plan.unsupported,
        warnings=tuple(warnings),
        as_written=forecast_as_written(planned, cost, level),
        efficient=forecast_efficient(planned, cost, level),
        step_trial=step_trial,
    )
