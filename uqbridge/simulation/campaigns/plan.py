"""Everything that is settled, and checked, before the first dynamic analysis."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.inputs.intensity import IntensityMeasure, kind_of
from uqbridge.inputs.motions.suite import Motion, with_component
from uqbridge.responses import BASE_SAMPLE, SYSTEM
from uqbridge.simulation.campaigns.crossings import EarlierCurve
from uqbridge.simulation.campaigns.layout import sparse_layout
from uqbridge.simulation.campaigns.samples import BuiltSamples
from uqbridge.simulation.campaigns.schedules.interface import CurveRequest
from uqbridge.simulation.campaigns.settings import AnalysisSettings, Engine
from uqbridge.simulation.campaigns.tracing import FixedLevels, Trace, rounded
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.engines.compiled.arguments import UnsupportedError
from uqbridge.simulation.engines.excitation import prepare_excitation
from uqbridge.simulation.model.models import Model
from uqbridge.simulation.model.realisation import Realisation


class Case(NamedTuple):
    """The one analysis of a sample: the position of its motion, and the factor on it."""

    motion: int
    scale: float


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The models and the motions of a campaign. `make_plan` makes one.

    Attributes
    ----------
    realisations
        By sample number.
    source
        A digest of the model's code.
    stripes
        The levels of each motion, where the stripes have their own records.
    cases
        By sample number, where each sample is analysed only once.
    second_scales
        The factors of a cloud's second analyses, by sample and motion, once they are known.
    earlier_layout
        The `layout` of the round before, in a study that has since gained samples or records.
    """

    model: Model
    realisations: Mapping[int, Realisation]
    source: str
    motions: Sequence[Motion]
    intensity: IntensityMeasure
    settings: AnalysisSettings
    stripes: Sequence[Sequence[float]] | None
    cases: Mapping[int, Case] | None
    second_scales: Floats | None = None
    earlier_layout: Sequence[Sequence[int]] = ()

    def changed(self, **changes: Any) -> "Plan":
        """Return a plan of other analyses with the same motions, which keeps what was prepared from them."""
        plan = replace(self, **changes)
        vars(plan).update({name: vars(self)[name] for name in ("intensities", "excitations") if name in vars(self)})
        return plan

    def with_time_step(self, step: float | None) -> "Plan":
        return replace(self, settings=self.settings.model_copy(update={"time_step": step}))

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
    def layout(self) -> list[list[int]]:
        """For each sample in turn, the positions of its motions. The base model is analysed under all."""
        sample_count = len(self.realisations) - 1
        records_per_sample = self.settings.records_per_sample
        if records_per_sample is None:
            return [list(range(len(self.motions)))] * sample_count
        events = [motion.record.event for motion in self.motions]
        return sparse_layout(sample_count, events, records_per_sample, earlier=self.earlier_layout)

    @cached_property
    def samples_of_motion(self) -> list[list[int]]:
        """For each motion, the samples that are analysed under it."""
        samples = [sample for sample in self.realisations if sample != BASE_SAMPLE]
        by_motion: list[list[int]] = [[] for _ in self.motions]
        for sample, motions in zip(samples, self.layout, strict=True):
            for motion in motions:
                by_motion[motion].append(sample)
        return by_motion

    @cached_property
    def capacity_biases(self) -> dict[str, float]:
        """The bias of each limit state that has a capacity model. The analyses aim at the biased capacities."""
        limit_states = self.base.structure.limit_states
        return {name: model.bias for name, model in self.model.capacities.items() if name in limit_states}

    @cached_property
    def excitations(self) -> list[Excitation]:
        return [self._excitation(motion) for motion in self.motions]

    def _excitation(self, motion: Motion) -> Excitation:
        structure = self.base.structure
        horizontal = motion.components[: len(structure.directions)]
        vertical = [motion.vertical] if structure.vertical else []
        step = self.settings.time_step
        assert step != "trial", "`with_tried_step` must replace it first."
        return prepare_excitation([*horizontal, *vertical], self.base, trim=self.settings.trim, step=step)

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
        """Return the name of a curve in the journal. Stored journals depend on it."""
        realisation = self.realisations[sample]
        revision = realisation.compiled_revision if engine == "compiled" else ""
        identity = realisation.fingerprint + self.excitations[motion].fingerprint + engine + revision
        return hashlib.sha256(identity.encode()).hexdigest()[:32]

    def is_short(self, sample: int, motion: int) -> bool:
        """Whether a curve is traced only at its crossings."""
        is_shown_whole = sample == BASE_SAMPLE and motion < self.settings.whole_curves
        return self.settings.tracing == "crossings" and not is_shown_whole

    def new_trace(
        self, sample: int, motion: int, guide: Mapping[float, Outcome], earlier: Sequence[EarlierCurve]
    ) -> Trace:
        if self.cases:
            return FixedLevels([rounded(self.cases[sample].scale)])
        predicted = self.realisations[sample].structure.limit_states
        limit_states = [
            replace(state, capacity=state.capacity * self.capacity_biases.get(name, 1.0))
            for name, state in predicted.items()
        ]
        capacities = self.model.capacities
        scatters = [capacities[name].scatter if name in capacities else 0.0 for name in predicted]
        collapse = self.realisations[sample].structure.collapse
        if self.settings.trace_collapse and collapse:
            limit_states.append(collapse)
            scatters.append(0.0)
        curve = CurveRequest(
            recorded_intensity=self.intensities[motion],
            recorded_pga=self.motions[motion].record.pga,
            limit_states=limit_states,
            scatters=scatters,
            levels=self.stripes[motion] if self.stripes else self.settings.levels,
            max_intensity=self.settings.max_intensity or kind_of(self.intensity).largest_traced,
            first_scale=self.first_scale,
            second_scale=None if self.second_scales is None else self.second_scales[sample, motion],
            guide=guide,
            is_short=self.is_short(sample, motion),
            collapse=collapse,
            earlier=earlier,
        )
        return self.settings.schedule.new_trace(curve)


