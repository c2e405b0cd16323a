"""Running a Python script or a notebook as its author does, except for the study's variables and lines."""

import ast
import builtins
import importlib
import inspect
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from unittest import mock

from uqbridge.base.errors import InputError, UqbridgeError, suggest
from uqbridge.base.text import read_source
from uqbridge.simulation.model.bindings import listening, opensees
from uqbridge.simulation.model.files import is_users_file
from uqbridge.simulation.model.sources.notebooks import Notebook, read_notebook
from uqbridge.simulation.model.sources.rewriting import HOOKS, globals_read, rewrite
from uqbridge.simulation.model.sources.scratch import import_root
from uqbridge.simulation.model.sources.session import (
    MISSING_FILE_ADVICE,
    MISSING_VALUE_ADVICE,
    REMEDY,
    Assignment,
    Session,
)
from uqbridge.simulation.model.sources.surroundings import (
    AbsentPlotters,
    keep_matplotlib_off_screen,
    seeded,
    unattended,
)
from uqbridge.simulation.model.sources.user_code import cause_of, current_place, fresh_imports, place_of

_ADVICE = {
    ModuleNotFoundError: "Install that package, or name your own module's folder in structure.include. ",
    FileNotFoundError: MISSING_FILE_ADVICE,
    NameError: MISSING_VALUE_ADVICE,
    EOFError: "There is no keyboard: skip the line, and give the answer in structure.options. ",
}


def run_python(session: Session) -> None:
    """Run a session's files and calls, until the model ends."""
    interpreter = _Interpreter(session)
    session.locate = lambda: current_place(interpreter.format_place)
    session.value_of = interpreter.value_of
    with ExitStack() as stack:
        # Each folder goes to the front of the import path, so that of the first file must be added last.
        for path in reversed(session.script.files):
            folder = session.scratch.copy_of(import_root(path))
            stack.enter_context(fresh_imports(folder))
        stack.enter_context(_as_main(interpreter.main))
        stack.enter_context(_importing_through(interpreter, last_resort=AbsentPlotters()))
        stack.enter_context(unattended(session))
        stack.enter_context(seeded(session))
        stack.enter_context(listening(session))
        session.run(interpreter)
    if session.is_survey:
        session.functions = interpreter.list_functions()


