"""Replaying a sample of compiled analyses in OpenSeesPy."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import AuditError, warn
from uqbridge.responses import Status
from uqbridge.responses.audit_limits import LARGE_DIFFERENCE, LARGEST_MEDIAN_DIFFERENCE, LARGEST_SHARE_OF_LARGE
from uqbridge.simulation.campaigns.curve import Curve
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.runner import opensees_outcome, opensees_task
from uqbridge.simulation.campaigns.task_queue import run_tasks
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.execution.journal import Journal
from uqbridge.simulation.execution.workers import Pool
from uqbridge.simulation.model.contract import Structure

# An analysis this far from the nearest capacity, in the logarithm of demand, is drawn with the weight 1/e.
_WEIGHT_DECAY_DISTANCE = 0.2
_LEAST_WEIGHT = 0.1
# A peak below this share of the largest of its kind is rounding error, as in a direction that nothing excites.
_NEGLIGIBLE_SHARE = 1e-9
_REMEDY = "Run again with --engine opensees, which reuses no compiled analysis."


@dataclass(frozen=True)
class _Analysis:
    """One analysis on the compiled engine."""

    curve: Curve
    scale: float
    outcome: Outcome


@dataclass(frozen=True)
class _Replay:
    """How one analysis compares. These names are stored with the results."""

    sample: int
    record: str
    im: float
    # Of the demand that differs most: compiled over OpenSeesPy, less 1.
    difference: float
    # The largest demand over capacity.
    ratio: float


def audit(plan: Plan, curves: Sequence[Curve], journal: Journal, workers: Pool) -> dict[str, Any]:
    """Compare the engines on analyses drawn with more weight near a limit state, and raise if they disagree."""
    compiled = _compiled_analyses(curves)
    # Seeded by what was analysed, so that a repeated run draws the same analyses, and finds them in the journal.
    rng = np.random.default_rng(int(min(curves).key, 16))
    chosen = _draw_near_capacities(plan, compiled, rng)
    references = _replay_in_opensees(plan, chosen, journal, workers)

    replays = []
    for analysis, reference in zip(chosen, references, strict=True):
        if not reference.status.is_unfinished:
            replays.append(_compare(plan, analysis, reference))
    if 2 * len(replays) < len(chosen):
        raise AuditError(
            f"the audit failed: OpenSeesPy finished only {len(replays)} of {len(chosen)} replays. {_REMEDY}"
        )

    # Nothing is replayed if OpenSeesPy had to take over every analysis.
    differences = np.abs([replay.difference for replay in replays] or [0.0])
    _judge(replays, differences)
    if len(replays) < len(chosen):
        warn(f"OpenSeesPy did not finish {len(chosen) - len(replays)} of the audit's {len(chosen)} replays.")

    analysis_count = sum(len(curve.trace.outcomes) for curve in curves)
    return {
        "replayed": len(replays),
        "handed_over": analysis_count - len(compiled),
        "median_difference": float(np.median(differences)),
        "largest_difference": float(differences.max()),
        "replays": [asdict(replay) for replay in replays],
    }


def peak_difference(outcome: Outcome, reference: Outcome, structure: Structure) -> float:
    """Return the relative difference of the demand that differs most. Collapse in one engine alone counts as 100%."""
    if Status.COLLAPSED in (outcome.status, reference.status) and outcome.status is not reference.status:
        return 1.0
    first_gauges = {name: gauges[0] for name, gauges in structure.gauges.items()}
    differences = []
    for name, peak in reference.peaks.items():
        gauge = first_gauges[name]
        # Gauges of one class are compared without their scale factors.
        peaks_of_its_kind = [
            reference.peaks[other_name] / abs(other.scale)
            for other_name, other in first_gauges.items()
            if type(other) is type(gauge)
        ]
        negligible_peak = _NEGLIGIBLE_SHARE * max(peaks_of_its_kind) * abs(gauge.scale)
        differences.append((outcome.peaks[name] - peak) / max(peak, negligible_peak, 1e-300))
    return max(differences, key=abs)


def _compiled_analyses(curves: Sequence[Curve]) -> list[_Analysis]:
    """List them in an order that does not depend on which finished first."""
    analyses = []
    for curve in sorted(curves):
        for scale, outcome in sorted(curve.trace.outcomes.items()):
            if outcome.engine == "compiled":
                analyses.append(_Analysis(curve=curve, scale=scale, outcome=outcome))
    return analyses


def _draw_near_capacities(plan: Plan, analyses: Sequence[_Analysis], rng: np.random.Generator) -> list[_Analysis]:
    distances = []
    for analysis in analyses:
        ratios = _capacity_ratios(plan, analysis.curve, analysis.outcome)
        distances.append(min(abs(math.log(ratio)) for ratio in ratios))
    weights = np.maximum(np.exp(-np.array(distances) / _WEIGHT_DECAY_DISTANCE), _LEAST_WEIGHT)
    # Sorting exponential draws over their weights gives a weighted sample without replacement.
    order = np.argsort(rng.exponential(size=len(weights)) / weights)
    return [analyses[index] for index in order[: plan.settings.audit]]


def _replay_in_opensees(plan: Plan, analyses: Sequence[_Analysis], journal: Journal, workers: Pool) -> list[Outcome]:
    """Return OpenSeesPy's outcome of each analysis. Only those that the journal lacks are run."""
    curve_keys = [plan.curve_key(analysis.curve.sample, analysis.curve.motion, "opensees") for analysis in analyses]
    outcomes = {}
    tasks = {}
    for index in reversed(range(len(analyses))):
        analysis = analyses[index]
        journalled = journal.outcomes(curve_keys[index])
        if analysis.scale in journalled:
            outcomes[index] = journalled[analysis.scale]
        else:
            tasks[index] = opensees_task(plan, analysis.curve, analysis.scale)

    for finished in run_tasks(workers, tasks, plan.settings.timeout):
        index = finished.tag
        outcomes[index] = opensees_outcome(finished)
        journal.record([(curve_keys[index], analyses[index].scale, outcomes[index])])
    return [outcomes[index] for index in range(len(analyses))]


