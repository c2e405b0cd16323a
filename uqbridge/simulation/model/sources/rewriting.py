"""Changing a Python script in memory: its variables, its skipped lines and its end. Line numbers stay as they were.

The new statements call "hooks", which are methods of the interpreter that runs the script. After `fy = 450`, for
example, comes `fy = __uqbridge__.assigned("fy", fy, False)`, which can put the study's value in its place.
"""

import ast
import dis
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from types import CodeType

from uqbridge.base.errors import InputError
from uqbridge.simulation.model.script import Lines

# The name under which rewritten code finds the interpreter that runs it.
HOOKS = "__uqbridge__"
# Names that are assigned inside these statements are local, unless they are declared global.
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_GLOBAL_READS = ("LOAD_GLOBAL", "LOAD_NAME")

# Statements that follow one another, such as the body of a loop.
_Block = list[ast.stmt]


@dataclass(frozen=True)
class LocalAssignment:
    """An assignment of a watched name inside a function or a class, which the study's value does not replace."""

    name: str
    line: int


def rewrite(
    tree: ast.Module, *, is_watched: Callable[[str], bool], skip: Sequence[Lines], stop: int | None
) -> list[LocalAssignment]:
    """Change a module in place, and return the assignments of watched names that are not global.

    Parameters
    ----------
    tree : ast.Module
    is_watched : callable
        Says of a name whether its global assignments are to be reported to the hooks, which may replace the value.
    skip : sequence of Lines
        Lines to leave out.
    stop : int or None
        The first line that is not to run.
    """
    if stop is not None:
        _insert_stop(tree, stop)
    for lines in skip:
        _skip(tree, lines)
    local_assignments = _insert_reports(tree, is_watched, declared_globals=None)
    for node in ast.walk(tree):
        if isinstance(node, ast.ExceptHandler):
            # A bare `except` would otherwise swallow the end of the model.
            node.body.insert(0, _statement(f"{HOOKS}.raise_if_ended()", node.lineno))
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            _print_instead_of_waiting(node.value)
    return local_assignments


def globals_read(code: CodeType) -> set[str]:
    """Return the global names that code may read. The local names of its functions are not among them."""
    instructions = dis.get_instructions(code)
    names = {instruction.argval for instruction in instructions if instruction.opname in _GLOBAL_READS}
    # The code of each function is one of the constants of the code that defines it.
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= globals_read(constant)
    return names


def _print_instead_of_waiting(call: ast.Call) -> None:
    """Change a call of `input` whose answer is not used: it only waits for a key."""
    if isinstance(call.func, ast.Name) and call.func.id == "input":
        call.func = ast.copy_location(ast.Name("print", ast.Load()), call.func)


def _statement(code: str, line: int) -> ast.stmt:
    """Return a new statement that bears a line number of the script."""
    statement = ast.parse(code).body[0]
    ast.increment_lineno(statement, line - 1)
    return statement


def _blocks(node: ast.AST) -> Iterator[_Block]:
    """Yield the blocks that belong directly to a node."""
    for name in ("body", "orelse", "finalbody"):
        block = getattr(node, name, None)
        if isinstance(block, list):
            yield block
    for except_clause in getattr(node, "handlers", ()):
        yield except_clause.body
    for case_clause in getattr(node, "cases", ()):
        yield case_clause.body


def _statements(node: ast.AST) -> Iterator[tuple[_Block, ast.stmt]]:
    """Yield every statement inside a node, at any depth, with the block that holds it."""
    for block in _blocks(node):
        # The caller may change the block meanwhile, so go through a copy.
        for statement in list(block):
            yield block, statement
            yield from _statements(statement)


def _insert_stop(tree: ast.Module, line: int) -> None:
    """End the model before the first statement that begins at or after a line."""
    stop = _statement(f"{HOOKS}.stop()", line)
    later = [(block, statement) for block, statement in _statements(tree) if statement.lineno >= line]
    if later:
        block, statement = min(later, key=lambda pair: pair[1].lineno)
        block.insert(block.index(statement), stop)
    else:
        tree.body.append(stop)


