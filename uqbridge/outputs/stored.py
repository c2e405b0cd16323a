"""The fragilities and the summary of an output folder."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqbridge.base.errors import InputError, located
from uqbridge.base.text import read_text
from uqbridge.inputs.intensity import IntensityMeasure
from uqbridge.responses import FORMAT_VERSION, write_netcdf
from uqbridge.statistics.fragility.curve import SHAPE_SCORES, Fragility

_QUANTITIES = ("median", "beta", "beta_record", "beta_model", "beta_interaction", "beta_capacity")


def save_fragility(fragility: Fragility, groups: Mapping[str, xr.Dataset], path: Path) -> None:
    """Write ArviZ's groups, and a curve's shape beside them."""
    if fragility.shape is not None:
        quantiles = xr.DataArray(
            fragility.shape.astype(np.float32), dims=("row", "score"), coords={"score": SHAPE_SCORES}
        )
        groups = {**groups, "shape": xr.Dataset({"quantile": quantiles})}
    packed = {"/shape": {"quantile": {"zlib": True, "shuffle": True}}} if "shape" in groups else None
    write_netcdf(xr.DataTree.from_dict(dict(groups)), path, packed)


def load_summary(folder: str | Path) -> dict[str, Any]:
    """Open an output folder's summary.json.

    Parameters
    ----------
    folder : str or Path

    Returns
    -------
    dict
    """
    path = Path(folder) / "summary.json"
    with located(path):
        try:
            summary = dict(json.loads(read_text(path)))
            version = summary["format_version"]
        except InputError:
            raise
        except (ValueError, TypeError, KeyError):
            raise InputError("is not the summary of a run or a fit. Run it again.") from None
        if not isinstance(version, int) or version > FORMAT_VERSION:
            raise InputError("was written by a later uqbridge. Upgrade uqbridge.")
    return summary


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
    summary, found = load_summary(folder), {}
    measure = IntensityMeasure(**summary["intensity"]) if summary["intensity"] else None
    for name, entry in summary["limit_states"].items():
        try:
            with xr.open_datatree(Path(folder) / entry["posterior"], engine="h5netcdf") as tree:
                draws = {key: np.asarray(tree["posterior"][key]).ravel() for key in _QUANTITIES if key in entry}
                shape = np.asarray(tree["shape"]["quantile"], dtype=float) if "shape" in tree else None
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"{folder}: the draws of '{name}' cannot be opened ({error}). Run or fit again.") from None
        mle = {key: entry[key]["mle"] for key in draws if "mle" in entry[key]}
        found[name] = Fragility(draws, measure, mle, notes=tuple(entry["notes"]), shape=shape)
    return found
