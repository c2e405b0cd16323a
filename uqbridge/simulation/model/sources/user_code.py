"""Telling the user's Python code from that of libraries, and saying where in it something happened."""

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from uqbridge.simulation.model.files import is_users_file

# Turns a file's path and a line number into a place as the user reads it, such as "pier.py:12".
PlaceFormat = Callable[[str, int], str]

_EXTENSION_SUFFIXES = (".so", ".pyd")


def _file_and_line(filename: str, line: int) -> str:
    return f"{Path(filename).name}:{line}"


def current_place(format_place: PlaceFormat = _file_and_line) -> str:
    """Return the innermost line of the user's code that is running, or "" if none is."""
    frame: FrameType | None = sys._getframe(1)
    while frame:
        filename = frame.f_code.co_filename
        if is_users_file(filename):
            return format_place(filename, frame.f_lineno)
        frame = frame.f_back
    return ""


def place_of(error: BaseException, format_place: PlaceFormat = _file_and_line) -> str:
    """Return the innermost line of the user's code that an exception passed, or else the line that raised it."""
    # A file with a syntax error never runs, so it has no frame in the traceback.
    if isinstance(error, SyntaxError) and error.filename and is_users_file(error.filename):
        return format_place(error.filename, error.lineno or 1)
    frames = traceback.extract_tb(error.__traceback__)
    user_frames = [frame for frame in frames if is_users_file(frame.filename)]
    innermost = user_frames[-1] if user_frames else frames[-1]
    return format_place(innermost.filename, innermost.lineno or 0)


def cause_of(error: BaseException) -> str:
    """Return an exception's message, to be quoted inside one of our sentences."""
    if isinstance(error, SyntaxError):
        return error.msg
    if isinstance(error, KeyError) and error.args:
        # `str` of a KeyError would put quotation marks around its message.
        return str(error.args[0]).rstrip(".")
    return str(error).rstrip(".")


@contextmanager
def fresh_imports(folder: Path) -> Iterator[None]:
    """Import from a folder, and forget the user's modules afterwards, so that the next sample runs them again."""
    path_before = list(sys.path)
    modules_before = set(sys.modules)
    bytecode_setting_before = sys.dont_write_bytecode

    sys.path.insert(0, str(folder))
    # Cached bytecode would hide an edit that is made within the same second and keeps the file's size.
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        for name in user_modules(set(sys.modules) - modules_before):
            del sys.modules[name]
        sys.path[:] = path_before
        sys.dont_write_bytecode = bytecode_setting_before
        sys.path_importer_cache.clear()


def user_modules(names: set[str]) -> dict[str, str]:
    """Pick the user's modules from these names. Return the file of each, or its folder if it has no file."""
    locations = {}
    for name in names:
        location = _location_of(name)
        if not isinstance(location, str) or not is_users_file(location):
            continue
        # An extension module cannot be loaded twice, so it is treated as a library.
        if Path(location).suffix not in _EXTENSION_SUFFIXES:
            locations[name] = location
    return locations


def _location_of(module_name: str) -> object:
    attributes = getattr(sys.modules.get(module_name), "__dict__", {})
    file = attributes.get("__file__")
    if file:
        return file
    # A package without an __init__.py has only its folders.
    folders = attributes.get("__path__") or ()
    return next(iter(folders), None)
