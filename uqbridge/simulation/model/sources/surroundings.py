"""What a Python script finds around it: no keyboard, no screen, and its own folder out of reach."""

import io
import os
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
from uqbridge.simulation.model.sources.session import REMEDY, Session

# Packages that only draw a model. The last two have left OpenSeesPy.
_PLOTTERS = {"opsvis", "vfo", "vfo.vfo"}
_PLOTTERS |= {"openseespy.postprocessing.Get_Rendering", "openseespy.postprocessing.ops_vis"}
_DRAWING = re.compile(r"plot|anim|createODB|save[A-Z]|section_force_diagram")
# Names that NumPy has dropped, and what each was another name for.
_NUMPY_ALIASES = {
    "float": float, "int": int, "float_": np.float64, "round_": np.round, "product": np.prod, "trapz": np.trapezoid,
    "Inf": np.inf, "NaN": np.nan, "alltrue": np.all, "sometrue": np.any, "row_stack": np.vstack,
}  # fmt: skip
# Each audit event, and which of its arguments are paths that it changes.
_CHANGES = {
    "os.remove": (0,),
    "os.rmdir": (0,),
    "os.mkdir": (0,),
    "os.rename": (0, 1),
    "os.truncate": (0,),
    "shutil.rmtree": (0,),
}

_guarded: list[Session] = []


@contextmanager
def unattended(session: Session) -> Iterator[None]:
    scratch = session.scratch
    busy: list[object] = []

    def redirecting(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **keys: Any) -> Any:
            if arguments and isinstance(arguments[0], str | Path) and keys.get("dir_fd") is None and not busy:
                # Redirecting may itself look at the user's files, and copy them.
                busy.append(function)
                try:
                    arguments = (scratch.redirected(os.fspath(arguments[0])), *arguments[1:])
                finally:
                    busy.pop()
            return function(*arguments, **keys)

        return call

    _guard_changes()
    with ExitStack() as stack:
        stack.enter_context(mock.patch.dict(os.environ, MPLBACKEND="Agg"))
        for name in ("DISPLAY", "WAYLAND_DISPLAY"):
            os.environ.pop(name, None)
        stack.enter_context(mock.patch.object(sys, "stdin", io.StringIO()))
        stack.enter_context(mock.patch.object(sys, "argv", [str(scratch.copy_of(session.script.files[0]))]))
        for name in _NUMPY_ALIASES.keys() - vars(np).keys():
            vars(np)[name] = _NUMPY_ALIASES[name]
            stack.callback(vars(np).pop, name)
        # A script may name its own folder by its whole path.
        for name in ("os.chdir", "os.mkdir", "os.remove", "os.stat", "io.open", "builtins.open"):
            module, _, function = name.partition(".")
            stack.enter_context(mock.patch(name, redirecting(getattr(sys.modules[module], function))))
        _guarded.append(session)
        stack.callback(_guarded.pop)
        stack.callback(_close_figures)
        yield


class AbsentPlotters(MetaPathFinder, Loader):
    """Stands in for a drawing package that is not installed."""

    def __init__(self, session: Session) -> None:
        self._session = session

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _PLOTTERS else None

    def exec_module(self, module: ModuleType) -> None:
        def drawing(name: str) -> Callable[..., None]:
            if not _DRAWING.match(name):
                raise AttributeError(f"{module.__name__} is not installed, and {name} may do more than draw")
            return lambda *arguments, **keys: _guarded[-1].note(f"drawing by {module.__name__}")

        vars(module)["__getattr__"] = drawing


@cache
def _guard_changes() -> None:
    """Refuse any other change to the user's own folder. Python cannot remove an audit hook, so there is one for all."""

    def guard(event: str, arguments: tuple[Any, ...]) -> None:
        if not _guarded:
            return
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        for position in (0,) if writes else _CHANGES.get(event, ()):
            session, name = _guarded[-1], arguments[position]
            if isinstance(name, str | Path) and session.scratch.covers(Path(os.path.abspath(name))):
                raise InputError(f"the script would change {name}, at {session.locate()}. {REMEDY}")

    sys.addaudithook(guard)


def _close_figures() -> None:
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
