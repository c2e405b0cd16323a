"""The files of a Tcl script: finding them, applying `skip` and `stop_at`, and finding the line of an error."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.script import Lines
from uqbridge.simulation.model.sources.session import Session
from uqbridge.simulation.model.sources.tcl_variables import TclVariables

# Two parts of the trace that Tcl gives for an error. Tcl cuts a long command or path short, and adds "...".
_FAILED_COMMAND = re.compile(r'(?:while executing|invoked from within)\n"([^\n]*?)(?:\.\.\.)?"?\n')
_FAILED_FILE = re.compile(r'\(file "(?P<path>.*)" line (?P<line>\d+)\)')


class TclFiles:
    """Prepares each file that a script sources, and keeps its lines."""

    def __init__(self, tcl: Any, session: Session, variables: TclVariables) -> None:
        self._tcl = tcl
        self._session = session
        self._variables = variables
        self._lines_by_file: dict[Path, list[str]] = {}

    def path_to_use(self, name: str) -> str:
        """Return the path that a script's path stands for: in the scratch copy, and as Windows would read it."""
        # A pipe to a program and an option are not paths.
        if name.startswith(("|", "-")):
            return name
        redirected = self._session.scratch.redirected(name.replace("\\", "/"))
        return str(_ignoring_case(Path(redirected)))

    def file_to_source(self, name: str) -> str:
        """Return the file to source: a copy in UTF-8, with the study's lines left out, that keeps the line numbers."""
        session = self._session
        scratch = session.scratch
        named = Path(self.path_to_use(name)).absolute()
        # Tcl's own library is sourced as it is.
        if named.is_relative_to(self._tcl.eval("info library")):
            return name

        resolved = named.resolve()
        is_in_scratch = resolved.is_relative_to(scratch.root)
        path = resolved if is_in_scratch else scratch.copy_of(resolved)
        lines = session.read(named).split("\n")
        if lines == self._lines_by_file.get(path):
            # It was prepared when it was sourced before.
            return str(path)
        if not is_in_scratch and not self._has_lines_to_change(path):
            # A file from elsewhere is copied only in order to change it.
            path = resolved

        lines = self._with_study_changes(lines, path)
        self._lines_by_file[path] = lines
        self._variables.note_set_commands(lines, scratch.shown_name(path))
        text = "\n".join(lines)
        session.look_for_ground_motion(text)
        if path.is_relative_to(scratch.root):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, "utf-8")
        return str(path)

    def place_of_error(self) -> str:
        """Return the file and line of Tcl's last error, or only a file if the line cannot be found.

        Tcl gives only the line at which the file's outermost command begins, which may be a long loop or the call of
        a proc. But it quotes the commands that failed, innermost first, so their text is looked for.
        """
        trace = self._tcl.eval("set ::errorInfo") + "\n"
        # Look first from the line that Tcl gives, and then from the start of each file.
        starts = [(path, 1) for path in self._lines_by_file]
        if failed := self._failed_file_and_line(trace):
            failed_path, _ = failed
            others = [(path, 1) for path in self._lines_by_file if path != failed_path]
            starts = [failed, *others, (failed_path, 1)]

        shown_name = self._session.scratch.shown_name
        for command in _FAILED_COMMAND.findall(trace):
            for path, first_line in starts:
                line = _line_that_holds(command.strip(), self._lines_by_file[path], first_line)
                if line is not None:
                    return f"{shown_name(path)}:{line}"
        if not starts:
            return shown_name(self._session.script.files[0])
        likeliest_path, _ = starts[0]
        return shown_name(likeliest_path)

    def _failed_file_and_line(self, trace: str) -> tuple[Path, int] | None:
        match = _FAILED_FILE.search(trace)
        if not match:
            return None
        start_of_path = match["path"].rstrip(".")
        for path in self._lines_by_file:
            if str(path).startswith(start_of_path):
                return path, int(match["line"])
        return None

    def _has_lines_to_change(self, path: Path) -> bool:
        script = self._session.script
        if script.stop_at and script.stop_at.is_in(path):
            return True
        return any(lines.is_in(path) for lines in script.skip)

    def _with_study_changes(self, lines: list[str], path: Path) -> list[str]:
        for skip in self._session.lines_to_skip(path):
            lines = self._with_blanks(lines, skip)
        stop = self._session.line_to_stop_at(path)
        if stop is not None:
            lines = _with_stop(lines, stop)
        return lines

    def _with_blanks(self, lines: list[str], skip: Lines) -> list[str]:
        """Return the lines of a file, with empty ones in the place of those to skip."""
        before = lines[: skip.first - 1]
        skipped = lines[skip.first - 1 : skip.last]
        after = lines[skip.last :]
        text = "\n".join(skipped) + "\n"
        if not text.strip():
            raise InputError(f"structure.skip: {skip} holds no command. Check the numbers.")
        # `info complete` notices a brace that is left open, but not one that closes an earlier block.
        leaves_open = self._tcl.call("info", "complete", text) != "1"
        closes_earlier_block = text.count("}") > text.count("{")
        if leaves_open or closes_earlier_block or _is_continuation(lines, skip.first):
            raise InputError(f"structure.skip: {skip} cuts through a command. Skip all of it, or none.")
        blanks = [""] * len(skipped)
        return [*before, *blanks, *after]


def _with_stop(lines: list[str], stop: int) -> list[str]:
    """Return the lines of a file, with a command that ends the model at the start of one of them."""
    lines = list(lines)
    if stop > len(lines):
        lines.append("")
        stop = len(lines)
    if _is_continuation(lines, stop):
        raise InputError("structure.stop_at lies inside a command. Give the line at which one begins.")
    lines[stop - 1] = f"::uqbridge::ask stop; {lines[stop - 1]}"
    return lines


def _is_continuation(lines: Sequence[str], line_number: int) -> bool:
    """Whether a line, counted from 1, continues the one before."""
    return line_number > 1 and lines[line_number - 2].endswith("\\")


def _line_that_holds(command: str, lines: Sequence[str], first_line: int) -> int | None:
    for line_number, line in enumerate(lines, start=1):
        is_comment = line.lstrip().startswith("#")
        if line_number >= first_line and command in line and not is_comment:
            return line_number
    return None


def _ignoring_case(path: Path) -> Path:
    """Return the existing file whose name differs from this one in case alone, or else the path as it is."""
    if path.exists() or path == path.parent:
        return path
    folder = _ignoring_case(path.parent)
    try:
        for entry in folder.iterdir():
            if entry.name.lower() == path.name.lower():
                return entry
    except OSError:
        return path
    # The script may be about to make this file.
    return folder / path.name
