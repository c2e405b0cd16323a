"""Building a model's samples on the workers."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.inputs.variables.marginals import Variable
from uqbridge.responses import BASE_SAMPLE
from uqbridge.simulation.campaigns.task_queue import Task, run_tasks
from uqbridge.simulation.execution.parcels import Parcel, pack, record_parcel
from uqbridge.simulation.execution.workers import Lost, Pool
from uqbridge.simulation.model.bindings import announced, describe_crash
from uqbridge.simulation.model.models import Model
from uqbridge.simulation.model.preparation import prepare
from uqbridge.simulation.model.realisation import Realisation, Recording

_SHORTEST_BUILD_TIMEOUT = 30.0
# A variable that differs from the script's own value by this factor is probably in other units.
_SUSPICIOUS_FACTOR = 5.0
# To learn whether a continuous variable changes a script, it is tried at these quantiles.
_TRIAL_PROBABILITIES = (0.98, 0.02)


@dataclass(frozen=True)
class BuiltSamples:
    """The realisations by sample number, and a digest of the model's source."""

    realisations: dict[int, Realisation]
    source: str


def realise_samples(model: Model, samples: pd.DataFrame | None, workers: Pool, timeout: float) -> BuiltSamples:
    """Build the base model and every sample. One that cannot be built stops the study before it starts."""
    base_row = {BASE_SAMPLE: model.variables.base}
    sample_rows = _sample_rows(model, samples)
    builder = _Builder(model, workers, max(timeout, _SHORTEST_BUILD_TIMEOUT))

    # The base model goes alone, so that a fault that all samples share is reported once, and soon.
    base_recording = builder.record(base_row)[BASE_SAMPLE]
    base = builder.prepare_base(base_recording)
    for message in base.warnings:
        warn(message)
    if base.script:
        builder.refuse_idle_variables(base_recording)
        _warn_of_other_units(model, base_recording)

    recordings = builder.record(sample_rows)
    # With a cluster, this machine's workers have nothing more to do.
    if workers is not workers.local:
        workers.local.close()
    realisations = {BASE_SAMPLE: base} | builder.prepare_samples(recordings)
    _refuse_unlike_samples(realisations)
    _warn_of_unread_parameters(realisations)

    # Results hold a variable's own value, not the scaled one that the model was given.
    for number, row in (base_row | sample_rows).items():
        realisations[number] = replace(realisations[number], parameters=dict(model.options) | row)
    source = hashlib.sha256(builder.parcel.build + base_recording.source.encode())
    return BuiltSamples(realisations=realisations, source=source.hexdigest())


class _Builder:
    """Builds in two steps: it records the commands of the user's code, and then prepares a realisation from them."""

    def __init__(self, model: Model, workers: Pool, timeout: float) -> None:
        self._model = model
        self._workers = workers
        self._timeout = timeout
        self.parcel: Parcel = pack(model.build)

    def record(self, rows: Mapping[int, Mapping[str, float]]) -> dict[int, Recording]:
        """Run the user's code on this machine, where its files are."""
        tasks = {number: self._recording_task(row) for number, row in rows.items()}
        return self._run_or_raise(self._workers.local, tasks)

    def prepare_base(self, recording: Recording) -> Realisation:
        tasks = {BASE_SAMPLE: _preparing_task(recording, is_base=True)}
        base: Realisation = self._run_or_raise(self._workers.local, tasks)[BASE_SAMPLE]
        return base

    def prepare_samples(self, recordings: Mapping[int, Recording]) -> dict[int, Realisation]:
        tasks = {number: _preparing_task(recording, is_base=False) for number, recording in recordings.items()}
        return self._run_or_raise(self._workers, tasks)

    def refuse_idle_variables(self, base: Recording) -> None:
        """Refuse a variable that changes nothing in a script. It would add no spread, and nobody would notice."""
        assert base.script is not None
        name = self._first_idle_variable(base)
        if name is None:
            return
        place = base.script.local_assignments.get(name)
        if place:
            cause = f"The script assigns it at {place}, but not as a global variable. Skip that line to vary it."
        else:
            cause = "Check its spelling, and that the script uses it before its model ends and does not set it again."
        raise InputError(f"variables.{name}: changes no command and no capacity. {cause}")

    def _first_idle_variable(self, base: Recording) -> str | None:
        """Run the script with one variable changed at a time, and return one whose every trial changes nothing."""
        joint = self._model.variables
        # The values that are left to try, of each variable that has had no effect so far.
        untried = {name: _trial_values(variable) for name, variable in joint.variables.items()}
        while untried:
            tasks = {}
            for name, values in untried.items():
                if not values:
                    return name
                tasks[name] = self._recording_task(joint.base | {name: values.pop()})
            for finished in run_tasks(self._workers.local, tasks, self._timeout):
                if _differs(finished.result, base):
                    del untried[finished.tag]
        return None

    def _recording_task(self, row: Mapping[str, float]) -> Task:
        parameters = dict(self._model.options)
        for name, value in row.items():
            scale = self._model.variables.variables[name].scale
            parameters[name] = value if scale == 1 else value * scale
        return record_parcel, (self.parcel, parameters)

    def _run_or_raise(self, pool: Pool, tasks: Mapping[int, Task]) -> dict[int, Any]:
        """Return the results by sample number. If any task is lost, raise for the lowest such number."""
        results = {}
        for finished in run_tasks(pool, tasks, self._timeout, stop_when_lost=True):
            results[finished.tag] = finished.result
        for number, result in sorted(results.items()):
            if isinstance(result, Lost):
                which = "base model" if number == BASE_SAMPLE else f"sample {number}"
                raise InputError(f"{which}: {explain(pool, tasks[number], result, self._timeout)}")
        return {number: results[number] for number in tasks}


