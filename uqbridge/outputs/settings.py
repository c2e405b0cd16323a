"""settings.json: the hazard and the choices behind a folder's fits, so that a comparison can repeat them."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError, located, warn
from uqbridge.base.text import read_text, write_text
from uqbridge.inputs.capacities import CapacityModel
from uqbridge.inputs.hazard.curves import HazardCurve
from uqbridge.inputs.hazard.storage import curve_as_data, curve_from_data
from uqbridge.inputs.variables.storage import as_plain_data, from_plain_data
from uqbridge.responses import FORMAT_VERSION
from uqbridge.statistics.assessment.limit_states import FitSetup
from uqbridge.statistics.bayes.priors import Priors
from uqbridge.statistics.demand.settings import DemandSettings

SETTINGS_FILE = "settings.json"
_PLAIN_KEYS = ("unfinished", "estimation", "draws", "curve_shape")


@dataclass(frozen=True)
class StoredSettings:
    """`options` are arguments of `fit_fragility`, apart from `site`, which the hazard gives if `spectral_shape`."""

    options: dict[str, Any]
    hazard: HazardCurve | None
    spectral_shape: bool


def write_settings(setup: FitSetup, hazard: HazardCurve | None, path: Path) -> None:
    content = {
        "format_version": FORMAT_VERSION,
        "method": setup.method.name,
        **{key: getattr(setup, key) for key in _PLAIN_KEYS},
        "demand": setup.demand.model_dump(exclude_unset=True),
        "priors": setup.priors.model_dump(exclude_unset=True),
        "capacities": {name: model.model_dump(exclude_none=True) for name, model in setup.capacities.items()},
        "variables": None if setup.variables is None else as_plain_data(setup.variables),
        "has_variables": setup.variables is not None,
        "spectral_shape": setup.site is not None or hazard is None or hazard.site is None,
        "hazard": hazard and curve_as_data(hazard),
    }
    write_text(path, json.dumps(content, default=float) + "\n")


def load_settings(folder: Path) -> StoredSettings | None:
    """Return a folder's settings, or None if it is older than this file."""
    path = folder / SETTINGS_FILE
    if not path.exists():
        return None
    with located(path):
        try:
            return _from_content(json.loads(read_text(path)))
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError):
            raise InputError("is not the settings of a run or a fit. Run it again.") from None


def _from_content(content: dict[str, Any]) -> StoredSettings:
    if content["format_version"] > FORMAT_VERSION:
        raise InputError("was written by a later uqbridge. Upgrade uqbridge.")
    if content["has_variables"] and content["variables"] is None:
        warn("A folder could not store its variables' distributions. To use them, call compare_designs in Python.")
    options = {
        **{key: content[key] for key in ("method", *_PLAIN_KEYS)},
        "demand": DemandSettings.parse(content["demand"]),
        "priors": Priors.parse(content["priors"]),
        "capacities": {name: CapacityModel.parse(table) for name, table in content["capacities"].items()},
        "variables": None if content["variables"] is None else from_plain_data(content["variables"]),
    }
    hazard = content["hazard"] and curve_from_data(content["hazard"])
    return StoredSettings(options=options, hazard=hazard, spectral_shape=content["spectral_shape"])
