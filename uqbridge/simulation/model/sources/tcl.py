"""Running a Tcl script in Python's own Tcl interpreter, with its OpenSees commands passed on to OpenSeesPy.

commands.tcl is the Tcl side of this module. Each `::uqbridge::ask REQUEST ...` there calls `_on_REQUEST` here.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from types import ModuleType
from typing import Any

from uqbridge.base.errors import InputError, suggest
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.sources.session import (
    MISSING_FILE_ADVICE,
    MISSING_VALUE_ADVICE,
    RANDOM_NUMBERS,
    REMEDY,
    Assignment,
    Session,
    no_place,
)
from uqbridge.simulation.model.sources.tcl_files import TclFiles
from uqbridge.simulation.model.sources.tcl_forms import Translator
from uqbridge.simulation.model.sources.tcl_values import number_or_word, tcl_value
from uqbridge.simulation.model.sources.tcl_variables import TclVariables

# These draw or print, and have no counterpart in OpenSeesPy.
_IGNORED = (
    "print", "display", "prp", "vrp", "vup", "vpn", "viewWindow", "plane", "port", "projection", "fill", "video",
    "playback", "neesMetaData", "neesUpload", "logFile", "defaultUnits",
)  # fmt: skip
# What `opensees()` holds besides OpenSees's commands.
_NOT_COMMANDS = {"OpenSeesError", "for_models"}
# Words in Tcl's error message, and our advice for each.
_ADVICE = {
    "no such variable": MISSING_VALUE_ADVICE,
    "no such file": MISSING_FILE_ADVICE,
    "invalid command name": "Neither Tcl nor OpenSeesPy has that command. ",
}
_LONGEST_QUOTED_COMMAND = 80
# Closes the files that a script has left open. Standard input and output are only flushed.
_CLOSE_FILES = "foreach name [chan names] {catch {if {[string match std* $name]} {flush $name} {close $name}}}"


class _ExitError(Exception):
    """A closing `exit`, which ends one file."""


def run_tcl(session: Session) -> None:
    """Run a session's files and calls, until the model ends."""
    interpreter = _Interpreter(session)
    session.locate = interpreter.current_place
    try:
        session.run(interpreter)
        if session.is_survey:
            session.functions = interpreter.list_procedures()
        session.value_of = interpreter.variables.final_values().get
    finally:
        session.locate = no_place
        interpreter.close()


