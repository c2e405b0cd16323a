"""Everything that is settled, and checked, before the first dynamic analysis."""

import hashlib
import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import cloudpickle
import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, model_validator

from uqbridge import limits
from uqbridge.arrays import Floats
from uqbridge.campaigns.tracing import AdaptiveTrace, FixedLevels, Trace, rounded
from uqbridge.campaigns.workers import Finished, Lost, Pool
from uqbridge.demand.scaling import Scaling
from uqbridge.engines.analysis import Excitation, Outcome, Realisation
from uqbridge.engines.compiled.arguments import refuse
from uqbridge.engines.excitation import prepare_excitation
from uqbridge.engines.preparation import realise, realise_with_files
from uqbridge.errors import InputError, suggest, warn
from uqbridge.intensity import IntensityMeasure
from uqbridge.motions.suite import Motion
from uqbridge.responses import BASE_SAMPLE, SYSTEM
from uqbridge.schema import Table
from uqbridge.structures.models import Model

Engine = Literal["opensees", "compiled"]

_LARGEST_INTENSITY = {"g": 10.0, "cm/s": 1000.0}
_SHORTEST_BUILD_TIMEOUT = 30.0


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
        directions, settings = len(self.base.structure.directions), self.settings
        return [
            prepare_excitation(m.components[:directions], self.base, trim=settings.trim, step=settings.time_step)
            for m in self.motions
        ]

    @cached_property
    def why_not_compiled(self) -> str:
        """What keeps the base model from running compiled; empty if nothing does."""
        # numba is slow to import.
        from uqbridge.engines.compiled.lowering import Lowered

        try:
            Lowered(self.base)
        except InputError as error:
            return str(error)
        except Exception as error:
            # This is also asked of models that run in OpenSeesPy, which no fault here may stop.
            return str(refuse(f"this model ({error!r})"))
        return ""

    def curve_key(self, sample: int, motion: int, engine: Engine) -> str:
        identity = self.realisations[sample].fingerprint + self.excitations[motion].fingerprint + engine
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


@dataclass(frozen=True)
class Built:
    """The realisations by sample number, and a digest of the model's source."""

    realisations: dict[int, Realisation]
    source: str


def realise_samples(model: Model, samples: pd.DataFrame | None, workers: Pool, timeout: float) -> Built:
    """Build the base model and every sample. One that cannot be built stops the study before it starts."""
    pending, timeout = _rows(model, samples), max(timeout, _SHORTEST_BUILD_TIMEOUT)
    order = [BASE_SAMPLE, *pending]
    # The base model goes alone and on this machine, which shows what files the others will need.
    workers.local.submit(
        BASE_SAMPLE, timeout, realise_with_files, model.build, dict(model.options) | model.variables.base
    )
    base, files = _result(workers.local.next_finished())
    workers.ship(files)
    built: dict[int, Realisation] = {BASE_SAMPLE: base}
    while pending or workers.busy:
        while pending and workers.busy < workers.count:
            number = next(iter(pending))
            workers.submit(number, timeout, realise, model.build, dict(model.options) | pending.pop(number))
        finished = workers.next_finished()
        built[finished.tag] = _result(finished)
    for number, realisation in built.items():
        if _outline(realisation) != _outline(built[BASE_SAMPLE]):
            raise InputError(
                f"sample {number} has other directions, demands or limit states than the base model. "
                "Return the same names for every sample."
            )
    unread = frozenset.intersection(*(realisation.unread_parameters for realisation in built.values()))
    if unread:
        warn(f"The model never reads {', '.join(sorted(unread))}. Check the spelling.")
    source = hashlib.sha256(cloudpickle.dumps(model.build) if not files else b"")
    # A function from a module is pickled by its name alone.
    with suppress(TypeError, OSError):
        source.update(Path(inspect.getfile(model.build)).read_bytes())
    for name in sorted(files):
        source.update(files[name].read_bytes())
    return Built({number: built[number] for number in order}, source.hexdigest())


def _result(finished: Finished) -> Any:
    if isinstance(finished.result, Lost):
        which = "base model" if finished.tag == BASE_SAMPLE else f"sample {finished.tag}"
        said = "OpenSeesError" in finished.result.message and finished.log
        raise InputError(f"{which}: {finished.result.message}" + (f"\nOpenSees said: {said}" if said else ""))
    return finished.result


def _rows(model: Model, samples: pd.DataFrame | None) -> dict[int, dict[str, Any]]:
    if samples is None:
        return {}
    for name in samples.columns:
        if name not in model.variables.variables:
            raise InputError(f"samples: the model has no variable '{name}'. {suggest(name, model.variables.variables)}")
    if missing := set(model.variables.names) - set(samples.columns):
        raise InputError(f"samples: there is no column '{min(missing)}'. Give one for each variable.")
    if not np.isfinite(samples.to_numpy(dtype=float)).all():
        raise InputError("samples: a value is missing or infinite. Mend or remove its row.")
    rows = samples.astype(float).to_dict("records")
    return {number: model.variables.base | row for number, row in enumerate(rows, start=1)}


def _outline(realisation: Realisation) -> object:
    structure = realisation.structure
    states = {name: state.demand for name, state in structure.limit_states.items()}
    return list(structure.directions), set(structure.demands), states