def _skip(tree: ast.Module, lines: Lines) -> None:
    """Put `pass` in the place of each statement within some lines."""
    has_skipped = False
    for block, statement in _statements(tree):
        first = statement.lineno
        last = statement.end_lineno or first
        if last < lines.first or first > lines.last or _is_hook_call(statement):
            continue
        if lines.first <= first and last <= lines.last:
            block[block.index(statement)] = _statement("pass", first)
            has_skipped = True
            continue
        # A statement such as a loop may begin before the lines. The statements inside it are looked at next.
        encloses_lines = first < lines.first and any(_blocks(statement))
        if not encloses_lines:
            raise InputError(
                f"structure.skip: {lines} cuts through the statement of lines {first}-{last}. Skip all of it, or none."
            )
    if not has_skipped:
        raise InputError(f"structure.skip: {lines} holds no statement. Check the numbers.")


def _is_hook_call(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and ast.unparse(statement).startswith(HOOKS)


def _insert_reports(
    node: ast.AST, is_watched: Callable[[str], bool], declared_globals: set[str] | None
) -> list[LocalAssignment]:
    """Add a call of the hooks after each global assignment of a watched name. Return the local assignments.

    `declared_globals` holds the names that the enclosing function declares global. It is None at the top level, where
    every name is global.
    """
    local_assignments = []
    for block in _blocks(node):
        new_block = []
        for statement in block:
            inner_globals = declared_globals
            if isinstance(statement, _SCOPES):
                inner_globals = _globals_declared_in(statement)
            local_assignments += _insert_reports(statement, is_watched, inner_globals)

            reports = []
            for name in filter(is_watched, _assigned_names(statement)):
                if declared_globals is None or name in declared_globals:
                    reports.append(_report(name, statement))
                else:
                    local_assignments.append(LocalAssignment(name=name, line=statement.lineno))

            new_block.append(statement)
            if isinstance(statement, ast.For):
                # A loop assigns its variable at the start of each pass.
                statement.body = [*reports, *statement.body]
            else:
                new_block += reports
        block[:] = new_block
    return local_assignments


def _globals_declared_in(scope: ast.stmt) -> set[str]:
    names: set[str] = set()
    for node in ast.walk(scope):
        if isinstance(node, ast.Global):
            names.update(node.names)
    return names


def _names_in(expression: ast.AST) -> list[ast.Name]:
    return [node for node in ast.walk(expression) if isinstance(node, ast.Name)]


def _assigned_names(statement: ast.stmt) -> list[str]:
    names = []
    for target in _targets(statement):
        # A target such as `table[key]` only reads its names.
        names += [name.id for name in _names_in(target) if isinstance(name.ctx, ast.Store)]
    return names


def _targets(statement: ast.stmt) -> list[ast.expr]:
    if isinstance(statement, ast.Assign):
        return statement.targets
    if isinstance(statement, ast.AugAssign | ast.For):
        return [statement.target]
    if isinstance(statement, ast.AnnAssign) and statement.value:
        return [statement.target]
    return []


def _report(name: str, statement: ast.stmt) -> ast.stmt:
    """Return the statement that tells the hooks of an assignment."""
    is_loop = isinstance(statement, ast.For)
    # A loop takes its values from `iter`. Every other kind of assignment has a `value`.
    right_side = getattr(statement, "iter" if is_loop else "value")
    names_read = {node.id for node in _names_in(right_side)}
    if name in names_read or isinstance(statement, ast.AugAssign):
        # `fc = fc * ksi` works on a value from outside, and must not be undone.
        return _statement(f"{HOOKS}.updated({name!r})", statement.lineno)
    is_derived = is_loop or bool(names_read)
    return _statement(f"{name} = {HOOKS}.assigned({name!r}, {name}, {is_derived})", statement.lineno)
