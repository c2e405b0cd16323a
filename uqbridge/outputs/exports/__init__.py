"""Fragilities in the formats of other programs, and of papers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.base.tables import write_csv
from uqbridge.base.text import make_folder, write_text
from uqbridge.inputs.intensity import IntensityMeasure, as_measure, common_measure
from uqbridge.outputs.exports.functions import damage_functions
from uqbridge.outputs.exports.latex import latex_table
from uqbridge.outputs.exports.nrml import nrml_model
from uqbridge.outputs.exports.pelicun import pelicun_table
from uqbridge.outputs.stored import distinct_states, load_fragilities, load_summary
from uqbridge.outputs.summary.layout import SUMMARY_FILE
from uqbridge.responses import COLLAPSE
from uqbridge.statistics.fragility.bands import band_table
from uqbridge.statistics.fragility.curve import Fragility

_FORMATS = ("nrml", "pelicun", "csv", "latex")
_RESULT_FILES = (SUMMARY_FILE, "results.nc", "journal.sqlite", "report.html", "study.toml", "settings.json")
# The only damping of the spectra in OpenQuake and pelicun.
_STANDARD_DAMPING = 0.05


def export_results(
    folder: str | Path,
    format: str,
    out: str | Path,
    *,
    name: str = "bridge",
    limit_states: Sequence[str] | None = None,
    intensity: IntensityMeasure | str | None = None,
) -> None:
    """Write the fragilities of a run or a fit as `uqbridge export` does; docs/files.md describes each format.

    Parameters
    ----------
    folder : str or Path
    format : {"nrml", "pelicun", "csv", "latex"}
    out : str or Path
    name : str
        The taxonomy in OpenQuake, or the component in pelicun.
    limit_states : sequence of str, optional
        Those to write. OpenQuake and pelicun take them as successive damage states, so give the mildest first.
        By default all, as successive states if they share one demand and otherwise each on its own.
    intensity : IntensityMeasure or str, optional
        For results that do not name their measure.
    """
    if format not in _FORMATS:
        raise InputError(f"unknown format '{format}'. {suggest(format, _FORMATS)}")
    out = Path(out)
    summary = load_summary(folder)
    fragilities = load_fragilities(folder)
    _check_destination(out, Path(folder))
    states = _states_to_export(summary, limit_states)
    given_measure = None if intensity is None else as_measure(intensity)
    measure = common_measure([fragilities[states[0]].intensity, given_measure])
    level = summary["level"]
    make_folder(out.parent)
    _warn_of_doubtful_results(summary, states)

    if format == "latex":
        write_text(out, latex_table(summary, states, measure))
        return
    if format == "csv":
        write_csv(_bands({state: fragilities[state] for state in states}, level, measure), out)
        return

    if measure is None:
        raise InputError(f"{folder}: the results name no intensity measure. Give it with --intensity.")
    if measure.period is not None and measure.damping != _STANDARD_DAMPING:
        raise InputError(f"{format} knows only 5% damped spectra, and not {measure}. Export as csv.")
    if limit_states:
        successive = True
    elif len(summary["damage_states"]) == 1:
        # All limit states are of one demand, and the summary lists them from the mildest.
        successive = True
        states = summary["damage_states"][0]
    else:
        successive = False
    functions = damage_functions(name, {state: fragilities[state] for state in states}, level, successive=successive)
    if format == "nrml":
        write_text(out, nrml_model(name, functions, measure))
    else:
        write_csv(pelicun_table(functions, measure), out)


def _check_destination(out: Path, folder: Path) -> None:
    result_files = [(folder / name).resolve() for name in _RESULT_FILES]
    if out.is_dir() or out.resolve() in result_files:
        raise InputError(f"{out}: is a folder, or one of the results' own files. Name another file.")


def _states_to_export(summary: Mapping[str, Any], requested: Sequence[str] | None) -> list[str]:
    with_curve = list(summary["limit_states"])
    if requested:
        for state in requested:
            if state not in with_curve or requested.count(state) > 1:
                raise InputError(f"'{state}' has no curve, or is named twice. {suggest(state, with_curve)}")
        return list(requested)

    if not with_curve:
        raise InputError("no limit state has a curve, so there is nothing to export. See the report.")
    for state in summary["not_identified"]:
        warn(f"'{state}' has no curve, and is left out.")
    states = distinct_states(summary)
    if len(states) > 1 and (summary.get("collapse") or {}).get("added"):
        # It is no state of the model's own, so it is written only on request.
        states.remove(COLLAPSE)
    return states


def _warn_of_doubtful_results(summary: Mapping[str, Any], states: Sequence[str]) -> None:
    if caveat := summary.get("caveat"):
        warn(caveat)
    for state in states:
        diagnostics = summary["limit_states"][state]["diagnostics"]
        if diagnostics and not diagnostics["passed"]:
            warn(f"The sampler failed its checks for '{state}'. Do not publish that band.")


def _bands(fragilities: Mapping[str, Fragility], level: float, measure: IntensityMeasure | None) -> pd.DataFrame:
    tables = {state: band_table(fragility, level) for state, fragility in fragilities.items()}
    table = pd.concat(tables, names=["limit_state"]).reset_index()
    return table.assign(level=level, intensity=str(measure) if measure else "")
