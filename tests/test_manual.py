"""The manual's examples and the studies run, and the manual's links lead somewhere."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import uqbridge as uq
from tests.helpers import command

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# The examples are run at a small size.
SMALLER = {", 18, rng)": ", 4, rng)", "sample(50,": "sample(5,", "samples = 20": "samples = 4", "[::4]": "[::11]"}
STUDIES = re.findall(r"python studies/(\w+)\.py", PAGES["studies"].read_text("utf-8"))


def blocks(page, *languages):
    text = PAGES[page].read_text("utf-8")
    for large, small in SMALLER.items():
        text = text.replace(large, small)
    return [code for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S) if language in languages]


@pytest.mark.parametrize(
    "page", [name for name in PAGES if blocks(name, "python") and name not in ("tutorial", "campaigns")]
)
@pytest.mark.slow
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    assert names["uq"] is uq
    for table in blocks(page, "csv"):
        Path("table.csv").write_text(table)
        assert uq.screen_inventory("table.csv").problems.empty


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    *files, last = blocks("tutorial", "python", "toml")
    for code in files:
        (tmp_path / code.split()[1]).write_text(code)
    subprocess.run([sys.executable, "make_records.py"], cwd=tmp_path, check=True)
    for line in "".join(blocks("tutorial", "sh")).splitlines():
        done = command(*line.split()[1:], cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert "Interval(" in subprocess.check_output([sys.executable, "-c", last], cwd=tmp_path, text=True)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_a_study_runs(name, tmp_path, monkeypatch):
    # In this process, the studies share one import and compilation of the sampler.
    monkeypatch.setattr(sys, "argv", [name, "--quick", "--workers", "1", "--out", str(tmp_path)])
    runpy.run_path(ROOT / "studies" / f"{name}.py", run_name="__main__")
    assert list((tmp_path / "kept").glob("*.csv"))


def test_links_lead_somewhere():
    for page in PAGES.values():
        for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
                page.name,
                anchor,
            )
