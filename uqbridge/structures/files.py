"""A user's model file, which runs only inside workers, and the files beside it that it reads."""

import importlib.util
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from uqbridge.errors import InputError, suggest
from uqbridge.structures.contract import Structure

Build = Callable[[Any, Mapping[str, Any]], Structure]

# Set in a worker on another machine, to its copy of the model's folder.
COPY_VARIABLE = "UQBRIDGE_MODEL_FOLDER"

_watchers: list[set[str]] = []


@dataclass(frozen=True)
class FileBuild:
    """Imports its file on first use."""

    path: Path
    function: str

    def __call__(self, ops: Any, p: Mapping[str, Any]) -> Structure:
        folder = Path(os.environ.get(COPY_VARIABLE, self.path.parent))
        return _import_build(folder / self.path.name, self.function)(ops, p)


@contextmanager
def files_read(build: Build) -> Iterator[dict[str, Path]]:
    """On leaving, list what a model file's folder has to offer: its modules, and whatever Python opened there."""
    found: dict[str, Path] = {}
    if not isinstance(build, FileBuild):
        yield found
        return
    _watch_opening()
    _watchers.append(opened := set[str]())
    try:
        yield found
    finally:
        _watchers.pop()
    folder = build.path.parent
    modules = [vars(module).get("__file__") for module in list(sys.modules.values()) if hasattr(module, "__dict__")]
    for path in (Path(name).absolute() for name in [*opened, *modules, *folder.glob("*.py")] if name):
        installed = {"site-packages", "__pycache__"} & set(path.parts) or path.is_relative_to(Path(__file__).parents[1])
        if path.is_relative_to(folder) and ".." not in path.parts and not installed and path.is_file():
            found[path.relative_to(folder).as_posix()] = path


@cache
def _watch_opening() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if _watchers and event == "open" and isinstance(arguments[0], str | Path) and not arguments[2] & os.O_WRONLY:
            _watchers[-1].add(os.path.abspath(arguments[0]))

    sys.addaudithook(note)


@cache
def _import_build(path: Path, function: str) -> Build:
    spec = importlib.util.spec_from_file_location("_uqbridge_user_model", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.insert(0, str(path.parent))
    # Cached bytecode would miss an edit that keeps the file's size and second.
    sys.dont_write_bytecode = True
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    functions: dict[str, Build] = {key: item for key, item in vars(module).items() if callable(item)}
    if function not in functions:
        raise InputError(f"{path.name} has no function '{function}'. {suggest(function, functions)}")
    return functions[function]