def explain(pool: Pool, task: Task, lost: Lost, timeout: float) -> str:
    """Say why a task was lost. If it ended its process, run it again to learn at which command."""
    if not lost.ended_process:
        return lost.message
    function, arguments = task
    pool.submit(None, timeout, announced, function, *arguments)
    log = pool.next_finished().log
    return f"{lost.message}{describe_crash(log)}"


def _preparing_task(recording: Recording, *, is_base: bool) -> Task:
    return prepare, (recording, is_base)


def _sample_rows(model: Model, samples: pd.DataFrame | None) -> dict[int, dict[str, Any]]:
    """Check the table of samples, and return every variable's value by sample number, counted from 1."""
    if samples is None:
        return {}
    joint = model.variables
    for name in samples.columns:
        if name not in joint.variables:
            raise InputError(f"samples: the model has no variable '{name}'. {suggest(name, joint.variables)}")
    missing = set(joint.names) - set(samples.columns)
    if missing:
        raise InputError(f"samples: there is no column '{min(missing)}'. Give one for each variable.")
    if not np.isfinite(samples.to_numpy(dtype=float)).all():
        raise InputError("samples: a value is missing or infinite. Mend or remove its row.")
    rows = samples.astype(float).to_dict("records")
    return {number: joint.base | row for number, row in enumerate(rows, start=1)}


def _trial_values(variable: Variable) -> list[float]:
    """Return values other than the base value: two, or for a discrete variable all that are not very rare."""
    base = variable.base_value
    if variable.is_constant:
        return [base + 1, 1.1 * base]
    probabilities = np.linspace(0.001, 0.999, 999) if variable.is_discrete else _TRIAL_PROBABILITIES
    values = set(variable.quantile(probabilities).tolist())
    return sorted(values - {base})


def _differs(trial: Recording | Lost, base: Recording) -> bool:
    # A value that breaks the script has had an effect too.
    if isinstance(trial, Lost):
        return True
    return trial.digest != base.digest or trial.structure != base.structure


def _warn_of_other_units(model: Model, base: Recording) -> None:
    assert base.script is not None
    for name in sorted(base.script.replaced_values.keys() & model.variables.variables.keys()):
        given = base.parameters[name]
        in_script = base.script.replaced_values[name]
        if given == 0:
            continue
        if not 1 / _SUSPICIOUS_FACTOR < given / in_script < _SUSPICIOUS_FACTOR:
            warn(f"The variable {name} gives the script {given:.4g}, for its own {in_script:.4g}. Check its scale.")


def _refuse_unlike_samples(realisations: Mapping[int, Realisation]) -> None:
    base_outline = _outline(realisations[BASE_SAMPLE])
    for number, realisation in realisations.items():
        if _outline(realisation) != base_outline:
            raise InputError(
                f"sample {number} has other directions, demands or limit states than the base model. "
                "Return the same names for every sample."
            )


def _outline(realisation: Realisation) -> object:
    """Return what all samples must share, for their responses to fit into one Dataset."""
    structure = realisation.structure
    demand_of_state = {name: state.demand for name, state in structure.limit_states.items()}
    return structure.shaken, set(structure.demands), demand_of_state


def _warn_of_unread_parameters(realisations: Mapping[int, Realisation]) -> None:
    """Warn of the options and variables that no sample has read."""
    unread = frozenset.intersection(*(realisation.unread_parameters for realisation in realisations.values()))
    script = realisations[BASE_SAMPLE].script
    local_assignments = script.local_assignments if script else {}
    for name, place in local_assignments.items():
        if name in unread:
            warn(f"The option {name} has no effect: the script sets its own at {place}, in a function. Skip that line.")
    unexplained = unread - local_assignments.keys()
    if unexplained:
        warn(f"The model never reads {', '.join(sorted(unexplained))}. Check the spelling.")
