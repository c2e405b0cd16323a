"""Choosing the time step by a short convergence trial on the base model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uqbridge.base.errors import InputError, warn
from uqbridge.responses import BASE_SAMPLE, Status
from uqbridge.simulation.campaigns.curve import Curve
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.runner import trace_curves
from uqbridge.simulation.campaigns.settings import AnalysisSettings
from uqbridge.simulation.campaigns.workspace import Workspace
from uqbridge.simulation.engines.analysis import Outcome

_TRIAL_MOTIONS = 3
# The largest root mean square difference in the logarithms of the peaks.
_TOLERANCE = 0.01
# The usual step is doubled or halved at most this many times.
_MOST_DOUBLINGS = 3
_MOST_HALVINGS = 3
# The trial keeps these of the study's settings.
_SHARED_SETTINGS = {"engine", "trim", "timeout", "memory_limit"}


@dataclass(frozen=True, kw_only=True)
class TriedStep:
    """A time step in s, and the root mean square difference of its log peaks from those at the reference step.

    The difference is None if an analysis collapsed or did not finish.
    """

    step: float
    difference: float | None

    @property
    def is_accurate(self) -> bool:
        return self.difference is not None and self.difference <= _TOLERANCE


@dataclass(frozen=True, kw_only=True)
class StepTrial:
    """The steps, in s: the one that was chosen, the one used without a trial, and the finest that was run."""

    chosen: float
    usual: float
    reference: float
    converged: bool
    tried: tuple[TriedStep, ...]


def with_tried_step(plan: Plan, workspace: Workspace) -> tuple[Plan, StepTrial | None]:
    """Replace `time_step = "trial"` by a number. The trial's analyses are kept in the journal like any others."""
    if plan.settings.time_step != "trial":
        return plan, None
    trial = _run_trial(_trial_plan(plan), workspace)
    if not trial.converged:
        warn(
            f"The time step did not converge: the peaks still change by over {_TOLERANCE:.0%} between the two finest "
            f"steps, and {trial.chosen:.3g} s is used. The response may be chaotic, or need a still shorter time_step."
        )
    return plan.with_time_step(trial.chosen), trial


def _trial_plan(plan: Plan) -> Plan:
    """Return the plan that finds the base model's crossings under a few motions, at the usual step."""
    positions = np.unique(np.linspace(0, len(plan.motions) - 1, _TRIAL_MOTIONS).round().astype(int))
    shared = plan.settings.model_dump(include=_SHARED_SETTINGS)
    return replace(
        plan,
        realisations={BASE_SAMPLE: plan.base},
        motions=[plan.motions[position] for position in positions],
        settings=AnalysisSettings.parse({"method": "ida", "tracing": "crossings", **shared}),
        stripes=None,
        cases=None,
        earlier_layout=(),
    )


def _run_trial(search: Plan, workspace: Workspace) -> StepTrial:
    # The steps are compared just below each capacity, since only there does an error move a fragility.
    curves = sorted(trace_curves(search, workspace.journal, workspace.pool, None))
    levels = [_intensities_below_capacities(search, curve) for curve in curves]
    if not any(levels):
        raise InputError("time_step: no analysis of the trial stayed below a capacity. Give the step as a number.")
    at_levels = replace(search, settings=search.settings.model_copy(update={"tracing": "curves"}), stripes=levels)
    outcomes: dict[float, list[Outcome]] = {}

    def tried(step: float, reference: float) -> TriedStep:
        for wanted in (step, reference):
            if wanted not in outcomes:
                outcomes[wanted] = _outcomes_at(at_levels.with_time_step(wanted), workspace)
        return TriedStep(step=step, difference=_difference(search, outcomes[step], outcomes[reference]))

    usual = _longest_step(search)
    chosen = usual
    for _ in range(_MOST_HALVINGS):
        if tried(chosen, chosen / 2).is_accurate:
            break
        chosen /= 2
    reference = chosen / 2
    converged = tried(chosen, reference).is_accurate

    # A step that an explicit integrator survives in the base model may be unstable in a stiffer sample.
    if chosen == usual and converged and search.base.solver.is_stable_at_any_step:
        for doublings in range(1, _MOST_DOUBLINGS + 1):
            # A step is fitted to the records' own, and may come out shorter than was asked.
            longer = _longest_step(search.with_time_step(usual * 2**doublings))
            if not tried(longer, reference).is_accurate:
                break
            chosen = longer

    steps = sorted(outcomes.keys() - {reference})
    return StepTrial(
        chosen=chosen,
        usual=usual,
        reference=reference,
        converged=converged,
        tried=tuple(tried(step, reference) for step in steps),
    )


def _longest_step(plan: Plan) -> float:
    return max(excitation.step for excitation in plan.excitations)


def _intensities_below_capacities(plan: Plan, curve: Curve) -> list[float]:
    """Return, for each limit state, the highest analysed intensity before the curve first exceeds it."""
    scales = set()
    for name, state in plan.base.structure.limit_states.items():
        capacity = state.capacity * plan.capacity_biases.get(name, 1.0)
        surviving = []
        for scale, outcome in sorted(curve.trace.outcomes.items()):
            if outcome.status is not Status.OK or outcome.peaks[state.demand] >= capacity:
                break
            surviving.append(scale)
        scales.update(surviving[-1:])
    return [scale * plan.intensities[curve.motion] for scale in sorted(scales)]


def _outcomes_at(plan: Plan, workspace: Workspace) -> list[Outcome]:
    """Run a plan's levels, and return the outcomes by motion and then by level."""
    # A motion without levels would be traced adaptively.
    assert plan.stripes is not None
    kept = [position for position, levels in enumerate(plan.stripes) if levels]
    plan = replace(plan, motions=[plan.motions[i] for i in kept], stripes=[plan.stripes[i] for i in kept])
    curves = sorted(trace_curves(plan, workspace.journal, workspace.pool, None))
    return [outcome for curve in curves for _, outcome in sorted(curve.trace.outcomes.items())]


def _difference(plan: Plan, outcomes: Sequence[Outcome], references: Sequence[Outcome]) -> float | None:
    """Return the root mean square log ratio of the peaks, for the limit state's demand that differs most."""
    pairs = []
    for outcome, reference in zip(outcomes, references, strict=True):
        # Just below a collapse, even the reference may collapse. It then says nothing about the step.
        if reference.status is not Status.OK:
            continue
        if outcome.status is not Status.OK:
            return None
        pairs.append((outcome.peaks, reference.peaks))

    differences = []
    for demand in {state.demand for state in plan.base.structure.limit_states.values()}:
        # A demand such as a gap's force can be nil, which has no logarithm.
        log_ratios = [
            math.log(ours[demand] / theirs[demand]) for ours, theirs in pairs if ours[demand] * theirs[demand]
        ]
        if log_ratios:
            differences.append(float(np.sqrt(np.mean(np.square(log_ratios)))))
    return max(differences, default=None)
