"""Former module names, such as `uqbridge.errors`, which released programs may still import."""

import importlib
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A package's row also holds for the modules inside it, unless one has a row of its own.
MOVED = {
    "assessment": "statistics.assessment.assess",
    "bayes": "statistics.bayes",
    "bayes.fit": "statistics.assessment.fit",
    "campaigns": "simulation.campaigns",
    "campaigns.methods": "simulation.campaigns.launch",
    "capacities": "inputs.capacities",
    "classes": "applications.bridge_classes",
    "comparison": "statistics.assessment.comparison",
    "demand": "statistics.demand",
    "demand.methods": "statistics.assessment.bootstrap",
    "design": "applications.design",
    "errors": "base.errors",
    "exports": "outputs.exports",
    "fragility": "statistics.fragility",
    "fragility.imported": "statistics.methods.reading",
    "fragility.stored": "outputs.stored",
    "hazard": "inputs.hazard",
    "intensity": "inputs.intensity",
    "inventory": "applications.inventory",
    "motions": "inputs.motions",
    "reporting": "outputs.figures",
    "reporting.comparison": "outputs.reports.comparison",
    "reporting.design": "applications.design.report",
    "reporting.inventory": "applications.inventory.report",
    "reporting.report": "outputs.reports.assessment",
    "risk": "statistics.risk",
    "selection": "inputs.selection",
    "sensitivity": "statistics.sensitivity",
    "structures": "simulation.bridges",
    "structures.contract": "simulation.model.contract",
    "structures.models": "simulation.model.models",
    "structures.script_keys": "simulation.model.script_keys",
    "units": "base.units",
    "variables": "inputs.variables",
}
# `import *` sees only the names that a module holds, so these are put into their former module.
_SPLIT_OFF = {"uqbridge.structures.models": ("load_model",)}


def present_name(former: str) -> str | None:
    """Return the present name of a module, or None if it did not move. Both are without "uqbridge."."""
    if former in MOVED:
        return MOVED[former]
    package, _, module = former.partition(".")
    if package in MOVED:
        return f"{MOVED[package]}.{module}"
    return None


class _FormerModules(MetaPathFinder, Loader):
    """Makes a module of a former name when it is imported, so that an alias costs nothing until it is used."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, former = name.partition(".")
        present = present_name(former) if package == "uqbridge" else None
        if present is None:
            return None
        spec = ModuleSpec(name, self, is_package=True)
        spec.loader_state = f"uqbridge.{present}"
        return spec

    def exec_module(self, alias: ModuleType) -> None:
        assert alias.__spec__ is not None
        present = importlib.import_module(alias.__spec__.loader_state)
        vars(alias).update({name: value for name, value in vars(present).items() if not name.startswith("__")})
        vars(alias).update({name: _public_name(name) for name in _SPLIT_OFF.get(alias.__name__, ())})
        is_package = hasattr(present, "__path__")
        if not is_package:
            # A public name may have gone to another module than the rest.
            vars(alias)["__getattr__"] = _public_name


def _public_name(name: str) -> Any:
    root = importlib.import_module("uqbridge")
    if name not in root.__all__:
        raise AttributeError(f"'{name}' is not a public name of uqbridge, and is no longer in this module.")
    return getattr(root, name)


def install() -> None:
    # As the last finder, it is asked only for modules that do not exist.
    sys.meta_path.append(_FormerModules())
