"""The rules of docs/architecture.md that a program can check."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from uqbridge.simulation.bridges.registry import BUILT_IN_MODELS
from uqbridge.simulation.campaigns.schedules import SCHEDULES
from uqbridge.statistics.methods import METHODS

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "uqbridge"


@pytest.fixture(scope="module")
def modules():
    paths = sorted(PACKAGE.rglob("*.py"))
    return {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8")) for path in paths}


def places(modules, matches):
    return [f"{name}:{node.lineno}" for name, tree in modules.items() for node in ast.walk(tree) if matches(node)]


def compares_with(names):
    def matches(node):
        if not isinstance(node, ast.Compare):
            return False
        operands = [item for side in (node.left, *node.comparators) for item in getattr(side, "elts", [side])]
        return any(isinstance(operand, ast.Constant) and operand.value in names for operand in operands)

    return matches


def is_packed_assignment(node):
    return isinstance(node, ast.Assign) and all(isinstance(side, ast.Tuple) for side in (node.targets[0], node.value))


def test_the_searches_find_what_they_look_for():
    planted = {"planted.py": ast.parse('a, b = 1, 2\nc = name in ("ida", "msa")\nd = name != "ida"\ne, f = pair')}
    assert places(planted, is_packed_assignment) == ["planted.py:1"]
    assert places(planted, compares_with({"ida"})) == ["planted.py:2", "planted.py:3"]


def test_every_method_has_a_schedule():
    assert list(METHODS) == list(SCHEDULES)


def test_no_branch_asks_for_a_method_or_a_bridge_by_name(modules):
    assert places(modules, compares_with({*METHODS, *BUILT_IN_MODELS})) == []


def test_an_assignment_says_one_thing(modules):
    assert places(modules, is_packed_assignment) == []


def test_only_the_responses_package_touches_their_attributes(modules):
    def touches(node):
        # A DataFrame has `attrs` too.
        is_of_table = isinstance(node, ast.Attribute) and ast.unparse(node.value) == "table"
        return isinstance(node, ast.Attribute) and node.attr in ("attrs", "assign_attrs") and not is_of_table

    assert {place.partition("/")[0] for place in places(modules, touches)} == {"responses"}


def test_a_plan_is_made_in_one_place(modules):
    made = places(modules, lambda node: isinstance(node, ast.Call) and ast.unparse(node.func) == "Plan")
    assert [place.partition(":")[0] for place in made] == ["simulation/campaigns/plan.py"]


PLANTED_IMPORTS = {
    "applications.inventory.chain": "simulation.engines.opensees",
    "statistics.risk.losses": "simulation.model.contract",
    "simulation.campaigns.periods": "outputs.formatting",
    "outputs.exports.latex": "simulation.model.script",
    "simulation.engines.histories": "simulation.campaigns.tracing",
    "statistics.fragility.bands": "statistics.methods.interface",
}


def test_planted_imports_break_the_contract_of_the_layers(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "uqbridge", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for importer, imported in PLANTED_IMPORTS.items():
        with (tmp_path / "uqbridge" / f"{importer.replace('.', '/')}.py").open("a", encoding="utf-8") as file:
            file.write(f"import uqbridge.{imported}\n")
    program = "from importlinter.cli import lint_imports_command; lint_imports_command()"
    environment = os.environ | {"PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 1
    report = " ".join(done.stdout.split())
    for importer, imported in PLANTED_IMPORTS.items():
        assert f"uqbridge.{importer} -> uqbridge.{imported}" in report


def test_fitting_a_table_imports_no_simulation():
    program = "import sys, uqbridge; uqbridge.fit_table, uqbridge.assess, uqbridge.write_report; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "uqbridge.study.fit" in imported
    assert [name for name in imported if name.startswith(("uqbridge.simulation", "openseespy"))] == []
