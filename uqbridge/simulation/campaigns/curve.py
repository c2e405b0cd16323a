"""One curve of a campaign, and what it takes from the journal.

An unchanged study asks for its stored analyses one after another, so none is left over when it reaches one that the
journal lacks. If some are left over, the curve was traced for other capacities, or with another guide.
"""

from dataclasses import dataclass, field

from uqbridge.simulation.campaigns.crossings import CrossingTrace
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.tracing import AdaptiveTrace, Trace, is_on_lattice
from uqbridge.simulation.campaigns.workspace import CampaignJournal
from uqbridge.simulation.engines.analysis import Outcome

# A cloud analyses each record as recorded. That scale factor is on the lattice, but is no sign of earlier tracing.
_AS_RECORDED = 1.0


@dataclass(order=True)
class Curve:
    """One sample under one motion. Curves sort by sample, and then by motion."""

    sample: int
    motion: int
    # Its key in the journal.
    key: str = field(compare=False)
    trace: Trace = field(compare=False)
    # The outcomes in the journal that the trace has not asked for yet, by scale factor.
    journalled: dict[float, Outcome] = field(compare=False)
    # How many of the trace's outcomes came from the journal.
    reused: int = 0
    # The next scale factor, where it is known already.
    scale: float | None = None

    def follow_journal(self) -> None:
        """Take outcomes from the journal until `scale` is one that it lacks, or None if the curve is complete."""
        if self.scale is None:
            self.scale = self.trace.next_scale()
        while self.scale in self.journalled:
            self.reuse(self.scale)
            self.scale = self.trace.next_scale()

    def reuse(self, scale: float) -> None:
        self.trace.outcomes[scale] = self.journalled.pop(scale)
        self.reused += 1


def start_from_journal(curve: Curve, plan: Plan, journal: CampaignJournal) -> None:
    """Give a curve the journal's analyses: those it asks for, or all of them if its study has changed."""
    curve.follow_journal()
    trace = curve.trace
    if not isinstance(trace, AdaptiveTrace):
        return
    # Stripes and scaled clouds lie off the lattice.
    left_over = {scale for scale in curve.journalled if is_on_lattice(scale)}
    if not left_over - {_AS_RECORDED}:
        return

    withheld = journal.withheld(curve.key)
    # A whole curve that is complete, or that only has an analysis to run again, is unchanged. A short curve is often
    # complete with a part of its analyses, and takes the rest too, so that a second run gives the same as the first.
    is_unchanged = curve.scale is None or curve.scale in withheld
    if is_unchanged and not isinstance(trace, CrossingTrace):
        return
    if _are_audit_replays(left_over - {_AS_RECORDED}, curve, plan, journal):
        return

    for scale in sorted(left_over):
        curve.reuse(scale)
    trace.is_inherited = True
    trace.to_repeat = sorted(scale for scale in withheld if is_on_lattice(scale))
    curve.scale = None
    curve.follow_journal()


def _are_audit_replays(scales: set[float], curve: Curve, plan: Plan, journal: CampaignJournal) -> bool:
    """Whether analyses in OpenSeesPy are only a part of those of the same curve on the compiled engine."""
    if plan.settings.engine != "opensees":
        return False
    compiled = journal.outcomes(plan.curve_key(curve.sample, curve.motion, "compiled")).keys()
    in_opensees = curve.journalled.keys() | curve.trace.outcomes.keys()
    return scales <= compiled and not compiled <= in_opensees
