"""Running a Tcl script in Python's own Tcl interpreter, with its OpenSees commands passed on to OpenSeesPy."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import resources
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError, suggest
from uqbridge.simulation.model.bindings import opensees
from uqbridge.simulation.model.sources.recorder import EndOfModel
from uqbridge.simulation.model.sources.session import RANDOM_NUMBERS, REMEDY, Assignment, Session
from uqbridge.simulation.model.sources.tcl_forms import Translator, number

# These draw or print, and have no counterpart in OpenSeesPy.
_IGNORED = (
    "print", "display", "prp", "vrp", "vup", "vpn", "viewWindow", "plane", "port", "projection", "fill", "video",
    "playback", "neesMetaData", "neesUpload", "logFile", "defaultUnits",
)  # fmt: skip
_SET = re.compile(r"(?:^|[;{\[])[ \t]*p?set[ \t]+([\w:()]+)[ \t]+(?=([^;]+))")
_FAILED_COMMAND = re.compile(r'(?:while executing|invoked from within)\n"([^\n]*?)(?:\.\.\.)?"?\n')
_FAILED_FILE = re.compile(r'\(file "(.*)" line (\d+)\)')


class _ExitError(Exception):
    """A closing `exit`, which ends one file."""


def run_tcl(session: Session) -> None:
    """Run a session's files and calls, until the model ends."""
    interpreter = _Interpreter(session)
    session.locate = interpreter.place
    try:
        with suppress(EndOfModel):
            for path in session.script.files:
                with interpreter.explained():
                    interpreter.run_file(session.scratch.copy_of(path))
            for name in session.script.calls:
                with interpreter.explained():
                    interpreter.call(name)
        if session.listing:
            interpreter.list_procedures()
        session.value_of = interpreter.global_values().get
    finally:
        session.locate = str
        interpreter.close()


