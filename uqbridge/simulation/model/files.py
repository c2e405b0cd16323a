"""A user's model file, which runs only inside workers."""

import importlib.util
import site
import sys
import sysconfig
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import uqbridge
from uqbridge.base.errors import InputError, suggest
from uqbridge.simulation.model.contract import Structure

# `build(ops, p)`: it gives OpenSeesPy the commands of one sample, and says what to measure.
Build = Callable[[Any, Mapping[str, Any]], Structure]

_MODULE_NAME = "_uqbridge_user_model"
_PACKAGE_FOLDERS = ("site-packages", "dist-packages")


@dataclass(frozen=True)
class FileBuild:
    """A function in a file. The file is run afresh for every call, so nothing is carried from sample to sample."""

    path: Path
    function: str
    study_folder: Path | None = None

    def __call__(self, ops: Any, p: Mapping[str, Any]) -> Structure:
        module = self._run_file()
        functions: dict[str, Build] = {name: item for name, item in vars(module).items() if callable(item)}
        if self.function not in functions:
            raise InputError(f"{self.path.name} has no function '{self.function}'. {suggest(self.function, functions)}")
        return functions[self.function](ops, p)

    def _run_file(self) -> ModuleType:
        spec = importlib.util.spec_from_file_location(_MODULE_NAME, self.path)
        assert spec is not None
        module = importlib.util.module_from_spec(spec)
        sys.modules[spec.name] = module

        # The file may import its neighbours. A campaign has already put its folder on the path, but a user's own
        # call of `model.build(ops, p)` has not.
        folder = str(self.path.parent)
        if folder not in sys.path:
            sys.path.insert(0, folder)

        code = compile(self.path.read_bytes(), self.path, "exec")
        exec(code, vars(module))
        return module


@cache
def is_users_file(name: str) -> bool:
    """Whether a file of code is neither Python's, nor an installed library's, nor ours."""
    # Code that has no file gets a name such as <string>.
    if not name or name.startswith("<"):
        return False
    path = Path(name).resolve()
    if any(folder in path.parts for folder in _PACKAGE_FOLDERS):
        return False
    libraries = [
        Path(uqbridge.__file__).parent,
        Path(sysconfig.get_path("stdlib")),
        Path(site.getusersitepackages()),
    ]
    return not any(path.is_relative_to(library.resolve()) for library in libraries)
