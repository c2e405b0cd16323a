"""A user's model file, which runs only inside workers."""

import importlib.util
import site
import sys
import sysconfig
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import uqbridge
from uqbridge.base.errors import InputError, suggest
from uqbridge.simulation.model.contract import Structure

Build = Callable[[Any, Mapping[str, Any]], Structure]


@dataclass(frozen=True)
class FileBuild:
    """A function in a file. The file is run afresh for every call, so nothing is carried from sample to sample."""

    path: Path
    function: str
    study_folder: Path | None = None

    def __call__(self, ops: Any, p: Mapping[str, Any]) -> Structure:
        spec = importlib.util.spec_from_file_location("_uqbridge_user_model", self.path)
        assert spec is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        if str(self.path.parent) not in sys.path:
            sys.path.insert(0, str(self.path.parent))
        exec(compile(self.path.read_bytes(), self.path, "exec"), vars(module))
        functions: dict[str, Build] = {key: item for key, item in vars(module).items() if callable(item)}
        if self.function not in functions:
            raise InputError(f"{self.path.name} has no function '{self.function}'. {suggest(self.function, functions)}")
        return functions[self.function](ops, p)


@cache
def is_users_file(name: str) -> bool:
    """Whether code is neither Python's, nor an installed library's, nor ours."""
    if not name or name.startswith("<"):
        return False
    path = Path(name).resolve()
    if {"site-packages", "dist-packages"} & set(path.parts):
        return False
    libraries = [str(Path(uqbridge.__file__).parent), sysconfig.get_path("stdlib"), site.getusersitepackages()]
    return not any(path.is_relative_to(Path(library).resolve()) for library in libraries)
