"""The scratch copy of a script's folder, in which the script may write what it likes."""

import os
import re
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

from uqbridge.base import limits
from uqbridge.base.text import read_source
from uqbridge.simulation.model.script import SUFFIXES, Script

_SCRATCH_PREFIX = "uqbridge-script-"
_SKIPPED_FOLDER_PREFIXES = (".", "__pycache__", _SCRATCH_PREFIX)
# A folder with one of these is a Python environment or our own output.
_SKIPPED_FOLDER_SIGNS = ("pyvenv.cfg", "conda-meta", "journal.sqlite", "replay.json")
# The start of a path that leads upward, as far as its first name: ../lib or ..\..\common.
_UPWARD_PATH = re.compile(r"(?<![\w./\\])((?:\.\.[/\\]+)+\w[\w.-]*)")
_RELATIVE_IMPORT = re.compile(r"^\s*from\s+\.", re.MULTILINE)
_OWNER_MAY_READ_AND_WRITE = stat.S_IRUSR | stat.S_IWUSR


class Scratch:
    """Copies of a script's files. Each keeps its whole path below `root`, so relative paths between them still hold.

    Attributes
    ----------
    root : Path
        The temporary folder. The copy of /home/me/pier.py is root/home/me/pier.py.
    home : Path
        The user's folder that holds the first script.
    """

    def __init__(self, script: Script, root: Path) -> None:
        self.root = root
        self.home = script.files[0].parent
        script_folders = [import_root(path) for path in script.files]
        # The user's files and folders that are copied, each with what lies below it.
        self._originals = list(dict.fromkeys([*script_folders, *script.include]))
        self._copied: set[Path] = set()

        paths: set[Path] = set()
        for original in self._originals:
            paths.update(_paths_below(original))
        self._copy_all(paths)
        for path in _named_by_upward_paths(paths, self.home):
            self._add_original(path)

    def has_copy_of(self, path: Path) -> bool:
        """Whether a path lies in one of the user's folders that were copied."""
        if path.is_relative_to(self.root):
            return False
        return any(path.is_relative_to(original) for original in self._originals)

    def copy_of(self, path: Path) -> Path:
        return self.root / path.relative_to(path.anchor)

    def original_of(self, path: Path) -> Path:
        """Return the user's path for that of a copy. Any other path is only made absolute."""
        path = Path(os.path.abspath(path))
        if path.is_relative_to(self.root):
            return self.home.anchor / path.relative_to(self.root)
        return path

    def redirected(self, name: str) -> str:
        """Return a path as it is, unless it leads into the user's own folder: then that of the copy."""
        path = Path(os.path.abspath(name))
        original = self.original_of(path)
        is_in_scratch = original != path
        # A relative path may lead out of what was copied. What lies there must not look absent.
        if is_in_scratch and not os.path.lexists(path) and os.path.lexists(original):
            self._add_original(original)
        if self.has_copy_of(path):
            return str(self.copy_of(path))
        return name

    def shown_name(self, path: Path) -> str:
        """Return what a message calls a file: its path from the first script's folder."""
        relative = os.path.relpath(self.original_of(path), self.home)
        return Path(relative).as_posix()

    def with_original_paths(self, message: str) -> str:
        """Return a message with the user's paths in place of those of the copies."""
        return message.replace(str(self.root), "")

    def _add_original(self, original: Path) -> None:
        """Copy a file or folder from outside the script's folder, unless that has been done."""
        if original not in self._copied:
            self._originals.append(original)
            self._copy_all(set(_paths_below(original)))

    def _copy_all(self, paths: set[Path]) -> None:
        size = sum(path.stat().st_size for path in paths if path.is_file())
        limits.check_size(
            size,
            limits.SCRIPT_FOLDER_BYTES,
            f"bytes in and beside {self.home}",
            "That folder is copied for every sample. Move the script and the files it needs to a folder of their own.",
        )
        for path in sorted(paths - self._copied):
            self._copy(path)
        self._copied |= paths

    def _copy(self, path: Path) -> None:
        copy = self.copy_of(path)
        copy.parent.mkdir(parents=True, exist_ok=True)
        # Another program may remove a file meanwhile. A script that needs it will say so.
        with suppress(FileNotFoundError, PermissionError):
            if path.is_dir():
                copy.mkdir(exist_ok=True)
            else:
                shutil.copyfile(path, copy)
                copy.chmod(path.stat().st_mode | _OWNER_MAY_READ_AND_WRITE)


@contextmanager
def scratch_copy(script: Script) -> Iterator[Scratch]:
    """Work in a copy of the first script's folder."""
    with tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, ignore_cleanup_errors=True) as folder:
        scratch = Scratch(script, root=Path(folder).resolve())
        working_folder = scratch.copy_of(import_root(script.files[0]))
        with chdir(working_folder):
            yield scratch


def import_root(script: Path) -> Path:
    """Return the folder from which a script's imports start.

    That is its own folder. For a module that imports from its own package, it is the folder that holds the package.
    """
    if script.suffix != ".py" or not _is_package(script.parent):
        return script.parent
    package = script.parent
    while _is_package(package.parent):
        package = package.parent

    text = read_source(script)
    absolute_import = re.compile(rf"^\s*(from|import)\s+{re.escape(package.name)}\b", re.MULTILINE)
    if absolute_import.search(text) or _RELATIVE_IMPORT.search(text):
        return package.parent
    return script.parent


def _is_package(folder: Path) -> bool:
    return (folder / "__init__.py").is_file()


def _paths_below(top: Path) -> Iterator[Path]:
    """Yield a path and the files and folders below it, without hidden folders, environments and results."""
    yield top
    # A symbolic link may lead back to a folder that was already visited.
    visited: set[str] = set()
    for folder, subfolders, files in os.walk(top, followlinks=True):
        visited.add(os.path.realpath(folder))
        # `os.walk` enters only the folders that stay in this list.
        subfolders[:] = [name for name in subfolders if _is_to_be_copied(Path(folder, name), visited)]
        for name in subfolders:
            yield Path(folder, name)
        for name in files:
            path = Path(folder, name)
            if path.is_file():
                yield path


def _is_to_be_copied(folder: Path, visited: set[str]) -> bool:
    if folder.name.startswith(_SKIPPED_FOLDER_PREFIXES):
        return False
    if os.path.realpath(folder) in visited:
        return False
    return not any(os.path.exists(folder / sign) for sign in _SKIPPED_FOLDER_SIGNS)


def _named_by_upward_paths(paths: set[Path], home: Path) -> list[Path]:
    """Return the existing files and folders that the scripts in `home` name by a path such as ../lib."""
    names: set[str] = set()
    for path in paths:
        is_script = path.parent == home and path.suffix.lower() in SUFFIXES
        if is_script and path.is_file() and os.access(path, os.R_OK):
            text = read_source(path)
            names.update(name.replace("\\", "/") for name in _UPWARD_PATH.findall(text))
    named = [Path(os.path.normpath(home / name)) for name in names]
    return sorted(path for path in named if path.exists())
