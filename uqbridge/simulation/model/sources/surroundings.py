"""What a Python script finds around it: no keyboard, no screen, fixed random numbers, and a copy of its folder."""

import io
import os
import random
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

import numpy as np

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.files import is_users_file
from uqbridge.simulation.model.sources.scratch import Scratch
from uqbridge.simulation.model.sources.session import RANDOM_NUMBERS, REMEDY, Session

# Packages that only draw a model. The last two are no longer part of OpenSeesPy.
_PLOTTERS = {
    "opsvis",
    "vfo",
    "vfo.vfo",
    "openseespy.postprocessing.Get_Rendering",
    "openseespy.postprocessing.ops_vis",
}
# How the names of their drawing functions begin.
_DRAWING_FUNCTION = re.compile(r"plot|anim|createODB|save[A-Z]|section_force_diagram")
# Names that NumPy has dropped, and what each was another name for.
_NUMPY_ALIASES = {
    "float": float,
    "int": int,
    "float_": np.float64,
    "round_": np.round,
    "product": np.prod,
    "trapz": np.trapezoid,
    "Inf": np.inf,
    "NaN": np.nan,
    "alltrue": np.all,
    "sometrue": np.any,
    "row_stack": np.vstack,
}
# These functions take a path first. They are given that of the copy in place of the user's own.
_REDIRECTED_FUNCTIONS = ("os.chdir", "os.mkdir", "os.remove", "os.stat", "io.open", "builtins.open")
# Python's audit events that change files, and the positions of the arguments that name those files.
_CHANGED_ARGUMENTS = {
    "os.remove": (0,),
    "os.rmdir": (0,),
    "os.mkdir": (0,),
    "os.rename": (0, 1),
    "os.truncate": (0,),
    "shutil.rmtree": (0,),
}
_WRITING_FLAGS = os.O_WRONLY | os.O_RDWR

# The last is the session of the script that is running now.
_running_sessions: list[Session] = []


@contextmanager
def unattended(session: Session) -> Iterator[None]:
    """Let a script run with nobody at the machine, and without changing the user's files."""
    first_file = session.scratch.copy_of(session.script.files[0])
    with (
        _no_screen(),
        mock.patch.object(sys, "stdin", io.StringIO()),
        mock.patch.object(sys, "argv", [str(first_file)]),
        _old_numpy_names(),
        _redirected_paths(session.scratch),
        _refusing_changes(session),
    ):
        try:
            yield
        finally:
            _close_figures()


@contextmanager
def seeded(session: Session) -> Iterator[None]:
    """Give a script that draws random numbers the same ones in every run."""
    numpy_default_rng = np.random.default_rng

    def default_rng(seed: Any = None) -> np.random.Generator:
        # Frame 1 is the direct caller. A generator that a library makes for itself is left alone.
        if seed is None and is_users_file(sys._getframe(1).f_code.co_filename):
            seed = random.getrandbits(64)
        return numpy_default_rng(seed)

    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    state_before = _random_state()
    with mock.patch.object(np.random, "default_rng", default_rng):
        yield
    if _random_state() != state_before:
        session.note_set_aside(RANDOM_NUMBERS)


def keep_matplotlib_off_screen() -> None:
    """Choose a backend that opens no window, and keep the script from choosing another."""
    import matplotlib as mpl

    mpl.use("Agg")
    vars(mpl)["use"] = lambda *arguments, **keywords: None


class AbsentPlotters(MetaPathFinder, Loader):
    """Stands in for a drawing package that is not installed."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _PLOTTERS:
            return None
        return ModuleSpec(name, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        def draw_nothing(*arguments: Any, **keywords: Any) -> None:
            # The module stays imported for later samples, so it must not hold on to one session.
            _running_sessions[-1].note_set_aside(f"drawing by {module.__name__}")

        def function_named(name: str) -> Callable[..., None]:
            if not _DRAWING_FUNCTION.match(name):
                raise AttributeError(f"{module.__name__} is not installed, and {name} may do more than draw")
            return draw_nothing

        vars(module)["__getattr__"] = function_named


def _random_state() -> tuple[Any, ...]:
    """Return the state of Python's and NumPy's global generators, in a form that can be compared."""
    numpy_state: Any = np.random.get_state()  # noqa: NPY002
    _, words, position, *_ = numpy_state
    return random.getstate(), words.tobytes(), position


@contextmanager
def _no_screen() -> Iterator[None]:
    # The patch restores the whole environment afterwards.
    with mock.patch.dict(os.environ, MPLBACKEND="Agg"):
        os.environ.pop("DISPLAY", None)
        os.environ.pop("WAYLAND_DISPLAY", None)
        yield


def _close_figures() -> None:
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@contextmanager
def _old_numpy_names() -> Iterator[None]:
    numpy_names = vars(np)
    with ExitStack() as stack:
        for name in _NUMPY_ALIASES.keys() - numpy_names.keys():
            numpy_names[name] = _NUMPY_ALIASES[name]
            stack.callback(numpy_names.pop, name)
        yield


@contextmanager
def _redirected_paths(scratch: Scratch) -> Iterator[None]:
    """Lead to the copy when a script names its own folder by the whole path."""
    # Redirecting may itself look at the user's files, and copy them. Those calls must not be redirected.
    redirections_under_way: list[object] = []

    def redirecting(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keywords: Any) -> Any:
            if redirections_under_way or not _starts_with_path(arguments, keywords):
                return function(*arguments, **keywords)
            redirections_under_way.append(function)
            try:
                path = scratch.redirected(os.fspath(arguments[0]))
            finally:
                redirections_under_way.pop()
            return function(path, *arguments[1:], **keywords)

        return call

    with ExitStack() as stack:
        for full_name in _REDIRECTED_FUNCTIONS:
            module_name, function_name = full_name.split(".")
            function = getattr(sys.modules[module_name], function_name)
            stack.enter_context(mock.patch(full_name, redirecting(function)))
        yield


def _starts_with_path(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> bool:
    # With `dir_fd`, a path starts from an open folder and not from the current one.
    if not arguments or keywords.get("dir_fd") is not None:
        return False
    return isinstance(arguments[0], str | Path)


@contextmanager
def _refusing_changes(session: Session) -> Iterator[None]:
    """Refuse any change to the user's own folder that was not redirected to the copy."""
    _install_audit_hook()
    _running_sessions.append(session)
    try:
        yield
    finally:
        _running_sessions.pop()


@cache
def _install_audit_hook() -> None:
    # Python cannot remove an audit hook, so one is installed for all sessions.
    sys.addaudithook(_refuse_change)


def _refuse_change(event: str, arguments: tuple[Any, ...]) -> None:
    if not _running_sessions:
        return
    session = _running_sessions[-1]
    for name in _changed_files(event, arguments):
        if isinstance(name, str | Path) and session.scratch.has_copy_of(Path(os.path.abspath(name))):
            raise InputError(f"the script would change {name}, at {session.locate()}. {REMEDY}")


def _changed_files(event: str, arguments: tuple[Any, ...]) -> list[Any]:
    if event == "open":
        file = arguments[0]
        flags = arguments[2]
        return [file] if flags & _WRITING_FLAGS else []
    return [arguments[position] for position in _CHANGED_ARGUMENTS.get(event, ())]
