"""Running one analysis of a study again, to look at it."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, UqbridgeError, suggest
from uqbridge.base.tables import write_csv
from uqbridge.base.text import make_folder, write_text
from uqbridge.inputs.motions.suite import Motion
from uqbridge.simulation.campaigns import batches
from uqbridge.simulation.campaigns.plan import Plan
from uqbridge.simulation.campaigns.runner import opensees_outcome
from uqbridge.simulation.campaigns.tracing import FixedLevels
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.engines.histories import Histories, analyse_with_histories
from uqbridge.simulation.execution.workers import Lost, Pool
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.realisation import Realisation

_FIGURE_PATTERNS = ("motion.*", "demand-*.*", "loop-*.*")


@dataclass(frozen=True)
class Replay:
    """One analysis and its histories.

    Attributes
    ----------
    record : str
    sample : int
        0 is the base model.
    scale, im : float
        The factor on the record, and the intensity that it gives.
    engine : str
        The engine of `status`, `peaks` and `cpu_seconds`. Histories always come from OpenSeesPy.
    status : str
        Such as "ok" or "collapsed".
    peaks : mapping of str to float
    cpu_seconds : float
    histories : pandas.DataFrame
        The time in s, the ground's acceleration in g, and each demand.
    """

    record: str
    sample: int
    scale: float
    im: float
    engine: str
    status: str
    peaks: Mapping[str, float]
    cpu_seconds: float
    histories: pd.DataFrame


def named_motion(motions: Sequence[Motion], name: str) -> Motion:
    """Return the motion that applies a record first. Its file's name will do, and so will the second of a pair."""
    by_name = {}
    for motion in motions:
        if motion.partner is not None:
            by_name[motion.partner.name] = replace(motion, record=motion.partner, partner=motion.record)
    # A record that already comes first in a motion keeps that motion.
    by_name |= {motion.record.name: motion for motion in motions}

    for spelling in (name, Path(name).name, Path(name).stem):
        if spelling in by_name:
            return by_name[spelling]
        with_suffix = [known for known in by_name if Path(known).stem == spelling]
        if len(with_suffix) == 1:
            return by_name[with_suffix[0]]
    raise InputError(f"the study has no record '{name}'. {suggest(name, by_name)}")


def check_scale_or_intensity(scale: float | None, im: float | None) -> None:
    given = [value for value in (scale, im) if value is not None]
    if len(given) != 1 or not 0 < given[0] < math.inf:
        raise InputError("give either a scale factor or an intensity, greater than 0.")


def replay_analysis(
    plan: Plan, pool: Pool, *, sample: int, scale: float, folder: Path | None, warnings: Sequence[str]
) -> Replay:
    """Analyse a sample under the plan's first motion."""
    realisation = plan.realisations[sample]
    excitation = plan.excitations[0]
    timeout = plan.settings.timeout
    histories = _opensees_histories(realisation, excitation, scale, pool, timeout)
    outcome = histories.outcome
    if plan.settings.engine == "compiled":
        outcome = _compiled_outcome(realisation, excitation, scale, pool, timeout) or outcome

    ground = _ground_accelerations(realisation, excitation, scale, histories.times)
    ground_table = pd.DataFrame({"time": histories.times})
    for direction, acceleration in ground.items():
        ground_table[f"ground {direction}"] = acceleration
    replay = Replay(
        record=plan.motions[0].record.name,
        sample=sample,
        scale=scale,
        im=scale * plan.intensities[0],
        engine=outcome.engine,
        status=outcome.status.label,
        peaks=dict(outcome.peaks),
        cpu_seconds=outcome.cpu_seconds,
        # Joining the tables keeps a demand that happens to be called "time".
        histories=pd.concat([ground_table, pd.DataFrame(histories.demands)], axis=1),
    )
    if folder is None:
        return replay

    make_folder(folder)
    write_csv(replay.histories, folder / "histories.csv")
    write_csv(_loop_table(histories), folder / "loops.csv")
    _write_figures(folder / "figures", replay, histories, realisation.structure, ground)
    summary = {key: value for key, value in vars(replay).items() if key != "histories"}
    summary |= {
        "intensity": str(plan.intensity),
        "time_step": excitation.step,
        "message": outcome.message,
        "opensees_peaks": dict(histories.outcome.peaks),
        "capacities": {name: state.capacity for name, state in realisation.structure.limit_states.items()},
        "parameters": {name: realisation.parameters[name] for name in plan.model.variables.variables},
        "warnings": list(warnings),
    }
    write_text(folder / "replay.json", json.dumps(summary, indent=2) + "\n")
    return replay


