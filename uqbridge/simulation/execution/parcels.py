"""Sending a build function to a worker, with the constants of its modules as they are in the caller's process.

A function from a module is pickled by its name, and the worker imports that module afresh. `pier.HEIGHT = 8` in the
caller's program would be lost on the way, so such values travel beside the function.
"""

import ast
import importlib
import inspect
import io
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from uqbridge.base.errors import InputError
from uqbridge.base.text import read_source
from uqbridge.simulation.model.files import Build, FileBuild
from uqbridge.simulation.model.realisation import Recording
from uqbridge.simulation.model.sources import record
from uqbridge.simulation.model.sources.own_code import own_modules

# A module's name, the name of one of its classes or nothing, and an attribute.
Address = tuple[str, str, str]


@dataclass(frozen=True)
class Parcel:
    """A pickled build function, and the pickled values of the user's modules that it reaches."""

    build: bytes
    values: Mapping[Address, bytes]


def pack(build: Build) -> Parcel:
    if isinstance(build, FileBuild):
        _refuse_changed_constants(build)
    try:
        pickled, pending = _pickled(build)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the build function cannot be sent to a worker: {error}. Put it in a file of its own."
        ) from None
    values, visited = {}, set()
    while pending:
        visited.add(name := pending.pop())
        for address, value in _attributes(name):
            # What cannot be pickled, such as an open file, is no constant. The worker's own import provides it.
            with suppress(Exception):
                values[address], reached = _pickled(value)
                pending |= reached - visited
    return Parcel(pickled, values)


def record_parcel(parcel: Parcel, parameters: Mapping[str, Any]) -> Recording:
    """In a worker, give the modules their values and record one sample. Counters thus start alike for every sample."""
    build = pickle.loads(parcel.build)
    for (module, owner_name, name), pickled in parcel.values.items():
        try:
            owner: Any = importlib.import_module(module)
        except ImportError:
            continue
        for part in filter(None, owner_name.split(".")):
            owner = getattr(owner, part, None)
        if owner is not None:
            _restore(owner, name, pickled)
    return record(build, parameters)


def _restore(owner: Any, name: str, pickled: bytes) -> None:
    present = vars(owner).get(name)
    with suppress(Exception):
        if name in vars(owner) and _pickled(present)[0] == pickled:
            return
    value = pickle.loads(pickled)
    # Other names, and default arguments, may refer to the same table.
    if type(present) is type(value) is dict:
        present.clear()
        present.update(value)
    elif type(present) is type(value) is list:
        present[:] = value
    else:
        setattr(owner, name, value)


class _Watcher(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that the worker will import for what is pickled."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def persistent_id(self, item: Any) -> None:
        if isinstance(item, ModuleType):
            self.modules.add(item.__name__)
        elif callable(item) and isinstance(name := getattr(item, "__qualname__", None), str):
            if getattr(sys.modules.get(item.__module__), name, None) is item:
                self.modules.add(item.__module__)
            if inspect.isfunction(item):
                # A function may import a module only when it runs.
                self.modules.update(_names_in(item.__code__) & sys.modules.keys())


def _pickled(value: Any) -> tuple[bytes, set[str]]:
    watcher = _Watcher(file := io.BytesIO())
    watcher.dump(value)
    return file.getvalue(), set(own_modules(watcher.modules - {"__main__", "__mp_main__"}))


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _attributes(module: str) -> Iterator[tuple[Address, Any]]:
    for name, value in list(vars(sys.modules[module]).items()):
        if name.startswith("__") or not name.isidentifier():
            continue
        yield (module, "", name), value
        if inspect.isclass(value) and value.__module__ == module:
            yield from _class_attributes(module, name, value)


def _class_attributes(module: str, path: str, owner: type) -> Iterator[tuple[Address, Any]]:
    for name, value in vars(owner).items() if not issubclass(owner, Enum) else ():
        if inspect.isclass(value) and value.__qualname__ == f"{owner.__qualname__}.{name}":
            yield from _class_attributes(module, f"{path}.{name}", value)
        # Methods, properties and Python's own bookkeeping are not values.
        elif not name.startswith(("__", "_abc_")) and not hasattr(value, "__get__"):
            yield (module, path, name), value


def _refuse_changed_constants(build: FileBuild) -> None:
    """A model that is named by its file is run from that file, whatever an import of it holds here."""
    for name, file in own_modules(set(sys.modules)).items():
        path = Path(file).resolve()
        if path.parent != build.path.parent or path.suffix != ".py" or name in ("__main__", "__mp_main__"):
            continue
        if path != build.path and name not in read_source(build.path):
            continue
        for key, written in _written_constants(path).items():
            present = vars(sys.modules[name]).get(key, written)
            if repr(present) != repr(written):
                raise InputError(
                    f"{name}.{key} is {present!r} here, but the workers run {path.name}, in which it is {written!r}. "
                    "Pass the function itself, as in uq.Model(module.build), or make that value an option. "
                    "If the file was edited, reload the module."
                )


def _written_constants(path: Path) -> dict[str, Any]:
    """Return the names that a file assigns once, to a value that is written out."""
    try:
        tree = ast.parse(read_source(path))
    except (OSError, SyntaxError):
        return {}
    stored = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    # A table that the file itself fills or changes is no constant.
    for node in ast.walk(tree):
        is_changed = isinstance(node, ast.Subscript) and not isinstance(node.ctx, ast.Load)
        if is_changed or (isinstance(node, ast.Attribute) and node.attr not in ("get", "items", "keys", "values")):
            stored += [inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)]
    constants = {}
    for statement in tree.body:
        if isinstance(statement, ast.Assign) and isinstance(target := statement.targets[0], ast.Name):
            with suppress(ValueError, TypeError):
                value = ast.literal_eval(statement.value)
                if stored.count(target.id) == 1:
                    constants[target.id] = value
    return constants