class _Interpreter(MetaPathFinder, Loader):
    """Rewrites and runs the user's files, also those that a script imports or passes to `exec`."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._notebooks: dict[str, Notebook] = {}
        stand_ins = {
            "exec": self._exec,
            "open": _open,
            "display": print,
            "get_ipython": mock.MagicMock,
            "exit": sys.exit,
            "quit": sys.exit,
        }
        # As builtins, the study's values are there from the start, and no `import *` can pass them on.
        self._builtins = vars(builtins) | stand_ins | session.values | {HOOKS: self}
        self.main = ModuleType("__main__")
        vars(self.main)["__builtins__"] = self._builtins
        # The global names of the main module, and then those of each of the user's modules that it imports.
        self._namespaces = [vars(self.main)]

    def run_main(self, path: Path) -> None:
        """Run one of the files that the study names. They all share the main module."""
        packages = path.parent.relative_to(import_root(path)).parts
        module_name = "__main__"
        if self._session.script.calls:
            # With a function to call, the file is a library, whose own `if __name__ == "__main__"` is not wanted.
            module_name = ".".join([*packages, path.stem])

        namespace = vars(self.main)
        if packages and module_name != "__main__":
            # Its package may import it too, and it must run only once.
            module = importlib.import_module(module_name)
            namespace.update(vars(module))
            return
        sys.modules.setdefault(module_name, self.main)
        namespace["__name__"] = module_name
        namespace["__file__"] = str(path)
        namespace["__package__"] = ".".join(packages) if packages else None
        self.run_file(str(path), namespace)

    def call(self, name: str) -> None:
        """Call one of the script's functions, with the study's values as its arguments."""
        function = self._function_named(name)
        parameters = _named_parameters(function)
        defaults = {}
        required = []
        for parameter in parameters:
            if parameter.default is parameter.empty:
                required.append(parameter.name)
            else:
                defaults[parameter.name] = parameter.default
        arguments = self._session.arguments_for(name, defaults=defaults, required=required)

        positional = []
        for parameter in parameters:
            if parameter.name in arguments:
                arguments[parameter.name] = _as_annotated(arguments[parameter.name], parameter)
            if parameter.kind is parameter.POSITIONAL_ONLY:
                positional.append(arguments.pop(parameter.name, parameter.default))
        function(*positional, **arguments)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turn a failure of the script into an `InputError` that gives the place and a remedy."""
        session = self._session
        try:
            yield
        except SystemExit as error:
            place = place_of(error, self.format_place)
            if error.code:
                raise InputError(f"the script exits with {error.code!r} at {place}. {REMEDY}") from None
            session.note_set_aside(f"exit ({place})")
        except UqbridgeError:
            raise
        except opensees().OpenSeesError:
            raise InputError(f"{session.last_error} {REMEDY}") from None
        except Exception as error:
            # A failure after the end of the model, as in a `finally` block, does not matter.
            session.raise_if_ended()
            place = place_of(error, self.format_place)
            session.place_of_error = place
            fault = f"{type(error).__name__} at {place}: {cause_of(error)}"
            raise InputError(f"the script raised {fault}. {_advice_for(error)}{REMEDY}") from None

    def list_functions(self) -> dict[str, dict[str, Assignment]]:
        """Return, for each function of the script, the arguments that are required or have a number as default."""
        functions = {}
        for name, function in self._script_functions().items():
            code = function.__code__
            place = self.format_place(code.co_filename, code.co_firstlineno)
            arguments = {}
            for parameter in _named_parameters(function):
                if parameter.default is parameter.empty:
                    arguments[parameter.name] = Assignment(value=None, place=place)
                elif type(parameter.default) in (int, float):
                    arguments[parameter.name] = Assignment(value=parameter.default, place=place)
            functions[name] = arguments
        return functions

    def value_of(self, name: str) -> Any:
        """Return the value of a global name in the first of the user's modules that has it, or None."""
        for namespace in self._namespaces:
            if name in namespace:
                return namespace[name]
        return None

    def format_place(self, filename: str, line: int) -> str:
        shown_name = self._session.scratch.shown_name(Path(filename))
        if notebook := self._notebooks.get(filename):
            return f"{shown_name}:{line} [{notebook.cell_of(line)}]"
        return f"{shown_name}:{line}"

    # The hooks, which rewritten code calls. `rewriting` and `notebooks` give their names as text.

    def assigned(self, name: str, script_value: Any, is_derived: bool) -> Any:
        place = self._session.locate()
        return self._session.assigned(name, script_value, place, is_derived=is_derived)

    def updated(self, name: str) -> None:
        self._session.updated(name)

    def raise_if_ended(self) -> None:
        self._session.raise_if_ended()

    def stop(self) -> None:
        self._session.stop_as_asked()

    def run_file(self, name: str, namespace: dict[str, Any]) -> None:
        path = Path(self._session.scratch.redirected(name)).absolute()
        exec(self._compile(path), namespace)

    # What the import system calls. The user's own modules are loaded here, so that they are rewritten too.

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path)
        if spec is None or not spec.origin:
            return None
        if not spec.origin.endswith(".py") or not is_users_file(spec.origin):
            return None
        spec.loader = self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        namespace = vars(module)
        namespace["__builtins__"] = self._builtins
        self._namespaces.append(namespace)
        self.run_file(str(module.__file__), namespace)

    # Steps of the methods above.

    def _exec(
        self, code: Any, global_names: dict[str, Any] | None = None, local_names: Mapping[str, Any] | None = None
    ) -> None:
        """Stand in for `exec`. Many scripts include a file by `exec(open(name).read())`, and it needs rewriting too."""
        if global_names is None:
            # Frame 1 is the script's, since the script calls this method directly.
            caller = sys._getframe(1)
            global_names = caller.f_globals
            local_names = local_names or caller.f_locals
        if isinstance(code, CodeType) and Path(code.co_filename).is_file():
            code = read_source(Path(code.co_filename))
        if isinstance(code, str | bytes):
            path = _file_that_holds(code, self._session.scratch.root)
            if path:
                code = self._compile(path)
        global_names.setdefault("__builtins__", self._builtins)
        exec(code, global_names, local_names)

    def _compile(self, path: Path) -> CodeType:
        """Return the rewritten code of one of the user's files, and tell the session what the file holds."""
        session = self._session
        text = self._python_text(path)
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text, str(path))
        local_assignments = rewrite(
            tree,
            is_watched=lambda name: session.is_survey or name in session.values,
            skip=session.lines_to_skip(path),
            stop=session.line_to_stop_at(path),
        )
        shown_name = session.scratch.shown_name(path)
        for assignment in local_assignments:
            session.local_assignments.setdefault(assignment.name, f"{shown_name}:{assignment.line}")

        if "matplotlib" in text:
            keep_matplotlib_off_screen()
        if "UniformExcitation" in text:
            # Unlike the text, the tree has no comments and no skipped lines.
            session.look_for_ground_motion(ast.unparse(tree))
        code = compile(tree, str(path), "exec", dont_inherit=True)
        session.used_names |= globals_read(code) & session.values.keys()
        return code

    def _python_text(self, path: Path) -> str:
        """Return the text of a script, or the code cells of a notebook."""
        text = self._session.read(path)
        if path.suffix.lower() != ".ipynb":
            return text
        shown_name = self._session.scratch.shown_name(path)
        notebook = read_notebook(text, shown_name)
        self._notebooks[str(path)] = notebook
        if notebook.left_out:
            lines = ", ".join(str(line) for line in notebook.left_out)
            self._session.note_set_aside(f"notebook commands ({shown_name}, lines {lines})")
        return notebook.code

    def _function_named(self, name: str) -> Any:
        """Return a function by its name, which may have dots as in `bridge.build`."""
        global_name, *attributes = name.split(".")
        item = self.value_of(global_name)
        for attribute in attributes:
            item = getattr(item, attribute, None)
        if not callable(item):
            suggestion = suggest(name, self._script_functions())
            raise InputError(f"structure.call: there is no function '{name}'. {suggestion}")
        return item

    def _script_functions(self) -> dict[str, Any]:
        """Return the functions that the main module defines, without those that it imports."""
        namespace = vars(self.main)
        return {
            name: item for name, item in namespace.items() if inspect.isfunction(item) and item.__globals__ is namespace
        }


