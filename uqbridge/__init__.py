"""Bayesian fragility bands and limit-state rate bounds for bridges.

The public names are listed in `__init__.pyi`. Each is imported on first use, so that the command line starts
quickly and the statistics never load OpenSeesPy.
"""

import importlib
from typing import Any

import lazy_loader

from uqbridge import _aliases

__version__ = "0.1.0"

_aliases.install()
_public_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name in _aliases.MOVED:
        return importlib.import_module(f"{__name__}.{name}")
    return _public_name(name)
