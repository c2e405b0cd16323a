"""Replaying a sample of compiled analyses in OpenSeesPy."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from uqbridge.base.errors import AuditError, warn
from uqbridge.responses import Status
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.runner import Curve, opensees_outcome, submit_to_opensees
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.execution.journal import Journal
from uqbridge.simulation.execution.workers import Pool
from uqbridge.simulation.model.contract import Structure

_LARGEST_MEDIAN, _LARGE, _MOST_LARGE = 0.002, 0.01, 0.1
# An analysis this far from every capacity, in the logarithm of demand, has the weight 1/e; none has below the floor.
_NEARNESS, _LEAST_WEIGHT = 0.2, 0.1
# A peak below this share of the largest of its kind is rounding error, as in a direction that nothing excites.
_NEGLIGIBLE = 1e-9
_WAY_ON = "Run again with --engine opensees, which reuses no compiled analysis."


@dataclass(frozen=True)
class _Replay:
    sample: int
    record: str
    im: float
    # Of the demand that differs most: compiled over OpenSeesPy, less 1.
    difference: float
    # The largest demand over capacity.
    ratio: float


def audit(plan: Plan, curves: Sequence[Curve], journal: Journal, workers: Pool) -> dict[str, Any]:
    """Compare the engines on analyses drawn with more weight near a limit state, and raise if they disagree."""
    candidates = [
        (curve, scale, outcome)
        for curve in sorted(curves)
        for scale, outcome in sorted(curve.trace.outcomes.items())
        if outcome.engine == "compiled"
    ]
    handed_over = sum(len(curve.trace.outcomes) for curve in curves) - len(candidates)
    distances = np.array([min(abs(math.log(r)) for r in _ratios(plan, c, o)) for c, _, o in candidates])
    weights = np.maximum(np.exp(-distances / _NEARNESS), _LEAST_WEIGHT)
    # Seeded by what was analysed, so that a repeated run draws the same, and finds them in the journal.
    rng = np.random.default_rng(int(min(curves).key, 16))
    chosen = [
        candidates[index] for index in np.argsort(rng.exponential(size=len(weights)) / weights)[: plan.settings.audit]
    ]
    references = _in_opensees(plan, [(curve, scale) for curve, scale, _ in chosen], journal, workers)

    replays = []
    for (curve, scale, outcome), reference in zip(chosen, references, strict=True):
        if not reference.status.is_unfinished:
            difference = peak_difference(outcome, reference, plan.realisations[curve.sample].structure)
            im, name = scale * plan.intensities[curve.motion], plan.motions[curve.motion].record.name
            replays.append(_Replay(curve.sample, name, im, difference, max(_ratios(plan, curve, reference))))
    if 2 * len(replays) < len(chosen):
        raise AuditError(
            f"the audit failed: OpenSeesPy finished only {len(replays)} of {len(chosen)} replays. {_WAY_ON}"
        )
    sizes = np.abs([replay.difference for replay in replays] or [0.0])
    if np.median(sizes) > _LARGEST_MEDIAN or np.mean(sizes > _LARGE) > _MOST_LARGE:
        worst = replays[int(sizes.argmax())]
        raise AuditError(
            f"the audit failed: in {len(replays)} replays the compiled peaks differ from OpenSeesPy's by "
            f"{np.median(sizes):.2%} at the median, and by up to {sizes.max():.1%} (sample {worst.sample}, "
            f"{worst.record}, intensity {worst.im:.3g}). {_WAY_ON}"
        )
    if sizes.max() > _LARGE:
        warn(f"The audit passed, but {(sizes > _LARGE).sum()} of {len(replays)} differ by up to {sizes.max():.1%}.")
    if len(replays) < len(chosen):
        warn(f"OpenSeesPy did not finish {len(chosen) - len(replays)} of the audit's {len(chosen)} replays.")
    return {
        "replayed": len(replays),
        "handed_over": handed_over,
        "median_difference": float(np.median(sizes)),
        "largest_difference": float(sizes.max()),
        "replays": [asdict(replay) for replay in replays],
    }


def peak_difference(outcome: Outcome, reference: Outcome, structure: Structure) -> float:
    """Return the relative difference of the demand that differs most. Collapse in one engine alone counts as 100%."""
    if Status.COLLAPSED in (outcome.status, reference.status) and outcome.status is not reference.status:
        return 1.0
    gauges, differences = {name: group[0] for name, group in structure.gauges.items()}, []
    for name, peak in reference.peaks.items():
        alike = [reference.peaks[n] / abs(g.scale) for n, g in gauges.items() if type(g) is type(gauges[name])]
        floor = _NEGLIGIBLE * max(alike) * abs(gauges[name].scale)
        differences.append((outcome.peaks[name] - peak) / max(peak, floor, 1e-300))
    return max(differences, key=abs)


def _ratios(plan: Plan, curve: Curve, outcome: Outcome) -> list[float]:
    states = plan.realisations[curve.sample].structure.limit_states.values()
    return [max(outcome.peaks[state.demand] / state.capacity, 1e-12) for state in states]


def _in_opensees(plan: Plan, cases: Sequence[tuple[Curve, float]], journal: Journal, workers: Pool) -> list[Outcome]:
    keys = [plan.curve_key(curve.sample, curve.motion, "opensees") for curve, _ in cases]
    found = [journal.outcomes(key).get(scale) for key, (_, scale) in zip(keys, cases, strict=True)]
    pending = [index for index, outcome in enumerate(found) if outcome is None]
    while pending or workers.busy:
        while pending and workers.busy < workers.count:
            curve, scale = cases[index := pending.pop()]
            submit_to_opensees(plan, workers, index, curve.sample, curve.motion, scale)
        finished = workers.next_finished()
        found[finished.tag] = outcome = opensees_outcome(finished)
        journal.record([(keys[finished.tag], cases[finished.tag][1], outcome)])
    return [outcome for outcome in found if outcome is not None]
