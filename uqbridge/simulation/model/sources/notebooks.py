"""A Jupyter notebook as one Python script. Its lines are counted through its code cells."""

import json
import re
import textwrap
from dataclasses import dataclass

from uqbridge.base.errors import InputError

_MAGIC = re.compile(r"(\s*)(%%|%|!)([A-Za-z_]\w*|(?<=!))(.*)")
# Jupyter takes these without a mark: an installation, or a request for help.
_BARE_MAGIC = re.compile(r"(pip|conda) install .*|\??[\w.]+\?\??")
# The rest of such a cell, or of such a line, is ordinary Python.
_WRAPPERS = ("time", "timeit", "capture", "prun")


@dataclass(frozen=True)
class Notebook:
    """The code, the line at which each cell starts by its number among all cells, and the lines left out."""

    code: str
    cell_starts: dict[int, int]
    left_out: list[int]

    def cell_of(self, line: int) -> str:
        number = max((n for n, start in self.cell_starts.items() if start <= line), default=1)
        return f"cell {number}, line {line - self.cell_starts.get(number, 1) + 1}"


def read_notebook(text: str, name: str) -> Notebook:
    try:
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{name} is not a notebook of format 4. Save it again in Jupyter.") from None
    lines: list[str] = []
    starts, left_out = {}, []
    for number, (kind, source) in enumerate(cells, start=1):
        if kind == "code" and source.strip():
            starts[number] = len(lines) + 1
            own = textwrap.dedent(source).splitlines()
            plain = _as_python(own)
            changed = (line != before and line.strip() in ("", "pass") for line, before in zip(plain, own, strict=True))
            left_out += [starts[number] + offset for offset, is_gone in enumerate(changed) if is_gone]
            lines += plain
    return Notebook("\n".join(lines) + "\n", starts, left_out)


def _as_python(lines: list[str]) -> list[str]:
    first = _MAGIC.fullmatch(lines[0])
    if first and first[2] == "%%" and first[3] not in _WRAPPERS:
        body = "\n".join(lines[1:]) + "\n"
        is_file = first[3] in ("writefile", "file")
        written = f"__import__('pathlib').Path({first[4].strip()!r}).write_text({body!r}, 'utf-8')" if is_file else ""
        return [written, *[""] * (len(lines) - 1)]
    plain: list[str] = []
    for line in lines:
        magic = _MAGIC.fullmatch(f"%pip {line}" if _BARE_MAGIC.fullmatch(line) else line)
        plain.append(_translated(*magic.groups()) if magic and _begins_statement(plain) else line)
    return plain


def _begins_statement(before: list[str]) -> bool:
    """A % at the start of a line may also continue an expression, or stand in a string."""
    for ending in ("", " pass"):
        try:
            compile("\n".join(before) + ending, "<cell>", "exec")
        except SyntaxError:
            continue
        return True
    last = next((line for line in reversed(before) if line.strip()), "")
    return last.split("#")[0].rstrip().endswith(":")


def _translated(indent: str, mark: str, name: str, rest: str) -> str:
    argument = rest.strip().removeprefix("-i").strip().strip("\"'")
    if mark == "%" and name == "run":
        file = argument if argument.endswith((".py", ".ipynb")) else f"{argument}.py"
        return f"{indent}__uqbridge__.run_file({file!r}, globals())"
    if mark == "%" and name == "cd":
        return f"{indent}__import__('os').chdir({argument!r})"
    if mark == "%" and name == "time":
        return indent + rest.strip()
    return f"{indent}pass"
