"""Building a model's samples on the workers."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.inputs.variables.marginals import Variable
from uqbridge.responses import BASE_SAMPLE
from uqbridge.simulation.execution.parcels import Parcel, pack, record_parcel
from uqbridge.simulation.execution.workers import Lost, Pool
from uqbridge.simulation.model.bindings import announced, last_words
from uqbridge.simulation.model.models import Model
from uqbridge.simulation.model.preparation import prepare
from uqbridge.simulation.model.realisation import Realisation, Recording

_SHORTEST_BUILD_TIMEOUT = 30.0
_OTHER_UNITS = 5.0
_TRIAL_PROBABILITIES = (0.98, 0.02)

Task = tuple[Callable[..., Any], tuple[Any, ...]]


@dataclass(frozen=True)
class Built:
    """The realisations by sample number, and a digest of the model's source."""

    realisations: dict[int, Realisation]
    source: str


def realise_samples(model: Model, samples: pd.DataFrame | None, workers: Pool, timeout: float) -> Built:
    """Build the base model and every sample. One that cannot be built stops the study before it starts."""
    rows = _rows(model, samples)
    builder = _Builder(model, workers, max(timeout, _SHORTEST_BUILD_TIMEOUT))
    # The base model goes alone, so that a fault that all samples share is reported once, and soon.
    base_recording = builder.record({BASE_SAMPLE: model.variables.base})
    built = builder.prepare(base_recording)
    for message in built[BASE_SAMPLE].warnings:
        warn(message)
    if built[BASE_SAMPLE].script:
        builder.refuse_idle_variables(base_recording[BASE_SAMPLE])
        _warn_of_other_units(model, base_recording[BASE_SAMPLE])
    recordings = builder.record(rows)
    if workers is not workers.local:
        workers.local.close()
    built |= builder.prepare(recordings)

    for number, realisation in built.items():
        if _outline(realisation) != _outline(built[BASE_SAMPLE]):
            raise InputError(
                f"sample {number} has other directions, demands or limit states than the base model. "
                "Return the same names for every sample."
            )
    unread = frozenset.intersection(*(realisation.unread_parameters for realisation in built.values()))
    script = built[BASE_SAMPLE].script
    local = {name: place for name, place in script.local_assignments.items() if name in unread} if script else {}
    for name, place in local.items():
        warn(f"The option {name} has no effect: the script sets its own at {place}, in a function. Skip that line.")
    if unread - local.keys():
        warn(f"The model never reads {', '.join(sorted(unread - local.keys()))}. Check the spelling.")
    source = hashlib.sha256(builder.parcel.build + base_recording[BASE_SAMPLE].source.encode())
    values = {BASE_SAMPLE: model.variables.base, **rows}
    # Results hold a variable's own value, not the scaled one that the model was given.
    unscaled = {n: replace(built[n], parameters=dict(model.options) | row) for n, row in values.items()}
    return Built(unscaled, source.hexdigest())


class _Builder:
    def __init__(self, model: Model, workers: Pool, timeout: float) -> None:
        self._model, self._workers, self._timeout = model, workers, timeout
        self.parcel: Parcel = pack(model.build)

    def record(self, rows: Mapping[int, Mapping[str, float]]) -> dict[int, Recording]:
        """Run the user's code on this machine, where its files are."""
        return self._results(self._workers.local, {number: self._recording(row) for number, row in rows.items()})

    def prepare(self, recordings: Mapping[int, Recording]) -> dict[int, Realisation]:
        tasks: dict[int, Task] = {n: (prepare, (recording, n == BASE_SAMPLE)) for n, recording in recordings.items()}
        return self._results(self._workers.local if BASE_SAMPLE in tasks else self._workers, tasks)

    def refuse_idle_variables(self, base: Recording) -> None:
        """Run the script with each variable changed. One that changes nothing would add no spread, in silence."""
        assert base.script is not None
        variables = self._model.variables
        trials = {name: _other_values(variable) for name, variable in variables.variables.items()}
        while trials and all(trials.values()):
            tasks = {name: self._recording(variables.base | {name: values.pop()}) for name, values in trials.items()}
            for name, other in _run_all(self._workers.local, tasks, self._timeout).items():
                if isinstance(other, Lost) or (other.digest, other.structure) != (base.digest, base.structure):
                    del trials[name]
        for name in (name for name, values in trials.items() if not values):
            if place := base.script.local_assignments.get(name):
                cause = f"The script assigns it at {place}, but not as a global variable. Skip that line to vary it."
            else:
                cause = (
                    "Check its spelling, and that the script uses it before its model ends and does not set it again."
                )
            raise InputError(f"variables.{name}: changes no command and no capacity. {cause}")

    def _recording(self, row: Mapping[str, float]) -> Task:
        variables = self._model.variables.variables
        scaled = {
            name: value if variables[name].scale == 1 else value * variables[name].scale for name, value in row.items()
        }
        return record_parcel, (self.parcel, dict(self._model.options) | scaled)

    def _results(self, pool: Pool, tasks: Mapping[int, Task]) -> dict[int, Any]:
        results = _run_all(pool, tasks, self._timeout, until_lost=True)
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
    return f"{lost.message}{last_words(pool.next_finished().log)}"


def _run_all(pool: Pool, tasks: Mapping[Any, Task], timeout: float, until_lost: bool = False) -> dict[Any, Any]:
    pending, results = list(tasks)[::-1], {}
    while pending or pool.busy:
        while pending and pool.busy < pool.count:
            function, arguments = tasks[pending[-1]]
            pool.submit(pending.pop(), timeout, function, *arguments)
        finished = pool.next_finished()
        results[finished.tag] = finished.result
        if until_lost and isinstance(finished.result, Lost):
            pending.clear()
    return results


def _warn_of_other_units(model: Model, base: Recording) -> None:
    assert base.script is not None
    for name in sorted(base.script.own_values.keys() & model.variables.variables.keys()):
        given, own = base.parameters[name], base.script.own_values[name]
        if given and not 1 / _OTHER_UNITS < given / own < _OTHER_UNITS:
            warn(f"The variable {name} gives the script {given:.4g}, for its own {own:.4g}. Check its scale.")


def _other_values(variable: Variable) -> list[float]:
    base = variable.base_value
    if variable.is_constant:
        return [base + 1, 1.1 * base]
    probabilities = np.linspace(0.001, 0.999, 999) if variable.is_discrete else _TRIAL_PROBABILITIES
    return sorted(set(variable.quantile(probabilities).tolist()) - {base})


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
    return structure.shaken, set(structure.demands), states
