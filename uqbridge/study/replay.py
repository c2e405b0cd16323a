"""Running one analysis of a study again, to look at it."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from uqbridge.base.errors import InputError, UqbridgeError, suggest
from uqbridge.base.tables import write_csv
from uqbridge.base.text import make_folder, write_text
from uqbridge.inputs.motions.suite import Motion
from uqbridge.simulation.campaigns import batches
from uqbridge.simulation.campaigns.plan import Engine, Plan
from uqbridge.simulation.campaigns.runner import opensees_outcome
from uqbridge.simulation.campaigns.tracing import FixedLevels
from uqbridge.simulation.engines.analysis import Excitation, Outcome
from uqbridge.simulation.engines.histories import Histories, analyse_with_histories
from uqbridge.simulation.execution.workers import Lost, Pool
from uqbridge.simulation.model.realisation import Realisation

_FIGURES = ("motion.*", "demand-*.*", "loop-*.*")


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
    """Return the motion that applies a record first. Its file's name will do, and a pair may be turned."""
    turned = [replace(m, record=m.partner, partner=m.record) for m in motions if m.partner]
    by_name = {motion.record.name: motion for motion in [*turned, *motions]}
    for candidate in (name, Path(name).name, Path(name).stem):
        matches = [key for key in by_name if candidate in (key, Path(key).stem)]
        if candidate in by_name or len(matches) == 1:
            return by_name[candidate if candidate in by_name else matches[0]]
    raise InputError(f"the study has no record '{name}'. {suggest(name, by_name)}")


def check_level(scale: float | None, im: float | None) -> None:
    levels = [level for level in (scale, im) if level is not None]
    if len(levels) != 1 or not 0 < levels[0] < math.inf:
        raise InputError("give either a scale factor or an intensity, greater than 0.")


def replay_analysis(
    plan: Plan, sample: int, scale: float, engine: Engine, pool: Pool, folder: Path | None, warnings: Sequence[str]
) -> Replay:
    """Analyse a sample under the plan's first motion."""
    realisation, excitation = plan.realisations[sample], plan.excitations[0]
    pool.submit(None, plan.settings.timeout, analyse_with_histories, realisation, excitation, scale)
    finished = pool.next_finished()
    if isinstance(finished.result, Lost):
        histories = Histories(opensees_outcome(finished), np.empty(0), {}, [])
    else:
        histories = finished.result
    outcome = histories.outcome
    if engine == "compiled":
        outcome = _compiled(realisation, excitation, scale, pool, plan.settings.timeout) or outcome

    ground = _ground(realisation, excitation, scale, histories.times)
    table = pd.concat([pd.DataFrame({"time": histories.times} | ground), pd.DataFrame(histories.demands)], axis=1)
    replay = Replay(
        record=plan.motions[0].record.name,
        sample=sample,
        scale=scale,
        im=scale * plan.intensities[0],
        engine=outcome.engine,
        status=outcome.status.label,
        peaks=dict(outcome.peaks),
        cpu_seconds=outcome.cpu_seconds,
        histories=table,
    )
    if folder is not None:
        summary = {key: value for key, value in vars(replay).items() if key != "histories"} | {
            "intensity": str(plan.intensity),
            "time_step": excitation.step,
            "message": outcome.message,
            "opensees_peaks": dict(histories.outcome.peaks),
            "capacities": {name: state.capacity for name, state in realisation.structure.limit_states.items()},
            "parameters": {name: realisation.parameters[name] for name in plan.model.variables.variables},
            "warnings": list(warnings),
        }
        _write(make_folder(folder), replay, histories, realisation, ground)
        write_text(folder / "replay.json", json.dumps(summary, indent=2) + "\n")
    return replay


def _compiled(
    realisation: Realisation, excitation: Excitation, scale: float, pool: Pool, timeout: float
) -> Outcome | None:
    """Return nothing if it does not converge. A campaign then hands it to OpenSeesPy too."""
    entry = batches.Entry(realisation, excitation, FixedLevels([scale]), scale, {})
    pool.submit(None, batches.timeout(timeout), batches.trace_batch, [entry])
    results = pool.next_finished().result
    if isinstance(results, Lost):
        raise UqbridgeError(f"the compiled engine stopped: {results.message}. Go on with --engine opensees.")
    outcome: Outcome | None = results[0].outcomes.get(scale)
    return outcome


def _ground(realisation: Realisation, excitation: Excitation, scale: float, times: np.ndarray) -> dict[str, np.ndarray]:
    steps = excitation.step * np.arange(excitation.acceleration.shape[1])
    rows = zip(realisation.structure.shaken, excitation.acceleration, strict=True)
    return {f"ground {direction}": scale * np.interp(times, steps, values) for direction, values in rows}


def _write(
    folder: Path, replay: Replay, histories: Histories, realisation: Realisation, ground: Mapping[str, np.ndarray]
) -> None:
    # matplotlib is slow to import.
    from uqbridge.outputs.figures.replay_figures import plot_history, plot_loop, plot_motion
    from uqbridge.outputs.figures.style import save_figure

    structure, times = realisation.structure, histories.times
    figures = {}
    if len(times):
        directions = {name.replace("ground", "Direction"): values for name, values in ground.items()}
        figures["motion"] = plot_motion(f"{replay.scale:.3g} × {replay.record}", times, directions)
    states = {**structure.limit_states, **({"collapse": structure.collapse} if structure.collapse else {})}
    for number, (name, values) in enumerate(histories.demands.items(), start=1):
        capacities = {key: state.capacity for key, state in states.items() if state.demand == name}
        unit = structure.gauges[name][0].unit
        figures[f"demand-{number}-{_plain(name)}"] = plot_history(name, unit, times, values, capacities)
    loops = {"time": times}
    for number, loop in enumerate(histories.loops, start=1):
        figure = plot_loop(loop.demand, loop.deformation_name, loop.force_name, loop.deformation, loop.force)
        figures[f"loop-{number}-{_plain(loop.demand)}"] = figure
        loops[f"loop {number}: {loop.deformation_name}"] = loop.deformation
        loops[f"loop {number}: {loop.force_name}"] = loop.force

    write_csv(replay.histories, folder / "histories.csv")
    write_csv(pd.DataFrame(loops), folder / "loops.csv")
    figure_folder = make_folder(folder / "figures")
    for earlier in (path for pattern in _FIGURES for path in figure_folder.glob(pattern)):
        earlier.unlink()
    for name, figure in figures.items():
        for suffix in ("png", "pdf", "svg"):
            save_figure(figure, figure_folder / f"{name}.{suffix}")


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9]+", "_", name)[:40]
