"""Which finished curves steer each curve.

The sets follow from the plan alone, and a curve waits for all of its own. So the scale factors do not depend on the
number of workers, or on the order in which analyses finish.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from uqbridge.responses import BASE_SAMPLE
from uqbridge.simulation.campaigns.crossings import EarlierCurve
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.tracing import Trace
from uqbridge.simulation.engines.analysis import Outcome

# A sample and the position of a motion.
Cell = tuple[int, int]

# A sample's first curve steers its next three, and those four steer the rest. More would keep workers waiting.
_LEADING_CURVES = 4


@dataclass(frozen=True, kw_only=True)
class Guides:
    """The curves that steer one: the base model's under the same motion, and the sample's own under `motions`."""

    sample: int
    has_base: bool
    motion: int
    motions: tuple[int, ...] = ()

    @property
    def cells(self) -> list[Cell]:
        """The curves to wait for. The base model's under the earlier motions are done before those are."""
        cells = [(self.sample, motion) for motion in self.motions]
        if self.has_base:
            cells.append((BASE_SAMPLE, self.motion))
        return cells

    def new_trace(self, plan: Plan, finished: Mapping[Cell, Mapping[float, Outcome]]) -> Trace:
        def base_under(motion: int) -> Mapping[float, Outcome]:
            return finished[BASE_SAMPLE, motion] if self.has_base else {}

        earlier = [
            EarlierCurve(
                outcomes=finished[self.sample, motion],
                guide=base_under(motion),
                recorded_intensity=plan.intensities[motion],
            )
            for motion in self.motions
        ]
        return plan.new_trace(self.sample, self.motion, base_under(self.motion), earlier)


def guides_of_curves(plan: Plan) -> dict[Cell, Guides]:
    """Return every curve of a plan, with its guides."""
    if plan.cases:
        return {
            (sample, case.motion): Guides(sample=sample, motion=case.motion, has_base=False)
            for sample, case in plan.cases.items()
        }
    guides = {}
    motions_so_far: dict[int, list[int]] = defaultdict(list)
    for motion, samples in enumerate(plan.samples_of_motion):
        for sample in (BASE_SAMPLE, *samples):
            earlier = motions_so_far[sample]
            count = 0
            if plan.is_short(sample, motion):
                count = _LEADING_CURVES if len(earlier) >= _LEADING_CURVES else 1
            guides[sample, motion] = Guides(
                sample=sample, motion=motion, has_base=sample != BASE_SAMPLE, motions=tuple(earlier[:count])
            )
            earlier.append(motion)
    return guides