class _Interpreter:
    """A Tcl interpreter in which OpenSees's commands are defined."""

    def __init__(self, session: Session) -> None:
        tkinter = _import_tkinter()
        self._session = session
        self._tcl_error: type[Exception] = tkinter.TclError
        self._tcl: Any = tkinter.Tcl().tk
        # Every answer of Tcl is then text.
        self._tcl.wantobjects(False)
        self._translator = Translator(split=self._tcl.splitlist)
        self.variables = TclVariables(self._tcl, session)
        self._files = TclFiles(self._tcl, session, self.variables)
        # An exception that waits to be raised until Tcl has returned.
        self._halted_by: BaseException | None = None
        self._last_refusal = ""

        self._define_commands()
        self._procedures_before_script = set(self._names("info procs"))
        self.variables.define_study_values()

    def run_main(self, path: Path) -> None:
        """Run one of the files that the study names."""
        self._tcl.call("set", "::argv0", str(path))
        self._tcl.call("source", str(path))

    def call(self, name: str) -> None:
        """Call one of the script's procs, with the study's values as its arguments."""
        procedures = self._script_procedures()
        # That list lacks the procs in a namespace, so Tcl is asked too.
        if name not in procedures and not self._tcl.call("info", "procs", name):
            raise InputError(f"structure.call: there is no proc '{name}'. {suggest(name, procedures)}")
        parameters = self._parameters(name)
        defaults = {key: default for key, default in parameters.items() if default is not None}
        required = [key for key in parameters if key not in defaults]
        arguments = defaults | self._session.arguments_for(name, defaults=defaults, required=required)
        in_order = [tcl_value(arguments[key]) for key in parameters]
        self._tcl.call(name, *in_order)

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turn a failure of the script into an `InputError`, or raise the exception for which Tcl was halted."""
        try:
            yield
        except self._tcl_error as error:
            if self._halted_by is None:
                raise InputError(self._explanation(str(error))) from None
        halted_by = self._halted_by
        self._halted_by = None
        if halted_by is not None and not isinstance(halted_by, _ExitError):
            raise halted_by

    def list_procedures(self) -> dict[str, dict[str, Assignment]]:
        """Return, for each proc of the script, the arguments that are required or have a number as default."""
        procedures = {}
        for name in self._script_procedures():
            procedures[name] = {
                key: Assignment(value=default, place=f"proc {name}")
                for key, default in self._parameters(name).items()
                if not isinstance(default, str)
            }
        return procedures

    def current_place(self) -> str:
        """Return the file and line of the command under way, or "" if it stands in no file."""
        place = self._tcl.splitlist(self._tcl.call("::uqbridge::place"))
        if not place:
            return ""
        file, line = place
        return f"{self._session.scratch.shown_name(Path(file))}:{line}"

    def close(self) -> None:
        self._tcl.eval(_CLOSE_FILES)
        self._tcl.deletecommand("::uqbridge::python")

    # What Tcl calls.

    def _answer(self, request: str, *words: str) -> tuple[str, Any]:
        """Serve `::uqbridge::ask`. Return a status, which is "ok", "error" or "halt", and a value.

        A script can catch an "error", as it could in OpenSees. Any other exception cannot pass through Tcl, so it is
        kept, and Tcl is halted.
        """
        if self._halted_by is not None:
            return "halt", ""
        try:
            serve = getattr(self, f"_on_{request}")
            return "ok", tcl_value(serve(*words))
        except opensees().OpenSeesError:
            self._last_refusal = self._session.last_error
            return "error", self._last_refusal
        except FileNotFoundError as error:
            return "error", f'couldn\'t read file "{error.filename}": no such file or directory'
        except BaseException as error:
            self._halted_by = error
            return "halt", ""

    def _on_command(self, name: str, *words: str) -> Any:
        try:
            calls = self._translator.calls(name, words)
        except (IndexError, ValueError, TypeError, self._tcl_error):
            command = " ".join([name, *words])[:_LONGEST_QUOTED_COMMAND]
            raise InputError(f"cannot read `{command}` ({self.current_place()}). Check it.") from None
        results = [self._session(function, arguments) for function, arguments in calls]
        return results[-1]

    def _on_ignored(self, name: str, *_: str) -> None:
        self._session.note_set_aside(f"{name} ({self.current_place()})")

    def _on_read(self, name: str) -> None:
        self.variables.note_read(name)

    def _on_assigned(self, name: str, word: str) -> Any:
        return self.variables.assigned(name, word)

    def _on_path(self, name: str) -> str:
        return self._files.path_to_use(name)

    def _on_source(self, name: str) -> str:
        return self._files.file_to_source(name)

    def _on_random(self) -> None:
        self._session.note_set_aside(RANDOM_NUMBERS)

    def _on_stop(self) -> None:
        self._session.stop_as_asked()

    def _on_exit(self, code: str) -> None:
        place = self.current_place()
        if code != "0":
            raise InputError(f"the script exits with {code} at {place}. {REMEDY}")
        self._session.note_set_aside(f"exit ({place})")
        raise _ExitError

    # Steps of the methods above.

    def _define_commands(self) -> None:
        self._tcl.createcommand("::uqbridge::python", self._answer)
        tcl_side = resources.files(__package__) / "commands.tcl"
        self._tcl.eval(tcl_side.read_text("utf-8"))
        # commands.tcl has defined those that need more than a translation, such as `pattern`.
        already_defined = set(self._names("info commands"))
        for name in vars(opensees()).keys() - already_defined - _NOT_COMMANDS:
            self._tcl.call("::uqbridge::define", name)
        for name in _IGNORED:
            self._tcl.call("::uqbridge::ignore", name)

    def _names(self, query: str) -> list[str]:
        return list(self._tcl.splitlist(self._tcl.eval(query)))

    def _script_procedures(self) -> list[str]:
        return sorted(set(self._names("info procs")) - self._procedures_before_script)

    def _parameters(self, procedure: str) -> dict[str, Any]:
        """Return each argument's default, or None if it has none."""
        parameters: dict[str, Any] = {}
        for name in self._tcl.splitlist(self._tcl.call("info", "args", procedure)):
            # This one takes any number of further arguments.
            if name == "args":
                continue
            # Tcl puts the default into the variable that is named last.
            has_default = self._tcl.call("info", "default", procedure, name, "::uqbridge::default") == "1"
            if has_default:
                parameters[name] = number_or_word(self._tcl.call("set", "::uqbridge::default"))
            else:
                parameters[name] = None
        return parameters

    def _explanation(self, message: str) -> str:
        if message == self._last_refusal:
            # It names its place already.
            return f"{message} {REMEDY}"
        place = self._files.place_of_error()
        self._session.place_of_error = place
        return f"the script failed at {place}: {message.rstrip('.')}. {_advice_for(message)}{REMEDY}"


def _advice_for(message: str) -> str:
    for words, advice in _ADVICE.items():
        if words in message:
            return advice
    return ""


def _import_tkinter() -> ModuleType:
    try:
        import tkinter
    except ImportError:
        raise InputError(
            "a Tcl script needs Python's tkinter, which this Python lacks. Install it: `apt install python3-tk` on "
            "Debian or Ubuntu, `dnf install python3-tkinter` on Fedora, `brew install python-tk` on macOS, or "
            "`conda install tk`. No display is needed."
        ) from None
    return tkinter
