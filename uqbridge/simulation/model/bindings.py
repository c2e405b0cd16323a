"""Loading OpenSeesPy, listening to the commands that a model gives it, and giving them again."""

import ctypes
import importlib.util
import io
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from uqbridge.base.errors import InputError, UqbridgeError

# Each needs the ones before it.
_BUNDLED_LIBRARIES = ("libquadmath", "libgfortran", "libblas", "liblapack")
_LONGEST_QUOTATION = 600
_ARGUMENTS_SHOWN = 8
# Begins a line of the log that names the command under way; see `announced`.
_ANNOUNCEMENT = "uqbridge is at "

Listener = Callable[[str, tuple[Any, ...]], Any]


@dataclass(frozen=True)
class Command:
    """One call of an OpenSeesPy function, from a `place` in the user's files.

    A command has `failed` if it raised an error that the model caught, or is an `analyze` that did not converge.
    """

    name: str
    arguments: tuple[Any, ...] = ()
    place: str = field(default="", compare=False)
    failed: bool = False

    @property
    def kind(self) -> str:
        """The leading word, such as the type of an element; empty if there is none."""
        return self.arguments[0] if self.arguments and isinstance(self.arguments[0], str) else ""

    def __str__(self) -> str:
        words = [f"{value:g}" if isinstance(value, float) else str(value) for value in self.arguments]
        more = ["..."] if len(words) > _ARGUMENTS_SHOWN else []
        return " ".join([self.name, *words[:_ARGUMENTS_SHOWN], *more])

    @property
    def located(self) -> str:
        return f"`{self}` ({self.place})" if self.place else f"`{self}`"


_listeners: list[Listener] = []
_state = SimpleNamespace(announcing=False)


@cache
def opensees() -> Any:
    """Return OpenSeesPy's own functions, for the engine."""
    try:
        module = _import_module()
    except (ImportError, RuntimeError, OSError) as error:
        cause = error.__context__ or error
        raise UqbridgeError(f"OpenSeesPy cannot be loaded: {cause}. Reinstall openseespy.") from None
    functions = {name: item for name, item in vars(module).items() if type(item) is type(len)}
    # Tapping the modules themselves also catches files that import OpenSeesPy on their own, in whatever way.
    platform_module = sys.modules.get(module.node.__module__, module)
    for name, function in functions.items():
        tapped = _tapped(name, function)
        setattr(module, name, tapped)
        setattr(platform_module, name, tapped)
    return SimpleNamespace(**functions, OpenSeesError=module.OpenSeesError, for_models=module)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Hand the commands given to `opensees().for_models` to a listener, which carries them out."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()


def announced(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, and log each command before it runs. Some faults make OpenSees end the process at once."""
    _state.announcing = True
    try:
        return function(*arguments)
    finally:
        _state.announcing = False


def last_words(log: str) -> str:
    """Return, as the end of a sentence, the last command that `announced` logged and what was written after it."""
    _, found, rest = log.rpartition(_ANNOUNCEMENT)
    command, _, said = rest.partition("\n") if found else ("", "", rest)
    said = re.sub(r"Process \d+ Terminating", "", said.partition("Fatal Python error")[0])
    return (f" at or after {command}." if found else ".") + quotation(io.StringIO(said))


@contextmanager
def overheard() -> Iterator[io.StringIO]:
    """Keep a copy of what OpenSees writes."""
    original = sys.stderr
    sys.stderr = copy = _Copy(original)
    try:
        yield copy
    finally:
        sys.stderr = original


def quotation(said: io.StringIO) -> str:
    """Return OpenSees's last words as a sentence to add to an error, or nothing if it was silent."""
    words = " ".join(said.getvalue().split())[-_LONGEST_QUOTATION:]
    return f' OpenSees said: "{words}"' if words else ""


def execute(command: Command) -> Any:
    if _state.announcing:
        print(f"\n{_ANNOUNCEMENT}{command.located}", file=sys.stdout, flush=True)
    return getattr(opensees(), command.name)(*command.arguments)


def issue(commands: list[Command] | tuple[Command, ...]) -> None:
    """Give commands that OpenSees has seen before. One that failed then may have had part of its effect."""
    ops = opensees()
    with overheard() as said:
        for command in commands:
            said.seek(0)
            said.truncate()
            try:
                result = execute(command)
            except ops.OpenSeesError:
                if not command.failed:
                    raise InputError(f"OpenSees refused {command.located}.{quotation(said)}") from None
                continue
            if command.name == "analyze" and result != 0 and not command.failed:
                raise InputError(
                    f"the model does not converge under gravity{f' ({command.place})' if command.place else ''}. "
                    f"Check its supports, loads and units.{quotation(said)}"
                )


class _Copy(io.StringIO):
    def __init__(self, original: Any) -> None:
        super().__init__()
        self._original = original

    def write(self, text: str) -> int:
        self._original.write(text)
        return super().write(text)


def _tapped(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        return _listeners[-1](name, arguments) if _listeners else function(*arguments)

    # With OpenSeesPy's own name it is pickled by that name, like the function that it stands for.
    call.__module__ = "openseespy.opensees"
    call.__name__ = call.__qualname__ = name
    return call


def _import_module() -> Any:
    # Some Linux wheels bundle BLAS but do not tell the loader where it is.
    if (spec := importlib.util.find_spec("openseespylinux")) and spec.origin:
        for library in _BUNDLED_LIBRARIES:
            for path in sorted((Path(spec.origin).parent / "lib").glob(f"{library}.so*")):
                ctypes.CDLL(str(path))
    return importlib.import_module("openseespy.opensees")
