"""What the schedule of a method provides."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from uqbridge.base.arrays import Floats
from uqbridge.simulation.campaigns.crossings import EarlierCurve
from uqbridge.simulation.campaigns.tracing import Trace
from uqbridge.simulation.engines.analysis import Outcome
from uqbridge.simulation.model.contract import LimitState
from uqbridge.statistics.demand.scaling import Scaling


@dataclass(frozen=True, kw_only=True)
class CurveRequest:
    """What a schedule knows of one sample under one motion.

    Attributes
    ----------
    recorded_intensity, recorded_pga
        Of the motion before it is scaled; the second in g.
    limit_states
        The sample's, each with its capacity times the bias of its capacity model.
    scatters
        The dispersion of each of those capacities, or 0.
    levels
        The fixed intensities of this motion, if it has any.
    max_intensity
        Where a search for the failure intensity gives up.
    first_scale, second_scale
        The factors of a cloud. The second is None until the first analyses are done.
    guide
        The base model's outcomes under the same motion, by scale factor. It is empty for the base model.
    is_short
        Whether only the crossings are to be traced.
    collapse
        The sample's collapse limit, if it has one.
    earlier
        The sample's finished curves that steer a short curve.
    """

    recorded_intensity: float
    recorded_pga: float
    limit_states: Sequence[LimitState]
    scatters: Sequence[float]
    levels: Sequence[float] | None
    max_intensity: float
    first_scale: float
    second_scale: float | None
    guide: Mapping[float, Outcome]
    is_short: bool
    collapse: LimitState | None
    earlier: Sequence[EarlierCurve]


@dataclass(frozen=True, kw_only=True)
class SecondPass:
    """A second analysis of each motion, at a factor that follows from the first analyses.

    Attributes
    ----------
    default_scaling
        The rule to use if the settings name none. With None, there is then no second pass.
    adjust_factors
        A last change to the factors that the rule gives.
    """

    default_scaling: Scaling | None
    adjust_factors: Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """The analyses of a method.

    Attributes
    ----------
    keys
        Which of the settings that only some methods take, such as `levels` or `scaling`, it takes.
    has_stripes
        Whether it needs two or more levels, which `[selection]` may give.
    second_pass
        How it chooses second analyses, if it can have them.
    new_trace
        Makes the object that chooses the scale factors of one curve.
    typical_analyses
        About how many analyses a curve takes without levels or a second pass, given the number of limit states.
    """

    keys: frozenset[str]
    has_stripes: bool
    second_pass: SecondPass | None
    new_trace: Callable[[CurveRequest], Trace]
    typical_analyses: Callable[[int], int]