def _opensees_histories(
    realisation: Realisation, excitation: Excitation, scale: float, pool: Pool, timeout: float
) -> Histories:
    pool.submit(None, timeout, analyse_with_histories, realisation, excitation, scale)
    finished = pool.next_finished()
    if isinstance(finished.result, Lost):
        return Histories(outcome=opensees_outcome(finished), times=np.empty(0), demands={}, loops=[])
    histories: Histories = finished.result
    return histories


def _compiled_outcome(
    realisation: Realisation, excitation: Excitation, scale: float, pool: Pool, timeout: float
) -> Outcome | None:
    """Return nothing if it does not converge. A campaign then hands it to OpenSeesPy too."""
    entry = batches.Entry(
        realisation=realisation,
        excitation=excitation,
        trace=FixedLevels([scale]),
        scale=scale,
        journalled={},
    )
    pool.submit(None, batches.timeout(timeout), batches.trace_batch, [entry])
    results = pool.next_finished().result
    if isinstance(results, Lost):
        raise UqbridgeError(f"the compiled engine stopped: {results.message}. Go on with --engine opensees.")
    outcome: Outcome | None = results[0].outcomes.get(scale)
    return outcome


def _ground_accelerations(
    realisation: Realisation, excitation: Excitation, scale: float, times: Floats
) -> dict[int, Floats]:
    """Return the scaled acceleration in g at the times of the histories, by direction."""
    step_times = excitation.step * np.arange(excitation.acceleration.shape[1])
    return {
        direction: scale * np.interp(times, step_times, acceleration)
        for direction, acceleration in zip(realisation.structure.shaken, excitation.acceleration, strict=True)
    }


def _loop_table(histories: Histories) -> pd.DataFrame:
    columns = {"time": histories.times}
    for number, loop in enumerate(histories.loops, start=1):
        columns[f"loop {number}: {loop.deformation_name}"] = loop.deformation
        columns[f"loop {number}: {loop.force_name}"] = loop.force
    return pd.DataFrame(columns)


def _write_figures(
    folder: Path, replay: Replay, histories: Histories, structure: Structure, ground: Mapping[int, Floats]
) -> None:
    # matplotlib is slow to import.
    from uqbridge.outputs.figures.replay_figures import plot_history, plot_loop, plot_motion
    from uqbridge.outputs.figures.style import save_figure

    times = histories.times
    figures = {}
    if len(times):
        by_label = {f"Direction {direction}": acceleration for direction, acceleration in ground.items()}
        figures["motion"] = plot_motion(f"{replay.scale:.3g} × {replay.record}", times, by_label)

    limit_states = dict(structure.limit_states)
    if structure.collapse:
        limit_states["collapse"] = structure.collapse
    for number, (demand, values) in enumerate(histories.demands.items(), start=1):
        capacities = {name: state.capacity for name, state in limit_states.items() if state.demand == demand}
        unit = structure.gauges[demand][0].unit
        figures[f"demand-{number}-{_file_stem(demand)}"] = plot_history(demand, unit, times, values, capacities)

    for number, loop in enumerate(histories.loops, start=1):
        figure = plot_loop(loop.demand, loop.deformation_name, loop.force_name, loop.deformation, loop.force)
        figures[f"loop-{number}-{_file_stem(loop.demand)}"] = figure

    # An earlier replay may have had other demands, whose figures would pass for those of this one.
    make_folder(folder)
    for pattern in _FIGURE_PATTERNS:
        for earlier in folder.glob(pattern):
            earlier.unlink()
    for name, figure in figures.items():
        for suffix in ("png", "pdf", "svg"):
            save_figure(figure, folder / f"{name}.{suffix}")


def _file_stem(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name)[:40]
