"""Everything that is settled, and checked, before the first dynamic analysis."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from uqbridge.base import limits
from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.base.schema import Table
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.inputs.motions.suite import Motion
from uqbridge.responses import BASE_SAMPLE, SYSTEM
from uqbridge.simulation.campaigns.tracing import AdaptiveTrace, FixedLevels, Trace, rounded
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.excitation import prepare_excitation
from uqbridge.simulation.model.models import Model
from uqbridge.simulation.model.realisation import Realisation
from uqbridge.statistics.demand.scaling import Scaling

Engine = Literal["opensees", "compiled"]

_LARGEST_INTENSITY = {"g": 10.0, "cm/s": 1000.0}


class AnalysisSettings(Table):
    """Which analyses are run, and how."""

    method: Literal["ida", "eida", "msa", "cloud", "eca"] = "eida"
    scale: PositiveFloat = 1.0
    scaling: Scaling | None = None
    target: str = SYSTEM
    engine: Engine = "opensees"
    audit: int = Field(default=24, ge=5)
    levels: list[PositiveFloat] | None = Field(default=None, min_length=1)
    max_intensity: PositiveFloat | None = None
    time_step: PositiveFloat | None = None
    trim: bool = True
    timeout: PositiveFloat = 600.0
    memory_limit: PositiveFloat | None = None

    _needs_levels: ClassVar[bool] = True

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        if self.levels and self.max_intensity:
            raise InputError("max_intensity bounds adaptive tracing, which levels replaces. Keep one.")
        foreign = ["levels", "max_intensity"] if self.is_cloud else ["scale", "scaling", "target"]
        for key in foreign:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key} does not apply to the method {self.method}. Remove it.")
        if self.method == "msa" and len(set(self.levels or ())) < 2 and (self.levels or self._needs_levels):
            raise InputError("msa needs the intensities of two or more stripes. Give them as levels.")
        return self

    def check_size(self, models: int, motions: int, limit_states: int = 1) -> None:
        size = models * motions * self.analyses_a_curve(limit_states)
        limits.check_size(size, limits.ANALYSES, "analyses", "Use fewer samples, records or levels.")

    def analyses_a_curve(self, limit_states: int) -> int:
        """Return how many analyses a curve takes; for adaptive IDA, as is typical of the built-in models."""
        if self.is_cloud:
            return 2 if self.second_scaling else 1
        return len(self.levels) if self.levels else 6 + 4 * limit_states

    @property
    def is_cloud(self) -> bool:
        return self.method in ("cloud", "eca")

    @property
    def second_scaling(self) -> Scaling | None:
        return self.scaling or ("transition" if self.method == "eca" else None)


@dataclass(frozen=True)
class Plan:
    """The realisations, by sample number, and the motions that each is to be shaken with.

    `stripes` holds each motion's own levels, and `second_scales` a cloud's second factors by sample and motion.
    With `cases`, each sample is analysed once, under its own motion and scale factor.
    """

    model: Model
    realisations: Mapping[int, Realisation]
    motions: Sequence[Motion]
    intensity: IntensityMeasure
    settings: AnalysisSettings
    capacity_factors: Mapping[str, float] = field(default_factory=dict)
    stripes: Sequence[Sequence[float]] | None = None
    second_scales: Floats | None = None
    source: str = ""
    cases: Mapping[int, tuple[int, float]] | None = None

    def __post_init__(self) -> None:
        structure = self.base.structure
        if len({motion.record.name for motion in self.motions}) < len(self.motions):
            raise InputError("two motions have the same name. Give each once.")
        if any(len(motion.components) < len(structure.directions) for motion in self.motions):
            raise InputError("the model is shaken in two directions. Select the motions with directions=2.")
        if (target := self.settings.target) not in (names := [*structure.limit_states, SYSTEM]):
            raise InputError(f"target: there is no limit state '{target}'. {suggest(target, names)}")
        if self.settings.engine == "compiled" and self.why_not_compiled:
            raise InputError(self.why_not_compiled)
        if structure.vertical and (lacking := sum(motion.vertical is None for motion in self.motions)):
            warn(
                f"{lacking} of {len(self.motions)} motions have no vertical record, and are applied without one. "
                "A vertical record must share its event and station with the horizontal ones."
            )

    def changed(self, **changes: Any) -> "Plan":
        """Return a plan of other analyses with the same motions, which keeps what was prepared from them."""
        plan = replace(self, **changes)
        vars(plan).update(intensities=self.intensities, excitations=self.excitations)
        return plan

    @property
    def first_scale(self) -> float:
        return rounded(self.settings.scale)

    @property
    def base(self) -> Realisation:
        return self.realisations[BASE_SAMPLE]

    @cached_property
    def intensities(self) -> list[float]:
        """The intensity of each motion as recorded."""
        return [motion.intensity(self.intensity) for motion in self.motions]

    @cached_property
    def excitations(self) -> list[Excitation]:
        structure, excitations = self.base.structure, []
        for motion in self.motions:
            vertical = [motion.vertical] if structure.vertical else []
            records = [*motion.components[: len(structure.directions)], *vertical]
            excitations.append(
                prepare_excitation(records, self.base, trim=self.settings.trim, step=self.settings.time_step)
            )
        return excitations

    @cached_property
    def unsupported(self) -> tuple[str, ...]:
        """Everything in the base model that the compiled engine lacks."""
        # numba is slow to import.
        from uqbridge.simulation.engines.compiled.lowering import Lowered

        try:
            Lowered(self.base)
        except UnsupportedError as error:
            return error.reasons
        except Exception as error:
            # This is also asked of models that run in OpenSeesPy, which no fault here may stop.
            return (f"this model ({error!r})",)
        return ()

    @property
    def why_not_compiled(self) -> str:
        """The same as a sentence; empty if the model can run compiled."""
        return str(UnsupportedError(*self.unsupported)) if self.unsupported else ""

    def curve_key(self, sample: int, motion: int, engine: Engine) -> str:
        realisation = self.realisations[sample]
        revision = realisation.compiled_revision if engine == "compiled" else ""
        identity = realisation.fingerprint + self.excitations[motion].fingerprint + engine + revision
        return hashlib.sha256(identity.encode()).hexdigest()[:32]

    def new_trace(self, sample: int, motion: int, guide: Mapping[float, Outcome]) -> Trace:
        recorded = self.intensities[motion]
        if self.cases:
            return FixedLevels([rounded(self.cases[sample][1])])
        if self.settings.is_cloud:
            second = [] if self.second_scales is None else [rounded(self.second_scales[sample, motion])]
            return FixedLevels([self.first_scale, *second])
        if levels := self.stripes[motion] if self.stripes else self.settings.levels:
            return FixedLevels([rounded(level / recorded) for level in sorted(levels)])
        largest = self.settings.max_intensity or _LARGEST_INTENSITY[self.intensity.unit]
        states = [
            replace(state, capacity=state.capacity * self.capacity_factors.get(name, 1.0))
            for name, state in self.realisations[sample].structure.limit_states.items()
        ]
        return AdaptiveTrace(states, self.motions[motion].record.pga, largest / recorded, guide)
