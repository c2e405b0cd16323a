"""Telling the user's Python code from that of libraries, and saying where in it something happened."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from uqbridge.simulation.model.files import is_users_file

# Turns a file's path and a line into the words that the user reads.
Naming = Callable[[str, int], str]


def plain_place(filename: str, line: int) -> str:
    return f"{Path(filename).name}:{line}"


def present_place(name: Naming = plain_place) -> str:
    """Return the innermost line of the user's code that is running."""
    frame: FrameType | None = sys._getframe(1)
    while frame and not is_users_file(frame.f_code.co_filename):
        frame = frame.f_back
    return name(frame.f_code.co_filename, frame.f_lineno) if frame else ""


def place_of(error: BaseException, name: Naming = plain_place) -> str:
    """Return the innermost line of the user's code that an exception passed."""
    if isinstance(error, SyntaxError) and error.filename and is_users_file(error.filename):
        return name(error.filename, error.lineno or 1)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if is_users_file(frame.filename)] or frames
    return name(own[-1].filename, own[-1].lineno or 0)


def cause_of(error: BaseException) -> str:
    if isinstance(error, SyntaxError):
        return error.msg
    return str(error.args[0] if isinstance(error, KeyError) and error.args else error).rstrip(".")


@contextmanager
def fresh_imports(folder: Path) -> Iterator[None]:
    """Import from a folder, and forget the user's modules afterwards, so that the next sample runs them again."""
    path, known, wrote_bytecode = list(sys.path), set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    # Cached bytecode would miss an edit that keeps the file's size and second.
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        for name in own_modules(set(sys.modules) - known):
            del sys.modules[name]
        sys.path[:], sys.dont_write_bytecode = path, wrote_bytecode
        sys.path_importer_cache.clear()


def own_modules(names: set[str]) -> dict[str, str]:
    """Return the file, or for a package without one the folder, of each of the user's modules among these."""
    found = {}
    for name in names:
        attributes = getattr(sys.modules.get(name), "__dict__", {})
        place = attributes.get("__file__") or next(iter(attributes.get("__path__") or ()), None)
        # An extension module cannot be loaded twice.
        if isinstance(place, str) and is_users_file(place) and Path(place).suffix not in (".so", ".pyd"):
            found[name] = place
    return found
