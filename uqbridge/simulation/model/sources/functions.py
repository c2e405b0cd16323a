"""Recording a `build(ops, p)` function."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError, UqbridgeError, suggest
from uqbridge.simulation.model.bindings import listening, opensees
from uqbridge.simulation.model.contract import Structure
from uqbridge.simulation.model.files import Build, FileBuild, is_users_file
from uqbridge.simulation.model.fingerprints import digest_commands
from uqbridge.simulation.model.realisation import Recording
from uqbridge.simulation.model.sources.recorder import Recorder
from uqbridge.simulation.model.sources.user_code import cause_of, current_place, fresh_imports, place_of, user_modules
from uqbridge.simulation.model.stages import sort_function


class _Parameters(Mapping[str, Any]):
    """The `p` of a build function. It notes which names are read, and explains a name that is missing."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values
        self.unread = set(values)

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
    """Call a build function and keep its model. If it cannot find a file, call it again from its next folder."""
    folders = _working_folders(build)
    errors = []
    for folder in folders:
        try:
            with chdir(folder):
                return _record(build, parameters, folders)
        except _MissingFileError as error:
            errors.append(error)
    raise InputError(str(errors[0]))


def _working_folders(build: Build) -> list[Path]:
    """Return the folders in which to try a build function, in order.

    A model file starts in its own folder. A function from the caller's program starts in the current folder.
    """
    if isinstance(build, FileBuild):
        candidates = [build.path.parent, build.study_folder, Path.cwd()]
    else:
        candidates = [Path.cwd()]
        if file := _file_of(build):
            candidates.append(file.parent)
    distinct = dict.fromkeys(candidates)
    return [folder for folder in distinct if folder and folder.is_dir()]


def _file_of(build: Build) -> Path | None:
    """Return the file that defines a plain function, if that file is the user's."""
    if not inspect.isfunction(build):
        return None
    name = inspect.getfile(build)
    return Path(name).resolve() if is_users_file(name) else None


def _record(build: Build, parameters: Mapping[str, Any], folders: Sequence[Path]) -> Recording:
    ops = opensees()
    p = _Parameters(parameters)
    recorder = Recorder(locate=current_place, folders=folders)
    import_folder = build.path.parent if isinstance(build, FileBuild) else Path.cwd()

    ops.wipe()
    modules_before = set(sys.modules)
    with fresh_imports(import_folder), listening(recorder):
        try:
            structure = build(ops.for_models, p)
        except UqbridgeError:
            raise
        except (Exception, SystemExit) as error:
            raise _explained(error, recorder) from None
        # The user's modules are forgotten at the end of this block.
        source_files = _source_files(build, new_modules=set(sys.modules) - modules_before)
    if not isinstance(structure, Structure):
        raise InputError(f"the build function returned {type(structure).__name__}. Return a Structure.")

    model = sort_function(recorder.commands, structure)
    return Recording(
        parameters=dict(parameters),
        structure=structure,
        commands=model.commands,
        regional_damping=model.regional_damping,
        digest=digest_commands(recorder.all_commands, recorder.series_files),
        source=_digest_files(source_files),
        unread_parameters=frozenset(p.unread),
        warnings=(*recorder.warnings, *model.warnings),
    )


def _source_files(build: Build, new_modules: set[str]) -> list[Path]:
    """Return the file of a build function, and then those of the user's modules that its call has loaded."""
    module_files = [Path(name) for name in sorted(user_modules(new_modules).values())]
    if function_file := _file_of(build):
        return [function_file, *module_files]
    return module_files


def _digest_files(paths: Sequence[Path]) -> str:
    contents = [path.read_bytes() for path in paths if path.is_file()]
    return hashlib.sha256(b"".join(contents)).hexdigest()


def _explained(error: BaseException, recorder: Recorder) -> InputError:
    if isinstance(error, opensees().OpenSeesError):
        return InputError(f"{recorder.last_error} Mend the model.")
    place = place_of(error, lambda filename, line: f"{filename}, line {line}")
    message = f"the model raised {type(error).__name__} at {place}: {cause_of(error)}. Mend the model."
    if isinstance(error, FileNotFoundError):
        return _MissingFileError(message)
    return InputError(message)
