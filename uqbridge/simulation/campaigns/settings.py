"""The settings of a campaign."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, model_validator

from uqbridge.base import limits
from uqbridge.base.errors import InputError
from uqbridge.base.schema import Table
from uqbridge.responses import SYSTEM
from uqbridge.simulation.campaigns.schedules import SCHEDULES
from uqbridge.simulation.campaigns.schedules.interface import Schedule
from uqbridge.statistics.demand.scaling import Scaling

Engine = Literal["opensees", "compiled"]
Tracing = Literal["curves", "crossings"]

# A type checker cannot read choices from a table, but pydantic can.
if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[tuple(SCHEDULES)]

_KEYS_OF_SOME_METHODS = (
    "levels",
    "max_intensity",
    "records_per_sample",
    "scale",
    "scaling",
    "target",
    "trace_collapse",
    "tracing",
)
# As is typical of the built-in models.
_ANALYSES_A_CROSSING = 3


def _step_or_trial(value: Any) -> Any:
    """Refuse a wrong `time_step` in one sentence. pydantic would give one for each type that it may have."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if value is None or (is_number and 0 < value < math.inf) or (isinstance(value, str) and value == "trial"):
        return value
    raise InputError(f'should be a number of seconds greater than 0, or "trial" (found {value!r}).')


class AnalysisSettings(Table):
    """Which analyses are run, and how."""

    method: MethodName = "eida"
    scale: PositiveFloat = 1.0
    scaling: Scaling | None = None
    target: str = SYSTEM
    engine: Engine = "opensees"
    audit: int = Field(default=24, ge=5)
    levels: list[PositiveFloat] | None = Field(default=None, min_length=1)
    max_intensity: PositiveFloat | None = None
    # With one record a sample, nothing would tell the model's effect from the interaction.
    records_per_sample: int | None = Field(default=None, ge=2)
    tracing: Tracing = "curves"
    whole_curves: NonNegativeInt = 0
    trace_collapse: bool = False
    time_step: Annotated[PositiveFloat | Literal["trial"] | None, BeforeValidator(_step_or_trial)] = None
    trim: bool = True
    timeout: PositiveFloat = 600.0
    memory_limit: PositiveFloat | None = None

    # In a study file the stripes can come from another table, [selection].
    _stripes_may_come_later: ClassVar[bool] = False

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        if self.levels and self.max_intensity:
            raise InputError("max_intensity bounds adaptive tracing, which levels replaces. Keep one.")
        for key in _KEYS_OF_SOME_METHODS:
            is_given = getattr(self, key) != type(self).model_fields[key].default
            if is_given and key not in self.schedule.keys:
                raise InputError(f"{key} does not apply to the method {self.method}. Remove it.")
        if self.levels and self.tracing == "crossings":
            raise InputError('tracing = "crossings" is adaptive tracing, which levels replaces. Keep one.')
        return self

    @model_validator(mode="after")
    def _has_its_stripes(self) -> Self:
        if self.levels is None and self._stripes_may_come_later:
            return self
        if self.schedule.has_stripes and len(set(self.levels or ())) < 2:
            raise InputError(f"{self.method} needs the intensities of two or more stripes. Give them as levels.")
        return self

    @property
    def schedule(self) -> Schedule:
        return SCHEDULES[self.method]

    @property
    def second_scaling(self) -> Scaling | None:
        """The rule that chooses a second analysis of each motion, if there is to be one."""
        if self.schedule.second_pass is None:
            return None
        return self.scaling or self.schedule.second_pass.default_scaling

    def analyses_a_curve(self, limit_states: int) -> int:
        """Return how many analyses a curve takes, or for adaptive IDA about how many."""
        if self.levels:
            return len(self.levels)
        analyses = self.schedule.typical_analyses(limit_states)
        return analyses + 1 if self.second_scaling else analyses

    def analyses_of_curves(self, base_curves: int, sample_curves: int, limit_states: int) -> int:
        """Return about how many analyses some curves of the base model and of its samples take together."""
        curves = base_curves + sample_curves
        whole_curves = curves if self.tracing == "curves" else min(self.whole_curves, base_curves)
        short_curves = curves - whole_curves
        return whole_curves * self.analyses_a_curve(limit_states) + short_curves * _ANALYSES_A_CROSSING * limit_states

    def check_size(self, models: int, motions: int, limit_states: int = 1) -> None:
        # The base model is analysed under every motion.
        motions_per_sample = min(self.records_per_sample or motions, motions)
        size = self.analyses_of_curves(motions, (models - 1) * motions_per_sample, limit_states)
        limits.check_size(size, limits.ANALYSES, "analyses", "Use fewer samples, records or levels.")
