"""A Jupyter notebook as one Python script. Its lines are counted through its code cells.

Jupyter's own commands, its "magics", begin with %, %% or !. Each is replaced by one line of Python, so that all
line numbers stay the same.
"""

import json
import re
import textwrap
from dataclasses import dataclass

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.sources.rewriting import HOOKS

# A shell command, after !, needs no name.
_MAGIC = re.compile(r"(?P<indent>\s*)(?P<mark>%%|%|!)(?P<name>[A-Za-z_]\w*|(?<=!))(?P<rest>.*)")
# Jupyter accepts these without a mark: an installation, or a request for help.
_UNMARKED_MAGIC = re.compile(r"(pip|conda) install .*|\??[\w.]+\?\??")
# A cell that begins with one of these magics holds ordinary Python.
_PYTHON_CELL_MAGICS = ("time", "timeit", "capture", "prun")
_FILE_CELL_MAGICS = ("writefile", "file")


@dataclass(frozen=True)
class Notebook:
    """The code cells of a notebook, joined.

    Attributes
    ----------
    code : str
    cell_starts : dict of int to int
        The line of `code` at which each cell starts. Cells are numbered from 1, with the text cells counted too.
    left_out : list of int
        The lines of `code` whose Jupyter commands are not carried out.
    """

    code: str
    cell_starts: dict[int, int]
    left_out: list[int]

    def cell_of(self, line: int) -> str:
        """Return a line's place in the notebook, such as "cell 4, line 5"."""
        begun_cells = [number for number, start in self.cell_starts.items() if start <= line]
        cell = max(begun_cells, default=1)
        line_in_cell = line - self.cell_starts.get(cell, 1) + 1
        return f"cell {cell}, line {line_in_cell}"


def read_notebook(text: str, name: str) -> Notebook:
    """Return the code in a notebook's JSON text. `name` is what an error calls the file."""
    try:
        cells = json.loads(text)["cells"]
        kinds_and_sources = [(cell["cell_type"], "".join(cell["source"])) for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{name} is not a notebook of format 4. Save it again in Jupyter.") from None

    lines: list[str] = []
    cell_starts = {}
    left_out = []
    for number, (kind, source) in enumerate(kinds_and_sources, start=1):
        if kind != "code" or not source.strip():
            continue
        cell_starts[number] = len(lines) + 1
        originals = textwrap.dedent(source).splitlines()
        for original, line in zip(originals, _cell_as_python(originals), strict=True):
            lines.append(line)
            if line != original and line.strip() in ("", "pass"):
                left_out.append(len(lines))
    return Notebook(code="\n".join(lines) + "\n", cell_starts=cell_starts, left_out=left_out)


def _cell_as_python(lines: list[str]) -> list[str]:
    """Return one line of Python for each line of a cell."""
    heading = _MAGIC.fullmatch(lines[0])
    if heading and heading["mark"] == "%%" and heading["name"] not in _PYTHON_CELL_MAGICS:
        body = lines[1:]
        blank_lines = [""] * len(body)
        return [_cell_magic_as_python(heading, body), *blank_lines]

    python_lines: list[str] = []
    for line in lines:
        # With a mark, such a line is left out like any other magic that we do not carry out.
        marked = f"%pip {line}" if _UNMARKED_MAGIC.fullmatch(line) else line
        magic = _MAGIC.fullmatch(marked)
        if magic and _can_begin_statement(python_lines):
            python_lines.append(magic["indent"] + _line_magic_as_python(magic))
        else:
            python_lines.append(line)
    return python_lines


def _can_begin_statement(lines_before: list[str]) -> bool:
    """Whether a statement may begin after some lines. If not, a leading % continues an expression or a string."""
    code = "\n".join(lines_before)
    # The second form completes a block that has only its heading.
    if _compiles(code) or _compiles(f"{code} pass"):
        return True
    filled_lines = [line for line in lines_before if line.strip()]
    if not filled_lines:
        return False
    without_comment = filled_lines[-1].split("#")[0]
    return without_comment.rstrip().endswith(":")


def _compiles(code: str) -> bool:
    try:
        compile(code, "<cell>", "exec")
    except SyntaxError:
        return False
    return True


def _cell_magic_as_python(magic: re.Match[str], body: list[str]) -> str:
    """Return the line that takes the place of a whole cell. Only a cell that writes a file is carried out."""
    if magic["name"] not in _FILE_CELL_MAGICS:
        return ""
    file = magic["rest"].strip()
    content = "\n".join(body) + "\n"
    return f"__import__('pathlib').Path({file!r}).write_text({content!r}, 'utf-8')"


def _line_magic_as_python(magic: re.Match[str]) -> str:
    command = magic["mark"] + magic["name"]
    rest = magic["rest"].strip()
    # `%run -i` shares the notebook's variables with the file. Here they are always shared.
    path = rest.removeprefix("-i").strip().strip("\"'")
    if command == "%run":
        file = path if path.endswith((".py", ".ipynb")) else f"{path}.py"
        return f"{HOOKS}.run_file({file!r}, globals())"
    if command == "%cd":
        return f"__import__('os').chdir({path!r})"
    if command == "%time":
        return rest
    return "pass"
