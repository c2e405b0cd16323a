"""Reading the summary and the fragilities of an output folder, which `summary.writer` wrote."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.arrays import Floats
from uqbridge.base.errors import InputError, located
from uqbridge.base.text import read_text
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.outputs.summary.layout import (
    CURVE_QUANTITIES,
    DRAWS_GROUP,
    SHAPE_GROUP,
    SHAPE_VARIABLE,
    SUMMARY_FILE,
    SUMMARY_VERSION,
)
from uqbridge.responses import SYSTEM
from uqbridge.statistics.fragility.curve import Fragility


def load_summary(folder: str | Path) -> dict[str, Any]:
    """Open an output folder's summary.json.

    Parameters
    ----------
    folder : str or Path

    Returns
    -------
    dict
    """
    path = Path(folder) / SUMMARY_FILE
    with located(path):
        try:
            summary = dict(json.loads(read_text(path)))
            version = summary["format_version"]
        except InputError:
            # It is a ValueError too, and already says why the file cannot be read.
            raise
        except (ValueError, TypeError, KeyError):
            raise InputError("is not the summary of a run or a fit. Run it again.") from None
        if not isinstance(version, int) or version > SUMMARY_VERSION:
            raise InputError("was written by a later uqbridge. Upgrade uqbridge.")
    return summary


def distinct_states(summary: Mapping[str, Any]) -> list[str]:
    """Return the limit states of a summary that have a curve, without a system that only repeats its one part."""
    names = list(summary["limit_states"])
    # Older summaries lack this key.
    has_added_collapse = bool((summary.get("collapse") or {}).get("added"))
    if len(names) == 2 + has_added_collapse and not summary["not_identified"]:
        names.remove(SYSTEM)
    return names


def load_fragilities(folder: str | Path) -> dict[str, Fragility]:
    """Open the fragilities of a run or a fit, with all their draws.

    Parameters
    ----------
    folder : str or Path

    Returns
    -------
    dict of str to Fragility
        By limit state.
    """
    summary = load_summary(folder)
    measure = IntensityMeasure(**summary["intensity"]) if summary["intensity"] else None
    fragilities = {}
    for name, entry in summary["limit_states"].items():
        quantities = [quantity for quantity in CURVE_QUANTITIES if quantity in entry]
        try:
            draws, shape = _read_posterior(Path(folder) / entry["posterior"], quantities)
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{folder}: the draws of '{name}' cannot be opened ({error}). Run or fit again.") from None
        mle = {quantity: entry[quantity]["mle"] for quantity in quantities if "mle" in entry[quantity]}
        fragilities[name] = Fragility(
            draws=draws,
            intensity=measure,
            mle=mle,
            notes=tuple(entry["notes"]),
            shape=shape,
        )
    return fragilities


def _read_posterior(path: Path, quantities: Sequence[str]) -> tuple[dict[str, Floats], Floats | None]:
    """Return the draws of each quantity with their chains joined, and the curve's shape if it is not lognormal."""
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        draws = {quantity: np.asarray(tree[DRAWS_GROUP][quantity]).ravel() for quantity in quantities}
        if SHAPE_GROUP not in tree:
            return draws, None
        return draws, np.asarray(tree[SHAPE_GROUP][SHAPE_VARIABLE], dtype=float)
