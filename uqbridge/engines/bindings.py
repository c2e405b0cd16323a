"""Loading OpenSeesPy, and listening to the commands that a model gives it."""

import ctypes
import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from uqbridge.errors import InputError, UqbridgeError

# Each needs the ones before it.
_BUNDLED_LIBRARIES = ("libquadmath", "libgfortran", "libblas", "liblapack")
_ENGINE_COMMANDS = frozenset(
    {"analyze", "analysis", "algorithm", "constraints", "integrator", "numberer", "system", "test"}
    | {"rayleigh", "modalDamping", "loadConst"}
)


@dataclass(frozen=True)
class Command:
    """One call of an OpenSeesPy function."""

    name: str
    arguments: tuple[Any, ...]


_listeners: list[list[Command]] = []


@cache
def opensees() -> Any:
    """Return OpenSeesPy's own functions, for the engine."""
    try:
        module = _import_module()
    except (ImportError, RuntimeError, OSError) as error:
        cause = error.__context__ or error
        raise UqbridgeError(f"OpenSeesPy cannot be loaded: {cause}. Reinstall openseespy.") from None
    functions = {name: item for name, item in vars(module).items() if type(item) is type(len)}
    # Tapping the module itself also catches helper files that import OpenSeesPy on their own.
    for name, function in functions.items():
        setattr(module, name, _tapped(name, function))
    return SimpleNamespace(**functions, OpenSeesError=module.OpenSeesError, for_models=module)


@contextmanager
def listening() -> Iterator[list[Command]]:
    """Collect the commands given to `opensees().for_models`."""
    _listeners.append([])
    try:
        yield _listeners[-1]
    finally:
        _listeners.pop()


def _tapped(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        if _listeners:
            if name in _ENGINE_COMMANDS or (name == "pattern" and arguments[:1] != ("Plain",)):
                raise InputError(
                    f"the model calls ops.{name}. Remove it: the engine does gravity, damping, "
                    "excitation and the analysis itself."
                )
            _listeners[-1].append(Command(name, arguments))
        return function(*arguments)

    return call


def _import_module() -> Any:
    # Some Linux wheels bundle BLAS but do not tell the loader where it is.
    if (spec := importlib.util.find_spec("openseespylinux")) and spec.origin:
        for library in _BUNDLED_LIBRARIES:
            for path in sorted((Path(spec.origin).parent / "lib").glob(f"{library}.so*")):
                ctypes.CDLL(str(path))
    return importlib.import_module("openseespy.opensees")
