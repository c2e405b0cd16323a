"""Fragilities in the formats of other programs, and of papers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from uqbridge.base.errors import InputError, suggest, warn
from uqbridge.base.tables import write_csv
from uqbridge.base.text import make_folder, write_text
from uqbridge.inputs.intensity import IntensityMeasure, common_measure
from uqbridge.outputs.exports.functions import damage_functions
from uqbridge.outputs.exports.latex import latex_table
from uqbridge.outputs.exports.nrml import nrml_model
from uqbridge.outputs.exports.pelicun import pelicun_table
from uqbridge.outputs.stored import load_fragilities, load_summary
from uqbridge.responses import SYSTEM
from uqbridge.statistics.fragility.bands import band_table

_FORMATS = ("nrml", "pelicun", "csv", "latex")
_OWN_FILES = ("summary.json", "results.nc", "journal.sqlite", "report.html", "study.toml")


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
    out, summary, fragilities = Path(out), load_summary(folder), load_fragilities(folder)
    if out.is_dir() or out.resolve() in [(Path(folder) / own).resolve() for own in _OWN_FILES]:
        raise InputError(f"{out}: is a folder, or one of the results' own files. Name another file.")
    states = _chosen(summary, limit_states)
    given = IntensityMeasure.parse(intensity) if isinstance(intensity, str) else intensity
    measure, level = common_measure([fragilities[states[0]].intensity, given]), summary["level"]
    make_folder(out.parent)
    if caveat := summary.get("caveat"):
        warn(caveat)
    for state in states:
        if (checks := summary["limit_states"][state]["diagnostics"]) and not checks["passed"]:
            warn(f"The sampler failed its checks for '{state}'. Do not publish that band.")
    if format == "latex":
        write_text(out, latex_table(summary, states, measure))
    elif format == "csv":
        table = pd.concat({state: band_table(fragilities[state], level) for state in states}, names=["limit_state"])
        write_csv(table.reset_index().assign(level=level, intensity=str(measure or "")), out)
    else:
        if measure is None:
            raise InputError(f"{folder}: the results name no intensity measure. Give it with --intensity.")
        if measure.period and measure.damping != 0.05:
            raise InputError(f"{format} knows only 5% damped spectra, and not {measure}. Export as csv.")
        successive = bool(limit_states) or len(summary["damage_states"]) == 1
        order = states if limit_states or not successive else summary["damage_states"][0]
        functions = damage_functions(name, {state: fragilities[state] for state in order}, level, successive)
        if format == "nrml":
            write_text(out, nrml_model(name, functions, measure))
        else:
            write_csv(pelicun_table(functions, measure), out)


def _chosen(summary: dict[str, Any], wanted: Sequence[str] | None) -> list[str]:
    names = list(summary["limit_states"])
    for state in wanted or ():
        if state not in names or (wanted and wanted.count(state) > 1):
            raise InputError(f"'{state}' has no curve, or is named twice. {suggest(state, names)}")
    if not names:
        raise InputError("no limit state has a curve, so there is nothing to export. See the report.")
    for state in summary["not_identified"] if not wanted else ():
        warn(f"'{state}' has no curve, and is left out.")
    alone = len(names) == 2 and not summary["not_identified"]
    return list(wanted or [state for state in names if state != SYSTEM or not alone])
