"""Running a Python script or a notebook as its author does, but for the study's variables and lines."""

import ast
import builtins
import importlib
import inspect
import random
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache, reduce
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from unittest import mock

import numpy as np

from uqbridge.base.errors import InputError, UqbridgeError, suggest
from uqbridge.base.text import read_source
from uqbridge.simulation.model.bindings import listening, opensees
from uqbridge.simulation.model.files import is_users_file
from uqbridge.simulation.model.sources.notebooks import Notebook, read_notebook
from uqbridge.simulation.model.sources.own_code import cause_of, fresh_imports, place_of, present_place
from uqbridge.simulation.model.sources.recorder import EndOfModel
from uqbridge.simulation.model.sources.rewriting import HOOKS, globals_read, rewrite
from uqbridge.simulation.model.sources.scratch import import_root
from uqbridge.simulation.model.sources.session import RANDOM_NUMBERS, REMEDY, Assignment, Session
from uqbridge.simulation.model.sources.surroundings import AbsentPlotters, unattended

_ADVICE = {
    ModuleNotFoundError: "Install that package, or name your own module's folder in structure.include. ",
    FileNotFoundError: "If the file lies outside the script's folder, name it in structure.include. ",
    NameError: "A value that the script expects from outside goes into structure.options. ",
    EOFError: "There is no keyboard: skip the line, and give the answer in structure.options. ",
}


def run_python(session: Session) -> None:
    """Run a session's files and calls, until the model ends."""
    interpreter = _Interpreter(session)
    session.locate = lambda: present_place(interpreter.place)
    session.value_of = interpreter.value_of
    script = session.script
    with ExitStack() as stack:
        for path in reversed(script.files):
            stack.enter_context(fresh_imports(session.scratch.copy_of(import_root(path))))
        stack.enter_context(_as_main(interpreter.main))
        stack.enter_context(_finding(interpreter, AbsentPlotters(session)))
        stack.enter_context(unattended(session))
        stack.enter_context(_seeded(session))
        stack.enter_context(listening(session))
        with suppress(EndOfModel):
            for path in script.files:
                with interpreter.explained():
                    interpreter.run_main(session.scratch.copy_of(path))
            for name in script.calls:
                with interpreter.explained():
                    interpreter.call(name)
    if session.listing:
        interpreter.list_functions()