class _Interpreter:
    def __init__(self, session: Session) -> None:
        try:
            import tkinter
        except ImportError:
            raise InputError(
                "a Tcl script needs Python's tkinter, which this Python lacks. Install it: `apt install python3-tk` on "
                "Debian or Ubuntu, `dnf install python3-tkinter` on Fedora, `brew install python-tk` on macOS, or "
                "`conda install tk`. No display is needed."
            ) from None
        self._session = session
        self._error = tkinter.TclError
        self._tcl: Any = tkinter.Tcl().tk
        self._tcl.wantobjects(False)
        self._translator = Translator(self._tcl.splitlist)
        self._halted_by: BaseException | None = None
        self._texts: dict[Path, list[str]] = {}
        self._watched = set(session.values)
        self._read: set[str] = set()
        self._assigned: set[str] = set()
        # The place and the value's text of each `set` in the files, by name.
        self._sets: dict[str, list[tuple[str, str]]] = {}
        self._last_refusal = ""

        self._tcl.createcommand("::uqbridge::python", self._answer)
        self._tcl.eval((resources.files(__package__) / "commands.tcl").read_text("utf-8"))
        taken = set(self._tcl.splitlist(self._tcl.eval("info commands")))
        for name in vars(opensees()).keys() - taken - {"OpenSeesError", "for_models"}:
            self._tcl.call("::uqbridge::define", name)
        for name in _IGNORED:
            self._tcl.call("::uqbridge::ignore", name)
        self._own_procedures = set(self._tcl.splitlist(self._tcl.eval("info procs")))
        for name, value in session.values.items():
            self._tcl.call("namespace", "eval", "::" + name.rpartition("::")[0], "")
            self._tcl.call("set", f"::{name}", _tcl_value(value))
            self._tcl.call("::uqbridge::watch", name)

    def run_file(self, path: Path) -> None:
        self._tcl.call("set", "::argv0", str(path))
        self._tcl.call("source", str(path))

    def call(self, name: str) -> None:
        procedures = self._procedures()
        if name not in procedures and not self._tcl.call("info", "procs", name):
            raise InputError(f"structure.call: there is no proc '{name}'. {suggest(name, procedures)}")
        parameters = self._parameters(name)
        defaults = {key: value for key, value in parameters.items() if value is not None}
        given = self._session.arguments_for(name, defaults, [key for key in parameters if key not in defaults])
        self._tcl.call(name, *(_tcl_value((defaults | given)[key]) for key in parameters))

    def list_procedures(self) -> None:
        for name in self._procedures():
            self._session.functions[name] = {
                key: Assignment(default, f"proc {name}")
                for key, default in self._parameters(name).items()
                if not isinstance(default, str)
            }

    def global_values(self) -> dict[str, Any]:
        for name in self._watched:
            self._tcl.call("::uqbridge::unwatch", name)
        values: dict[str, Any] = {}
        for name in self._tcl.splitlist(self._tcl.eval("info globals")):
            if self._tcl.call("array", "exists", f"::{name}") == "1":
                words = self._tcl.splitlist(self._tcl.call("array", "get", f"::{name}"))
                values |= {f"{name}({key})": number(word) for key, word in zip(words[::2], words[1::2], strict=True)}
            elif self._tcl.call("info", "exists", f"::{name}") == "1":
                values[name] = number(self._tcl.call("set", f"::{name}").strip())
        return values

    def place(self) -> str:
        found = self._tcl.splitlist(self._tcl.call("::uqbridge::place"))
        return f"{self._session.scratch.name(Path(found[0]))}:{found[1]}" if found else ""

    def close(self) -> None:
        self._tcl.eval("foreach name [chan names] {catch {if {[string match std* $name]} {flush $name} {close $name}}}")
        self._tcl.deletecommand("::uqbridge::python")

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except self._error as error:
            if self._halted_by is None:
                raise InputError(self._explanation(str(error))) from None
        halted_by, self._halted_by = self._halted_by, None
        if halted_by is not None and not isinstance(halted_by, _ExitError):
            raise halted_by

    def _answer(self, request: str, *words: str) -> tuple[str, Any]:
        """Serve `::uqbridge::ask`. An exception cannot pass through Tcl, so it is kept, and Tcl is halted."""
        try:
            if self._halted_by is None:
                return "ok", _tcl_value(getattr(self, f"_on_{request}")(*words))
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
        except (IndexError, ValueError, TypeError, self._error):
            raise InputError(f"cannot read `{' '.join([name, *words])[:80]}` ({self.place()}). Check it.") from None
        results = [self._session(*call) for call in calls]
        return results[-1]

    def _on_ignored(self, name: str, *_: str) -> None:
        self._session.note(f"{name} ({self.place()})")

    def _on_read(self, name: str) -> None:
        self._session.used.add(name)
        self._read.add(name)

    def _on_assigned(self, name: str, word: str) -> Any:
        """Tcl does not say where a `set` is under way, so it is looked for among those in the files."""
        session, own = self._session, number(word.strip())
        sets = self._sets.get(name, [])
        is_first = name not in self._assigned
        self._assigned.add(name)
        written = [place for place, text in sets if number(text) == own or text.strip('"{}') == word]
        independent = [place for place, text in sets if not re.search(rf"\${{?{re.escape(name)}\b", text)]
        if is_first and name in self._read and not written:
            # `set fc [expr $fc*$ksi]` works on a value from outside, and must not be undone.
            session.was_read(name)
            return word
        if is_first:
            place = next(iter(written or independent), "")
        else:
            place = next(reversed(written or (independent if len(sets) == 1 else [])), "")
        is_derived = not written and any("$" in text for _, text in sets)
        value = session.assigned(name, own, place, is_derived=is_derived)
        return word if value is own else value

    def _on_random(self) -> None:
        self._session.note(RANDOM_NUMBERS)

    def _on_stop(self) -> None:
        self._session.stop_as_asked()

    def _on_exit(self, code: str) -> None:
        if code != "0":
            raise InputError(f"the script exits with {code} at {self.place()}. {REMEDY}")
        self._session.note(f"exit ({self.place()})")
        raise _ExitError

    def _on_path(self, name: str) -> str:
        if name.startswith(("|", "-")):
            return name
        return str(_as_on_windows(Path(self._session.scratch.redirected(name.replace("\\", "/")))))

    def _on_source(self, name: str) -> str:
        """Return the file to source: a copy in UTF-8, with the study's lines left out, that keeps the line numbers."""
        session = self._session
        original = Path(self._on_path(name)).absolute()
        # Tcl's own library is sourced as it is.
        if original.is_relative_to(self._tcl.eval("info library")):
            return name
        inside = original.resolve().is_relative_to(session.scratch.root)
        path = original.resolve() if inside else session.scratch.copy_of(original.resolve())
        if self._texts.get(path) == (lines := session.read(original).split("\n")):
            return str(path)
        if not inside and not any(each.is_in(path) for each in (*session.script.skip, session.script.stop_at) if each):
            path = original.resolve()
        self._texts[path] = lines = self._changed(lines, path)
        self._note_assignments(lines, path)
        session.look_for_earthquake("\n".join(lines))
        if path.is_relative_to(session.scratch.root):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("\n".join(lines), "utf-8")
        return str(path)

    def _changed(self, lines: list[str], path: Path) -> list[str]:
        for skip in self._session.lines_to_skip(path):
            left_out = "\n".join(lines[skip.first - 1 : skip.last]) + "\n"
            if not left_out.strip():
                raise InputError(f"structure.skip: {skip} holds no command. Check the numbers.")
            is_whole = self._tcl.call("info", "complete", left_out) == "1" and left_out.count("}") <= left_out.count(
                "{"
            )
            if not is_whole or _continues(lines, skip.first):
                raise InputError(f"structure.skip: {skip} cuts through a command. Skip all of it, or none.")
            lines[skip.first - 1 : skip.last] = [""] * len(lines[skip.first - 1 : skip.last])
        if (stop := self._session.line_to_stop_at(path)) is not None:
            lines += [""] * (stop > len(lines))
            stop = min(stop, len(lines))
            if _continues(lines, stop):
                raise InputError("structure.stop_at lies inside a command. Give the line at which one begins.")
            lines[stop - 1] = f"::uqbridge::ask stop; {lines[stop - 1]}"
        return lines

    def _note_assignments(self, lines: list[str], path: Path) -> None:
        session = self._session
        for index, line in enumerate(lines, start=1):
            for name, value in _SET.findall(line) if not line.lstrip().startswith("#") else ():
                place = f"{session.scratch.name(path)}:{index}"
                session.local_assignments.setdefault(name, place)
                self._sets.setdefault(name, []).append((place, value.strip()))
                if session.listing and name.isidentifier() and name not in self._watched:
                    self._watched.add(name)
                    self._tcl.call("::uqbridge::watch", name)

    def _procedures(self) -> list[str]:
        return sorted(set(self._tcl.splitlist(self._tcl.eval("info procs"))) - self._own_procedures)

    def _parameters(self, procedure: str) -> dict[str, Any]:
        """Return each argument's default, or None."""
        parameters = {}
        for name in self._tcl.splitlist(self._tcl.call("info", "args", procedure)):
            has_default = self._tcl.call("info", "default", procedure, name, "::uqbridge::default") == "1"
            if name != "args":
                parameters[name] = number(self._tcl.call("set", "::uqbridge::default")) if has_default else None
        return parameters

    def _explanation(self, message: str) -> str:
        if message == self._last_refusal:
            return f"{message} {REMEDY}"
        advice = ""
        if "no such variable" in message:
            advice = "A value that the script expects from outside goes into structure.options. "
        elif "no such file" in message:
            advice = "If the file lies outside the script's folder, name it in structure.include. "
        elif "invalid command name" in message:
            advice = "Neither Tcl nor OpenSeesPy has that command. "
        self._session.place_of_error = place = self._place_of_error()
        return f"the script failed at {place}: {message.rstrip('.')}. {advice}{REMEDY}"

    def _place_of_error(self) -> str:
        """Tcl names only the line at which the outermost command of a file begins, but quotes the one that failed."""
        trace = self._tcl.eval("set ::errorInfo") + "\n"
        outermost = _FAILED_FILE.search(trace)
        texts = dict(self._texts)
        start = {}
        if outermost and (path := next((p for p in texts if str(p).startswith(outermost[1].rstrip("."))), None)):
            start = {path: int(outermost[2])}
            texts = {path: texts[path]} | texts
        for command in _FAILED_COMMAND.findall(trace):
            for first_lines in (start, {}):
                for path, lines in texts.items():
                    for index, line in enumerate(lines, start=1):
                        is_code = not line.lstrip().startswith("#")
                        if command.strip() in line and is_code and index >= first_lines.get(path, 1):
                            return f"{self._session.scratch.name(path)}:{index}"
        return self._session.scratch.name(next(iter(texts), self._session.script.files[0]))


def _continues(lines: Sequence[str], line: int) -> bool:
    """Whether a line carries on the one before."""
    return line > 1 and lines[line - 2].endswith("\\")


def _as_on_windows(path: Path) -> Path:
    """Return the existing file whose name differs from this one in case alone, or else the path as it is."""
    if path.exists() or path == path.parent:
        return path
    folder = _as_on_windows(path.parent)
    with suppress(OSError):
        return next(
            (other for other in folder.iterdir() if other.name.lower() == path.name.lower()), folder / path.name
        )
    return path


def _tcl_value(value: Any) -> Any:
    """Return what tkinter turns into the matching Tcl value. A table becomes a dict, which is a flat list."""
    if isinstance(value, Mapping):
        return tuple(_tcl_value(item) for pair in value.items() for item in pair)
    if isinstance(value, list | tuple):
        return tuple(map(_tcl_value, value))
    if isinstance(value, bool):
        return int(value)
    return "" if value is None else value