def make_plan(
    model: Model,
    built: BuiltSamples,
    motions: Sequence[Motion] | Mapping[float, Sequence[Motion]],
    intensity: IntensityMeasure,
    settings: AnalysisSettings,
    *,
    cases: Mapping[int, Case] | None = None,
    earlier_layout: Sequence[Sequence[int]] = (),
) -> Plan:
    """Return the checked plan of any campaign, from Python, a study file, a replay or a bridge class.

    `built` comes from `realise_samples`. `motions` are shared by all curves, or else given for each stripe.
    """
    stripes = None
    if isinstance(motions, Mapping):
        motions, stripes = _levels_of_each_motion(motions)
    plan = Plan(
        model=model,
        realisations=built.realisations,
        source=built.source,
        motions=motions,
        intensity=with_component(intensity, motions),
        settings=settings,
        stripes=stripes,
        cases=cases,
        earlier_layout=earlier_layout,
    )
    _refuse_impossible(plan)
    _check_layout(plan)
    _warn_of_unused(plan)
    return plan


def _levels_of_each_motion(suites: Mapping[float, Sequence[Motion]]) -> tuple[list[Motion], list[list[float]]]:
    """Return each motion of some suites once, and the stripes that it serves."""
    motions: dict[str, Motion] = {}
    levels: dict[str, list[float]] = {}
    for level, suite in suites.items():
        for motion in suite:
            motions.setdefault(motion.checksum, motion)
            levels.setdefault(motion.checksum, []).append(float(level))
    return list(motions.values()), list(levels.values())


def _refuse_impossible(plan: Plan) -> None:
    structure = plan.base.structure
    if len({motion.record.name for motion in plan.motions}) < len(plan.motions):
        raise InputError("two motions have the same name. Give each once.")
    if any(len(motion.components) < len(structure.directions) for motion in plan.motions):
        raise InputError("the model is shaken in two directions. Select the motions with directions=2.")
    target = plan.settings.target
    possible_targets = [*structure.limit_states, SYSTEM]
    if target not in possible_targets:
        raise InputError(f"target: there is no limit state '{target}'. {suggest(target, possible_targets)}")
    if plan.settings.trace_collapse and structure.collapse is None:
        raise InputError("trace_collapse needs a collapse limit, and the model has none. Give it one.")
    if plan.settings.engine == "compiled" and plan.why_not_compiled:
        raise InputError(plan.why_not_compiled)


def _check_layout(plan: Plan) -> None:
    records_per_sample = plan.settings.records_per_sample
    if records_per_sample is None:
        return
    samples = len(plan.realisations) - 1
    records = len(plan.motions)
    if samples == 0:
        raise InputError("records_per_sample applies to samples, and only the base model is analysed. Remove it.")
    if plan.stripes:
        raise InputError("records_per_sample needs stripes that share their records. Remove it, or give levels.")
    if records_per_sample > records:
        raise InputError(f"records_per_sample is {records_per_sample}, but there are only {records} records.")
    # Each sample links its records, which joins at most this many groups of records into one.
    needed = math.ceil((records - 1) / (records_per_sample - 1))
    if samples < needed:
        warn(
            f"{samples} samples with {records_per_sample} records each cannot link all {records} records, so record "
            f"and model variability are poorly told apart. Use at least {needed} samples, or more records a sample."
        )


def _warn_of_unused(plan: Plan) -> None:
    structure = plan.base.structure
    without_vertical = sum(motion.vertical is None for motion in plan.motions)
    if structure.vertical and without_vertical:
        warn(
            f"{without_vertical} of {len(plan.motions)} motions have no vertical record, and are applied without one. "
            "A vertical record must share its event and station with the horizontal ones."
        )
    for name in plan.model.capacities:
        if name not in structure.limit_states:
            warn(
                f"The capacity model of '{name}' is not used, since there is no such limit state. "
                f"{suggest(name, structure.limit_states)}"
            )
