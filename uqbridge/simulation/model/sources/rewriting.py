"""Changing a Python script in memory: its variables, its skipped lines and its end. Line numbers stay as they were."""

import ast
import dis
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from types import CodeType

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.script import Lines

# The name under which rewritten code finds the interpreter that runs it.
HOOKS = "__uqbridge__"
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


@dataclass
class Rewritten:
    """A module, and the first line at which a function assigns each local name."""

    tree: ast.Module
    local_lines: dict[str, int] = field(default_factory=dict)


def rewrite(tree: ast.Module, is_watched: Callable[[str], bool], skip: Sequence[Lines], stop: int | None) -> Rewritten:
    """Report each global assignment of a watched name to the hooks, which may replace its value."""
    result = Rewritten(tree)
    if stop is not None:
        _insert_stop(tree, stop)
    for lines in skip:
        _skip(tree, lines)
    _watch(tree, None, is_watched, result)
    for node in ast.walk(tree):
        if isinstance(node, ast.ExceptHandler):
            # A bare `except` would otherwise swallow the end of the model.
            node.body.insert(0, _statement(f"{HOOKS}.check()", node.lineno))
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call) and _is_input(node.value):
            # It only waits for a key.
            node.value.func = ast.copy_location(ast.Name("print", ast.Load()), node.value.func)
    return result


def globals_read(code: CodeType) -> set[str]:
    """Return the global names that code may read, as against the local ones of its functions."""
    own = {step.argval for step in dis.get_instructions(code) if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return own.union(*(globals_read(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _is_input(call: ast.Call) -> bool:
    return isinstance(call.func, ast.Name) and call.func.id == "input"


def _statement(code: str, line: int) -> ast.stmt:
    statement = ast.parse(code).body[0]
    ast.increment_lineno(statement, line - 1)
    return statement


def _blocks(node: ast.AST) -> Iterator[list[ast.stmt]]:
    """Yield the lists of statements that belong directly to a node."""
    for name in ("body", "orelse", "finalbody"):
        if isinstance(block := getattr(node, name, None), list):
            yield block
    for clause in (*getattr(node, "handlers", ()), *getattr(node, "cases", ())):
        yield clause.body


def _statements(node: ast.AST) -> Iterator[tuple[list[ast.stmt], ast.stmt]]:
    for block in _blocks(node):
        for statement in list(block):
            yield block, statement
            yield from _statements(statement)


def _insert_stop(tree: ast.Module, line: int) -> None:
    later = [(block, statement) for block, statement in _statements(tree) if statement.lineno >= line]
    stop = _statement(f"{HOOKS}.stop()", line)
    if later:
        block, statement = min(later, key=lambda pair: pair[1].lineno)
        block.insert(block.index(statement), stop)
    else:
        tree.body.append(stop)


def _skip(tree: ast.Module, lines: Lines) -> None:
    skipped = 0
    for block, statement in _statements(tree):
        first, last = statement.lineno, statement.end_lineno or statement.lineno
        is_stop = ast.unparse(statement).startswith(HOOKS) if isinstance(statement, ast.Expr) else False
        if is_stop or last < lines.first or first > lines.last:
            continue
        if lines.first <= first and last <= lines.last:
            block[block.index(statement)] = _statement("pass", first)
            skipped += 1
        elif first >= lines.first or not any(_blocks(statement)):
            raise InputError(
                f"structure.skip: {lines} cuts through the statement of lines {first}-{last}. Skip all of it, or none."
            )
    if not skipped:
        raise InputError(f"structure.skip: {lines} holds no statement. Check the numbers.")


def _watch(node: ast.AST, own_globals: set[str] | None, is_watched: Callable[[str], bool], result: Rewritten) -> None:
    """`own_globals` holds the names that the enclosing function declares global, and is None at the top level."""
    for block in _blocks(node):
        watched_block = []
        for statement in block:
            inner = own_globals
            if isinstance(statement, (*_FUNCTIONS, ast.ClassDef)):
                inner = {name for n in ast.walk(statement) if isinstance(n, ast.Global) for name in n.names}
            _watch(statement, inner, is_watched, result)
            reports = []
            for name in filter(is_watched, _assigned_names(statement)):
                if own_globals is None or name in own_globals:
                    reports.append(_report(name, statement))
                else:
                    result.local_lines.setdefault(name, statement.lineno)
            if isinstance(statement, ast.For):
                statement.body[:0], reports = reports, []
            watched_block += [statement, *reports]
        block[:] = watched_block


def _assigned_names(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.Assign):
        targets = statement.targets
    elif isinstance(statement, ast.AugAssign | ast.For) or (isinstance(statement, ast.AnnAssign) and statement.value):
        targets = [statement.target]
    else:
        return []
    names = (node for target in targets for node in ast.walk(target) if isinstance(node, ast.Name))
    return [node.id for node in names if isinstance(node.ctx, ast.Store)]


def _report(name: str, statement: ast.stmt) -> ast.stmt:
    value = statement.iter if isinstance(statement, ast.For) else getattr(statement, "value", statement)
    read = {node.id for node in ast.walk(value) if isinstance(node, ast.Name)}
    if name in read or isinstance(statement, ast.AugAssign):
        # `fc = fc * ksi` works on a value from outside, and must not be undone.
        return _statement(f"{HOOKS}.was_read({name!r})", statement.lineno)
    is_derived = bool(read) or isinstance(statement, ast.For)
    return _statement(f"{name} = {HOOKS}.assigned({name!r}, {name}, {is_derived})", statement.lineno)