class _Interpreter(MetaPathFinder, Loader):
    """Runs the user's files after rewriting them, and serves as their hooks."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._notebooks: dict[str, Notebook] = {}
        # As builtins, the study's values are there from the start, and no `import *` can pass them on.
        stand_ins = {
            "exec": self._exec,
            "open": _open,
            "display": print,
            "get_ipython": mock.MagicMock,
            "exit": sys.exit,
            "quit": sys.exit,
        }
        self._builtins = vars(builtins) | stand_ins | session.values | {HOOKS: self}
        self.main = ModuleType("__main__")
        vars(self.main)["__builtins__"] = self._builtins
        self._namespaces = [vars(self.main)]

    def run_main(self, path: Path) -> None:
        root = import_root(path)
        package = ".".join(path.parent.relative_to(root).parts)
        # With a function to call, the file is a library, whose own `if __name__ == "__main__"` is not wanted.
        name = ".".join(filter(None, [package, path.stem])) if self._session.script.calls else "__main__"
        if package and name != "__main__":
            # Its package may import it too, and it must run only once.
            vars(self.main).update(vars(importlib.import_module(name)))
            return
        sys.modules.setdefault(name, self.main)
        vars(self.main).update(__name__=name, __file__=str(path), __package__=package or None)
        self.run_file(str(path), vars(self.main))

    def run_file(self, name: str, namespace: dict[str, Any]) -> None:
        path = Path(self._session.scratch.redirected(name)).absolute()
        exec(self._compiled(self._session.read(path), path), namespace)

    def call(self, name: str) -> None:
        first, *rest = name.split(".")
        functions = {key: item for space in reversed(self._namespaces) for key, item in space.items()}
        function = reduce(lambda owner, key: getattr(owner, key, None), rest, functions.get(first))
        if not callable(function):
            raise InputError(f"structure.call: there is no function '{name}'. {suggest(name, self._own_functions())}")
        parameters = _named_parameters(function)
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        required = [p.name for p in parameters if p.default is p.empty]
        arguments = self._session.arguments_for(name, defaults, required)
        for parameter in parameters:
            value = arguments.get(parameter.name)
            if parameter.annotation in (int, "int") and isinstance(value, float) and value.is_integer():
                arguments[parameter.name] = int(value)
        positional = [arguments.pop(p.name, p.default) for p in parameters if p.kind is p.POSITIONAL_ONLY]
        function(*positional, **arguments)

    def list_functions(self) -> None:
        for name, function in self._own_functions().items():
            place = self.place(function.__code__.co_filename, function.__code__.co_firstlineno)
            self._session.functions[name] = {
                p.name: Assignment(None if p.default is p.empty else p.default, place)
                for p in _named_parameters(function)
                if p.default is p.empty or type(p.default) in (int, float)
            }

    def value_of(self, name: str) -> Any:
        return next((space[name] for space in self._namespaces if name in space), None)

    def place(self, filename: str, line: int) -> str:
        place = f"{self._session.scratch.name(Path(filename))}:{line}"
        return f"{place} [{self._notebooks[filename].cell_of(line)}]" if filename in self._notebooks else place

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except SystemExit as error:
            place = place_of(error, self.place)
            if error.code:
                raise InputError(f"the script exits with {error.code!r} at {place}. {REMEDY}") from None
            self._session.note(f"exit ({place})")
        except UqbridgeError:
            raise
        except opensees().OpenSeesError:
            raise InputError(f"{self._session.last_error} {REMEDY}") from None
        except Exception as error:
            self._session.check()
            advice = next((text for kind, text in _ADVICE.items() if isinstance(error, kind)), "")
            self._session.place_of_error = place = place_of(error, self.place)
            fault = f"{type(error).__name__} at {place}: {cause_of(error)}"
            raise InputError(f"the script raised {fault}. {advice}{REMEDY}") from None

    # What rewritten code calls.

    def assigned(self, name: str, own: Any, is_derived: bool) -> Any:
        return self._session.assigned(name, own, self._session.locate(), is_derived=is_derived)

    def was_read(self, name: str) -> None:
        self._session.was_read(name)

    def check(self) -> None:
        self._session.check()

    def stop(self) -> None:
        self._session.stop_as_asked()

    # What the import system calls.

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec is None or not spec.origin or not spec.origin.endswith(".py") or not is_users_file(spec.origin):
            return None
        spec.loader = self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        self._namespaces.append(vars(module))
        self.run_file(str(module.__file__), vars(module))

    def _exec(self, code: Any, namespace: dict[str, Any] | None = None, own: Mapping[str, Any] | None = None) -> None:
        """`exec(open(name).read())` is how many scripts include a file, which then needs rewriting too."""
        if namespace is None:
            caller = sys._getframe(1)
            namespace, own = caller.f_globals, own or caller.f_locals
        if isinstance(code, CodeType) and Path(code.co_filename).is_file():
            code = read_source(Path(code.co_filename))
        if isinstance(code, str | bytes):
            text = code if isinstance(code, str) else code.decode(errors="replace")
            if path := self._file_with(text):
                code = self._compiled(self._session.read(path), path)
        namespace.setdefault("__builtins__", self._builtins)
        exec(code, namespace, own)

    def _file_with(self, text: str) -> Path | None:
        wanted = _ascii_words(text)
        return next((path for path, words in _python_files(self._session.scratch.root) if words == wanted), None)

    def _compiled(self, text: str, path: Path) -> CodeType:
        session, name = self._session, self._session.scratch.name(path)
        if path.suffix.lower() == ".ipynb":
            self._notebooks[str(path)] = notebook = read_notebook(text, name)
            text = notebook.code
            if notebook.left_out:
                session.note(f"notebook commands ({name}, lines {', '.join(map(str, notebook.left_out))})")
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, str(path))
        found = rewrite(
            tree,
            is_watched=lambda key: session.listing or key in session.values,
            skip=session.lines_to_skip(path),
            stop=session.line_to_stop_at(path),
        )
        for key, line in found.local_lines.items():
            session.local_assignments.setdefault(key, f"{name}:{line}")
        if "matplotlib" in text:
            _keep_matplotlib_off_screen()
        session.look_for_earthquake(ast.unparse(found.tree) if "UniformExcitation" in text else "")
        code = compile(found.tree, str(path), "exec", dont_inherit=True)
        session.used |= globals_read(code) & session.values.keys()
        return code

    def _own_functions(self) -> dict[str, Any]:
        functions = {key: item for key, item in vars(self.main).items() if inspect.isfunction(item)}
        return {key: item for key, item in functions.items() if item.__globals__ is vars(self.main)}


def _open(file: Any, mode: str = "r", *arguments: Any, **keys: Any) -> Any:
    """Use whatever `open` is now: while a script runs, it leads from the user's folder to the copy."""
    if str(file).endswith(".py") and "b" not in mode and not arguments:
        # The comments of an included script may be in another code page than this machine's.
        keys.setdefault("errors", "ignore")
    return builtins.open(file, mode, *arguments, **keys)


def _named_parameters(function: Any) -> list[inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]


def _ascii_words(text: str) -> list[bytes]:
    """What stays of a file's text in any encoding and with any line ends."""
    return text.encode("ascii", errors="ignore").split()


@lru_cache(maxsize=1)
def _python_files(root: Path) -> list[tuple[Path, list[bytes]]]:
    return [(path, _ascii_words(read_source(path))) for path in sorted(root.rglob("*.py")) if path.is_file()]


def _keep_matplotlib_off_screen() -> None:
    import matplotlib as mpl

    mpl.use("Agg")
    vars(mpl)["use"] = lambda *arguments, **keys: None


@contextmanager
def _as_main(module: ModuleType) -> Iterator[None]:
    original = sys.modules["__main__"]
    sys.modules["__main__"] = module
    try:
        yield
    finally:
        sys.modules["__main__"] = original
        for name in [name for name, other in sys.modules.items() if other is module]:
            del sys.modules[name]


@contextmanager
def _finding(own: MetaPathFinder, last_resort: MetaPathFinder) -> Iterator[None]:
    sys.meta_path.insert(sys.meta_path.index(PathFinder), own)
    sys.meta_path.append(last_resort)
    try:
        yield
    finally:
        sys.meta_path.remove(own)
        sys.meta_path.remove(last_resort)


@contextmanager
def _seeded(session: Session) -> Iterator[None]:
    """Give a script that draws random numbers the same ones in every run."""

    def state() -> tuple[Any, ...]:
        legacy: Any = np.random.get_state()  # noqa: NPY002
        return random.getstate(), legacy[1].tobytes(), legacy[2]

    def default_rng(seed: Any = None) -> np.random.Generator:
        if seed is None and is_users_file(sys._getframe(1).f_code.co_filename):
            seed = random.getrandbits(64)
        return unseeded(seed)

    unseeded = np.random.default_rng
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002
    before = state()
    with mock.patch.object(np.random, "default_rng", default_rng):
        yield
    if state() != before:
        session.note(RANDOM_NUMBERS)