def _open(file: Any, mode: str = "r", *arguments: Any, **keywords: Any) -> Any:
    """Stand in for `open`. While a script runs, `builtins.open` leads from the user's folder to the copy."""
    if str(file).endswith(".py") and "b" not in mode and not arguments:
        # The comments of an included script may be in another code page than this machine's.
        keywords.setdefault("errors", "ignore")
    return builtins.open(file, mode, *arguments, **keywords)


def _advice_for(error: Exception) -> str:
    for kind, advice in _ADVICE.items():
        if isinstance(error, kind):
            return advice
    return ""


def _named_parameters(function: Any) -> list[inspect.Parameter]:
    """Return a function's parameters, without `*args` and `**kwargs`."""
    unnamed_kinds = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    parameters = inspect.signature(function).parameters.values()
    return [parameter for parameter in parameters if parameter.kind not in unnamed_kinds]


def _as_annotated(value: Any, parameter: inspect.Parameter) -> Any:
    """Return a whole number as an integer, if the parameter is annotated as one."""
    wants_integer = parameter.annotation in (int, "int")
    if wants_integer and isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _file_that_holds(code: str | bytes, root: Path) -> Path | None:
    """Return the Python file below a folder from which some code was read, if there is one."""
    text = code if isinstance(code, str) else code.decode(errors="replace")
    words = _ascii_words(text)
    for path, words_of_file in _words_by_python_file(root).items():
        if words_of_file == words:
            return path
    return None


def _ascii_words(text: str) -> list[bytes]:
    """Return the part of a text that is the same in any encoding and with any line ends."""
    return text.encode("ascii", errors="ignore").split()


@lru_cache(maxsize=1)
def _words_by_python_file(root: Path) -> dict[Path, list[bytes]]:
    paths = sorted(root.rglob("*.py"))
    return {path: _ascii_words(read_source(path)) for path in paths if path.is_file()}


@contextmanager
def _as_main(module: ModuleType) -> Iterator[None]:
    original = sys.modules["__main__"]
    sys.modules["__main__"] = module
    try:
        yield
    finally:
        sys.modules["__main__"] = original
        # `run_main` may have entered the module under the names of its files too.
        other_names = [name for name, other in sys.modules.items() if other is module]
        for name in other_names:
            del sys.modules[name]


@contextmanager
def _importing_through(finder: MetaPathFinder, *, last_resort: MetaPathFinder) -> Iterator[None]:
    """Ask one finder before Python's own search of the import path, and another after all others have failed."""
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    sys.meta_path.append(last_resort)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        sys.meta_path.remove(last_resort)
