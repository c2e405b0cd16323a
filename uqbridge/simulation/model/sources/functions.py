"""Recording a `build(ops, p)` function."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, chdir
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError, UqbridgeError, suggest
from uqbridge.simulation.model.bindings import listening, opensees
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.files import Build, FileBuild, is_users_file
from uqbridge.simulation.model.fingerprints import digest_commands
from uqbridge.simulation.model.realisation import Recording
from uqbridge.simulation.model.sources.own_code import cause_of, fresh_imports, own_modules, place_of, present_place
from uqbridge.simulation.model.sources.recorder import Recorder
from uqbridge.simulation.model.stages import sort_function


class _Parameters(Mapping[str, Any]):
    """The `p` of a build function. It notes what is read, and explains what is missing."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values, self.unread = values, set(values)

    def __getitem__(self, name: str) -> Any:
        if name not in self._values:
            raise KeyError(f"'{name}' is neither a variable nor an option. {suggest(name, self._values)}")
        self.unread.discard(name)
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class _MissingFileError(InputError):
    """The model could not find a file from the folder that it ran in."""


def record_function(build: Build, parameters: Mapping[str, Any]) -> Recording:
    """Call a build function once, in the first of its folders where it finds its files."""
    folders, errors = _folders(build), []
    for folder in folders:
        try:
            with chdir(folder):
                return _record(build, parameters, folders)
        except _MissingFileError as error:
            errors.append(error)
    raise InputError(str(errors[0]))


def _folders(build: Build) -> list[Path]:
    """A model file looks beside itself first. A function from the caller's own program starts where that program is."""
    if isinstance(build, FileBuild):
        folders = [build.path.parent, build.study_folder, Path.cwd()]
    else:
        folders = [Path.cwd(), *(path.parent for path in _file_of(build))]
    return [folder for folder in dict.fromkeys(folders) if folder and folder.is_dir()]


def _file_of(build: Build) -> list[Path]:
    name = inspect.getfile(build) if inspect.isfunction(build) else ""
    return [Path(name).resolve()] if is_users_file(name) else []


def _record(build: Build, parameters: Mapping[str, Any], folders: Sequence[Path]) -> Recording:
    ops, p, recorder = opensees(), _Parameters(parameters), Recorder(present_place, folders)
    ops.wipe()
    known = set(sys.modules)
    with ExitStack() as stack:
        stack.enter_context(fresh_imports(build.path.parent if isinstance(build, FileBuild) else Path.cwd()))
        stack.enter_context(listening(recorder))
        try:
            structure = build(ops.for_models, p)
        except UqbridgeError:
            raise
        except (Exception, SystemExit) as error:
            raise _explained(error, recorder) from None
        files = [*_file_of(build), *map(Path, sorted(own_modules(set(sys.modules) - known).values()))]
    if not isinstance(structure, Structure):
        raise InputError(f"the build function returned {type(structure).__name__}. Return a Structure.")
    found = sort_function(recorder.commands, structure)
    return Recording(
        parameters=dict(parameters),
        structure=structure,
        commands=found.commands,
        regional_damping=found.regional_damping,
        digest=digest_commands(recorder.heard, recorder.series_files),
        source=hashlib.sha256(b"".join(path.read_bytes() for path in files if path.is_file())).hexdigest(),
        unread_parameters=frozenset(p.unread),
        warnings=(*recorder.warnings, *found.warnings),
    )


def _explained(error: BaseException, recorder: Recorder) -> InputError:
    if isinstance(error, opensees().OpenSeesError):
        return InputError(f"{recorder.last_error} Mend the model.")
    place = place_of(error, lambda filename, line: f"{filename}, line {line}")
    kind = _MissingFileError if isinstance(error, FileNotFoundError) else InputError
    return kind(f"the model raised {type(error).__name__} at {place}: {cause_of(error)}. Mend the model.")
