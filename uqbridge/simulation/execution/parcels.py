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
from collections import Counter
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
from uqbridge.simulation.model.sources.user_code import user_modules

# The names of the caller's own program. A worker does not import it.
_MAIN_MODULES = {"__main__", "__mp_main__"}
# The methods of a table that are known to leave it unchanged.
_READING_METHODS = ("get", "items", "keys", "values")


@dataclass(frozen=True)
class Address:
    """Where a value belongs: its module, the nested classes that hold it if there are any, and its name."""

    module: str
    classes: tuple[str, ...]
    name: str


@dataclass(frozen=True)
class Parcel:
    """A pickled build function, and the pickled values of the user's modules that it reaches."""

    build: bytes
    values: Mapping[Address, bytes]


def pack(build: Build) -> Parcel:
    """Pickle a build function, with the present values in the user's modules that it needs."""
    if isinstance(build, FileBuild):
        _refuse_changed_constants(build)
    try:
        pickled, modules = _pickle(build)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the build function cannot be sent to a worker: {error}. Put it in a file of its own."
        ) from None
    return Parcel(build=pickled, values=_pickle_values_of(modules))


def record_parcel(parcel: Parcel, parameters: Mapping[str, Any]) -> Recording:
    """In a worker, give the modules their values and record one sample.

    The values are given again for every sample. A counter in a module therefore always starts from the same number.
    """
    build = pickle.loads(parcel.build)
    for address, pickled in parcel.values.items():
        owner = _owner_of(address)
        if owner is not None:
            _restore(owner, address.name, pickled)
    return record(build, parameters)


def _pickle_values_of(modules: set[str]) -> dict[Address, bytes]:
    """Pickle the values in some of the user's modules, and in each further one that those values need."""
    values = {}
    pending = set(modules)
    visited = set()
    while pending:
        module = pending.pop()
        visited.add(module)
        for address, value in _module_attributes(module):
            # What cannot be pickled, such as an open file, is no constant. The worker's own import provides it.
            with suppress(Exception):
                pickled, needed_modules = _pickle(value)
                values[address] = pickled
                pending |= needed_modules - visited
    return values


def _owner_of(address: Address) -> Any:
    """Return the module or class that holds a value in this process, or None if there is none."""
    try:
        owner: Any = importlib.import_module(address.module)
    except ImportError:
        return None
    for class_name in address.classes:
        owner = getattr(owner, class_name, None)
    return owner


def _restore(owner: Any, name: str, pickled: bytes) -> None:
    present = vars(owner).get(name)
    if name in vars(owner) and _pickles_to(present, pickled):
        return
    value = pickle.loads(pickled)
    # A table or a list is changed in place, since other names, and default arguments, may refer to it.
    if type(present) is dict and type(value) is dict:
        present.clear()
        present.update(value)
    elif type(present) is list and type(value) is list:
        present[:] = value
    else:
        setattr(owner, name, value)


def _pickles_to(value: Any, expected: bytes) -> bool:
    try:
        pickled, _ = _pickle(value)
    except Exception:
        return False
    return pickled == expected


class _ModuleNotingPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules that the worker will import for what is pickled."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def persistent_id(self, item: Any) -> None:
        """Look at one object. The pickler calls this for each, and pickles it as usual since the answer is None."""
        if isinstance(item, ModuleType):
            self.modules.add(item.__name__)
            return
        if not callable(item):
            return
        name = getattr(item, "__qualname__", None)
        if not isinstance(name, str):
            return

        # A function or a class that its module holds under its own name is pickled by that name.
        module = sys.modules.get(item.__module__)
        if getattr(module, name, None) is item:
            self.modules.add(item.__module__)
        if inspect.isfunction(item):
            # A function may import a module only when it runs.
            self.modules.update(_names_in(item.__code__) & sys.modules.keys())


def _pickle(value: Any) -> tuple[bytes, set[str]]:
    """Return a pickled value, and the names of the user's modules that it needs."""
    file = io.BytesIO()
    pickler = _ModuleNotingPickler(file)
    pickler.dump(value)
    modules = user_modules(pickler.modules - _MAIN_MODULES)
    return file.getvalue(), set(modules)


def _names_in(code: CodeType) -> set[str]:
    """Return the names of the globals, attributes and imports in some code and in the functions inside it."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names_in(constant)
    return names


def _module_attributes(module: str) -> Iterator[tuple[Address, Any]]:
    """Yield the values of a module, and those of the classes that it defines."""
    attributes = dict(vars(sys.modules[module]))
    for name, value in attributes.items():
        if name.startswith("__") or not name.isidentifier():
            continue
        yield Address(module=module, classes=(), name=name), value
        if inspect.isclass(value) and value.__module__ == module:
            yield from _class_attributes(value, module=module, classes=(name,))


def _class_attributes(owner: type, *, module: str, classes: tuple[str, ...]) -> Iterator[tuple[Address, Any]]:
    # The members of an enumeration cannot be set.
    if issubclass(owner, Enum):
        return
    for name, value in vars(owner).items():
        is_nested_class = inspect.isclass(value) and value.__qualname__ == f"{owner.__qualname__}.{name}"
        if is_nested_class:
            yield from _class_attributes(value, module=module, classes=(*classes, name))
        # Methods, properties and Python's own bookkeeping are not values.
        elif not name.startswith(("__", "_abc_")) and not hasattr(value, "__get__"):
            yield Address(module=module, classes=classes, name=name), value


def _refuse_changed_constants(build: FileBuild) -> None:
    """Refuse a constant that the caller has changed, since a model that is named by its file is run from that file."""
    for module, file in user_modules(set(sys.modules)).items():
        path = Path(file).resolve()
        if not _is_part_of_model(module, path, build):
            continue
        for name, written in _written_constants(path).items():
            present = vars(sys.modules[module]).get(name, written)
            if repr(present) != repr(written):
                raise InputError(
                    f"{module}.{name} is {present!r} here, but the workers run {path.name}, in which it is "
                    f"{written!r}. Pass the function itself, as in uq.Model(module.build), or make that value an "
                    "option. If the file was edited, reload the module."
                )


def _is_part_of_model(module: str, path: Path, build: FileBuild) -> bool:
    """Whether a module is the model's file, or a file beside it whose name the model's file mentions."""
    if module in _MAIN_MODULES or path.suffix != ".py" or path.parent != build.path.parent:
        return False
    return path == build.path or module in read_source(build.path)


def _written_constants(path: Path) -> dict[str, Any]:
    """Return the names that a file assigns once, to a value that is written out, and never changes."""
    try:
        tree = ast.parse(read_source(path))
    except (OSError, SyntaxError):
        return {}
    change_counts = Counter(_changed_names(tree))
    constants = {}
    for statement in tree.body:
        if not isinstance(statement, ast.Assign):
            continue
        target = statement.targets[0]
        # The one change is this assignment.
        if isinstance(target, ast.Name) and change_counts[target.id] == 1:
            # `literal_eval` raises for a value that is computed.
            with suppress(ValueError, TypeError):
                constants[target.id] = ast.literal_eval(statement.value)
    return constants


def _changed_names(tree: ast.Module) -> Iterator[str]:
    """Yield a name for each place that assigns it, or that may change the table or list that it holds."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif _may_change_in_place(node):
            yield from (inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name))


def _may_change_in_place(node: ast.AST) -> bool:
    """Whether an expression is like `table[key] = ...` or `table.update`."""
    if isinstance(node, ast.Subscript):
        return not isinstance(node.ctx, ast.Load)
    return isinstance(node, ast.Attribute) and node.attr not in _READING_METHODS
