"""The scratch copy of a script's folder, in which the script may write what it likes."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

from uqbridge.base import limits
from uqbridge.base.text import read_source
from uqbridge.simulation.model.script import SUFFIXES, Script

_PREFIX = "uqbridge-script-"
# A folder with one of these is a Python environment or our own output.
_NOT_THE_MODELS = ("pyvenv.cfg", "conda-meta", "journal.sqlite", "replay.json")
_PATH_ABOVE = re.compile(r"(?<![\w./\\])((?:\.\.[/\\]+)+\w[\w.-]*)")
_RELATIVE_IMPORT = re.compile(r"^\s*from\s+\.", re.MULTILINE)


class Scratch:
    """Copies keep their whole path below `root`, so that relative paths between them still hold."""

    def __init__(self, script: Script, root: Path) -> None:
        self.root = root
        self.home = script.files[0].parent
        self._copied: set[Path] = set()
        folders = [import_root(path) for path in script.files]
        self.originals = list(dict.fromkeys([*folders, *script.include]))
        files = {path for original in self.originals for path in _files_below(original)}
        self._copy_all(files)
        for path in _named_above(files, self.home):
            self._bring(path)

    def _bring(self, original: Path) -> None:
        """Copy a file or folder from beside the script's, unless that has been done."""
        if original not in self._copied:
            self.originals.append(original)
            self._copy_all(set(_files_below(original)))

    def _copy_all(self, files: set[Path]) -> None:
        limits.check_size(
            sum(path.stat().st_size for path in files if path.is_file()),
            limits.SCRIPT_FOLDER_BYTES,
            f"bytes in and beside {self.home}",
            "That folder is copied for every sample. Move the script and the files it needs to a folder of their own.",
        )
        for path in sorted(files - self._copied):
            self._copy(path)
        self._copied |= files

    def covers(self, path: Path) -> bool:
        """Whether a path is one of the user's own, of which there is a copy."""
        return not path.is_relative_to(self.root) and any(map(path.is_relative_to, self.originals))

    def copy_of(self, path: Path) -> Path:
        return self.root / path.relative_to(path.anchor)

    def redirected(self, name: str) -> str:
        """Return a path as it is, unless it leads into the user's own folder: then that of the copy."""
        path = Path(os.path.abspath(name))
        original = self.original(path)
        # A relative path may lead out of what was copied. What lies there must not look absent.
        if original != path and not os.path.lexists(path) and os.path.lexists(original):
            self._bring(original)
        return str(self.copy_of(path)) if self.covers(path) else name

    def original(self, path: Path) -> Path:
        path = Path(os.path.abspath(path))
        return self.home.anchor / path.relative_to(self.root) if path.is_relative_to(self.root) else path

    def name(self, path: Path) -> str:
        """Return how a message calls a file: by its path from the first script's folder."""
        return Path(os.path.relpath(self.original(path), self.home)).as_posix()

    def in_users_terms(self, message: str) -> str:
        return message.replace(str(self.root), "")

    def _copy(self, path: Path) -> None:
        copy = self.copy_of(path)
        copy.parent.mkdir(parents=True, exist_ok=True)
        # Another program may remove a file meanwhile. A script that needs it will say so.
        with suppress(FileNotFoundError, PermissionError):
            if path.is_dir():
                copy.mkdir(exist_ok=True)
            else:
                shutil.copyfile(path, copy)
                copy.chmod(path.stat().st_mode | 0o600)


@contextmanager
def scratch_copy(script: Script) -> Iterator[Scratch]:
    """Work in a copy of the first script's folder."""
    with tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as folder:
        scratch = Scratch(script, Path(folder).resolve())
        with chdir(scratch.copy_of(import_root(script.files[0]))):
            yield scratch


def import_root(script: Path) -> Path:
    """Return a script's folder, or for a module that imports from its own package the folder that holds the package."""
    top = script.parent
    if script.suffix != ".py" or not (top / "__init__.py").is_file():
        return top
    while (top.parent / "__init__.py").is_file():
        top = top.parent
    text = read_source(script)
    by_name = re.search(rf"^\s*(from|import)\s+{re.escape(top.name)}\b", text, re.MULTILINE)
    return top.parent if by_name or _RELATIVE_IMPORT.search(text) else script.parent


def _files_below(top: Path) -> Iterator[Path]:
    """Yield the files and folders of a model, without hidden folders, environments and results."""
    yield top
    seen = set()
    for folder, subfolders, names in os.walk(top, followlinks=True):
        seen.add(os.path.realpath(folder))
        subfolders[:] = [
            name
            for name in subfolders
            if not name.startswith((".", "__pycache__", _PREFIX))
            and os.path.realpath(Path(folder, name)) not in seen
            and not any(os.path.exists(Path(folder, name, sign)) for sign in _NOT_THE_MODELS)
        ]
        yield from (Path(folder, name) for name in subfolders)
        yield from (Path(folder, name) for name in names if Path(folder, name).is_file())


def _named_above(files: set[Path], home: Path) -> list[Path]:
    """Return the existing files and folders that scripts name by a path such as ../lib."""
    beside = [path for path in files if path.parent == home and path.suffix.lower() in SUFFIXES]
    texts = [read_source(path) for path in beside if path.is_file() and os.access(path, os.R_OK)]
    names = {name.replace("\\", "/") for text in texts for name in _PATH_ABOVE.findall(text)}
    return sorted(filter(Path.exists, (Path(os.path.normpath(home / name)) for name in names)))
