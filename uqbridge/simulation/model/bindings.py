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
from types import BuiltinFunctionType, SimpleNamespace
from typing import Any

from uqbridge.base.errors import InputError, UqbridgeError

# Each needs the ones before it.
_BUNDLED_LIBRARIES = ("libquadmath", "libgfortran", "libblas", "liblapack")
# In characters.
_LONGEST_QUOTATION = 600
_MOST_ARGUMENTS_SHOWN = 8
# Begins a line of the log that names the command under way; see `announced`.
_ANNOUNCEMENT = "uqbridge is at "

# Is given a command's name and arguments, and returns its result.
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
        if self.arguments and isinstance(self.arguments[0], str):
            return self.arguments[0]
        return ""

    def __str__(self) -> str:
        words = [self.name]
        for value in self.arguments[:_MOST_ARGUMENTS_SHOWN]:
            words.append(f"{value:g}" if isinstance(value, float) else str(value))
        if len(self.arguments) > _MOST_ARGUMENTS_SHOWN:
            words.append("...")
        return " ".join(words)

    @property
    def located(self) -> str:
        """The command and its place, for a message."""
        if self.place:
            return f"`{self}` ({self.place})"
        return f"`{self}`"


# Only the last listener is given commands.
_listeners: list[Listener] = []
_state = SimpleNamespace(announcing=False)


@cache
def opensees() -> Any:
    """Return OpenSeesPy's own functions, which no listener hears.

    The result also has `OpenSeesError`, and `for_models`: the module that models use, whose commands are heard.
    """
    try:
        module = _import_openseespy()
    except (ImportError, RuntimeError, OSError) as error:
        cause = error.__context__ or error
        raise UqbridgeError(f"OpenSeesPy cannot be loaded: {cause}. Reinstall openseespy.") from None
    functions = {name: item for name, item in vars(module).items() if type(item) is BuiltinFunctionType}

    # Changing the modules themselves also reaches files that import OpenSeesPy on their own, in whatever way.
    platform_module = sys.modules.get(module.node.__module__, module)
    for name, function in functions.items():
        wrapper = _listened_to(name, function)
        setattr(module, name, wrapper)
        setattr(platform_module, name, wrapper)
    return SimpleNamespace(**functions, OpenSeesError=module.OpenSeesError, for_models=module)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Hand the commands given to `opensees().for_models` to a listener, which carries them out."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()


def execute(command: Command) -> Any:
    """Give one command to OpenSees, and return its result."""
    if _state.announcing:
        print(f"\n{_ANNOUNCEMENT}{command.located}", file=sys.stdout, flush=True)
    function = getattr(opensees(), command.name)
    return function(*command.arguments)


def issue(commands: list[Command] | tuple[Command, ...]) -> None:
    """Give commands to OpenSees, and raise if one fails that had not failed when it was recorded.

    A command that had failed is given too, because it may have had part of its effect.
    """
    ops = opensees()
    with captured_output() as output:
        for command in commands:
            # An error quotes only what OpenSees wrote about its own command.
            output.seek(0)
            output.truncate()
            try:
                result = execute(command)
            except ops.OpenSeesError:
                if not command.failed:
                    raise InputError(f"OpenSees refused {command.located}.{quotation(output)}") from None
                continue
            if command.name == "analyze" and result != 0 and not command.failed:
                place = f" ({command.place})" if command.place else ""
                raise InputError(
                    f"the model does not converge under gravity{place}. "
                    f"Check its supports, loads and units.{quotation(output)}"
                )


def announced(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, and log each command before it runs.

    Some faults make OpenSees end the process at once. The log then shows at which command; see `describe_crash`.
    """
    _state.announcing = True
    try:
        return function(*arguments)
    finally:
        _state.announcing = False


def describe_crash(log: str) -> str:
    """Return, as the end of a sentence, the last command that `announced` logged and what was written after it."""
    if _ANNOUNCEMENT in log:
        _, _, last_entry = log.rpartition(_ANNOUNCEMENT)
        command, _, output = last_entry.partition("\n")
        ending = f" at or after {command}."
    else:
        output = log
        ending = "."
    # Reports that the process is ending say nothing about the model.
    output, _, _ = output.partition("Fatal Python error")
    output = re.sub(r"Process \d+ Terminating", "", output)
    return ending + quotation(io.StringIO(output))


@contextmanager
def captured_output() -> Iterator[io.StringIO]:
    """Keep a copy of what OpenSees writes."""
    original = sys.stderr
    copy = _CopyingStream(original)
    sys.stderr = copy
    try:
        yield copy
    finally:
        sys.stderr = original


def quotation(output: io.StringIO) -> str:
    """Return the end of what OpenSees wrote, as a sentence to add to an error. It is empty if OpenSees was silent."""
    on_one_line = " ".join(output.getvalue().split())
    if not on_one_line:
        return ""
    return f' OpenSees said: "{on_one_line[-_LONGEST_QUOTATION:]}"'


class _CopyingStream(io.StringIO):
    """Passes text on to another stream, and keeps a copy."""

    def __init__(self, original: Any) -> None:
        super().__init__()
        self._original = original

    def write(self, text: str) -> int:
        self._original.write(text)
        return super().write(text)


def _listened_to(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap an OpenSeesPy function, so that its calls go to the listener while there is one."""

    def call(*arguments: Any) -> Any:
        if _listeners:
            listener = _listeners[-1]
            return listener(name, arguments)
        return function(*arguments)

    # With OpenSeesPy's own name it is pickled by that name, like the function that it stands for.
    call.__module__ = "openseespy.opensees"
    call.__name__ = name
    call.__qualname__ = name
    return call


def _import_openseespy() -> Any:
    # Some Linux wheels bundle BLAS but do not tell the loader where it is.
    spec = importlib.util.find_spec("openseespylinux")
    if spec and spec.origin:
        folder = Path(spec.origin).parent / "lib"
        for library in _BUNDLED_LIBRARIES:
            for path in sorted(folder.glob(f"{library}.so*")):
                ctypes.CDLL(str(path))
    return importlib.import_module("openseespy.opensees")