def _compare(plan: Plan, analysis: _Analysis, reference: Outcome) -> _Replay:
    curve = analysis.curve
    structure = plan.realisations[curve.sample].structure
    return _Replay(
        sample=curve.sample,
        record=plan.motions[curve.motion].record.name,
        im=analysis.scale * plan.intensities[curve.motion],
        difference=peak_difference(analysis.outcome, reference, structure),
        ratio=max(_capacity_ratios(plan, curve, reference)),
    )


def _judge(replays: Sequence[_Replay], differences: Floats) -> None:
    """Raise if the engines disagree, and warn if they differ only in a few replays."""
    median = np.median(differences)
    largest = differences.max()
    is_large = differences > LARGE_DIFFERENCE
    if median > LARGEST_MEDIAN_DIFFERENCE or is_large.mean() > LARGEST_SHARE_OF_LARGE:
        worst = replays[int(differences.argmax())]
        raise AuditError(
            f"the audit failed: in {len(replays)} replays the compiled peaks differ from OpenSeesPy's by "
            f"{median:.2%} at the median, and by up to {largest:.1%} (sample {worst.sample}, "
            f"{worst.record}, intensity {worst.im:.3g}). {_REMEDY}"
        )
    if largest > LARGE_DIFFERENCE:
        warn(f"The audit passed, but {is_large.sum()} of {len(replays)} differ by up to {largest:.1%}.")


def _capacity_ratios(plan: Plan, curve: Curve, outcome: Outcome) -> list[float]:
    """Return demand over capacity for each limit state. It is kept above 0, so that it has a logarithm."""
    states = plan.realisations[curve.sample].structure.limit_states.values()
    return [max(outcome.peaks[state.demand] / state.capacity, 1e-12) for state in states]
